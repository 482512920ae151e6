//! What a reader of a run's figures should know: its verdict, the likely cause of a bad one, and a remedy.

use super::measure::Standing;
use super::plan::Plan;
use super::summary::RunSummary;
use super::verdict::{Evidence, NOISE_FLOORS, Verdict};
use crate::base::Policy;
use crate::exact::{self, FirstStates, Information, SolveError, check_policies, helpful_damping};
use crate::learn::{ActorKind, CriticKind, Form, Sees, Settings};
use crate::linalg::{Vector, spectral_radius};
use crate::sim::Method;

/// The settings of the first type that learns.
fn learner(plan: &Plan) -> &Settings {
    let types = &plan.scenario.types;
    &types.iter().find(|each| each.learns).unwrap_or(&types[0]).learner
}

/// Why the population blew up, as words that follow what happened; and a remedy.
pub(super) fn of_blow_up(plan: &Plan, standing: &Standing) -> (String, &'static str) {
    let method = plan.setup.schedule.method;
    let average = |each: &super::measure::AveragePolicy| {
        Policy::new(each.K.clone(), each.b.clone()).with_mean_gain(each.L.clone())
    };
    let policies: Vec<_> = standing.types.iter().map(average).collect();
    let why = match (standing.regrets.all.unstable, check_policies(&plan.setup.cohorts, &policies)) {
        (0, _) if method == Method::Nested => "; the frozen mean or the offsets ran away".into(),
        (0, Err(error)) => format!("; under the average gain, {error}"),
        (0, Ok(_)) => String::new(),
        (unstable, _) => format!("; {unstable} of {} agents held an unstable policy", plan.setup.agents()),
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
pub(super) fn of_run(plan: &Plan, summary: &RunSummary) -> (Verdict, Vec<String>) {
    if !summary.epsilon.is_finite() {
        return (Verdict::Unstable, of_instability(plan, summary));
    }
    // Files of format 1 hold only the whole regret.
    let own_state = |point: &super::CurvePoint| {
        if point.regret_own_state.is_nan() { point.regret_mean } else { point.regret_own_state }
    };
    let curve: Vec<_> = summary.curve.iter().map(own_state).collect();
    let (game, equilibrium) = (plan.scenario.game(), &summary.equilibrium);
    // Under a discount a regret is a sum over all steps to come.
    let steps_ahead = if game.is_average() { 1.0 } else { 1.0 / (1.0 - game.discount()) };
    // Without any noise there is no fluctuation, and only rounding is small.
    let yardstick = steps_ahead * equilibrium.spread_cost.abs().max(1e-9 * equilibrium.cost.abs());
    let evidence = Evidence {
        curve: &curve,
        last: summary.regret_own_state.mean,
        worst: summary.regret_own_state.worst,
        yardstick,
        floor: summary.learning_floor.unwrap_or(0.0),
    };
    if evidence.is_small() {
        return still_moving(plan, summary)
            .map_or((Verdict::Converged, Vec::new()), |remark| (Verdict::Improving, vec![remark]));
    }
    let verdict = evidence.trend();
    let (first, last) = (curve[0], evidence.last);
    if let Some(remark) = of_fixed_types(plan, summary, &evidence) {
        return (Verdict::Stalled, vec![remark]);
    }
    let finding = match verdict {
        _ if plan.setup.schedule.method == Method::Off => {
            let remark = format!(
                "Learning is off, and these policies are not in equilibrium: the mean own-state regret is {last:.2e}."
            );
            return (Verdict::Stalled, vec![remark]);
        }
        Verdict::Improving => "Learning has not finished",
        Verdict::Diverging => "Learning has failed",
        _ => "Learning has stalled",
    };
    let (cause, remedy) = likely_cause(plan, summary, verdict, &evidence);
    let first = if first.is_finite() { format!("{first:.2e}") } else { "infinity".into() };
    let course = format!(
        "the mean own-state regret went from {first} to {last:.2e}, and the worst is {:.2e}",
        evidence.worst
    );
    (verdict, vec![format!("{finding}: {course}. Likely cause: {cause}. Remedy: {remedy}.")])
}

/// Says so if the learners are done, and the regret that remains is of types that do not learn.
fn of_fixed_types(plan: &Plan, summary: &RunSummary, all: &Evidence) -> Option<String> {
    let (learners, fixed): (Vec<_>, Vec<_>) =
        summary.types.iter().zip(&plan.scenario.types).partition(|(_, settings)| settings.learns);
    let are_done = learners.iter().all(|(each, _)| {
        let regret = each.end.regret_own_state;
        Evidence { last: regret.mean, worst: regret.worst, ..*all }.is_small()
    });
    let names: Vec<_> = fixed.iter().map(|(each, _)| format!("{:?}", each.name)).collect();
    let learns = plan.setup.schedule.method != Method::Off && !learners.is_empty();
    (learns && are_done && !fixed.is_empty()).then(|| {
        format!(
            "The learners are near their best responses, and ε is held up by those who do not learn: {}. Remedy: let them learn, or read the regrets by type.",
            names.join(", ")
        )
    })
}

fn of_instability(plan: &Plan, summary: &RunSummary) -> Vec<String> {
    let mut remarks = Vec::new();
    if summary.unstable > 0 {
        remarks.push(format!(
            "{} of {} final policies are unstable, with infinite regret; the last update is never tried. The regrets shown are the others'.",
            summary.unstable, summary.agents
        ));
    }
    if let Some(obstacle) = summary.regret_obstacle.filter(|_| summary.unstable < summary.agents) {
        remarks.push(format!("Regret is infinite, because {obstacle}."));
    }
    let fixed_point: Vec<_> = plan.reference.types.iter().map(|each| each.policy.clone()).collect();
    let (cause, remedy) = match (summary.regret_obstacle, check_policies(&plan.setup.cohorts, &fixed_point)) {
        (Some(error @ SolveError::NoBestResponse), _) => {
            ("the game itself, at this N", error.remedy().into())
        }
        (_, Err(error)) => ("the fixed point is itself unstable", error.remedy().into()),
        _ if plan.setup.schedule.method == Method::Off => return remarks,
        _ => ("the updates were too noisy for loops this near to instability", more_data(plan)),
    };
    remarks.push(format!("Likely cause: {cause}. Remedy: {remedy}."));
    remarks
}

/// The ways to better estimates that this run does not use yet.
fn more_data(plan: &Plan) -> String {
    let settings = learner(plan);
    let mut ways = vec![format!(
        "raise learning.steps to {}",
        plan.setup.schedule.steps.at(u64::MAX).max(1000).saturating_mul(10)
    )];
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

fn likely_cause(
    plan: &Plan,
    summary: &RunSummary,
    verdict: Verdict,
    evidence: &Evidence,
) -> (String, String) {
    /// An evaluation needs about this many times a loop's memory to see its value.
    const MEMORIES: f64 = 100.0;
    let (setup, settings, rho) = (&plan.setup, learner(plan), plan.reference.rho_iteration);
    let longer =
        if setup.schedule.budget.is_some() { "raise learning.budget" } else { "raise learning.rounds" };
    let is_nested = setup.schedule.method == Method::Nested;
    let step = setup.schedule.last_damping();
    // A frozen mean neither converges nor runs away.
    let is_held = step == 0.0;
    let (rate, damping) = if is_held { (0.0, None) } else { helpful_damping(&plan.reference.types[0], step) };
    let radii = setup
        .cohorts
        .iter()
        .zip(&setup.starts)
        .map(|(cohort, start)| spectral_radius(&cohort.game.closed_loop(&start.policy.K)));
    let (radius, steps) = (radii.fold(0.0, f64::max), setup.schedule.steps.at(0) as f64);
    let overshoot = format!("rho_iteration is {rho:.3}, so best responses overshoot the mean");
    match damping {
        _ if is_held && verdict != Verdict::Improving => (
            "learning.damping is 0, so agents answer a frozen mean, and not the one that they make".into(),
            "raise learning.damping".into(),
        ),
        None if rate >= 1.0 => (
            format!("rho_iteration is {rho:.3}, and best responses lead away from the fixed point"),
            "weaken A_bar or P; no smaller step helps".into(),
        ),
        Some((damping, _)) if is_nested && rate >= 1.0 => {
            (overshoot, format!("set learning.damping = {damping}"))
        }
        _ if verdict == Verdict::Improving => {
            ("the run is too short".into(), format!("{longer}, or {}", more_data(plan)))
        }
        _ if plan.own_learner.is_some() => (
            "the learner's own steps".into(),
            "compare it with a built-in learner on the same scenario".into(),
        ),
        _ if settings.form == Form::Paper => (
            "the paper's form needs very long evaluations".into(),
            format!("set learning.form = \"conditioned\", or {}", more_data(plan)),
        ),
        _ if evidence.last <= NOISE_FLOORS * evidence.floor => (
            format!("{} steps are too few: the floor for them is {:.2e}", summary.steps, evidence.floor),
            more_data(plan),
        ),
        _ if rate >= 1.0 => (overshoot, more_data(plan)),
        _ if setup.profile.is_none() && steps * (1.0 - radius) < MEMORIES => (
            format!(
                "the first gain's loop, of radius {radius:.3}, is too slow for evaluations of {steps} steps"
            ),
            format!("start from a stronger K, or {}", more_data(plan)),
        ),
        _ => ("the estimates are too noisy for the actor to follow".into(), more_data(plan)),
    }
}

/// Where agents mostly follow the mean, each can be near its best response long before the mean arrives.
fn still_moving(plan: &Plan, summary: &RunSummary) -> Option<String> {
    let (setup, model) = (&plan.setup, &plan.scenario.model);
    let is_held = setup.schedule.last_damping() == 0.0;
    // A type that does not learn holds the mean away from the fixed point for good.
    if is_held || setup.schedule.method == Method::Off || plan.scenario.types.iter().any(|each| !each.learns)
    {
        return None;
    }
    let (game, equilibrium) = (model.game(), &summary.equilibrium);
    // Live learners are bound for an equilibrium of N players, which at small N is not mu*.
    let target = if setup.schedule.method == Method::Live && learner(plan).critic != CriticKind::Exact {
        let information =
            if learner(plan).sees == Sees::Mean { Information::Full } else { Information::OwnState };
        let first = vec![FirstStates::zero(game.states()); setup.cohorts.len()];
        let nash = exact::nash_equilibria(model, summary.agents, information, &first).ok()?;
        Vector::from_vec(
            setup.average(&nash.iter().flat_map(|each| each.mu.iter().copied()).collect::<Vec<_>>()),
        )
    } else {
        equilibrium.mu.clone()
    };
    // The distance that noise explains, in standard deviations of the states.
    let spread = equilibrium.population_covariance(game).diagonal().map(f64::sqrt);
    let drifts = if setup.cohorts.iter().any(|cohort| cohort.game.drifts_differ()) { 4.0 } else { 1.0 };
    let shocks = if game.has_common_noise() || model.has_counted_type() { 0.2 } else { 0.0 };
    let noise = 0.05 + shocks + drifts / (summary.agents as f64).sqrt();
    let is_away = (&summary.mean - target)
        .iter()
        .zip(&spread)
        .any(|(error, spread)| *spread > 0.0 && error.abs() > noise * spread);
    is_away.then(|| {
        format!(
            "Regret is small, but the mean is still on its way to the fixed point, {:.3} from mu*. Each agent is near its best response to a mean that moves slowly (rho_iteration is {:.3}); raise learning.rounds.",
            (&summary.mean - &equilibrium.mu).norm(),
            plan.reference.rho_iteration
        )
    })
}
