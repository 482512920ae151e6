//! Brute force on the state of all agents, from the user's formulas. It shares no solver with the judge: it
//! iterates values and moments step by step, and subtracts costs.

use crate::base::Policy;
use crate::exact::tests::brute::minimise;
use crate::game::{Model, Terms};
use crate::numeric::linalg::{Matrix, Vector, blocks, identity};

/// Every quantity is a matrix that acts on `(1, all states, all actions)`, or on its first parts.
#[derive(Clone)]
pub struct Crowd {
    pub model: Model,
    pub policies: Vec<Policy>,
    pub drifts: Vec<Vector>,
}

fn above(parts: impl IntoIterator<Item = Matrix>) -> Matrix {
    parts.into_iter().reduce(|top, next| blocks(&[&[&top], &[&next]])).unwrap()
}

fn fixed_point(mut X: Matrix, step: impl Fn(&Matrix) -> Matrix) -> Matrix {
    for _ in 0..5_000 {
        let next = step(&X);
        if (&next - &X).norm() <= 2e-15 * X.norm() {
            return next;
        }
        X = next;
    }
    panic!("no fixed point");
}

/// One agent's view of the crowd, on `(1, s)` and its own action.
pub struct Problem {
    beta: f64,
    /// On `(1, s, u)`.
    next: Matrix,
    stage: Matrix,
    noise: Matrix,
    /// Its action and its state, on `(1, s)`.
    action: Matrix,
    state: Matrix,
}

impl Crowd {
    /// The type of each agent.
    pub fn types(&self) -> Vec<usize> {
        let counts = self.model.counts(self.policies.len() as u64).unwrap();
        counts.iter().enumerate().flat_map(|(index, &count)| vec![index; count as usize]).collect()
    }

    fn terms(&self, agent: usize) -> &Terms {
        self.model.types()[self.types()[agent]].game.terms()
    }

    fn part(&self, first: usize, rows: usize) -> Matrix {
        let (m, k) = self.terms(0).B.shape();
        Matrix::from_fn(rows, 1 + self.policies.len() * (m + k), |i, j| f64::from(j == first + i))
    }

    fn x(&self, agent: usize) -> Matrix {
        let m = self.terms(0).B.nrows();
        self.part(1 + agent * m, m)
    }

    fn u(&self, agent: usize) -> Matrix {
        let (m, k) = self.terms(0).B.shape();
        self.part(1 + self.policies.len() * m + agent * k, k)
    }

    fn type_means(&self, of: fn(&Self, usize) -> Matrix) -> Vec<Matrix> {
        let types = self.types();
        let mean = |index: usize| {
            let members: Vec<_> = (0..types.len()).filter(|&agent| types[agent] == index).collect();
            members.iter().map(|&agent| of(self, agent)).sum::<Matrix>() / members.len() as f64
        };
        (0..self.model.types().len()).map(mean).collect()
    }

    fn felt(&self, agent: usize, of: fn(&Self, usize) -> Matrix) -> Matrix {
        let agents = self.policies.len();
        match &self.model.types()[self.types()[agent]].weights {
            None => (0..agents).map(|other| of(self, other)).sum::<Matrix>() / agents as f64,
            Some(weights) => {
                self.type_means(of).iter().zip(weights).map(|(mean, weight)| mean * *weight).sum()
            }
        }
    }

    fn next(&self) -> Matrix {
        let one = self.part(0, 1);
        let moved = (0..self.policies.len()).map(|i| {
            let t = self.terms(i);
            let coupling = &t.A_bar * self.felt(i, Self::x) + &t.B_bar * self.felt(i, Self::u);
            &t.A * self.x(i) + &t.B * self.u(i) + coupling + &self.drifts[i] * &one
        });
        above([one.clone()].into_iter().chain(moved))
    }

    fn stage(&self, i: usize) -> Matrix {
        let (t, one) = (self.terms(i), self.part(0, 1));
        let (x, u, mean, umean) = (self.x(i), self.u(i), self.felt(i, Self::x), self.felt(i, Self::u));
        let with_x = &t.Q * &x + (&t.P * &mean + &t.cross_x_u * &u + &t.cross_x_umean * &umean) * 2.0;
        let with_u = &t.R * &u + (&t.cross_u_mean * &mean + &t.cross_u_umean * &umean) * 2.0;
        let with_mean = &t.Q_bar * &mean + &t.cross_mean_umean * &umean * 2.0;
        let form = x.transpose() * (with_x + &t.linear_x * &one)
            + u.transpose() * (with_u + &t.linear_u * &one)
            + mean.transpose() * (with_mean + &t.linear_mean * &one)
            + umean.transpose() * (&t.R_bar * &umean + &t.linear_umean * &one);
        (&form + form.transpose()) / 2.0
    }

