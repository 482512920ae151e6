//! One small matrix for each agent of a block, for the actors and the regret.
//!
//! Nothing here fuses a multiply with an add, so the bits do not depend on the instruction set.

use super::{F64x16, Isa, LANES, Mask, kernel, pool};
use crate::numeric::linalg::{Matrix, Stable};
use fearless_simd::Simd;
use std::ops::{Add, Index, IndexMut, Mul, Range, Sub};

#[derive(Debug)]
pub struct LaneMatrix {
    pub rows: usize,
    pub columns: usize,
    /// Row by row.
    pub entries: Vec<F64x16>,
}

impl Clone for LaneMatrix {
    fn clone(&self) -> Self {
        let mut copy = Self::unfilled(self.rows, self.columns);
        copy.entries.extend_from_slice(&self.entries);
        copy
    }
}

impl Drop for LaneMatrix {
    fn drop(&mut self) {
        pool::give(std::mem::take(&mut self.entries));
    }
}

impl LaneMatrix {
    /// With room for its entries, but none yet.
    pub(super) fn unfilled(rows: usize, columns: usize) -> Self {
        Self { rows, columns, entries: pool::take(rows * columns) }
    }

    pub fn zeros(rows: usize, columns: usize) -> Self {
        let mut matrix = Self::unfilled(rows, columns);
        matrix.entries.resize(rows * columns, F64x16::ZERO);
        matrix
    }

    pub fn from_fn(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> F64x16) -> Self {
        let mut matrix = Self::unfilled(rows, columns);
        for i in 0..rows {
            matrix.entries.extend((0..columns).map(|j| entry(i, j)));
        }
        matrix
    }

    pub fn column(entries: &[F64x16]) -> Self {
        let mut column = Self::unfilled(entries.len(), 1);
        column.entries.extend_from_slice(entries);
        column
    }

    /// Entries lie in one flat list, so a wrong shape would give wrong numbers and no error.
    #[track_caller]
    fn check_same_shape(&self, other: &Self) {
        assert_eq!((self.rows, self.columns), (other.rows, other.columns), "the shapes differ");
    }

    pub fn identity(size: usize) -> Self {
        Self::from_fn(size, size, |i, j| if i == j { F64x16::ONE } else { F64x16::ZERO })
    }

    /// The same matrix for every agent.
    pub fn splat(matrix: &Matrix) -> Self {
        Self::from_fn(matrix.nrows(), matrix.ncols(), |i, j| F64x16::splat(matrix[(i, j)]))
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
        parts.iter().for_each(|part| whole.entries.extend_from_slice(&part.entries));
        whole
    }

    #[track_caller]
    pub fn part(&self, rows: Range<usize>, columns: Range<usize>) -> Self {
        assert!(rows.end <= self.rows && columns.end <= self.columns, "the part lies outside");
        Self::from_fn(rows.len(), columns.len(), |i, j| self[(rows.start + i, columns.start + j)])
    }

