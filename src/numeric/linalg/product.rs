//! Products into a matrix that is there already. The judge makes thousands of small ones, for which a general
//! routine spends most of its time on allocating and packing.

use super::dense::Matrix;
use fearless_simd::{Level, dispatch};
use nalgebra::{DMatrixView, DMatrixViewMut};

/// `out = left right`, each column by column, where `left` has these `rows`. Small ones have the same bits on
/// every processor.
pub fn multiply_into(rows: usize, out: &mut [f64], left: &[f64], right: &[f64]) {
    macro_rules! by_height {
        ($($rows:literal)*) => {
            match rows {
                _ if left.is_empty() => out.fill(0.0),
                $($rows => small::<$rows>(out, left, right),)*
                _ => {
                    let (inner, columns) = (left.len() / rows, out.len() / rows);
                    let right = DMatrixView::from_slice(right, inner, columns);
                    DMatrixView::from_slice(left, rows, inner).mul_to(&right, &mut DMatrixViewMut::from_slice(out, rows, columns));
                }
            }
        };
    }
    by_height!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16);
}

fn small<const ROWS: usize>(out: &mut [f64], left: &[f64], right: &[f64]) {
    let (out, left) = (out.as_chunks_mut::<ROWS>().0, left.as_chunks::<ROWS>().0);
    dispatch!(Level::new(), _simd => columns(out, left, right));
}

#[inline(always)]
fn columns<const ROWS: usize>(out: &mut [[f64; ROWS]], left: &[[f64; ROWS]], right: &[f64]) {
    for (j, out) in out.iter_mut().enumerate() {
        let mut sum = [0.0; ROWS];
        for (column, weight) in left.iter().zip(&right[j * left.len()..][..left.len()]) {
            for i in 0..ROWS {
                sum[i] += column[i] * weight;
            }
        }
        *out = sum;
    }
}

#[track_caller]
pub fn product(left: &Matrix, right: &Matrix) -> Matrix {
    assert_eq!(left.ncols(), right.nrows(), "the inner dimensions differ");
    let mut out = Matrix::zeros(left.nrows(), right.ncols());
    multiply_into(left.nrows(), out.as_mut_slice(), left.as_slice(), right.as_slice());
    out
}

/// `outer' inner outer`.
pub fn congruence(inner: &Matrix, outer: &Matrix) -> Matrix {
    super::dense::symmetrised(&product(&outer.transpose(), &product(inner, outer)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_height_gives_nalgebras_product() {
        // Whole numbers, so that nothing is rounded.
        let matrix =
            |rows, columns| Matrix::from_fn(rows, columns, |i, j| ((3 * i + j * j) % 7) as f64 - 3.0);
        for (rows, inner) in (0..=18).flat_map(|rows| [(rows, 0), (rows, 5)]) {
            let (left, right) = (matrix(rows, inner), matrix(inner, 3));
            assert_eq!(product(&left, &right), &left * &right);
        }
    }
}
