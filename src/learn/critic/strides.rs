//! TD(0) with many features, several steps at a time, so that each coefficient is read twice and written once for them all.
//!
//! A step's error is that under the coefficients before the stride, plus what each earlier step of it has added. That
//! needs only the products of two steps' features, and for `n` entries
//!
//! `psi(a)'psi(b) = a'b + ((a'b)² - |a|² - |b|² + n) / 2`.

use super::features::pair;
use super::transition::{Transitions, shrunk};
use crate::base::Shape;
use crate::numeric::lanes::{F32x16, LANES, MAX_DIMENSIONS, TILE};
use fearless_simd::prelude::*;
use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::Range;

/// The products of so many steps and the next fit in 16 registers.
const STRIDE: usize = 4;

/// One entry of `z` at each step of a stride, and after it.
type Entry<S> = [<S as Simd>::f32s; STRIDE + 1];

#[inline(always)]
pub fn in_strides<S: Simd>(
    simd: S,
    shape @ Shape { m, k }: Shape,
    mut transitions: Transitions,
    iterate: &mut [F32x16],
) {
    let zero = S::f32s::splat(simd, 0.0);
    transitions.add_moments(simd, m);
    let Transitions { steps, states, etas, costs, sizes, discount, .. } = transitions;
    let (states, etas, zeta) = (&states[..m], &etas[..TILE * k], &mut iterate[..shape.features()]);
    let (end, mut z) = (steps.end.min(TILE), [[zero; STRIDE + 1]; MAX_DIMENSIONS]);
    for (first, sizes) in (steps.start..end).step_by(STRIDE).zip(sizes.as_chunks::<STRIDE>().0) {
        // A stride that is too long repeats its last step, with a size of 0.
        let step = |b: usize| (first + b).min(end - 1);
        let mut g = [0.0; STRIDE];
        for b in 0..STRIDE {
            g[b] = if first + b < end { sizes[b] } else { 0.0 };
        }
        for at in (0..LANES).step_by(S::f32s::LEN) {
            for j in 0..m {
                for b in 0..STRIDE + 1 {
                    z[j][b] = states[j][(first + b).min(end)].load(simd, at);
                }
            }
            for l in 0..k {
                for b in 0..STRIDE {
                    z[m + l][b] = etas[step(b) * k + l].load(simd, at);
                }
            }
            let z = &z[..m + k];
            // A state's part of the value serves its own step and the one before.
            let ahead = add_values::<S, { STRIDE + 1 }>(simd, at, zeta, z, 0..m, [zero; STRIDE + 1]);
            let now = add_values::<S, STRIDE>(simd, at, zeta, z, m..m + k, ahead);
            let of_x = add_products::<S, { STRIDE + 1 }>(&z[..m], [[zero; STRIDE + 1]; STRIDE + 1]);
            let of_z = add_products::<S, STRIDE>(&z[m..], of_x);
            let (mut level, mut weights) = (zeta[0].load(simd, at), [zero; STRIDE]);
            for b in 0..STRIDE {
                let cost = costs[step(b)].load(simd, at);
                let mut delta = ahead[b + 1].mul_add(-discount, now[b] - cost);
                for a in 0..b {
                    let overlap = features_product::<S>(&of_x, m, a, b + 1)
                        .mul_add(-discount, features_product::<S>(&of_z, m + k, a, b));
                    delta = weights[a].mul_add(overlap, delta);
                }
                delta += level;
                level = (if discount < 1.0 { delta } else { level - cost }).mul_add(-g[b], level);
                weights[b] = -delta * shrunk(g[b], of_z[b][b], m + k);
            }
            zeta[0].store::<S>(at, level);
            add_features(simd, at, zeta, z, weights);
        }
    }
}

/// Adds to the first `STEPS` of the `sums` the terms of `psi'zeta` whose last entry of `z` is among the `entries`.
#[inline(always)]
fn add_values<S: Simd, const STEPS: usize>(
    simd: S,
    at: usize,
    zeta: &[F32x16],
    z: &[Entry<S>],
    entries: Range<usize>,
    mut sums: Entry<S>,
) -> Entry<S> {
    let mut constant = S::f32s::splat(simd, 0.0);
    for j in entries {
        let column = &zeta[pair(0, j + 1)..][..j + 2];
        let (linear, square) = (column[0].load(simd, at), column[j + 1].load(simd, at) * FRAC_1_SQRT_2);
        let mut factors = [linear; STEPS];
        for (coefficient, entry) in column[1..j + 1].iter().zip(z) {
            for b in 0..STEPS {
                factors[b] = coefficient.load(simd, at).mul_add(entry[b], factors[b]);
            }
        }
        for b in 0..STEPS {
            sums[b] = square.mul_add(z[j][b], factors[b]).mul_add(z[j][b], sums[b]);
        }
        constant += square;
    }
    for b in 0..STEPS {
        sums[b] -= constant;
    }
    sums
}

/// Adds the product of these entries at steps `a <= b < STEPS` to `sums[a][b]`.
#[inline(always)]
fn add_products<S: Simd, const STEPS: usize>(
    entries: &[Entry<S>],
    mut sums: [Entry<S>; STRIDE + 1],
) -> [Entry<S>; STRIDE + 1] {
    for entry in entries {
        for b in 0..STEPS {
            sums[b][b] = entry[b].mul_add(entry[b], sums[b][b]);
        }
    }
    for entry in entries {
        for b in 0..STEPS {
            for a in 0..b {
                sums[a][b] = entry[a].mul_add(entry[b], sums[a][b]);
            }
        }
    }
    sums
}

/// Of steps `a < b`, from the `products` of `n` entries.
#[inline(always)]
fn features_product<S: Simd>(products: &[Entry<S>; STRIDE + 1], n: usize, a: usize, b: usize) -> S::f32s {
    let product = products[a][b];
    (product.mul_add(product, n as f32) - products[a][a] - products[b][b]).mul_add(0.5, product)
}

/// Adds each step's `psi`, times its weight.
#[inline(always)]
fn add_features<S: Simd>(
    simd: S,
    at: usize,
    zeta: &mut [F32x16],
    z: &[Entry<S>],
    weights: [S::f32s; STRIDE],
) {
    let total = (weights[0] + weights[1]) + (weights[2] + weights[3]);
    for j in 0..z.len() {
        let column = &mut zeta[pair(0, j + 1)..][..j + 2];
        let (mut factors, mut linear, mut square) = (weights, column[0].load(simd, at), -total);
        for b in 0..STRIDE {
            factors[b] *= z[j][b];
            (linear, square) = (linear + factors[b], factors[b].mul_add(z[j][b], square));
        }
        column[0].store::<S>(at, linear);
        let square = square.mul_add(FRAC_1_SQRT_2, column[j + 1].load(simd, at));
        column[j + 1].store::<S>(at, square);
        for (coefficient, entry) in column[1..j + 1].iter_mut().zip(z) {
            let mut sum = coefficient.load(simd, at);
            for b in 0..STRIDE {
                sum = factors[b].mul_add(entry[b], sum);
            }
            coefficient.store::<S>(at, sum);
        }
    }
}
