//! How agents are dealt into groups, the leaves of every sum. It depends on the cohorts' sizes alone.

use crate::numeric::lanes::LANES;
use std::ops::Range;

/// Enough groups for this many threads, each large enough to hide its own reduction where it can be.
const THREADS: u64 = 64;
const MOST_BLOCKS: u64 = 16;

/// No group or block has agents of two cohorts.
#[derive(Debug, Clone)]
pub struct Grouping {
    counts: Vec<u64>,
    /// In every group but the last of a cohort.
    pub agents_each: u64,
    pub groups: usize,
}

/// Consecutive agents of one cohort.
#[derive(Debug, Clone)]
pub struct Group {
    pub cohort: usize,
    pub agents: Range<u64>,
}

impl Group {
    /// The agents of each of its blocks.
    pub fn blocks(&self) -> impl Iterator<Item = Range<u64>> {
        self.agents.clone().step_by(LANES).map(|first| first..self.agents.end.min(first + LANES as u64))
    }
}

impl Grouping {
    /// From the agents of each cohort.
    pub fn new(counts: &[u64]) -> Self {
        let blocks = counts.iter().sum::<u64>().div_ceil(LANES as u64);
        let agents_each = (blocks / THREADS).clamp(1, MOST_BLOCKS) * LANES as u64;
        let groups = counts.iter().map(|count| count.div_ceil(agents_each) as usize).sum();
        Self { counts: counts.into(), agents_each, groups }
    }

    /// The share of all blocks that falls to the busiest of so many cores, if each free core takes the next group.
    pub fn busiest_share(&self, cores: usize) -> f64 {
        let mut blocks = vec![0; cores];
        for index in 0..self.groups {
            blocks.sort_unstable();
            blocks[0] += self.group(index).blocks().count();
        }
        blocks.iter().fold(0, |most, &each| each.max(most)) as f64 / blocks.iter().sum::<usize>() as f64
    }

    /// An index past the last gives a group with no agents, at the end of the population.
    pub fn group(&self, index: usize) -> Group {
        let (mut first, mut skipped) = (0, index as u64);
        for (cohort, &count) in self.counts.iter().enumerate() {
            let start = skipped * self.agents_each;
            if start < count {
                return Group { cohort, agents: first + start..first + count.min(start + self.agents_each) };
            }
            first += count;
            skipped -= count.div_ceil(self.agents_each);
        }
        Group { cohort: self.counts.len() - 1, agents: first..first }
    }
}
