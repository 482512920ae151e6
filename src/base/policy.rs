//! One affine policy.

use super::record::{Field, Record, field};
use crate::numeric::linalg::{Matrix, Vector, row_major};

/// `u = -K x - L mean + b`, plus the game's exploration.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Policy {
    /// The gain on the agent's own state, k × m.
    pub K: Matrix,
    /// The gain on the mean: k rows, and m columns for each type of agent. Zeros of any width mean none.
    pub L: Matrix,
    /// The offset, of length k.
    pub b: Vector,
}

impl Record for Policy {
    const FIELDS: &[Field<Self>] = &[
        field("K", &["action", "state"], "gain", |p: &Self| row_major(&p.K)),
        field("L", &["action", "seen"], "gain on the mean", |p: &Self| row_major(&p.L)),
        field("b", &["action"], "offset", |p: &Self| row_major(&p.b)),
    ];
}

impl Policy {
    /// A policy on the own state alone. Shapes are checked where the policy meets a game.
    pub fn new(K: Matrix, b: Vector) -> Self {
        Self { L: Matrix::zeros(K.nrows(), K.ncols()), K, b }
    }

    /// The same policy with this gain on the mean.
    pub fn with_mean_gain(self, L: Matrix) -> Self {
        Self { L, ..self }
    }

    /// `L` with its full width, which is m for each type.
    pub(crate) fn mean_gain(&self, seen: usize) -> Matrix {
        self.L.clone().resize_horizontally(seen, 0.0)
    }

    /// Whether the action depends on the mean.
    pub fn follows_mean(&self) -> bool {
        self.L.iter().any(|&entry| entry != 0.0)
    }
}
