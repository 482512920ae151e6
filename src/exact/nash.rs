//! Equilibria of the N-player game in affine feedback, `u = -K x - L mean + b`, alike within each type.

use super::equilibrium::Equilibrium;
use super::error::SolveError;
use super::feedback::strategy;
use super::growth::GrowingMode;
use super::outcome::outcomes;
use super::strategy::{FirstStates, Information, players};
use crate::base::Policy;
use crate::game::{Game, Model};
use crate::numeric::linalg::{Matrix, Vector};

/// One type's part in an N-player equilibrium. Its agents are taken to have equal drifts.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Nash {
    /// N.
    pub agents: u64,
    /// The gain on an agent's own state; like `L` and `b`, the first step's if there is a horizon.
    pub K: Matrix,
    /// The gain on each type's mean; zero when agents see only their own state.
    pub L: Matrix,
    /// The offset.
    pub b: Vector,
    /// The steady mean state, or the mean at the horizon. NaN if it does not settle, as under a discount.
    pub mu: Vector,
    /// Each agent's long-run average cost, or its expected sum from the first states.
    pub cost: f64,
    /// With a horizon, the policy of every step; otherwise empty.
    pub path: Vec<Policy>,
    /// With a horizon, the expected state at every step and at the end; otherwise empty.
    pub mean_path: Vec<Vector>,
    /// The mode that puts `cost` or the means beyond precision, if one does. Those figures are then NaN.
    pub withheld: Option<GrowingMode>,
}

impl Nash {
    /// The policy to play; with a horizon, the first step's.
    pub fn policy(&self) -> Policy {
        Policy::new(self.K.clone(), self.b.clone()).with_mean_gain(self.L.clone())
    }
}

/// The N-player equilibrium of a game of one type. A discounted cost starts from the stationary law of
/// `equilibrium`, which is needed for nothing else: see [`nash_equilibria`].
pub fn nash(
    game: &Game,
    equilibrium: &Equilibrium,
    agents: u64,
    information: Information,
) -> Result<Nash, SolveError> {
    let first = FirstStates::new(equilibrium.mu.clone(), equilibrium.covariance.clone());
    Ok(nash_equilibria(&game.clone().into(), agents, information, &[first])?.remove(0))
}

/// Each type's part in the equilibrium of `agents` players.
///
/// Under a discount, an own-state policy is the best one for first states drawn from its stationary law.
pub fn nash_equilibria(
    model: &Model,
    agents: u64,
    information: Information,
    first: &[FirstStates],
) -> Result<Vec<Nash>, SolveError> {
    let strategy = strategy(&players(model, agents)?, information)?;
    let steps = if model.game().horizon().is_some() { strategy.steps() } else { &[] };
    let mut found = Vec::new();
    for (i, outcome) in outcomes(model, Some(agents), &strategy, first)?.into_iter().enumerate() {
        let Policy { K, L, b } = strategy.first()[i].clone();
        let mu = outcome.mu.unwrap_or_else(|| Vector::repeat(K.ncols(), f64::NAN));
        let path = steps.iter().map(|step| step[i].clone()).collect();
        let mean_path: Vec<Vector> = outcome.path.into_iter().map(|law| law.mean).collect();
        let withheld = outcome.withheld.filter(|_| outcome.cost.is_nan() || mu.sum().is_nan());
        found.push(Nash { agents, K, L, b, mu, cost: outcome.cost, path, mean_path, withheld });
    }
    Ok(found)
}
