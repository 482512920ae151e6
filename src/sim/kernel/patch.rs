//! Some consecutive rows of a matrix product, whose sums stay in registers. A common shape is one patch.

use super::plant::{Column, LanePlant};
use crate::numeric::lanes::{F32x16, MAX_DIMENSIONS, PATCH_ROWS, Precision, Vector};
use fearless_simd::Simd;

/// For the lanes from `at` on.
pub struct Patch<S: Simd, P: Precision> {
    simd: S,
    at: usize,
    first: usize,
    height: usize,
    rows: [P::Vector<S>; PATCH_ROWS],
}

impl<S: Simd, P: Precision> Patch<S, P> {
    #[inline(always)]
    pub fn new(simd: S, at: usize, first: usize, height: usize, row: impl Fn(usize) -> P::Vector<S>) -> Self {
        let mut rows = [P::Vector::all(simd, P::round(0.0)); PATCH_ROWS];
        for r in 0..height {
            rows[r] = row(first + r);
        }
        // The limit lets the compiler drop the bounds checks on columns.
        Self { simd, at, first: first.min(MAX_DIMENSIONS - height), height, rows }
    }

    #[inline(always)]
    pub fn each(&self, mut visit: impl FnMut(usize, P::Vector<S>)) {
        for r in 0..self.height {
            visit(self.first + r, self.rows[r]);
        }
    }

    /// To the first `height` rows.
    #[inline(always)]
    fn add_column(&mut self, height: usize, column: &Column<P>, input: P::Vector<S>) {
        for r in 0..height {
            self.rows[r] = self.rows[r].plus(input, P::Vector::all(self.simd, column[self.first + r]));
        }
    }

    /// Adds a matrix that all agents share, times `inputs`.
    #[inline(always)]
    pub fn add_shared(&mut self, columns: &[Column<P>], inputs: &[P::Vector<S>]) {
        for (column, &input) in columns.iter().zip(inputs) {
            self.add_column(self.height, column, input);
        }
    }

    #[inline(always)]
    pub fn add_drawn(&mut self, columns: &[Column<P>], draws: &[F32x16]) {
        for (column, draw) in columns.iter().zip(draws) {
            self.add_column(self.height, column, P::Vector::drawn(self.simd, draw, self.at));
        }
    }

    #[inline(always)]
    pub fn add_noise(&mut self, plant: &LanePlant<P>, noise: &[F32x16]) {
        let (simd, first, noise) = (self.simd, self.first, &noise[..self.first + self.height]);
        if plant.noise_is_diagonal {
            for r in 0..self.height {
                let spread = P::Vector::all(simd, plant.noise_factor[first + r][first + r]);
                self.rows[r] = self.rows[r].plus(P::Vector::drawn(simd, &noise[first + r], self.at), spread);
            }
        } else {
            self.add_drawn(&plant.noise_factor, noise);
        }
    }

    /// Adds each agent's own matrix, whose rows are `width` long, times `inputs`.
    #[inline(always)]
    pub fn add_own(&mut self, entries: &[P::Lanes], width: usize, negated: bool, inputs: &[P::Vector<S>]) {
        let mut own: [&[P::Lanes]; PATCH_ROWS] = [&[]; PATCH_ROWS];
        for r in 0..self.height {
            own[r] = &entries[(self.first + r) * width..][..inputs.len()];
        }
        for j in 0..inputs.len() {
            for r in 0..self.height {
                let entry = P::Vector::read(self.simd, &own[r][j], self.at);
                self.rows[r] = self.rows[r].plus(if negated { -entry } else { entry }, inputs[j]);
            }
        }
    }

    /// `cost` plus these rows of the cost's triangle, as far as they go into `z`. The patch holds their slopes.
    #[inline(always)]
    pub fn pay(mut self, plant: &LanePlant<P>, z: &[P::Vector<S>], mut cost: P::Vector<S>) -> P::Vector<S> {
        let end = self.first + self.height;
        let own = &z[self.first..end];
        for j in 0..self.height {
            self.add_column(j + 1, &plant.cost[self.first + j], own[j]);
        }
        self.add_shared(&plant.cost[end..], &z[end..]);
        for r in 0..self.height {
            cost = cost.plus(self.rows[r], own[r]);
        }
        cost
    }
}
