//! Gaps in a cost that is adjusted for risk.
//!
//! A difference of two costs would lose its digits at large N. But the policy's value less the best one is a value
//! too: that of paying `(u - u*)'H (u - u*)` at each step, under risk, with the shocks weighed as the best response
//! weighs them.

use super::gains::{BestResponse, Gains};
use super::response::StepResponse;
use crate::base::Policy;
use crate::exact::error::SolveError;
use crate::exact::plateau::Plateau;
use crate::exact::player::Player;
use crate::exact::risk::NoisyStep;
use crate::exact::rounding::Backward;
use crate::exact::strategy::{FirstStates, Strategy};
use crate::numeric::linalg::{Matrix, congruence};

/// The best response to `gains`, and the step of what they cost beyond it. It makes `value` that of one step earlier.
fn respond(
    player: &Player,
    gains: &Matrix,
    value: &mut Matrix,
) -> Result<(StepResponse, NoisyStep), SolveError> {
    let tilted = player.noisy_step().tilted(value)?;
    let best = StepResponse::new(&player.in_step(&tilted), gains, value)?;
    let excess = tilted.excess(gains, congruence(&best.curvature, &best.error(gains)));
    Ok((best, excess))
}

/// The best response, and what it saves; NaN if there is none.
pub(super) fn to_horizon(
    player: &Player,
    strategy: &Strategy,
    first: &[FirstStates],
    steps: usize,
) -> (Backward<StepResponse>, f64) {
    let (mut value, size) = (player.terminal.clone(), player.plant.size());
    let mut excess = Matrix::zeros(size, size);
    let mut responses = Backward::new(steps, |step| {
        let (best, step) =
            respond(player.at(step), &player.plant.cohort_gains(strategy.at(step)), &mut value)?;
        excess = step.back(&excess)?;
        Ok(best)
    });
    let start = NoisyStep::first(player.plant.start(first), player.risk).tilted(&value);
    let saved = start.and_then(|start| start.excess(&Matrix::zeros(0, 1), Matrix::zeros(1, 1)).back(&excess));
    responses.failure = responses.failure.or(saved.as_ref().err().copied()).map(|error| player.blamed(error));
    let saved = saved.ok().filter(|_| responses.failure.is_none());
    (responses, saved.map_or(f64::NAN, |saved| saved[(0, 0)]))
}

/// The policies' own cost must be finite.
pub(super) fn for_ever(player: &Player, policies: &[Policy]) -> Gains {
    let full = by_policy_iteration(player, &player.plant.cohort_gains(policies));
    Gains {
        full: full.map_err(|error| player.blamed(error)),
        own_state: Err(SolveError::OwnStateUnderRisk),
        offset: Err(SolveError::OwnStateUnderRisk),
    }
}

fn by_policy_iteration(player: &Player, kept: &Matrix) -> Result<BestResponse, SolveError> {
    const MAX_ITERATIONS: usize = 200;
    let (step, mut gains, mut plateau) = (player.noisy_step(), kept.clone(), Plateau::default());
    for _ in 0..MAX_ITERATIONS {
        // Each gain is better than the last, so one without a value has no bound below, or does not stabilise.
        let mut value = step.playing(&gains).relative_value().map_err(|_| player.no_minimum())?;
        let (best, excess) = respond(player, kept, &mut value)?;
        let change = best.error(&gains).norm() / (best.gain.norm() + kept.norm() + f64::MIN_POSITIVE);
        gains.rows_mut(0, best.gain.nrows()).copy_from(&best.gain);
        if change < 1e-16 || (plateau.length(change) >= 2 && change < 1e-7) {
            // A policy far from the best can be unstable under the best one's shocks. Its gap is then large.
            let difference =
                |_| Ok::<_, SolveError>(step.playing(kept).rate()? - step.playing(&gains).rate()?);
            return BestResponse::new(excess.rate().or_else(difference)?, player.policy(&best.gain));
        }
    }
    Err(SolveError::NotConverged { iterations: MAX_ITERATIONS })
}
