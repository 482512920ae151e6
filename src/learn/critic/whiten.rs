//! Takes a tile into the coordinates of a whitening, where `f32` holds any game.

use super::samples::Samples;
use crate::numeric::lanes::{
    Doubles, F32x16, F64x16, LANES, LaneValues, PATCH_ROWS, Series, TILE, in_patches, kernel,
};
use fearless_simd::prelude::*;

/// Steps whose sums in `f64` stay in registers together. It divides a series.
const DOUBLE_STEPS: usize = 3;

kernel!(
    /// Writes each entry of `x~` and then the standardised cost into the series at these `places`, for all steps.
    pub fn whiten(samples: &Samples, places: &[usize], table: &mut [Series<F32x16>]) = whiten_body
);

#[inline(always)]
fn whiten_body<S: Simd>(
    simd: S,
    Samples { tile, whitening, .. }: &Samples,
    places: &[usize],
    table: &mut [Series<F32x16>],
) {
    let (m, per_cost) = (whitening.centre.rows, [F64x16::ONE / whitening.cost_scale]);
    for (j, &place) in places.iter().enumerate() {
        let (values, weights, centre) = if j < m {
            (tile.x, &whitening.whiten.entries[j * m..][..j + 1], &whitening.centre.entries[..])
        } else {
            (tile.cost, &per_cost[..], std::slice::from_ref(&whitening.cost_centre))
        };
        match values {
            LaneValues::Single { offsets, origin } => {
                // The centre is taken off in `f64`, so that a far one costs no digits.
                let mut constant = F64x16::ZERO;
                for ((&weight, &centre), &origin) in weights.iter().zip(centre).zip(origin) {
                    constant -= weight * (centre - origin);
                }
                combine_singles(simd, offsets, weights, constant.narrowed(), &mut table[place]);
            }
            LaneValues::Double(all) => combine_doubles(simd, all, weights, centre, &mut table[place]),
        }
    }
}

/// `constant + weights'values`.
#[inline(always)]
fn combine_singles<S: Simd>(
    simd: S,
    values: &[Series<F32x16>],
    weights: &[F64x16],
    constant: F32x16,
    out: &mut Series<F32x16>,
) {
    let constant = constant.get(simd);
    in_patches(
        weights.len(),
        #[inline(always)]
        |first, height| {
            let (values, mut narrow) = (&values[first..][..height], [constant; PATCH_ROWS]);
            for i in 0..height {
                narrow[i] = weights[first + i].narrowed().get(simd);
            }
            for t in 0..TILE + 1 {
                let mut sum = if first == 0 { constant } else { out[t].get(simd) };
                for i in 0..height {
                    sum = values[i][t].get(simd).mul_add(narrow[i], sum);
                }
                out[t].set(sum);
            }
        },
    );
}

/// `weights'(values - centre)`.
#[inline(always)]
fn combine_doubles<S: Simd>(
    simd: S,
    values: &[Series<F64x16>],
    weights: &[F64x16],
    centre: &[F64x16],
    out: &mut Series<F32x16>,
) {
    for at in (0..LANES).step_by(S::f32s::LEN) {
        let mut constant = Doubles::splat(simd, 0.0);
        for (weight, centre) in weights.iter().zip(centre) {
            constant = constant.plus(-Doubles::load(simd, weight, at), Doubles::load(simd, centre, at));
        }
        for (chunk, out) in out.as_chunks_mut::<DOUBLE_STEPS>().0.iter_mut().enumerate() {
            let mut sums = [constant; DOUBLE_STEPS];
            for (weight, series) in weights.iter().zip(values) {
                let series = &series.as_chunks::<DOUBLE_STEPS>().0[chunk];
                for t in 0..DOUBLE_STEPS {
                    sums[t] =
                        sums[t].plus(Doubles::load(simd, &series[t], at), Doubles::load(simd, weight, at));
                }
            }
            for t in 0..DOUBLE_STEPS {
                out[t].store::<S>(at, sums[t].narrow());
            }
        }
    }
}
