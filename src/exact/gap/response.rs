//! The best response at one step.

use crate::exact::error::SolveError;
use crate::exact::player::Player;
use crate::numeric::linalg::{Matrix, congruence, is_finite, solve_definite};

pub(in crate::exact) struct StepResponse {
    /// On `(1, s)`.
    pub gain: Matrix,
    pub curvature: Matrix,
}

impl StepResponse {
    /// To the other groups' part of `gains`, by a player without risk. It makes `value` that of one step earlier.
    pub(super) fn new(player: &Player, gains: &Matrix, value: &mut Matrix) -> Result<Self, SolveError> {
        if !is_finite(value) {
            return Err(SolveError::Precision);
        }
        let problem = player.against(gains).discounted(player.discount);
        let curvature = &problem.R + congruence(value, &problem.B);
        let slope = problem.B.transpose() * &*value * &problem.A + problem.cross.transpose();
        player.check_curvature(&curvature, value)?;
        let gain = solve_definite(&curvature, &slope).ok_or(SolveError::Precision)?;
        *value = problem.stage(&gain) + congruence(value, &problem.closed_loop(&gain));
        value[(0, 0)] = 0.0;
        player.rounding.disturb(value.as_mut_slice());
        Ok(Self { gain, curvature })
    }

    /// How far the player's own part of `gains` is from it.
    pub(super) fn error(&self, gains: &Matrix) -> Matrix {
        gains.rows(0, self.gain.nrows()) - &self.gain
    }
}
