//! The paper's form of `gtd` and `td0`: raw features `(z, svec(z z'))` of `z = (x, u)`, steps `g0/√t`,
//! projection after each, and the step-weighted average of `zeta2`. Raw features need `f64`.

use super::Critic;
use super::estimate::{CriticEstimate, Played};
use super::features::{FeatureTable, pair};
use super::samples::Samples;
use crate::base::{Archive, Shape};
use crate::learn::context::LearnerContext;
use crate::learn::lane_set::LaneSet;
use crate::learn::policy::Policies;
use crate::learn::settings::CriticKind;
use crate::numeric::lanes::{F64x16, LANES, LaneMatrix, kernel};
use fearless_simd::prelude::*;
use std::f64::consts::SQRT_2;

/// Each vector is laid out by `pair`. In the constant's place stand `zeta1`, `xi1`, the sum of the
/// weights, and the last step's cost.
pub struct Paper {
    zeta: Vec<F64x16>,
    xi: Vec<F64x16>,
    average: Vec<F64x16>,
    last: Vec<F64x16>,
    z_sum: Vec<F64x16>,
}

impl Paper {
    pub fn new(shape: Shape) -> Self {
        let zeros = vec![F64x16::ZERO; shape.features()];
        let z_sum = vec![F64x16::ZERO; shape.n()];
        Self { zeta: zeros.clone(), xi: zeros.clone(), average: zeros.clone(), last: zeros, z_sum }
    }
}

impl Critic for Paper {
    fn observe(&mut self, context: &LearnerContext, samples: Samples, _: &mut FeatureTable) {
        paper_steps(context.isa, self, context, &samples);
    }

    fn estimate(&mut self, context: &LearnerContext, played: Played) -> CriticEstimate {
        let (n, steps) = (context.shape.n(), played.plan.samples() as f64);
        let zeta = |i: usize, j: usize| self.average[pair(i.min(j), i.max(j))] / self.average[0];
        let upsilon =
            LaneMatrix::from_fn(n, n, |i, j| zeta(i + 1, j + 1) / if i == j { 1.0 } else { SQRT_2 });
        let mean = LaneMatrix::from_fn(n, 1, |i, _| self.z_sum[i] / steps);
        // The linear block is twice the slope at the origin, and h is the slope at the mean.
        let h = &upsilon * &mean + &LaneMatrix::from_fn(n, 1, |i, _| zeta(0, i + 1) * 0.5);
        let mut whitening = played.whitening.clone();
        whitening.centre = mean.part(0..context.shape.m, 0..1);
        CriticEstimate { upsilon, h, whitening, steps, samples: F64x16::splat(steps), step_cost: None }
    }

    fn reset(&mut self, _: &CriticEstimate, _: &Policies, _: LaneSet) {
        for vector in [&mut self.zeta, &mut self.xi, &mut self.average, &mut self.last, &mut self.z_sum] {
            vector.fill(F64x16::ZERO);
        }
    }

    fn save_or_load(&mut self, archive: &mut Archive, _: &mut [F64x16]) {
        if !archive.mid_evaluation {
            return;
        }
        archive.field("paper.zeta", &mut self.zeta);
        archive.field("paper.xi", &mut self.xi);
        archive.field("paper.average", &mut self.average);
        archive.field("paper.last", &mut self.last);
        archive.field("paper.z_sum", &mut self.z_sum);
    }
}

kernel!(fn paper_steps(critic: &mut Paper, context: &LearnerContext, samples: &Samples) = body);

