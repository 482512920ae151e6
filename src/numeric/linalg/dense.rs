//! The matrix types, and small operations on them.

use nalgebra::{DMatrixView, DMatrixViewMut};

/// Up to this many rows, a triangle is solved row by row.
const SMALL_TRIANGLE: usize = 16;

/// A dense matrix of `f64`.
pub type Matrix = nalgebra::DMatrix<f64>;
/// A column of `f64`.
pub type Vector = nalgebra::DVector<f64>;

pub fn identity(size: usize) -> Matrix {
    Matrix::identity(size, size)
}

/// Joins a grid of blocks whose sizes agree.
pub fn blocks(grid: &[&[&Matrix]]) -> Matrix {
    let rows = grid.iter().map(|row| row[0].nrows()).sum();
    let columns = grid[0].iter().map(|block| block.ncols()).sum();
    let mut whole = Matrix::zeros(rows, columns);
    let mut top = 0;
    for row in grid {
        let mut left = 0;
        for block in *row {
            whole.view_mut((top, left), block.shape()).copy_from(*block);
            left += block.ncols();
        }
        top += row[0].nrows();
    }
    whole
}

pub fn stack(parts: &[&Vector]) -> Vector {
    Vector::from_vec(parts.iter().flat_map(|part| part.iter().copied()).collect())
}

pub fn column(vector: &Vector) -> Matrix {
    Matrix::from_column_slice(vector.len(), 1, vector.as_slice())
}

pub fn row_major<C: nalgebra::Dim>(
    matrix: &nalgebra::Matrix<f64, nalgebra::Dyn, C, impl nalgebra::Storage<f64, nalgebra::Dyn, C>>,
) -> Vec<f64> {
    (0..matrix.nrows()).flat_map(|i| (0..matrix.ncols()).map(move |j| matrix[(i, j)])).collect()
}

pub fn is_finite(matrix: &Matrix) -> bool {
    matrix.as_slice().iter().all(|entry| entry.is_finite())
}

/// `matrix⁻¹ right`, or `None` unless `matrix` is positive definite.
pub fn solve_definite(matrix: &Matrix, right: &Matrix) -> Option<Matrix> {
    Some(matrix.clone().cholesky()?.solve(right)).filter(is_finite)
}

/// `matrix⁻¹ right`, or `None` if that is not finite.
pub fn solve(matrix: &Matrix, right: &Matrix) -> Option<Matrix> {
    let factors = matrix.clone().lu();
    if matrix.nrows() <= 2 * SMALL_TRIANGLE {
        return factors.solve(right).filter(is_finite);
    }
    let mut solved = right.clone();
    factors.p().permute_rows(&mut solved);
    let is_regular = solve_triangle(factors.l().as_view(), true, solved.as_view_mut())
        && solve_triangle(factors.u().as_view(), false, solved.as_view_mut());
    Some(solved).filter(|solved| is_regular && is_finite(solved))
}

/// In place, and by halves, so that most of the work is in products, which are several times faster.
fn solve_triangle(triangle: DMatrixView<f64>, is_lower: bool, mut right: DMatrixViewMut<f64>) -> bool {
    let (size, half) = (triangle.nrows(), triangle.nrows() / 2);
    match (size <= SMALL_TRIANGLE, is_lower) {
        (true, true) => return triangle.solve_lower_triangular_mut(&mut right),
        (true, false) => return triangle.solve_upper_triangular_mut(&mut right),
        _ => {}
    }
    let (first, second) = if is_lower { (0..half, half..size) } else { (half..size, 0..half) };
    let (mut known, mut rest) = right.rows_range_pair_mut(first.clone(), second.clone());
    let is_regular =
        solve_triangle(triangle.view_range(first.clone(), first.clone()), is_lower, known.as_view_mut());
    rest.gemm(-1.0, &triangle.view_range(second.clone(), first), &known, 1.0);
    is_regular && solve_triangle(triangle.view_range(second.clone(), second), is_lower, rest)
}

