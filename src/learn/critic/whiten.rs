//! Takes a tile into the coordinates of a whitening, where `f32` holds any game.

use super::samples::Samples;
use crate::numeric::lanes::{Doubles, F32x16, F64x16, LANES, LaneValues, Series, TILE, kernel};
use fearless_simd::prelude::*;

/// Steps whose sums stay in registers together, in `f32` and in `f64`. Both divide a series.
pub const SINGLE_STEPS: usize = 11;
const DOUBLE_STEPS: usize = 3;

kernel!(
    /// Writes each entry of `x~` and then the standardised cost into the series at these `places`, for all steps.
    pub fn whiten(samples: &Samples, places: &[usize], table: &mut [Series<F32x16>], room: &mut [F32x16]) = whiten_body
);

#[inline(always)]
fn whiten_body<S: Simd>(
    simd: S,
    Samples { tile, whitening, .. }: &Samples,
    places: &[usize],
    table: &mut [Series<F32x16>],
    room: &mut [F32x16],
) {
    let (m, per_cost) = (whitening.centre.rows, [F64x16::ONE / whitening.cost_scale]);
    for (j, &place) in places.iter().enumerate() {
        let (values, weights, centre) = if j < m {
            (tile.x, &whitening.whiten.entries[j * m..][..=j], &whitening.centre.entries[..])
        } else {
            (tile.cost, &per_cost[..], std::slice::from_ref(&whitening.cost_centre))
        };
        for at in (0..LANES).step_by(S::f32s::LEN) {
            combine(simd, at, values, weights, centre, &mut table[place], room);
        }
    }
}

/// `weights'(values - centre)`. The centre is taken off in `f64`, so that a far one costs no digits.
#[inline(always)]
fn combine<S: Simd>(
    simd: S,
    at: usize,
    values: LaneValues,
    weights: &[F64x16],
    centre: &[F64x16],
    out: &mut Series<F32x16>,
    narrow_weights: &mut [F32x16],
) {
    let mut constant = Doubles::splat(simd, 0.0);
    match values {
        LaneValues::Single { offsets, origin } => {
            for (i, weight) in weights.iter().enumerate() {
                let weight = Doubles::load(simd, weight, at);
                constant = constant
                    .plus(weight, Doubles::splat(simd, origin[i]) + -Doubles::load(simd, &centre[i], at));
                narrow_weights[i].store::<S>(at, weight.narrow());
            }
            let constant = constant.narrow();
            for first in (0..=TILE).step_by(SINGLE_STEPS) {
                let mut sums = [constant; SINGLE_STEPS];
                for (weight, series) in narrow_weights[..weights.len()].iter().zip(offsets) {
                    let series = &series[first..][..SINGLE_STEPS];
                    for t in 0..SINGLE_STEPS {
                        sums[t] = series[t].load(simd, at).mul_add(weight.load(simd, at), sums[t]);
                    }
                }
                for t in 0..SINGLE_STEPS {
                    out[first + t].store::<S>(at, sums[t]);
                }
            }
        }
        LaneValues::Double(all) => {
            for (weight, centre) in weights.iter().zip(centre) {
                constant = constant.plus(-Doubles::load(simd, weight, at), Doubles::load(simd, centre, at));
            }
            for first in (0..=TILE).step_by(DOUBLE_STEPS) {
                let mut sums = [constant; DOUBLE_STEPS];
                for (weight, series) in weights.iter().zip(all) {
                    let series = &series[first..][..DOUBLE_STEPS];
                    for t in 0..DOUBLE_STEPS {
                        sums[t] = sums[t]
                            .plus(Doubles::load(simd, &series[t], at), Doubles::load(simd, weight, at));
                    }
                }
                for t in 0..DOUBLE_STEPS {
                    out[first + t].store::<S>(at, sums[t].narrow());
                }
            }
        }
    }
}
