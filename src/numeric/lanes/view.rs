//! Products of blocks and transposes without copies, where either factor may be one matrix that all lanes share.

use super::{F64x16, Isa, LaneMatrix};
use crate::numeric::linalg::Matrix;
use std::ops::RangeBounds;

/// A number for each lane, or one for all.
pub trait Lanes: Copy {
    fn lanes(&self) -> F64x16;
}

impl Lanes for f64 {
    #[inline(always)]
    fn lanes(&self) -> F64x16 {
        F64x16::splat(*self)
    }
}

impl Lanes for F64x16 {
    #[inline(always)]
    fn lanes(&self) -> F64x16 {
        *self
    }
}

/// A block of a matrix, perhaps transposed.
#[derive(Clone, Copy)]
pub struct View<'a, T> {
    entries: &'a [T],
    pub(super) rows: usize,
    columns: usize,
    /// From one row to the next, and from one column to the next.
    strides: (usize, usize),
}

impl<T: Lanes> View<'_, T> {
    #[inline(always)]
    pub(super) fn at(&self, i: usize, j: usize) -> F64x16 {
        self.entries[i * self.strides.0 + j * self.strides.1].lanes()
    }

    /// One of the square matrices that stand one above the other, or side by side.
    #[inline(always)]
    pub(super) fn square(self, index: usize) -> Option<Self> {
        let size = self.rows.min(self.columns);
        let stride = if self.rows > size { self.strides.0 } else { self.strides.1 };
        let is_there = size > 0 && index * size < self.rows.max(self.columns);
        is_there.then(|| Self {
            entries: &self.entries[index * size * stride..],
            rows: size,
            columns: size,
            ..self
        })
    }

    /// A copy, with a matrix for each lane.
    pub fn to_lanes(self) -> LaneMatrix {
        let mut copy = LaneMatrix::unfilled(self.rows, self.columns);
        copy.add_block((0, 0), self);
        copy
    }
}

#[inline(always)]
#[track_caller]
fn start_and_length(range: impl RangeBounds<usize>, len: usize) -> (usize, usize) {
    use std::ops::Bound::{Excluded, Included};
    let start = if let Included(&start) = range.start_bound() { start } else { 0 };
    let end = if let Excluded(&end) = range.end_bound() { end } else { len };
    assert!(start <= end && end <= len, "the block lies outside");
    (start, end - start)
}

/// A `LaneMatrix`, a shared `Matrix`, or a view of either.
pub trait Factor<'a>: Copy {
    type Entry: Lanes + 'a;

    fn whole(self) -> View<'a, Self::Entry>;

    /// The transpose.
    #[inline(always)]
    fn t(self) -> View<'a, Self::Entry> {
        let View { entries, rows, columns, strides } = self.whole();
        View { entries, rows: columns, columns: rows, strides: (strides.1, strides.0) }
    }

    /// The ranges must be half open.
    #[inline(always)]
    #[track_caller]
    fn block(self, rows: impl RangeBounds<usize>, columns: impl RangeBounds<usize>) -> View<'a, Self::Entry> {
        let whole @ View { entries, strides, .. } = self.whole();
        let (top, rows) = start_and_length(rows, whole.rows);
        let (left, columns) = start_and_length(columns, whole.columns);
        let entries = entries.get(top * strides.0 + left * strides.1..).unwrap_or_default();
        View { entries, rows, columns, strides }
    }
}

impl<'a, T: Lanes> Factor<'a> for View<'a, T> {
    type Entry = T;
    #[inline(always)]
    fn whole(self) -> Self {
        self
    }
}

impl<'a> Factor<'a> for &'a LaneMatrix {
    type Entry = F64x16;
    #[inline(always)]
    fn whole(self) -> View<'a, F64x16> {
        View { entries: &self.entries, rows: self.rows, columns: self.columns, strides: (self.columns, 1) }
    }
}

impl<'a> Factor<'a> for &'a Matrix {
    type Entry = f64;
    #[inline(always)]
    fn whole(self) -> View<'a, f64> {
        let (rows, columns) = self.shape();
        View { entries: self.as_slice(), rows, columns, strides: (1, rows) }
    }
}

/// `left right`.
#[track_caller]
pub fn times<'a, 'b>(left: impl Factor<'a>, right: impl Factor<'b>) -> LaneMatrix {
    LaneMatrix::unfilled(left.whole().rows, right.whole().columns).plus(left, right)
}

impl LaneMatrix {
    /// `self + left right`.
    #[track_caller]
    pub fn plus<'a, 'b>(mut self, left: impl Factor<'a>, right: impl Factor<'b>) -> Self {
        assert_eq!(
            (self.rows, self.columns),
            (left.whole().rows, right.whole().columns),
            "the shapes differ"
        );
        self.add_product((0, 0), 1.0, left, right);
        self
    }

