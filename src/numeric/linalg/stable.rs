//! Stability and Lyapunov equations, by repeated squaring.
//!
//! Squaring needs no eigenvalues, so cyclic, nilpotent and defective matrices are ordinary cases.

use super::dense::{Matrix, identity, is_finite, symmetrised};
use super::product::multiply_into;

/// A matrix `F` of spectral radius below 1, held as `F, F², F⁴, ...` down to a negligible power.
#[derive(Clone)]
pub struct Stable {
    /// One after the other, since the judge makes thousands.
    powers: Vec<f64>,
    size: usize,
}

impl Stable {
    /// 2^46 terms reach a radius of 1 - 1e-12; anything nearer to 1 cannot be told from it.
    pub const MAX_SQUARINGS: usize = 46;
    /// The terms after such a power are below 1e-32 of the sum.
    pub const NEGLIGIBLE: f64 = 1e-8;

    pub fn new(F: Matrix) -> Option<Self> {
        let mut powers = Vec::with_capacity(10 * F.len());
        powers.extend_from_slice(F.as_slice());
        for _ in 0..Self::MAX_SQUARINGS {
            let last = powers.len() - F.len();
            if !powers[last..].iter().all(|entry| entry.is_finite()) {
                break;
            }
            if powers[last..].iter().all(|entry| entry.abs() < Self::NEGLIGIBLE) {
                return Some(Self { powers, size: F.nrows() });
            }
            powers.resize(last + 2 * F.len(), 0.0);
            let (power, square) = powers[last..].split_at_mut(F.len());
            multiply_into(F.nrows(), square, power, power);
        }
        None
    }

    /// Side by side.
    pub fn powers(&self) -> Matrix {
        Matrix::from_column_slice(self.size, self.powers.len() / self.size.max(1), &self.powers)
    }

    /// The `X` with `X = F X F' + W`.
    pub fn covariance(&self, W: &Matrix) -> Matrix {
        self.doubled(W, false)
    }

    /// The `X` with `X = F'X F + W`.
    pub fn value(&self, W: &Matrix) -> Matrix {
        self.doubled(W, true)
    }

    fn doubled(&self, W: &Matrix, transposed: bool) -> Matrix {
        assert_eq!(W.shape(), (self.size, self.size), "the shapes differ");
        let (n, mut X, mut room) = (self.size, W.clone(), vec![0.0; 3 * W.len()]);
        let (flipped, rest) = room.split_at_mut(n * n);
        let (half, term) = rest.split_at_mut(n * n);
        for power in self.powers.chunks_exact(W.len().max(1)) {
            for (i, column) in power.chunks_exact(n).enumerate() {
                flipped.chunks_exact_mut(n).zip(column).for_each(|(row, entry)| row[i] = *entry);
            }
            let (left, right) = if transposed { (&*flipped, power) } else { (power, &*flipped) };
            multiply_into(n, half, left, X.as_slice());
            multiply_into(n, term, half, right);
            X.as_mut_slice().iter_mut().zip(&*term).for_each(|(sum, term)| *sum += term);
        }
        symmetrised(&X)
    }
}

/// Gelfand's formula, `‖F^n‖^(1/n)` at n = 2^63, rescaled at each squaring.
pub fn spectral_radius(F: &Matrix) -> f64 {
    /// After these, an error in the power is a thousandth of that in its root.
    const LEAST_SQUARINGS: usize = 10;
    if !is_finite(F) {
        return f64::INFINITY;
    }
    let (mut power, mut log_radius, mut weight) = (on_cycles(F), 0.0, 1.0);
    for squarings in 0..64 {
        let scale = power.amax();
        if scale == 0.0 {
            return 0.0;
        }
        log_radius += weight * scale.ln();
        weight /= 2.0;
        power /= scale;
        if squarings >= LEAST_SQUARINGS {
            power = dominant_part(&power).unwrap_or(power);
        }
        power = &power * &power;
    }
    log_radius.exp()
}

