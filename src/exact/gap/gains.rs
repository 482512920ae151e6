//! What a deviator gains, by how much it may change.

use crate::base::Policy;
use crate::exact::error::SolveError;
use crate::numeric::linalg::{Matrix, Vector};

/// A best response `u = -K x - L mean + b`; with a horizon, its first step.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct BestResponse {
    /// The fall in the deviator's cost: the gap.
    pub gain: f64,
    /// The gain on its own state.
    pub K: Matrix,
    /// The gain on each type's mean, its own state included; that of the shared policy if it may not change it.
    pub L: Matrix,
    /// The offset.
    pub b: Vector,
}

impl BestResponse {
    pub(super) fn new(gain: f64, Policy { K, L, b }: Policy) -> Result<Self, SolveError> {
        if gain.is_finite() { Ok(Self { gain: gain.max(0.0), K, L, b }) } else { Err(SolveError::Precision) }
    }

    /// The response as a policy to play.
    pub fn policy(&self) -> Policy {
        Policy::new(self.K.clone(), self.b.clone()).with_mean_gain(self.L.clone())
    }
}

pub(super) struct Gains {
    pub full: Result<BestResponse, SolveError>,
    pub own_state: Result<BestResponse, SolveError>,
    pub offset: Result<f64, SolveError>,
}
