//! The social optimum: the planner keeps `K*` and chooses where the mean settles.

use super::equilibrium::Steady;
use super::{Equilibrium, SolveError};
use crate::game::Game;
use crate::linalg::{Matrix, Vector, identity, symmetrised};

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
    let steady = Steady::new(game, true).map_err(|_| SolveError::NoPlanner)?;
    // This block of the inverse is Z (Z'H Z)⁻¹ Z', where Z spans the steady states and H is the cost,
    // so it is semidefinite exactly when the stationary point is a minimum.
    let (n, scale) = (game.shape().n(), &steady.system.scale);
    let block =
        symmetrised(&Matrix::from_fn(n, n, |i, j| steady.system.inverse()[(i, j)] / scale[i] / scale[j]));
    let slack = identity(n) * (1e-9 * block.amax() + f64::MIN_POSITIVE);
    (block + slack).cholesky().ok_or(SolveError::NoPlanner)?;
    let cost = equilibrium.spread_cost + steady.cost(game);
    let price_of_anarchy = (cost > 0.0).then(|| equilibrium.cost / cost);
    Ok(Planner { mu: steady.mu, cost, price_of_anarchy })
}
