//! Brute force on the state of all agents, from the user's formulas. It shares no solver with the judge, and
//! subtracts costs.

use crate::base::Policy;
use crate::exact::FirstStates;
use crate::exact::tests::brute::minimise;
use crate::game::{Model, Terms};
use crate::numeric::linalg::{Matrix, Vector, blocks, identity};

#[derive(Clone)]
pub struct Crowd {
    pub model: Model,
    pub policies: Vec<Policy>,
    /// Those of the second step and on, if they change.
    pub later: Vec<Vec<Policy>>,
    pub drifts: Vec<Vector>,
    /// Of each type.
    pub first: Vec<FirstStates>,
}

/// Every quantity is a matrix that acts on `(1, all states, all actions)`, or on its first parts.
pub struct FullState {
    crowd: Crowd,
    types: Vec<usize>,
    /// Each state is the average of so many identical agents.
    copies: Vec<f64>,
    /// Of the states and of the actions, for each type.
    means: [Vec<Matrix>; 2],
    next: Matrix,
    /// By step, `(1, s, all actions)` as a function of `(1, s)`, and the loop that it closes.
    played: Vec<[Matrix; 2]>,
    noise: Matrix,
    /// The second moment of the first `(1, s)`.
    start: Matrix,
}

/// One agent's view of the crowd at one step, on `(1, s)` and what it adds to its action.
pub struct Problem {
    beta: f64,
    next: Matrix,
    stage: Matrix,
    noise: Matrix,
    /// Its state, on `(1, s)`.
    state: Matrix,
}

fn above(parts: impl IntoIterator<Item = Matrix>) -> Matrix {
    let parts: Vec<_> = parts.into_iter().collect();
    let rows: Vec<_> = parts.iter().map(|part| [part]).collect();
    blocks(&Vec::from_iter(rows.iter().map(|row| &row[..])))
}

/// `sum of F^t W F'^t` and the limit of `F^t`, by doubling. A constant state may have the eigenvalue 1.
fn summed(mut F: Matrix, mut W: Matrix) -> (Matrix, Matrix) {
    for _ in 0..60 {
        let square = &F * &F;
        W += &F * &W * F.transpose();
        if (&square - &F).amax() <= 1e-15 {
            return (W, square);
        }
        F = square;
    }
    panic!("the loop is unstable");
}

impl Crowd {
    /// The type of each agent.
    pub fn types(&self) -> Vec<usize> {
        let counts = self.model.counts(self.policies.len() as u64).unwrap();
        counts.iter().enumerate().flat_map(|(index, &count)| vec![index; count as usize]).collect()
    }

    pub fn full_state(&self) -> FullState {
        FullState::new(self.clone(), self.types(), vec![1.0; self.policies.len()])
    }

    pub fn problem(&self, agent: usize) -> Problem {
        self.full_state().problem(agent, 0)
    }

    /// The loop of all agents' states.
    pub fn whole_loop(&self) -> Matrix {
        self.full_state().played[0][1].clone().remove_row(0).remove_column(0)
    }

    /// These `agents`, in this order.
    pub fn select(&self, agents: &[usize]) -> Self {
        let pick = |policies: &Vec<Policy>| agents.iter().map(|&agent| policies[agent].clone()).collect();
        Self {
            policies: pick(&self.policies),
            later: self.later.iter().map(pick).collect(),
            drifts: agents.iter().map(|&agent| self.drifts[agent].clone()).collect(),
            ..self.clone()
        }
    }
}

