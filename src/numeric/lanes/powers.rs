//! Stability and Sylvester equations in each lane, by repeated squaring.

use super::dispatch::with_simd;
use super::matrix::add_products_body;
use super::view::{Factor, Lanes, Target, View, copy_into, multiply_into, patch};
use super::{Doubles, F64x16, Isa, LANES, LaneMatrix, Mask, kernel};
use crate::numeric::linalg::{Matrix, Stable};
use fearless_simd::prelude::*;

/// `F, F², F⁴, ...`, as far as they matter.
pub struct Powers {
    /// They stand one above the other, in the first `rows`.
    room: LaneMatrix,
    rows: usize,
    /// The lanes where they vanish.
    pub stable: Mask,
}

impl Powers {
    pub fn new<'a>(F: impl Factor<'a, Entry = F64x16>) -> Self {
        Self::of(F.whole())
    }

    fn of(F: View<F64x16>) -> Self {
        /// Enough for a spectral radius of 0.86.
        const USUAL: usize = 8;
        let (size, len, mut count) = (F.rows, F.rows * F.rows, 1);
        let mut room = LaneMatrix::unfilled(USUAL * size, size);
        copy_into(Target { entries: &mut room.entries, width: size, factor: None }, &F);
        loop {
            let (mut stable, first) = ([false; LANES], (count - 1) * len);
            square(Isa::of_this_thread(), size, &mut room.entries[first..], &mut count, &mut stable);
            if count * size < room.rows || count >= Stable::MAX_SQUARINGS {
                return Self { room, rows: count * size, stable };
            }
            room = LaneMatrix::stack(&[&room, &room]);
        }
    }

    /// One above the other.
    #[inline]
    pub fn stacked(&self) -> View<'_, F64x16> {
        self.room.block(..self.rows, ..)
    }

    /// The `X` with `X = F X F' + noise`.
    pub fn covariance(&self, noise: &Matrix) -> LaneMatrix {
        doubled(noise.whole().to_lanes(), self.stacked(), self.stacked().t())
    }
}

kernel!(
    /// Squares the first of the `powers` into those after it, until each lane's vanish or overflow, or the room ends.
    fn square(size: usize, powers: &mut [F64x16], count: &mut usize, vanished: &mut Mask) = square_body
);

#[inline(always)]
fn square_body<S: Simd>(simd: S, size: usize, powers: &mut [F64x16], count: &mut usize, vanished: &mut Mask) {
    let mut powers = powers.chunks_exact_mut(size * size);
    let Some(mut last) = powers.next() else { return };
    loop {
        let (mut squares, mut goes_on) = (F64x16::ZERO, false);
        add_products_body(simd, &mut squares, last, last);
        for lane in 0..LANES {
            vanished[lane] = squares[lane] < Stable::NEGLIGIBLE.powi(2);
            goes_on |= !vanished[lane] & (squares[lane] < f64::INFINITY);
        }
        let Some(next) = powers.next().filter(|_| goes_on && *count < Stable::MAX_SQUARINGS) else { return };
        let (mut target, factor) =
            (Target { entries: next, width: size, factor: None }, |size| View::of_rows(last, size, size));
        match size {
            1 => patch::<S, _, _, 1, 1>(simd, &mut target, &factor(1), &factor(1), (0, 0)),
            2 => patch::<S, _, _, 2, 2>(simd, &mut target, &factor(2), &factor(2), (0, 0)),
            _ => multiply_into(target, &factor(size), &factor(size)),
        }
        (last, *count) = (next, *count + 1);
    }
}

/// The `X` with `X = F X T + first`. The powers of `F` are on the `left` and those of `T` on the `right`, one above the
/// other or side by side.
pub fn doubled<'a, 'b>(first: LaneMatrix, left: impl Factor<'a>, right: impl Factor<'b>) -> LaneMatrix {
    double(first, left.whole(), right.whole())
}

fn double<L: Lanes, R: Lanes>(mut sum: LaneMatrix, left: View<L>, right: View<R>) -> LaneMatrix {
    let (rows, columns, entries) = (sum.rows, sum.columns, &mut sum.entries[..]);
    macro_rules! in_registers {
        ($($height:literal $width:literal),*) => {
            match (rows, columns) {
                $(($height, $width) => with_simd!(Isa::of_this_thread(), |simd| double_small::<_, L, R, $height, $width>(simd, entries, &left, &right)),)*
                _ => double_large(entries, (rows, columns), &left, &right),
            }
        };
    }
    in_registers!(1 1, 1 2, 2 2, 2 4);
    sum
}

fn double_large<L: Lanes, R: Lanes>(
    sum: &mut [F64x16],
    (rows, columns): (usize, usize),
    left: &View<L>,
    right: &View<R>,
) {
    let mut half = LaneMatrix::unfilled(rows, columns);
    for index in 0..left.squares().min(right.squares()) {
        let target = Target { entries: &mut half.entries, width: columns, factor: None };
        multiply_into(target, &left.square(index), &View::of_rows(sum, rows, columns));
        multiply_into(
            Target { entries: sum, width: columns, factor: Some(1.0) },
            &half.whole(),
            &right.square(index),
        );
    }
}

/// For the commonest shapes, whose sums stay in registers.
#[inline(always)]
fn double_small<S: Simd, L: Lanes, R: Lanes, const ROWS: usize, const COLUMNS: usize>(
    simd: S,
    entries: &mut [F64x16],
    left: &View<L>,
    right: &View<R>,
) {
    let (entries, zeros) = (&mut entries[..ROWS * COLUMNS], [Doubles::splat(simd, 0.0); COLUMNS]);
    for at in (0..LANES).step_by(S::f32s::LEN) {
        let mut sum = [zeros; ROWS];
        for (place, entry) in entries.iter().enumerate() {
            sum[place / COLUMNS][place % COLUMNS] = entry.read(simd, at);
        }
        for index in 0..left.squares().min(right.squares()) {
            let (left, right, last) = (left.square(index), right.square(index), sum);
            for i in 0..ROWS {
                let mut half = zeros;
                for l in 0..ROWS {
                    for j in 0..COLUMNS {
                        half[j] = half[j].plus(left.at(i, l).read(simd, at), last[l][j]);
                    }
                }
                for l in 0..COLUMNS {
                    for j in 0..COLUMNS {
                        sum[i][j] = sum[i][j].plus(half[l], right.at(l, j).read(simd, at));
                    }
                }
            }
        }
        for (place, entry) in entries.iter_mut().enumerate() {
            sum[place / COLUMNS][place % COLUMNS].store(entry, at);
        }
    }
}
