//! What the two incremental critics share: their steps, their start and the average of their iterates.

use super::Critic;
use super::estimate::{CriticEstimate, Played};
use super::features::{FeatureTable, Squares};
use super::quadratic::Quadratic;
use super::samples::Samples;
use super::transition::Transitions;
use crate::base::{Archive, Shape};
use crate::learn::context::LearnerContext;
use crate::learn::lane_set::LaneSet;
use crate::learn::policy::Policies;
use crate::learn::whitening::Whitening;
use crate::numeric::lanes::{
    Doubles, F32x16, F64x16, Isa, LANES, LaneMatrix, Series, TILE, kernel, prefetch,
};
use fearless_simd::prelude::*;

/// Takes one step for each transition.
pub type Steps = fn(Isa, Shape, Transitions, &mut [F32x16]);

/// Carried further than this many standard deviations, an old value's errors outgrow its worth.
const NEAR: f64 = 3.0;

pub struct Incremental {
    update: Steps,
    /// `zeta`, whose first entry is the average cost, and after it any other variables of the critic.
    iterate: Vec<F32x16>,
    /// The weighted sum of `zeta`; the first entry sums the weights.
    average: Vec<F64x16>,
    /// The last trusted value. An evaluation starts from it: from zero, a slow game's values would always
    /// come out too small.
    trusted: Quadratic,
}

impl Incremental {
    /// The iterate holds `vectors` numbers for each feature.
    pub fn new(shape: Shape, vectors: usize, update: Steps) -> Self {
        let (p, n) = (shape.features(), shape.n());
        let (iterate, average) = (vec![F32x16::ZERO; vectors * p], vec![F64x16::ZERO; p]);
        Self { update, iterate, average, trusted: Quadratic::zero(n) }
    }
}

impl Critic for Incremental {
    fn begin(&mut self, context: &LearnerContext, whitening: &Whitening, policies: &Policies) {
        let moved = whitening.centre.clone() - &self.trusted.centre.part(0..context.shape.m, 0..1);
        let near = (&whitening.whiten * &moved).norm().map(|distance| f64::from(distance < NEAR));
        self.trusted.write_coefficients(context, whitening, policies, near, &mut self.iterate);
    }

    fn prefetch(&self) {
        prefetch(&self.iterate[..]);
        prefetch(&self.average[..]);
    }

    fn observe(&mut self, context: &LearnerContext, mut samples: Samples, features: &mut FeatureTable) {
        features.prepare(context.shape.m + 1, 0..=context.shape.m, 0);
        features.whiten(context.isa, &samples);
        td_tile(context.isa, self, context, &mut samples, &features.table);
    }

    fn estimate(&mut self, context: &LearnerContext, played: Played) -> CriticEstimate {
        let coefficients = LaneMatrix::column(&self.average).scaled(F64x16::ONE / self.average[0]);
        CriticEstimate::from_coefficients(context, played, &coefficients, Squares::Centred)
    }

    fn reset(&mut self, estimate: &CriticEstimate, policies: &Policies, trusted: LaneSet) {
        self.iterate.fill(F32x16::ZERO);
        self.average.fill(F64x16::ZERO);
        let value = Quadratic {
            curvature: estimate.upsilon.clone(),
            slope: estimate.h.clone(),
            centre: policies.pair_at(&estimate.whitening.centre),
        };
        // Whatever made an evaluation fail may lie in its start, so the next one starts from zero.
        self.trusted = Quadratic::zero(estimate.h.rows);
        self.trusted.replace(trusted & !estimate.looks_unstable(&policies.K), &value);
    }

    fn save_or_load(&mut self, archive: &mut Archive, _: &mut [F64x16]) {
        archive.field("td.upsilon", &mut self.trusted.curvature.entries);
        archive.field("td.h", &mut self.trusted.slope.entries);
        archive.field("td.centre", &mut self.trusted.centre.entries);
        if archive.mid_evaluation {
            archive.field("td.iterate", &mut self.iterate);
            archive.field("td.average", &mut self.average);
        }
    }
}

kernel!(fn td_tile(critic: &mut Incremental, context: &LearnerContext, samples: &mut Samples, whitened: &[Series<F32x16>]) = td_tile_body);

#[inline(always)]
fn td_tile_body<S: Simd>(
    simd: S,
    critic: &mut Incremental,
    context: &LearnerContext,
    samples: &mut Samples,
    whitened: &[Series<F32x16>],
) {
    let (done, len, total) = (samples.done, samples.steps.len(), samples.plan.samples());
    let (g0, first) = (context.settings.g0 as f32, (done as f64 + 1.0 + context.settings.warmup) as f32);
    let mut steps = [0.0; TILE];
    for t in 0..TILE {
        steps[t] = g0 / (first + t as f32).sqrt();
    }
    let (states, cost) = whitened.split_at(context.shape.m);
    let transitions =
        Transitions::new(samples, states, &cost[0], &steps, context.environment.discount as f32);
    (critic.update)(context.isa, context.shape, transitions, &mut critic.iterate);
    // The iterate barely moves within a tile, so its last value stands for the tile.
    if (done + len as u64) as f64 >= (1.0 - context.settings.average) * total as f64 {
        let weight = len as f64;
        critic.average[0] += F64x16::splat(weight);
        add_weighted_body(simd, &critic.iterate[1..], weight, &mut critic.average[1..]);
    }
}

kernel!(pub fn add_weighted(terms: &[F32x16], weight: f64, sums: &mut [F64x16]) = add_weighted_body);

#[inline(always)]
fn add_weighted_body<S: Simd>(simd: S, terms: &[F32x16], weight: f64, sums: &mut [F64x16]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        for at in (0..LANES).step_by(S::f32s::LEN) {
            Doubles::load(simd, sum, at)
                .plus(Doubles::widen(simd, term, at), Doubles::splat(simd, weight))
                .store(sum, at);
        }
    }
}
