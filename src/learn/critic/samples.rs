//! What a critic is given to learn from.

use crate::learn::data::{EvaluationPlan, Tile};
use crate::learn::whitening::Whitening;
use crate::numeric::lanes::F64x16;
use std::ops::Range;

/// Some `steps` of a tile, which follow `done` others since the agents settled.
pub struct Samples<'a> {
    pub plan: EvaluationPlan,
    pub tile: &'a Tile<'a>,
    pub steps: Range<usize>,
    pub done: u64,
    /// The lanes from this one on are padding, which a critic may skip.
    pub agents: usize,
    pub whitening: &'a Whitening,
    /// The critic's running sums, which are zero once the agents have settled.
    pub moments: &'a mut [F64x16],
    /// The paper's `J0`.
    pub cost_bound: &'a F64x16,
}
