//! What the actions of `x_next = A x + B u` can reach, judged in units that the system itself sets.

use super::dense::{Matrix, Vector, identity};
use super::stable::{Stable, spectral_radius};

/// How far actions of these sizes move each state, or 1 for a state that they never move.
///
/// Absolute values keep a cancellation from passing for a small unit.
pub fn natural_units(A: &Matrix, B: &Matrix, actions: &Vector) -> Vector {
    let spread = A.abs() / spectral_radius(&A.abs()).max(1.0);
    let reach = (0..A.nrows()).fold(B.abs() * actions, |reach, _| (&spread * &reach).sup(&reach));
    reach.map(|reach| if reach > 0.0 { reach } else { 1.0 })
}

/// Whether every mode that the actions miss, or all but miss, decays by itself.
pub fn is_stabilisable(A: &Matrix, B: &Matrix, units: &Vector) -> bool {
    let A = A.map_with_location(|i, j, entry| entry / units[i] * units[j]);
    let mut directions: Vec<Vector> = B.column_iter().map(|action| action.component_div(units)).collect();
    // The projection onto what has not been reached, which each new direction shrinks.
    let mut missed = identity(A.nrows());
    for next in 0..A.nrows() + B.ncols() {
        let Some(direction) = directions.get(next) else { break };
        let fresh = &missed * (&missed * direction);
        if fresh.norm() > 1e-9 * direction.norm() {
            let fresh = fresh.normalize();
            missed -= &fresh * fresh.transpose();
            directions.push(&A * fresh);
        }
    }
    Stable::new(&missed * A * &missed).is_some()
}