    pub fn transpose(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |i, j| self[(j, i)])
    }

    pub fn scaled(mut self, factor: F64x16) -> Self {
        self.entries.iter_mut().for_each(|entry| *entry = *entry * factor);
        self
    }

    /// The sum of the products of matching entries.
    #[track_caller]
    pub fn dot(&self, other: &Self) -> F64x16 {
        self.check_same_shape(other);
        self.entries.iter().zip(&other.entries).fold(F64x16::ZERO, |sum, (&a, &b)| sum + a * b)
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
        for (entry, new) in self.entries.iter_mut().zip(&other.entries) {
            *entry = F64x16::from_fn(|lane| if chosen[lane] { new[lane] } else { entry[lane] });
        }
    }

    pub fn is_finite(&self) -> Mask {
        self.entries.iter().fold(F64x16::ZERO, |sum, &entry| sum + entry * 0.0).0.map(|sum| sum == 0.0)
    }

    /// `self⁻¹ right`, with partial pivoting in each lane. A singular lane comes out not finite.
    #[track_caller]
    pub fn solve(mut self, mut right: Self) -> Self {
        assert!(self.rows == self.columns && self.rows == right.rows, "the system is not square");
        eliminate(Isa::of_this_thread(), &mut self, &mut right, true);
        right
    }

    /// `self⁻¹ right` for a symmetric matrix, and the lanes where that is positive definite.
    #[track_caller]
    pub fn solve_definite(&self, mut right: Self) -> (Self, Mask) {
        assert!(self.rows == self.columns && self.rows == right.rows, "the system is not square");
        // Without swaps, the pivots have the signs of the eigenvalues.
        let mut upper = self.clone();
        eliminate(Isa::of_this_thread(), &mut upper, &mut right, false);
        (right, std::array::from_fn(|lane| (0..self.rows).all(|j| upper[(j, j)][lane] > 0.0)))
    }

    /// `factor` times the average with its transpose.
    pub fn symmetrised(mut self, factor: f64) -> Self {
        symmetrise(Isa::of_this_thread(), &mut self, factor / 2.0);
        self
    }

    /// The lower factor of a symmetric matrix, and the lanes where every pivot exceeds its `floor`.
    /// A pivot that does not gives a zero column.
    pub fn cholesky(&self, floor: impl Fn(usize) -> F64x16) -> (Self, Mask) {
        let (mut C, mut definite) = (Self::zeros(self.rows, self.rows), [true; LANES]);
        for j in 0..self.rows {
            let rest = |C: &Self, i: usize| (0..j).fold(self[(i, j)], |rest, l| rest - C[(i, l)] * C[(j, l)]);
            let (pivot, floor) = (rest(&C, j), floor(j));
            let inverse = F64x16::from_fn(|lane| {
                let usable = pivot[lane] > floor[lane];
                definite[lane] &= usable;
                if usable { 1.0 / pivot[lane].sqrt() } else { 0.0 }
            });
            for i in j..self.rows {
                C[(i, j)] = rest(&C, i) * inverse;
            }
        }
        (C, definite)
    }

    /// The inverse of a factor from `cholesky`, on its range.
    pub fn lower_inverse(&self) -> Self {
        let mut inverse = Self::identity(self.rows);
        for i in 0..self.rows {
            let reciprocal = self[(i, i)].map(|pivot| if pivot > 0.0 { 1.0 / pivot } else { 0.0 });
            for j in 0..=i {
                let rest = (j..i).fold(inverse[(i, j)], |rest, l| rest - self[(i, l)] * inverse[(l, j)]);
                inverse[(i, j)] = rest * reciprocal;
            }
        }
        inverse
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

kernel!(fn multiply(left: &LaneMatrix, right: &LaneMatrix, product: &mut Vec<F64x16>) = multiply_body);

#[inline(always)]
fn multiply_body<S: Simd>(_: S, left: &LaneMatrix, right: &LaneMatrix, product: &mut Vec<F64x16>) {
    for row in left.entries.chunks_exact(left.columns) {
        for j in 0..right.columns {
            let mut sum = F64x16::ZERO;
            for (l, &entry) in row.iter().enumerate() {
                sum += entry * right.entries[l * right.columns + j];
            }
            product.push(sum);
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

kernel!(fn eliminate(matrix: &mut LaneMatrix, right: &mut LaneMatrix, swaps: bool) = eliminate_body);

#[inline(always)]
fn eliminate_body<S: Simd>(_: S, matrix: &mut LaneMatrix, right: &mut LaneMatrix, swaps: bool) {
    let size = matrix.rows;
    for j in 0..size {
        for lane in 0..if swaps && j + 1 < size { LANES } else { 0 } {
            // Swapping one lane is slow, so a pivot within a factor of ten of the best stays.
            let (mut best, mut largest) = (j, 10.0 * matrix[(j, j)][lane].abs());
            for i in j + 1..size {
                if matrix[(i, j)][lane].abs() > largest {
                    (best, largest) = (i, matrix[(i, j)][lane].abs());
                }
            }
            if best != j {
                swap_rows(matrix, lane, j, best);
                swap_rows(right, lane, j, best);
            }
        }
        let reciprocal = F64x16::ONE / matrix[(j, j)];
        for i in j + 1..size {
            let factor = matrix[(i, j)] * reciprocal;
            subtract_row(matrix, i, factor, j, j + 1);
            subtract_row(right, i, factor, j, 0);
        }
    }
    for j in (0..size).rev() {
        for column in 0..right.columns {
            let mut rest = right[(j, column)];
            for i in j + 1..size {
                rest -= matrix[(j, i)] * right[(i, column)];
            }
            right[(j, column)] = rest / matrix[(j, j)];
        }
    }
}

#[inline(always)]
fn subtract_row(matrix: &mut LaneMatrix, target: usize, factor: F64x16, above: usize, first: usize) {
    let width = matrix.columns;
    let (top, bottom) = matrix.entries.split_at_mut(target * width);
    for (entry, &source) in bottom[first..width].iter_mut().zip(&top[above * width + first..]) {
        *entry -= factor * source;
    }
}

fn swap_rows(matrix: &mut LaneMatrix, lane: usize, a: usize, b: usize) {
    for j in 0..matrix.columns {
        (matrix[(a, j)][lane], matrix[(b, j)][lane]) = (matrix[(b, j)][lane], matrix[(a, j)][lane]);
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

impl Mul for &LaneMatrix {
    type Output = LaneMatrix;
    #[track_caller]
    fn mul(self, right: &LaneMatrix) -> LaneMatrix {
        assert_eq!(self.columns, right.rows, "the inner dimensions differ");
        if self.columns == 0 {
            return LaneMatrix::zeros(self.rows, right.columns);
        }
        let mut product = LaneMatrix::unfilled(self.rows, right.columns);
        multiply(Isa::of_this_thread(), self, right, &mut product.entries);
        product
    }
}

impl Add<&LaneMatrix> for LaneMatrix {
    type Output = Self;
    #[track_caller]
    fn add(mut self, other: &Self) -> Self {
        self.check_same_shape(other);
        self.entries.iter_mut().zip(&other.entries).for_each(|(entry, &term)| *entry += term);
        self
    }
}

impl Sub<&LaneMatrix> for LaneMatrix {
    type Output = Self;
    #[track_caller]
    fn sub(mut self, other: &Self) -> Self {
        self.check_same_shape(other);
        self.entries.iter_mut().zip(&other.entries).for_each(|(entry, &term)| *entry -= term);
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

    #[test]
    fn each_lane_pivots_for_itself() {
        // The largest entry of each column sits in a different row from lane to lane.
        let entry = |i: usize, j: usize, lane: usize| if (i + lane) % 3 == j { 2.0 + j as f64 } else { 1e-9 };
        let matrix = LaneMatrix::from_fn(3, 3, |i, j| F64x16::from_fn(|lane| entry(i, j, lane)));
        let inverse = matrix.clone().solve(LaneMatrix::identity(3));
        for lane in 0..LANES {
            assert!((inverse.lane(lane) - matrix.lane(lane).try_inverse().unwrap()).amax() < 1e-14);
        }
    }
}
