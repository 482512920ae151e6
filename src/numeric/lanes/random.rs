//! Normal noise for a block.

use super::bits::Streams;
use super::{F32x16, Isa, Upcoming, lattice};

impl Streams {
    /// Fills the first `count` rows with standard normals, and one more if that is odd.
    pub fn fill(&mut self, isa: Isa, rows: &mut [F32x16], count: usize) {
        self.fill_and_fetch(isa, rows, count, Upcoming::at(rows));
    }

    /// Likewise, and meanwhile fetches as much memory as it fills.
    #[inline]
    pub fn fill_and_fetch(&mut self, isa: Isa, rows: &mut [F32x16], count: usize, upcoming: Upcoming) {
        lattice::normals(isa, self, rows[..count.next_multiple_of(2)].as_chunks_mut().0, upcoming);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::lanes::{LANES, kernel};
    use fearless_simd::prelude::*;
    use std::f64::consts::FRAC_PI_2;

    fn draw(isa: Isa, seed: u64, first_agent: u64, count: usize) -> Vec<F32x16> {
        let (mut rows, mut streams) = (vec![F32x16::ZERO; count], Streams::new(seed, first_agent));
        rows.chunks_mut(64).for_each(|chunk| streams.fill(isa, chunk, chunk.len()));
        rows
    }

    #[track_caller]
    fn assert_lattice_point(bits: u32, found: [f32; 2]) {
        let w = bits as i32 as f32;
        let radius = (-(f64::from(w * w + 0.25) / 2f64.powi(62)).ln()).sqrt();
        let angle = f64::from(bits.wrapping_mul(lattice::GOLDEN) as i32) / 2f64.powi(31) * FRAC_PI_2;
        let expected = [radius.copysign(w.into()) * angle.cos(), radius * angle.sin()];
        let error = (f64::from(found[0]) - expected[0]).hypot(f64::from(found[1]) - expected[1]);
        assert!(error <= 1.2e-5 * radius, "{bits}: {found:?} is not {expected:?}");
    }

    /// The normals of these bits, 16 at a time.
    fn each_lattice_point(isa: Isa, bits: impl Iterator<Item = u32>, mut visit: impl FnMut(u32, [f32; 2])) {
        #[inline(always)]
        fn body<S: Simd>(simd: S, bits: &[u32], pair: &mut [F32x16; 2]) {
            let bits = fearless_simd::u32x16::from_slice(simd, bits);
            lattice::turn(lattice::squared_radius(lattice::square(bits)), bits, pair);
        }
        kernel!(fn points(bits: &[u32], pair: &mut [F32x16; 2]) = body);
        let (mut block, mut pair) = ([0; LANES], [F32x16::ZERO; 2]);
        for (index, bits) in bits.enumerate() {
            block[index % LANES] = bits;
            if index % LANES == LANES - 1 {
                points(isa, &block, &mut pair);
                (0..LANES).for_each(|lane| visit(block[lane], [pair[0].0[lane], pair[1].0[lane]]));
            }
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
            let lattice = draw(isa, 7, 32, 20_000);
            for lane in 0..LANES {
                let mut state = words.map(|word| word[lane]);
                for pair in lattice.chunks(2) {
                    assert_lattice_point(scalar_xoshiro(&mut state), [pair[0].0[lane], pair[1].0[lane]]);
                }
            }
        }
    }

    #[test]
    fn the_extreme_draws_give_a_real_radius() {
        for isa in Isa::available() {
            let around =
                |bits: u32| (0..LANES as u32).map(move |lane| bits.wrapping_add(lane).wrapping_sub(8));
            each_lattice_point(isa, around(0).chain(around(1 << 31)), assert_lattice_point);
        }
    }

    /// No sample: these are the chances themselves, from every draw whose radius is beyond 3.5.
    #[test]
    fn the_lattice_has_the_normal_tails() {
        let edges = [(3.5, 4.652_582e-4), (4.0, 6.334_248e-5), (5.0, 5.733_031e-7), (6.0, 1.973_175e-9)];
        let mut counts = [[0.0; 2]; 4];
        each_lattice_point(Isa::available()[0], (-5_000_000..5_000_000).map(|w: i32| w as u32), |_, pair| {
            for ((edge, _), counts) in edges.iter().zip(&mut counts) {
                (0..2).for_each(|which| counts[which] += f64::from(pair[which].abs() > *edge));
            }
        });
        for ((edge, chance), counts) in edges.into_iter().zip(counts) {
            // As many independent draws would be off by the root of the count.
            let expected: f64 = chance * 2f64.powi(32);
            assert!(
                counts.iter().all(|count| (count - expected).abs() < expected.sqrt()),
                "{edge}: {counts:?}"
            );
        }
    }

    #[test]
    #[ignore = "it visits all 2^32 draws"]
    fn the_lattice_has_the_normal_moments() {
        let mut sums = [0.0; 8];
        for part in 0..1 << 12 {
            let mut terms = [0.0; 8];
            each_lattice_point(Isa::available()[0], (0..1 << 20).map(|low| part << 20 | low), |_, pair| {
                let [a, b] = pair.map(f64::from);
                let all = [a, b, a * b, a * a, b * b, (a * b).powi(2), a.powi(4), b.powi(4)];
                terms.iter_mut().zip(all).for_each(|(sum, term)| *sum += term);
            });
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term / 2f64.powi(32));
        }
        println!("{sums:?}");
        for (found, expected) in sums.into_iter().zip([0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 3.0, 3.0]) {
            assert!((found - expected).abs() < 1e-6 * f64::max(expected, 1.0), "{sums:?}");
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
        for key in [[0; 4], [1, 0, 0, 0], [1; 4]] {
            let mut rows = vec![F32x16::ZERO; 1 << 16];
            Streams::new(1, 0).keyed(key).fill(isa, &mut rows, 1 << 16);
            others.push(rows.iter().flat_map(|row| row.0).map(f64::from).collect());
        }
        for other in others {
            let pairs = || base.iter().zip(&other);
            assert_mean("product", pairs().map(|(a, b)| a * b), 0.0, 1.0);
            assert_mean("squares", pairs().map(|(a, b)| (a * a - 1.0) * (b * b - 1.0)), 0.0, 4.0);
        }
    }
}