#[inline(always)]
fn body<S: Simd>(simd: S, critic: &mut Paper, context: &LearnerContext, samples: &Samples) {
    let (shape @ Shape { m, k }, settings, tile) = (context.shape, &context.settings, samples.tile);
    let (p, discount) = (shape.features(), context.environment.discount);
    let (zeta, xi) = (&mut critic.zeta[..p], &mut critic.xi[..p]);
    let (average, last) = (&mut critic.average[..p], &mut critic.last[..p]);
    let zero = S::f64s::splat(simd, 0.0);
    let next = &mut vec![zero; p][..];
    for (t, count) in samples.steps.clone().zip(samples.done..) {
        let g = S::f64s::splat(simd, settings.g0 / (count as f64).sqrt());
        for at in (0..LANES).step_by(S::f64s::LEN) {
            next[0] = tile.cost.at(0, t).load(simd, at);
            for j in 1..=m + k {
                let z = if j <= m { tile.x.at(j - 1, t) } else { tile.u.at(j - 1 - m, t) }.load(simd, at);
                let sum = &mut critic.z_sum[j - 1];
                sum.store::<S>(at, sum.load(simd, at) + z);
                next[pair(0, j)] = z;
                for i in 1..j {
                    next[pair(i, j)] = next[pair(0, i)] * z * SQRT_2;
                }
                next[pair(j, j)] = z * z;
            }
            // The first step has no predecessor to learn about.
            if count > 0 {
                let (zeta1, xi1, cost) =
                    (zeta[0].load(simd, at), xi[0].load(simd, at), last[0].load(simd, at));
                let (mut delta, mut dual) = (zeta1 - cost, zero);
                for f in 1..p {
                    let psi = last[f].load(simd, at);
                    delta = (psi - next[f] * discount).mul_add(zeta[f].load(simd, at), delta);
                    dual = psi.mul_add(xi[f].load(simd, at), dual);
                }
                let level_error = if discount < 1.0 { delta } else { zeta1 - cost };
                let bound = samples.cost_bound.load(simd, at);
                let zeta1 = if settings.critic == CriticKind::Gtd {
                    for f in 1..p {
                        let (psi, old) = (last[f].load(simd, at), xi[f].load(simd, at));
                        let new = zeta[f].load(simd, at) - g * dual * (psi - next[f] * discount);
                        zeta[f].store::<S>(at, new);
                        xi[f].store::<S>(at, old + g * (delta * psi - old));
                    }
                    project(simd, &mut xi[1..], at, settings.radius_xi);
                    xi[0].store::<S>(at, (xi1 + g * (level_error - xi1)).max(-bound.abs()).min(bound.abs()));
                    zeta1 - g * (xi1 + dual)
                } else {
                    for f in 1..p {
                        let new = zeta[f].load(simd, at) - g * delta * last[f].load(simd, at);
                        zeta[f].store::<S>(at, new);
                    }
                    zeta1 - g * level_error
                };
                // Under a discount `zeta1` is no average cost, so `J0` does not bound it.
                zeta[0].store::<S>(
                    at,
                    if discount < 1.0 { zeta1 } else { zeta1.max(bound.min(zero)).min(bound.max(zero)) },
                );
                project(simd, &mut zeta[1..], at, settings.radius_zeta);
                for f in 0..p {
                    let weighted = if f == 0 { g } else { g * zeta[f].load(simd, at) };
                    let sum = average[f].load(simd, at) + weighted;
                    average[f].store::<S>(at, sum);
                }
            }
            for f in 0..p {
                last[f].store::<S>(at, next[f]);
            }
        }
    }
}

/// Onto the ball of this radius.
#[inline(always)]
fn project<S: Simd>(simd: S, vector: &mut [F64x16], at: usize, radius: f64) {
    let mut squared = S::f64s::splat(simd, 0.0);
    for entry in vector.iter() {
        squared = entry.load(simd, at).mul_add(entry.load(simd, at), squared);
    }
    let outside = squared.simd_gt(radius * radius);
    if outside.any_true() {
        let factor = outside.select(S::f64s::splat(simd, radius) / squared.sqrt(), S::f64s::splat(simd, 1.0));
        for entry in vector {
            entry.store::<S>(at, entry.load(simd, at) * factor);
        }
    }
}
