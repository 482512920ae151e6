//! This rank's blocks, and sums over those of all ranks.

use super::block::Block;
use super::constants::Kernel;
use super::noise;
use super::scratch::Scratch;
use crate::numeric::lanes::{LANES, Slab};
use crate::numeric::reduce::{Communicator, Grouping, Partial};
use crate::sim::clock::{LeadClock, Part, Profile, Times};
use crate::sim::schedule::STRETCH;
use rayon::prelude::*;
use std::sync::{Mutex, MutexGuard, PoisonError};

pub struct Blocks {
    pub communicator: Communicator,
    pub grouping: Grouping,
    pub groups: Vec<Vec<Block>>,
    /// One for each thread.
    scratch: Vec<Mutex<Scratch>>,
    /// Whether some tracked agents are on other ranks than the root.
    tracked_are_spread: bool,
    pub clock: LeadClock,
}

fn lock(scratch: &Mutex<Scratch>) -> MutexGuard<'_, Scratch> {
    scratch.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Blocks {
    pub fn new(kernel: &Kernel, communicator: &Communicator, timed: bool) -> Self {
        let grouping = Grouping::new(&kernel.setup.counts());
        let own_agents = kernel.setup.agents().div_ceil(communicator.ranks() as u64);
        let build = |index: usize| {
            let group = grouping.group(index);
            Vec::from_iter(group.blocks().map(|agents| Block::new(kernel, group.cohort, agents)))
        };
        let mut groups: Vec<_> =
            communicator.share(grouping.groups).into_par_iter().with_min_len(16).map(build).collect();
        if noise::is_kept(kernel.shape, own_agents) {
            let is_far =
                noise::outgrows_cache(kernel.shape, own_agents / rayon::current_num_threads() as u64);
            let slabs = Slab::many(groups.iter().map(Vec::len).sum(), STRETCH * kernel.shape.n());
            groups.iter_mut().flatten().zip(slabs).for_each(|(block, rows)| block.noise.keep(rows, is_far));
        }
        let beyond_root = grouping.group(communicator.root_share(grouping.groups).end).agents.start;
        Self {
            communicator: communicator.clone(),
            groups,
            scratch: (0..rayon::current_num_threads())
                .map(|_| Mutex::new(Scratch::new(kernel, timed)))
                .collect(),
            tracked_are_spread: kernel.setup.tracked > beyond_root,
            clock: LeadClock::new(timed, communicator),
            grouping,
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Block> {
        self.groups.iter().flatten()
    }

    pub fn par_iter_mut(&mut self) -> impl ParallelIterator<Item = &mut Block> {
        self.groups.par_iter_mut().with_min_len(4).flatten_iter()
    }

    /// For learners who are built anew, and may need other tables.
    pub fn forget_features(&mut self) {
        self.scratch.iter().for_each(|scratch| lock(scratch).common.features.fill_with(Default::default));
    }

    /// Sums `leaf` over all groups. `cost` guesses at one block's nanoseconds. What tracked agents keep ends up
    /// on the root.
    pub fn sum_groups(
        &mut self,
        cost: f64,
        leaf: &(dyn Fn(&mut [Block], &mut Scratch) -> Partial + Sync),
    ) -> Partial {
        let cost = cost * (self.grouping.agents_each / LANES as u64) as f64;
        let own_scratch =
            || lock(&self.scratch[rayon::current_thread_index().unwrap_or(0) % self.scratch.len()]);
        self.clock.lap(Part::Reduction);
        let mut partial = self
            .communicator
            .sum(self.grouping.groups, &mut self.groups, cost, &|group| leaf(group, &mut own_scratch()));
        self.clock.skip();
        if self.tracked_are_spread {
            partial.kept = self.communicator.gather(partial.kept);
        }
        partial
    }

    /// Sums `width` numbers over all blocks, and charges the time to `stage`.
    pub fn sum(
        &mut self,
        stage: Part,
        cost: f64,
        width: usize,
        work: &(dyn Fn(&mut Block, &mut Partial) + Sync),
    ) -> Partial {
        self.clock.lap(stage);
        self.sum_groups(cost, &|group, scratch| {
            scratch.common.clock.skip();
            let mut partial = Partial::zeros(width);
            group.iter_mut().for_each(|block| work(block, &mut partial));
            scratch.common.clock.lap(stage);
            partial
        })
    }

    /// One result for each of this rank's blocks.
    pub fn map<T: Send>(&mut self, stage: Part, work: &(dyn Fn(&mut Block) -> T + Sync)) -> Vec<T> {
        let groups = &mut self.groups;
        let results = self
            .communicator
            .on_all_threads(|| groups.par_iter_mut().with_min_len(4).flatten_iter().map(work).collect());
        self.clock.lap(stage);
        results
    }

    pub fn profile(&self) -> Profile {
        let add = |sum: Times, times: Times| std::array::from_fn(|i| sum[i] + times[i]);
        let own = self.scratch.iter().map(|scratch| lock(scratch).common.clock.times);
        self.clock.profile(own.fold(Times::default(), add))
    }
}
