//! Random bits for a block, with one generator in each lane.

use super::seeds::{Purpose, hash, seeds};
use super::{F32x16, LANES, kernel};
use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;
use serde::{Deserialize, Serialize};

/// How a run's [`Streams`] are read. A stored run goes on with the one that it began with.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Generator {
    /// One draw of `xoshiro128+` for two normals. Every new run has this.
    Lattice,
    /// One draw of `xoshiro128+` for each normal.
    Xoshiro,
    /// One draw of `Pcg32` for each normal, as in format 1.
    Pcg,
}

/// The noise streams of a block: xoshiro's four words, or PCG's state and increment.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Streams([[u32; LANES]; 4]);

impl Streams {
    /// For xoshiro. PCG's streams come only from checkpoints.
    pub fn new(seed: u64, first_agent: u64) -> Self {
        let mut streams = Self::zeroed();
        for lane in 0..LANES {
            let [low, high] = seeds(seed, first_agent + lane as u64, Purpose::Noise);
            // A state of zeros would never leave zero.
            let high = if low | high == 0 { hash(&[low]) } else { high };
            for (word, bits) in streams.0.iter_mut().zip([low, low >> 32, high, high >> 32]) {
                word[lane] = bits as u32;
            }
        }
        streams
    }
}

/// `xoshiro128+` for one vector of lanes. It needs only the 32-bit operations that every vector unit has. Its
/// lowest bits are weak, but a normal number takes its size from the highest.
pub struct Xoshiro<S: Simd>([S::u32s; 4]);

impl<S: Simd> Xoshiro<S> {
    #[inline(always)]
    pub fn load(simd: S, streams: &Streams, at: usize) -> Self {
        let mut words = [S::u32s::splat(simd, 0); 4];
        for (word, stored) in words.iter_mut().zip(&streams.0) {
            *word = S::u32s::from_slice(simd, &stored[at..at + S::u32s::LEN]);
        }
        Self(words)
    }

    #[inline(always)]
    pub fn draw(&mut self) -> S::u32s {
        let s = &mut self.0;
        let (bits, shifted) = (s[0] + s[3], s[1] << 9);
        s[2] ^= s[0];
        s[3] ^= s[1];
        s[1] ^= s[2];
        s[0] ^= s[3];
        s[2] ^= shifted;
        s[3] = (s[3] << 11) | (s[3] >> 21);
        bits
    }

    #[inline(always)]
    pub fn store(self, streams: &mut Streams, at: usize) {
        for (word, stored) in self.0.iter().zip(&mut streams.0) {
            word.store_slice(&mut stored[at..at + S::u32s::LEN]);
        }
    }
}

kernel!(
    /// Fills the rows with bits, which are not yet numbers.
    pub fn xoshiro(streams: &mut Streams, rows: &mut [[F32x16; 2]]) = xoshiro_body
);

#[inline(always)]
fn xoshiro_body<S: Simd>(simd: S, streams: &mut Streams, rows: &mut [[F32x16; 2]]) {
    for at in (0..LANES).step_by(S::u32s::LEN) {
        let mut source = Xoshiro::load(simd, streams, at);
        for row in rows.as_flattened_mut() {
            row.store::<S>(at, source.draw().bitcast());
        }
        source.store(streams, at);
    }
}

kernel!(
    /// As [`xoshiro`].
    pub fn pcg(streams: &mut Streams, rows: &mut [[F32x16; 2]]) = pcg_body
);

#[inline(always)]
fn pcg_body<S: Simd>(simd: S, streams: &mut Streams, rows: &mut [[F32x16; 2]]) {
    const MULTIPLIER: u64 = 6_364_136_223_846_793_005;
    let [states, increments]: &mut [[u64; LANES]; 2] = bytemuck::cast_mut(streams);
    let half = S::u64s::LEN;
    for at in (0..LANES).step_by(2 * half) {
        let halves = [at..at + half, at + half..at + 2 * half];
        let [mut state, mut increment] = [[S::u64s::splat(simd, 0); 2]; 2];
        for h in 0..2 {
            state[h] = S::u64s::from_slice(simd, &states[halves[h].clone()]);
            increment[h] = S::u64s::from_slice(simd, &increments[halves[h].clone()]);
        }
        for row in rows.as_flattened_mut() {
            row.store::<S>(at, output::<S>(state[0], state[1]).bitcast());
            for h in 0..2 {
                state[h] = state[h] * MULTIPLIER + increment[h];
            }
        }
        for h in 0..2 {
            state[h].store_slice(&mut states[halves[h].clone()]);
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
