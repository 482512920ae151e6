//! What a reader of a run's figures should know: its verdict, the likely cause of a bad one, and a remedy.

use super::plan::Plan;
use super::standing::AveragePolicy;
use super::summary::RunSummary;
use super::verdict::{Evidence, Finding, Verdict};
use super::yardstick::StrayMean;
use crate::exact::{SolveError, check_policies, helpful_damping};
use crate::input::scenario::{Scenario, Start};
use crate::learn::{ActorKind, CriticKind, Form, Settings};
use crate::numeric::linalg::spectral_radius;
use crate::regret::{ONLY_DISCOUNTED, RegretSummary};
use crate::sim::Method;

/// The settings of the first type that learns.
fn learner(plan: &Plan) -> &Settings {
    let types = &plan.scenario.types;
    &types.iter().find(|each| each.learns).unwrap_or(&types[0]).learner
}

/// Why the population blew up, as words that follow what happened; and a remedy.
pub(crate) fn of_blow_up(plan: &Plan, types: &[AveragePolicy], unstable: u64) -> (String, &'static str) {
    let (method, policies) =
        (plan.scenario.schedule.method, Vec::from_iter(types.iter().map(|each| each.policy.clone())));
    let why = match (unstable, check_policies(&plan.cohorts, &policies)) {
        (0, _) if method == Method::Nested => "; the frozen mean or the offsets ran away".into(),
        (0, Err(error)) => format!("; under the average gain, {error}"),
        (0, Ok(_)) => String::new(),
        (unstable, _) => format!("; {unstable} of {} agents held an unstable policy", plan.scenario.agents),
    };
    let remedy = match (method, learner(plan).form) {
        _ if plan.own_learner.is_some() => {
            "no fence guards a learner of your own: shorten its steps, or have it keep its last stable gain"
        }
        (Method::Off, _) => "choose units in which states and costs are nearer to 1",
        (_, Form::Paper) => {
            "lower learning.gamma, gamma_b or g0, raise learning.steps, or use form = \"conditioned\""
        }
        _ => {
            "raise learning.steps, or lower learning.gain_cap, fence or damping; `throng solve` says whether the fixed point is stable"
        }
    };
    (why, remedy)
}

/// The verdict, and the remarks.
pub(crate) fn of_run(
    plan: &Plan,
    summary: &RunSummary,
    types: &[Evidence],
    finding: Finding,
) -> (Verdict, Vec<String>) {
    match finding {
        Finding::Regret(index, verdict) if types[index].learns => {
            let (evidence, subject) = (&types[index], subject(&plan.scenario, index));
            let state = match verdict {
                Verdict::Improving => "has not finished",
                Verdict::Diverging => "has failed",
                _ => "has stalled",
            };
            let (cause, remedy) = likely_cause(plan, index, summary, verdict, evidence);
            let (first, RegretSummary { mean, worst, .. }) = (evidence.start(), evidence.regret);
            let first = if first.is_finite() { format!("{first:.2e}") } else { "infinity".into() };
            let mut course =
                format!("the {} of {subject} went from {first} to {mean:.2e}", measure(&plan.scenario));
            if !plan.scenario.game().is_team() {
                course += &format!(", and the worst is {worst:.2e}");
            }
            (verdict, vec![format!("Learning {state}: {course}. Likely cause: {cause}. Remedy: {remedy}.")])
        }
        Finding::Mean(stray, verdict) if types.iter().any(|each| each.learns) => {
            let rho = rho_iteration(plan);
            let (cause, remedy) = match verdict {
                Verdict::Improving if rho.is_nan() => {
                    ("the mean is still on its way".into(), longer_run(plan).into())
                }
                Verdict::Improving => (
                    format!("the mean is still on its way (rho_iteration is {rho:.3})"),
                    longer_run(plan).into(),
                ),
                _ => ("slight errors in the agents' responses add up in the mean".into(), more_data(plan)),
            };
            (
                verdict,
                vec![format!(
                    "{} Likely cause: {cause}. Remedy: {remedy}.",
                    of_stray_mean(&plan.scenario, &stray)
                )],
            )
        }
        finding => of_fixed_policies(&plan.scenario, types, finding),
    }
}

