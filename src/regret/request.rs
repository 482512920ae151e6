//! What the judge is shown, and what it is asked.

use crate::lanes::{LaneMatrix, Mask};
use crate::learn::Policies;
use std::ops::Range;
use std::sync::atomic::AtomicBool;

/// Up to sixteen consecutive agents of one cohort. Lanes past the last may hold anything.
#[derive(Debug, Clone)]
pub(crate) struct AgentBlock<'a> {
    pub cohort: usize,
    /// Their indices in the whole population.
    pub agents: Range<u64>,
    pub policies: &'a Policies,
    pub drifts: &'a LaneMatrix,
}

impl AgentBlock<'_> {
    pub(super) fn len(&self) -> usize {
        (self.agents.end - self.agents.start) as usize
    }

    /// The lanes that hold agents.
    pub(super) fn real(&self) -> Mask {
        std::array::from_fn(|lane| lane < self.len())
    }
}

/// Every rank must make the same request.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Request<'a> {
    /// A population with at most this many states in all, N·m, is judged exactly.
    pub full_state: usize,
    /// For `suboptimality`: each cohort's frozen mean state in turn, and then, if they matter, the mean actions.
    pub frozen: Option<&'a [f64]>,
    /// Once it is set, the full state is judged no further, and the table must be thrown away.
    pub stop: Option<&'a AtomicBool>,
}

impl Request<'_> {
    /// Cheap enough to follow every evaluation.
    pub const INTERIM: Self = Self { full_state: 16, frozen: None, stop: None };
    /// For the figures that end a run.
    pub const FINAL: Self = Self { full_state: 64, ..Self::INTERIM };
    /// The most that a user may ask for.
    pub const EXACT: Self = Self { full_state: 512, ..Self::INTERIM };
}
