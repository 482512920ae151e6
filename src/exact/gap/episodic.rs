//! Gaps in a sum of costs to a horizon: one pass back for the best response, and one forward for the expectation.

use super::gains::{BestResponse, Gains};
use super::response::StepResponse;
use super::risky;
use crate::exact::error::SolveError;
use crate::exact::player::Player;
use crate::exact::rounding::{Backward, Rounding, TOLERANCE, is_near};
use crate::exact::strategy::{FirstStates, Strategy};
use crate::numeric::linalg::congruence;

pub(in crate::exact) fn responses(
    player: &Player,
    strategy: &Strategy,
    steps: usize,
) -> Backward<StepResponse> {
    let mut value = player.terminal.clone();
    Backward::new(steps, |step| {
        StepResponse::new(player.at(step), &player.plant.cohort_gains(strategy.at(step)), &mut value)
    })
}

/// The best response, and what it saves; NaN if there is none.
struct Deviation {
    responses: Backward<StepResponse>,
    full: f64,
    /// The offsets of all steps can steer the expected path anywhere, so this is the part that is due to it.
    offset: f64,
}

impl Deviation {
    fn new(player: &Player, strategy: &Strategy, first: &[FirstStates], steps: usize) -> Self {
        if player.risk != 0.0 {
            let (responses, full) = risky::to_horizon(player, strategy, first, steps);
            return Self { responses, full, offset: 0.0 };
        }
        let responses = responses(player, strategy, steps);
        if responses.failure.is_some() {
            return Self { responses, full: f64::NAN, offset: f64::NAN };
        }
        let (mut mean, mut covariance) = player.plant.start(first);
        let (mut offset, mut excess, mut weight) = (0.0, 0.0, 1.0);
        for (step, best) in responses.steps.iter().rev().enumerate() {
            let plant = &player.at(step).plant;
            let mut gains = plant.cohort_gains(strategy.at(step));
            for entries in [gains.as_mut_slice(), mean.as_mut_slice(), covariance.as_mut_slice()] {
                player.rounding.disturb(entries);
            }
            let error = best.error(&gains);
            let expected_error = &error * &mean;
            offset += weight * expected_error.dot(&(&best.curvature * &expected_error));
            excess += weight * congruence(&best.curvature, &error).dot(&covariance);

            let F = plant.closed_loop(&gains);
            mean = &F * mean;
            covariance = congruence(&covariance, &F.transpose()) + &plant.noise;
            weight *= player.discount;
        }
        Self { responses, full: offset + excess, offset }
    }

    fn agrees(&self, again: &Self, player: &Player, negligible: f64) -> bool {
        let saves_alike = is_near(self.full, again.full, negligible)
            && is_near(self.offset, again.offset, negligible + 1e-3 * TOLERANCE * self.full);
        self.responses.agrees(&again.responses, &player.plant.B, |best| best.gain.clone())
            && (self.responses.failure.is_some() || saves_alike)
    }
}

/// Also a bound on the `full` gap, which holds even if that is too small to keep its digits.
pub(super) fn gains(
    player: &Player,
    strategy: &Strategy,
    first: &[FirstStates],
    steps: usize,
) -> (Gains, f64) {
    /// A gap of this share of the costs' terms is the square of a rounding error.
    const SQUARED_ROUNDING: f64 = 1e-22;
    let found = Deviation::new(player, strategy, first, steps);
    let kept = |left: usize| player.plant.cohort_gains(strategy.at(steps - left));
    let deviated = |left: usize| {
        let mut gains = kept(left);
        gains.rows_mut(0, player.plant.shape.k).copy_from(&found.responses.steps[left - 1].gain);
        gains
    };
    let mode = player
        .growing_mode(steps, kept)
        .or_else(|| player.growing_mode(found.responses.steps.len(), deviated));
    let (mut spoilt, mut error) = (None, 0.0);
    for rounding in Rounding::OTHERS.into_iter().filter(|_| mode.is_some()) {
        let again = Deviation::new(&player.rounded(rounding), strategy, first, steps);
        if !found.agrees(&again, player, SQUARED_ROUNDING * player.cost_scale(first, steps)) {
            spoilt = mode;
        }
        error += (found.full - again.full).abs();
    }
    let full = match spoilt {
        Some(mode) => Err(SolveError::GrowingMode { mode }),
        None => found
            .responses
            .finish(mode)
            .and_then(|best| BestResponse::new(found.full, player.policy(&best[0].gain))),
    };
    let offset = match &full {
        Err(error) => Err(*error),
        Ok(_) if player.risk != 0.0 => Err(SolveError::OwnStateUnderRisk),
        Ok(_) => Ok(found.offset),
    };
    (Gains { offset, full, own_state: Err(SolveError::OwnStateWithHorizon) }, found.full + 10.0 * error)
}
