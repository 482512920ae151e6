//! How much one of N agents gains by leaving a strategy that all the others keep.
//!
//! With `u*` the best response and `H` the curvature in `u` of its action value, every gap is
//!
//! ```text
//! sum of beta^t E (u - u*)'H (u - u*)        for an average cost, the stationary expectation alone
//! ```
//!
//! over play in which nobody deviates. It subtracts no costs, so it keeps its digits at any N. The deviator's
//! problem lives on its own state and each type's mean, so the work does not depend on N.

mod average;
mod discounted;
mod episodic;
mod gains;
mod response;
mod risky;

pub(super) use episodic::responses;
pub use gains::BestResponse;

use super::error::SolveError;
use super::growth::GrowingMode;
use super::outcome::Outcome;
use super::player::Player;
use super::strategy::{FirstStates, Information, Strategy, players};
use super::unseen::without_unseen_modes;
use crate::base::Policy;
use crate::game::{Game, Model};
use gains::Gains;

/// Beyond this the own-state gap, which falls as 1/N², drowns in rounding.
pub(crate) const MOST_AGENTS: u64 = 1_000_000_000_000;

/// The ε-Nash gaps of one type at one N. Its agents are taken to have equal drifts.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Gap {
    /// N.
    pub agents: u64,
    /// Each agent's own cost before anyone deviates. An altruist's gaps are in all that it minimises.
    pub cost: f64,
    /// The root of the trace of the covariance of the type's mean: the stationary one, or that at the horizon.
    /// Infinite if the mean does not settle, as it need not under a discount.
    pub mean_rms: f64,
    /// The best response of an agent who sees the mean.
    pub full: Result<BestResponse, SolveError>,
    /// That of one who changes only `K` and `b`: a local optimum, descending from the shared policy. A game with
    /// a horizon has none.
    pub own_state: Result<BestResponse, SolveError>,
    /// The gain from changing the offset alone, which is part of both.
    pub offset: Result<f64, SolveError>,
    /// The mode that puts `cost` or `mean_rms` beyond precision, if one does. That figure is then NaN.
    pub withheld: Option<GrowingMode>,
    /// With a horizon, a bound on `full` that holds even where that is beyond precision; otherwise NaN.
    full_at_most: f64,
}

impl Gap {
    /// `full` or `own_state`.
    pub fn best(&self, information: Information) -> Result<&BestResponse, SolveError> {
        let best = if information == Information::Full { &self.full } else { &self.own_state };
        best.as_ref().map_err(|error| *error)
    }

    /// Whether a gap exists and is at most `tolerance`. It fails if rounding hides the answer.
    pub(crate) fn is_within(&self, information: Information, tolerance: f64) -> Result<bool, SolveError> {
        match self.best(information) {
            Err(SolveError::GrowingMode { .. }) if self.full_at_most <= tolerance => Ok(true),
            Err(error @ SolveError::GrowingMode { .. }) => Err(error),
            best => Ok(best.is_ok_and(|best| best.gain <= tolerance)),
        }
    }
}

/// The gaps of `policy` among `agents` players, for any N from 2 up. Under a discount or with a horizon all
/// start at 0; [`gaps`] takes other first states.
///
/// It fails if the policy's cost is not finite. A deviator whose cost has no minimum is an error inside the result.
pub fn gap(game: &Game, policy: &Policy, agents: u64) -> Result<Gap, SolveError> {
    let strategy = Strategy::stationary(vec![policy.clone()]);
    Ok(gaps(&game.clone().into(), agents, &strategy, &[FirstStates::zero(game.states())])?.remove(0))
}

/// The same for each type of a model, with the counts of [`Model::counts`].
pub fn gaps(
    model: &Model,
    agents: u64,
    strategy: &Strategy,
    first: &[FirstStates],
) -> Result<Vec<Gap>, SolveError> {
    let cohorts = players(model, agents)?;
    strategy.check(&cohorts, first)?;
    let of_type = |player: Player| {
        let Outcome { cost, mean_rms, withheld, .. } = Outcome::new(&cohorts, &player, strategy, first)?;
        let withheld = withheld.filter(|_| cost.is_nan() || mean_rms.is_nan());
        let (player, mut full_at_most) = (player.with_peers_costs(), f64::NAN);
        let gains = match model.game().horizon() {
            Some(steps) => {
                let player = without_unseen_modes(&cohorts, &player, strategy.steps())
                    .map_or(player, |reduced| reduced.player);
                let (gains, bound) = episodic::gains(&player, strategy, first, steps as usize);
                full_at_most = bound;
                Some(gains)
            }
            None if player.risk != 0.0 => Some(risky::for_ever(&player, strategy.first())),
            None if model.game().is_average() => average::gains(&cohorts, player, strategy.first()),
            None => discounted::gains(&player, strategy.first(), first),
        };
        let Gains { full, own_state, offset } = gains.ok_or(SolveError::Precision)?;
        Ok(Gap { agents, cost, mean_rms, full, own_state, offset, withheld, full_at_most })
    };
    Player::each(&cohorts).map(of_type).collect()
}

/// The best response of one agent of a type at every step of the horizon.
pub(crate) fn responses_by_step(
    model: &Model,
    agents: u64,
    strategy: &Strategy,
    cohort: usize,
) -> Result<Vec<Policy>, SolveError> {
    let cohorts = players(model, agents)?;
    let player = Player::among(&cohorts, cohort).with_peers_costs();
    let player =
        without_unseen_modes(&cohorts, &player, strategy.steps()).map_or(player, |reduced| reduced.player);
    let steps = model.game().horizon().unwrap_or(0) as usize;
    Ok(episodic::responses(&player, strategy, steps)
        .finish(None)?
        .iter()
        .map(|best| player.policy(&best.gain))
        .collect())
}

/// The least N from which the gap of `policy` stays at or below `tolerance`; `None` if it is still above
/// it at 10¹² agents.
///
/// The gap need not fall steadily, so the search comes down from there: by factors of 16 to 4,096, of 2
/// to 16 and then one at a time, and bisects the first step that fails.
pub fn agents_for_tolerance(
    game: &Game,
    policy: &Policy,
    tolerance: f64,
    information: Information,
) -> Result<Option<u64>, SolveError> {
    least_agents(|agents| gap(game, policy, agents)?.is_within(information, tolerance))
}

/// The search of [`agents_for_tolerance`], for any condition on N.
pub(crate) fn least_agents(
    holds: impl Fn(u64) -> Result<bool, SolveError>,
) -> Result<Option<u64>, SolveError> {
    if !holds(MOST_AGENTS)? {
        return Ok(None);
    }
    let ladder = (3..10).rev().map(|power| 1 << (4 * power)).chain((4..12).rev().map(|power| 1 << power));
    let mut high = MOST_AGENTS;
    for mut low in ladder.chain((2..16).rev()) {
        if holds(low)? {
            high = low;
            continue;
        }
        while high - low > 1 {
            let middle = low + (high - low) / 2;
            if holds(middle)? { high = middle } else { low = middle }
        }
        break;
    }
    Ok(Some(high))
}