    /// `(1, s, all actions)` as a function of `(1, s)`.
    fn played(&self) -> Matrix {
        let (means, size) = (above(self.type_means(Self::x)), 1 + self.policies.len() * self.drifts[0].len());
        let actions = self.policies.iter().enumerate().map(|(i, policy)| {
            let own = &policy.b * self.part(0, 1) - &policy.K * self.x(i);
            if policy.follows_mean() { own - &policy.L * &means } else { own }
        });
        above([self.part(0, size)].into_iter().chain(actions)).columns(0, size).into()
    }

    /// The loop of all agents' states.
    pub fn whole_loop(&self) -> Matrix {
        (self.next() * self.played()).remove_row(0).remove_column(0)
    }

    pub fn problem(&self, i: usize) -> Problem {
        let (next, played) = (self.next(), self.played());
        let (size, own) = (played.ncols(), self.u(i).transpose());
        let to_state = |agent: usize| self.x(agent).columns(0, size).transpose();
        let to_all: Matrix = (0..self.policies.len()).map(to_state).sum();
        let mut noise = &to_all * &self.terms(0).common_noise_cov * to_all.transpose();
        for agent in 0..self.policies.len() {
            let explored = &next * self.u(agent).transpose() * self.terms(agent).sigma;
            noise += to_state(agent) * &self.terms(agent).noise_cov * to_state(agent).transpose();
            noise += &explored * explored.transpose();
        }
        let action = self.u(i) * &played;
        let free = blocks(&[&[&(&played - &own * &action), &own]]);
        Problem {
            beta: self.model.game().discount(),
            stage: free.transpose() * self.stage(i) * &free,
            next: next * free,
            state: to_state(i).transpose(),
            noise,
            action,
        }
    }
}

impl Problem {
    fn with_action(&self, action: &Matrix) -> Matrix {
        above([identity(action.ncols()), action.clone()])
    }

    /// The stationary second moment of `(1, s)`.
    fn moment(&self, action: &Matrix) -> Matrix {
        let F = &self.next * self.with_action(action);
        let start = Matrix::from_fn(F.nrows(), F.nrows(), |i, j| f64::from(i + j == 0));
        fixed_point(start, |moment| &F * moment * F.transpose() + &self.noise)
    }

    /// The cost of playing `action` from the stationary law on, but for what exploring adds to any.
    fn cost(&self, action: &Matrix, first: &Matrix) -> f64 {
        let played = self.with_action(action);
        let (F, stage) = (&self.next * &played, played.transpose() * &self.stage * &played);
        if self.beta == 1.0 {
            return stage.dot(&self.moment(action));
        }
        let noises = &self.noise / (1.0 - self.beta);
        stage.dot(&fixed_point(first.clone(), |sum| first + (&F * sum * F.transpose() + &noises) * self.beta))
    }

    fn best_action(&self) -> Matrix {
        let (k, size) = self.action.shape();
        let greedy = |value: &Matrix| {
            let total = &self.stage + self.next.transpose() * value * &self.next * self.beta;
            let action =
                -total.view((size, size), (k, k)).lu().solve(&total.view((size, 0), (k, size))).unwrap();
            let mut value = total.view((0, 0), (size, size)) + total.view((0, size), (size, k)) * &action;
            value[(0, 0)] = 0.0;
            (action, (&value + value.transpose()) / 2.0)
        };
        greedy(&fixed_point(Matrix::zeros(size, size), |value| greedy(value).1)).0
    }

    pub fn regret(&self) -> f64 {
        let first = self.moment(&self.action);
        self.cost(&self.action, &first) - self.cost(&self.best_action(), &first)
    }

    /// The same problem for the fluctuations alone.
    fn centred(mut self) -> Self {
        self.next.column_mut(0).rows_range_mut(1..).fill(0.0);
        self.stage.column_mut(0).fill(0.0);
        self.stage.row_mut(0).fill(0.0);
        self.action.column_mut(0).fill(0.0);
        self
    }

    /// What the best response saves on the fluctuations, beyond the best gain on the own state.
    pub fn worth_of_seeing(self) -> f64 {
        let centred = self.centred();
        let (first, k, m) = (centred.moment(&centred.action), centred.action.nrows(), centred.state.nrows());
        let cost = |change: &Vector| {
            let change = Matrix::from_column_slice(k, m, change.as_slice());
            centred.cost(&(&centred.action + change * &centred.state), &first)
        };
        cost(&minimise(Vector::zeros(k * m), 1e-4, 5, cost)) - centred.cost(&centred.best_action(), &first)
    }
}
