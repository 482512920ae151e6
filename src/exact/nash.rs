//! Symmetric equilibria of the N-player game in affine feedback, `u = -K x - L mean + b`.
//!
//! The gains come from damped policy improvement against others who copy them. The offset is then a
//! linear equation, which needs no iteration.

use super::deviator::best_offset;
use super::gap::{Symmetric, check_stable, split};
use super::{Equilibrium, Information, SolveError};
use crate::game::Game;
use crate::linalg::{Matrix, System, Vector, column, identity};

/// An N-player equilibrium. Agents are taken to have equal drifts.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Nash {
    /// N.
    pub agents: u64,
    /// The gain on an agent's own state.
    pub K: Matrix,
    /// The gain on the mean; zero when agents see only their own state.
    pub L: Matrix,
    /// The offset.
    pub b: Vector,
    /// The mean state.
    pub mu: Vector,
    /// Each agent's long-run average cost.
    pub cost: f64,
}

/// The N-player equilibrium that best responses reach from the mean-field one.
pub fn nash(
    game: &Game,
    equilibrium: &Equilibrium,
    agents: u64,
    information: Information,
) -> Result<Nash, SolveError> {
    const MAX_ITERATIONS: usize = 500;
    if agents < 2 {
        return Err(SolveError::TooFewAgents);
    }
    let (mut K, mut L) = (equilibrium.policy.K.clone(), &equilibrium.policy.K * 0.0);
    check_stable(game, &K)?;
    let (mut previous, mut share) = (f64::INFINITY, 1.0);
    for iterations in 1..=MAX_ITERATIONS {
        let shared = Symmetric::new(game, &K, &L, agents);
        let regulator = &shared.deviator.regulator;
        let at = regulator.evaluate(&shared.gain).ok_or(SolveError::NotConverged { iterations })?;
        let mut step = at.step().ok_or(SolveError::NoBestResponse)?;
        if information == Information::OwnState {
            step = shared.deviator.own_state_step(&step, &at.closed.covariance(&shared.deviator.noise));
        }
        let residual = regulator.residual(&shared.gain, &at, &step);
        if residual < 1e-26 || (residual < 1e-18 && residual >= previous) {
            let (b, point) = offset(game, &shared)?;
            let (mu, cost) = (point.rows(0, game.states()).into(), shared.cost(&point, &at.value));
            return Ok(Nash { agents, K, L, b, mu, cost });
        }
        // Whole steps are quick where they work. Half steps are safer, so they come first, and for good
        // once a whole step has failed to halve the error.
        if iterations > 4 && residual > 0.25 * previous {
            share = 0.5;
        }
        let (own, mean) = split(&(step * if iterations < 4 { 0.5 } else { share }), agents);
        (K, L, previous) = (K - own, L - mean, residual);
    }
    Err(SolveError::NotConverged { iterations: MAX_ITERATIONS })
}

/// The shared offset from which no one agent gains by moving, and its steady `(x, u, mean)`.
fn offset(game: &Game, shared: &Symmetric) -> Result<(Vector, Vector), SolveError> {
    let (m, k) = (game.states(), game.actions());
    let (_, response) = shared.response().ok_or(SolveError::Precision)?;
    let per_offset = shared.settle(&identity(k), &Matrix::zeros(m, k)).ok_or(SolveError::Precision)?;
    let at_zero =
        shared.settle(&Matrix::zeros(k, 1), &column(&game.terms().d)).ok_or(SolveError::Precision)?;
    let terms = response.transpose().abs() * game.form.abs() * per_offset.abs();
    let system = System::new(response.transpose() * &game.form * &per_offset, &terms);
    let pull = -response.transpose() * (&game.form * at_zero.column(0) + &game.slope);
    let b = system.ok_or(SolveError::MeanNotUnique)?.solve(&pull).ok_or(SolveError::Precision)?;
    let point = at_zero.column(0) + per_offset * &b;
    best_offset(game, &point, &response).ok_or(SolveError::NoBestResponse)?;
    Ok((b, point))
}
