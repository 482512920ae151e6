//! The ceiling that a kernel's rate is set against.

use super::{Isa, kernel};
use fearless_simd::prelude::*;
use std::hint::black_box;
use std::time::Instant;

/// `f64` multiply-adds a second on the calling thread. `f32` has twice as many lanes.
pub fn multiply_add_peak(isa: Isa) -> f64 {
    let rate = || {
        let (start, mut count) = (Instant::now(), 0);
        spin(isa, 2_000_000, &mut count);
        count as f64 / start.elapsed().as_secs_f64()
    };
    // Long enough for the system to give each new thread its own core.
    (0..40).map(|_| rate()).fold(0.0, f64::max)
}

kernel!(fn spin(repeats: usize, count: &mut usize) = spin_body);

#[inline(always)]
fn spin_body<S: Simd>(simd: S, repeats: usize, count: &mut usize) {
    const CHAINS: usize = 12; // Enough to hide the latency of two pipes.
    let (factor, term) = black_box((S::f64s::splat(simd, 0.999), S::f64s::splat(simd, 0.001)));
    let mut chains = black_box([term; CHAINS]);
    for _ in 0..repeats {
        for chain in &mut chains {
            *chain = chain.mul_add(factor, term);
        }
    }
    black_box(chains);
    *count = repeats * CHAINS * S::f64s::LEN;
}
