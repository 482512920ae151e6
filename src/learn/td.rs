//! What the two incremental critics share: their steps, their error and the average of their iterates.

use super::burn_in::Whitening;
use super::context::LearnerContext;
use super::critic::Critic;
use super::estimate::Estimate;
use super::features::{FeatureTable, Series, pair};
use super::lane_set::LaneSet;
use super::policy::Policies;
use crate::base::{Archive, Shape};
use crate::lanes::{F32x16, F64x16, Isa, LANES, LaneMatrix, TILE, kernel};
use fearless_simd::prelude::*;

/// Takes one step for each transition in the table, with these step sizes.
pub type Update = fn(Isa, Shape, &FeatureTable, &[f32; TILE], &mut [F32x16]);

pub struct Incremental {
    update: Update,
    /// `zeta`, whose first entry is the average cost, and after it any other variables of the critic.
    iterate: Vec<F32x16>,
    /// The weighted sum of `zeta`; the first entry sums the weights.
    average: Vec<F64x16>,
    /// The last trusted value, and the `(x, u)` that it is centred on. An evaluation starts from it: from
    /// zero, a slow game's values would always come out too small.
    upsilon: LaneMatrix,
    h: LaneMatrix,
    centre: LaneMatrix,
}

/// Where `(x, u)` is when the state is at `centre`.
fn resting(centre: &LaneMatrix, policies: &Policies) -> LaneMatrix {
    LaneMatrix::stack(&[centre, &(policies.b.clone() - &(&policies.K * centre))])
}

impl Incremental {
    /// The iterate holds `vectors` numbers for each feature.
    pub fn new(shape: Shape, vectors: usize, update: Update) -> Self {
        let (p, n) = (shape.features(), shape.n());
        let (iterate, average) = (vec![F32x16::ZERO; vectors * p], vec![F64x16::ZERO; p]);
        Self {
            update,
            iterate,
            average,
            upsilon: LaneMatrix::zeros(n, n),
            h: LaneMatrix::zeros(n, 1),
            centre: LaneMatrix::zeros(n, 1),
        }
    }
}

impl Critic for Incremental {
    fn begin(&mut self, context: &LearnerContext, whitening: &Whitening, policies: &Policies) {
        let (Shape { m, .. }, n, fed_back) =
            (context.shape, context.shape.n(), &policies.K * &whitening.factor);
        // How (x, u) moves with (x~, eta).
        let along = LaneMatrix::from_fn(n, n, |i, j| match (i < m, j < m) {
            (true, true) => whitening.factor[(i, j)],
            (false, true) => fed_back[(i - m, j)] * -1.0,
            _ => F64x16::splat(f64::from(i == j) * context.sigma),
        });
        let moved = resting(&whitening.centre, policies) - &self.centre;
        // Carried further than a few standard deviations, the old value's errors outgrow its worth.
        let near =
            (&whitening.whiten * &moved.part(0..m, 0..1)).norm().map(|distance| f64::from(distance < 3.0));
        let back = along.transpose().scaled(near / whitening.cost_scale);
        let W = &back * &(&self.upsilon * &along);
        let w = &back * &(&self.upsilon * &moved + &self.h);
        let narrowed = |value: F64x16| F32x16(value.0.map(|value| value as f32));
        for j in 0..n {
            self.iterate[pair(0, j + 1)] = narrowed(w[(j, 0)] * 2.0);
            for i in 0..=j {
                self.iterate[pair(i + 1, j + 1)] =
                    narrowed(W[(i, j)] * if i == j { std::f64::consts::SQRT_2 } else { 2.0 });
            }
        }
    }

    fn observe(&mut self, context: &LearnerContext, features: &mut FeatureTable, done: u64, total: u64) {
        td_tile(context.isa, self, context, features, done, total);
    }

    fn conclude(&mut self, _: &LearnerContext) -> LaneMatrix {
        let coefficients = LaneMatrix::column(&self.average).scaled(F64x16::ONE / self.average[0]);
        self.iterate.fill(F32x16::ZERO);
        self.average.fill(F64x16::ZERO);
        coefficients
    }

    fn remember(&mut self, estimate: &Estimate, policies: &Policies, trusted: LaneSet) {
        let centre = resting(&estimate.whitening.centre, policies);
        // Whatever made an evaluation fail may lie in its start, so the next one starts from zero.
        for (kept, new) in
            [(&mut self.upsilon, &estimate.upsilon), (&mut self.h, &estimate.h), (&mut self.centre, &centre)]
        {
            kept.entries.fill(F64x16::ZERO);
            kept.replace(&trusted, new);
        }
    }

    fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("td.upsilon", &mut self.upsilon.entries);
        archive.field("td.h", &mut self.h.entries);
        archive.field("td.centre", &mut self.centre.entries);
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
    (critic.update)(context.isa, context.shape, features, &steps, &mut critic.iterate);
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
    pub t: usize,
    pub at: usize,
}

impl<S: Simd> Transition<'_, S> {
    #[inline(always)]
    pub fn psi(self, feature: usize) -> S::f32s {
        self.table[feature][self.t].load(self.simd, self.at)
    }

    /// `psi - psi_next`.
    #[inline(always)]
    pub fn fall(self, feature: usize) -> S::f32s {
        if feature < self.shape.state_features() {
            self.psi(feature) - self.table[feature][self.t + 1].load(self.simd, self.at)
        } else {
            self.psi(feature)
        }
    }

    #[inline(always)]
    pub fn cost(self) -> S::f32s {
        self.psi(self.shape.features())
    }

    /// `zeta1 + (psi - psi_next)'zeta2 - cost`, in two chains to halve its latency.
    #[inline(always)]
    pub fn delta(self, zeta: &[S::f32s]) -> S::f32s {
        let (mut newer, mut older) = (zeta[0] - self.cost(), S::f32s::splat(self.simd, 0.0));
        for feature in 1..self.shape.features() {
            (newer, older) = (self.fall(feature).mul_add(zeta[feature], older), newer);
        }
        newer + older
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
