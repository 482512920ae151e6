//! Brute force for the general game: every agent's state and action, the terms as a user gives them, step-by-step
//! sums and plain subtraction. No symmetry is assumed, and nothing is shared with the library's plant.

use crate::base::Policy;
use crate::exact::{FirstStates, Strategy};
use crate::game::{Model, Terms};
use crate::numeric::linalg::{Matrix, Vector, blocks, identity, symmetrised};

/// Enough for the tests' games to forget their start, and for their discount to leave only rounding.
pub const LONG: usize = 320;

/// One agent's `x`, `u`, `mean` and `umean`, as maps from `w = (all states, 1, all actions)`.
struct View<'a> {
    terms: &'a Terms,
    of_type: usize,
    x: Matrix,
    u: Matrix,
    mean: Matrix,
    umean: Matrix,
}

pub struct FullState<'a> {
    model: &'a Model,
    views: Vec<View<'a>>,
    /// Maps from `w`: to the constant, to all types' mean states, and to the next `z = (all states, 1)`.
    one: Matrix,
    means: Matrix,
    next: Matrix,
    /// The second moments of the first `z`, of a step's noise in `z`, and of the exploration in `w`.
    start: Matrix,
    noise: Matrix,
    exploration: Matrix,
}

/// Every agent's action as a map from `z`, by step; the last step goes on.
pub type Profile = Vec<Matrix>;

pub fn stacked(rows: &[Matrix]) -> Matrix {
    let grid: Vec<_> = rows.iter().map(|row| [row]).collect();
    blocks(&grid.iter().map(|row| &row[..]).collect::<Vec<_>>())
}

impl<'a> FullState<'a> {
    pub fn new(model: &'a Model, agents: usize, first: &[FirstStates]) -> Self {
        let (m, k, counts) =
            (model.game().states(), model.game().actions(), model.counts(agents as u64).unwrap());
        let types: Vec<_> = (0..counts.len()).flat_map(|j| vec![j; counts[j] as usize]).collect();
        let (size, all) = (agents * m + 1, identity(agents * (m + k) + 1));
        let x = |i: usize| all.rows(i * m, m).into_owned();
        let u = |i: usize| all.rows(size + i * k, k).into_owned();
        let of_type = |part: &dyn Fn(usize) -> Matrix, j: usize| {
            (0..agents).filter(|&i| types[i] == j).map(part).sum::<Matrix>() / counts[j] as f64
        };
        let felt = |part: &dyn Fn(usize) -> Matrix, i: usize| match &model.types()[types[i]].weights {
            None => (0..agents).map(part).sum::<Matrix>() / agents as f64,
            Some(weights) => (0..counts.len()).map(|j| of_type(part, j) * weights[j]).sum(),
        };
        let view = |i: usize| {
            let terms = model.types()[types[i]].game.terms();
            View { terms, of_type: types[i], x: x(i), u: u(i), mean: felt(&x, i), umean: felt(&u, i) }
        };
        let (views, one): (Vec<_>, _) = ((0..agents).map(view).collect(), all.rows(size - 1, 1).into_owned());
        let step = |View { terms: t, x, u, mean, umean, .. }: &View| {
            &t.A * x + &t.B * u + &t.A_bar * mean + &t.B_bar * umean + &t.d * &one
        };
        let next = stacked(&views.iter().map(step).chain([one.clone()]).collect::<Vec<_>>());

        let in_z = |i: usize| x(i).columns(0, size).transpose();
        let own = |covariance: &dyn Fn(usize) -> Matrix| {
            (0..agents).map(|i| in_z(i) * covariance(i) * in_z(i).transpose()).sum::<Matrix>()
        };
        let everyone = (0..agents).map(in_z).sum::<Matrix>();
        let mut z: Vector = (0..agents).map(|i| in_z(i) * &first[types[i]].mean).sum();
        z[size - 1] = 1.0;
        let together = (0..agents).map(u).sum::<Matrix>() * model.game().terms().common_sigma;
        Self {
            model,
            means: stacked(&(0..counts.len()).map(|j| of_type(&x, j)).collect::<Vec<_>>()),
            start: &z * z.transpose() + own(&|i| first[types[i]].covariance.clone()),
            noise: own(&|i| views[i].terms.noise_cov.clone())
                + &everyone * &model.game().terms().common_noise_cov * everyone.transpose(),
            exploration: views.iter().map(|v| v.u.transpose() * &v.u * v.terms.sigma.powi(2)).sum::<Matrix>()
                + together.transpose() * together,
            views,
            one,
            next,
        }
    }

    fn size(&self) -> usize {
        self.next.nrows()
    }

