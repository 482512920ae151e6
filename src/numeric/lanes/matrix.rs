//! One small matrix for each agent of a block, for the actors and the regret.

use super::{Doubles, F64x16, Isa, LANES, Mask, kernel, pool};
use crate::numeric::linalg::{Matrix, Stable};
use fearless_simd::prelude::*;
use std::ops::{Add, Index, IndexMut, Range, Sub};

#[derive(Debug)]
pub struct LaneMatrix {
    pub rows: usize,
    pub columns: usize,
    /// Row by row.
    pub entries: Box<[F64x16]>,
}

impl Clone for LaneMatrix {
    #[inline]
    fn clone(&self) -> Self {
        let mut copy = Self::unfilled(self.rows, self.columns);
        copy.entries.copy_from_slice(&self.entries);
        copy
    }
}

impl Drop for LaneMatrix {
    #[inline]
    fn drop(&mut self) {
        pool::give(std::mem::take(&mut self.entries));
    }
}

impl LaneMatrix {
    /// Its entries may be anything, and must all be written.
    #[inline]
    pub(super) fn unfilled(rows: usize, columns: usize) -> Self {
        Self { rows, columns, entries: pool::take(rows * columns) }
    }

    #[inline]
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let mut matrix = Self::unfilled(rows, columns);
        matrix.entries.fill(F64x16::ZERO);
        matrix
    }

    pub fn from_fn(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> F64x16) -> Self {
        let mut matrix = Self::unfilled(rows, columns);
        for i in 0..rows {
            for j in 0..columns {
                matrix[(i, j)] = entry(i, j);
            }
        }
        matrix
    }

    pub fn column(entries: &[F64x16]) -> Self {
        let mut column = Self::unfilled(entries.len(), 1);
        column.entries.copy_from_slice(entries);
        column
    }

    /// Entries lie in one flat list, so a wrong shape would give wrong numbers and no error.
    #[track_caller]
    fn check_same_shape(&self, other: &Self) {
        assert_eq!((self.rows, self.columns), (other.rows, other.columns), "the shapes differ");
    }

    pub fn identity(size: usize) -> Self {
        let mut identity = Self::zeros(size, size);
        (0..size).for_each(|i| identity[(i, i)] = F64x16::ONE);
        identity
    }

    /// From an array with a matrix for each agent, row by row. The padding copies the last of these `agents`,
    /// so that it is as stable.
    pub fn of_agents(array: &[f64], agents: Range<usize>, rows: usize, columns: usize) -> Self {
        let agent = |lane: usize| (agents.start + lane).min(agents.end - 1);
        Self::from_fn(rows, columns, |i, j| {
            F64x16::from_fn(|lane| array[(agent(lane) * rows + i) * columns + j])
        })
    }

    pub fn lane(&self, lane: usize) -> Matrix {
        Matrix::from_fn(self.rows, self.columns, |i, j| self[(i, j)][lane])
    }

    pub fn set_lane(&mut self, lane: usize, matrix: &Matrix) {
        for (entry, &value) in self.entries.iter_mut().zip(&matrix.transpose()) {
            entry[lane] = value;
        }
    }

    /// One above the other.
    #[track_caller]
    pub fn stack(parts: &[&Self]) -> Self {
        assert!(parts.iter().all(|part| part.columns == parts[0].columns), "the widths differ");
        let mut whole = Self::unfilled(parts.iter().map(|part| part.rows).sum(), parts[0].columns);
        let mut first = 0;
        for part in parts {
            whole.entries[first..][..part.entries.len()].copy_from_slice(&part.entries);
            first += part.entries.len();
        }
        whole
    }

    #[inline]
    pub fn scaled(mut self, factor: F64x16) -> Self {
        scale(Isa::of_this_thread(), &mut self.entries, &factor);
        self
    }

    /// The sum of the products of matching entries.
    #[track_caller]
    pub fn dot(&self, other: &Self) -> F64x16 {
        self.check_same_shape(other);
        let mut sum = F64x16::ZERO;
        add_products(Isa::of_this_thread(), &mut sum, &self.entries, &other.entries);
        sum
    }

    /// Frobenius.
    pub fn norm(&self) -> F64x16 {
        self.dot(self).map(f64::sqrt)
    }

    /// The 2-norm of a symmetric matrix, from its 64th power: at most 2% too large.
    pub fn spectral_norm(&self) -> F64x16 {
        let scale = self.norm();
        let unit = self.clone().scaled(F64x16::ONE / scale);
        let power = (0..6).fold(unit, |power, _| &power * &power);
        (0..6).fold(power.norm(), |root, _| root.map(f64::sqrt)) * scale
    }

    /// Takes the lanes that are `chosen` from `other`.
    #[track_caller]
    pub fn replace(&mut self, chosen: &Mask, other: &Self) {
        self.check_same_shape(other);
        choose(Isa::of_this_thread(), &mut self.entries, chosen, &other.entries);
    }

    pub fn is_finite(&self) -> Mask {
        self.entries.iter().fold(F64x16::ZERO, |sum, &entry| sum + entry * 0.0).0.map(|sum| sum == 0.0)
    }

    /// `factor` times the average with its transpose.
    pub fn symmetrised(mut self, factor: f64) -> Self {
        symmetrise(Isa::of_this_thread(), &mut self, factor / 2.0);
        self
    }

    /// Hands `visit` each of `F, F², F⁴, ...` until they vanish, and returns the lanes where they do.
    pub fn square_to_zero(self, mut visit: impl FnMut(&Self)) -> Mask {
        let (mut power, mut size) = (self, F64x16::ONE);
        for _ in 0..Stable::MAX_SQUARINGS {
            visit(&power);
            size = power.norm();
            if size.0.iter().all(|size| *size < Stable::NEGLIGIBLE || !size.is_finite()) {
                break;
            }
            power = &power * &power;
        }
        size.0.map(|size| size < Stable::NEGLIGIBLE)
    }
}

