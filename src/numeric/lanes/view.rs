//! Products of blocks and transposes without copies, where either factor may be one matrix that all lanes share.

use super::dispatch::with_simd;
use super::{Doubles, F64x16, Isa, LANES, LaneMatrix};
use crate::numeric::linalg::Matrix;
use fearless_simd::prelude::*;
use std::ops::{Mul, Range, RangeBounds};

/// A number for each lane, or one for all.
pub trait Lanes: Copy {
    /// The lanes from `at` on.
    fn read<S: Simd>(&self, simd: S, at: usize) -> Doubles<S>;
}

impl Lanes for f64 {
    #[inline(always)]
    fn read<S: Simd>(&self, simd: S, _: usize) -> Doubles<S> {
        Doubles::splat(simd, *self)
    }
}

impl Lanes for F64x16 {
    #[inline(always)]
    fn read<S: Simd>(&self, simd: S, at: usize) -> Doubles<S> {
        Doubles::load(simd, self, at)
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

impl<'a, T: Lanes> View<'a, T> {
    #[inline(always)]
    pub(super) fn of_rows(entries: &'a [T], rows: usize, columns: usize) -> Self {
        Self { entries, rows, columns, strides: (columns, 1) }
    }

    #[inline(always)]
    pub(super) fn at(&self, i: usize, j: usize) -> &T {
        &self.entries[i * self.strides.0 + j * self.strides.1]
    }

    /// Rows from the `first` on, each with what lies between its entries. They have one length, so the end of a
    /// loop over them is its only check.
    #[inline(always)]
    fn lines<const COUNT: usize>(&self, first: usize) -> [&'a [T]; COUNT] {
        let mut lines = [&[][..]; COUNT];
        if let Some(last) = self.columns.checked_sub(1) {
            for r in 0..COUNT {
                lines[r] = &self.entries[(first + r) * self.strides.0..][..last * self.strides.1 + 1];
            }
        }
        lines
    }

    /// How many square matrices stand in it, one above the other or side by side.
    #[inline(always)]
    pub(super) fn squares(&self) -> usize {
        self.rows.max(self.columns).checked_div(self.rows.min(self.columns)).unwrap_or(0)
    }

    #[inline(always)]
    pub(super) fn square(self, index: usize) -> Self {
        let size = self.rows.min(self.columns);
        let stride = if self.rows > size { self.strides.0 } else { self.strides.1 };
        Self { entries: &self.entries[index * size * stride..], rows: size, columns: size, ..self }
    }

    /// A copy, with a matrix for each lane.
    #[inline]
    pub fn to_lanes(self) -> LaneMatrix {
        let mut copy = LaneMatrix::unfilled(self.rows, self.columns);
        copy_into(Target { entries: &mut copy.entries, width: self.columns, factor: None }, &self);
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
        View::of_rows(&self.entries, self.rows, self.columns)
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
    let (left, right) = (left.whole(), right.whole());
    let mut product = LaneMatrix::unfilled(left.rows, right.columns);
    multiply_into(
        Target { entries: &mut product.entries, width: right.columns, factor: None },
        &left,
        &right,
    );
    product
}

impl Mul for &LaneMatrix {
    type Output = LaneMatrix;
    #[track_caller]
    fn mul(self, right: &LaneMatrix) -> LaneMatrix {
        times(self, right)
    }
}

impl LaneMatrix {
    /// The same matrix for every agent.
    pub fn splat(matrix: &Matrix) -> Self {
        matrix.whole().to_lanes()
    }

    #[track_caller]
    pub fn part(&self, rows: Range<usize>, columns: Range<usize>) -> Self {
        self.block(rows, columns).to_lanes()
    }

    pub fn transpose(&self) -> Self {
        self.t().to_lanes()
    }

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
        multiply_into(self.target(corner, (left.rows, right.columns), factor), &left, &right);
    }

    /// Likewise for a matrix.
    #[track_caller]
    pub fn add_block<'a>(&mut self, corner: (usize, usize), block: impl Factor<'a>) {
        let block = block.whole();
        copy_into(self.target(corner, (block.rows, block.columns), 1.0), &block);
    }

    #[inline(always)]
    #[track_caller]
    fn target(
        &mut self,
        (top, left): (usize, usize),
        (rows, columns): (usize, usize),
        factor: f64,
    ) -> Target<'_> {
        assert!(top + rows <= self.rows && left + columns <= self.columns, "the block lies outside");
        let entries = self.entries.get_mut(top * self.columns + left..).unwrap_or_default();
        Target { entries, width: self.columns, factor: Some(factor) }
    }
}

