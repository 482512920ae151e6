//! Box-Muller with one draw for the radius and one for the angle, for stored runs that began with it.

use super::lattice::polynomial;
use super::{F32x16, LANES, kernel};
use fearless_simd::prelude::*;

/// `-2 ln(1 + f) / f`, for `1 + f` between √½ and √2.
const LOGARITHM: [f32; 8] =
    [0.20757426, -0.32676288, 0.34424853, -0.39768472, 0.4994312, -0.66671216, 1.0000069, -1.9999999];
/// `sin(t π/2) / t` and `cos(t π/2)` in `t²`, for `t` between -1 and 1.
const SINE: [f32; 5] = [0.00015082056, -0.004672228, 0.07968848, -0.6459634, std::f32::consts::FRAC_PI_2];
const COSINE: [f32; 5] = [0.00085819064, -0.020810628, 0.25365075, -1.2336982, 0.99999994];

kernel!(
    /// Turns bits into normals, to about 2e-7.
    pub fn normals(pairs: &mut [[F32x16; 2]]) = normals_body
);

/// In two passes, each loop's chain of dependent instructions is short enough to overlap with the next.
#[inline(always)]
fn normals_body<S: Simd>(simd: S, pairs: &mut [[F32x16; 2]]) {
    for [first, _] in pairs.iter_mut() {
        for at in (0..LANES).step_by(S::f32s::LEN) {
            first.store::<S>(at, radius::<S>(first.load(simd, at).bitcast()));
        }
    }
    for [first, second] in pairs {
        for at in (0..LANES).step_by(S::f32s::LEN) {
            let (radius, angle) = (first.load(simd, at).sqrt(), second.load(simd, at).bitcast::<S::u32s>());
            let t = S::f32s::float_from((angle << 1).bitcast::<S::i32s>()) * (1.0 / 2_147_483_648.0);
            let across = (radius * polynomial::<S, 5>(t * t, COSINE)).bitcast::<S::u32s>();
            first.store::<S>(at, (across ^ (angle & 0x8000_0000)).bitcast());
            second.store::<S>(at, radius * t * polynomial::<S, 5>(t * t, SINE));
        }
    }
}

/// `-2 ln u`, the squared radius, for `u = (bits / 2 + 1/2) / 2^31`.
#[inline(always)]
fn radius<S: Simd>(bits: S::u32s) -> S::f32s {
    const ROOT_HALF: i32 = std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32;
    let scaled = S::f32s::float_from((bits >> 1).bitcast::<S::i32s>()) + 0.5;
    let shifted = scaled.bitcast::<S::i32s>() - (ROOT_HALF + (31 << 23));
    let f = ((shifted & 0x7f_ffff) + ROOT_HALF).bitcast::<S::f32s>() - 1.0;
    let octaves = S::f32s::float_from(shifted >> 23) * (-2.0 * std::f32::consts::LN_2);
    polynomial::<S, 8>(f, LOGARITHM).mul_add(f, octaves)
}
