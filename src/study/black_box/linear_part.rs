//! The linear policy that is nearest to the black box, where a population stands.
//!
//! It only guides the estimates, which stay valid however poor it is.

use super::policy::{BlackBox, Observations};
use super::populations::Populations;
use crate::base::Policy;
use crate::numeric::lanes::{Purpose, stream};
use crate::numeric::linalg::{Matrix, Vector, blocks, solve_definite};
use crate::run::RunError;
use rand_distr::{Distribution, StandardNormal};

/// A nudge, as a share of the states' spread: small enough for a slope, and large enough to see a jump.
const NUDGE: f64 = 0.3;
/// Without any spread, it is this share of the state, which single precision still resolves.
const LEAST_NUDGE: f64 = 1e-3;
const AGENTS_PER_SLOPE: usize = 8;

/// A column for each agent, repeated up to `agents` columns.
fn columns(entries: &[f64], given: usize, agents: usize) -> Matrix {
    let rows = entries.len() / given;
    Matrix::from_fn(rows, agents, |i, agent| entries[agent % given * rows + i])
}

/// One for each cohort, from a regression of the change in the actions on a random nudge to `x` and `mean`.
pub(super) fn linear_parts(
    populations: &Populations,
    black_box: &mut BlackBox,
) -> Result<Vec<Policy>, RunError> {
    let cohorts = 0..populations.environment.cohorts.len();
    let batches = Vec::from_iter(cohorts.map(|cohort| populations.observations(cohort)));
    let nudges = Vec::from_iter(batches.iter().map(|batch| {
        let x = columns(&batch.x, batch.agents, batch.agents);
        let mean = x.column_mean();
        Vector::from_fn(x.nrows(), |i, _| {
            let spread = x.row(i).add_scalar(-mean[i]).norm() / (batch.agents as f64).sqrt();
            Some((NUDGE * spread).max(LEAST_NUDGE * mean[i].abs()))
                .filter(|size| size.is_normal())
                .unwrap_or(LEAST_NUDGE)
        })
    }));
    let of_type = |batch: &Observations| {
        let sizes = Vec::from_iter(nudges[batch.type_index].iter().chain(nudges.iter().flatten()).copied());
        linear_part(batch, &sizes, black_box)
    };
    batches.iter().map(of_type).collect()
}

/// `sizes` are those of the nudges to the entries of `(x, mean)`.
fn linear_part(batch: &Observations, sizes: &[f64], black_box: &mut BlackBox) -> Result<Policy, RunError> {
    let (m, agents) = (batch.x.len() / batch.agents, batch.agents.max(AGENTS_PER_SLOPE * sizes.len()));
    let seen = blocks(&[
        &[&columns(&batch.x, batch.agents, agents)],
        &[&columns(&batch.mean, batch.agents, agents)],
    ]);
    let actions = columns(&black_box.actions(batch)?, batch.agents, agents);

    let mut source = stream(black_box.scenario.seed(), batch.step, Purpose::Learner);
    let normals = Matrix::from_fn(sizes.len(), agents, |_, _| StandardNormal.sample(&mut source));
    let nudged = &seen + normals.map_with_location(|i, _, normal| sizes[i] * normal);
    let entries = |first: usize, rows: usize| nudged.rows(first, rows).iter().copied().collect();
    let nudged = Observations { agents, x: entries(0, m), mean: entries(m, sizes.len() - m), ..*batch };
    let change = columns(&black_box.actions(&nudged)?, agents, agents) - &actions;

    let slopes = solve_definite(&(&normals * normals.transpose()), &(&normals * change.transpose()));
    let slopes = slopes.unwrap_or_else(|| Matrix::zeros(sizes.len(), actions.nrows()));
    let gain = slopes.transpose().map_with_location(|_, j, slope| -slope / sizes[j]);
    let offset = (actions + &gain * seen).column_mean();
    Ok(Policy::new(gain.columns(0, m).into(), offset).with_mean_gain(gain.columns(m, sizes.len() - m).into()))
}