kernel!(fn scale(entries: &mut [F64x16], factor: &F64x16) = scale_body);

#[inline(always)]
fn scale_body<S: Simd>(simd: S, entries: &mut [F64x16], factor: &F64x16) {
    for entry in entries {
        for at in (0..LANES).step_by(S::f32s::LEN) {
            (Doubles::load(simd, entry, at) * Doubles::load(simd, factor, at)).store(entry, at);
        }
    }
}

kernel!(pub fn add_multiples(sums: &mut [F64x16], factor: f64, terms: &[F64x16]) = add_multiples_body);

#[inline(always)]
fn add_multiples_body<S: Simd>(simd: S, sums: &mut [F64x16], factor: f64, terms: &[F64x16]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        for at in (0..LANES).step_by(S::f32s::LEN) {
            let term = Doubles::load(simd, term, at);
            Doubles::load(simd, sum, at).plus(term, Doubles::splat(simd, factor)).store(sum, at);
        }
    }
}

kernel!(fn add_products(sum: &mut F64x16, left: &[F64x16], right: &[F64x16]) = add_products_body);

#[inline(always)]
pub(super) fn add_products_body<S: Simd>(simd: S, sum: &mut F64x16, left: &[F64x16], right: &[F64x16]) {
    for at in (0..LANES).step_by(S::f32s::LEN) {
        let mut part = Doubles::load(simd, sum, at);
        for (a, b) in left.iter().zip(right) {
            part = part.plus(Doubles::load(simd, a, at), Doubles::load(simd, b, at));
        }
        part.store(sum, at);
    }
}

kernel!(fn choose(entries: &mut [F64x16], chosen: &Mask, others: &[F64x16]) = choose_body);

#[inline(always)]
fn choose_body<S: Simd>(simd: S, entries: &mut [F64x16], chosen: &Mask, others: &[F64x16]) {
    let chosen = F64x16::from_fn(|lane| f64::from(chosen[lane]));
    for at in (0..LANES).step_by(S::f64s::LEN) {
        let is_chosen = chosen.load(simd, at).simd_gt(S::f64s::splat(simd, 0.0));
        for (entry, other) in entries.iter_mut().zip(others) {
            entry.store::<S>(at, is_chosen.select(other.load(simd, at), entry.load(simd, at)));
        }
    }
}

kernel!(fn symmetrise(matrix: &mut LaneMatrix, half: f64) = symmetrise_body);

#[inline(always)]
fn symmetrise_body<S: Simd>(_: S, matrix: &mut LaneMatrix, half: f64) {
    for i in 0..matrix.rows {
        for j in 0..=i {
            let mean = (matrix[(i, j)] + matrix[(j, i)]) * half;
            (matrix[(i, j)], matrix[(j, i)]) = (mean, mean);
        }
    }
}

impl Index<(usize, usize)> for LaneMatrix {
    type Output = F64x16;
    #[inline(always)]
    fn index(&self, (i, j): (usize, usize)) -> &F64x16 {
        &self.entries[i * self.columns + j]
    }
}

impl IndexMut<(usize, usize)> for LaneMatrix {
    #[inline(always)]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut F64x16 {
        &mut self.entries[i * self.columns + j]
    }
}

impl Add<&LaneMatrix> for LaneMatrix {
    type Output = Self;
    #[track_caller]
    fn add(mut self, other: &Self) -> Self {
        self.check_same_shape(other);
        add_multiples(Isa::of_this_thread(), &mut self.entries, 1.0, &other.entries);
        self
    }
}

impl Sub<&LaneMatrix> for LaneMatrix {
    type Output = Self;
    #[track_caller]
    fn sub(mut self, other: &Self) -> Self {
        self.check_same_shape(other);
        add_multiples(Isa::of_this_thread(), &mut self.entries, -1.0, &other.entries);
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[should_panic(expected = "the shapes differ")]
    fn a_row_is_not_added_to_a_column() {
        drop(LaneMatrix::zeros(1, 2) + &LaneMatrix::zeros(2, 1));
    }
}
