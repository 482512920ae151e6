//! The unobservable subspace of `s_next = A s` with outputs `C s`.
//!
//! Elimination finds it, and judges each entry against the terms that formed it. So a cancellation counts as 0, and
//! a small entry in small units does not.

use super::dense::{Matrix, identity};

/// `sum`, with 0 for each entry that is only the rounding of its absolute `terms`.
fn without_rounding(sum: Matrix, terms: &Matrix) -> Matrix {
    const ROUNDING: f64 = 1e-13;
    sum.zip_map(terms, |entry, terms| if entry.abs() <= ROUNDING * terms { 0.0 } else { entry })
}

/// `left right`, with 0 wherever the terms cancel up to rounding.
pub fn cancelled_product(left: &Matrix, right: &Matrix) -> Matrix {
    without_rounding(left * right, &(left.abs() * right.abs()))
}

/// Likewise `left - right`.
pub fn cancelled_difference(left: &Matrix, right: &Matrix) -> Matrix {
    without_rounding(left - right, &(left.abs() + right.abs()))
}

/// A projection onto the states that never show in any of the `outputs`.
pub fn unobservable(A: &Matrix, outputs: &[Matrix]) -> Matrix {
    let mut projection = identity(A.nrows());
    let mut rows: Vec<Matrix> =
        outputs.iter().flat_map(|C| (0..C.nrows()).map(|i| C.rows(i, 1).into())).collect();
    // Each new row empties a column of the projection, and adds one row to the list.
    for next in 0..rows.len() + A.nrows() {
        let Some(row) = rows.get(next) else { break };
        let fresh = cancelled_product(row, &projection);
        if fresh.amax() > 0.0 {
            let (_, pivot) = fresh.iamax_full();
            let fresh = &fresh / fresh[pivot];
            let seen = projection.columns(pivot, 1) * &fresh;
            projection = without_rounding(&projection - &seen, &(projection.abs() + seen.abs()));
            rows.push(cancelled_product(&fresh, A));
        }
    }
    projection
}
