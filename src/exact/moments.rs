//! The first two moments of one type's states.

use super::player::Player;
use crate::numeric::linalg::{Matrix, Vector, congruence, homogeneous};

/// The law of one type's states at one step.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Moments {
    /// The expected state.
    pub mean: Vector,
    /// The expected action; 0 at the horizon.
    pub action: Vector,
    /// The covariance of one agent's state.
    pub covariance: Matrix,
    /// The covariance of the type's mean state.
    pub mean_covariance: Matrix,
    /// The expected cost of the step, undiscounted; at the horizon, the terminal cost.
    pub cost: f64,
}

impl Moments {
    /// From the mean and the covariance of `(1, s)`, and the player's own gain on it.
    pub(super) fn new(player: &Player, mean: &Vector, covariance: &Matrix, gain: &Matrix, cost: f64) -> Self {
        let m = player.plant.shape.m;
        let cohort_mean = player.plant.signal().rows(player.cohort() * m, m).transpose();
        Self {
            mean: mean.rows(1, m).into(),
            action: -gain * mean,
            covariance: covariance.view((1, 1), (m, m)).into(),
            mean_covariance: congruence(&homogeneous(covariance), &cohort_mean),
            cost,
        }
    }
}

/// `E s'form s`.
pub(super) fn expectation(form: &Matrix, mean: &Vector, covariance: &Matrix) -> f64 {
    mean.dot(&(form * mean)) + form.dot(covariance)
}
