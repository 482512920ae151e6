//! Sums over groups of agents, on threads and MPI ranks, with the same bits for any number of either.
//!
//! A sum follows one binary tree over the groups' indices. Each rank adds up the largest subtrees that
//! lie within its own groups; the ranks exchange those, and each finishes the top of the tree.

#[cfg(feature = "mpi")]
#[path = "mpi.rs"]
mod link;
#[cfg(not(feature = "mpi"))]
#[path = "alone.rs"]
mod link;

mod awake;
mod grouping;

pub use awake::side_by_side;
pub use grouping::Grouping;
pub use link::Session;

use super::lanes::Isa;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering::Relaxed};
use std::time::Instant;

/// Whether half of these groups, at `cost` nanoseconds each, are worth handing to another thread.
fn worth_a_fork(groups: usize, cost: f64) -> bool {
    (groups / 2) as f64 * cost >= 12_000.0 && rayon::current_num_threads() > 1
}

/// What a group contributes.
#[derive(Default)]
pub struct Partial {
    /// Added entry by entry; a shorter one counts as padded with zeros.
    pub sums: Vec<f64>,
    /// Joined in the order of the groups, within a rank.
    pub kept: Vec<f64>,
}

impl Partial {
    pub fn zeros(len: usize) -> Self {
        Self { sums: vec![0.0; len], kept: Vec::new() }
    }

    pub fn add(&mut self, terms: &[f64]) {
        self.sums.resize(self.sums.len().max(terms.len()), 0.0);
        Isa::of_this_thread().run(
            #[inline(always)]
            || {
                for (sum, term) in self.sums.iter_mut().zip(terms) {
                    *sum += term;
                }
            },
        );
    }

    fn join(mut self, mut right: Self) -> Self {
        self.add(&right.sums);
        self.kept.append(&mut right.kept);
        self
    }
}

/// Something that one rank asks of all. It travels with the next sum, so it costs no exchange.
#[derive(Clone, Copy)]
pub enum Vote {
    Checkpoint = 1,
    Stop = 2,
}

/// This process's place among those that share a run.
#[derive(Debug, Clone)]
pub struct Communicator {
    rank: usize,
    ranks: usize,
    counters: Arc<Counters>,
}

#[derive(Debug, Default)]
struct Counters {
    /// Votes of this rank that are yet to travel, and those of any rank that have arrived.
    cast: AtomicU8,
    carried: AtomicU8,
    /// The sums' exchanges between ranks, and the bytes that each rank received in them.
    exchanges: AtomicU64,
    bytes: AtomicU64,
    /// For a profile: the nanoseconds since it last looked in which all threads had work.
    is_timed: AtomicBool,
    shared: AtomicU64,
}

fn halves(node: &Range<usize>) -> (Range<usize>, Range<usize>) {
    let middle = node.start + node.len() / 2;
    (node.start..middle, middle..node.end)
}

/// The largest subtrees of `node` that lie within `own`, from left to right.
fn subtrees(node: Range<usize>, own: &Range<usize>, found: &mut Vec<Range<usize>>) {
    if own.start <= node.start && node.end <= own.end {
        found.push(node);
    } else if own.start.max(node.start) < own.end.min(node.end) {
        let (left, right) = halves(&node);
        subtrees(left, own, found);
        subtrees(right, own, found);
    }
}

fn sum_subtree<G: Send>(groups: &mut [G], cost: f64, leaf: &(dyn Fn(&mut G) -> Partial + Sync)) -> Partial {
    if let [group] = groups {
        return leaf(group);
    }
    let forks = worth_a_fork(groups.len(), cost);
    let (left, right) = groups.split_at_mut(groups.len() / 2);
    let (left, right) = if forks {
        awake::join(|| sum_subtree(left, cost, leaf), || sum_subtree(right, cost, leaf))
    } else {
        (sum_subtree(left, cost, leaf), sum_subtree(right, cost, leaf))
    };
    left.join(right)
}

/// A group that keeps its own sums, so that adding them up allocates nothing.
pub trait OwnSums: Send {
    fn sums(&mut self) -> &mut Vec<f64>;
}

/// As `sum_subtree`, with the total left in the first group.
fn sum_subtree_in_place<G: OwnSums>(groups: &mut [G], cost: f64, leaf: &(dyn Fn(&mut G) + Sync)) {
    if let [group] = groups {
        return leaf(group);
    }
    let forks = worth_a_fork(groups.len(), cost);
    let (left, right) = groups.split_at_mut(groups.len() / 2);
    if forks {
        awake::join(|| sum_subtree_in_place(left, cost, leaf), || sum_subtree_in_place(right, cost, leaf));
    } else {
        sum_subtree_in_place(left, cost, leaf);
        sum_subtree_in_place(right, cost, leaf);
    }
    left[0].sums().iter_mut().zip(right[0].sums()).for_each(|(sum, term)| *sum += *term);
}

