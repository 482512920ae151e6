//! The kernels that add a block's agents into sums over the population.

use super::rows::{RowSums, row_width};
use crate::base::Shape;
use crate::numeric::lanes::{
    Dims, Doubles, F64x16, LANES, LaneMatrix, LaneSum, LaneValues, TILE, Vector, kernel,
};
use crate::numeric::linalg::Matrix;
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
    /// Adds each step of one series to its sum.
    pub fn fold_steps(series: LaneValues, weights: &F64x16, sums: &mut [LaneSum]) = fold_steps_body
);

#[inline(always)]
fn fold_steps_body<S: Simd>(simd: S, series: LaneValues, weights: &F64x16, sums: &mut [LaneSum]) {
    for at in (0..LANES).step_by(S::f32s::LEN) {
        let weights = Doubles::load(simd, weights, at);
        for (t, sum) in (0..TILE).zip(&mut *sums) {
            series.load(simd, 0, t, at).add_to(sum, at, weights);
        }
    }
}

/// A tile that was played, as it is recorded.
#[derive(Clone, Copy)]
pub struct Recording<'a> {
    /// `(x, u, cost)`, from step `start` of the stretch on.
    pub played: LaneValues<'a>,
    pub start: usize,
    /// The stretch's first states. They are recorded unrounded, so that a run starts exactly where it was told to.
    pub first: &'a [F64x16],
}

kernel!(
    /// Adds the `steps` of a stretch to a row each.
    pub shaped fn record(
        tile: Recording, steps: &[usize], reference: &[f64], weights: &F64x16, rows: &mut [LaneSum]
    ) = record_body
);

#[inline(always)]
fn record_body<S: Simd, const M: usize, const K: usize>(
    simd: S,
    dims: Dims<M, K>,
    Recording { played, start, first }: Recording,
    steps: &[usize],
    reference: &[f64],
    weights: &F64x16,
    rows: &mut [LaneSum],
) {
    let (shape, m) = (dims.shape(), dims.shape().m);
    let (played, reference, width) = (played.part(0..shape.n() + 1), &reference[..m], row_width(shape));
    for (index, step) in steps.iter().enumerate() {
        let (t, row) = ((step - start) % TILE, RowSums::split(shape, &mut rows[index * width..][..width]));
        for at in (0..LANES).step_by(S::f32s::LEN) {
            let weights = Doubles::load(simd, weights, at);
            for i in 0..m {
                let state =
                    if *step == 0 { Doubles::load(simd, &first[i], at) } else { played.load(simd, i, t, at) };
                let offset = state + Doubles::splat(simd, -reference[i]);
                offset.add_to(&mut row.offsets[i], at, weights);
                (offset * offset).add_to(&mut row.squares[i], at, weights);
            }
            for l in 0..shape.k {
                played.load(simd, m + l, t, at).add_to(&mut row.actions[l], at, weights);
            }
            played.load(simd, shape.n(), t, at).add_to(&mut row.cost[0], at, weights);
        }
    }
}

kernel!(
    /// Takes the states after step `last` of the tile that was `played`. Adds to `ends` each entry of them and of
    /// that step's action, and then their squared length.
    pub fn end_stretch(shape: Shape, played: LaneValues, last: usize, x: &mut [F64x16], weights: &F64x16, ends: &mut [LaneSum]) = end_stretch_body
);

#[inline(always)]
fn end_stretch_body<S: Simd>(
    simd: S,
    Shape { m, k }: Shape,
    played: LaneValues,
    last: usize,
    x: &mut [F64x16],
    weights: &F64x16,
    ends: &mut [LaneSum],
) {
    for at in (0..LANES).step_by(S::f32s::LEN) {
        let (weights, mut square) = (Doubles::load(simd, weights, at), Doubles::splat(simd, 0.0));
        for i in 0..m {
            let state = played.load(simd, i, last + 1, at);
            state.store(&mut x[i], at);
            state.add_to(&mut ends[i], at, weights);
            square = square.plus(state, state);
        }
        for i in m..m + k {
            played.load(simd, i, last, at).add_to(&mut ends[i], at, weights);
        }
        square.add_to(&mut ends[m + k], at, weights);
    }
}

/// What moves a block's states, and how they show in what is summed.
pub struct Impulses<'a> {
    pub closed_loop: LaneMatrix,
    /// The states after each impulse, side by side.
    pub first: LaneMatrix,
    /// `-K` if the actions are summed too, and otherwise no rows.
    pub action_per_state: LaneMatrix,
    /// The size below which each entry of the states has vanished.
    pub negligible: &'a Matrix,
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
    let Impulses { closed_loop, first: mut states, action_per_state, negligible } = impulses;
    let (m, columns) = (states.rows, states.columns);
    let width = (m + action_per_state.rows) * columns;
    let mut later = LaneMatrix::zeros(m, columns);
    for (count, sums) in sums.chunks_exact_mut(width).enumerate() {
        fold_body(simd, &states.entries, weights, sums);
        if action_per_state.rows > 0 {
            fold_body(simd, &(&action_per_state * &states).entries, weights, &mut sums[m * columns..]);
        }
        *used = (*used).max((count + 1) * width);
        for (row, later) in closed_loop.entries.chunks_exact(m).zip(later.entries.chunks_exact_mut(columns)) {
            for (j, later) in later.iter_mut().enumerate() {
                for at in (0..LANES).step_by(S::f32s::LEN) {
                    let mut sum = Doubles::splat(simd, 0.0);
                    for (l, factor) in row.iter().enumerate() {
                        sum = sum
                            .plus(Doubles::load(simd, factor, at), Doubles::load(simd, &states[(l, j)], at));
                    }
                    sum.store(later, at);
                }
            }
        }
        // The padding keeps its first gain, whose loop may be much slower.
        let has_vanished =
            |i, j| (later[(i, j)] * *weights).0.iter().all(|entry| entry.abs() < negligible[(i, j)]);
        if count % 4 == 3 && (0..m).all(|i| (0..columns).all(|j| has_vanished(i, j))) {
            break;
        }
        std::mem::swap(&mut states, &mut later);
    }
}
