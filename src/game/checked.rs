//! One kind of agent: its dynamics, and its cost as one quadratic form in `(x, u, mean, umean, 1)`.

use super::phase::Phase;
use super::terms::Terms;
use super::time::Terminal;
use crate::base::{Fault, ScenarioError, Shape};
use crate::numeric::linalg::{Matrix, Optimum, RiccatiError, Vector, blocks, stack, symmetrised};
use std::sync::{Arc, OnceLock};

/// A linear-quadratic mean-field game whose [`Terms`] have been checked.
#[derive(Debug, Clone, PartialEq)]
pub struct Game {
    // Shared, since the judge copies a game at every evaluation.
    given: Arc<Terms>,
    terms: Arc<Terms>,
    /// With `v = (x, u, mean, umean)`, a step costs `v'cost_form v + 2 cost_slope'v + constant`.
    pub(crate) cost_form: Matrix,
    pub(crate) cost_slope: Vector,
    /// The covariance of a step: the noise, and the exploration through `B`.
    pub(crate) step_covariance: Matrix,
    /// In the order of time. Some may begin at the horizon or after it.
    phases: Arc<[CheckedPhase]>,
    pub(crate) own_optimum: SharedOptimum,
}

/// The solution of an agent's own Riccati equation, once it is known. Most exact answers start from it.
#[derive(Clone, Default)]
pub(crate) struct SharedOptimum(pub Arc<OnceLock<Result<Optimum, RiccatiError>>>);

/// The terms decide it, so it says nothing more of a game.
impl PartialEq for SharedOptimum {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl std::fmt::Debug for SharedOptimum {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("..")
    }
}

