//! The matrix types, and small operations on them.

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
    matrix.clone().lu().solve(right).filter(is_finite)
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