    /// The last agent of a type.
    pub fn agent(&self, of_type: usize) -> usize {
        self.views.iter().rposition(|view| view.of_type == of_type).unwrap()
    }

    fn action(&self, i: usize, policy: &Policy) -> Matrix {
        let mut action = &policy.b * &self.one - &policy.K * &self.views[i].x;
        if policy.follows_mean() {
            action -= &policy.L * &self.means;
        }
        action.columns(0, self.size()).into()
    }

    pub fn profile(&self, strategy: &Strategy) -> Profile {
        let all = |policies: &Vec<Policy>| {
            let actions =
                self.views.iter().enumerate().map(|(i, view)| self.action(i, &policies[view.of_type]));
            stacked(&actions.collect::<Vec<_>>())
        };
        strategy.steps().iter().map(all).collect()
    }

    /// A stationary profile, in which agent i plays `policy` instead.
    pub fn deviated(&self, profile: &Profile, i: usize, policy: &Policy) -> Profile {
        let (mut actions, k) = (profile[0].clone(), policy.b.len());
        actions.rows_mut(i * k, k).copy_from(&self.action(i, policy));
        vec![actions]
    }

    /// Agent i's cost of a step as a form in `w`, and its cost at the horizon as one in `z`.
    fn forms(&self, i: usize) -> (Matrix, Matrix) {
        let (View { terms: t, x, u, mean, umean, .. }, one) = (&self.views[i], &self.one);
        let with_x = &t.Q * x + (&t.P * mean + &t.cross_x_u * u + &t.cross_x_umean * umean) * 2.0;
        let with_u = &t.R * u + (&t.cross_u_mean * mean + &t.cross_u_umean * umean) * 2.0;
        let step = x.transpose() * (with_x + &t.linear_x * one)
            + u.transpose() * (with_u + &t.linear_u * one)
            + mean.transpose() * (&t.Q_bar * mean + &t.cross_mean_umean * umean * 2.0 + &t.linear_mean * one)
            + umean.transpose() * (&t.R_bar * umean + &t.linear_umean * one)
            + one.transpose() * one * t.constant;
        let end = &t.terminal;
        let last = x.transpose() * (&end.Q * x + &end.P * mean * 2.0 + &end.linear_x * one)
            + mean.transpose() * (&end.Q_bar * mean + &end.linear_mean * one)
            + one.transpose() * one * end.constant;
        let last = last.view((0, 0), (self.size(), self.size()));
        ((&step + step.transpose()) / 2.0, (last + last.transpose()) / 2.0)
    }

    /// The weight of agent j's cost in what agent i minimises.
    fn weight(&self, i: usize, j: usize) -> f64 {
        if i == j { 1.0 } else { self.views[i].terms.altruism }
    }

    fn weighed(&self, i: usize) -> impl Iterator<Item = (usize, f64)> {
        (0..self.views.len()).map(move |j| (j, self.weight(i, j))).filter(|(_, weight)| *weight != 0.0)
    }

    /// The forms of all that agent i minimises.
    fn objective_forms(&self, i: usize) -> (Matrix, Matrix) {
        let sum = |part: fn((Matrix, Matrix)) -> Matrix| {
            self.weighed(i).map(|(j, weight)| part(self.forms(j)) * weight).sum()
        };
        (sum(|forms| forms.0), sum(|forms| forms.1))
    }

    pub fn objective(&self, profile: &Profile, i: usize) -> f64 {
        self.weighed(i).map(|(j, weight)| weight * self.cost(profile, j)).sum()
    }

    /// The feedback equilibrium, by backward induction on all agents' conditions together; or the last step at which
    /// somebody's curvature is not positive.
    pub fn nash(&self) -> Result<Profile, usize> {
        let (size, game) = (self.size(), self.model.game());
        let (stages, mut values): (Vec<_>, Vec<_>) =
            (0..self.views.len()).map(|i| self.objective_forms(i)).unzip();
        let mut profile = Vec::new();
        for step in (0..self.steps()).rev() {
            let (mut totals, mut rows) = (Vec::new(), Vec::new());
            for ((view, stage), value) in self.views.iter().zip(&stages).zip(&values) {
                let total: Matrix = stage + self.next.transpose() * value * &self.next * game.discount();
                (&view.u * &total * view.u.transpose()).cholesky().ok_or(step)?;
                rows.push(&view.u * &total);
                totals.push(total);
            }
            let rows = stacked(&rows);
            let actions = -rows.columns(size, rows.nrows()).lu().solve(&rows.columns(0, size)).unwrap();
            let lift = stacked(&[identity(size), actions.clone()]);
            values = totals.iter().map(|total| symmetrised(&(lift.transpose() * total * &lift))).collect();
            profile.insert(0, actions);
        }
        profile.truncate(if game.horizon().is_some() { self.steps() } else { 1 });
        Ok(profile)
    }

