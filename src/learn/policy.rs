//! Affine policies, one at a time or a block at a time.

use super::Visit;
use crate::lanes::{LaneMatrix, Mask};
use crate::linalg::{Matrix, Vector, column};
use bytemuck::cast_slice_mut;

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

/// The policies of a block of agents.
#[derive(Debug, Clone)]
pub struct Policies {
    pub K: LaneMatrix,
    pub b: LaneMatrix,
}

impl Policies {
    pub fn splat(policy: &Policy) -> Self {
        Self { K: LaneMatrix::splat(&policy.K), b: LaneMatrix::splat(&column(&policy.b)) }
    }

    /// Takes the lanes that are `chosen` from `other`.
    pub fn replace(&mut self, chosen: &Mask, other: &Self) {
        self.K.replace(chosen, &other.K);
        self.b.replace(chosen, &other.b);
    }

    pub fn is_finite(&self) -> Mask {
        let (K, b) = (self.K.is_finite(), self.b.is_finite());
        std::array::from_fn(|lane| K[lane] && b[lane])
    }

    pub fn visit(&mut self, visit: Visit) {
        visit(cast_slice_mut(&mut self.K.entries));
        visit(cast_slice_mut(&mut self.b.entries));
    }
}
