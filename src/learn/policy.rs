//! Affine policies, a block at a time.

use super::Visit;
use crate::base::Policy;
use crate::lanes::{LaneMatrix, Mask};
use crate::linalg::column;
use bytemuck::cast_slice_mut;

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
