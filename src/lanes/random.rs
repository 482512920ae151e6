//! Normal noise for a block, by Box-Muller with polynomials in `f32`.
//!
//! Two draws make two normals. The first sets the radius with 31 bits, which reaches 6.66 standard
//! deviations; the second sets the angle. The polynomials are minimax fits, good to about 2e-7.

use super::bits::{Generator, Streams, pcg, xoshiro};
use super::{F32x16, Isa, LANES, kernel};
use fearless_simd::prelude::*;

/// `-2 ln(1 + f) / f`, for `1 + f` between √½ and √2.
const LOGARITHM: [f32; 8] =
    [0.20757426, -0.32676288, 0.34424853, -0.39768472, 0.4994312, -0.66671216, 1.0000069, -1.9999999];
/// `sin(t π/2) / t` and `cos(t π/2)` in `t²`, for `t` between -1 and 1.
const SINE: [f32; 5] = [0.00015082056, -0.004672228, 0.07968848, -0.6459634, std::f32::consts::FRAC_PI_2];
const COSINE: [f32; 5] = [0.00085819064, -0.020810628, 0.25365075, -1.2336982, 0.99999994];

impl Streams {
    /// Fills the first `count` rows with standard normals, and one more if that is odd.
    pub fn fill(&mut self, isa: Isa, generator: Generator, rows: &mut [F32x16], count: usize) {
        let pairs = rows[..count.next_multiple_of(2)].as_chunks_mut().0;
        match generator {
            Generator::Xoshiro => xoshiro(isa, self, pairs),
            Generator::Pcg => pcg(isa, self, pairs),
        }
        normals(isa, pairs);
    }
}

kernel!(fn normals(pairs: &mut [[F32x16; 2]]) = normals_body);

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

