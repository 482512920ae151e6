//! Stability and Sylvester equations in each lane, by repeated squaring.

use super::view::{Factor, Lanes, View};
use super::{F64x16, Isa, LaneMatrix, Mask};
use crate::numeric::linalg::{Matrix, Stable};

/// `F, F², F⁴, ...`, as far as they matter.
pub struct Powers {
    /// One above the other.
    pub stacked: LaneMatrix,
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
        let size = F.rows;
        let mut stacked = LaneMatrix::unfilled(USUAL * size, size);
        let squares = Isa::of_this_thread().run(
            #[inline(always)]
            || {
                for i in 0..size {
                    (0..size).for_each(|j| stacked.entries.push(F.at(i, j)));
                }
                // The commonest size gets loops of a fixed length.
                if size == 2 { square(&mut stacked.entries, 2) } else { square(&mut stacked.entries, size) }
            },
        );
        stacked.rows = stacked.entries.len() / size;
        Self { stacked, stable: squares.0.map(|squares| squares < Stable::NEGLIGIBLE.powi(2)) }
    }

    /// The `X` with `X = F X F' + noise`.
    pub fn covariance(&self, noise: &Matrix) -> LaneMatrix {
        doubled(noise.whole().to_lanes(), &self.stacked, self.stacked.t())
    }
}

/// Appends squares until each lane's vanish or overflow. Returns the squared norm of the last.
#[inline(always)]
fn square(powers: &mut Vec<F64x16>, size: usize) -> F64x16 {
    loop {
        let (last, mut squares, mut goes_on) = (powers.len() - size * size, F64x16::ZERO, false);
        for &entry in &powers[last..] {
            squares += entry * entry;
        }
        for squares in squares.0 {
            goes_on |= (Stable::NEGLIGIBLE.powi(2)..f64::INFINITY).contains(&squares);
        }
        if !goes_on || powers.len() == Stable::MAX_SQUARINGS * size * size {
            return squares;
        }
        for i in 0..size {
            for j in 0..size {
                let mut sum = F64x16::ZERO;
                for l in 0..size {
                    sum += powers[last + i * size + l] * powers[last + l * size + j];
                }
                powers.push(sum);
            }
        }
    }
}

/// The `X` with `X = F X T + first`. The powers of `F` are on the `left` and those of `T` on the `right`, one above the
/// other or side by side.
pub fn doubled<'a, 'b>(first: LaneMatrix, left: impl Factor<'a>, right: impl Factor<'b>) -> LaneMatrix {
    double(first, left.whole(), right.whole())
}

fn double<L: Lanes, R: Lanes>(mut sum: LaneMatrix, left: View<L>, right: View<R>) -> LaneMatrix {
    let (shape, mut half) = ((sum.rows, sum.columns), LaneMatrix::zeros(1, sum.entries.len()));
    Isa::of_this_thread().run(
        #[inline(always)]
        || {
            for index in 0..Stable::MAX_SQUARINGS {
                let (Some(left), Some(right)) = (left.square(index), right.square(index)) else { return };
                match shape {
                    (2, 2) => double_once(&mut sum.entries, &mut half.entries, left, right, (2, 2)),
                    _ => double_once(&mut sum.entries, &mut half.entries, left, right, shape),
                }
            }
        },
    );
    sum
}

#[inline(always)]
fn double_once<L: Lanes, R: Lanes>(
    sum: &mut [F64x16],
    half: &mut [F64x16],
    left: View<L>,
    right: View<R>,
    (rows, columns): (usize, usize),
) {
    for i in 0..rows {
        for j in 0..columns {
            let mut entry = F64x16::ZERO;
            for l in 0..rows {
                entry += left.at(i, l) * sum[l * columns + j];
            }
            half[i * columns + j] = entry;
        }
    }
    for i in 0..rows {
        for j in 0..columns {
            let mut entry = F64x16::ZERO;
            for l in 0..columns {
                entry += half[i * columns + l] * right.at(l, j);
            }
            sum[i * columns + j] += entry;
        }
    }
}
