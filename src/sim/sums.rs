//! The kernels that add a block's agents into sums over the population.

use super::rows::RowSums;
use crate::lanes::{F64x16, LANES, LaneMatrix, LaneSum, kernel};
use crate::learn::Tile;
use fearless_simd::prelude::*;

kernel!(
    /// Adds each value to its sum.
    pub fn fold(values: &[F64x16], weights: &F64x16, sums: &mut [LaneSum]) = fold_body
);

#[inline(always)]
fn fold_body<S: Simd>(simd: S, values: &[F64x16], weights: &F64x16, sums: &mut [LaneSum]) {
    let weights = *weights;
    for (value, sum) in values.iter().zip(sums) {
        for at in (0..LANES).step_by(S::f64s::LEN) {
            sum.add::<S>(at, value.load(simd, at), weights.load(simd, at));
        }
    }
}

kernel!(
    /// Adds step `t` of a tile to a row.
    pub fn record(tile: &Tile, t: usize, reference: &[f64], weights: &F64x16, row: RowSums<&mut [LaneSum]>) = record_body
);

#[inline(always)]
fn record_body<S: Simd>(
    simd: S,
    tile: &Tile,
    t: usize,
    reference: &[f64],
    weights: &F64x16,
    row: RowSums<&mut [LaneSum]>,
) {
    let (m, k) = (reference.len(), row.actions.len());
    for i in 0..m {
        let offset = tile.x[t * m + i] - reference[i];
        fold_body(simd, &[offset], weights, &mut row.offsets[i..]);
        fold_body(simd, &[offset * offset], weights, &mut row.squares[i..]);
    }
    fold_body(simd, &tile.u[t * k..][..k], weights, row.actions);
    fold_body(simd, &tile.cost[t..=t], weights, row.cost);
}

/// What moves a block's states, and how they show in what is summed.
pub struct Impulses<'a> {
    /// `F` in its first m columns.
    pub closed_loop: &'a LaneMatrix,
    /// The states after each impulse, side by side.
    pub first: LaneMatrix,
    /// `-K` if the actions are summed too, and otherwise no rows.
    pub action_per_state: LaneMatrix,
}

kernel!(
    /// For `j` from 0, adds the states `F^j first` and then their actions to `sums`, until they vanish. Raises
    /// `used` to the entries reached.
    pub fn add_responses(impulses: Impulses, weights: &F64x16, sums: &mut [LaneSum], used: &mut usize) = add_responses_body
);

#[inline(always)]
fn add_responses_body<S: Simd>(
    simd: S,
    impulses: Impulses,
    weights: &F64x16,
    sums: &mut [LaneSum],
    used: &mut usize,
) {
    // Far enough below rounding to allow for states in very different units.
    const VANISHED: f64 = 1e-44;
    let Impulses { closed_loop, first: mut states, action_per_state } = impulses;
    let (m, columns) = (states.rows, states.columns);
    let width = (m + action_per_state.rows) * columns;
    let mut later = LaneMatrix::zeros(m, columns);
    for (count, sums) in sums.chunks_exact_mut(width).enumerate() {
        fold_body(simd, &states.entries, weights, sums);
        if action_per_state.rows > 0 {
            fold_body(simd, &(&action_per_state * &states).entries, weights, &mut sums[m * columns..]);
        }
        *used = (*used).max((count + 1) * width);
        let mut size = F64x16::ZERO;
        for i in 0..m {
            for j in 0..columns {
                let mut sum = F64x16::ZERO;
                for l in 0..m {
                    sum += closed_loop[(i, l)] * states[(l, j)];
                }
                later[(i, j)] = sum;
                size += sum * sum;
            }
        }
        if count % 4 == 3 && size.0.iter().all(|&size| size < VANISHED) {
            break;
        }
        std::mem::swap(&mut states, &mut later);
    }
}
