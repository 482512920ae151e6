//! From a critic's estimate to the next policy.
//!
//! The natural gradient in `K` is `upsilon_uu K - upsilon_ux`, and that in `b` is `h_u`. The conditioned
//! actor measures a step as a change of action in units of `sigma`: `D x~ + e`, with `x~` the whitened
//! state. A step with `|D| <= 0.5` lets the state grow by at most 12% a step, which a fence can catch.

use super::context::LearnerContext;
use super::estimate::Estimate;
use super::lane_set::LaneSet;
use super::policy::Policies;
use super::rates::{Rate, Rates};
use crate::base::{Archive, Shape};
use crate::lanes::{F64x16, LaneMatrix};

/// The paper's rate, where the scenario gives none.
const PAPER_RATE: f64 = 0.1;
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
/// The offset's radius grows by less than it shrinks, so that it settles where steps alternate.
const RADIUS_GROWTH: f64 = 1.5;
const RADIUS_SHRINKAGE: f64 = 0.5;
/// The least radius, as a share of the first, from which an agent can still follow the mean.
const LEAST_RADIUS: f64 = 0.125;

/// The paper's steps: fixed rates, `b` held while `K` moves, and no caps.
pub fn plain_step(estimate: &Estimate, policies: &Policies, rates: Rates) -> Policies {
    let descend = |now: &LaneMatrix, gradient: LaneMatrix, rate| match rate {
        None => now.clone(),
        Some(Rate::Fixed(rate)) => now.clone() - &gradient.scaled(F64x16::splat(rate)),
        Some(_) => now.clone() - &gradient.scaled(F64x16::splat(PAPER_RATE)),
    };
    Policies {
        K: descend(&policies.K, estimate.gain_gradient(&policies.K), rates.gain),
        L: policies.L.clone(),
        b: descend(&policies.b, estimate.offset_gradient(), rates.offset),
    }
}

/// Up to 1: how well the curvature stands out of the noise, which the value's slope sets. Far from where
/// it belongs an agent sees that slope well, and its curvature hardly at all.
fn curvature_snr(estimate: &Estimate, K: &LaneMatrix, sigma: f64) -> F64x16 {
    let slope = (&estimate.spread(K).transpose() * &estimate.h).norm();
    let noise = slope * 4.0 / (estimate.whitening.memory * estimate.steps.sqrt());
    let ratio = estimate.curvature().norm() * sigma.powi(2) / (noise * CLEAR_CURVATURE);
    ratio.map(|ratio| if ratio < 1.0 { ratio.max(LEAST_SNR) } else { 1.0 })
}

/// The largest `|D|` for an agent whose loop has become slower than its first, and so nearer to instability.
/// A step of `1 / memory` could use up its whole margin, so it takes less, unless its evaluation was long.
fn within_margin(memory: f64, first_memory: f64, steps: f64) -> f64 {
    if memory > SLOWER * first_memory {
        MARGIN_SHARE / memory * (LONG_EVALUATION * steps.sqrt() / (memory * memory)).max(1.0)
    } else {
        f64::INFINITY
    }
}

/// The step along `gradient` before any cap, in units of `sigma`, and where the curvature is convex.
fn propose(
    context: &LearnerContext,
    estimate: &Estimate,
    gradient: LaneMatrix,
    rate: Rate,
) -> (LaneMatrix, LaneSet) {
    let curvature = estimate.curvature();
    let (factor, convex) = curvature.cholesky(|_| F64x16::ZERO);
    let share = F64x16::splat(context.settings.actor_step / context.sigma);
    let step = match rate {
        Rate::Greedy => {
            let root = factor.lower_inverse();
            (&root.transpose() * &(&root * &gradient)).scaled(share)
        }
        Rate::Scaled => gradient.scaled(share / curvature.spectral_norm()),
        Rate::Fixed(rate) => gradient.scaled(F64x16::splat(rate / context.sigma)),
    };
    (step, LaneSet(convex))
}