/// Columns that span the null space of a wide matrix; `None` unless its rows are independent.
pub fn null_space(matrix: &Matrix) -> Option<Matrix> {
    let (rows, free) = (matrix.nrows(), matrix.ncols() - matrix.nrows());
    let factors = matrix.clone().full_piv_lu();
    let U = factors.u();
    let bound = U.columns(0, rows).solve_upper_triangular(&U.columns(rows, free))?;
    let mut basis = blocks(&[&[&-bound], &[&identity(free)]]);
    factors.q().inv_permute_rows(&mut basis);
    Some(basis).filter(is_finite)
}

/// `(I - F)⁻¹`: where `x_next = F x + c` settles, for each `c`.
pub fn resolvent(F: &Matrix) -> Option<Matrix> {
    let one = identity(F.nrows());
    solve(&(&one - F), &one)
}

/// A reflection in general position. The QR iteration can cycle on a symmetric pattern, such as a permutation's,
/// which this breaks.
fn mirror(size: usize) -> Matrix {
    let axis = Vector::from_fn(size, |i, _| (i as f64 + 2.0).sqrt()).normalize();
    identity(size) - &axis * axis.transpose() * 2.0
}

/// Each eigenvalue's real and imaginary part; none if the iteration does not settle.
pub fn eigenvalues(matrix: &Matrix) -> Vec<(f64, f64)> {
    let (size, mirror) = (matrix.nrows(), mirror(matrix.nrows()));
    let schur = |matrix: Matrix| matrix.try_schur(f64::EPSILON, 100 * size);
    let found = schur(matrix.clone()).or_else(|| schur(&mirror * matrix * &mirror));
    found.map_or(Vec::new(), |schur| schur.complex_eigenvalues().iter().map(|z| (z.re, z.im)).collect())
}

/// An orthogonal `U`, and `U'matrix U`, which is upper triangular but for blocks of 2 x 2 on its diagonal. The entries
/// should be of order 1. `None` if the iteration does not settle.
pub fn schur(matrix: &Matrix) -> Option<(Matrix, Matrix)> {
    let size = matrix.nrows();
    if size == 0 || !is_finite(matrix) {
        return (size == 0).then(|| (matrix.clone(), matrix.clone()));
    }
    let scale = 2.0 + matrix.amax();
    let from = |start: Matrix| {
        // The iteration sets an entry against its neighbours on the diagonal, so the shift keeps those from 0.
        let shifted = start.tr_mul(matrix) * &start + identity(size) * scale;
        let (turn, form) = shifted.try_schur(2.0 * f64::EPSILON, 100 * size)?.unpack();
        let turn = start * turn;
        let turned = turn.tr_mul(matrix) * &turn;
        let kept =
            turned.map_with_location(|i, j, entry| if i <= j || form[(i, j)] != 0.0 { entry } else { 0.0 });
        ((turned - &kept).amax() <= 1e-13 * scale).then_some((turn, kept))
    };
    from(identity(size)).or_else(|| from(mirror(size)))
}

pub fn symmetrised(matrix: &Matrix) -> Matrix {
    let mut mean = matrix.transpose();
    mean.as_mut_slice()
        .iter_mut()
        .zip(matrix.as_slice())
        .for_each(|(mean, entry)| *mean = entry * 0.5 + *mean * 0.5);
    mean
}

/// Adds `block` to the part of `matrix` whose top left entry is at `corner`.
pub fn add_block(matrix: &mut Matrix, corner: (usize, usize), block: &Matrix) {
    let mut part = matrix.view_mut(corner, block.shape());
    part += block;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_system_is_solved_or_found_singular() {
        let mut matrix = Matrix::from_fn(75, 75, |i, j| ((i * i * j + 3 * j * j + i) as f64).sin());
        let wanted = Matrix::from_fn(75, 7, |i, j| i as f64 - j as f64);
        assert!((solve(&matrix, &(&matrix * &wanted)).unwrap() - &wanted).amax() < 1e-8);
        matrix.column_mut(40).fill(0.0);
        assert!(solve(&matrix, &wanted).is_none());
    }
}
