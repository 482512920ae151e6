//! One kind of agent: its dynamics, and its cost as one quadratic form in `(x, u, mean, umean, 1)`.

use super::terms::Terms;
use super::time::Terminal;
use crate::base::{ScenarioError, Shape};
use crate::numeric::linalg::{Matrix, Vector, blocks, stack, symmetrised};

/// A linear-quadratic mean-field game whose [`Terms`] have been checked.
#[derive(Debug, Clone, PartialEq)]
pub struct Game {
    given: Terms,
    terms: Terms,
    /// With `v = (x, u, mean, umean)`, a step costs `v'cost_form v + 2 cost_slope'v + constant`.
    pub(crate) cost_form: Matrix,
    pub(crate) cost_slope: Vector,
    /// The covariance of a step: the noise, and the exploration through `B`.
    pub(crate) step_covariance: Matrix,
}

impl Game {
    /// Checks shapes, finiteness, symmetry and the covariances, and reports every fault at once. Whether a cost has a
    /// minimum is for the solvers to find.
    pub fn new(terms: Terms) -> Result<Self, ScenarioError> {
        terms.check()?;
        Ok(Self::unchecked(terms))
    }

    pub(super) fn unchecked(mut terms: Terms) -> Self {
        let t = &mut terms;
        for matrix in [
            &mut t.Q,
            &mut t.R,
            &mut t.Q_bar,
            &mut t.R_bar,
            &mut t.noise_cov,
            &mut t.common_noise_cov,
            &mut t.d_cov,
            &mut t.terminal.Q,
            &mut t.terminal.Q_bar,
        ] {
            // Left alone if exact, since halving a subnormal number would change it.
            if *matrix != matrix.transpose() {
                *matrix = symmetrised(matrix);
            }
        }
        let (given, terms) = (terms.clone(), terms.discretised());
        let t = &terms;
        let cost_form = blocks(&[
            &[&t.Q, &t.cross_x_u, &t.P, &t.cross_x_umean],
            &[&t.cross_x_u.transpose(), &t.R, &t.cross_u_mean, &t.cross_u_umean],
            &[&t.P.transpose(), &t.cross_u_mean.transpose(), &t.Q_bar, &t.cross_mean_umean],
            &[
                &t.cross_x_umean.transpose(),
                &t.cross_u_umean.transpose(),
                &t.cross_mean_umean.transpose(),
                &t.R_bar,
            ],
        ]);
        let cost_slope = stack(&[&t.linear_x, &t.linear_u, &t.linear_mean, &t.linear_umean]) / 2.0;
        let step_covariance = &t.noise_cov + &t.B * t.B.transpose() * t.sigma.powi(2);
        Self { given, terms, cost_form, cost_slope, step_covariance }
    }

    /// The terms as they were given, which differ from [`terms`](Self::terms) in continuous time.
    pub fn given(&self) -> &Terms {
        &self.given
    }

    /// `beta` for one step; 1 without a discount.
    pub fn discount(&self) -> f64 {
        self.terms.time.step_discount()
    }

    /// The number of steps, if the game ends.
    pub fn horizon(&self) -> Option<u64> {
        self.terms.time.horizon_steps()
    }

    /// The matrices of one step of the game.
    pub fn terms(&self) -> &Terms {
        &self.terms
    }

    /// m, the length of a state.
    pub fn states(&self) -> usize {
        self.terms.B.nrows()
    }

    /// k, the length of an action.
    pub fn actions(&self) -> usize {
        self.terms.B.ncols()
    }

    /// The whole cost of one step.
    ///
    /// # Panics
    /// If a vector has the wrong length.
    pub fn step_cost(&self, x: &Vector, u: &Vector, mean: &Vector, umean: &Vector) -> f64 {
        self.cost_at(&stack(&[x, u, mean, umean]))
    }

    /// The cost at `point = (x, u, mean, umean)`.
    pub(crate) fn cost_at(&self, point: &Vector) -> f64 {
        point.dot(&(&self.cost_form * point + &self.cost_slope * 2.0)) + self.terms.constant
    }

    /// The cost at the horizon.
    ///
    /// # Panics
    /// If a vector has the wrong length.
    pub fn terminal_cost(&self, x: &Vector, mean: &Vector) -> f64 {
        let end = &self.terms.terminal;
        x.dot(&(&end.Q * x + &end.P * mean * 2.0 + &end.linear_x))
            + mean.dot(&(&end.Q_bar * mean + &end.linear_mean))
            + end.constant
    }

    /// The game of one more step, which costs the terminal cost and moves nobody.
    pub(crate) fn at_horizon(&self) -> Self {
        let (end, Shape { m, k }) = (self.terms.terminal.clone(), self.shape());
        let still = Terms::new(Matrix::identity(m, m), Matrix::zeros(m, k), end.Q, Matrix::zeros(k, k));
        let Terminal { Q_bar, P, linear_x, linear_mean, constant, .. } = end;
        Self::unchecked(Terms { Q_bar, P, linear_x, linear_mean, constant, ..still })
    }

    /// `[A B A_bar B_bar]`, which takes `(x, u, mean, umean)` to the next state.
    pub(crate) fn dynamics(&self) -> Matrix {
        blocks(&[&[&self.terms.A, &self.terms.B, &self.terms.A_bar, &self.terms.B_bar]])
    }

    /// Whether an agent minimises its long-run average cost.
    pub(crate) fn is_average(&self) -> bool {
        self.terms.time.is_average()
    }

    /// Words that follow the cost of one step.
    pub(crate) fn step_words(&self) -> &'static str {
        let is_rate = self.given.time.dt.is_some() && self.is_average();
        if is_rate { "a step, as a rate per unit of time" } else { "a step" }
    }

    /// Words that follow the cost that an agent minimises.
    pub(crate) fn objective_words(&self) -> String {
        let total = if self.discount() < 1.0 { "in the discounted total" } else { "in total" };
        let words = match self.horizon() {
            Some(steps) => format!("{total} over {steps} steps, from the first states"),
            None if self.is_average() => self.step_words().into(),
            None => format!("{total}, from the first states"),
        };
        if self.has_risk() { words + ", adjusted for risk" } else { words }
    }

    pub(crate) fn shape(&self) -> Shape {
        Shape { m: self.states(), k: self.actions() }
    }

    /// `A - B gain`.
    pub(crate) fn closed_loop(&self, gain: &Matrix) -> Matrix {
        &self.terms.A - &self.terms.B * gain
    }

    /// Whether the dynamics or the cost depend on the mean action.
    pub(crate) fn feels_mean_action(&self) -> bool {
        let (t, k) = (&self.terms, self.actions());
        let in_cost = self.cost_form.columns(self.cost_form.ncols() - k, k).amax();
        t.B_bar.amax() > 0.0 || in_cost > 0.0 || t.linear_umean.amax() > 0.0
    }

    pub(crate) fn has_common_noise(&self) -> bool {
        self.terms.common_noise_cov.amax() > 0.0
    }

    pub(crate) fn has_altruists(&self) -> bool {
        self.terms.altruism > 0.0
    }

    pub(crate) fn has_risk(&self) -> bool {
        self.terms.risk != 0.0
    }

    pub(crate) fn drifts_differ(&self) -> bool {
        self.terms.d_cov.amax() > 0.0
    }
}
