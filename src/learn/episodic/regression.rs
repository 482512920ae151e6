//! Least squares for each agent of a block, from running sums.

use crate::numeric::lanes::{Doubles, F64x16, Isa, LANES, LaneMatrix, kernel};
use fearless_simd::prelude::*;
use std::cell::RefCell;

/// The samples that a table holds at a time. Its row `i` is the entries from `i * SAMPLES` on.
pub const SAMPLES: usize = 16;

/// A regressor is dropped if the earlier ones explain all but this share of its square.
const DEPENDENT: f64 = 1e-12;

/// The sums are those of each regressor with itself, the later ones and the targets, one regressor after the other.
#[derive(Debug, Clone, Copy)]
pub struct Regression {
    pub regressors: usize,
    pub targets: usize,
}

/// The products of two of `len` numbers. Those of the first few numbers come first.
pub const fn monomials(len: usize) -> usize {
    len * (len + 1) / 2
}

/// Fills the first rows of `products` with the monomials of the first `len` rows of `table`.
#[inline(always)]
pub fn multiply_out(table: &[F64x16], len: usize, samples: usize, products: &mut [F64x16]) {
    for j in 0..len {
        for i in 0..=j {
            let row = &mut products[(monomials(j) + i) * SAMPLES..][..samples];
            for (product, (&a, &b)) in
                row.iter_mut().zip(table[i * SAMPLES..].iter().zip(&table[j * SAMPLES..]))
            {
                *product = a * b;
            }
        }
    }
}

/// The symmetric matrix of the quadratic form that has these coefficients on the monomials of `len` numbers.
pub fn form(coefficients: impl Fn(usize) -> F64x16, len: usize) -> LaneMatrix {
    LaneMatrix::from_fn(len, len, |i, j| {
        coefficients(monomials(i.max(j)) + i.min(j)) * if i == j { 1.0 } else { 0.5 }
    })
}

/// Lends this thread's room for a table of so many rows.
pub fn with_table(rows: usize, work: impl FnOnce(&mut [F64x16])) {
    thread_local!(static TABLE: RefCell<Vec<F64x16>> = const { RefCell::new(Vec::new()) });
    TABLE.with_borrow_mut(|table| {
        table.resize(table.len().max(rows * SAMPLES), F64x16::ZERO);
        work(table);
    });
}

impl Regression {
    pub const fn len(self) -> usize {
        monomials(self.regressors) + self.regressors * self.targets
    }

    /// The table's rows are the regressors and then the targets.
    #[inline(always)]
    pub fn add<S: Simd>(self, simd: S, table: &[F64x16], samples: usize, sums: &mut [F64x16]) {
        let (columns, mut sums) = (self.regressors + self.targets, sums);
        for i in 0..self.regressors {
            for first in (i..columns).step_by(4) {
                let (left, right) = (&table[i * SAMPLES..][..samples], &table[first * SAMPLES..]);
                let patch = sums.split_off_mut(..4.min(columns - first)).unwrap_or_default();
                match patch.len() {
                    1 => add_products::<S, 1>(simd, left, right, patch),
                    2 => add_products::<S, 2>(simd, left, right, patch),
                    3 => add_products::<S, 3>(simd, left, right, patch),
                    _ => add_products::<S, 4>(simd, left, right, patch),
                }
            }
        }
    }

    /// The sum of the products of regressor `i` and column `j`, which counts the regressors and then the targets.
    pub fn at(self, sums: &[F64x16], i: usize, j: usize) -> F64x16 {
        let (i, j) = (i.min(j), i.max(j));
        sums[i * (self.regressors + self.targets) - monomials(i) + j]
    }

    pub fn gram(self, sums: &[F64x16]) -> LaneMatrix {
        LaneMatrix::from_fn(self.regressors, self.regressors, |i, j| self.at(sums, i, j))
    }

    pub fn cross(self, sums: &[F64x16]) -> LaneMatrix {
        LaneMatrix::from_fn(self.regressors, self.targets, |i, j| self.at(sums, i, self.regressors + j))
    }

    /// A column of coefficients for each target.
    pub fn fit(self, isa: Isa, sums: &[F64x16]) -> LaneMatrix {
        solve(isa, self.gram(sums), self.cross(sums))
    }
}

/// Adds the products of one row with the first `ROWS` of a table. Several sums at once hide each one's latency.
#[inline(always)]
fn add_products<S: Simd, const ROWS: usize>(simd: S, left: &[F64x16], table: &[F64x16], sums: &mut [F64x16]) {
    let table = &table[..ROWS * SAMPLES];
    for at in (0..LANES).step_by(S::f32s::LEN) {
        let mut totals = [Doubles::splat(simd, 0.0); ROWS];
        for sample in 0..left.len().min(SAMPLES) {
            let left = Doubles::load(simd, &left[sample], at);
            for row in 0..ROWS {
                totals[row] = totals[row].plus(left, Doubles::load(simd, &table[row * SAMPLES + sample], at));
            }
        }
        for row in 0..ROWS {
            totals[row].add_into(&mut sums[row], at);
        }
    }
}

/// `gram⁻¹ right`. What does not vary, or only with what comes before it, gets the coefficient 0.
pub fn solve(isa: Isa, mut gram: LaneMatrix, mut right: LaneMatrix) -> LaneMatrix {
    eliminate(isa, &mut gram, &mut right);
    right
}

kernel!(fn eliminate(gram: &mut LaneMatrix, right: &mut LaneMatrix) = eliminate_body);

/// The upper triangle is eliminated, with each pivot's reciprocal in its place. Column 0 keeps the squares.
#[inline(always)]
fn eliminate_body<S: Simd>(_: S, gram: &mut LaneMatrix, right: &mut LaneMatrix) {
    let size = gram.rows;
    (1..size).for_each(|j| gram[(j, 0)] = gram[(j, j)]);
    for j in 0..size {
        let (pivot, square) = (gram[(j, j)], gram[(j, 0)]);
        let reciprocal =
            F64x16::from_fn(
                |lane| if pivot[lane] > DEPENDENT * square[lane] { 1.0 / pivot[lane] } else { 0.0 },
            );
        gram[(j, j)] = reciprocal;
        for i in j + 1..size {
            let factor = gram[(j, i)] * reciprocal;
            for (matrix, first) in [(&mut *gram, i), (&mut *right, 0)] {
                let (above, below) = matrix.entries.split_at_mut(i * matrix.columns);
                for (entry, &source) in
                    below[first..matrix.columns].iter_mut().zip(&above[j * matrix.columns + first..])
                {
                    *entry -= factor * source;
                }
            }
        }
    }
    for j in (0..size).rev() {
        for column in 0..right.columns {
            let mut rest = right[(j, column)];
            for i in j + 1..size {
                rest -= gram[(j, i)] * right[(i, column)];
            }
            right[(j, column)] = rest * gram[(j, j)];
        }
    }
}
