//! A whole population from plain arrays, in blocks.

use super::request::AgentBlock;
use crate::base::{PolicyProfile, Shape};
use crate::game::Cohort;
use crate::learn::Policies;
use crate::numeric::lanes::LaneMatrix;
use crate::numeric::reduce::Grouping;
use rayon::prelude::*;
use std::ops::Range;

/// What an [`AgentBlock`] borrows.
pub(crate) struct OwnedBlock {
    cohort: usize,
    agents: Range<u64>,
    /// By step, or one for all steps.
    policies: Vec<Policies>,
    drifts: LaneMatrix,
}

impl OwnedBlock {
    /// All blocks of a profile that fits the cohorts. If it has no drifts, `drifts` gives those of the block
    /// that starts at an agent.
    pub fn all(
        profile: &PolicyProfile,
        cohorts: &[Cohort],
        drifts: impl Fn(&Cohort, u64) -> LaneMatrix + Sync,
    ) -> Vec<Self> {
        let Shape { m, k } = cohorts[0].game.shape();
        let seen = if profile.follows_mean() { m * cohorts.len() } else { 0 };
        let grouping = Grouping::new(&cohorts.iter().map(|cohort| cohort.agents).collect::<Vec<_>>());
        let block = |cohort: usize, agents: Range<u64>| {
            let indices = agents.start as usize..agents.end as usize;
            let part = |array, rows, columns| LaneMatrix::of_agents(array, indices.clone(), rows, columns);
            let policies = Policies::by_step(profile, indices.clone(), Shape { m, k }, seen);
            let drifts = if profile.d.is_empty() {
                drifts(&cohorts[cohort], agents.start)
            } else {
                part(&profile.d, m, 1)
            };
            Self { cohort, agents, policies, drifts }
        };
        let groups = (0..grouping.groups).into_par_iter().map(|index| grouping.group(index));
        groups
            .flat_map_iter(|group| Vec::from_iter(group.blocks().map(|agents| block(group.cohort, agents))))
            .collect()
    }

    pub fn borrowed(&self) -> AgentBlock<'_> {
        let Self { cohort, agents, policies, drifts } = self;
        let by_step = if policies.len() > 1 { &policies[..] } else { &[] };
        AgentBlock { cohort: *cohort, agents: agents.clone(), policies: &policies[0], by_step, drifts }
    }
}
