//! Some consecutive rows of a matrix product, whose sums stay in registers. A common shape is one patch.

use super::plant::{Column, LanePlant};
use crate::numeric::lanes::{F32x16, MAX_DIMENSIONS, PATCH_ROWS, Precision, Series, Vector};
use crate::sim::schedule::STRETCH;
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
    fn zero(simd: S, at: usize, first: usize, height: usize) -> Self {
        let rows = [P::Vector::all(simd, P::round(0.0)); PATCH_ROWS];
        // The limit lets the compiler drop the bounds checks on columns.
        Self { simd, at, first: first.min(MAX_DIMENSIONS - height), height, rows }
    }

    /// From each agent's own `column`.
    #[inline(always)]
    pub fn of_own(simd: S, at: usize, first: usize, height: usize, column: &Column<P::Lanes>) -> Self {
        let mut patch = Self::zero(simd, at, first, height);
        for r in 0..height {
            patch.rows[r] = P::Vector::read(simd, &column[patch.first + r], at);
        }
        patch
    }

    /// From step `t` of series that all agents share.
    #[inline(always)]
    pub fn of_shared(
        simd: S,
        at: usize,
        first: usize,
        height: usize,
        series: &[[P; STRETCH]],
        t: usize,
    ) -> Self {
        let (mut patch, series) = (Self::zero(simd, at, first, height), &series[first..][..height]);
        for r in 0..height {
            patch.rows[r] = P::Vector::all(simd, series[r][t]);
        }
        patch
    }

    // A copy of bytes would take the rows out of their registers.
    #[allow(clippy::manual_memcpy)]
    #[inline(always)]
    pub fn keep(&self, column: &mut [P::Vector<S>]) {
        let own = &mut column[self.first..][..self.height];
        for r in 0..self.height {
            own[r] = self.rows[r];
        }
    }

    #[inline(always)]
    pub fn write(&self, trace: &mut [Series<P::Lanes>], t: usize) {
        let own = &mut trace[self.first..][..self.height];
        for r in 0..self.height {
            self.rows[r].write(&mut own[r][t], self.at);
        }
    }

    #[inline(always)]
    pub fn add_own_column(&mut self, column: &Column<P::Lanes>) {
        for r in 0..self.height {
            self.rows[r] = self.rows[r] + P::Vector::read(self.simd, &column[self.first + r], self.at);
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

    /// Adds to each row its own draw, times its `size`.
    #[inline(always)]
    pub fn add_independent(&mut self, draws: &[F32x16], size: impl Fn(usize) -> P) {
        let own = &draws[self.first..][..self.height];
        for r in 0..self.height {
            let size = P::Vector::all(self.simd, size(self.first + r));
            self.rows[r] = self.rows[r].plus(P::Vector::drawn(self.simd, &own[r], self.at), size);
        }
    }

    #[inline(always)]
    pub fn add_noise(&mut self, plant: &LanePlant<P>, noise: &[F32x16]) {
        let (simd, first, factor) = (self.simd, self.first, &plant.noise_factor);
        self.add_independent(
            noise,
            #[inline(always)]
            |i| factor[i][i],
        );
        // Where it would skip only one product, a branch costs more.
        if noise.len() <= 2 || !plant.noise_is_diagonal {
            self.add_drawn(factor, &noise[..first]);
            for j in 0..self.height {
                let draw = P::Vector::drawn(simd, &noise[first + j], self.at);
                for r in j + 1..self.height {
                    self.rows[r] =
                        self.rows[r].plus(draw, P::Vector::all(simd, factor[first + j][first + r]));
                }
            }
        }
    }

    /// Adds each agent's own matrix, times `inputs`.
    #[inline(always)]
    pub fn add_own(&mut self, columns: &[Column<P::Lanes>], inputs: &[P::Vector<S>]) {
        for (column, &input) in columns.iter().zip(inputs) {
            for r in 0..self.height {
                self.rows[r] =
                    self.rows[r].plus(P::Vector::read(self.simd, &column[self.first + r], self.at), input);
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