/// The same, where no learner is to blame.
fn of_fixed_policies(scenario: &Scenario, types: &[Evidence], finding: Finding) -> (Verdict, Vec<String>) {
    let remark = match finding {
        Finding::Converged => return (Verdict::Converged, Vec::new()),
        Finding::Mean(stray, _) => of_stray_mean(scenario, &stray),
        Finding::Regret(index, _) if types.iter().any(|each| each.learns) => format!(
            "The learners are near their best responses, and ε is held up by those who do not learn: {}. Remedy: let them learn, or read the regrets by type.",
            subject(scenario, index)
        ),
        Finding::Regret(index, _) => format!(
            "Learning is off, and these policies are not in equilibrium: without exploration, the {} of {} is {:.2e}. Remedy: set policy.start = \"nash\".",
            measure(scenario),
            subject(scenario, index),
            types[index].regret.mean
        ),
    };
    (Verdict::Stalled, vec![remark])
}

/// What the verdict rests on.
fn measure(scenario: &Scenario) -> &'static str {
    if scenario.game().is_team() { "social regret" } else { "mean own-state regret" }
}

fn subject(scenario: &Scenario, index: usize) -> String {
    let model = &scenario.model;
    if model.has_types() { format!("the type {:?}", model.types()[index].name) } else { "the agents".into() }
}

fn of_stray_mean(scenario: &Scenario, StrayMean { index, found, wanted }: &StrayMean) -> String {
    let (subject, distance) = (subject(scenario, *index), (found - wanted).norm());
    format!(
        "Regret is small, but these policies hold the mean of {subject} {distance:.3e} away from the equilibrium's."
    )
}

fn longer_run(plan: &Plan) -> &'static str {
    if plan.scenario.schedule.budget.is_some() { "raise learning.budget" } else { "raise learning.rounds" }
}

pub(crate) fn of_instability(plan: &Plan, summary: &RunSummary) -> Vec<String> {
    let mut remarks = Vec::new();
    if summary.epsilon.is_finite() {
        remarks.push(ONLY_DISCOUNTED.into());
    } else if summary.unstable > 0 {
        remarks.push(format!(
            "{} of {} final policies are unstable, with infinite regret; the last update is never tried. The regrets shown are the others'.",
            summary.unstable, summary.agents
        ));
    }
    if let Some(obstacle) =
        summary.regret_obstacle.filter(|_| summary.unstable < summary.agents && !summary.epsilon.is_finite())
    {
        remarks.push(format!("Regret is infinite, because {obstacle}."));
    }
    let fixed_point: Vec<_> = plan.steady().iter().map(|each| each.policy.clone()).collect();
    let instability =
        (!fixed_point.is_empty()).then(|| check_policies(&plan.cohorts, &fixed_point).err()).flatten();
    let (cause, remedy) = match (summary.regret_obstacle, instability) {
        (Some(error @ (SolveError::NoBestResponse | SolveError::NoMinimum { .. })), _) => {
            ("the game itself, at this N", error.remedy().into())
        }
        (Some(error @ SolveError::InfiniteRisk { .. }), _) => ("the risk", error.remedy().into()),
        (_, Some(error)) => ("the fixed point is itself unstable", error.remedy().into()),
        _ if plan.scenario.schedule.method == Method::Off => return remarks,
        _ => ("the updates were too noisy for loops this near to instability", more_data(plan)),
    };
    remarks.push(format!("Likely cause: {cause}. Remedy: {remedy}."));
    remarks
}

/// The ways to better estimates that this run does not use yet.
fn more_data(plan: &Plan) -> String {
    let settings = learner(plan);
    let mut ways = vec![plan.blueprint.more_samples(&plan.scenario)];
    if plan.own_learner.is_none()
        && settings.actor == ActorKind::Natural
        && settings.form == Form::Conditioned
    {
        if !matches!(settings.critic, CriticKind::Model | CriticKind::Exact) {
            ways.insert(0, "set learning.critic = \"model\"".into());
        }
        ways.extend((!settings.pooled).then(|| "set learning.pooled = true".into()));
    }
    ways.join(", or ")
}

