//! Tests of the exact solvers, and the games and brute force that they share.

mod advice;
mod altruism;
mod awkward;
pub(crate) mod brute;
mod full_state;
pub(crate) mod games;
mod general;
mod indefinite;
mod induction;
mod invariance;
mod models;
mod phases;
mod properties;
mod reference;
mod refusals;
mod risk;

use super::Information;
use crate::numeric::linalg::Matrix;

const BOTH: [Information; 2] = [Information::Full, Information::OwnState];

#[track_caller]
pub(crate) fn assert_near(found: f64, wanted: f64, relative: f64) {
    assert!((found - wanted).abs() <= relative * wanted.abs(), "found {found:e}, wanted {wanted:e}");
}

/// Relative to the norm of the whole array.
#[track_caller]
pub(crate) fn assert_all_near(found: &[f64], wanted: &[f64], relative: f64) {
    let [left, right] = [found, wanted].map(|entries| Matrix::from_column_slice(entries.len(), 1, entries));
    assert!((left - &right).norm() <= relative * right.norm(), "found {found:?}, wanted {wanted:?}");
}
