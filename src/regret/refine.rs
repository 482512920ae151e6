//! Compresses a population more and more finely, until its regrets settle.
//!
//! A few blocks, the probes, are judged at two levels. When they agree, everyone is judged at the coarser. The
//! largest relative difference is an estimate of the error, and no bound.

use super::groups::{Entry, Groups, map};
use super::request::Request;
use crate::numeric::lanes::F64x16;
use rayon::prelude::*;
use std::collections::BTreeSet;
use std::sync::Arc;

/// Each level aims to miss this share of what the last one did.
const FINER: f64 = 1.0 / 30.0;
/// A level that misses no more than this is exact, as the full state is.
pub(super) const EXACT: f64 = 1e-11;
/// Two such levels differ by no more than this, unless something amplifies rounding.
const ROUNDING: f64 = 1e-8;
/// Rounding leaves a regret of 0 near 1e-30 of an agent's stakes, so below this share errors count as absolute.
pub(super) const NEGLIGIBLE: f64 = 1e-10;

const MANY: u64 = 1 << 14;
/// The bytes that the blocks in progress may take, and more for each thread.
const WORKSPACE: usize = 1 << 23;
const THREAD_WORKSPACE: usize = 1 << 20;

/// When compression stops.
#[derive(Clone, Copy)]
pub(super) struct Target {
    pub residual: f64,
    /// For each cohort.
    pub states: usize,
    /// How many levels came before.
    pub level: usize,
}

/// For the agents of one block. A regret is infinite if the cost has no minimum, and NaN if it was not found.
#[derive(Clone, Copy)]
pub(super) struct Findings {
    pub regret: F64x16,
    pub stationary: F64x16,
    pub own_state: F64x16,
    /// Their shares in the social regret, and in the average cost.
    pub social: [F64x16; 2],
    /// The same weighted square as the regret, of the whole action.
    pub stakes: F64x16,
    /// How often the quick route failed, and a costlier one was taken.
    pub detours: usize,
}

impl Findings {
    pub fn all(value: f64) -> Self {
        let all = F64x16::splat(value);
        Self { regret: all, stationary: all, own_state: all, social: [all; 2], stakes: all, detours: 0 }
    }

    fn regrets(&self) -> [F64x16; 3] {
        [self.regret, self.stationary, self.own_state]
    }
}

/// A population at one level of compression.
pub(super) trait Level: Send + Sync {
    /// How many each cohort has.
    fn states(&self) -> Vec<usize>;

    /// The share of the signal that it misses.
    fn residual(&self) -> f64;

    /// Agents whom the coarser level serves badly.
    fn outliers(&self) -> Vec<u64> {
        Vec::new()
    }

    /// Any iteration may stop at this relative error.
    fn judge(&self, entry: &Entry, tolerance: f64) -> Findings;
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Accuracy {
    /// The estimate of a regret's relative error, at most 1.
    pub approximation: f64,
    /// Whether nothing was left out.
    pub is_exact: bool,
}

impl Accuracy {
    pub const EXACT: Self = Self { approximation: 0.0, is_exact: true };
}

/// What limits the compressed states of all cohorts together.
pub(super) struct Cap {
    /// The equations of r³ steps that a block solves.
    pub solves: u64,
    /// So many states are allowed whatever they cost, and no more than `most` otherwise.
    pub fewest: usize,
    pub most: usize,
}

impl Cap {
    /// Where a block takes so many `detours` on average.
    fn states(&self, groups: &Groups, request: &Request, detours: f64) -> usize {
        /// Multiply-adds of a block: some seconds for final regrets, and a hundredth of that for a curve's.
        const WORK: f64 = 1e10;
        /// What one costs, in such equations.
        const DETOUR: f64 = 500.0;
        let (work, fewest) = if request.is_final() { (WORK, 32) } else { (WORK / 100.0, 8) };
        let solves = groups.agents().div_ceil(16) as f64 * (self.solves as f64 + DETOUR * detours);
        let affordable = (1..=self.most).take_while(|states: &usize| states.pow(3) as f64 * solves <= work);
        affordable.count().max(fewest).min(self.most).max(self.fewest)
    }
}

/// A level, with the findings on those of this rank's blocks that have been judged at it.
struct Judged<L> {
    level: L,
    found: Vec<Option<Arc<Findings>>>,
    tolerance: f64,
}

impl<L: Level> Judged<L> {
    fn new(level: L, groups: &Groups, tolerance: f64) -> Self {
        Self { level, found: vec![None; groups.entries.len()], tolerance }
    }

