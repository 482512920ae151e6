//! Two normals from 32 random bits, by Box-Muller with polynomials in `f32`.
//!
//! The bits, as a signed `w`, give the radius by `|w|` and the half plane by their sign. `w` times the golden
//! ratio, modulo 1, gives the angle in it. So the pair of uniforms is a point of a lattice that covers the
//! square as evenly as 2^32 points can, and the radius reaches 6.66 standard deviations.

use super::bits::{Streams, Xoshiro};
use super::{F32x16, LANES, Upcoming, kernel};
use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i32x16, u32x16};
use std::f32::consts::{FRAC_1_SQRT_2, LN_2};

/// Over 2^32, its continued fraction has no term above 3, so the lattice has no wide gaps in any direction.
pub const GOLDEN: u32 = 0x9e37_78c1;

// Minimax fits, good to 8e-6, whose errors cancel in the variance.
/// `-ln(1 + f) / f`, for `1 + f` between √½ and √2.
const LOGARITHM: [f32; 6] = [0.14617955, -0.2215834, 0.25365078, -0.3324889, 0.49991247, -1.0000055];
/// `sin(t π/2) / t` and `cos(t π/2)` in `t²`, for `t` between -1 and 1.
const SINE: [f32; 4] = [-0.004333752, 0.079435326, -0.64589316, 1.570791];
const COSINE: [f32; 4] = [-0.019096928, 0.2525819, -1.2334851, 0.9999933];

kernel!(pub fn normals(streams: &mut Streams, pairs: &mut [[F32x16; 2]], upcoming: Upcoming) = normals_body);

#[inline(always)]
fn normals_body<S: Simd>(simd: S, streams: &mut Streams, pairs: &mut [[F32x16; 2]], upcoming: Upcoming) {
    let fetch = |pair: usize, half: usize| {
        upcoming.skip((2 * pair + half) * size_of::<F32x16>()).fetch(size_of::<F32x16>())
    };
    let mut source = Xoshiro::load(simd, streams);
    if S::f32s::LEN == LANES {
        for (index, pair) in pairs.iter_mut().enumerate() {
            (0..2).for_each(|half| fetch(index, half));
            let bits = source.draw();
            turn(squared_radius(square(bits)), bits, pair);
        }
    } else {
        // With narrower vectors, one long chain of operations fills the processor's queues. Three short ones do not.
        for [first, second] in pairs.iter_mut() {
            let bits = source.draw();
            first.set(square(bits));
            second.set(bits.bitcast());
        }
        for (index, [first, _]) in pairs.iter_mut().enumerate() {
            fetch(index, 0);
            first.set(squared_radius(first.get(simd)));
        }
        for (index, pair) in pairs.iter_mut().enumerate() {
            fetch(index, 1);
            turn(pair[0].get(simd), pair[1].get(simd).bitcast(), pair);
        }
    }
    source.store(streams);
}

/// `w² + 1/4`, which is `2^62 u²`.
#[inline(always)]
pub fn square<S: Simd>(bits: u32x16<S>) -> f32x16<S> {
    let w = f32x16::float_from(bits.bitcast::<i32x16<S>>());
    w.mul_add(w, 0.25)
}

/// `-ln u²`.
#[inline(always)]
pub fn squared_radius<S: Simd>(square: f32x16<S>) -> f32x16<S> {
    const ROOT_HALF: i32 = FRAC_1_SQRT_2.to_bits() as i32;
    let shifted = square.bitcast::<i32x16<S>>() - (ROOT_HALF + (62 << 23));
    let f = ((shifted & 0x7f_ffff) + ROOT_HALF).bitcast::<f32x16<S>>() - 1.0;
    let octaves = f32x16::float_from(shifted >> 23) * -LN_2;
    polynomial(f, LOGARITHM).mul_add(f, octaves)
}

#[inline(always)]
pub fn turn<S: Simd>(squared_radius: f32x16<S>, bits: u32x16<S>, [first, second]: &mut [F32x16; 2]) {
    let t = f32x16::float_from((bits * GOLDEN).bitcast::<i32x16<S>>()) * (1.0 / 2_147_483_648.0);
    let radius = squared_radius.sqrt();
    let across = (radius * polynomial(t * t, COSINE)).bitcast::<u32x16<S>>();
    first.set((across ^ (bits & 0x8000_0000)).bitcast());
    second.set(radius * (t * polynomial(t * t, SINE)));
}

#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: f32x16<S>, coefficients: [f32; N]) -> f32x16<S> {
    let mut sum = f32x16::splat(x.token(), coefficients[0]);
    for i in 1..N {
        sum = sum.mul_add(x, coefficients[i]);
    }
    sum
}