    /// `self - left right`.
    #[track_caller]
    pub fn minus<'a, 'b>(mut self, left: impl Factor<'a>, right: impl Factor<'b>) -> Self {
        assert_eq!(
            (self.rows, self.columns),
            (left.whole().rows, right.whole().columns),
            "the shapes differ"
        );
        self.add_product((0, 0), -1.0, left, right);
        self
    }

    /// Adds `factor left right` to the part whose top left entry is at `corner`.
    #[track_caller]
    pub fn add_product<'a, 'b>(
        &mut self,
        corner: (usize, usize),
        factor: f64,
        left: impl Factor<'a>,
        right: impl Factor<'b>,
    ) {
        let (left, right) = (left.whole(), right.whole());
        assert_eq!(left.columns, right.rows, "the inner dimensions differ");
        self.check_room(corner, left.rows, right.columns);
        accumulate(self, corner, factor, &left, &right);
    }

    /// Likewise for a matrix.
    #[track_caller]
    pub fn add_block<'a>(&mut self, corner: (usize, usize), block: impl Factor<'a>) {
        let block = block.whole();
        self.check_room(corner, block.rows, block.columns);
        add(self, corner, &block);
    }

    #[track_caller]
    fn check_room(&self, (top, left): (usize, usize), rows: usize, columns: usize) {
        assert!(top + rows <= self.rows && left + columns <= self.columns, "the block lies outside");
    }
}

/// A new matrix gets its zeros here, with the widest stores.
#[inline(always)]
fn fill(matrix: &mut LaneMatrix) {
    let missing = matrix.rows * matrix.columns - matrix.entries.len();
    (0..missing).for_each(|_| matrix.entries.push(F64x16::ZERO));
}

fn add<T: Lanes>(sum: &mut LaneMatrix, (top, left): (usize, usize), block: &View<T>) {
    Isa::of_this_thread().run(
        #[inline(always)]
        || {
            fill(sum);
            for i in 0..block.rows {
                for j in 0..block.columns {
                    sum[(top + i, left + j)] += block.at(i, j);
                }
            }
        },
    );
}

/// Several columns at a time, which share each entry of `left` and hide one another's latency.
fn accumulate<L: Lanes, R: Lanes>(
    sum: &mut LaneMatrix,
    corner: (usize, usize),
    factor: f64,
    left: &View<L>,
    right: &View<R>,
) {
    Isa::of_this_thread().run(
        #[inline(always)]
        || {
            fill(sum);
            let whole = right.columns - right.columns % 3;
            for first in (0..whole).step_by(3) {
                accumulate_columns::<3, L, R>(sum, corner, factor, *left, *right, first);
            }
            match right.columns - whole {
                1 => accumulate_columns::<1, L, R>(sum, corner, factor, *left, *right, whole),
                2 => accumulate_columns::<2, L, R>(sum, corner, factor, *left, *right, whole),
                _ => {}
            }
        },
    );
}

#[inline(always)]
fn accumulate_columns<const WIDTH: usize, L: Lanes, R: Lanes>(
    sum: &mut LaneMatrix,
    corner: (usize, usize),
    factor: f64,
    left: View<L>,
    right: View<R>,
    first: usize,
) {
    for i in 0..left.rows {
        let mut terms = [F64x16::ZERO; WIDTH];
        for l in 0..left.columns {
            let entry = left.at(i, l);
            for j in 0..WIDTH {
                terms[j] += entry * right.at(l, first + j);
            }
        }
        for j in 0..WIDTH {
            sum[(corner.0 + i, corner.1 + first + j)] += terms[j] * factor;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_and_transposes_multiply_as_their_copies_do() {
        // Whole numbers, so that nothing is rounded.
        let shared = Matrix::from_fn(4, 9, |i, j| ((3 * i + j * j) % 7) as f64 - 3.0);
        let own =
            LaneMatrix::from_fn(5, 6, |i, j| F64x16::from_fn(|lane| ((i * j + lane * i + j) % 5) as f64));
        for width in 0..8 {
            let mut sum = own.t().to_lanes();
            sum.add_product((1, 2), -2.0, own.block(1..4, 1..).t(), shared.block(1.., 6..));
            let found = times(own.block(2.., 2..), shared.block(.., 1..1 + width));
            for lane in [0, 7, 15] {
                let (own, mut wanted) = (own.lane(lane), own.lane(lane).transpose());
                let mut part = wanted.view_mut((1, 2), (5, 3));
                part -= own.view((1, 1), (3, 5)).transpose() * shared.view((1, 6), (3, 3)) * 2.0;
                assert_eq!(sum.lane(lane), wanted);
                assert_eq!(found.lane(lane), own.view((2, 2), (3, 4)) * shared.columns(1, width));
            }
        }
    }
}
