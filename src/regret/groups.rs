//! This rank's blocks with what is known of each, and sums over the blocks of all ranks.

use super::request::AgentBlock;
use crate::game::Cohort;
use crate::lanes::{F64x16, LANES, Mask};
use crate::reduce::{Communicator, Grouping, Partial};

/// A block, and the findings on its agents so far.
pub(super) struct Entry<'a> {
    pub block: &'a AgentBlock<'a>,
    /// The agents who are judged: at first all, and then those whose own loop is stable.
    pub stable: Mask,
    pub regret: F64x16,
    pub regret_own_state: F64x16,
}

impl Entry<'_> {
    pub fn stable_lanes(&self) -> impl Iterator<Item = usize> + use<> {
        let stable = self.stable;
        (0..LANES).filter(move |&lane| stable[lane])
    }
}

pub(super) struct Groups<'a> {
    pub entries: Vec<Entry<'a>>,
    pub communicator: &'a Communicator,
    grouping: Grouping,
    cohorts: usize,
}

impl<'a> Groups<'a> {
    pub fn new(blocks: &'a [AgentBlock<'a>], cohorts: &[Cohort], communicator: &'a Communicator) -> Self {
        let counts: Vec<_> = cohorts.iter().map(|cohort| cohort.agents).collect();
        let infinite = F64x16::splat(f64::INFINITY);
        let entry =
            |block| Entry { block, stable: block.real(), regret: infinite, regret_own_state: infinite };
        let entries = blocks.iter().map(entry).collect();
        Self { entries, communicator, grouping: Grouping::new(&counts), cohorts: cohorts.len() }
    }

    /// Each cohort's `width` sums, to which `add` adds one block's terms in about `cost` nanoseconds.
    pub fn sum(
        &mut self,
        cost: f64,
        width: usize,
        add: &(dyn Fn(&mut Entry, &mut [f64]) + Sync),
    ) -> Vec<Vec<f64>> {
        let Self { grouping, communicator, .. } = self;
        let mut rest = self.entries.as_mut_slice();
        let take = |index| rest.split_off_mut(..grouping.group(index).blocks().count());
        let mut own: Vec<_> = communicator.share(grouping.groups).filter_map(take).collect();
        let leaf = |entries: &mut &mut [Entry]| {
            let start = entries[0].block.cohort * width;
            let mut partial = Partial::zeros(start + width);
            entries.iter_mut().for_each(|entry| add(entry, &mut partial.sums[start..]));
            partial
        };
        let blocks_each = grouping.agents_each as f64 / LANES as f64;
        let sums = communicator.sum(grouping.groups, &mut own, cost * blocks_each, &leaf).sums;
        (0..self.cohorts).map(|cohort| sums[cohort * width..][..width].to_vec()).collect()
    }

    /// The sum of every rank's terms. They must be whole numbers, or zero on all ranks but one, since the order
    /// of the additions depends on the ranks.
    pub fn sum_ranks(&self, terms: Vec<f64>) -> Vec<f64> {
        let ranks = self.communicator.ranks();
        let leaf = |terms: &mut Vec<f64>| Partial { sums: std::mem::take(terms), kept: Vec::new() };
        self.communicator.sum(ranks, &mut [terms], 0.0, &leaf).sums
    }
}

/// Adds each term's `counted` lanes to the sum in its place.
pub(super) fn accumulate<'a>(sums: &mut [f64], terms: impl IntoIterator<Item = &'a F64x16>, counted: &Mask) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term.sum(counted));
}
