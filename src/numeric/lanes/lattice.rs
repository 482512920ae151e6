//! Two normals from 32 random bits, by Box-Muller with polynomials in `f32`.
//!
//! The bits, as a signed `w`, give the radius by `|w|` and the half plane by their sign. `w` times the golden
//! ratio, modulo 1, gives the angle in it. So the pair of uniforms is a point of a lattice that covers the
//! square as evenly as 2^32 points can, and the radius reaches 6.66 standard deviations.

use super::bits::{Streams, Xoshiro};
use super::{F32x16, LANES, Upcoming, kernel};
use fearless_simd::prelude::*;
use std::f32::consts::{FRAC_1_SQRT_2, LN_2};

/// Over 2^32, its continued fraction has no term above 3, so the lattice has no wide gaps in any direction.
pub const GOLDEN: u32 = 0x9e37_78c1;

// Minimax fits, good to 8e-6, whose errors cancel in the variance.
/// `-ln(1 + f) / f`, for `1 + f` between √½ and √2.
const LOGARITHM: [f32; 6] = [0.14617955, -0.2215834, 0.25365078, -0.3324889, 0.49991247, -1.0000055];
/// `sin(t π/2) / t` and `cos(t π/2)` in `t²`, for `t` between -1 and 1.
const SINE: [f32; 4] = [-0.004333752, 0.079435326, -0.64589316, 1.570791];
const COSINE: [f32; 4] = [-0.019096928, 0.2525819, -1.2334851, 0.9999933];

kernel!(pub fn normals(streams: &mut Streams, pairs: &mut [[F32x16; 2]], upcoming: Option<Upcoming>) = normals_body);

#[inline(always)]
fn normals_body<S: Simd>(
    simd: S,
    streams: &mut Streams,
    pairs: &mut [[F32x16; 2]],
    upcoming: Option<Upcoming>,
) {
    for at in (0..LANES).step_by(S::f32s::LEN) {
        let fetch = |pair: usize| {
            if let Some(upcoming) = upcoming {
                upcoming.skip(pair * size_of::<[F32x16; 2]>()).fetch(size_of::<[F32x16; 2]>())
            }
        };
        let mut source = Xoshiro::load(simd, streams, at);
        if S::f32s::LEN == LANES {
            for (index, pair) in pairs.iter_mut().enumerate() {
                fetch(index);
                let bits = source.draw();
                turn::<S>(squared_radius::<S>(bits), bits, pair, at);
            }
        } else {
            // With 16 registers, the constants of only one half fit at a time.
            for (index, [first, second]) in pairs.iter_mut().enumerate() {
                fetch(index);
                let bits = source.draw();
                first.store::<S>(at, squared_radius::<S>(bits));
                second.store::<S>(at, bits.bitcast());
            }
            for pair in pairs.iter_mut() {
                turn::<S>(pair[0].load(simd, at), pair[1].load(simd, at).bitcast(), pair, at);
            }
        }
        source.store(streams, at);
    }
}

/// `-ln u²`, for `u² = (w² + 1/4) / 2^62`.
#[inline(always)]
pub fn squared_radius<S: Simd>(bits: S::u32s) -> S::f32s {
    const ROOT_HALF: i32 = FRAC_1_SQRT_2.to_bits() as i32;
    let w = S::f32s::float_from(bits.bitcast::<S::i32s>());
    let shifted = w.mul_add(w, 0.25).bitcast::<S::i32s>() - (ROOT_HALF + (62 << 23));
    let f = ((shifted & 0x7f_ffff) + ROOT_HALF).bitcast::<S::f32s>() - 1.0;
    let octaves = S::f32s::float_from(shifted >> 23) * -LN_2;
    polynomial::<S, 6>(f, LOGARITHM).mul_add(f, octaves)
}

#[inline(always)]
pub fn turn<S: Simd>(squared_radius: S::f32s, bits: S::u32s, [first, second]: &mut [F32x16; 2], at: usize) {
    let t = S::f32s::float_from((bits * GOLDEN).bitcast::<S::i32s>()) * (1.0 / 2_147_483_648.0);
    let radius = squared_radius.sqrt();
    let across = (radius * polynomial::<S, 4>(t * t, COSINE)).bitcast::<S::u32s>();
    first.store::<S>(at, (across ^ (bits & 0x8000_0000)).bitcast());
    second.store::<S>(at, radius * (t * polynomial::<S, 4>(t * t, SINE)));
}

#[inline(always)]
pub fn polynomial<S: Simd, const N: usize>(x: S::f32s, coefficients: [f32; N]) -> S::f32s {
    let mut sum = S::f32s::splat(x.token(), coefficients[0]);
    for i in 1..N {
        sum = sum.mul_add(x, coefficients[i]);
    }
    sum
}
