//! Gaps in a sum of costs to a horizon: one pass back for the best response, and one forward for the expectation.

use super::gains::{BestResponse, Gains};
use crate::exact::error::SolveError;
use crate::exact::player::Player;
use crate::exact::strategy::{FirstStates, Strategy};
use crate::linalg::{Matrix, congruence, is_finite, solve_definite};

/// The best response at one step.
pub(super) struct StepResponse {
    /// On `(1, s)`.
    pub gain: Matrix,
    curvature: Matrix,
}

/// From the first step to the last.
pub(super) fn responses(
    player: &Player,
    strategy: &Strategy,
    steps: usize,
) -> Result<Vec<StepResponse>, SolveError> {
    let mut value = player.terminal.clone();
    let mut found = Vec::with_capacity(steps);
    for step in (0..steps).rev() {
        if !is_finite(&value) {
            return Err(SolveError::Precision);
        }
        let problem =
            player.against(&player.plant.cohort_gains(strategy.at(step))).discounted(player.discount);
        let curvature = &problem.R + congruence(&value, &problem.B);
        let slope = problem.B.transpose() * &value * &problem.A + problem.cross.transpose();
        let gain = solve_definite(&curvature, &slope).ok_or(SolveError::NoBestResponse)?;
        value = problem.stage(&gain) + congruence(&value, &problem.closed_loop(&gain));
        value[(0, 0)] = 0.0;
        found.push(StepResponse { gain, curvature });
    }
    found.reverse();
    Ok(found)
}

/// The offsets of all steps can steer the expected path anywhere, so `offset` is the part of the gap that is due to it.
pub(super) fn gains(player: &Player, strategy: &Strategy, first: &[FirstStates], steps: usize) -> Gains {
    let own_state = Err(SolveError::OwnStateWithHorizon);
    let responses = match responses(player, strategy, steps) {
        Ok(responses) => responses,
        Err(error) => return Gains { full: Err(error), own_state, offset: Err(error) },
    };
    let (plant, k) = (&player.plant, player.plant.shape.k);
    let (mut mean, mut covariance) = plant.start(first);
    let (mut offset, mut excess, mut weight) = (0.0, 0.0, 1.0);
    for (step, best) in responses.iter().enumerate() {
        let gains = plant.cohort_gains(strategy.at(step));
        let error = gains.rows(0, k) - &best.gain;
        let expected_error = &error * &mean;
        offset += weight * expected_error.dot(&(&best.curvature * &expected_error));
        excess += weight * congruence(&best.curvature, &error).dot(&covariance);

        let F = plant.closed_loop(&gains);
        mean = &F * mean;
        covariance = congruence(&covariance, &F.transpose()) + &plant.noise;
        weight *= player.discount;
    }
    let full = BestResponse::new(offset + excess, player.policy(&responses[0].gain));
    Gains { offset: full.as_ref().map(|_| offset).map_err(|error| *error), full, own_state }
}