#[derive(Debug, PartialEq)]
pub(crate) struct CheckedPhase {
    pub name: String,
    pub from: f64,
    pub first_step: usize,
    pub game: Game,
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
        let (given, terms) = (Arc::new(terms.clone()), Arc::new(terms.discretised()));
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
        Self {
            given,
            terms,
            cost_form,
            cost_slope,
            step_covariance,
            phases: Arc::default(),
            own_optimum: SharedOptimum::default(),
        }
    }

    /// The game with these phases, in place of any that it had. Its own terms hold until the first begins.
    ///
    /// # Errors
    /// If it has no horizon, or at the first phase that is faulty or begins at another's step.
    pub fn with_phases(&self, phases: impl IntoIterator<Item = Phase>) -> Result<Self, ScenarioError> {
        let mut checked = Vec::new();
        for phase in phases {
            let name = phase.name.clone();
            let within = |fault: Fault| fault.within(format!("in the phase {name:?}"));
            let error =
                |error: ScenarioError| ScenarioError::new(error.faults.into_iter().map(within).collect());
            checked.push(self.checked_phase(phase).map_err(error)?);
        }
        self.with_checked(checked).map_err(|(_, fault)| fault.into())
    }

    pub(crate) fn checked_phase(
        &self,
        Phase { name, from, terms }: Phase,
    ) -> Result<CheckedPhase, ScenarioError> {
        if self.horizon().is_none() {
            let (cause, remedy) =
                ("this game goes on for ever", "set horizon in [time], or remove the phases");
            return Err(Fault::term("from", "needs a horizon", cause, remedy).into());
        }
        if terms.B.shape() != self.given.B.shape() {
            let remedy = "give it the game's states and actions";
            return Err(Fault::term("B", "has the wrong shape", "it is not the game's own", remedy).into());
        }
        let first_step = self.given.time.first_step(from)?;
        Ok(CheckedPhase { name, from, first_step, game: Self::new(Phase::terms_in(terms, &self.given))? })
    }

    /// A fault comes with the name of its phase.
    pub(crate) fn with_checked(&self, mut phases: Vec<CheckedPhase>) -> Result<Self, (String, Fault)> {
        phases.sort_by_key(|phase| phase.first_step);
        if let Some([one, other]) = phases.windows(2).find(|pair| pair[0].first_step == pair[1].first_step) {
            let cause = format!("{:?} and {:?} both begin at step {}", one.name, other.name, one.first_step);
            let fault = Fault::term("from", "is that of another phase", cause, "merge the two, or move one");
            return Err((other.name.clone(), fault));
        }
        Ok(Self { phases: phases.into(), ..self.clone() })
    }

    /// With a `change` that needs no check to its own terms and to each phase's: those as `given`, or of one step.
    pub(super) fn changed(&self, given: bool, change: impl Fn(&mut Terms)) -> Self {
        let changed = |game: &Self| {
            let mut terms = Terms::clone(if given { &game.given } else { &game.terms });
            change(&mut terms);
            Self::unchecked(terms)
        };
        let own = changed(self);
        let phase = |phase: &CheckedPhase| {
            let from = if given { phase.from } else { phase.first_step as f64 };
            let first_step = (from / own.given.time.dt.unwrap_or(1.0)).round() as usize;
            CheckedPhase { name: phase.name.clone(), from, first_step, game: changed(&phase.game) }
        };
        Self { phases: self.phases.iter().map(phase).collect(), ..own }
    }

    pub(crate) fn phases(&self) -> &[CheckedPhase] {
        &self.phases
    }

    /// The one that holds at a step, if any has begun.
    pub(crate) fn phase(&self, step: usize) -> Option<&CheckedPhase> {
        self.phases[..self.phases.partition_point(|phase| phase.first_step <= step)].last()
    }

    /// The game whose [`terms`](Self::terms) hold at a step, counted from 0.
    pub fn stage(&self, step: usize) -> &Self {
        self.phase(step).map_or(self, |phase| &phase.game)
    }

    /// The same as a game of its own, which never changes.
    pub(crate) fn plain_stage(&self, step: usize) -> Self {
        Self { phases: Arc::default(), ..self.stage(step).clone() }
    }

    /// 0, and each later step before the horizon at which a phase begins.
    pub fn phase_starts(&self) -> Vec<usize> {
        let played = 1..self.horizon().unwrap_or(0) as usize;
        let later = self.phases.iter().map(|phase| phase.first_step).filter(|step| played.contains(step));
        std::iter::once(0).chain(later).collect()
    }

    /// The stage of each of those.
    pub(crate) fn stages(&self) -> impl Iterator<Item = &Self> {
        self.phase_starts().into_iter().map(|step| self.stage(step))
    }

    /// What the phase of a step adds to every agent's drift.
    pub(crate) fn drift_change(&self, step: usize) -> Vector {
        &self.stage(step).terms.d - &self.terms.d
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

    /// The matrices of one step of the game; with phases, of a step before the first.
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

    /// The same game with the next state, but for its drift, multiplied by `factor`.
    pub(crate) fn damped(&self, factor: f64) -> Self {
        if factor == 1.0 {
            return self.clone();
        }
        let mut terms = Terms::clone(&self.terms);
        let Terms { A, B, A_bar, B_bar, noise_cov, common_noise_cov, .. } = &mut terms;
        [A, B, A_bar, B_bar].into_iter().for_each(|matrix| *matrix *= factor);
        [noise_cov, common_noise_cov].into_iter().for_each(|covariance| *covariance *= factor * factor);
        Self::unchecked(terms)
    }

    /// `[A B A_bar B_bar]`, which takes `(x, u, mean, umean)` to the next state.
    pub(crate) fn dynamics(&self) -> Matrix {
        blocks(&[&[&self.terms.A, &self.terms.B, &self.terms.A_bar, &self.terms.B_bar]])
    }

    /// Whether a regret from the first states and one in the stationary law both exist, and differ.
    pub(crate) fn has_two_regrets(&self) -> bool {
        !self.is_average() && self.horizon().is_none()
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

    /// Whether the dynamics or the cost depend on the mean action, or may in some phase.
    pub(crate) fn feels_mean_action(&self) -> bool {
        let (t, k) = (&self.terms, self.actions());
        let in_cost = self.cost_form.columns(self.cost_form.ncols() - k, k).amax();
        t.B_bar.amax() > 0.0 || in_cost > 0.0 || t.linear_umean.amax() > 0.0 || !self.phases.is_empty()
    }

    pub(crate) fn has_common_noise(&self) -> bool {
        self.stages().any(|stage| stage.terms.common_noise_cov.amax() > 0.0)
    }

    pub(crate) fn has_altruists(&self) -> bool {
        self.terms.altruism > 0.0
    }

    /// Whether each agent minimises the sum of all costs.
    pub(crate) fn is_team(&self) -> bool {
        self.terms.altruism == 1.0
    }

    pub(crate) fn has_risk(&self) -> bool {
        self.terms.risk != 0.0
    }

    pub(crate) fn drifts_differ(&self) -> bool {
        self.terms.d_cov.amax() > 0.0
    }
}
