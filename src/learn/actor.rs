//! From a critic's estimate to the next policy.
//!
//! The natural gradient in `K` is `upsilon_uu K - upsilon_ux`, and that in `b` is `h_u`. The conditioned
//! actor measures a step as a change of action in units of `sigma`: `D x~ + e`, with `x~` the whitened
//! state. A step with `|D| <= 0.5` lets the state grow by at most 12% a step, which a fence can catch.

use super::{Estimate, LearnerContext, Policies};
use crate::base::{Archive, Shape};
use crate::lanes::{F64x16, LANES, LaneMatrix, Mask};

/// How far a gradient moves the policy.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Rate {
    /// A share of the way to the greedy policy, which shrinks as steps reverse.
    Greedy,
    /// `actor_step / |upsilon_uu|`.
    Scaled,
    Fixed(f64),
}

/// One update. `Rate::Fixed(0.0)` holds that part.
#[derive(Debug, Clone, Copy)]
pub struct Move {
    pub gain: Rate,
    pub offset: Rate,
}

/// `upsilon_uu`, and the gradients in `K` and `b`.
fn gradients(estimate: &Estimate, K: &LaneMatrix) -> (LaneMatrix, LaneMatrix, LaneMatrix) {
    let (m, n) = (K.columns, K.columns + K.rows);
    let curvature = estimate.upsilon.part(m..n, m..n);
    let in_gain = &curvature * K - &estimate.upsilon.part(m..n, 0..m);
    (curvature, in_gain, estimate.h.part(m..n, 0..1))
}

/// The paper's steps: fixed rates, `b` held while `K` moves, and no caps.
pub fn plain_step(estimate: &Estimate, policies: &Policies, step: Move) -> Policies {
    const DEFAULT_RATE: f64 = 0.1;
    let (_, in_gain, in_offset) = gradients(estimate, &policies.K);
    let descend = |now: &LaneMatrix, gradient: LaneMatrix, rate| match rate {
        Rate::Fixed(0.0) => now.clone(),
        Rate::Fixed(rate) => now.clone() - &gradient.scaled(F64x16::splat(rate)),
        _ => now.clone() - &gradient.scaled(F64x16::splat(DEFAULT_RATE)),
    };
    Policies {
        K: descend(&policies.K, in_gain, step.gain),
        L: policies.L.clone(),
        b: descend(&policies.b, in_offset, step.offset),
    }
}

/// How `(x, u)` moves with the whitened state under the gain `K`.
fn spread(estimate: &Estimate, K: &LaneMatrix) -> LaneMatrix {
    let factor = &estimate.whitening.factor;
    LaneMatrix::stack(&[factor, &(K * factor).scaled(F64x16::splat(-1.0))])
}

/// Whether the gain looks unstable, though too slowly to have reached the fence: the state wandered for
/// the whole evaluation without returning, and its value is one that no stable policy has.
pub fn suspect(estimate: &Estimate, K: &LaneMatrix) -> Mask {
    let (_, convex) = gradients(estimate, K).0.cholesky(|_| F64x16::ZERO);
    let (spread, memory) = (spread(estimate, K), estimate.whitening.memory);
    let value = (&estimate.upsilon * &spread).dot(&spread);
    // A random walk has a squared memory of about 2/3 of its steps.
    std::array::from_fn(|lane| {
        memory[lane].powi(2) > 0.1 * estimate.steps && !(convex[lane] && value[lane] >= 0.0)
    })
}

/// From 0.2 to 1: how well the curvature stands out of the noise, which the value's slope sets. Far from
/// where it belongs an agent sees that slope well, and its curvature hardly at all.
fn curvature_snr(estimate: &Estimate, K: &LaneMatrix, curvature: &LaneMatrix, sigma: f64) -> F64x16 {
    let slope = (&spread(estimate, K).transpose() * &estimate.h).norm();
    let noise = slope * 4.0 / (estimate.whitening.memory * estimate.steps.sqrt());
    (curvature.norm() * sigma.powi(2) / (noise * 3.0))
        .map(|ratio| if ratio < 1.0 { ratio.max(0.2) } else { 1.0 })
}

/// The largest `|D|` for an agent whose loop has become slower than its first, and so nearer to instability.
/// A step of `1 / memory` could use up its whole margin, so it takes less, unless its evaluation was long.
fn within_margin(memory: f64, first_memory: f64, steps: f64) -> f64 {
    if memory > 1.5 * first_memory {
        0.25 / memory * (2.5 * steps.sqrt() / (memory * memory)).max(1.0)
    } else {
        f64::INFINITY
    }
}

/// The conditioned actor's memory.
pub struct Actor {
    last_D: LaneMatrix,
    last_e: LaneMatrix,
    /// These grow when a step opposes the last one, and shrink the share that is taken.
    gain_reversals: F64x16,
    offset_reversals: F64x16,
    /// The cap on `|e|`.
    radius: F64x16,
    /// The average cost before the last step in `b`.
    last_cost: F64x16,
    /// The whitening's memory under the first gain; 0 until that is known.
    first_memory: F64x16,
}

impl Actor {
    pub fn new(Shape { m, k }: Shape, offset_cap: f64) -> Self {
        let (last_D, last_e, radius) =
            (LaneMatrix::zeros(k, m), LaneMatrix::zeros(k, 1), F64x16::splat(offset_cap));
        Self {
            last_D,
            last_e,
            gain_reversals: F64x16::ZERO,
            offset_reversals: F64x16::ZERO,
            radius,
            last_cost: F64x16::splat(f64::INFINITY),
            first_memory: F64x16::ZERO,
        }
    }

