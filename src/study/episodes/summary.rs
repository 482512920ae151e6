//! What the episodes came to, in the terms of any other run.

use super::course::Course;
use super::record;
use crate::base::Policy;
use crate::dataset::Dataset;
use crate::exact::{self, Equilibrium};
use crate::lanes::Simd;
use crate::linalg::{Matrix, Vector};
use crate::regret::{RegretStatistics, RegretSummary};
use crate::study::diagnosis;
use crate::study::reference::average;
use crate::study::statistics::Interval;
use crate::study::summary::{EpisodeSummary, RunSummary, TypeSummary};
use crate::study::verdict::{self, Evidence, TypeCurve, Verdict};
use crate::study::yardstick::{Yardstick, laws};

/// A type's part of the infinite population: its first policy, its law at the horizon and its total cost. All are
/// NaN where there is no such population.
fn limit_of(course: &Course, index: usize) -> Equilibrium {
    let (m, k) = (course.scenario.game().states(), course.scenario.game().actions());
    let unknown = |rows, columns| Matrix::repeat(rows, columns, f64::NAN);
    let mut found = Equilibrium {
        policy: Policy::new(unknown(k, m), Vector::repeat(k, f64::NAN))
            .with_mean_gain(unknown(k, m * course.cohorts.len())),
        mu: Vector::repeat(m, f64::NAN),
        cost: f64::NAN,
        covariance: unknown(m, m),
        exploration_cost: f64::NAN,
        point: Vector::zeros(0),
        spread_cost: f64::NAN,
        state_per_mean: unknown(m, m),
        state_per_drift: unknown(m, m),
        offset_per_drift: unknown(k, m),
    };
    if let Ok(limit) = &course.limit {
        let (outcome, last) = (&limit.outcomes[index], &limit.outcomes[index].path[course.steps as usize]);
        found.policy = limit.strategy.first()[index].clone();
        found.policy.L = found.policy.mean_gain(m * course.cohorts.len());
        (found.mu, found.covariance) = (last.mean.clone(), last.covariance.clone());
        (found.cost, found.exploration_cost) = (outcome.cost, outcome.exploration_cost);
    }
    found
}

/// Over the agents of these types, who each have their type's regret.
fn statistics(mut types: Vec<(f64, u64)>) -> RegretStatistics {
    types.sort_by(|a, b| a.0.total_cmp(&b.0));
    let agents: u64 = types.iter().map(|(_, count)| count).sum();
    let at_rank = |rank: u64| {
        let mut counted = 0;
        let reaches = |(_, count): &&(f64, u64)| {
            counted += count;
            counted > rank
        };
        types.iter().find(reaches).map_or(f64::NAN, |(regret, _)| *regret)
    };
    let quantile = |percent: u64| at_rank((agents * percent).div_ceil(100) - 1);
    let regret = RegretSummary {
        mean: types.iter().map(|&(regret, count)| regret * count as f64 / agents as f64).sum(),
        median: 0.5 * at_rank((agents - 1) / 2) + 0.5 * at_rank(agents / 2),
        worst: quantile(100),
        q90: quantile(90),
        q99: quantile(99),
    };
    // As for any policy that sees the mean, the own-state regret is the whole regret.
    RegretStatistics { agents, unstable: 0, epsilon: regret.worst, regret, regret_own_state: regret }
}

fn verdict(course: &Course) -> (Verdict, Vec<String>) {
    let (yardstick, curve) = (Yardstick::new(&course.scenario, &[]), TypeCurve::default());
    let (model, agents, first) = (&yardstick.model, course.scenario.agents, &yardstick.first);
    let gaps = exact::gaps(model, agents, &course.strategy, first).unwrap_or_default();
    let evidence = |(index, cost): (usize, f64)| {
        let regret =
            gaps.get(index).and_then(|gap| gap.full.as_ref().ok()).map_or(f64::INFINITY, |best| best.gain);
        Evidence {
            learns: false,
            curve: &curve,
            regret: statistics(vec![(regret, 1)]).regret,
            cost,
            floor: 0.0,
        }
    };
    let types: Vec<_> = yardstick.costs().into_iter().enumerate().map(evidence).collect();
    let path = |outcome| laws(outcome).map(|law| law.mean.clone()).collect();
    let means: Vec<_> = course.outcomes.iter().map(path).collect();
    diagnosis::of_fixed_policies(
        &course.scenario,
        &types,
        verdict::find(&types, || yardstick.stray_mean(&means)),
    )
}

