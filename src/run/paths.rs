//! What a run records along `time`, and at each evaluation.

use crate::base::{Field, Record, field};
use crate::sim::kernel::StepAverages;

/// Of all agents, or of one type. With a horizon, each is averaged over the episodes.
#[derive(Debug, Clone, Default)]
pub(super) struct MeanPath {
    pub played: StepAverages,
    pub x_mean_equilibrium: Vec<f64>,
    pub x_mean_spread: Vec<f64>,
}

#[rustfmt::skip]
impl Record for MeanPath {
    const FIELDS: &[Field<Self>] = &[
        field("x_mean", &["state"], "mean state", |p: &Self| p.played.x_mean.clone()).by_type(),
        field("x_variance", &["state"], "variance of the state across agents", |p: &Self| p.played.x_variance.clone()),
        field("u_mean", &["action"], "mean action; 0 at a horizon", |p: &Self| p.played.u_mean.clone()),
        field("cost", &[], "cost of the step, averaged over agents; at a horizon, the terminal cost", |p: &Self| p.played.cost.clone()).by_type(),
        field("x_mean_equilibrium", &["state"], "mean state of the equilibrium that the attribute `reference` names, from the same start and on the same common noise", |p: &Self| p.x_mean_equilibrium.clone()).by_type(),
        field("x_mean_spread", &[], "squared distance of the mean state from its expected path", |p: &Self| p.x_mean_spread.clone()).by_type().only_if("expected path"),
    ];
}

impl MeanPath {
    /// In the order of the fields.
    pub fn columns(&mut self) -> [&mut Vec<f64>; 6] {
        let StepAverages { x_mean, x_variance, u_mean, cost } = &mut self.played;
        [x_mean, x_variance, u_mean, cost, &mut self.x_mean_equilibrium, &mut self.x_mean_spread]
    }
}

/// With a horizon, those of the first episode.
#[derive(Debug, Clone, Default)]
pub(super) struct TrackedPaths {
    pub x: Vec<f64>,
    pub u: Vec<f64>,
}

impl Record for TrackedPaths {
    const FIELDS: &[Field<Self>] = &[
        field("x", &["tracked", "state"], "state", |p: &Self| p.x.clone()),
        field("u", &["tracked", "action"], "action", |p: &Self| p.u.clone()),
    ];
}

pub(super) struct Instants(pub Vec<u64>);

impl Record for Instants {
    const FIELDS: &[Field<Self>] =
        &[field("time", &[], "index of the step", |t: &Self| t.0.iter().map(|&step| step as f64).collect())
            .whole()];
}

/// Where an evaluation stands in its run.
pub(super) struct Milestone {
    pub evaluation: u64,
    pub round: u64,
    pub end_step: u64,
    pub fallbacks: u64,
}

#[rustfmt::skip]
impl Record for Milestone {
    const FIELDS: &[Field<Self>] = &[
        field("evaluation", &[], "index of the evaluation", |e: &Self| vec![e.evaluation as f64]).whole(),
        field("round_index", &[], "round, from 0", |e: &Self| vec![e.round as f64]).whole(),
        field("end_step", &[], "steps taken when the evaluation ended", |e: &Self| vec![e.end_step as f64]).whole(),
        field("fallbacks", &[], "returns to an earlier policy", |e: &Self| vec![e.fallbacks as f64]).whole(),
    ];
}

/// Splits records of several parts, of these `widths`, into one list for each part.
pub(super) fn unzip<const N: usize>(records: &[f64], widths: [usize; N]) -> [Vec<f64>; N] {
    let (width, mut end) = (widths.iter().sum(), 0);
    widths.map(|len| {
        end += len;
        let mut part = Vec::with_capacity(records.len() / width * len);
        records.chunks_exact(width).for_each(|record| part.extend(record[end - len..end].iter().copied()));
        part
    })
}
