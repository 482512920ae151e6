//! Two cheap proofs of stability: for a weak coupling, and for gains that lie near a stable reference.
//!
//! In the second, agent j's action differs from the reference's by `delta_j = -dK_j x_j - dL_j y`, and the means move by
//! `y_next = M y + inputs delta`, where `delta` holds each cohort's average. If `x` is the state of an agent who
//! plays the reference, and `R_j = (z I - F_j)⁻¹`, then
//!
//! `delta_j = -(I - dK_j R_j B) (dK_j x + dL_j y)`.
//!
//! Bounds on these maps for `|z| ≥ 1` give one on the map from `delta` to itself. If its spectral radius is below
//! 1, no mode lies there. The terms of first order all but cancel in the average, so it goes as the spread squared.

use super::averages::{CohortAverage, stacked};
use super::groups::Sums;
use super::loops::{Loops, absolute, side_by_side};
use crate::base::Policy;
use crate::exact::MeanLoop;
use crate::game::Cohort;
use crate::numeric::lanes::{Factor, LaneMatrix, Powers, times};
use crate::numeric::linalg::{Matrix, Stable, add_block, blocks};

/// Room for rounding, and for the powers that were too small to keep.
const MARGIN: f64 = 1.01;

/// A bound on `|dK_j R_j B [dK_j dL_j]|`, for the sums. `reference` is its `[K L]`.
pub(super) fn second_order(loops: &Loops, powers: &Powers, reference: &LaneMatrix) -> LaneMatrix {
    let difference = absolute(&(side_by_side(&loops.K, &loops.L) - reference));
    let in_K = difference.part(0..loops.K.rows, 0..loops.K.columns);
    &(&in_K * &bound_on_response(powers, loops.B())) * &difference
}

/// A bound on how an agent's `(x, u)` answers the signal, for `|z| ≥ 1`.
pub(super) fn bound_on_answer(loops: &Loops) -> LaneMatrix {
    let (input, direct) = loops.signal_inputs();
    absolute(&direct)
        .plus(&absolute(&loops.observed_gain), &bound_on_response(&Powers::new(&loops.F), &input))
}

/// Whether the signal fades on its way through the agents, however they differ. `sums` are those of `bound_on_answer`.
pub(super) fn signal_fades(averages: &[CohortAverage], sums: Vec<Sums>) -> bool {
    let (rows, columns) = averages[0].steady.to_signal.shape();
    let bounds = sums
        .into_iter()
        .zip(averages)
        .map(|(mut sums, each)| sums.matrix(rows, columns) / each.stable as f64);
    Stable::new(stacked(&Vec::from_iter(bounds), |bound| bound) * MARGIN).is_some()
}

/// `[K L]`.
pub(super) fn gains(policy: &Policy) -> Matrix {
    blocks(&[&[&policy.K, &policy.L]])
}

/// False where it cannot tell. `sums` are those of `second_order`.
pub(super) fn proves_stable(
    cohorts: &[Cohort],
    averages: &[CohortAverage],
    references: &[Policy],
    sums: &mut [Sums],
) -> bool {
    let (m, k) = (cohorts[0].game.states(), cohorts[0].game.actions());
    let mut inputs = Matrix::zeros(m * cohorts.len(), k * cohorts.len());
    for (index, cohort) in cohorts.iter().enumerate() {
        add_block(&mut inputs, (index * m, index * k), &cohort.game.terms().B);
        add_block(&mut inputs, (index * m, 0), &(&cohort.game.terms().B_bar * cohort.felt(k)));
    }
    let means = peak_response(&MeanLoop::new(cohorts, references).F, &inputs);

    let mut bounds = Vec::new();
    for (index, (cohort, reference)) in cohorts.iter().zip(references).enumerate() {
        // The cohort's mean is `x`, plus what its own `delta` does to an agent. A lone agent has none.
        let mut state: Matrix = means.rows(index * m, m).into();
        if cohort.agents > 1 {
            let own = peak_response(&cohort.game.closed_loop(&reference.K), &cohort.game.terms().B);
            add_block(&mut state, (0, index * k), &own);
        }
        let first_order = (gains(&averages[index].policy) - gains(reference)).abs();
        let second_order = sums[index].matrix(k, first_order.ncols()) / averages[index].stable as f64;
        bounds.push((first_order + second_order) * blocks(&[&[&state], &[&means]]));
    }
    Stable::new(stacked(&bounds, |bound| bound) * MARGIN).is_some()
}

/// On each entry of `|(z I - F)⁻¹ input|` for `|z| ≥ 1`, since `sum (F/z)^t` is the product of `I + (F/z)^(2^l)`.
fn bound_on_response(powers: &Powers, input: &LaneMatrix) -> LaneMatrix {
    let (powers, m) = (absolute(&powers.stacked().to_lanes()), input.rows);
    let rows = (0..powers.rows).step_by(m);
    rows.fold(absolute(input), |bound, row| times(powers.block(row..row + m, ..), &bound) + &bound)
}

/// Not finite unless `F` is stable.
fn peak_response(F: &Matrix, input: &Matrix) -> Matrix {
    let powers = Powers::new(&LaneMatrix::splat(F));
    bound_on_response(&powers, &LaneMatrix::splat(input)).lane(0)
        * if powers.stable[0] { 1.0 } else { f64::NAN }
}