#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: S::f32s, coefficients: [f32; N]) -> S::f32s {
    let mut sum = S::f32s::splat(x.token(), coefficients[0]);
    for i in 1..N {
        sum = sum.mul_add(x, coefficients[i]);
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::Rng;
    use std::f64::consts::FRAC_PI_2;

    fn draw(isa: Isa, seed: u64, first_agent: u64, count: usize) -> Vec<F32x16> {
        let (mut rows, mut streams) = (vec![F32x16::ZERO; count], Streams::new(seed, first_agent));
        rows.chunks_mut(64).for_each(|chunk| streams.fill(isa, Generator::Xoshiro, chunk, chunk.len()));
        rows
    }

    #[track_caller]
    fn assert_box_muller(rows: &[F32x16], lane: usize, mut bits: impl FnMut() -> u32) {
        for pair in rows.chunks(2) {
            let (first, second) = (bits(), bits());
            let uniform = f64::from((first >> 1) as f32 + 0.5) / 2f64.powi(31);
            let radius = (-2.0 * uniform.ln()).sqrt();
            let angle = f64::from((second << 1) as i32) / 2f64.powi(31) * FRAC_PI_2;
            let sign = if second >> 31 == 1 { -1.0 } else { 1.0 };
            assert!((f64::from(pair[0].0[lane]) - sign * radius * angle.cos()).abs() < 3e-6);
            assert!((f64::from(pair[1].0[lane]) - radius * angle.sin()).abs() < 3e-6);
        }
    }

    /// The step of `xoshiro128+`, with each new word written out in the old ones.
    fn scalar_xoshiro(state: &mut [u32; 4]) -> u32 {
        let [a, b, c, d] = *state;
        *state = [a ^ b ^ d, a ^ b ^ c, a ^ c ^ (b << 9), (b ^ d).rotate_left(11)];
        a.wrapping_add(d)
    }

    #[test]
    fn each_lane_is_box_muller_on_its_own_xoshiro() {
        // The generator's reference values, from the state 1, 2, 3, 4.
        let mut state = [1, 2, 3, 4];
        assert_eq!([(); 4].map(|()| scalar_xoshiro(&mut state)), [5, 12295, 25178119, 27286542]);
        let words: [[u32; LANES]; 4] = bytemuck::cast(Streams::new(7, 32));
        for isa in Isa::available() {
            let rows = draw(isa, 7, 32, 20_000);
            for lane in 0..LANES {
                let mut state = words.map(|word| word[lane]);
                assert_box_muller(&rows, lane, || scalar_xoshiro(&mut state));
            }
        }
    }

    #[test]
    fn a_stored_stream_is_box_muller_on_pcg32() {
        let states: [u64; LANES] = std::array::from_fn(|lane| crate::lanes::hash(&[lane as u64]));
        let increments = states.map(|state| state.rotate_left(17) | 1);
        for isa in Isa::available() {
            let mut rows = vec![F32x16::ZERO; 2_000];
            bytemuck::cast::<_, Streams>([states, increments]).fill(isa, Generator::Pcg, &mut rows, 2_000);
            for lane in 0..LANES {
                // The crate takes one step after it has added the increment to its seed.
                let mut reference =
                    rand_pcg::Pcg32::new(states[lane].wrapping_sub(increments[lane]), increments[lane] >> 1);
                reference.advance(u64::MAX);
                assert_box_muller(&rows, lane, || reference.next_u32());
            }
        }
    }

    #[test]
    fn the_extreme_draws_give_a_real_radius() {
        #[inline(always)]
        fn body<S: Simd>(simd: S, bits: u32, squared: &mut f32) {
            *squared = radius::<S>(S::u32s::splat(simd, bits))[0];
        }
        kernel!(fn squared_radius(bits: u32, squared: &mut f32) = body);
        for isa in Isa::available() {
            for (bits, expected) in [(0, 64.0 * std::f32::consts::LN_2), (u32::MAX, 0.0)] {
                let mut squared = f32::NAN;
                squared_radius(isa, bits, &mut squared);
                assert!(squared >= 0.0 && (squared - expected).abs() < 1e-5, "{squared}");
            }
        }
    }

    /// Asserts that a sample mean lies within 4.5 standard errors of its expectation.
    fn assert_mean(name: &str, values: impl Iterator<Item = f64>, expected: f64, variance: f64) {
        let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
        let score = (sum / count - expected) / (variance / count).sqrt();
        assert!(score.abs() < 4.5, "{name}: {score} standard errors out");
    }

    #[test]
    fn moments_and_tails_are_normal() {
        let rows = draw(Isa::available()[0], 1, 0, 1 << 20);
        let all = || rows.iter().flat_map(|row| row.0).map(f64::from);
        for (power, expected, variance) in [(1, 0.0, 1.0), (2, 1.0, 2.0), (3, 0.0, 15.0), (4, 3.0, 96.0)] {
            assert_mean("moment", all().map(|z| z.powi(power)), expected, variance);
        }
        for (edge, chance) in
            [(1.0, 0.317_310_508), (3.0, 2.699_796e-3), (4.0, 6.334_248e-5), (4.5, 6.795_35e-6)]
        {
            assert_mean("tail", all().map(|z| f64::from(z.abs() > edge)), chance, chance * (1.0 - chance));
        }
    }

    #[test]
    fn agents_steps_and_neighbouring_seeds_are_uncorrelated() {
        let isa = Isa::available()[0];
        let flat = |seed, first| {
            draw(isa, seed, first, 1 << 16).iter().flat_map(|row| row.0).map(f64::from).collect()
        };
        let base: Vec<f64> = flat(1, 0);
        let mut others = vec![flat(2, 0), flat(0, 0), flat(1, 16), flat(2, 0)[1..].to_vec()];
        others.extend([1, 2, 8, LANES, 2 * LANES, 3 * LANES].map(|lag| base[lag..].to_vec()));
        for other in others {
            let pairs = || base.iter().zip(&other);
            assert_mean("product", pairs().map(|(a, b)| a * b), 0.0, 1.0);
            assert_mean("squares", pairs().map(|(a, b)| (a * a - 1.0) * (b * b - 1.0)), 0.0, 4.0);
        }
    }
}
