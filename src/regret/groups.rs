//! This rank's blocks with what is known of each, and sums over the blocks of all ranks.

use super::request::{AgentBlock, PoliciesView};
use crate::game::Cohort;
use crate::learn::Policies;
use crate::numeric::lanes::{F64x16, Isa, LANES, LaneMatrix, Mask, add_multiples};
use crate::numeric::linalg::Matrix;
use crate::numeric::reduce::{Communicator, Grouping, Partial};
use rayon::prelude::*;
use std::collections::VecDeque;

const INFINITE: F64x16 = F64x16([f64::INFINITY; LANES]);
/// The fewest blocks that are worth a thread, where each takes little more than its fetch from memory.
const SHARE: usize = 64;

/// A block, and the findings on its agents so far.
pub(super) struct Entry<'a> {
    pub block: &'a AgentBlock<'a>,
    /// The agents who are judged: at first all, and then those whose own loop is stable.
    pub stable: Mask,
    pub regret: F64x16,
    pub regret_stationary: F64x16,
    pub regret_own_state: F64x16,
    /// Their shares in the social regret, and in the average cost.
    pub social: [F64x16; 2],
}

impl Entry<'_> {
    pub fn stable_lanes(&self) -> impl Iterator<Item = usize> + use<> {
        let stable = self.stable;
        (0..LANES).filter(move |&lane| stable[lane])
    }

    /// Whether each lane holds the same agent, but for its index.
    pub fn is_like(&self, other: &Self) -> bool {
        let (own, others) = (self.block, other.block);
        let plays_alike = |a: &Policies, b: &Policies| {
            a.K.entries == b.K.entries && a.b.entries == b.b.entries && a.L.entries == b.L.entries
        };
        (own.cohort, self.stable) == (others.cohort, other.stable)
            && plays_alike(own.policies, others.policies)
            && own.by_step.iter().zip(others.by_step).all(|(a, b)| plays_alike(a, b))
            && own.drifts.entries == others.drifts.entries
    }
}

pub(super) struct Groups<'a> {
    pub entries: Vec<Entry<'a>>,
    pub communicator: &'a Communicator,
    grouping: Grouping,
    /// The agents of each cohort.
    counts: Vec<u64>,
}

/// Light `work` on an item for each block, shared among the threads.
pub(super) fn map<I, T: Send>(
    communicator: &Communicator,
    items: I,
    work: impl Fn(I::Item) -> T + Send + Sync,
) -> Vec<T>
where
    I: IntoParallelIterator<Iter: IndexedParallelIterator>,
{
    communicator.on_all_threads(|| items.into_par_iter().with_min_len(SHARE).map(work).collect())
}