/// Finishes the tree from a message that holds, for each subtree in order, its size, a length and the sums.
fn sum_top(node: Range<usize>, message: &mut &[f64]) -> Partial {
    if message[0] as usize == node.len() {
        let (sums, rest) = message[2..].split_at(message[1] as usize);
        *message = rest;
        return Partial { sums: sums.to_vec(), kept: Vec::new() };
    }
    let (left, right) = halves(&node);
    sum_top(left, message).join(sum_top(right, message))
}

impl Communicator {
    fn new(rank: usize, ranks: usize) -> Self {
        Self { rank, ranks, counters: Arc::default() }
    }

    /// One process by itself.
    pub fn alone() -> Self {
        Self::new(0, 1)
    }

    pub fn is_root(&self) -> bool {
        self.rank == 0
    }

    pub fn ranks(&self) -> usize {
        self.ranks
    }

    /// The groups of rank `rank`. The root always has some.
    fn share_of(&self, rank: usize, groups: usize) -> Range<usize> {
        (rank * groups).div_ceil(self.ranks)..((rank + 1) * groups).div_ceil(self.ranks)
    }

    pub fn share(&self, groups: usize) -> Range<usize> {
        self.share_of(self.rank, groups)
    }

    pub fn root_share(&self, groups: usize) -> Range<usize> {
        self.share_of(0, groups)
    }

    /// Sums `leaf` over all `total` groups, of which `own` are this rank's share. `cost` is a guess at one
    /// group's nanoseconds; it decides only how many threads are woken.
    pub fn sum<G: Send>(
        &self,
        total: usize,
        own: &mut [G],
        cost: f64,
        leaf: &(dyn Fn(&mut G) -> Partial + Sync),
    ) -> Partial {
        let forks = worth_a_fork(own.len(), cost);
        if self.ranks == 1 {
            return self.on_all_threads(|| awake::lead(forks, || sum_subtree(own, cost, leaf)));
        }
        let (message, kept) =
            self.on_all_threads(|| awake::lead(forks, || self.sum_own(total, own, cost, leaf)));
        let (all, votes) = link::exchange(&message, self.counters.cast.swap(0, Relaxed), self.ranks);
        self.counters.carried.fetch_or(votes, Relaxed);
        self.counters.exchanges.fetch_add(1, Relaxed);
        self.counters.bytes.fetch_add(8 * all.len() as u64, Relaxed);
        Partial { kept, ..sum_top(0..total, &mut all.as_slice()) }
    }

    /// As [`sum`](Self::sum), into `totals`. At a `cost` of 0 it touches no pool of threads.
    pub fn sum_in_place<G: OwnSums>(
        &self,
        total: usize,
        own: &mut [G],
        cost: f64,
        leaf: &(dyn Fn(&mut G) + Sync),
        totals: &mut Vec<f64>,
    ) {
        if self.ranks == 1 {
            let forks = worth_a_fork(own.len(), cost);
            self.on_all_threads(|| awake::lead(forks, || sum_subtree_in_place(own, cost, leaf)));
            return totals.clone_from(own[0].sums());
        }
        let partial = |group: &mut G| {
            leaf(group);
            Partial { sums: group.sums().clone(), kept: Vec::new() }
        };
        *totals = self.sum(total, own, cost, &partial).sums;
    }

    /// This rank's message for `sum_top`, and what its groups kept.
    fn sum_own<G: Send>(
        &self,
        total: usize,
        mut own: &mut [G],
        cost: f64,
        leaf: &(dyn Fn(&mut G) -> Partial + Sync),
    ) -> (Vec<f64>, Vec<f64>) {
        use rayon::prelude::*;
        let mut nodes = Vec::new();
        subtrees(0..total, &self.share(total), &mut nodes);
        let parts: Vec<_> = nodes.iter().filter_map(|node| own.split_off_mut(..node.len())).collect();
        let partials: Vec<_> = parts.into_par_iter().map(|part| sum_subtree(part, cost, leaf)).collect();
        let (mut message, mut kept) = (Vec::new(), Vec::new());
        for (node, partial) in nodes.iter().zip(partials) {
            message.extend([node.len() as f64, partial.sums.len() as f64]);
            message.extend(partial.sums);
            kept.extend(partial.kept);
        }
        (message, kept)
    }

