//! The population's policies and states as plain arrays, to be read or replaced.

use super::block::Block;
use super::constants::Kernel;
use super::mean::Mean;
use super::population::Population;
use crate::base::PolicyProfile;
use crate::numeric::lanes::{F64x16, LaneMatrix};
use crate::numeric::linalg::Matrix;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

/// Each agent's entries in turn.
fn by_agent(block: &Block, entries: &[F64x16]) -> Vec<f64> {
    (0..block.agents).flat_map(|lane| entries.iter().map(move |entry| entry[lane])).collect()
}

impl Population {
    /// This rank's agents.
    pub fn own_agents(&self) -> Range<u64> {
        let (first, last) =
            (self.blocks.groups.first(), self.blocks.groups.last().and_then(|group| group.last()));
        first.map_or(0, |group| group[0].first)..last.map_or(0, |block| block.range().end)
    }

    /// One array for this rank's agents among `agents`, which must not cut a group.
    pub fn collect(&self, agents: Range<u64>, part: &(dyn Fn(&Block) -> LaneMatrix + Sync)) -> Vec<f64> {
        let [start, end] = [agents.start, agents.end]
            .map(|agent| self.blocks.groups.partition_point(|group| group[0].first < agent));
        let of_group = |group: &Vec<Block>| {
            group.iter().flat_map(|block| by_agent(block, &part(block).entries)).collect()
        };
        self.blocks.groups[start..end]
            .par_iter()
            .with_min_len(4)
            .map(of_group)
            .collect::<Vec<Vec<f64>>>()
            .concat()
    }

    /// A block's true states: those that it holds, and what the signal has added to them.
    pub fn states_of(&self, block: &Block) -> LaneMatrix {
        let Mean::SharedGain { shifts } = &self.progress.mean else { return block.x.clone() };
        let m = self.kernel.shape.m;
        LaneMatrix::splat(&Matrix::from_column_slice(m, 1, &shifts[block.cohort * m..][..m])) + &block.x
    }

    /// Those of this rank's agents, without their drifts.
    pub fn policies(&self) -> PolicyProfile {
        let all = |part: &(dyn Fn(&Block) -> LaneMatrix + Sync)| self.collect(0..u64::MAX, part);
        let (K, b) = (all(&|block| block.policies.K.clone()), all(&|block| block.policies.b.clone()));
        let mut profile = PolicyProfile::new(self.own_agents().count(), K, b);
        profile.L = all(&|block| block.policies.L.clone());
        profile
    }

    /// Gives this rank's agents new policies, and perhaps drifts, from which their learners start afresh. The
    /// profile must have been checked.
    pub fn set_policies(&mut self, profile: &PolicyProfile) {
        if let Mean::SharedGain { shifts } = &self.progress.mean {
            self.progress.reference.iter_mut().zip(shifts).for_each(|(reference, shift)| *reference += shift);
            let states: Vec<_> = self.blocks.iter().map(|block| self.states_of(block)).collect();
            self.blocks.groups.iter_mut().flatten().zip(states).for_each(|(block, x)| block.x = x);
            self.progress.mean = Mean::Live { forecast: None };
        }
        let is_team = self.kernel.team.is_some();
        if is_team || (profile.follows_mean() && self.kernel.seen == 0) {
            let mut setup = self.kernel.setup.clone();
            setup.mean_is_seen = true;
            if is_team {
                // Drifts that were given earlier stay.
                let earlier = setup.profile.filter(|_| profile.d.is_empty());
                let d = earlier.map_or_else(|| profile.d.clone(), |earlier| earlier.d.clone());
                setup.profile = Some(Arc::new(PolicyProfile { d, ..profile.clone() }));
            }
            self.kernel = Kernel::new(setup, self.kernel.isa);
            self.mean_learner = self.kernel.mean_learner();
            self.blocks.forget_features();
        }
        let (kernel, first) = (&self.kernel, self.own_agents().start);
        self.blocks.par_iter_mut().for_each(|block| {
            block.policies.L = LaneMatrix::zeros(kernel.shape.k, kernel.seen);
            block.take_policies(profile, first);
            block.take_drifts(profile, first);
            block.start_learning(kernel);
        });
        self.progress.mean.forget_forecast();
    }
}
