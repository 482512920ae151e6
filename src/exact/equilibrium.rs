//! The infinite population's fixed point.
//!
//! `K*` comes from the Riccati equation. With `M = cross_x_u` and `U = cross_u_mean`, the mean `mu`, the
//! mean action `v` and a multiplier `l` solve
//!
//! ```text
//! (Q + P) mu + M v - (I - A)'l = -linear_x / 2
//! (M' + U) mu + R v + B'l      = -linear_u / 2
//! (I - A - A_bar) mu - B v     = d
//! ```

use super::SolveError;
use crate::base::Policy;
use crate::game::Game;
use crate::linalg::{Matrix, Regulator, RiccatiError, System, Vector};
use crate::linalg::{blocks, congruence, identity, is_finite, resolvent, riccati, solve_definite, stack};

/// The mean-field equilibrium.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Equilibrium {
    /// `K*` and `b*`; where drifts differ, `b*` is the average agent's.
    pub policy: Policy,
    /// The mean state.
    pub mu: Vector,
    /// An agent's long-run average cost, averaged over the drifts' law.
    pub cost: f64,
    /// The stationary covariance of one agent's state.
    pub covariance: Matrix,
    /// The part of `cost` that is due to exploring: `sigma² tr(R + B'X B)`.
    pub exploration_cost: f64,
    /// The part of `cost` that does not depend on where the mean is.
    pub(crate) spread_cost: f64,
    /// How the best response to a frozen mean moves with that mean, and with the agent's drift.
    pub(crate) state_per_mean: Matrix,
    pub(crate) state_per_drift: Matrix,
    pub(crate) offset_per_drift: Matrix,
}

impl Equilibrium {
    /// The covariance of states across the population: that of one agent, plus that of their drifts.
    pub(crate) fn population_covariance(&self, game: &Game) -> Matrix {
        &self.covariance + congruence(&game.terms().d_cov, &self.state_per_drift.transpose())
    }
}

/// One agent's problem when the mean is out of its hands.
pub(super) fn own_regulator(game: &Game) -> Regulator {
    let t = game.terms();
    Regulator { A: t.A.clone(), B: t.B.clone(), Q: t.Q.clone(), cross: t.cross_x_u.clone(), R: t.R.clone() }
}

/// The steady state that is stationary for an agent who takes the mean as given, or for the planner.
pub(super) struct Steady {
    pub mu: Vector,
    pub action: Vector,
    pub system: System,
}

impl Steady {
    pub fn new(game: &Game, planned: bool) -> Result<Self, SolveError> {
        let (t, m, k) = (game.terms(), game.states(), game.actions());
        let moves_mean = f64::from(planned);
        // Built once with signs, and once from absolute terms, which measures its rounding.
        let build = |term: fn(Matrix) -> Matrix| {
            let (plus, minus) = (|matrix: &Matrix| term(matrix.clone()), |matrix: &Matrix| term(-matrix));
            let state = plus(&t.Q) + plus(&t.P) + (plus(&t.P.transpose()) + plus(&t.Q_bar)) * moves_mean;
            let cross = plus(&t.cross_x_u) + plus(&t.cross_u_mean.transpose()) * moves_mean;
            let pull = (minus(&identity(m)) + plus(&t.A) + plus(&t.A_bar) * moves_mean).transpose();
            blocks(&[
                &[&state, &cross, &pull],
                &[
                    &(plus(&t.cross_x_u.transpose()) + plus(&t.cross_u_mean)),
                    &plus(&t.R),
                    &plus(&t.B.transpose()),
                ],
                &[&(identity(m) + minus(&t.A) + minus(&t.A_bar)), &minus(&t.B), &Matrix::zeros(m, m)],
            ])
        };
        let system = System::constrained(build(|matrix| matrix), &build(|matrix| matrix.abs()), m);
        let system = system.ok_or(SolveError::MeanNotUnique)?;
        let pull = (&t.linear_x + &t.linear_mean * moves_mean) / -2.0;
        let solution =
            system.solve(&stack(&[&pull, &(&t.linear_u / -2.0), &t.d])).ok_or(SolveError::Precision)?;
        Ok(Self { mu: solution.rows(0, m).into(), action: solution.rows(m, k).into(), system })
    }

    pub fn cost(&self, game: &Game) -> f64 {
        game.cost(&self.mu, &self.action, &self.mu)
    }
}

/// Solves the mean-field game. The gain is the stabilising one, and its residual has been checked.
pub fn equilibrium(game: &Game) -> Result<Equilibrium, SolveError> {
    let (t, m, k) = (game.terms(), game.states(), game.actions());
    let best = riccati(&own_regulator(game)).map_err(|error| match error {
        RiccatiError::NotStabilisable => SolveError::NotStabilisable,
        RiccatiError::UnseenMode => SolveError::UnseenMode,
        RiccatiError::Precision => SolveError::Precision,
    })?;
    let (K, at) = (best.gain, best.at);
    let steady = Steady::new(game, false)?;

    // How (x, u, mean) settles under K*: for a push on the state, an offset, and a frozen mean.
    let settle = resolvent(&game.closed_loop(&K)).ok_or(SolveError::Precision)?;
    let per_push = blocks(&[&[&settle], &[&(-&K * &settle)], &[&Matrix::zeros(m, m)]]);
    let per_offset =
        &per_push * &t.B + blocks(&[&[&Matrix::zeros(m, k)], &[&identity(k)], &[&Matrix::zeros(m, k)]]);
    let per_mean = &per_push * &t.A_bar + blocks(&[&[&Matrix::zeros(m + k, m)], &[&identity(m)]]);
    // Under K* the curvature of the steady cost in the offset is R + B'X B.
    let answer = solve_definite(&at.curvature, &(-per_offset.transpose() * &game.form))
        .ok_or(SolveError::Precision)?;
    let offset_per_drift = &answer * &per_push;
    let per_drift = &per_push + &per_offset * &offset_per_drift;
    let per_mean = &per_offset * (&answer * &per_mean) + per_mean;

    let drift_cost = congruence(&game.form, &per_drift).dot(&t.d_cov);
    let spread_cost = at.value.dot(&game.step_covariance) + game.action_noise_cost() + drift_cost;
    let found = Equilibrium {
        cost: spread_cost + steady.cost(game),
        covariance: at.closed.covariance(&game.step_covariance),
        exploration_cost: t.sigma.powi(2) * at.curvature.trace(),
        policy: Policy::new(K.clone(), &steady.action + &K * &steady.mu),
        mu: steady.mu,
        spread_cost,
        state_per_mean: per_mean.rows(0, m).into(),
        state_per_drift: per_drift.rows(0, m).into(),
        offset_per_drift,
    };
    if found.cost.is_finite() && is_finite(&found.covariance) {
        Ok(found)
    } else {
        Err(SolveError::Precision)
    }
}