    /// The blocks of these `agents`, or all.
    fn judge(&mut self, groups: &Groups, agents: Option<&BTreeSet<u64>>, request: &Request) {
        let entries = &groups.entries;
        let holder = |agent: &u64| {
            let index = entries.partition_point(|entry| entry.block.agents.end <= *agent);
            entries.get(index).filter(|entry| entry.block.agents.contains(agent)).map(|_| index)
        };
        let mut wanted: Vec<_> = agents.map_or_else(
            || (0..entries.len()).collect(),
            |agents| agents.iter().filter_map(holder).collect(),
        );
        wanted.dedup();
        wanted.retain(|&index| self.found[index].is_none());
        // A block holds some 16 matrices of r x r, so with many states only a few are judged at once.
        let each = 16 * size_of::<F64x16>() * self.level.states().iter().sum::<usize>().pow(2);
        let threads = rayon::current_num_threads();
        let fitting = ((WORKSPACE + threads * THREAD_WORKSPACE) / each.max(1)).max(1);
        // A run starts with all agents alike, and one block then answers for those that follow it.
        let alike = wanted.par_chunk_by(|&first, &next| entries[first].is_like(&entries[next]));
        let alike: Vec<_> = groups.communicator.on_all_threads(|| alike.collect());
        for batch in alike.chunks(if fitting < threads { fitting } else { usize::MAX }) {
            let judge = |blocks: &&[usize]| {
                let entry = &entries[blocks[0]];
                let is_judged = entry.stable.contains(&true) && !request.is_stopped();
                is_judged.then(|| Arc::new(self.level.judge(entry, self.tolerance)))
            };
            let found: Vec<_> = groups.communicator.on_all_threads(|| batch.par_iter().map(judge).collect());
            for (blocks, found) in batch.iter().zip(found) {
                blocks
                    .iter()
                    .zip(std::iter::repeat_n(found, blocks.len()))
                    .for_each(|(&index, found)| self.found[index] = found);
            }
        }
    }

    /// The estimate of this level's error, from the `probes`.
    fn error(&mut self, finer: &mut Self, groups: &Groups, probes: &BTreeSet<u64>, request: &Request) -> f64 {
        self.judge(groups, Some(probes), request);
        finer.judge(groups, Some(probes), request);
        let apart = |[found, better, stakes]: [f64; 3]| match found == better {
            true => 0.0,
            false => ((found - better).abs() / (better.abs() + NEGLIGIBLE * stakes.abs())).min(1.0),
        };
        let mut largest = 0.0_f64;
        for (entry, pair) in groups.entries.iter().zip(self.found.iter().zip(&finer.found)) {
            let (Some(coarse), Some(fine)) = pair else { continue };
            for (found, better) in coarse.regrets().into_iter().zip(fine.regrets()) {
                let errors =
                    entry.stable_lanes().map(|lane| apart([found[lane], better[lane], fine.stakes[lane]]));
                largest = errors.fold(largest, f64::max);
            }
            // Only the sum of the shares in the social regret is ever shown.
            let social = [coarse.social[0], fine.social[0], fine.stakes].map(|each| each.sum(&entry.stable));
            largest = largest.max(apart(social));
        }
        // The finer level has its own share of the error, which is large where the cap held it back.
        let kept =
            if self.level.residual() > EXACT { finer.level.residual() / self.level.residual() } else { 0.0 };
        let largest = groups.all_ranks(vec![largest]).into_iter().flatten().fold(0.0, f64::max);
        (largest / (1.0 - kept.min(0.99))).min(1.0)
    }

    /// The average of `detours` over the blocks of all ranks that have been judged.
    fn detours(&self, groups: &Groups) -> f64 {
        let judged = || self.found.iter().flatten();
        let sums =
            groups.sum_ranks(vec![judged().map(|found| found.detours as f64).sum(), judged().count() as f64]);
        sums[0] / sums[1].max(1.0)
    }

