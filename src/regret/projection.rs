//! The few combinations of a large state `s_next = F s + ...` that some of its outputs depend on.
//!
//! They span the Krylov space of `F'` from the outputs. Among many agents with similar loops a short basis carries
//! the mean to the last digits; at worst it grows to the whole state.

use crate::numeric::linalg::{Matrix, Stable, Vector, product};

/// Of an output's size, what may be left out of it.
pub(super) const TOLERANCE: f64 = 1e-11;
/// A vector with no more than this share outside the basis lies in it, up to rounding.
const DEPENDENT: f64 = 1e-13;

/// Orthonormal vectors.
#[derive(Default)]
pub(super) struct Basis(Vec<Vector>);

impl Basis {
    /// Adds what is new in each column.
    pub fn extend(&mut self, columns: &Matrix) {
        for column in columns.column_iter() {
            let mut fresh = column.clone_owned();
            // The second pass removes what the first one's rounding left.
            for known in self.0.iter().chain(&self.0) {
                fresh.axpy(-known.dot(&fresh), known, 1.0);
            }
            if fresh.norm() > DEPENDENT * column.norm() && self.0.len() < column.len() {
                self.0.push(fresh.normalize());
            }
        }
    }

    pub fn columns(&self) -> Matrix {
        Matrix::from_columns(&self.0)
    }
}

/// An orthonormal basis for the `outputs`, which are rows, and for all that drives them. `F` must be a
/// contraction, so that each of its projections is stable.
pub(super) fn driving_space(F: &Matrix, outputs: &Matrix) -> Matrix {
    let (mut basis, transposed) = (Basis::default(), F.transpose());
    basis.extend(&outputs.transpose());
    let mut followed = 0;
    // Every turn but the last adds a vector.
    for _ in 0..F.nrows() {
        let V = basis.columns();
        let moved = product(&transposed, &V);
        if followed == V.ncols() || is_enough(&V, &moved, outputs) {
            break;
        }
        basis.extend(&moved.columns_range(followed..).into());
        followed = V.ncols();
    }
    basis.columns()
}

/// Whether the part of `moved = F'V` that lies outside the basis has died away when it reaches the outputs.
fn is_enough(V: &Matrix, moved: &Matrix, outputs: &Matrix) -> bool {
    let inside = product(&V.transpose(), moved);
    let outside = moved - product(V, &inside);
    let Some(projected) = Stable::new(inside.transpose()) else { return false };
    let missed = projected.covariance(&product(&outside.transpose(), &outside));
    (outputs * V).row_iter().all(|row| (row * &missed).dot(&row) <= TOLERANCE.powi(2) * row.norm_squared())
}
