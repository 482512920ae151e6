//! What the judge is shown, and what it is asked.

use super::table::{FINAL_TOLERANCE, RegretTable};
use crate::exact::Strategy;
use crate::learn::Policies;
use crate::numeric::lanes::{LaneMatrix, Mask};
use crate::numeric::reduce::Communicator;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Up to sixteen consecutive agents of one cohort. Lanes past the last may hold anything.
#[derive(Debug, Clone)]
pub(crate) struct AgentBlock<'a> {
    pub cohort: usize,
    /// Their indices in the whole population.
    pub agents: Range<u64>,
    /// With a horizon, those of the first step.
    pub policies: &'a Policies,
    /// Those of each step to a horizon; empty if they never change, or the view has them for each type.
    pub by_step: &'a [Policies],
    pub drifts: &'a LaneMatrix,
}

impl AgentBlock<'_> {
    pub fn len(&self) -> usize {
        (self.agents.end - self.agents.start) as usize
    }

    /// The lanes that hold agents.
    pub fn real(&self) -> Mask {
        std::array::from_fn(|lane| lane < self.len())
    }
}

/// What a block plays at one step.
pub(super) type Played<'a> = &'a (dyn Fn(&AgentBlock) -> Policies + Sync);

/// The policies of this rank's agents.
pub(crate) struct PoliciesView<'a> {
    /// Those of its share of the `Grouping`, in order.
    pub blocks: Vec<AgentBlock<'a>>,
    /// What each type plays at every step of a horizon, if its agents all play alike.
    pub by_step: Option<&'a Strategy>,
    pub communicator: &'a Communicator,
}

impl PoliciesView<'_> {
    /// `part` of each of this rank's agents among `agents`, one agent after the other. The range must not cut a block,
    /// except at its end.
    pub fn collect(&self, agents: Range<u64>, part: &(dyn Fn(&AgentBlock) -> LaneMatrix + Sync)) -> Vec<f64> {
        let [start, end] = [agents.start, agents.end]
            .map(|agent| self.blocks.partition_point(|block| block.agents.start < agent));
        let of_block = |block: &AgentBlock| {
            let (part, count) = (part(block), block.len().min((agents.end - block.agents.start) as usize));
            Vec::from_iter((0..count).flat_map(|lane| part.entries.iter().map(move |entry| entry[lane])))
        };
        self.blocks[start..end].par_iter().with_min_len(64).map(of_block).collect::<Vec<_>>().concat()
    }

    /// This rank's agents.
    pub fn own_agents(&self) -> Range<u64> {
        self.blocks.first().map_or(0, |block| block.agents.start)
            ..self.blocks.last().map_or(0, |block| block.agents.end)
    }
}

/// Every rank must make the same request.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Request<'a> {
    /// A population with at most this many states in all, N·m, is judged exactly.
    pub full_state: usize,
    /// The relative error of a regret that a larger one aims at.
    pub tolerance: f64,
    /// For `suboptimality`: each cohort's frozen mean state in turn, and then, if they matter, the mean actions.
    pub frozen: Option<&'a [f64]>,
    /// Once it is set, no more agents are judged, and the table must be thrown away.
    pub stop: Option<&'a AtomicBool>,
}

impl Request<'_> {
    /// Cheap enough to follow every evaluation.
    pub const INTERIM: Self = Self { full_state: 16, tolerance: 1e-3, frozen: None, stop: None };
    /// For the figures that end a run.
    pub const FINAL: Self = Self { full_state: 64, tolerance: FINAL_TOLERANCE, ..Self::INTERIM };
    /// The most that a user may ask for.
    pub const EXACT: Self = Self { full_state: 512, ..Self::FINAL };

    /// With up to three agents of each type, compression would leave as many states, so far more are then taken.
    pub(super) fn takes_full_state(&self, agents: u64, states: usize, types: usize) -> bool {
        let most = if agents <= 3 * types as u64 { 32 * self.full_state } else { self.full_state };
        agents <= (most / states) as u64
    }

    /// Whether a population of so many `states` in all is worth its full state, after compression left this `error`.
    pub(super) fn falls_back(&self, states: usize, error: f64) -> bool {
        error > self.tolerance && states <= 3 * self.full_state
    }

    pub(super) fn is_final(&self) -> bool {
        self.tolerance <= Self::FINAL.tolerance
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.stop.is_some_and(|stop| stop.load(Relaxed))
    }
}

/// Finds the same bits on any threads and ranks.
pub(crate) trait Judge: Send + Sync {
    /// Every rank must call it.
    fn regrets(&self, policies: &PoliciesView, request: &Request) -> RegretTable;
}
