//! Affine maps and quadratic functions of `s`, as matrices on `(1, s)`.

use super::dense::{Matrix, Vector, blocks, column};

/// `(1, s)`.
pub fn with_one(s: &Vector) -> Vector {
    s.clone().insert_row(0, 1.0)
}

/// The form on `(1, s)` of `constant + 2 slope's + s'form s`.
pub fn bordered(constant: f64, slope: &Vector, form: &Matrix) -> Matrix {
    let (corner, slope) = (Matrix::from_element(1, 1, constant), column(slope));
    blocks(&[&[&corner, &slope.transpose()], &[&slope, form]])
}

/// A map or a form on `(1, s)`, without the constant's row and column.
pub fn homogeneous(matrix: &Matrix) -> Matrix {
    matrix.view((1, 1), (matrix.nrows() - 1, matrix.ncols() - 1)).into()
}