impl<'a> Groups<'a> {
    pub fn new(blocks: &'a [AgentBlock<'a>], cohorts: &[Cohort], communicator: &'a Communicator) -> Self {
        let counts: Vec<_> = cohorts.iter().map(|cohort| cohort.agents).collect();
        let entry = |block| Entry {
            block,
            stable: block.real(),
            regret: INFINITE,
            regret_stationary: INFINITE,
            regret_own_state: INFINITE,
            social: [INFINITE; 2],
        };
        Self {
            entries: map(communicator, blocks, entry),
            communicator,
            grouping: Grouping::new(&counts),
            counts,
        }
    }

    /// For each cohort, the sums of the `width` terms that `visit` adds for each block, in about
    /// `cost` nanoseconds.
    pub fn sum(
        &mut self,
        cost: f64,
        width: usize,
        visit: &(dyn Fn(&mut Entry, &mut CohortSums) + Sync),
    ) -> Vec<Sums> {
        self.sum_with(&mut vec![(); self.entries.len()], cost, width, &|entry, (), terms| visit(entry, terms))
    }

    /// The same, where each block keeps one of the `states` from pass to pass.
    pub fn sum_with<S: Send>(
        &mut self,
        mut states: &mut [S],
        cost: f64,
        width: usize,
        visit: &(dyn Fn(&mut Entry, &mut S, &mut CohortSums) + Sync),
    ) -> Vec<Sums> {
        let Self { grouping, communicator, .. } = self;
        let mut rest = self.entries.as_mut_slice();
        let take = |index| {
            let blocks = grouping.group(index).blocks().count();
            rest.split_off_mut(..blocks).zip(states.split_off_mut(..blocks))
        };
        let mut own: Vec<_> = communicator.share(grouping.groups).filter_map(take).collect();
        let leaf = |(entries, states): &mut (&mut [Entry], &mut [S])| {
            let mut terms = CohortSums { lanes: LaneMatrix::zeros(1, width), added: 0 };
            for (entry, state) in entries.iter_mut().zip(states.iter_mut()) {
                terms.added = 0;
                visit(entry, state, &mut terms);
            }
            let mut partial = Partial::zeros(entries[0].block.cohort * width);
            partial.sums.extend(terms.lanes.entries.iter().map(|lanes| lanes.0.iter().sum::<f64>()));
            partial
        };
        let blocks_each = grouping.agents_each as f64 / LANES as f64;
        let sums = communicator.sum(grouping.groups, &mut own, cost * blocks_each, &leaf).sums;
        (0..self.counts.len()).map(|cohort| Sums::new(&sums[cohort * width..][..width])).collect()
    }

    /// N.
    pub fn agents(&self) -> u64 {
        self.counts.iter().sum()
    }

    /// Of each cohort.
    pub fn first_agents(&self) -> impl Iterator<Item = u64> {
        (0..self.counts.len()).map(|cohort| self.counts[..cohort].iter().sum())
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
        self.communicator
            .on_all_threads(|| self.entries.par_chunks(SHARE).map(of_share).collect::<Vec<_>>())
            .concat()
    }

    /// Gives the stable agents the `total` of each of their regrets, and the others infinity.
    pub fn conclude(&mut self, total: impl Fn(f64) -> f64 + Sync) {
        let conclude = |Entry { stable, regret, regret_stationary, regret_own_state, .. }: &mut Entry| {
            for found in [regret, regret_stationary, regret_own_state] {
                *found =
                    F64x16::from_fn(|lane| if stable[lane] { total(found[lane]) } else { f64::INFINITY });
            }
        };
        map(self.communicator, &mut self.entries, conclude);
    }

    /// The sum of every rank's terms. They must be whole numbers, or zero on all ranks but one, since the order
    /// of the additions depends on the ranks.
    pub fn sum_ranks(&self, terms: Vec<f64>) -> Vec<f64> {
        let ranks = self.communicator.ranks();
        let leaf = |terms: &mut Vec<f64>| Partial { sums: std::mem::take(terms), kept: Vec::new() };
        self.communicator.sum(ranks, &mut [terms], 0.0, &leaf).sums
    }

    /// Each rank's `record`, in order. All must have the same length.
    pub fn all_ranks(&self, record: Vec<f64>) -> Vec<Vec<f64>> {
        let (len, rank) = (record.len(), self.communicator.share(self.communicator.ranks()).start);
        // The other ranks' zeros turn -0 into 0, so one rank alone must do the same.
        let record = record.iter().map(|entry| entry + 0.0).collect();
        self.sum_ranks([vec![0.0; rank * len], record].concat()).chunks(len).map(Vec::from).collect()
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
pub(super) struct CohortSums {
    /// Lanes stay apart until the group ends.
    lanes: LaneMatrix,
    added: usize,
}

impl CohortSums {
    pub fn add(&mut self, terms: &[F64x16], counted: &Mask) {
        let sums = &mut self.lanes.entries[self.added..][..terms.len()];
        self.added += terms.len();
        if *counted == [true; LANES] {
            return add_multiples(Isa::of_this_thread(), sums, 1.0, terms);
        }
        for (sum, term) in sums.iter_mut().zip(terms) {
            *sum += F64x16::from_fn(|lane| if counted[lane] { term[lane] } else { 0.0 });
        }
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