    /// Agent i's action as a map from `w`, and its cost at the horizon.
    pub fn own(&self, i: usize) -> (&Matrix, Matrix) {
        (&self.views[i].u, self.forms(i).1)
    }

    /// What a `form` on a vector is worth to agent i before noise of this `covariance` is added.
    fn before_noise(&self, i: usize, form: &Matrix, covariance: &Matrix) -> Matrix {
        let (theta, one) = (self.views[i].terms.risk, self.size() - 1);
        let kept = identity(form.nrows()) - covariance * form * (2.0 * theta);
        let mut worth = symmetrised(&(form * kept.clone().try_inverse().unwrap()));
        worth[(one, one)] +=
            if theta == 0.0 { form.dot(covariance) } else { -kept.determinant().ln() / (2.0 * theta) };
        worth
    }

    /// Agent i's value of `w` under its risk, given its `value` of the next `z`.
    pub fn action_value(&self, i: usize, value: &Matrix) -> Matrix {
        let ahead = self.next.transpose() * self.before_noise(i, value, &self.noise) * &self.next;
        self.before_noise(i, &(self.forms(i).0 + ahead * self.model.game().discount()), &self.exploration)
    }

    /// Likewise its value of the whole game, given that of the first `z`.
    pub fn at_start(&self, i: usize, value: &Matrix) -> f64 {
        let z = self.start.column(self.size() - 1);
        z.dot(&(self.before_noise(i, value, &(&self.start - z * z.transpose())) * z))
    }

    /// Whether a stationary profile is stable enough for the induction to have reached its limit.
    pub fn has_settled(&self, profile: &Profile) -> bool {
        let closed = &self.next * stacked(&[identity(self.size()), profile[0].clone()]);
        let states = self.size() - 1;
        closed.view((0, 0), (states, states)).into_owned().pow(LONG as u32 / 2).amax() < 1e-6
    }

    fn steps(&self) -> usize {
        self.model.game().horizon().map_or(LONG, |steps| steps as usize)
    }

    /// Agent i's cost; and its mean state, and the covariance of that state, after the last step.
    pub fn play(&self, profile: &Profile, i: usize) -> (f64, Vector, Matrix) {
        let (game, (stage, terminal)) = (self.model.game(), self.forms(i));
        let (mut moment, mut total, mut weight, mut latest) = (self.start.clone(), 0.0, 1.0, 0.0);
        for step in 0..self.steps() {
            let lift = stacked(&[identity(self.size()), profile[step.min(profile.len() - 1)].clone()]);
            let whole = &lift * moment * lift.transpose() + &self.exploration;
            latest = stage.dot(&whole);
            total += weight * latest;
            moment = &self.next * whole * self.next.transpose() + &self.noise;
            weight *= game.discount();
        }
        let x = self.views[i].x.columns(0, self.size());
        let mean = x * moment.column(self.size() - 1);
        let covariance = x * &moment * x.transpose() - &mean * mean.transpose();
        match game.horizon() {
            Some(_) => (total + weight * terminal.dot(&moment), mean, covariance),
            None => (if game.discount() < 1.0 { total } else { latest }, mean, covariance),
        }
    }

    pub fn cost(&self, profile: &Profile, i: usize) -> f64 {
        self.play(profile, i).0
    }

    /// What agent i gains by backward induction against the others.
    pub fn gap(&self, profile: &Profile, i: usize) -> f64 {
        let (game, size, k) = (self.model.game(), self.size(), self.model.game().actions());
        let ((stage, mut value), own) = (self.objective_forms(i), &self.views[i].u);
        let mut best = Vec::new();
        for step in (0..self.steps()).rev() {
            let mut actions = profile[step.min(profile.len() - 1)].clone();
            actions.rows_mut(i * k, k).fill(0.0);
            let total = &stage + self.next.transpose() * value * &self.next * game.discount();
            let others = stacked(&[identity(size), actions.clone()]);
            let response = -(own * &total * own.transpose()).lu().solve(&(own * &total * &others)).unwrap();
            actions.rows_mut(i * k, k).copy_from(&response);
            let lift = others + own.transpose() * response;
            value = lift.transpose() * total * lift;
            value = (&value + value.transpose()) / 2.0;
            best.insert(0, actions);
        }
        best.truncate(if game.horizon().is_some() { self.steps() } else { 1 });
        self.objective(profile, i) - self.objective(&best, i)
    }
}