impl FullState {
    pub fn new(crowd: Crowd, types: Vec<usize>, copies: Vec<f64>) -> Self {
        let (agents, empty) = (0..types.len(), || Matrix::zeros(0, 0));
        let (means, played) = ([Vec::new(), Vec::new()], Vec::new());
        let mut whole =
            Self { crowd, types, copies, means, played, next: empty(), noise: empty(), start: empty() };
        whole.means = [Self::x, Self::u].map(|of| whole.type_means(of));
        let one = whole.part(0, 1);
        let moved = agents.clone().map(|i| {
            let (t, [mean, umean]) = (whole.terms(i), whole.felt(i));
            &t.A * whole.x(i)
                + &t.B * whole.u(i)
                + &t.A_bar * mean
                + &t.B_bar * umean
                + &whole.crowd.drifts[i] * &one
        });
        whole.next = above([one.clone()].into_iter().chain(moved));
        let steps = [&whole.crowd.policies].into_iter().chain(&whole.crowd.later);
        whole.played = steps.map(|policies| whole.play(policies)).collect();

        let size = whole.next.nrows();
        let to_state = |agent: usize| whole.x(agent).columns(0, size).transpose();
        let to_all: Matrix = agents.clone().map(to_state).sum();
        let mut noise = &to_all * &whole.terms(0).common_noise_cov * to_all.transpose();
        let explored = &whole.next * agents.clone().map(|i| whole.u(i).transpose()).sum::<Matrix>();
        noise += &explored * explored.transpose() * whole.terms(0).common_sigma.powi(2);
        let (mut first, mut spread) = (Vector::from_fn(size, |i, _| f64::from(i == 0)), &noise * 0.0);
        for i in agents {
            let (t, law, to_state) = (whole.terms(i), &whole.crowd.first[whole.types[i]], to_state(i));
            let explored = &whole.next * whole.u(i).transpose() * t.sigma;
            noise += (&to_state * &t.noise_cov * to_state.transpose() + &explored * explored.transpose())
                / whole.copies[i];
            spread += &to_state * &law.covariance * to_state.transpose() / whole.copies[i];
            first += to_state * &law.mean;
        }
        Self { noise, start: spread + &first * first.transpose(), ..whole }
    }

    fn terms(&self, agent: usize) -> &Terms {
        self.crowd.model.types()[self.types[agent]].game.terms()
    }

    fn part(&self, first: usize, rows: usize) -> Matrix {
        let (m, k) = self.terms(0).B.shape();
        Matrix::from_fn(rows, 1 + self.types.len() * (m + k), |i, j| f64::from(j == first + i))
    }

    fn x(&self, agent: usize) -> Matrix {
        let m = self.terms(0).B.nrows();
        self.part(1 + agent * m, m)
    }

    fn u(&self, agent: usize) -> Matrix {
        let (m, k) = self.terms(0).B.shape();
        self.part(1 + self.types.len() * m + agent * k, k)
    }

    fn count(&self, of_type: usize) -> f64 {
        self.types
            .iter()
            .zip(&self.copies)
            .filter(|(each, _)| **each == of_type)
            .map(|(_, copies)| copies)
            .sum()
    }

    fn type_means(&self, of: fn(&Self, usize) -> Matrix) -> Vec<Matrix> {
        let mean = |index: usize| {
            let members = (0..self.types.len()).filter(|&agent| self.types[agent] == index);
            members.map(|agent| of(self, agent) * self.copies[agent]).sum::<Matrix>() / self.count(index)
        };
        (0..self.crowd.model.types().len()).map(mean).collect()
    }

    /// The mean state and the mean action that an agent feels.
    fn felt(&self, agent: usize) -> [Matrix; 2] {
        let weights = &self.crowd.model.types()[self.types[agent]].weights;
        let weight = |index: usize| match weights {
            None => self.count(index) / self.copies.iter().sum::<f64>(),
            Some(weights) => weights[index],
        };
        self.means
            .each_ref()
            .map(|means| means.iter().enumerate().map(|(index, mean)| mean * weight(index)).sum())
    }

    fn play(&self, policies: &[Policy]) -> [Matrix; 2] {
        let (means, size) = (above(self.means[0].clone()), self.next.nrows());
        let actions = policies.iter().enumerate().map(|(i, policy)| {
            let own = &policy.b * self.part(0, 1) - &policy.K * self.x(i);
            if policy.follows_mean() { own - &policy.L * &means } else { own }
        });
        let played: Matrix = above([self.part(0, size)].into_iter().chain(actions)).columns(0, size).into();
        [played.clone(), &self.next * played]
    }

    /// An agent's own cost of a step, as a form in what `free` takes to `(1, s, all actions)`.
    fn stage(&self, i: usize, free: &Matrix) -> Matrix {
        let (t, [mean, umean]) = (self.terms(i), self.felt(i));
        let [one, x, u, mean, umean] =
            [self.part(0, 1), self.x(i), self.u(i), mean, umean].map(|map| map * free);
        let with_x = &t.Q * &x + (&t.P * &mean + &t.cross_x_u * &u + &t.cross_x_umean * &umean) * 2.0;
        let with_u = &t.R * &u + (&t.cross_u_mean * &mean + &t.cross_u_umean * &umean) * 2.0;
        let with_mean = &t.Q_bar * &mean + &t.cross_mean_umean * &umean * 2.0;
        let form = x.transpose() * (with_x + &t.linear_x * &one)
            + u.transpose() * (with_u + &t.linear_u * &one)
            + mean.transpose() * (with_mean + &t.linear_mean * &one)
            + umean.transpose() * (&t.R_bar * &umean + &t.linear_umean * &one);
        (&form + form.transpose()) / 2.0
    }

