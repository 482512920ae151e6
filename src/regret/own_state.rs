//! What an agent who sees only its own state can save on its fluctuations.

use crate::exact::Restricted;
use crate::numeric::linalg::Matrix;

/// The noise under which the discounted regulator's average cost is `1 - beta` times the agent's discounted cost,
/// when it starts with this covariance.
pub(super) fn discounted_noise(noise: &Matrix, first_covariance: &Matrix, beta: f64) -> Matrix {
    noise * beta + first_covariance * (1.0 - beta)
}

/// For one step. A descent that stops short has still found its saving.
pub(super) fn own_state_saving(problem: Restricted, gain: &Matrix) -> Option<f64> {
    Some(problem.descend(gain, &problem.regulator.evaluate(gain)?).saved)
}