/// A small matrix with the eigenvalues of a large `power` in which only a few modes are left.
///
/// Elimination writes that as `U V`, and `V U` has the same eigenvalues, zeros apart. Each entry is judged against
/// its own terms, so that units do not matter.
fn dominant_part(power: &Matrix) -> Option<Matrix> {
    const LEAST_SIZE: usize = 16;
    const MOST_MODES: usize = 6;
    const NEGLIGIBLE: f64 = 1e-11;
    let size = Some(power.nrows()).filter(|size| *size >= LEAST_SIZE)?;
    let (mut rest, mut terms) = (power.clone(), Matrix::zeros(size, size));
    let (mut U, mut V) = (Matrix::zeros(size, MOST_MODES), Matrix::zeros(size, MOST_MODES));
    for mode in 0..MOST_MODES {
        let (row, column) = rest.iamax_full();
        let (u, v) = (rest.column(column) / rest[(row, column)], rest.row(row).transpose());
        rest.ger(-1.0, &u, &v, 1.0);
        terms.ger(NEGLIGIBLE, &u.abs(), &v.abs(), 1.0);
        U.set_column(mode, &u);
        V.set_column(mode, &v);
        if rest.as_slice().iter().zip(terms.as_slice()).all(|(rest, terms)| rest.abs() <= *terms) {
            return Some(V.tr_mul(&U));
        }
    }
    None
}

/// `F` without the entries that lie on no cycle, which no eigenvalue depends on. Along a long one-way
/// chain they grow until rescaling flushes the diagonal to zero.
fn on_cycles(F: &Matrix) -> Matrix {
    if !F.as_slice().contains(&0.0) {
        return F.clone();
    }
    let mut reaches = F.map(|entry| f64::from(entry != 0.0)) + identity(F.nrows());
    for _ in 0..F.nrows().next_power_of_two().ilog2() {
        reaches = (&reaches * &reaches).map(|paths| paths.min(1.0));
    }
    F.map_with_location(|i, j, entry| if reaches[(j, i)] > 0.0 { entry } else { 0.0 })
}

pub fn spectral_norm(matrix: &Matrix) -> f64 {
    spectral_radius(&(matrix.transpose() * matrix)).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{DVector, dmatrix};

    #[test]
    fn doubling_solves_the_vectorised_equation() {
        let (F, W) = (dmatrix![0.5, -0.8; 0.3, 0.9], dmatrix![2.0, -0.4; -0.4, 0.7]);
        let stacked = DVector::from_column_slice(W.as_slice());
        let direct = (Matrix::identity(4, 4) - F.kronecker(&F)).lu().solve(&stacked).unwrap();
        let X = Stable::new(F).unwrap().covariance(&W);
        assert!((DVector::from_column_slice(X.as_slice()) - &direct).norm() < 1e-13 * direct.norm());
    }

    #[test]
    fn the_radius_of_awkward_matrices() {
        let shift = Matrix::from_fn(7, 7, |i, j| if (i + 1) % 7 == j { 0.6 } else { 0.0 });
        assert!((spectral_radius(&shift) - 0.6).abs() < 1e-14);
        assert!((spectral_radius(&dmatrix![0.9, 1e6; 0.0, 0.9]) - 0.9).abs() < 1e-12);
        assert!((spectral_radius(&dmatrix![0.3, -0.4; 0.4, 0.3]) - 0.5).abs() < 1e-14);
        assert_eq!(spectral_radius(&dmatrix![0.0, 5.0; 0.0, 0.0]), 0.0);
    }

    #[test]
    fn a_large_matrix_has_the_radius_that_it_was_built_with() {
        let axis = DVector::from_fn(40, |i, _| (i as f64).sin() + 0.3).normalize();
        let mirror = identity(40) - &axis * axis.transpose() * 2.0;
        for turn in [0.0, 0.4] {
            let mut modes =
                Matrix::from_fn(
                    40,
                    40,
                    |i, j| if i == j { 0.02 * i as f64 } else { 0.01 * f64::from(i < j) },
                );
            modes
                .view_mut((38, 38), (2, 2))
                .copy_from(&dmatrix![0.9, -turn; turn, if turn > 0.0 { 0.9 } else { 0.899 }]);
            let F = (&mirror * modes * &mirror)
                .map_with_location(|i, j, entry| entry * 2f64.powi(i as i32 - j as i32));
            assert!((spectral_radius(&F) - turn.hypot(0.9)).abs() < 1e-13);
        }
    }

    #[test]
    fn a_long_chain_keeps_its_radius() {
        let chain = Matrix::from_fn(40, 40, |i, j| 0.7 * f64::from(i == j) + f64::from(i + 1 == j));
        assert!((spectral_radius(&chain) - 0.7).abs() < 1e-14);
    }

    #[test]
    fn a_rotation_is_not_stable() {
        assert!(Stable::new(dmatrix![0.6, -0.8; 0.8, 0.6]).is_none());
    }
}