    /// Every rank's values in order, on the root; nothing elsewhere.
    pub fn gather(&self, values: Vec<f64>) -> Vec<f64> {
        if self.ranks == 1 { values } else { link::gather(&values, self.is_root(), self.ranks) }
    }

    /// The root's text, on every rank.
    pub fn broadcast(&self, text: String) -> String {
        if self.ranks == 1 { text } else { link::broadcast(text) }
    }

    /// Returns when every rank has got here.
    pub fn barrier(&self) {
        if self.ranks > 1 {
            link::exchange(&[], 0, self.ranks);
        }
    }

    pub fn vote(&self, vote: Vote) {
        if self.ranks == 1 { &self.counters.carried } else { &self.counters.cast }
            .fetch_or(vote as u8, Relaxed);
    }

    /// Whether any rank cast this vote before a sum since the last call. All ranks get the same answer.
    pub fn carried(&self, vote: Vote) -> bool {
        self.counters.carried.fetch_and(!(vote as u8), Relaxed) & vote as u8 != 0
    }

    /// Marks `work` as shared among the threads, as a sum is. A profile counts all other work as serial.
    pub fn on_all_threads<T>(&self, work: impl FnOnce() -> T) -> T {
        let start = self.counters.is_timed.load(Relaxed).then(Instant::now);
        let result = work();
        if let Some(start) = start {
            self.counters.shared.fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
        }
        result
    }

    /// The seconds of such work since the last call. The first call starts the count.
    pub fn take_shared_seconds(&self) -> f64 {
        self.counters.is_timed.store(true, Relaxed);
        self.counters.shared.swap(0, Relaxed) as f64 * 1e-9
    }

    /// Exchanges so far, and the bytes received in them.
    pub fn traffic(&self) -> (u64, u64) {
        (self.counters.exchanges.load(Relaxed), self.counters.bytes.load(Relaxed))
    }
}

/// What the variables of a launcher, such as `srun` or `mpirun`, say of this process.
#[cfg(feature = "cli")]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Launch {
    /// There is no launcher, or it started this process only.
    Single,
    /// It is one of so many.
    OneOf(usize),
    /// It has this rank, and there is no count, as under PMIx and PALS.
    Rank(usize),
}

#[cfg(feature = "cli")]
impl Launch {
    pub fn from_environment() -> Self {
        const SIZES: [&str; 4] =
            ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"];
        // Not `SLURM_PROCID`, which a batch script has too.
        const RANKS: [&str; 6] = [
            "OMPI_COMM_WORLD_RANK",
            "PMI_RANK",
            "MV2_COMM_WORLD_RANK",
            "PMIX_RANK",
            "PALS_RANKID",
            "ALPS_APP_PE",
        ];
        let first = |names: &[&str]| names.iter().find_map(|name| std::env::var(name).ok()?.parse().ok());
        match (first(&SIZES), first(&RANKS)) {
            (Some(ranks @ 2..), _) => Self::OneOf(ranks),
            // Beside a later rank, a count of one is that of an outer launcher.
            (None, Some(rank)) | (Some(_), Some(rank @ 1..)) => Self::Rank(rank),
            _ => Self::Single,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_reproduce_the_bits_of_one_process() {
        // Magnitudes so mixed that any other order of addition shows.
        let value = |group: usize| (group as f64 * 12.9898).sin() * 10f64.powi(group as i32 % 9);
        let leaf = |group: &mut usize| Partial {
            sums: vec![value(*group); 1 + *group % 3],
            kept: vec![*group as f64],
        };
        for total in 1..40 {
            let mut groups: Vec<_> = (0..total).collect();
            let whole = Communicator::alone().sum(total, &mut groups, 1e9, &leaf);
            assert!((whole.sums[0] - (0..total).map(value).sum::<f64>()).abs() < 1e-6);
            for ranks in 2..7 {
                let (mut message, mut kept) = (Vec::new(), Vec::new());
                for communicator in (0..ranks).map(|rank| Communicator::new(rank, ranks)) {
                    let own = communicator.sum_own(total, &mut groups[communicator.share(total)], 0.0, &leaf);
                    message.extend(own.0);
                    kept.extend(own.1);
                }
                assert_eq!(sum_top(0..total, &mut message.as_slice()).sums, whole.sums);
                assert_eq!(kept, whole.kept);
            }
        }
    }
}
