//! What the two incremental critics share: their steps, their error and the average of their iterates.

use super::context::LearnerContext;
use super::critic::{Critic, Samples};
use super::estimate::{Estimate, Played};
use super::features::{FeatureTable, Series, Squares, pair};
use super::lane_set::LaneSet;
use super::policy::Policies;
use super::quadratic::Quadratic;
use super::whitening::Whitening;
use crate::base::{Archive, Shape};
use crate::lanes::{F32x16, F64x16, Isa, LANES, LaneMatrix, TILE, kernel};
use fearless_simd::prelude::*;

/// Takes one step for each transition in the table, with these step sizes and this discount.
pub type Steps = fn(Isa, Shape, &FeatureTable, &[f32; TILE], f32, &mut [F32x16]);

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

    fn observe(&mut self, context: &LearnerContext, mut samples: Samples, features: &mut FeatureTable) {
        samples.tabulate(context, Squares::Centred, features);
        td_tile(context.isa, self, context, features, samples.done, samples.plan.samples());
    }

    fn estimate(&mut self, context: &LearnerContext, played: Played) -> Estimate {
        let coefficients = LaneMatrix::column(&self.average).scaled(F64x16::ONE / self.average[0]);
        Estimate::from_coefficients(context, played, &coefficients, Squares::Centred)
    }

    fn reset(&mut self, estimate: &Estimate, policies: &Policies, trusted: LaneSet) {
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

    fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("td.upsilon", &mut self.trusted.curvature.entries);
        archive.field("td.h", &mut self.trusted.slope.entries);
        archive.field("td.centre", &mut self.trusted.centre.entries);
        if archive.mid_evaluation {
            archive.field("td.iterate", &mut self.iterate);
            archive.field("td.average", &mut self.average);
        }
    }
}

kernel!(fn td_tile(critic: &mut Incremental, context: &LearnerContext, features: &FeatureTable, done: u64, total: u64) = td_tile_body);

#[inline(always)]
fn td_tile_body<S: Simd>(
    simd: S,
    critic: &mut Incremental,
    context: &LearnerContext,
    features: &FeatureTable,
    done: u64,
    total: u64,
) {
    let (g0, first) = (context.settings.g0 as f32, (done as f64 + 1.0 + context.settings.warmup) as f32);
    let mut steps = [0.0; TILE];
    for t in 0..TILE {
        steps[t] = g0 / (first + t as f32).sqrt();
    }
    (critic.update)(
        context.isa,
        context.shape,
        features,
        &steps,
        context.environment.discount as f32,
        &mut critic.iterate,
    );
    // The iterate barely moves within a tile, so its last value stands for the tile.
    if (done + features.len as u64) as f64 >= (1.0 - context.settings.average) * total as f64 {
        let weight = features.len as f64;
        critic.average[0] += F64x16::splat(weight);
        for (sum, zeta) in critic.average[1..].iter_mut().zip(&critic.iterate[1..]) {
            // In native vectors, or the compiler vectorises across features, with gathers.
            for at in (0..LANES).step_by(S::f64s::LEN) {
                sum.store::<S>(at, zeta.load_wide(simd, at) * weight + sum.load(simd, at));
            }
        }
    }
}

/// One transition, for one vector of lanes.
#[derive(Clone, Copy)]
pub struct Transition<'a, S: Simd> {
    pub simd: S,
    pub shape: Shape,
    pub table: &'a [Series],
    pub discount: f32,
    pub t: usize,
    pub at: usize,
}

impl<S: Simd> Transition<'_, S> {
    #[inline(always)]
    pub fn psi(self, feature: usize) -> S::f32s {
        self.table[feature][self.t].load(self.simd, self.at)
    }

    /// `psi - discount psi_next`.
    #[inline(always)]
    pub fn fall(self, feature: usize) -> S::f32s {
        if feature < self.shape.state_features() {
            self.table[feature][self.t + 1]
                .load(self.simd, self.at)
                .mul_add(-self.discount, self.psi(feature))
        } else {
            self.psi(feature)
        }
    }

    #[inline(always)]
    pub fn cost(self) -> S::f32s {
        self.psi(self.shape.features())
    }

    /// `zeta1 + (psi - discount psi_next)'zeta2 - cost`, in two chains to halve its latency.
    #[inline(always)]
    pub fn delta(self, zeta: &[S::f32s]) -> S::f32s {
        let (mut newer, mut older) = (zeta[0] - self.cost(), S::f32s::splat(self.simd, 0.0));
        for feature in 1..self.shape.features() {
            (newer, older) = (self.fall(feature).mul_add(zeta[feature], older), newer);
        }
        newer + older
    }

    /// How far `zeta1` is too high. Without a discount the features' differences have mean zero, so leaving
    /// them out of `delta` only removes noise.
    #[inline(always)]
    pub fn level_error(self, zeta1: S::f32s, delta: S::f32s) -> S::f32s {
        if self.discount < 1.0 { delta } else { zeta1 - self.cost() }
    }

    /// `g / (1 + g |psi|²)`. Features are heavy-tailed, and this keeps an outlier from overshooting.
    /// It depends on the present step alone, so the fixed point stays where it is.
    #[inline(always)]
    pub fn shrunk(self, g: f32) -> S::f32s {
        let mut squared = S::f32s::splat(self.simd, 0.0);
        for j in 1..=self.shape.n() {
            squared = self.psi(pair(0, j)).mul_add(self.psi(pair(0, j)), squared);
        }
        // |psi|² = (|z|⁴ + n) / 2.
        let floor = 1.0 + 0.5 * g * self.shape.n() as f32;
        S::f32s::splat(self.simd, g) / (squared * squared).mul_add(0.5 * g, floor)
    }
}