    /// Of whoever adds to the actions in the rows of `own`, and weighs each agent's cost by `weight`.
    fn problem_of(&self, own: Matrix, step: usize, weight: impl Fn(usize) -> f64) -> Problem {
        let [played, closed] = &self.played[step.min(self.played.len() - 1)];
        let (free, weighed) =
            (blocks(&[&[played, &own.transpose()]]), (0..self.types.len()).filter(|&i| weight(i) > 0.0));
        Problem {
            beta: self.crowd.model.game().discount(),
            stage: weighed.map(|i| self.stage(i, &free) * weight(i)).sum(),
            next: blocks(&[&[closed, &(&self.next * own.transpose())]]),
            state: Matrix::zeros(0, 0),
            noise: self.noise.clone(),
        }
    }

    /// The weight of each agent's cost in what one minimises.
    fn cares(&self, i: usize) -> impl Fn(usize) -> f64 {
        move |other| if other == i { 1.0 } else { self.terms(i).altruism * self.copies[other] }
    }

    pub fn problem(&self, i: usize, step: usize) -> Problem {
        Problem {
            state: self.x(i).columns(0, self.next.nrows()).into(),
            ..self.problem_of(self.u(i), step, self.cares(i))
        }
    }

    /// The planner's, who has every action and minimises the average cost.
    pub fn planner(&self) -> Problem {
        let agents = self.types.len();
        self.problem_of(above((0..agents).map(|i| self.u(i))), 0, |_| 1.0 / agents as f64)
    }

    /// The constant in a step's average cost, and what exploring adds to it.
    fn fixed_cost(&self) -> f64 {
        let (planner, t, agents) = (self.planner(), self.terms(0), self.types.len());
        let (k, size) = (t.B.ncols(), self.next.nrows());
        let together = Matrix::repeat(agents, agents, t.common_sigma.powi(2));
        let exploration = (together + identity(agents) * t.sigma.powi(2)).kronecker(&identity(k));
        t.constant + planner.stage.view((size, size), exploration.shape()).dot(&exploration)
    }

    /// The agents' average cost in the stationary law, summed as a regret is.
    pub fn average_cost(&self) -> f64 {
        let planner = self.planner();
        let steps = if planner.beta < 1.0 { 1.0 / (1.0 - planner.beta) } else { 1.0 };
        planner.cost(&planner.unchanged(), &planner.moment(&planner.unchanged())) + self.fixed_cost() * steps
    }

    /// For the scenario's own objective.
    pub fn regret(&self, i: usize) -> f64 {
        let game = self.crowd.model.game();
        match game.horizon() {
            Some(steps) => self.to_horizon(self.u(i), steps as usize, self.cares(i)).0,
            None if game.is_average() => self.problem(i, 0).regret(),
            None => self.problem(i, 0).regret_from(&self.start),
        }
    }

    fn terminal(&self, i: usize) -> Matrix {
        let (size, end) = (self.next.nrows(), &self.terms(i).terminal);
        let [one, x, mean] = [self.part(0, 1), self.x(i), self.felt(i)[0].clone()]
            .map(|map| map.columns(0, size).into_owned());
        let form = x.transpose() * (&end.Q * &x + &end.P * &mean * 2.0 + &end.linear_x * &one)
            + mean.transpose() * (&end.Q_bar * &mean + &end.linear_mean * &one);
        (&form + form.transpose()) / 2.0
    }

    /// For the arguments of `problem_of`: what is saved, and the cost as played, but for constants and exploring.
    fn to_horizon(&self, own: Matrix, steps: usize, weight: impl Fn(usize) -> f64) -> (f64, f64) {
        let mut played: Matrix = (0..self.types.len()).map(|i| self.terminal(i) * weight(i)).sum();
        let (size, mut best, mut saved, mut cost) = (self.next.nrows(), played.clone(), 0.0, 0.0);
        for step in (0..steps).rev() {
            let problem = self.problem_of(own.clone(), step, &weight);
            saved = problem.beta * (saved + (&played - &best).dot(&self.noise));
            cost = problem.beta * (cost + played.dot(&self.noise));
            played = problem.total(&played).view((0, 0), (size, size)).into();
            best = problem.greedy(&best).1;
        }
        (saved + (&played - best).dot(&self.start), cost + played.dot(&self.start))
    }