fn shrinkage(rate: Rate, reversals: f64) -> f64 {
    if rate == Rate::Greedy { 2.0 / (2.0 + reversals.max(0.0)) } else { 1.0 }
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
        rates: Rates,
        learning: LaneSet,
    ) -> (Policies, F64x16) {
        let mut next = policies.clone();
        let mut stride = F64x16::ZERO;
        if let Some(rate) = rates.gain {
            let change = self.gain_change(context, estimate, &policies.K, rate, learning);
            // The mean action stays as it is.
            next.b = next.b - &(&change * &estimate.whitening.centre);
            next.K = next.K - &change;
        }
        if let Some(rate) = rates.offset {
            let (e, taken) = self.offset_step(context, estimate, rate, learning);
            stride = e.norm() * taken;
            next.b = next.b - &e.scaled(taken * context.sigma);
        }
        (next, stride)
    }

    fn gain_change(
        &mut self,
        context: &LearnerContext,
        estimate: &Estimate,
        K: &LaneMatrix,
        rate: Rate,
        learning: LaneSet,
    ) -> LaneMatrix {
        let whitening = &estimate.whitening;
        let (step, convex) = propose(context, estimate, estimate.gain_gradient(K), rate);
        let mut D = &step * &whitening.factor;
        // Without convexity the estimate says nothing about the gain.
        D.replace(&!convex, &LaneMatrix::zeros(D.rows, D.columns));
        let agreement = D.dot(&self.last_D);
        self.last_D.replace(&learning, &D);
        let size = D.norm();
        let cap = curvature_snr(estimate, K, context.sigma) * context.settings.gain_cap;
        let mut taken = F64x16::ZERO;
        for lane in learning.lanes() {
            if self.first_memory[lane] == 0.0 {
                self.first_memory[lane] = whitening.memory[lane];
            }
            self.gain_reversals[lane] += f64::from(agreement[lane] < 0.0);
            let safe = within_margin(whitening.memory[lane], self.first_memory[lane], estimate.steps);
            taken[lane] = shrinkage(rate, self.gain_reversals[lane]).min(cap[lane].min(safe) / size[lane]);
        }
        &D.scaled(taken * context.sigma) * &whitening.whiten
    }

    /// The step `e`, and the share of it to take.
    fn offset_step(
        &mut self,
        context: &LearnerContext,
        estimate: &Estimate,
        rate: Rate,
        learning: LaneSet,
    ) -> (LaneMatrix, F64x16) {
        let settings = &context.settings;
        let gradient = estimate.offset_gradient();
        let (mut e, convex) = propose(context, estimate, gradient.clone(), rate);
        if !matches!(rate, Rate::Fixed(_)) {
            let length = gradient.norm().map(|length| length.max(f64::MIN_POSITIVE));
            e.replace(&!convex, &gradient.scaled(self.radius * settings.actor_step / length));
        }
        let agreement = e.dot(&self.last_e);
        self.last_e.replace(&learning, &e);
        let size = e.norm();
        // A frozen mean jumps between rounds, so the nested method must keep a stride in hand.
        let least = settings.offset_cap * if rate == Rate::Greedy { LEAST_RADIUS } else { 1.0 };
        let mut taken = F64x16::ZERO;
        for lane in learning.lanes() {
            let reversed = agreement[lane] < 0.0;
            // Agreeing steps earn credit, so that agents keep up with a mean that creeps.
            self.offset_reversals[lane] += if reversed { 2.0 } else { -1.0 };
            if reversed {
                self.radius[lane] = (self.radius[lane] * RADIUS_SHRINKAGE).max(least);
            }
            let wanted = shrinkage(rate, self.offset_reversals[lane]);
            let most = self.radius[lane] / size[lane];
            // Strides lengthen only while they pay, or a critic with a wrong sign would run away.
            let paid = estimate.whitening.cost_centre[lane] < self.last_cost[lane];
            self.last_cost[lane] = estimate.whitening.cost_centre[lane];
            if wanted > most && !reversed && paid {
                self.radius[lane] *= RADIUS_GROWTH;
            }
            taken[lane] = wanted.min(most);
        }
        (e, taken)
    }

    /// After a fallback the next steps are smaller.
    pub fn shrink_steps(&mut self, fell: LaneSet, offset_cap: f64) {
        for lane in fell.lanes() {
            self.gain_reversals[lane] += 1.0;
            self.radius[lane] = (self.radius[lane] * RADIUS_SHRINKAGE).max(LEAST_RADIUS * offset_cap);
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
