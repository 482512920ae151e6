//! Turns what a run finds into rows of the variables of its result.

use super::measure::Standing;
use super::plan::Plan;
use crate::base::Shape;
use crate::exact::Equilibrium;
use crate::lanes::{F64x16, LaneMatrix};
use crate::linalg::{Vector, row_major};
use crate::regret::{RegretStatistics, RegretTable};
use crate::sim::{Averages, Block, Evaluation, Population, Rows};
use std::ops::Range;

/// More rows for each of the named variables.
pub(super) type Named = Vec<(&'static str, Vec<f64>)>;

/// Splits records of several fields into one list for each field.
fn unzip<const N: usize>(
    records: &[f64],
    fields: [(&'static str, usize); N],
) -> [(&'static str, Vec<f64>); N] {
    let (width, mut start) = (fields.iter().map(|(_, len)| len).sum(), 0);
    fields.map(|(name, len)| {
        start += len;
        (name, records.chunks_exact(width).flat_map(|record| &record[start - len..start]).copied().collect())
    })
}

fn by_type(regrets: &RegretTable, part: fn(&RegretStatistics) -> f64) -> Vec<f64> {
    regrets.cohorts.iter().map(part).collect()
}

/// The variables that never change, given the regrets of the first policies.
pub(super) fn constants(plan: &Plan, start: &RegretTable) -> Named {
    let average = &plan.reference.average;
    let of_types = |part: fn(&Equilibrium) -> Vec<f64>| plan.reference.types.iter().flat_map(part).collect();
    vec![
        ("K_star", row_major(&average.policy.K)),
        ("L_star", row_major(&average.policy.L)),
        ("b_star", average.policy.b.as_slice().into()),
        ("mu_star", average.mu.as_slice().into()),
        ("cost_star", vec![average.cost]),
        ("learning_floor", vec![plan.learning_floor().unwrap_or(f64::NAN)]),
        ("regret_start", vec![start.all.regret.mean]),
        ("regret_own_state_start", vec![start.all.regret_own_state.mean]),
        ("epsilon_start", vec![start.all.epsilon]),
        ("K_star_by_type", of_types(|each| row_major(&each.policy.K))),
        ("L_star_by_type", of_types(|each| row_major(&each.policy.L))),
        ("b_star_by_type", of_types(|each| each.policy.b.as_slice().into())),
        ("mu_star_by_type", of_types(|each| each.mu.as_slice().into())),
        ("cost_star_by_type", of_types(|each| vec![each.cost])),
        ("regret_start_by_type", by_type(start, |each| each.regret.mean)),
    ]
}

/// `limit` has each type's mean state in the infinite population, row by row.
pub(super) fn steps(plan: &Plan, rows: Rows, limit: Vec<f64>) -> Named {
    let (Shape { m, k }, count) = (plan.setup.shape(), rows.time.len());
    let by_step = (0..count).flat_map(|row| rows.tracked.chunks_exact(m + k).skip(row).step_by(count));
    let mut named = Vec::from(unzip(&by_step.flatten().copied().collect::<Vec<_>>(), [("x", m), ("u", k)]));
    let averaged = limit.chunks_exact(rows.cohorts.len() * m).flat_map(|means| plan.setup.average(means));
    named.push(("x_mean_equilibrium", averaged.collect()));
    if plan.scenario.model.has_types() {
        let interleaved = |width: usize, part: fn(&Averages) -> &Vec<f64>| {
            let of_row = |row: usize| {
                rows.cohorts.iter().flat_map(move |cohort| &part(cohort)[row * width..][..width])
            };
            (0..count).flat_map(of_row).copied().collect()
        };
        named.push(("x_mean_by_type", interleaved(m, |cohort| &cohort.x_mean)));
        named.push(("cost_by_type", interleaved(1, |cohort| &cohort.cost)));
        named.push(("x_mean_equilibrium_by_type", limit));
    }
    let Averages { x_mean, x_variance, u_mean, cost } = rows.population;
    named.push(("time", rows.time.iter().map(|&step| step as f64).collect()));
    named.extend([("x_mean", x_mean), ("x_variance", x_variance), ("u_mean", u_mean), ("cost", cost)]);
    named
}

pub(super) fn evaluation(plan: &Plan, found: Evaluation, standing: &Standing) -> Named {
    let (Shape { m, k }, z) = (plan.setup.shape(), plan.setup.critic_width());
    let Standing { all: policy, regrets, .. } = standing;
    let scalars = [
        ("evaluation", found.index as f64),
        ("round_index", found.round as f64),
        ("end_step", found.end_step as f64),
        ("regret_mean", regrets.all.regret.mean),
        ("regret_median", regrets.all.regret.median),
        ("regret_worst", regrets.all.regret.worst),
        ("regret_own_state_mean", regrets.all.regret_own_state.mean),
        ("epsilon", regrets.all.epsilon),
        ("unstable", regrets.all.unstable as f64),
        ("K_error", policy.K_error),
        ("L_error", policy.L_error),
        ("b_error", policy.b_error),
        ("mu_error", (Vector::from_column_slice(&found.mu) - &plan.reference.average.mu).norm()),
        ("cost_average", found.cost),
        ("fallbacks", found.fallbacks as f64),
        ("suboptimality", regrets.suboptimality),
    ];
    let mut named = Vec::from(scalars.map(|(name, value)| (name, vec![value])));
    named.extend(found.frozen.map(|(states, _)| ("mu_frozen", plan.setup.average(&states))));
    named.extend([
        ("mu", found.mu),
        ("K_mean", row_major(&policy.K)),
        ("L_mean", row_major(&policy.L)),
        ("b_mean", policy.b.as_slice().into()),
        ("regret_mean_by_type", by_type(regrets, |each| each.regret.mean)),
        ("regret_own_state_mean_by_type", by_type(regrets, |each| each.regret_own_state.mean)),
        ("mu_error_by_type", plan.reference.mean_errors(&found.mu_by_type)),
        ("epsilon_by_type", by_type(regrets, |each| each.epsilon)),
        ("K_mean_by_type", standing.types.iter().flat_map(|each| row_major(&each.K)).collect()),
    ]);
    named.extend(unzip(&standing.tracked, [("K_tracked", k * m), ("b_tracked", k)]));
    named.extend(unzip(&found.critics, [("upsilon", z * z), ("h", z)]));
    named
}

/// The last values of the agents in these groups, on the root. Every rank must call it.
pub(super) fn agents(population: &Population, regrets: &RegretTable, groups: Range<usize>) -> Named {
    let (setup, communicator, own) = (population.setup(), population.communicator(), population.own_agents());
    let (Shape { m, k }, types) = (setup.shape(), setup.cohorts.len());
    let [first, end] =
        [groups.start, groups.end].map(|index| population.blocks.grouping.group(index).agents.start);
    let collect = |part: &(dyn Fn(&Block) -> LaneMatrix + Sync)| {
        communicator.gather(population.collect(groups.clone(), part))
    };
    let [start, stop] = [first, end].map(|agent| (agent.clamp(own.start, own.end) - own.start) as usize);
    let mean_gain = |block: &Block| {
        if setup.mean_is_seen { block.policies.L.clone() } else { LaneMatrix::zeros(k, types * m) }
    };
    vec![
        ("agent", (first..end).map(|agent| agent as f64).collect()),
        ("type", collect(&|block| LaneMatrix::column(&[F64x16::splat(block.cohort as f64)]))),
        ("K", collect(&|block| block.policies.K.clone())),
        ("L", collect(&mean_gain)),
        ("b", collect(&|block| block.policies.b.clone())),
        ("d", collect(&|block| block.drifts.clone())),
        ("x_final", collect(&|block| population.states_of(block))),
        ("regret", communicator.gather(regrets.regret[start..stop].into())),
        ("regret_own_state", communicator.gather(regrets.regret_own_state[start..stop].into())),
    ]
}
