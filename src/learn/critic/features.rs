//! Whitened features.
//!
//! With `v = (1, x~, eta)`, feature `pair(i, j)` is `v_i v_j`. Those of the state alone come first, and
//! only they enter the next step's value: the next `eta` has mean zero, so leaving it out removes noise.

use super::samples::Samples;
use super::whiten::whiten;
use crate::base::Shape;
use crate::numeric::lanes::{Doubles, F32x16, F64x16, Isa, LANES, Series, TILE, kernel};
use fearless_simd::prelude::*;

/// For `i <= j`.
pub const fn pair(i: usize, j: usize) -> usize {
    j * (j + 1) / 2 + i
}

/// How the square of a coordinate enters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Squares {
    /// As `v²`, which lets LSTD share sums. Its answer does not depend on the basis.
    Plain,
    /// As `(v² - 1)/√2`, which makes the features orthonormal.
    Centred,
}

/// Working space that the blocks of one thread use in turn. A critic sizes the parts that it needs.
#[derive(Default)]
pub struct FeatureTable {
    /// A critic's series through a tile.
    pub(crate) table: Vec<Series<F32x16>>,
    /// Where each entry of `x~` is among them, and then the standardised cost.
    places: Vec<usize>,
    /// Sums of their products, over the current stretch.
    pub(crate) sums: Vec<F32x16>,
    /// For the burn-in.
    pub(crate) deviations: Vec<Series<F64x16>>,
    pub(crate) shown: Shown,
}

/// A tile's states as they are shown to learners who see the mean, or all of a tile as it is to teammates.
#[derive(Default)]
pub struct Shown {
    pub series: Vec<Series<F64x16>>,
    pub offsets: Vec<Series<F32x16>>,
    pub origin: Vec<f64>,
    pub eta: Vec<F32x16>,
}

impl FeatureTable {
    /// Makes room for these, once. A series that is never written is the constant 1.
    pub(crate) fn prepare(&mut self, series: usize, places: impl Iterator<Item = usize>, sums: usize) {
        if self.table.is_empty() {
            self.table = vec![[F32x16([1.0; LANES]); TILE + 1]; series];
            self.places = places.collect();
            self.sums = vec![F32x16::ZERO; sums];
        }
    }

    pub(crate) fn whiten(&mut self, isa: Isa, samples: &Samples) {
        whiten(isa, samples, &self.places, &mut self.table);
    }

    /// Moves its sums into `totals`. A stretch is short enough for `f32`; an evaluation is not.
    pub(crate) fn flush_into(&mut self, isa: Isa, totals: &mut [F64x16]) {
        flush(isa, &mut self.sums, totals);
    }
}

kernel!(fn flush(recent: &mut [F32x16], sums: &mut [F64x16]) = flush_body);

#[inline(always)]
fn flush_body<S: Simd>(simd: S, recent: &mut [F32x16], sums: &mut [F64x16]) {
    for (recent, sum) in recent.iter_mut().zip(sums) {
        for at in (0..LANES).step_by(S::f32s::LEN) {
            Doubles::widen(simd, recent, at).add_into(sum, at);
        }
        *recent = F32x16::ZERO;
    }
}

kernel!(
    /// Fills in every feature, in a table that has `x~` in its place.
    pub fn tabulate(shape: Shape, etas: &[F32x16], table: &mut [Series<F32x16>]) = tabulate_body
);

#[inline(always)]
fn tabulate_body<S: Simd>(simd: S, Shape { m, k }: Shape, etas: &[F32x16], table: &mut [Series<F32x16>]) {
    // No action follows the last state, and nothing reads its features.
    for l in 0..k {
        let (series, etas) = (&mut table[pair(0, m + l + 1)], &etas[l..=(TILE - 1) * k + l]);
        for t in 0..TILE {
            series[t] = etas[t * k];
        }
    }
    for j in 1..m + k + 1 {
        let (earlier, column) = table.split_at_mut(pair(1, j));
        for (i, products) in (1..j + 1).zip(column) {
            let (left, right) = (&earlier[pair(0, i)], &earlier[pair(0, j)]);
            for t in 0..TILE + 1 {
                products[t].set(left[t].get(simd) * right[t].get(simd));
            }
        }
    }
}