/// Where a result goes: into rows that are `width` apart.
pub(super) struct Target<'a> {
    pub entries: &'a mut [F64x16],
    pub width: usize,
    /// It is added, times this. With `None` it replaces what is there.
    pub factor: Option<f64>,
}

impl Target<'_> {
    #[inline(always)]
    fn put<S: Simd, const COLUMNS: usize>(
        &mut self,
        simd: S,
        (i, j): (usize, usize),
        at: usize,
        row: [Doubles<S>; COLUMNS],
    ) {
        let entries = &mut self.entries[i * self.width + j..][..COLUMNS];
        if let Some(factor) = self.factor {
            for c in 0..COLUMNS {
                entries[c].read(simd, at).plus(row[c], factor.read(simd, at)).store(&mut entries[c], at);
            }
        } else {
            for c in 0..COLUMNS {
                row[c].store(&mut entries[c], at);
            }
        }
    }
}

pub(super) fn copy_into<T: Lanes>(mut target: Target, block: &View<T>) {
    with_simd!(Isa::of_this_thread(), |simd| copy(simd, &mut target, block));
}

#[inline(always)]
fn copy<S: Simd, T: Lanes>(simd: S, target: &mut Target, block: &View<T>) {
    let (mut target, block) = (Target { entries: target.entries, ..*target }, *block);
    for i in 0..block.rows {
        for j in 0..block.columns {
            for at in (0..LANES).step_by(S::f32s::LEN) {
                target.put(simd, (i, j), at, [block.at(i, j).read(simd, at)]);
            }
        }
    }
}

#[track_caller]
pub(super) fn multiply_into<L: Lanes, R: Lanes>(mut target: Target, left: &View<L>, right: &View<R>) {
    assert!(left.columns == right.rows, "the inner dimensions differ");
    with_simd!(Isa::of_this_thread(), |simd| multiply(simd, &mut target, left, right));
}

/// In patches of up to 2 by 3 entries, whose sums fit in 16 registers and hide one another's latency.
#[inline(always)]
fn multiply<S: Simd, L: Lanes, R: Lanes>(simd: S, target: &mut Target, left: &View<L>, right: &View<R>) {
    // Copies stay in registers, where the originals would be read again after every store.
    let (target, left, right) = (&mut Target { entries: target.entries, ..*target }, &{ *left }, &{ *right });
    let (rows, columns, mut j) = (left.rows, right.columns, 0);
    while j < columns {
        let width = if columns - j == 4 { 2 } else { (columns - j).min(3) };
        for i in (0..rows).step_by(2) {
            match (rows - i, width) {
                (1, 1) => patch::<S, L, R, 1, 1>(simd, target, left, right, (i, j)),
                (1, 2) => patch::<S, L, R, 1, 2>(simd, target, left, right, (i, j)),
                (1, _) => patch::<S, L, R, 1, 3>(simd, target, left, right, (i, j)),
                (_, 1) => patch::<S, L, R, 2, 1>(simd, target, left, right, (i, j)),
                (_, 2) => patch::<S, L, R, 2, 2>(simd, target, left, right, (i, j)),
                _ => patch::<S, L, R, 2, 3>(simd, target, left, right, (i, j)),
            }
        }
        j += width;
    }
}

#[inline(always)]
pub(super) fn patch<S: Simd, L: Lanes, R: Lanes, const ROWS: usize, const COLUMNS: usize>(
    simd: S,
    target: &mut Target,
    left: &View<L>,
    right: &View<R>,
    (i, j): (usize, usize),
) {
    let (rows, columns) = (left.lines::<ROWS>(i), right.t().lines::<COLUMNS>(j));
    for at in (0..LANES).step_by(S::f32s::LEN) {
        let mut sums = [[Doubles::splat(simd, 0.0); COLUMNS]; ROWS];
        let (mut p, mut q) = (0, 0);
        while p < rows[0].len() && q < columns[0].len() {
            for c in 0..COLUMNS {
                let factor = columns[c][q].read(simd, at);
                for r in 0..ROWS {
                    sums[r][c] = sums[r][c].plus(rows[r][p].read(simd, at), factor);
                }
            }
            (p, q) = (p + left.strides.1, q + right.strides.0);
        }
        for r in 0..ROWS {
            target.put(simd, (i + r, j), at, sums[r]);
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
