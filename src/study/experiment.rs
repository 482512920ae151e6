//! `gap --simulate`: the exact gap, measured.

use super::Interval;
use super::plan::check_dimensions;
use crate::exact::{BestResponse, check_stable};
use crate::learn::Policy;
use crate::linalg::spectral_radius;
use crate::scenario::{Scenario, ScenarioError};
use crate::sim::twin_gains;

/// What one of `agents` gains by playing `best` against `policy`, or why it cannot be measured.
pub fn simulate_gap(scenario: &Scenario, policy: &Policy, best: &BestResponse, agents: u64) -> Result<Result<Interval, String>, ScenarioError> {
    const MOST_SETTLING: f64 = 200_000.0;
    check_dimensions(scenario)?;
    let game = &scenario.game;
    let own = spectral_radius(&game.closed_loop(&best.K));
    let radius = check_stable(game, &policy.K).map_or(1.0, |shared| if own < 1.0 { shared.max(own) } else { shared });
    // The twins start at zero, and this leaves e^-30 of that.
    let settle = (30.0 / (1.0 - radius)).max(200.0).ceil();
    if settle > MOST_SETTLING {
        return Ok(Err(format!("not simulated: with a spectral radius of {radius:.6}, the population settles too slowly")));
    }
    let gains = twin_gains(game, policy, best, agents, scenario.seed, settle as u64, (4 * settle as u64).max(8192));
    Ok(Ok(Interval::of_mean(&gains)))
}
