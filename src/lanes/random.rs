//! Normal noise for a block: `Pcg32` in each lane, and Box-Muller with polynomials in `f32`.
//!
//! Two draws make two normals. The first sets the radius with 31 bits, which reaches 6.66 standard
//! deviations; the second sets the angle. The polynomials are minimax fits, good to about 2e-7.

use super::{F32x16, Isa, LANES, kernel};
use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;
use rand_pcg::Pcg32;

const MULTIPLIER: u64 = 6_364_136_223_846_793_005;
/// `-2 ln(1 + f) / f`, for `1 + f` between √½ and √2.
const LOGARITHM: [f32; 8] =
    [0.20757426, -0.32676288, 0.34424853, -0.39768472, 0.4994312, -0.66671216, 1.0000069, -1.9999999];
/// `sin(t π/2) / t` and `cos(t π/2)` in `t²`, for `t` between -1 and 1.
const SINE: [f32; 5] = [0.00015082056, -0.004672228, 0.07968848, -0.6459634, std::f32::consts::FRAC_PI_2];
const COSINE: [f32; 5] = [0.00085819064, -0.020810628, 0.25365075, -1.2336982, 0.99999994];

/// What a stream is for. Each agent has one of each.
#[derive(Clone, Copy)]
pub enum Purpose {
    Noise = 1,
    Start = 2,
    Drift = 3,
    Twin = 4,
    /// For these, the index is not an agent's but a step's, or an episode's.
    CommonNoise = 5,
    Episode = 6,
    /// A learner's own choices.
    Learner = 7,
}

/// Mixes words with the SplitMix64 finaliser. Neighbouring raw seeds would give correlated streams.
pub fn hash(words: &[u64]) -> u64 {
    words.iter().fold(0, |state: u64, word| {
        let mut z = (state ^ word).wrapping_add(0x9e37_79b9_7f4a_7c15);
        z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    })
}

fn seeds(seed: u64, agent: u64, purpose: Purpose) -> [u64; 2] {
    let root = hash(&[seed, agent, purpose as u64]);
    [root, hash(&[root, agent])]
}

/// An agent's stream, which depends on the seed and its index alone.
pub fn stream(seed: u64, agent: u64, purpose: Purpose) -> Pcg32 {
    let [state, sequence] = seeds(seed, agent, purpose);
    Pcg32::new(state, sequence)
}

/// The noise streams of a block.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Streams {
    state: [u64; LANES],
    increment: [u64; LANES],
}

impl Streams {
    pub fn new(seed: u64, first_agent: u64) -> Self {
        let mut streams = Self::zeroed();
        for lane in 0..LANES {
            let [state, sequence] = seeds(seed, first_agent + lane as u64, Purpose::Noise);
            let increment = sequence << 1 | 1;
            streams.increment[lane] = increment;
            streams.state[lane] =
                state.wrapping_add(increment).wrapping_mul(MULTIPLIER).wrapping_add(increment);
        }
        streams
    }

    /// Fills the first `count` rows, and one more if that is odd.
    pub fn fill(&mut self, isa: Isa, rows: &mut [F32x16], count: usize) {
        normals(isa, self, &mut rows[..count.next_multiple_of(2)]);
    }
}

kernel!(fn normals(streams: &mut Streams, rows: &mut [F32x16]) = normals_body);

#[inline(always)]
fn normals_body<S: Simd>(simd: S, streams: &mut Streams, rows: &mut [F32x16]) {
    let half = S::u64s::LEN;
    // In three passes, each loop's chain of dependent instructions is short enough to overlap with the next.
    for at in (0..LANES).step_by(2 * half) {
        let halves = [at..at + half, at + half..at + 2 * half];
        let zero = S::u64s::splat(simd, 0);
        // Even and odd draws each leap two states at a time, which halves the wait for the multiplier.
        let (mut even, mut odd, mut leap) = ([zero; 2], [zero; 2], [zero; 2]);
        for h in 0..2 {
            let increment = S::u64s::from_slice(simd, &streams.increment[halves[h].clone()]);
            even[h] = S::u64s::from_slice(simd, &streams.state[halves[h].clone()]);
            (odd[h], leap[h]) = (even[h] * MULTIPLIER + increment, increment * (MULTIPLIER + 1));
        }
        for [first, second] in rows.as_chunks_mut().0 {
            first.store::<S>(at, output::<S>(even[0], even[1]).bitcast());
            second.store::<S>(at, output::<S>(odd[0], odd[1]).bitcast());
            for h in 0..2 {
                even[h] = even[h] * MULTIPLIER.wrapping_mul(MULTIPLIER) + leap[h];
                odd[h] = odd[h] * MULTIPLIER.wrapping_mul(MULTIPLIER) + leap[h];
            }
        }
        for h in 0..2 {
            even[h].store_slice(&mut streams.state[halves[h].clone()]);
        }
        for [first, _] in rows.as_chunks_mut().0 {
            first.store::<S>(at, radius::<S>(first.load(simd, at).bitcast()));
        }
        for [first, second] in rows.as_chunks_mut().0 {
            let (radius, angle) = (first.load(simd, at).sqrt(), second.load(simd, at).bitcast::<S::u32s>());
            let t = S::f32s::float_from((angle << 1).bitcast::<S::i32s>()) * (1.0 / 2_147_483_648.0);
            let across = (radius * polynomial::<S, 5>(t * t, COSINE)).bitcast::<S::u32s>();
            first.store::<S>(at, (across ^ (angle & 0x8000_0000)).bitcast());
            second.store::<S>(at, radius * t * polynomial::<S, 5>(t * t, SINE));
        }
    }
}

/// PCG's XSH-RR output, worked in 32-bit halves so that one vector serves two of states.
#[inline(always)]
fn output<S: Simd>(first: S::u64s, second: S::u64s) -> S::u32s {
    let (low, high) = first.bitcast::<S::u32s>().deinterleave(second.bitcast::<S::u32s>());
    let (mixed, turn) = (((high << 5) | (low >> 27)) ^ (high >> 13), high >> 27);
    (mixed >> turn) | (mixed << ((S::u32s::splat(turn.token(), 0) - turn) & 31))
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
        rows.chunks_mut(64).for_each(|chunk| streams.fill(isa, chunk, chunk.len()));
        rows
    }

    #[test]
    fn each_lane_is_box_muller_on_pcg32() {
        for isa in Isa::available() {
            let rows = draw(isa, 7, 32, 20_000);
            for lane in 0..LANES {
                let mut reference = stream(7, 32 + lane as u64, Purpose::Noise);
                for pair in rows.chunks(2) {
                    let (first, second) = (reference.next_u32(), reference.next_u32());
                    let uniform = f64::from((first >> 1) as f32 + 0.5) / 2f64.powi(31);
                    let radius = (-2.0 * uniform.ln()).sqrt();
                    let angle = f64::from((second << 1) as i32) / 2f64.powi(31) * FRAC_PI_2;
                    let sign = if second >> 31 == 1 { -1.0 } else { 1.0 };
                    assert!((f64::from(pair[0].0[lane]) - sign * radius * angle.cos()).abs() < 3e-6);
                    assert!((f64::from(pair[1].0[lane]) - radius * angle.sin()).abs() < 3e-6);
                }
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
