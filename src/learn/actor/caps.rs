//! Limits on a step `D` in the gain, which changes the action by `sigma D x~`.
//!
//! A step with `|D| <= 0.5` lets the state grow by at most 12% a step, which a fence can catch.

use crate::learn::context::LearnerContext;
use crate::learn::critic::estimate::CriticEstimate;
use crate::learn::whitening::Whitening;
use crate::numeric::lanes::{F64x16, LaneMatrix};

/// The curvature counts as seen once it is this many times its standard error.
const CLEAR_CURVATURE: f64 = 3.0;
/// Noise cuts the cap on the gain to this share at most, so that an agent never stops altogether.
const LEAST_SNR: f64 = 0.2;
/// A loop with this multiple of its first memory is taken to be nearing instability.
const SLOWER: f64 = 1.5;
/// The share of its margin that such a loop may use in one step.
const MARGIN_SHARE: f64 = 0.25;
/// An evaluation counts as long once `LONG_EVALUATION sqrt(steps)` exceeds the squared memory.
const LONG_EVALUATION: f64 = 2.5;
/// A stride in the offset of this length halves the step in the gain on the mean.
const SETTLED_STRIDE: f64 = 0.25;

/// Up to 1: how well the curvature stands out of the noise, which the value's slope sets. Far from where
/// it belongs an agent sees that slope well, and its curvature hardly at all.
pub fn curvature_snr(estimate: &CriticEstimate, K: &LaneMatrix, sigma: f64) -> F64x16 {
    let slope = (&estimate.spread(K).transpose() * &estimate.h).norm();
    let noise = slope * 4.0 / (estimate.whitening.memory * estimate.samples.map(f64::sqrt));
    let ratio = estimate.curvature().norm() * sigma.powi(2) / (noise * CLEAR_CURVATURE);
    ratio.map(|ratio| if ratio < 1.0 { ratio.max(LEAST_SNR) } else { 1.0 })
}

/// The multiple of `gain_cap` to which a model's step can be trusted. Its error in the loop is about `|D| / (memory sqrt(samples))`,
/// against a margin of `1 / memory²`.
pub fn model_confidence(estimate: &CriticEstimate) -> F64x16 {
    estimate.samples.map(f64::sqrt) / estimate.whitening.memory
}

/// The largest `|D|` for an agent whose loop has become slower than its first, and so nearer to instability.
/// A step of `1 / memory` could use up its whole margin, so it takes less, unless its evaluation was long.
pub fn within_margin(memory: f64, first_memory: f64, steps: f64) -> f64 {
    if memory > SLOWER * first_memory {
        MARGIN_SHARE / memory * (LONG_EVALUATION * steps.sqrt() / (memory * memory)).max(1.0)
    } else {
        f64::INFINITY
    }
}

/// Shortens the part of `D` that acts on the means. They move by only `1 / sqrt(N)`, so a step that is small
/// in their spread can turn a later shift of the mean into a wild action. It is capped as if they moved as
/// far as the agent does, and waits while the offsets' `stride` foretells such a shift.
pub fn restrain_mean_gain(
    context: &LearnerContext,
    whitening: &Whitening,
    stride: F64x16,
    D: &mut LaneMatrix,
) {
    let (m, states) = (context.own_states(), context.shape.m);
    let change = &*D * &whitening.whiten;
    let own_spread = whitening.factor.part(0..m, 0..m);
    let mut square = F64x16::ZERO;
    for first in (m..states).step_by(m) {
        let effect = &change.part(0..D.rows, first..first + m) * &own_spread;
        square += effect.dot(&effect);
    }
    let capped = square.map(|square| (context.settings.gain_cap / square.sqrt()).min(1.0));
    let kept = capped / stride.map(|stride| 1.0 + (stride / SETTLED_STRIDE).powi(2));
    for row in D.entries.chunks_mut(states) {
        row[m..].iter_mut().for_each(|entry| *entry = *entry * kept);
    }
}