    /// The next policies, and `|e|`. Only the lanes that are `learning` are meaningful or remembered.
    pub fn step(
        &mut self,
        context: &LearnerContext,
        estimate: &Estimate,
        policies: &Policies,
        step: Move,
        learning: &Mask,
    ) -> (Policies, F64x16) {
        let (settings, whitening, sigma) = (&context.settings, &estimate.whitening, context.sigma);
        let (curvature, in_gain, in_offset) = gradients(estimate, &policies.K);
        let (factor, convex) = curvature.cholesky(|_| F64x16::ZERO);
        let propose = |gradient: &LaneMatrix, rate| match rate {
            Rate::Greedy => {
                let root = factor.lower_inverse();
                (&root.transpose() * &(&root * gradient)).scaled(F64x16::splat(settings.actor_step / sigma))
            }
            Rate::Scaled => gradient
                .clone()
                .scaled(F64x16::splat(settings.actor_step / sigma) / curvature.spectral_norm()),
            Rate::Fixed(rate) => gradient.clone().scaled(F64x16::splat(rate / sigma)),
        };
        let share =
            |rate, reversals: f64| if rate == Rate::Greedy { 2.0 / (2.0 + reversals.max(0.0)) } else { 1.0 };
        let (mut K, mut b, mut stride) = (policies.K.clone(), policies.b.clone(), F64x16::ZERO);

        if step.gain != Rate::Fixed(0.0) {
            let mut D = &propose(&in_gain, step.gain) * &whitening.factor;
            // Without convexity the estimate says nothing about the gain.
            D.replace(&convex.map(|convex| !convex), &LaneMatrix::zeros(D.rows, D.columns));
            let (agreement, size) = (D.dot(&self.last_D), D.norm());
            let cap = curvature_snr(estimate, &policies.K, &curvature, sigma) * settings.gain_cap;
            self.last_D.replace(learning, &D);
            let taken = F64x16::from_fn(|lane| {
                if learning[lane] && self.first_memory[lane] == 0.0 {
                    self.first_memory[lane] = whitening.memory[lane];
                }
                self.gain_reversals[lane] += f64::from(learning[lane] && agreement[lane] < 0.0);
                let safe = within_margin(whitening.memory[lane], self.first_memory[lane], estimate.steps);
                share(step.gain, self.gain_reversals[lane]).min(cap[lane].min(safe) / size[lane])
            });
            let change = &D.scaled(taken * sigma) * &whitening.whiten;
            // The mean action stays as it is.
            (K, b) = (K - &change, b - &(&change * &whitening.centre));
        }

        if step.offset != Rate::Fixed(0.0) {
            let mut e = propose(&in_offset, step.offset);
            if !matches!(step.offset, Rate::Fixed(_)) {
                let length = in_offset.norm().map(|length| length.max(f64::MIN_POSITIVE));
                let downhill = in_offset.scaled(self.radius * settings.actor_step / length);
                e.replace(&convex.map(|convex| !convex), &downhill);
            }
            let (agreement, size) = (e.dot(&self.last_e), e.norm());
            self.last_e.replace(learning, &e);
            // A frozen mean jumps between rounds, so the nested method must keep a stride in hand.
            let least = settings.offset_cap * if step.offset == Rate::Greedy { 0.125 } else { 1.0 };
            let taken = F64x16::from_fn(|lane| {
                if !learning[lane] {
                    return 0.0;
                }
                let (reversals, radius) = (&mut self.offset_reversals[lane], &mut self.radius[lane]);
                let reversed = agreement[lane] < 0.0;
                // Agreeing steps earn credit, so that agents keep up with a mean that creeps.
                *reversals = if reversed { *reversals + 2.0 } else { *reversals - 1.0 };
                if reversed {
                    *radius = (*radius / 2.0).max(least);
                }
                let (wanted, most) = (share(step.offset, *reversals), *radius / size[lane]);
                // Strides lengthen only while they pay, or a critic with a wrong sign would run away.
                let paid = whitening.cost_centre[lane]
                    < std::mem::replace(&mut self.last_cost[lane], whitening.cost_centre[lane]);
                if wanted > most && !reversed && paid {
                    *radius *= 1.5;
                }
                wanted.min(most)
            });
            stride = size * taken;
            b = b - &e.scaled(taken * sigma);
        }
        (Policies { K, L: policies.L.clone(), b }, stride)
    }

    /// After a fallback the next steps are smaller.
    pub fn shrink_steps(&mut self, fell: &Mask, offset_cap: f64) {
        for lane in (0..LANES).filter(|&lane| fell[lane]) {
            self.gain_reversals[lane] += 1.0;
            self.radius[lane] = (self.radius[lane] / 2.0).max(0.125 * offset_cap);
        }
    }

    pub fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("actor.last_gain_step", &mut self.last_D.entries);
        archive.field("actor.last_offset_step", &mut self.last_e.entries);
        archive.field("actor.gain_reversals", &mut self.gain_reversals.0);
        archive.field("actor.offset_reversals", &mut self.offset_reversals.0);
        archive.field("actor.radius", &mut self.radius.0);
        archive.field("actor.last_cost", &mut self.last_cost.0);
        archive.field("actor.first_memory", &mut self.first_memory.0);
    }
}
