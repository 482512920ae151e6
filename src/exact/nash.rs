//! Symmetric equilibria of the N-player game in affine feedback, `u = -K x - L mean + b`.
//!
//! The gains come from damped policy improvement against others who copy them. The offset is then a
//! linear equation, which needs no iteration.

use super::deviator::{Deviator, best_offset};
use super::gap::{Symmetric, check_stable, split};
use super::own_state::Filter;
use super::plateau::Plateau;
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
    const PATIENCE: usize = 60; // Far from the answer the relative residual can stand still this long.
    if agents < 2 {
        return Err(SolveError::TooFewAgents);
    }
    let (mut K, mut L) = (equilibrium.policy.K.clone(), &equilibrium.policy.K * 0.0);
    check_stable(game, &K)?;
    let mut plateau = Plateau::default();
    // The share of a step that is taken, and the step that led here.
    let (mut share, mut last) = (0.5, None::<Matrix>);
    for iterations in 1..=MAX_ITERATIONS {
        let shared = Symmetric::new(game, &K, &L, agents);
        let Deviator { regulator, noise, .. } = &shared.deviator;
        let Some((mut step, at)) = regulator.evaluate(&shared.gain).and_then(|at| Some((at.step()?, at)))
        else {
            // A step that is good for one agent can be far too long when all take it: go half way back.
            let last = last.as_ref().ok_or(SolveError::NoBestResponse)?;
            share /= 2.0;
            if share < 1e-12 {
                return Err(SolveError::NotConverged { iterations });
            }
            let (own, mean) = split(&(last * share), agents);
            (K, L) = (K + own, L + mean);
            continue;
        };
        let mut felt = f64::INFINITY;
        if information == Information::OwnState {
            let filter = Filter::new(&shared.deviator, at.closed.covariance(noise));
            step = filter.own_part(&step);
            felt = filter.worth(&at, &step) / filter.stakes(&shared.gain, &at);
        }
        // A gain on a direction that barely moves is known only roughly, and matters as little.
        let residual = regulator.residual(&shared.gain, &at, &step);
        let stalled = plateau.length(residual);
        let spent = stalled >= 3 || iterations == MAX_ITERATIONS;
        if residual < 1e-26 || (residual.min(felt) < 1e-16 && spent) {
            let (b, point) = offset(game, &shared)?;
            let (mu, cost) = (point.rows(0, game.states()).into(), shared.cost(&point, &at.value));
            return Ok(Nash { agents, K, L, b, mu, cost });
        }
        if stalled > PATIENCE {
            return Err(SolveError::NotConverged { iterations });
        }
        if let Some(last) = &last {
            // The secant rule: the share that would have left nothing of the last step.
            let along = |step| regulator.overlap(&shared.gain, &at, step, last).sum();
            share = (share / (1.0 - along(&step) / along(last)).clamp(0.5, 4.0)).min(1.0);
        }
        let (own, mean) = split(&(&step * share), agents);
        (K, L, last) = (K - own, L - mean, Some(step));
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
