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
    /// `xoshiro128+`, which needs only the 32-bit operations that every vector unit has. Its lowest bits are
    /// weak, but a normal number takes its size from the highest.
    Xoshiro,
    /// `Pcg32`, that of format 1. AVX2 has no 64-bit multiplication, so it is half as fast there.
    Pcg,
}

/// The noise streams of a block: xoshiro's four words, or PCG's state and increment.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Streams([[u32; LANES]; 4]);

impl Streams {
    /// For [`Generator::Xoshiro`]. The other's streams come only from checkpoints.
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

kernel!(
    /// Fills the rows with bits, which are not yet numbers.
    pub fn xoshiro(streams: &mut Streams, rows: &mut [[F32x16; 2]]) = xoshiro_body
);

#[inline(always)]
fn xoshiro_body<S: Simd>(simd: S, streams: &mut Streams, rows: &mut [[F32x16; 2]]) {
    let width = S::u32s::LEN;
    for at in (0..LANES).step_by(width) {
        let mut s = [S::u32s::splat(simd, 0); 4];
        for i in 0..4 {
            s[i] = S::u32s::from_slice(simd, &streams.0[i][at..at + width]);
        }
        for pair in rows.iter_mut() {
            for row in pair {
                row.store::<S>(at, (s[0] + s[3]).bitcast());
                let shifted = s[1] << 9;
                s[2] ^= s[0];
                s[3] ^= s[1];
                s[1] ^= s[2];
                s[0] ^= s[3];
                s[2] ^= shifted;
                s[3] = (s[3] << 11) | (s[3] >> 21);
            }
        }
        for i in 0..4 {
            s[i].store_slice(&mut streams.0[i][at..at + width]);
        }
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
