//! One affine policy.

use crate::linalg::{Matrix, Vector};

/// `u = -K x + b`, plus the game's exploration.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Policy {
    /// The gain, k × m.
    pub K: Matrix,
    /// The offset, of length k.
    pub b: Vector,
}

impl Policy {
    /// Shapes are checked where the policy meets a game.
    pub fn new(K: Matrix, b: Vector) -> Self {
        Self { K, b }
    }
}
