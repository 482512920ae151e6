//! This rank's blocks with what is known of each, and sums over the blocks of all ranks.

use super::request::{AgentBlock, PoliciesView};
use crate::game::Cohort;
use crate::numeric::lanes::{F64x16, LANES, Mask};
use crate::numeric::linalg::Matrix;
use crate::numeric::reduce::{Communicator, Grouping, Partial};
use rayon::prelude::*;
use std::collections::VecDeque;

const INFINITE: F64x16 = F64x16([f64::INFINITY; LANES]);
/// The fewest blocks that are worth a thread, where each takes some nanoseconds.
const SHARE: usize = 1024;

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
        let entry =
            |block| Entry { block, stable: block.real(), regret: INFINITE, regret_own_state: INFINITE };
        let entries = blocks.par_iter().with_min_len(SHARE).map(entry).collect();
        Self { entries, communicator, grouping: Grouping::new(&counts), cohorts: cohorts.len() }
    }

    /// For each cohort, the sums of the `width` terms that `visit` adds for each block, in about
    /// `cost` nanoseconds.
    pub fn sum(
        &mut self,
        cost: f64,
        width: usize,
        visit: &(dyn Fn(&mut Entry, &mut CohortSums) + Sync),
    ) -> Vec<Sums> {
        let Self { grouping, communicator, .. } = self;
        let mut rest = self.entries.as_mut_slice();
        let take = |index| rest.split_off_mut(..grouping.group(index).blocks().count());
        let mut own: Vec<_> = communicator.share(grouping.groups).filter_map(take).collect();
        let leaf = |entries: &mut &mut [Entry]| {
            let start = entries[0].block.cohort * width;
            let mut partial = Partial::zeros(start + width);
            for entry in entries.iter_mut() {
                visit(entry, &mut CohortSums(partial.sums[start..].iter_mut()));
            }
            partial
        };
        let blocks_each = grouping.agents_each as f64 / LANES as f64;
        let sums = communicator.sum(grouping.groups, &mut own, cost * blocks_each, &leaf).sums;
        (0..self.cohorts).map(|cohort| Sums::new(&sums[cohort * width..][..width])).collect()
    }

    /// One of the findings, for each agent of this rank.
    pub fn by_agent(&self, finding: fn(&Entry) -> F64x16) -> Vec<f64> {
        self.gather(|entry, found| found.extend(&finding(entry).0[..entry.block.len()]))
    }

    /// What `pick` appends for each block, in order.
    pub fn gather(&self, pick: impl Fn(&Entry, &mut Vec<f64>) + Sync) -> Vec<f64> {
        let of_share = |entries: &[Entry]| {
            let mut found = Vec::with_capacity(entries.len() * LANES);
            entries.iter().for_each(|entry| pick(entry, &mut found));
            found
        };
        self.entries.par_chunks(SHARE).map(of_share).collect::<Vec<_>>().concat()
    }

    /// Gives the stable agents their `total` of each regret for one step, and the others infinity.
    pub fn conclude(&mut self, total: impl Fn(f64) -> f64 + Sync) {
        self.entries.par_iter_mut().with_min_len(SHARE).for_each(
            |Entry { stable, regret, regret_own_state, .. }| {
                for found in [regret, regret_own_state] {
                    *found =
                        F64x16::from_fn(|lane| if stable[lane] { total(found[lane]) } else { f64::INFINITY });
                }
            },
        );
    }

    /// The sum of every rank's terms. They must be whole numbers, or zero on all ranks but one, since the order
    /// of the additions depends on the ranks.
    pub fn sum_ranks(&self, terms: Vec<f64>) -> Vec<f64> {
        let ranks = self.communicator.ranks();
        let leaf = |terms: &mut Vec<f64>| Partial { sums: std::mem::take(terms), kept: Vec::new() };
        self.communicator.sum(ranks, &mut [terms], 0.0, &leaf).sums
    }
}

/// Gives a block's terms, one run after the other, to its second argument.
type BlockTerms<'a> = &'a (dyn Fn(&AgentBlock, &mut dyn FnMut(&[F64x16])) + Sync);

/// For each cohort, the sums over its agents of the `width` terms that `visit` adds. Every rank must call it.
pub(crate) fn sum_by_cohort(
    policies: &PoliciesView,
    cohorts: &[Cohort],
    width: usize,
    visit: BlockTerms,
) -> Vec<Vec<f64>> {
    let mut groups = Groups::new(&policies.blocks, cohorts, policies.communicator);
    let sums = groups
        .sum(1_000.0, width, &|entry, terms| visit(entry.block, &mut |more| terms.add(more, &entry.stable)));
    sums.into_iter().map(|sums| sums.0.into()).collect()
}

/// The running sums of a cohort, which take a block's terms one after another.
pub(super) struct CohortSums<'a>(std::slice::IterMut<'a, f64>);

impl CohortSums<'_> {
    pub fn add(&mut self, terms: &[F64x16], counted: &Mask) {
        terms.iter().zip(&mut self.0).for_each(|(term, sum)| *sum += term.sum(counted));
    }
}

/// Numbers to be read in the order in which they were added.
pub(super) struct Sums(VecDeque<f64>);

impl Sums {
    pub fn new(sums: &[f64]) -> Self {
        Self(sums.iter().copied().collect())
    }

    pub fn matrix(&mut self, rows: usize, columns: usize) -> Matrix {
        Matrix::from_row_iterator(rows, columns, self.0.drain(..rows * columns))
    }

    pub fn number(&mut self) -> f64 {
        self.matrix(1, 1)[0]
    }
}