fn remarks(course: &Course) -> (Verdict, Vec<String>) {
    let mut remarks = Vec::new();
    let obstacle = course.gaps.as_ref().map_or_else(
        |error| Some(*error),
        |gaps| gaps.iter().find_map(|gap| gap.full.as_ref().err().copied()),
    );
    let verdict = match obstacle {
        Some(error) => {
            remarks.push(format!("There is no finite regret, because {error}. Remedy: {}.", error.remedy()));
            Verdict::Unstable
        }
        None => {
            let (verdict, found) = verdict(course);
            remarks.extend(found);
            verdict
        }
    };
    remarks.extend(
        course
            .limit
            .as_ref()
            .err()
            .map(|error| format!("There is no infinite population to compare with, because {error}.")),
    );
    if course.cohorts.iter().any(|cohort| cohort.game.drifts_differ()) {
        remarks.push("The agents' drifts differ in the episodes, but the exact values and regrets take them to be equal.".into());
    }
    (verdict, remarks)
}

/// The caller fills in what concerns the call: its time, threads and output.
pub fn summarise(course: &Course, dataset: &Dataset) -> RunSummary {
    let (scenario, cohorts, m) = (&course.scenario, &course.cohorts, course.scenario.game().states());
    let values = |name: &str| dataset.reals(name).unwrap_or_default();
    // A plain game has no variables by type.
    let by_type =
        |name: &str| values(&format!("{name}{}", if scenario.model.has_types() { "_by_type" } else { "" }));
    let at_horizon = |values: &[f64], len: usize| {
        values.rchunks_exact(len).next().map_or(vec![f64::NAN; len], <[f64]>::to_vec)
    };
    let (means, spreads) = (
        at_horizon(by_type("x_mean"), cohorts.len() * m),
        at_horizon(by_type("x_mean_spread"), cohorts.len()),
    );
    let regrets: Vec<_> =
        course.regrets().into_iter().zip(cohorts).map(|(regret, cohort)| (regret, cohort.agents)).collect();
    let of_type = |index: usize| {
        let (Policy { K, L, b }, end) =
            (course.strategy.first()[index].clone(), statistics(vec![regrets[index]]));
        let costs: Vec<_> =
            by_type("episode_cost").iter().skip(index).step_by(cohorts.len()).copied().collect();
        TypeSummary {
            name: scenario.model.types()[index].name.clone(),
            equilibrium: limit_of(course, index),
            mean: Vector::from_column_slice(&means[index * m..][..m]),
            cost: Interval::of_mean(&costs).value,
            L: L.resize_horizontally(cohorts.len() * m, 0.0),
            K,
            b,
            start: end,
            end,
        }
    };
    let types: Vec<_> = (0..cohorts.len()).map(of_type).collect();
    let averaged = |part: fn(&TypeSummary) -> &[f64]| {
        course.average(&types.iter().flat_map(part).copied().collect::<Vec<_>>())
    };
    let (k, all, cost) =
        (scenario.game().actions(), statistics(regrets.clone()), Interval::of_mean(values("episode_cost")));
    let equilibrium =
        average(&types.iter().map(|each| each.equilibrium.clone()).collect::<Vec<_>>(), cohorts);
    let (K, b) = (
        Matrix::from_vec(k, m, averaged(|each| each.K.as_slice())),
        Vector::from_vec(averaged(|each| each.b.as_slice())),
    );
    let exact_spreads =
        course.outcomes.iter().map(|outcome| outcome.path[course.steps as usize].mean_covariance.trace());
    let (verdict, remarks) = remarks(course);
    RunSummary {
        agents: scenario.agents,
        steps: scenario.episodes * course.steps,
        learner: scenario.learner_description(),
        seconds: 0.0,
        agent_steps_per_second: 0.0,
        threads: 0,
        ranks: 0,
        simd: Simd::Auto,
        output: None,
        dataset: None,
        mean: Vector::from_vec(course.average(&means)),
        cost: cost.value,
        K_error: (&K - &equilibrium.policy.K).norm(),
        b_error: (&b - &equilibrium.policy.b).norm(),
        L: Matrix::from_vec(k, cohorts.len() * m, averaged(|each| each.L.as_slice())),
        K,
        b,
        epsilon: all.epsilon,
        verdict,
        learning_floor: None,
        regret_caveat: None,
        curve: Vec::new(),
        episodes: Some(EpisodeSummary {
            episodes: record::episodes(dataset),
            cost: cost.value,
            cost_low: cost.low,
            cost_high: cost.high,
            cost_exact: values("cost_exact")[0],
            cost_limit: equilibrium.cost,
            mean_rms: spreads.into_iter().fold(0.0, f64::max).sqrt(),
            mean_rms_exact: exact_spreads.fold(0.0, f64::max).sqrt(),
        }),
        equilibrium,
        types: if scenario.model.has_types() { types } else { Vec::new() },
        regret: all.regret,
        regret_own_state: all.regret_own_state,
        regret_start: all.regret,
        regret_obstacle: None,
        unstable: 0,
        fallbacks: 0,
        warnings: Vec::new(),
        remarks,
        profile: None,
    }
}
