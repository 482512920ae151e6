//! The second moments of the whitened `z = (x~, eta)` and of the state's increment: order (m + k)² a step.
//!
//! The series are `z`, then 1, then the increments. Each entry of `z` is multiplied with the series from
//! itself on, in patches that fit the registers. Increments keep the digits that a slow state would lose.

use crate::base::Shape;
use crate::lanes::{Dims, F32x16, F64x16, LANES, LaneMatrix, TILE, kernel};
use crate::learn::context::LearnerContext;
use crate::learn::critic::Samples;
use crate::learn::features::{FeatureTable, Series, whitened_state};
use fearless_simd::prelude::*;

/// A patch's 9 sums and its operands fit in 16 vector registers.
const PATCH: usize = 3;

/// Where the sums lie: a rectangle of products, and then each increment's sum and sum of squares.
#[derive(Clone, Copy)]
struct Grid {
    rows: usize,
    columns: usize,
}

impl Grid {
    #[inline(always)]
    fn new(shape: Shape) -> Self {
        Self {
            rows: shape.n().next_multiple_of(PATCH),
            columns: (shape.n() + 1 + shape.m).next_multiple_of(PATCH),
        }
    }

    #[inline(always)]
    fn increment(self, i: usize) -> usize {
        self.rows * self.columns + 2 * i
    }
}

/// The sums over an evaluation so far.
pub struct MomentSums(pub Vec<F64x16>);

/// An evaluation's averages, and its sums of products about them.
pub struct Moments {
    pub mean: LaneMatrix,
    /// Of the state's coordinates, about zero.
    pub mean_square: Vec<F64x16>,
    pub mean_increment: LaneMatrix,
    /// `z` with `z`, the increment with `z`, and each increment with itself.
    pub gram: LaneMatrix,
    pub cross: LaneMatrix,
    pub increment_squares: Vec<F64x16>,
}

impl MomentSums {
    pub fn new(shape: Shape) -> Self {
        Self(vec![F64x16::ZERO; Grid::new(shape).increment(shape.m)])
    }

    pub fn centred(&self, shape: Shape, steps: f64) -> Moments {
        let (grid, m, n) = (Grid::new(shape), shape.m, shape.n());
        let product = |row: usize, column: usize| self.0[row * grid.columns + column];
        let increments = |i: usize| self.0[grid.increment(i)];
        let mean = LaneMatrix::from_fn(n, 1, |i, _| product(i, n) / steps);
        Moments {
            mean_square: (0..m).map(|i| product(i, i) / steps).collect(),
            mean_increment: LaneMatrix::from_fn(m, 1, |i, _| increments(i) / steps),
            gram: LaneMatrix::from_fn(n, n, |i, j| {
                product(i.min(j), i.max(j)) - mean[(i, 0)] * mean[(j, 0)] * steps
            }),
            cross: LaneMatrix::from_fn(m, n, |i, j| product(j, n + 1 + i) - increments(i) * mean[(j, 0)]),
            increment_squares: (0..m)
                .map(|i| self.0[grid.increment(i) + 1] - increments(i) * increments(i) / steps)
                .collect(),
            mean,
        }
    }
}

/// Adds the samples to the table's sums over the stretch.
pub fn observe(context: &LearnerContext, samples: &Samples, features: &mut FeatureTable) {
    let grid = Grid::new(context.shape);
    if features.series.is_empty() {
        features.series.resize(grid.columns, [F32x16::ZERO; TILE + 1]);
        features.series[context.shape.n()].fill(F32x16([1.0; LANES]));
        features.sums.resize(grid.increment(context.shape.m), F32x16::ZERO);
    }
    model_series(context.isa, context.shape, samples, features);
    model_sums(context.isa, grid, samples.steps.len(), &features.series, &mut features.sums);
}

kernel!(shaped fn model_series(samples: &Samples, features: &mut FeatureTable) = model_series_body);

#[inline(always)]
fn model_series_body<S: Simd, const M: usize, const K: usize, const P: usize>(
    simd: S,
    dims: Dims<M, K, P>,
    samples: &Samples,
    features: &mut FeatureTable,
) {
    let shape @ Shape { m, k } = dims.shape();
    let (grid, n, len) = (Grid::new(shape), shape.n(), samples.steps.len().min(TILE));
    let series = &mut features.series[..n + 1 + m];
    let states = &samples.tile.x[samples.steps.start * m..][..(len + 1) * m];
    let etas = &samples.tile.eta[samples.steps.start * k..][..len * k];
    let (centre, whiten) =
        (&samples.whitening.centre.entries[..m], &samples.whitening.whiten.entries[..m * m]);
    let zero = S::f32s::splat(simd, 0.0);
    for at in (0..LANES).step_by(S::f32s::LEN) {
        let first = whitened_state::<S, M>(simd, &states[..m], centre, whiten, at);
        let (mut now, mut squares) = (first, [zero; M]);
        for (t, x) in states[m..].chunks_exact(m).enumerate().take(TILE) {
            let next = whitened_state::<S, M>(simd, x, centre, whiten, at);
            for j in 0..m {
                let increment = next[j] - now[j];
                series[j][t].store::<S>(at, now[j]);
                series[n + 1 + j][t].store::<S>(at, increment);
                squares[j] = increment.mul_add(increment, squares[j]);
                now[j] = next[j];
            }
            for j in 0..k {
                series[m + j][t].store::<S>(at, etas[t * k + j].load(simd, at));
            }
        }
        for j in 0..m {
            for (total, term) in
                features.sums[grid.increment(j)..].iter_mut().zip([now[j] - first[j], squares[j]])
            {
                total.store::<S>(at, total.load(simd, at) + term);
            }
        }
    }
}

kernel!(fn model_sums(grid: Grid, len: usize, series: &[Series], sums: &mut [F32x16]) = model_sums_body);

#[inline(always)]
fn model_sums_body<S: Simd>(simd: S, grid: Grid, len: usize, series: &[Series], sums: &mut [F32x16]) {
    for top in (0..grid.rows).step_by(PATCH) {
        for left in (top..grid.columns).step_by(PATCH) {
            let (rows, columns) = (&series[top..][..PATCH], &series[left..][..PATCH]);
            for at in (0..LANES).step_by(S::f32s::LEN) {
                let mut patch = [[S::f32s::splat(simd, 0.0); PATCH]; PATCH];
                for t in 0..len.min(TILE) {
                    for c in 0..PATCH {
                        let column = columns[c][t].load(simd, at);
                        for r in 0..PATCH {
                            patch[r][c] = rows[r][t].load(simd, at).mul_add(column, patch[r][c]);
                        }
                    }
                }
                for r in 0..PATCH {
                    let totals = &mut sums[(top + r) * grid.columns + left..][..PATCH];
                    for c in 0..PATCH {
                        totals[c].store::<S>(at, totals[c].load(simd, at) + patch[r][c]);
                    }
                }
            }
        }
    }
}
