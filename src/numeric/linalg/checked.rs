//! Symmetry and definiteness, judged up to rounding.

use super::dense::{Matrix, symmetrised};

/// Why a matrix is not (semi)definite.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Flaw {
    /// The entry at this place differs from its mirror image.
    Asymmetric { row: usize, column: usize },
    /// The smallest eigenvalue is too low.
    Eigenvalue(f64),
}

pub fn check_symmetric(matrix: &Matrix) -> Result<(), Flaw> {
    for row in 0..matrix.nrows() {
        for column in row + 1..matrix.ncols() {
            let (upper, lower) = (matrix[(row, column)], matrix[(column, row)]);
            let diagonal = matrix[(row, row)].abs().sqrt() * matrix[(column, column)].abs().sqrt();
            if (upper - lower).abs() > 1e-9 * upper.abs().max(diagonal) {
                return Err(Flaw::Asymmetric { row, column });
            }
        }
    }
    Ok(())
}

/// By bisection on Cholesky's success, which unlike an eigenvalue iteration cannot stall.
fn smallest_eigenvalue(matrix: &Matrix) -> f64 {
    let scale = matrix.amax();
    if scale == 0.0 {
        return 0.0;
    }
    let size = matrix.nrows();
    let unit = symmetrised(matrix) / scale;
    let (mut low, mut high) = (-(size as f64) - 1.0, 1.0);
    for _ in 0..64 {
        let middle = 0.5 * (low + high);
        if is_definite(&unit, -middle) { low = middle } else { high = middle }
    }
    if high.abs() < 1e-15 { 0.0 } else { high * scale }
}

fn is_definite(matrix: &Matrix, shift: f64) -> bool {
    (matrix + Matrix::identity(matrix.nrows(), matrix.nrows()) * shift).cholesky().is_some()
}

/// Accepts eigenvalues that are negative by rounding only, as in a typed-out `C'C`.
pub fn check_semidefinite(matrix: &Matrix) -> Result<(), Flaw> {
    check_symmetric(matrix)?;
    let scale = matrix.amax();
    if scale == 0.0 || is_definite(&(symmetrised(matrix) / scale), 1e-12) {
        return Ok(());
    }
    Err(Flaw::Eigenvalue(smallest_eigenvalue(matrix)))
}

/// Whether a cost of this symmetric form is never negative, whatever the units of its entries.
pub fn is_convex(form: &Matrix) -> bool {
    let root = form.diagonal().map(|entry| if entry == 0.0 { 1.0 } else { entry.abs().sqrt() });
    check_semidefinite(&form.map_with_location(|i, j, entry| entry / root[i] / root[j])).is_ok()
}

/// Judged with a unit diagonal, so that the units of the entries do not matter.
pub fn check_definite(matrix: &Matrix) -> Result<(), Flaw> {
    check_symmetric(matrix)?;
    let root = matrix.diagonal().map(f64::sqrt);
    let unit = symmetrised(matrix).map_with_location(|i, j, entry| entry / root[i] / root[j]);
    if root.iter().all(|&entry| entry > 0.0) && is_definite(&unit, -1e-14) {
        return Ok(());
    }
    Err(Flaw::Eigenvalue(smallest_eigenvalue(matrix)))
}

/// A lower triangular `C` with `C C' = covariance`. A singular covariance gives zero columns.
pub fn lower_factor(covariance: &Matrix) -> Matrix {
    factor_above(covariance, 1e-14)
}

/// Inverts a covariance on its range, by leaving out each variable that the earlier ones determine.
pub fn inverse_on_range(covariance: &Matrix) -> Matrix {
    // Well above rounding, since dividing by a pivot of noise would magnify that noise.
    let (C, size) = (factor_above(covariance, 1e-11), covariance.nrows());
    let kept: Vec<usize> = (0..size).filter(|&j| C[(j, j)] > 0.0).collect();
    let mut whiten = Matrix::identity(size, size).select_rows(&kept);
    C.select_rows(&kept).select_columns(&kept).solve_lower_triangular_mut(&mut whiten);
    whiten.transpose() * whiten
}

/// Drops each pivot that is not above the share `floor` of its diagonal entry.
fn factor_above(covariance: &Matrix, floor: f64) -> Matrix {
    let size = covariance.nrows();
    let mut C = Matrix::zeros(size, size);
    for j in 0..size {
        let pivot = covariance[(j, j)] - C.row(j).norm_squared();
        if pivot > floor * covariance[(j, j)].abs() {
            for i in j + 1..size {
                C[(i, j)] = (covariance[(i, j)] - C.row(i).dot(&C.row(j))) / pivot.sqrt();
            }
            C[(j, j)] = pivot.sqrt();
        }
    }
    C
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::dmatrix;

    #[test]
    fn a_singular_covariance_is_factored_and_inverted() {
        let root = dmatrix![0.0, 0.0; 1.0, 0.0; 3.0, 0.0; 0.5, 2.0];
        let covariance = &root * root.transpose();
        let C = lower_factor(&covariance);
        assert!((&C * C.transpose() - &covariance).amax() < 1e-14);
        assert!((&covariance * inverse_on_range(&covariance) * &covariance - covariance).amax() < 1e-13);
    }

    #[test]
    fn an_indefinite_matrix_reports_its_smallest_eigenvalue() {
        let Err(Flaw::Eigenvalue(smallest)) = check_semidefinite(&dmatrix![1.0, 2.0; 2.0, 1.0]) else {
            panic!("accepted");
        };
        assert!((smallest + 1.0).abs() < 1e-12);
    }

    #[test]
    fn definiteness_ignores_units() {
        assert_eq!(check_definite(&dmatrix![1e-20, 0.5; 0.5, 1e20]), Ok(()));
        assert_eq!(check_definite(&dmatrix![0.1, 0.3; 0.3, 0.9]), Err(Flaw::Eigenvalue(0.0)));
    }
}