fn rho_iteration(plan: &Plan) -> f64 {
    plan.limit.as_ref().map_or(f64::NAN, |limit| limit.rho_iteration(&plan.scenario.model))
}

/// A cause, and its remedy.
type Explanation = (String, String);

/// By what factor a round multiplies an error in the mean, and a damping that would make that less than 1.
fn mean_rate(plan: &Plan) -> (f64, Option<f64>) {
    let step = plan.scenario.schedule.last_damping();
    // A frozen mean neither converges nor runs away.
    let answers_mean = step > 0.0 && !plan.scenario.game().has_altruists();
    let found =
        plan.steady().first().filter(|_| answers_mean).map(|equilibrium| helpful_damping(equilibrium, step));
    found.map_or((0.0, None), |(rate, better)| (rate, better.map(|(damping, _)| damping)))
}

fn overshoot(plan: &Plan) -> String {
    format!("rho_iteration is {:.3}, so best responses overshoot the mean", rho_iteration(plan))
}

/// What would defeat any learner.
fn cause_in_the_mean(plan: &Plan, verdict: Verdict) -> Option<Explanation> {
    let schedule = &plan.scenario.schedule;
    if schedule.last_damping() == 0.0 && verdict != Verdict::Improving {
        let cause = "learning.damping is 0, so agents answer a frozen mean, and not the one that they make";
        return Some((cause.into(), "raise learning.damping".into()));
    }
    match mean_rate(plan) {
        (1.0.., None) => {
            let cause = format!(
                "rho_iteration is {:.3}, and best responses lead away from the fixed point",
                rho_iteration(plan)
            );
            Some((cause, "weaken A_bar or P; no smaller step helps".into()))
        }
        (1.0.., Some(damping)) if schedule.method == Method::Nested => {
            Some((overshoot(plan), format!("set learning.damping = {damping}")))
        }
        _ => None,
    }
}

fn slow_first_loop(plan: &Plan) -> Option<Explanation> {
    /// An evaluation needs about this many times a loop's memory to see its value.
    const MEMORIES: f64 = 100.0;
    let given = plan.cohorts.iter().zip(&plan.scenario.types).filter(|(_, each)| {
        each.start == Start::Given && plan.policies.is_none() && !plan.steady().is_empty()
    });
    let radius = given
        .map(|(cohort, each)| spectral_radius(&cohort.game.closed_loop(&each.policy.K)))
        .reduce(f64::max)?;
    let steps = plan.scenario.schedule.steps_in(0) as f64;
    let cause =
        format!("the first gain's loop, of radius {radius:.3}, is too slow for evaluations of {steps} steps");
    (steps * (1.0 - radius) < MEMORIES)
        .then(|| (cause, format!("start from a stronger K, or {}", more_data(plan))))
}

fn likely_cause(
    plan: &Plan,
    index: usize,
    summary: &RunSummary,
    verdict: Verdict,
    evidence: &Evidence,
) -> Explanation {
    if let Some(found) = cause_in_the_mean(plan, verdict) {
        return found;
    }
    let more_data = more_data(plan);
    if verdict == Verdict::Improving {
        ("the run is too short".into(), format!("{}, or {more_data}", longer_run(plan)))
    } else if plan.own_learner.is_some() {
        ("the learner's own steps".into(), "compare it with a built-in learner on the same scenario".into())
    } else if plan.scenario.types[index].learner.form == Form::Paper {
        (
            "the paper's form needs very long evaluations".into(),
            format!("set learning.form = \"conditioned\", or {more_data}"),
        )
    } else if evidence.is_near_floor() {
        (
            format!("{} steps are too few: the floor for them is {:.2e}", summary.steps, evidence.floor),
            more_data,
        )
    } else if mean_rate(plan).0 >= 1.0 {
        (overshoot(plan), more_data)
    } else {
        slow_first_loop(plan)
            .unwrap_or(("the estimates are too noisy for the actor to follow".into(), more_data))
    }
}
