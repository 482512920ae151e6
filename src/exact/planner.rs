//! The social optimum: the planner keeps `K*` and chooses where the mean settles.

use super::equilibrium::Steady;
use super::{Equilibrium, SolveError};
use crate::game::Game;
use crate::linalg::{Matrix, Vector, blocks, congruence, identity, null_space};

/// The least average cost that an infinite population can agree on.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Planner {
    /// The mean state.
    pub mu: Vector,
    /// An agent's long-run average cost.
    pub cost: f64,
    /// The equilibrium's cost over the planner's; `None` unless that is positive.
    pub price_of_anarchy: Option<f64>,
}

/// Finds the social optimum of a game whose equilibrium is known.
pub fn planner(game: &Game, equilibrium: &Equilibrium) -> Result<Planner, SolveError> {
    let steady = Steady::new(game, true)
        .map_err(|error| if error == SolveError::MeanNotUnique { SolveError::NoPlanner } else { error })?;
    // The stationary point may be a saddle or a maximum.
    let directions = steady_directions(game, &steady.system.scale).ok_or(SolveError::Precision)?;
    congruence(&game.form, &directions).cholesky().ok_or(SolveError::NoPlanner)?;
    let cost = equilibrium.spread_cost + steady.cost(game);
    let price_of_anarchy = (cost > 0.0).then(|| equilibrium.cost / cost);
    Ok(Planner { mu: steady.mu, cost, price_of_anarchy })
}

/// Columns that span the ways in which a steady `(x, u, mean)` can move when all agents move together.
///
/// `scale` holds natural units for the state, the action and the multiplier, in which to pivot.
fn steady_directions(game: &Game, scale: &Vector) -> Option<Matrix> {
    let (t, m, k) = (game.terms(), game.states(), game.actions());
    let balance = blocks(&[&[&(identity(m) - &t.A - &t.A_bar), &-&t.B]]);
    let scaled = balance.map_with_location(|i, j, entry| entry * scale[m + k + i] * scale[j]);
    let basis = null_space(&scaled)?.map_with_location(|i, _, entry| entry * scale[i]);
    Some(blocks(&[&[&basis], &[&basis.rows(0, m).into()]]))
}
