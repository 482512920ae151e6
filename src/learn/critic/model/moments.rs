//! The second moments of the whitened `z = (x~, eta)` and of the state's increment: order (m + k)² a step.
//!
//! The series are `z`, then 1, then the increments. Each entry of `z` is multiplied with the series from
//! itself on, in patches that fit the registers. Increments keep the digits that a slow state would lose.

use crate::base::Shape;
use crate::learn::context::LearnerContext;
use crate::learn::critic::features::FeatureTable;
use crate::learn::critic::samples::Samples;
use crate::numeric::lanes::{F32x16, F64x16, LANES, LaneMatrix, Series, TILE, kernel};
use fearless_simd::f32x16;
use fearless_simd::prelude::*;

/// A patch's 9 sums and its operands fit in 16 vector registers.
const PATCH: usize = 3;

/// Where the sums lie: a rectangle of products, and then each increment's sum and sum of squares.
#[derive(Clone, Copy)]
struct SumGrid {
    rows: usize,
    columns: usize,
}

impl SumGrid {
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
pub struct SampleMoments {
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
        Self(vec![F64x16::ZERO; SumGrid::new(shape).increment(shape.m)])
    }

    pub fn centred(&self, shape: Shape, steps: f64) -> SampleMoments {
        let (grid, m, n) = (SumGrid::new(shape), shape.m, shape.n());
        let product = |row: usize, column: usize| self.0[row * grid.columns + column];
        let increments = |i: usize| self.0[grid.increment(i)];
        let mean = LaneMatrix::from_fn(n, 1, |i, _| product(i, n) / steps);
        SampleMoments {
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

/// Adds the samples to the table's sums over the stretch. Its last series is then the standardised cost.
pub fn observe(context: &LearnerContext, samples: &Samples, features: &mut FeatureTable) {
    let (shape, grid) = (context.shape, SumGrid::new(context.shape));
    features.prepare(grid.columns + 1, (0..shape.m).chain([grid.columns]), grid.increment(shape.m));
    features.whiten(context.isa, samples);
    model_sums(context.isa, shape, samples, &mut features.table, &mut features.sums);
}

kernel!(fn model_sums(shape: Shape, samples: &Samples, series: &mut [Series<F32x16>], sums: &mut [F32x16]) = model_sums_body);

#[inline(always)]
fn model_sums_body<S: Simd>(
    simd: S,
    shape @ Shape { m, k }: Shape,
    samples: &Samples,
    series: &mut [Series<F32x16>],
    sums: &mut [F32x16],
) {
    let (grid, steps) = (SumGrid::new(shape), samples.steps.start..samples.steps.end.min(TILE));
    let (z, increments) = series.split_at_mut(m + k + 1);
    for l in 0..k {
        for t in steps.clone() {
            z[m + l][t] = samples.tile.eta[t * k + l];
        }
    }
    for (j, (state, increments)) in z[..m].iter().zip(increments).enumerate() {
        let mut square = f32x16::splat(simd, 0.0);
        for t in steps.clone() {
            let increment = state[t + 1].get(simd) - state[t].get(simd);
            increments[t].set(increment);
            square = increment.mul_add(increment, square);
        }
        let sum = state[steps.end].get(simd) - state[steps.start].get(simd);
        for (total, term) in sums[grid.increment(j)..].iter_mut().zip([sum, square]) {
            total.set(total.get(simd) + term);
        }
    }
    for top in (0..grid.rows).step_by(PATCH) {
        for left in (top..grid.columns).step_by(PATCH) {
            let (rows, columns) = (&series[top..][..PATCH], &series[left..][..PATCH]);
            for at in (0..LANES).step_by(S::f32s::LEN) {
                let mut patch = [[S::f32s::splat(simd, 0.0); PATCH]; PATCH];
                for t in steps.clone() {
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
