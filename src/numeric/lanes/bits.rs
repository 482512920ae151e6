//! Random bits for a block, with one generator in each lane.

use super::LANES;
use super::seeds::{Purpose, hash, seeds};
use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;
use fearless_simd::u32x16;

/// The noise streams of a block: xoshiro's four words.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Streams([[u32; LANES]; 4]);

impl Streams {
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

    /// Independent streams for the same agents, one for each `key`. Far cheaper than [`new`](Self::new).
    #[inline(always)]
    pub fn keyed(&self, key: [u32; 4]) -> Self {
        let mut streams = *self;
        for (word, key) in streams.0.iter_mut().zip(key) {
            for bits in word {
                // MurmurHash3's finaliser.
                let mut z = bits.wrapping_add(key);
                z = (z ^ (z >> 16)).wrapping_mul(0x85eb_ca6b);
                z = (z ^ (z >> 13)).wrapping_mul(0xc2b2_ae35);
                *bits = z ^ (z >> 16);
            }
        }
        streams
    }
}

/// `xoshiro128+` in each lane. It needs only the 32-bit operations that every vector unit has. Its
/// lowest bits are weak, but a normal number takes its size from the highest.
pub struct Xoshiro<S: Simd>([u32x16<S>; 4]);

impl<S: Simd> Xoshiro<S> {
    #[inline(always)]
    pub fn load(simd: S, streams: &Streams) -> Self {
        let mut words = [u32x16::splat(simd, 0); 4];
        for (word, stored) in words.iter_mut().zip(&streams.0) {
            *word = u32x16::from_slice(simd, stored);
        }
        Self(words)
    }

    #[inline(always)]
    pub fn draw(&mut self) -> u32x16<S> {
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
    pub fn store(self, streams: &mut Streams) {
        for (word, stored) in self.0.iter().zip(&mut streams.0) {
            word.store_slice(stored);
        }
    }
}
