//! What the two incremental critics share: their steps, their error and the average of their iterates.

use super::features::{Desk, Series, pair};
use super::{Critic, School, Visit};
use crate::lanes::{Isa, Narrow, Shape, TILE, Wide};
use bytemuck::cast_slice_mut;
use fearless_simd::prelude::*;

/// Takes one step for each transition on the desk, with these step sizes.
pub type Update = fn(Isa, Shape, &Desk, &[f32; TILE], &mut [Narrow]);

pub struct Incremental {
    update: Update,
    /// `zeta`, whose first entry is the average cost, and after it any other variables of the critic.
    iterate: Vec<Narrow>,
    /// The weighted sum of `zeta`; the first entry sums the weights.
    average: Vec<Wide>,
}

impl Incremental {
    /// The iterate holds `vectors` numbers for each feature.
    pub fn new(shape: Shape, vectors: usize, update: Update) -> Self {
        let p = shape.features();
        Self { update, iterate: vec![Narrow::ZERO; vectors * p], average: vec![Wide::ZERO; p] }
    }
}

impl Critic for Incremental {
    fn observe(&mut self, school: &School, desk: &mut Desk, done: u64, total: u64) {
        let (g0, first) = (school.settings.g0 as f32, (done as f64 + 1.0 + school.settings.warmup) as f32);
        let steps = std::array::from_fn(|t| g0 / (first + t as f32).sqrt());
        (self.update)(school.isa, school.shape, desk, &steps, &mut self.iterate);
        // The iterate barely moves within a tile, so its last value stands for the tile.
        if (done + desk.len as u64) as f64 >= (1.0 - school.settings.average) * total as f64 {
            let weight = desk.len as f64;
            self.average[0] += Wide::splat(weight);
            for (sum, zeta) in self.average.iter_mut().zip(&self.iterate).skip(1) {
                *sum += zeta.widened() * weight;
            }
        }
    }

    fn conclude(&mut self, _: &School) -> Vec<Wide> {
        let coefficients = self.average.iter().map(|&sum| sum / self.average[0]).collect();
        self.iterate.fill(Narrow::ZERO);
        self.average.fill(Wide::ZERO);
        coefficients
    }

    fn visit(&mut self, visit: Visit) {
        visit(cast_slice_mut(&mut self.iterate));
        visit(cast_slice_mut(&mut self.average));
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