    /// The social regret and the average cost, over a horizon of so many `steps`.
    pub fn social_to_horizon(&self, steps: usize) -> (f64, f64) {
        let (agents, beta) = (self.types.len(), self.crowd.model.game().discount());
        let (regret, cost) =
            self.to_horizon(above((0..agents).map(|i| self.u(i))), steps, |_| 1.0 / agents as f64);
        let running: f64 = (0..steps).map(|step| beta.powi(step as i32) * self.fixed_cost()).sum();
        (regret, cost + running + beta.powi(steps as i32) * self.terms(0).terminal.constant)
    }

    /// A type's expected mean state at each step.
    pub fn expected_means(&self, of_type: usize, steps: usize) -> Vec<Vector> {
        let mut state: Vector = self.start.column(0).into();
        let path = (0..=steps).map(|step| {
            let mean = self.means[0][of_type].columns(0, state.len()) * &state;
            state = &self.played[step.min(self.played.len() - 1)][1] * &state;
            mean
        });
        path.collect()
    }
}

impl Problem {
    fn unchanged(&self) -> Matrix {
        Matrix::zeros(self.next.ncols() - self.next.nrows(), self.next.nrows())
    }

    /// The loop and the cost of a step, on `(1, s)`.
    fn under(&self, action: &Matrix) -> (Matrix, Matrix) {
        let played = above([identity(action.ncols()), action.clone()]);
        (&self.next * &played, played.transpose() * &self.stage * &played)
    }

    /// The stationary second moment of `(1, s)`.
    fn moment(&self, action: &Matrix) -> Matrix {
        let (covariance, limit) = summed(self.under(action).0, self.noise.clone());
        covariance + limit.column(0) * limit.column(0).transpose()
    }

    /// The cost of playing `action` from the law `first` on, but for what exploring adds to any.
    fn cost(&self, action: &Matrix, first: &Matrix) -> f64 {
        let ((F, stage), beta) = (self.under(action), self.beta);
        if beta == 1.0 {
            return stage.dot(&self.moment(action));
        }
        stage.dot(&summed(F * beta.sqrt(), first + &self.noise * (beta / (1.0 - beta))).0)
    }

    fn total(&self, value: &Matrix) -> Matrix {
        &self.stage + self.next.transpose() * value * &self.next * self.beta
    }

    /// The best action before this `value`, and the value with it.
    fn greedy(&self, value: &Matrix) -> (Matrix, Matrix) {
        let ((k, size), total) = (self.unchanged().shape(), self.total(value));
        let curvature = total.view((size, size), (k, k)).cholesky().expect("the cost is convex");
        let action = -curvature.solve(&total.view((size, 0), (k, size)));
        let value = total.view((0, 0), (size, size)) + total.view((0, size), (size, k)) * &action;
        (action, (&value + value.transpose()) / 2.0)
    }

    /// By policy iteration.
    fn best_action(&self) -> Matrix {
        let mut action = self.unchanged();
        for _ in 0..100 {
            let (F, stage) = self.under(&action);
            let next = self.greedy(&summed(F.transpose() * self.beta.sqrt(), stage).0).0;
            if (&next - &action).amax() <= 1e-6 * next.amax() + 1e-14 {
                return next;
            }
            action = next;
        }
        panic!("no best action");
    }

    fn regret_from(&self, first: &Matrix) -> f64 {
        self.cost(&self.unchanged(), first) - self.cost(&self.best_action(), first)
    }

    /// In the stationary law.
    pub fn regret(&self) -> f64 {
        self.regret_from(&self.moment(&self.unchanged()))
    }

    /// The same problem for the fluctuations alone.
    fn centred(mut self) -> Self {
        self.next.column_mut(0).rows_range_mut(1..).fill(0.0);
        self.stage.column_mut(0).fill(0.0);
        self.stage.row_mut(0).fill(0.0);
        self
    }

    /// What the best response saves on the fluctuations, beyond the best gain on the own state.
    pub fn worth_of_seeing(self) -> f64 {
        let centred = self.centred();
        let (k, m) = (centred.unchanged().nrows(), centred.state.nrows());
        let first = centred.moment(&centred.unchanged());
        let cost = |change: &Vector| {
            centred.cost(&(Matrix::from_column_slice(k, m, change.as_slice()) * &centred.state), &first)
        };
        cost(&minimise(Vector::zeros(k * m), 1e-4, 5, cost)) - centred.cost(&centred.best_action(), &first)
    }
}
