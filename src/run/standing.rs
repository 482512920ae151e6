//! How the population stands: its averages, and their distance from the infinite population's.
//!
//! To add a measure to a run, give `Standing` a field, compute it in `Standing::new` or `measure`, and list it in
//! `FIELDS`. It is then in the JSON, in HDF5 and Python by evaluation, and if it is one number in a sweep's rows.

use super::limit::LimitState;
use crate::base::{Field, Policy, Record, Shape, field};
use crate::exact::Equilibrium;
use crate::game::Cohort;
use crate::learn::Policies;
use crate::numeric::lanes::LaneMatrix;
use crate::numeric::linalg::{Matrix, Vector, column, row_major};
use crate::regret::{PoliciesView, sum_by_cohort};
use crate::sim::population_average;

/// Of all agents, or of one type.
#[derive(Debug, Clone)]
pub(crate) struct Standing {
    /// Averages over the evaluation.
    pub mean: Vector,
    pub cost: f64,
    pub mu_error: f64,
    pub policy: AveragePolicy,
}

#[derive(Debug, Clone)]
pub(crate) struct AveragePolicy {
    /// `L` has m columns for each type.
    pub policy: Policy,
    pub drift: Vector,
    /// Root mean squares of the distance from the infinite population's policy.
    pub K_error: f64,
    pub L_error: f64,
    pub b_error: f64,
}

#[rustfmt::skip]
impl Record for Standing {
    const FIELDS: &[Field<Self>] = &[
        field("mu", &["state"], "mean state, averaged over the evaluation", |s: &Self| row_major(&s.mean)).in_json("mean"),
        field("cost_average", &[], "the agents' average cost", |s: &Self| vec![s.cost]).in_json("cost").cost(),
        field("K_mean", &["action", "state"], "gain, averaged over agents", |s: &Self| row_major(&s.policy.policy.K)).in_json("K").by_type(),
        field("L_mean", &["action", "seen"], "gain on the mean, averaged over agents", |s: &Self| row_major(&s.policy.policy.L)).in_json("L").by_type(),
        field("b_mean", &["action"], "offset, averaged over agents", |s: &Self| row_major(&s.policy.policy.b)).in_json("b").by_type(),
        field("K_error", &[], "root mean square distance of K from K*", |s: &Self| vec![s.policy.K_error]),
        field("L_error", &[], "root mean square distance of L from L*", |s: &Self| vec![s.policy.L_error]).only_if("moving mean"),
        field("b_error", &[], "root mean square distance of b - L mu* from b* - L* mu*", |s: &Self| vec![s.policy.b_error]),
        field("mu_error", &[], "distance of the mean from mu*", |s: &Self| vec![s.mu_error]).by_type(),
    ];
}

impl Standing {
    /// That of all agents, and then each type's. `averages` has each type's mean state and cost.
    pub fn new(
        cohorts: &[Cohort],
        types: &[LimitState],
        averages: &[f64],
        policies: &[AveragePolicy],
    ) -> Vec<Self> {
        let m = cohorts[0].game.states();
        let (all, limit) = (population_average(cohorts, averages), LimitState::average(types, cohorts));
        let groups =
            [&all[..]].into_iter().chain(averages.chunks_exact(m + 1)).zip([&limit].into_iter().chain(types));
        let standing = |((averages, limit), policy): ((&[f64], &LimitState), &AveragePolicy)| {
            let mean = Vector::from_column_slice(&averages[..m]);
            Self { mu_error: (&mean - &limit.mu).norm(), mean, cost: averages[m], policy: policy.clone() }
        };
        groups.zip(policies).map(standing).collect()
    }
}

impl AveragePolicy {
    /// `sums` has the three squared errors, then `K`, `b`, the drift and `L`.
    fn new(Shape { m, k }: Shape, sums: &[f64], agents: u64) -> Self {
        let share = 1.0 / agents as f64;
        let (K, rest) = sums[3..].split_at(k * m);
        let (b, rest) = rest.split_at(k);
        let (drift, L) = rest.split_at(m);
        let policy =
            Policy::new(Matrix::from_row_slice(k, m, K) * share, Vector::from_column_slice(b) * share);
        Self {
            policy: policy.with_mean_gain(Matrix::from_row_slice(k, L.len() / k, L) * share),
            drift: Vector::from_column_slice(drift) * share,
            K_error: (sums[0] * share).sqrt(),
            b_error: (sums[1] * share).sqrt(),
            L_error: (sums[2] * share).sqrt(),
        }
    }
}

/// A type's policy in the infinite population, for every lane.
struct LaneLimit {
    /// With the mean held at its steady value.
    policy: Policies,
    mean_gain: LaneMatrix,
    offset_per_drift: LaneMatrix,
    drift: LaneMatrix,
}

/// The average policy of all agents, and then each type's. Every rank must call it.
pub(super) fn measure(
    cohorts: &[Cohort],
    limit: &[LimitState],
    steady: &[Equilibrium],
    policies: &PoliciesView,
) -> Vec<AveragePolicy> {
    let shape @ Shape { m, k } = cohorts[0].game.shape();
    let (means, width) = (LimitState::means(limit), 3 + k * m + k + m + k * m * limit.len());
    let target = |index: usize| LaneLimit {
        policy: Policies::splat(&limit[index].on_own_state(&means), 0),
        mean_gain: LaneMatrix::splat(&limit[index].policy.L),
        offset_per_drift: steady
            .get(index)
            .map_or(LaneMatrix::zeros(k, m), |each| LaneMatrix::splat(&each.offset_per_drift)),
        drift: LaneMatrix::splat(&column(&cohorts[index].game.terms().d)),
    };
    let (targets, means): (Vec<_>, _) =
        ((0..limit.len()).map(target).collect(), LaneMatrix::splat(&column(&means)));
    let by_type = sum_by_cohort(policies, cohorts, width, &|block, add| {
        let (Policies { K, L, b }, target) = (block.policies, &targets[block.cohort]);
        let best_offset =
            &target.offset_per_drift * &(block.drifts.clone() - &target.drift) + &target.policy.b;
        // At the fixed point, a gain on the mean is one more offset.
        let offset_error = best_offset - b + &(L * &means.part(0..L.columns, 0..1));
        let mean_gain_error =
            if L.columns == 0 { target.mean_gain.clone() } else { L.clone() - &target.mean_gain };
        add(&[K.clone() - &target.policy.K, offset_error, mean_gain_error].map(|error| error.dot(&error)));
        [K, b, block.drifts, L].into_iter().for_each(|part| add(&part.entries));
    });
    let total: Vec<_> = (0..width).map(|entry| by_type.iter().map(|sums| sums[entry]).sum()).collect();
    let types =
        by_type.iter().zip(cohorts).map(|(sums, cohort)| AveragePolicy::new(shape, sums, cohort.agents));
    [AveragePolicy::new(shape, &total, cohorts.iter().map(|cohort| cohort.agents).sum())]
        .into_iter()
        .chain(types)
        .collect()
}
