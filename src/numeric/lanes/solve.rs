//! Solves and factorises one small system in each lane.

use super::{Doubles, F64x16, Isa, LANES, LaneMatrix, Mask, kernel};
use fearless_simd::prelude::*;

impl LaneMatrix {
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

    /// The lower factor of a symmetric matrix, and the lanes where every pivot exceeds its `floor`.
    /// A pivot that does not gives a zero column.
    pub fn cholesky(&self, floor: impl Fn(usize) -> F64x16) -> (Self, Mask) {
        let mut floors = Self::unfilled(self.rows, 1);
        (0..self.rows).for_each(|j| floors[(j, 0)] = floor(j));
        let (mut C, mut definite) = (Self::zeros(self.rows, self.rows), [true; LANES]);
        factorise(Isa::of_this_thread(), self, &floors.entries, &mut C, &mut definite);
        (C, definite)
    }

    /// The inverse of a factor from `cholesky`, on its range.
    pub fn lower_inverse(&self) -> Self {
        let mut inverse = Self::identity(self.rows);
        invert_lower(Isa::of_this_thread(), self, &mut inverse);
        inverse
    }
}

kernel!(fn factorise(matrix: &LaneMatrix, floors: &[F64x16], C: &mut LaneMatrix, definite: &mut Mask) = factorise_body);

#[inline(always)]
fn factorise_body<S: Simd>(
    _: S,
    matrix: &LaneMatrix,
    floors: &[F64x16],
    C: &mut LaneMatrix,
    definite: &mut Mask,
) {
    for (j, floor) in floors.iter().enumerate() {
        let mut inverse = F64x16::ZERO;
        for i in j..matrix.rows {
            let mut rest = matrix[(i, j)];
            for l in 0..j {
                rest -= C[(i, l)] * C[(j, l)];
            }
            if i == j {
                let usual = F64x16::ONE / rest.map(f64::sqrt);
                for lane in 0..LANES {
                    definite[lane] &= rest[lane] > floor[lane];
                    inverse[lane] = if rest[lane] > floor[lane] { usual[lane] } else { 0.0 };
                }
            }
            C[(i, j)] = rest * inverse;
        }
    }
}

kernel!(fn invert_lower(factor: &LaneMatrix, inverse: &mut LaneMatrix) = invert_lower_body);

#[inline(always)]
fn invert_lower_body<S: Simd>(_: S, factor: &LaneMatrix, inverse: &mut LaneMatrix) {
    for i in 0..factor.rows {
        let reciprocal = factor[(i, i)].map(|pivot| if pivot > 0.0 { 1.0 / pivot } else { 0.0 });
        for j in 0..=i {
            let mut rest = inverse[(i, j)];
            for l in j..i {
                rest -= factor[(i, l)] * inverse[(l, j)];
            }
            inverse[(i, j)] = rest * reciprocal;
        }
    }
}

kernel!(fn eliminate(matrix: &mut LaneMatrix, right: &mut LaneMatrix, swaps: bool) = eliminate_body);

#[inline(always)]
fn eliminate_body<S: Simd>(simd: S, matrix: &mut LaneMatrix, right: &mut LaneMatrix, swaps: bool) {
    let size = matrix.rows;
    for j in 0..size {
        // Swapping one lane is slow, so a pivot within a factor of ten of the best stays.
        let (enough, mut is_outdone) = (matrix[(j, j)].map(f64::abs) * 10.0, false);
        for i in j + 1..if swaps { size } else { 0 } {
            let rival = matrix[(i, j)];
            for lane in 0..LANES {
                is_outdone |= rival[lane].abs() > enough[lane];
            }
        }
        for lane in 0..if is_outdone { LANES } else { 0 } {
            let (mut best, mut largest) = (j, enough[lane]);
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
            subtract_row(simd, matrix, i, factor, j, j + 1);
            subtract_row(simd, right, i, factor, j, 0);
        }
    }
    for j in (0..size).rev() {
        let reciprocal = F64x16::ONE / matrix[(j, j)];
        for column in 0..right.columns {
            for at in (0..LANES).step_by(S::f32s::LEN) {
                let mut rest = Doubles::load(simd, &right[(j, column)], at);
                for i in j + 1..size {
                    let known = Doubles::load(simd, &right[(i, column)], at);
                    rest = rest.plus(-Doubles::load(simd, &matrix[(j, i)], at), known);
                }
                (rest * Doubles::load(simd, &reciprocal, at)).store(&mut right[(j, column)], at);
            }
        }
    }
}

#[inline(always)]
fn subtract_row<S: Simd>(
    simd: S,
    matrix: &mut LaneMatrix,
    target: usize,
    factor: F64x16,
    above: usize,
    first: usize,
) {
    let width = matrix.columns;
    let (top, bottom) = matrix.entries.split_at_mut(target * width);
    for (entry, source) in bottom[first..width].iter_mut().zip(&top[above * width + first..]) {
        for at in (0..LANES).step_by(S::f32s::LEN) {
            let rest = Doubles::load(simd, entry, at);
            rest.plus(-Doubles::load(simd, &factor, at), Doubles::load(simd, source, at)).store(entry, at);
        }
    }
}

fn swap_rows(matrix: &mut LaneMatrix, lane: usize, a: usize, b: usize) {
    for j in 0..matrix.columns {
        (matrix[(a, j)][lane], matrix[(b, j)][lane]) = (matrix[(b, j)][lane], matrix[(a, j)][lane]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
