//! Takes out of a player's plant the growing modes that no cost and no policy sees.
//!
//! Costs and gains do not depend on them, but would hold their rounding errors. A mode lies either in the cohorts'
//! means, or in an agent's distance from its cohort's mean, and the two kinds move independently.

use super::growth::log_growth;
use super::player::Player;
use super::steady::point_map;
use crate::base::{Policy, Shape};
use crate::game::{Cohort, Game};
use crate::numeric::linalg::{
    Matrix, add_block, blocks, cancelled_difference, cancelled_product, column, identity, unobservable,
};

/// What a type's running and terminal costs see of some states, given their map to its `(x, u, mean, umean)`.
///
/// The choices of an agent who `takes_means` as given depend only on how its slopes in `x` and `u` change.
fn outputs(game: &Game, point: &Matrix, takes_means: bool) -> Vec<Matrix> {
    let (Shape { m, k }, end) = (game.shape(), &game.terms().terminal);
    let (on_x, on_mean) = (column(&end.linear_x).transpose(), column(&end.linear_mean).transpose());
    let terminal = blocks(&[&[&end.Q, &end.P], &[&end.P.transpose(), &end.Q_bar], &[&on_x, &on_mean]]);
    let terminal = cancelled_product(&terminal, &point.clone().remove_rows(2 * m + k, k).remove_rows(m, k));
    let running = game.stages().map(|stage| cancelled_product(&stage.cost_form, point));
    if takes_means {
        running.map(|running| running.rows(0, m + k).into()).chain([terminal.rows(0, m).into()]).collect()
    } else {
        let slopes =
            game.stages().map(|stage| cancelled_product(&column(&stage.cost_slope).transpose(), point));
        running.chain([terminal]).chain(slopes).collect()
    }
}

/// A projection onto the unseen states of `s_next = A s`, if they grow or their errors are `amplified` anyway, and
/// no gain acts on them. Each gain comes with the size of the terms that formed it. They must move alike in all phases.
fn unseen(
    by_phase: &[Matrix],
    steps: usize,
    amplified: bool,
    outputs: impl FnOnce() -> Vec<Matrix>,
    mut gains: impl Iterator<Item = (Matrix, f64)>,
) -> Option<Matrix> {
    const ROUNDING: f64 = 1e-12;
    let matters = |A: &Matrix| amplified || log_growth(A, steps).is_some();
    let A = &by_phase[0];
    let changes = || by_phase[1..].iter().map(|later| cancelled_difference(later, A)).collect();
    let projection = matters(A).then(|| unobservable(A, &[outputs(), changes()].concat()))?;
    let is_unseen = projection.amax() > 0.0
        && matters(&(A * &projection))
        && gains.all(|(gain, terms)| (gain * &projection).amax() <= ROUNDING * terms);
    is_unseen.then_some(projection)
}

fn in_means(cohorts: &[Cohort], policies: &[Vec<Policy>], steps: usize) -> Option<Matrix> {
    let (Shape { m, k }, types) = (cohorts[0].game.shape(), cohorts.len());
    let states: Vec<_> = (0..m * types).map(|i| i / m * (m + k) + i % m).collect();
    let point = |cohort: usize| point_map(cohorts, cohort).select_columns(&states);
    let points = Vec::from_iter((0..types).map(point));
    let at_step = |step: usize| {
        let mut A = Matrix::zeros(m * types, m * types);
        for (i, cohort) in cohorts.iter().enumerate() {
            add_block(
                &mut A,
                (i * m, 0),
                &cancelled_product(&cohort.game.stage(step).dynamics(), &points[i]),
            );
        }
        A
    };
    let by_phase = Vec::from_iter(cohorts[0].game.phase_starts().into_iter().map(at_step));
    let gain = |(i, Policy { K, L, .. }): (usize, &Policy)| {
        let mut gain = L.clone().resize(k, m * types, 0.0);
        add_block(&mut gain, (0, i * m), K);
        (gain, K.amax() + L.amax())
    };
    let gains = policies.iter().flat_map(|step| step.iter().enumerate().map(gain));
    let takes_means = |i: usize| {
        policies.is_empty() && cohorts[i].agents == Cohort::INFINITE && !cohorts[i].game.has_altruists()
    };
    let of_type = |i: usize| outputs(&cohorts[i].game, &points[i], takes_means(i));
    // In the recursion an agent's own open loop carries the errors, even if the means decay.
    let grows =
        |cohort: &Cohort| cohort.game.stages().any(|stage| log_growth(&stage.terms().A, steps).is_some());
    let amplified = policies.is_empty() && cohorts.iter().any(grows);
    unseen(&by_phase, steps, amplified, || (0..types).flat_map(of_type).collect(), gains)
}

fn in_distance(game: &Game, cohort: usize, policies: &[Vec<Policy>], steps: usize) -> Option<Matrix> {
    let point = Matrix::identity(2 * game.shape().n(), game.states());
    let gains = policies.iter().map(|step| (step[cohort].K.clone(), step[cohort].K.amax()));
    let by_phase = Vec::from_iter(game.stages().map(|stage| stage.terms().A.clone()));
    unseen(&by_phase, steps, false, || outputs(game, &point, false), gains)
}

pub(super) struct Reduced {
    /// Its plant forgets the unseen modes at every step.
    pub player: Player,
    /// The projection that takes them out of `(1, s)`.
    pub kept: Matrix,
}

/// `None` if there is no such mode. The `policies` of each step are those that will be played, or none if the plant
/// serves only to find them.
pub(super) fn without_unseen_modes(
    cohorts: &[Cohort],
    player: &Player,
    policies: &[Vec<Policy>],
) -> Option<Reduced> {
    let (plant, cohort) = (&player.plant, player.cohort());
    let (m, size, steps) = (plant.shape.m, plant.size() - 1, cohorts[0].game.horizon()? as usize);
    let of_means = in_means(cohorts, policies, steps).map(|projection| {
        let at_means =
            Matrix::from_fn(plant.groups.len(), cohorts.len(), |g, j| f64::from(plant.groups[g].cohort == j));
        at_means.kronecker(&identity(m)) * projection * plant.signal()
    });
    let of_distance = player.peers().and_then(|peers| {
        let projection = in_distance(&cohorts[cohort].game, cohort, policies, steps)?;
        // The peers make up for the player's straying, so that the mean stays.
        let mut straying = Matrix::identity(size, m);
        add_block(&mut straying, (peers * m, 0), &(identity(m) / -plant.groups[peers].agents));
        Some(straying * projection * (Matrix::identity(m, size) - plant.signal().rows(cohort * m, m)))
    });
    let forgotten = of_means.into_iter().chain(of_distance).reduce(|left, right| left + right)?;
    let mut kept = identity(1 + size);
    add_block(&mut kept, (1, 1), &-&forgotten);
    let forgetting = blocks(&[&[&identity(size), &-forgotten]]);
    let player = player.changed(|Player { plant, .. }| {
        // A drift along the unseen modes must leave no rounding error behind.
        let drift: Matrix = plant.A.view((1, 0), (size, 1)).into();
        plant.A = &kept * &plant.A * &kept;
        let rest = cancelled_product(&forgetting, &blocks(&[&[&drift], &[&drift]]));
        plant.A.view_mut((1, 0), (size, 1)).copy_from(&rest);
    });
    Some(Reduced { player, kept })
}
