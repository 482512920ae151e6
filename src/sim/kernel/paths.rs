//! Every agent's path through an evaluation, in the plain arrays that a learner is shown.

use super::block::Block;
use super::signal::Signal;
use crate::base::Shape;
use crate::numeric::lanes::F64x16;
use rayon::prelude::*;

/// Step by step, then agent by agent.
#[derive(Default)]
pub struct Paths {
    pub x: Vec<f64>,
    pub u: Vec<f64>,
    pub cost: Vec<f64>,
    pub mean: Vec<f64>,
}

/// Appends `steps` rows, in which each agent has `width` of the numbers that `entries` gives for its block.
fn append<'a>(
    array: &mut Vec<f64>,
    blocks: &[&'a Block],
    steps: usize,
    width: usize,
    entries: impl Fn(&'a Block, usize) -> &'a [F64x16] + Sync,
) {
    let (start, row_len) = (array.len(), blocks.iter().map(|block| block.agents * width).sum::<usize>());
    array.resize(start + steps * row_len, 0.0);
    array[start..].par_chunks_mut(row_len.max(1)).enumerate().for_each(|(t, row)| {
        let mut agents = row.chunks_exact_mut(width);
        for block in blocks {
            let entries = entries(block, t);
            for (lane, agent) in agents.by_ref().take(block.agents).enumerate() {
                agent.iter_mut().zip(entries).for_each(|(slot, entry)| *slot = entry[lane]);
            }
        }
    });
}

impl Paths {
    /// Adds the stretch that the blocks have just played, and if that `ends` the evaluation, the states after it.
    pub fn extend(&mut self, groups: &[Vec<Block>], Shape { m, k }: Shape, signal: &Signal, ends: bool) {
        let blocks: Vec<_> = groups.iter().flatten().collect();
        for (array, first, width) in [(&mut self.x, 0, m), (&mut self.u, m, k), (&mut self.cost, m + k, 1)] {
            append(array, &blocks, signal.len, width, |block, t| &block.path[t * (m + k + 1) + first..]);
        }
        if ends {
            append(&mut self.x, &blocks, 1, m, |block, _| &block.x.entries);
        }
        self.mean.extend(signal.states(0, signal.len + usize::from(ends)));
    }

    /// Each agent's average state, from the step `first` on. A row of `x` has `row_len` entries.
    pub fn centres(&self, row_len: usize, first: usize) -> Vec<f64> {
        if row_len == 0 {
            return Vec::new();
        }
        let rows = self.x.chunks_exact(row_len).skip(first);
        let (share, mut centres) = (1.0 / rows.len() as f64, vec![0.0; row_len]);
        rows.for_each(|row| centres.iter_mut().zip(row).for_each(|(centre, x)| *centre += share * x));
        centres
    }
}
