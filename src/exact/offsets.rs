//! The offsets that go with stationary equilibrium gains. They solve a linear equation, and need no iteration.

use super::appraisal::Appraisal;
use super::error::SolveError;
use crate::base::{Policy, Shape};
use crate::numeric::linalg::{
    Matrix, Stable, System, add_block, blocks, congruence, homogeneous, identity, resolvent,
};

/// The same gains, with the offsets from which no one agent gains by moving.
pub(super) fn with_offsets(
    mut policies: Vec<Policy>,
    appraisals: &[Appraisal],
) -> Result<Vec<Policy>, SolveError> {
    let k = policies[0].b.len();
    let size = k * policies.len();
    let (mut slopes, mut terms) = (Matrix::zeros(size, 1 + size), Matrix::zeros(size, 1 + size));
    for (i, appraisal) in appraisals.iter().enumerate() {
        let (slope, absolute) = offset_slope(appraisal, &policies)?;
        add_block(&mut slopes, (i * k, 0), &slope);
        add_block(&mut terms, (i * k, 0), &absolute);
    }
    let pull = -slopes.column(0);
    let system = System::new(slopes.remove_column(0), &terms.remove_column(0));
    let offsets = system.ok_or(SolveError::MeanNotUnique)?.solve(&pull).ok_or(SolveError::Precision)?;
    for (i, policy) in policies.iter_mut().enumerate() {
        policy.b = offsets.rows(i * k, k).into();
    }
    Ok(policies)
}

/// Half the slope of a player's cost in its own offset, as a map from 1 and all types' offsets; and the absolute
/// terms that formed it.
fn offset_slope(appraisal: &Appraisal, policies: &[Policy]) -> Result<(Matrix, Matrix), SolveError> {
    let Appraisal { deviator, at, .. } = appraisal;
    let (player, plant) = (&deviator.player, &deviator.player.plant);
    let (Shape { k, .. }, inputs) = (plant.shape, 1 + plant.shape.k * policies.len());
    let gains = plant.cohort_gains(policies);
    let (F, gains) = (homogeneous(&plant.closed_loop(&gains)), gains.remove_column(0));

    let mut offsets = Matrix::zeros(gains.nrows(), inputs);
    for (g, group) in plant.groups.iter().enumerate() {
        add_block(&mut offsets, (g * k, 1 + group.cohort * k), &identity(k));
    }
    let one = Matrix::identity(1, inputs);
    let forcing = (plant.A.columns(0, 1) * &one + &plant.B * &offsets).remove_row(0);
    // The slope is taken at the steady state. Where only a discount keeps the cost finite there is none, but
    // then the gains are the best at every state, and 0 serves.
    let (states, forcing) = match Stable::new(F.clone()).and_then(|_| resolvent(&F)) {
        Some(settle) => (settle * &forcing, forcing * 0.0),
        None => (&forcing * 0.0, forcing),
    };
    let point = blocks(&[&[&one], &[&states], &[&(offsets - &gains * &states)]]);

    // An altruist weighs what its peers' offset does to its own cost, which is what its own does to theirs.
    let mut raised = Matrix::identity(gains.nrows(), k);
    if player.is_altruist() {
        add_block(&mut raised, (k, 0), &(identity(k) * player.altruism));
    }
    let ahead = resolvent(&(F * player.discount)).ok_or(SolveError::Precision)?;
    let moved = ahead * (&plant.B * &raised).remove_row(0) * player.discount;
    let acted = raised - gains * &moved;
    let response = blocks(&[&[&Matrix::zeros(1, k)], &[&moved], &[&acted]]);
    if player.discount == 1.0 && !player.is_altruist() {
        congruence(&player.form, &response).cholesky().ok_or(player.no_minimum())?;
    }
    let (response, moved) = (response.transpose(), moved.transpose());
    let slope = &response * &player.form * &point + &moved * &at.value * &forcing;
    Ok((
        slope,
        response.abs() * player.form.abs() * point.abs() + moved.abs() * at.value.abs() * forcing.abs(),
    ))
}