    /// An agent of each of the `count` blocks of all ranks that have the least `key`.
    fn least(&self, groups: &Groups, count: usize, key: fn(&Findings) -> F64x16) -> Vec<u64> {
        let of_block = |(entry, found): (&Entry, &Option<Arc<Findings>>)| {
            let keys = key(found.as_ref()?);
            let least = entry.stable_lanes().map(|lane| keys[lane]).fold(f64::INFINITY, f64::min);
            Some([least, entry.block.agents.start as f64])
        };
        let keep_least = |mut pairs: Vec<[f64; 2]>| {
            pairs.resize(pairs.len().max(count), [f64::INFINITY, f64::MAX]);
            pairs.select_nth_unstable_by(count - 1, |a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
            pairs.truncate(count);
            pairs
        };
        let own = map(groups.communicator, (&groups.entries, &self.found), of_block);
        let own = keep_least(own.into_iter().flatten().collect());
        let all = groups.all_ranks(own.concat()).concat();
        keep_least(all.as_chunks().0.to_vec()).iter().map(|pair| pair[1] as u64).collect()
    }
}

/// Leaves the regrets in the entries. `first` is the first target.
pub(super) fn refine<L: Level>(
    groups: &mut Groups,
    request: &Request,
    (first, cap): (Target, Cap),
    mut compress: impl FnMut(&mut Groups, Target) -> L,
) -> Accuracy {
    let (level, mut probes) = (compress(groups, first), BTreeSet::from_iter(groups.first_agents()));
    probes.insert(groups.agents() - 1);
    // Equal gains are exact at once, and are then worth all their digits.
    let tolerance = if level.residual() <= EXACT { 1e-10 } else { request.tolerance / 10.0 };
    // A curve's first level is nearly always its last, and its sweeps end far nearer than they promise.
    let slack = if request.is_final() { 1.0 } else { 8.0 };
    let (mut coarse, mut target) = (Judged::new(level, groups, slack * tolerance), first);
    // Among many agents the least regrets are far below the probes', and judging all twice costs more than a finer level.
    let margin = if request.is_final() && groups.agents() > MANY { 100.0 } else { 4.0 };
    // So many blocks with the least regrets, whose relative errors are the largest, join the probes.
    let least = if request.is_final() { 6 } else { 2 };
    let approximation = loop {
        let (states, residual) = (coarse.level.states(), coarse.level.residual());
        let room =
            cap.states(groups, request, coarse.detours(groups)) as f64 / states.iter().sum::<usize>() as f64;
        let is_last = residual <= EXACT || room < 1.2 || request.is_stopped();
        let growth = if is_last { 1.5 } else { room.min(2.0) };
        let largest = states.into_iter().max().unwrap_or(0);
        target = Target {
            residual: (residual * FINER).max(EXACT),
            states: (largest as f64 * growth).ceil() as usize,
            level: target.level + 1,
        };
        let mut fine = Judged::new(compress(groups, target), groups, tolerance / 10.0);
        probes.extend(fine.level.outliers());
        // Over a horizon, a finer target need not give a finer level.
        let is_last = is_last || target.level == 30;
        if is_last || coarse.error(&mut fine, groups, &probes, request) <= request.tolerance / margin {
            coarse.judge(groups, None, request);
            probes.extend(coarse.least(groups, least, |found| found.own_state));
            probes.extend(coarse.least(groups, least, |found| found.regret));
            probes.extend(coarse.least(groups, 1, |found| found.regret * -1.0));
            let error = coarse.error(&mut fine, groups, &probes, request);
            if is_last || error <= request.tolerance / 2.0 {
                break error;
            }
        }
        coarse = Judged { tolerance, ..fine };
    };
    let keep = |(entry, found): (&mut Entry, Option<Arc<Findings>>)| {
        if let Some(found) = found {
            [entry.regret, entry.regret_stationary, entry.regret_own_state] = found.regrets();
            entry.social = found.social;
        }
    };
    map(groups.communicator, (&mut groups.entries, coarse.found), keep);
    Accuracy { approximation, is_exact: coarse.level.residual() <= EXACT && approximation <= ROUNDING }
}
