//! What keeps a scenario from being run, and what is worth a warning before it is.

use crate::base::{Named, Policy, ScenarioError};
use crate::exact::{Equilibrium, SolveError, check_policies, helpful_damping, own_optimum, stabilising_gain};
use crate::game::{Cohort, Terms};
use crate::input::scenario::{Scenario, Start, matrix_text};
use crate::learn::{ActorKind, CriticKind, Form, Needs, Sees};
use crate::numeric::lanes::MAX_DIMENSIONS;
use crate::numeric::linalg::Stable;
use crate::run::limit::{Limit, LimitState};
use crate::run::refusal::no_equilibrium;
use crate::sim::{Damping, Method};

pub(crate) fn check_dimensions(scenario: &Scenario) -> Result<(), ScenarioError> {
    let (m, k) = (scenario.game().states(), scenario.game().actions());
    if m + k > MAX_DIMENSIONS {
        let cause = format!("m + k is {m} + {k}, and the simulator's limit is {MAX_DIMENSIONS}");
        return Err(scenario.refuse(
            "dynamics.B",
            "has too many states and actions to simulate",
            &cause,
            "use `solve` and `gap`, which take larger games",
        ));
    }
    Ok(())
}

/// Refuses the learners that are not built for altruists. `needs` are those of the caller's own.
pub(crate) fn check_altruists(scenario: &Scenario, needs: Option<Needs>) -> Result<(), ScenarioError> {
    let (game, method, learner) = (scenario.game(), scenario.schedule.method, &scenario.types[0].learner);
    if !game.has_altruists() || method == Method::Off {
        return Ok(());
    }
    if !game.is_team() {
        let cause = format!("it is {}, and learners are either selfish or a team", game.terms().altruism);
        let remedy = "use 0 or 1, or set learning.method = \"off\"";
        return Err(scenario.refuse(
            "cost.altruism",
            "between 0 and 1 is not built for learners",
            &cause,
            remedy,
        ));
    }
    let (key, value, remedy) = match needs {
        _ if method == Method::Nested => ("learning.method", method.name(), "use \"live\""),
        Some(Needs::Critic) => {
            let (problem, cause) = (
                "is not built for a learner that needs the critic",
                "a team's value has two parts, and such a learner is shown one",
            );
            return Err(scenario.refuse(
                "cost.altruism",
                problem,
                cause,
                "let the learner ask for the paths",
            ));
        }
        Some(_) => return Ok(()),
        None if learner.actor != ActorKind::Natural => {
            ("learning.actor", learner.actor.name(), "use \"natural\"")
        }
        None if learner.form == Form::Paper => ("learning.form", learner.form.name(), "use \"conditioned\""),
        None if matches!(learner.critic, CriticKind::Lstd | CriticKind::Model) => return Ok(()),
        None => ("learning.critic", learner.critic.name(), "use \"lstd\" or \"model\""),
    };
    Err(scenario.refuse(
        key,
        &format!("cannot be {value:?} in a team"),
        "it is not built for cost.altruism = 1",
        remedy,
    ))
}

/// The state that nothing moves, if there is one.
fn constant_state(t: &Terms) -> Option<usize> {
    let is_constant = |&i: &usize| {
        let inputs = [&t.B, &t.A_bar, &t.B_bar, &t.noise_cov, &t.common_noise_cov, &t.d_cov];
        let keeps_itself = t.A.row(i).iter().enumerate().all(|(j, &entry)| entry == f64::from(i == j));
        keeps_itself && t.d[i] == 0.0 && inputs.iter().all(|input| input.row(i).amax() == 0.0)
    };
    (0..t.d.len()).find(is_constant)
}

/// For a game in which neither the infinite population nor its N players have a steady equilibrium.
pub(crate) fn no_reference(scenario: &Scenario, error: SolveError) -> ScenarioError {
    for (index, each) in scenario.model.types().iter().enumerate() {
        let Some(i) = constant_state(each.game.terms()) else { continue };
        let (t, x0) = (each.game.given(), &scenario.types[index].x0);
        let d = (&t.d + (t.A.column(i) + t.A_bar.column(i)) * x0[i]).remove_row(i);
        let cause = format!("x[{i}] never changes, and a run needs states that forget their start");
        let remedy = format!(
            "drop that state and write the constant as d = {:?}; its products with other states and actions in the cost become linear_x and linear_u",
            d.as_slice()
        );
        return scenario.refuse_type(index, "dynamics.A", "has a constant state", &cause, remedy);
    }
    if let SolveError::NoSteadyState { .. } = error {
        let remedy = format!("{}; or give the game a time.horizon", error.remedy());
        return scenario.refuse(
            "dynamics.A",
            "leaves a run no steady equilibrium",
            &error.to_string(),
            remedy,
        );
    }
    no_equilibrium(scenario, error)
}

/// The nested method needs a mean that settles, and agents who take it as given.
pub(crate) fn check_method(scenario: &Scenario, limit: &Limit) -> Result<(), ScenarioError> {
    let cause = match scenario.game() {
        _ if scenario.schedule.method != Method::Nested => return Ok(()),
        game if game.terms().common_sigma > 0.0 => {
            "under policy.common_sigma the mean never settles, so there is none to freeze"
        }
        game if game.has_common_noise() => {
            "under common noise the mean never settles, so there is none to freeze"
        }
        _ if limit.replaces.is_some() => {
            "agents who take the mean as given have no steady equilibrium in this game"
        }
        _ => return Ok(()),
    };
    Err(scenario.refuse("learning.method", "cannot be \"nested\"", cause, "use \"live\""))
}

/// `needs` are those of the caller's own learner.
pub(crate) fn check_learners(scenario: &Scenario, needs: Option<Needs>) -> Result<(), ScenarioError> {
    let (method, shape) = (scenario.schedule.method, scenario.game().shape());
    if method == Method::Off && needs.is_some() {
        let cause = "a learner was given, but no type learns";
        return Err(scenario.refuse("learning.method", "is \"off\"", cause, "use \"live\" or \"nested\""));
    }
    for (index, settings) in scenario.types.iter().enumerate().filter(|(_, settings)| settings.learns) {
        let refuse =
            |key, problem, cause: &str, remedy| Err(scenario.refuse_type(index, key, problem, cause, remedy));
        let is_exact = settings.learner.is_exact();
        let estimates = needs.map_or(!is_exact, |needs| needs == Needs::Critic);
        if settings.learner.critic == CriticKind::Exact && needs == Some(Needs::Critic) {
            let cause = "a learner of your own can act only on a critic that estimates";
            return refuse("learning.critic", "cannot be \"exact\"", cause, "use \"model\" or \"lstd\"");
        }
        if (method == Method::Nested || (is_exact && needs.is_none()))
            && own_optimum(&scenario.model.types()[index].game).is_err()
        {
            let key = if method == Method::Nested { "learning.method" } else { "learning.critic" };
            let cause = "this type's cost has a minimum only through its own part in the mean";
            return refuse(
                key,
                "holds the mean fixed",
                cause,
                "use the live method, and a critic that estimates",
            );
        }
        let has_critic = needs.is_some() || settings.learner.actor == ActorKind::Natural;
        let (critic, n) = (settings.learner.critic, shape.n());
        let limit = if has_critic { critic.max_dimensions() } else { MAX_DIMENSIONS };
        let is_joined = settings.learner.sees == Sees::Mean && !scenario.game().is_team();
        let width = n + if is_joined { scenario.types.len() * shape.m } else { 0 };
        if estimates && width > MAX_DIMENSIONS {
            let cause = format!(
                "with every type's mean it has {width} states and actions, and the limit is {MAX_DIMENSIONS}"
            );
            return refuse(
                "policy.sees",
                "makes the learner's state too large",
                &cause,
                "use \"own\", or fewer states or types",
            );
        }
        if estimates && width > limit {
            let means = if width > n { ", with every type's mean" } else { "" };
            let cause = format!(
                "the learner has {width} states and actions{means}, and the limit of {} is {limit}",
                critic.name()
            );
            let remedy = format!("set learning.critic = \"model\" or \"td0\", which take {MAX_DIMENSIONS}");
            return Err(scenario.refuse_type(
                index,
                "learning.critic",
                "cannot take a game this large",
                &cause,
                &remedy,
            ));
        }
        if estimates && scenario.model.types()[index].game.terms().sigma == 0.0 {
            let cause = "a learner who never explores cannot tell what an action is worth";
            let remedy =
                "set it above 0, at about the size of a typical action, or set learning.method = \"off\"";
            return refuse("policy.sigma", "is 0", cause, remedy);
        }
    }
    Ok(())
}

/// The first policies must stabilise every agent and the mean.
pub(crate) fn check_first_policies(
    scenario: &Scenario,
    equilibrium: &[Policy],
    cohorts: &[Cohort],
    policies: &[Policy],
) -> Result<(), ScenarioError> {
    // Even a lone agent of a plain game must be stable by itself, since its learner starts from that.
    let mut alone = cohorts.to_vec();
    alone
        .iter_mut()
        .filter(|_| !scenario.model.has_types())
        .for_each(|cohort| cohort.agents = Cohort::INFINITE);
    let error = match check_policies(&alone, policies) {
        Ok(_) => return Ok(()),
        // The nested method freezes the mean, so the mean's own loop is never played.
        Err(SolveError::UnstablePopulation { .. }) if scenario.schedule.method == Method::Nested => {
            return Ok(());
        }
        Err(error) => error,
    };
    let is_unstable =
        |index: &usize| Stable::new(cohorts[*index].game.closed_loop(&policies[*index].K)).is_none();
    let index = (0..cohorts.len()).find(is_unstable).unwrap_or(0);
    let is_given = scenario.types[index].start == Start::Given;
    let without_L = if policies[index].follows_mean() { ", with L = 0" } else { "" };
    let remedy = match stabilising_gain(&cohorts[index].game, &equilibrium[index].K).map(|K| matrix_text(&K))
    {
        Some(K) if is_given => format!(
            "start{without_L} from a gain that stabilises both an agent and the mean, such as K = {K}"
        ),
        Some(K) => format!("set start = \"given\" and K = {K}"),
        None => "no gain was found that stabilises both an agent and the mean; weaken A_bar".into(),
    };
    let (key, problem) = if is_given {
        ("policy.K", "does not stabilise")
    } else {
        ("policy.start", "begins at an unstable equilibrium")
    };
    Err(scenario.refuse_type(index, key, problem, &error.to_string(), &remedy))
}

pub(crate) fn warnings(scenario: &Scenario, limit: &Limit) -> Vec<String> {
    let mut warnings = scenario.warnings().to_vec();
    if scenario.schedule.method == Method::Off {
        return warnings;
    }
    if scenario.game().is_team() {
        let timid = "with policy.common_sigma = 0 the mean action hardly varies, so a team learns slowly how to move its mean";
        warnings.extend(
            (scenario.game().terms().common_sigma == 0.0 && scenario.agents > 1).then(|| timid.into()),
        );
        return warnings;
    }
    let is_blind = scenario.types.iter().any(|each| each.learns && each.learner.sees == Sees::Own);
    if limit.replaces.is_some() {
        let blind = "learners who see only their own state head for another equilibrium than the run is set against; set policy.sees = \"mean\"";
        warnings.extend(is_blind.then(|| blind.into()));
        return warnings;
    }
    let (states, rho) = (limit.states(), limit.rho_iteration(&scenario.model));
    let policies: Vec<_> = states.iter().map(|each| each.on_own_state(&LimitState::means(&states))).collect();
    if let Err(error) = check_policies(&scenario.model.limit(), &policies) {
        warnings.push(format!("no finite population can stay at the fixed point, because under K* {error}"));
    }
    warnings.extend(match scenario.schedule.method {
        Method::Nested => nested_warning(scenario, &limit.steady[0], rho),
        _ => live_warning(&limit.steady[0], rho),
    });
    let cause = match (scenario.game().has_common_noise(), scenario.model.has_counted_type()) {
        (true, _) => Some("common noise"),
        (_, true) => Some("a type with a fixed count"),
        _ if scenario.game().terms().common_sigma > 0.0 => Some("common exploration"),
        _ => None,
    };
    if let Some(cause) = cause.filter(|_| is_blind) {
        let live =
            if scenario.schedule.method == Method::Nested { " and learning.method = \"live\"" } else { "" };
        warnings.push(format!(
            "ε will not vanish as N grows: {cause} keeps the mean moving at any N, and learners who see only their own state cannot answer it; set policy.sees = \"mean\"{live}"
        ));
    }
    warnings
}

fn nested_warning(scenario: &Scenario, equilibrium: &Equilibrium, rho: f64) -> Option<String> {
    let schedule = &scenario.schedule;
    // The last damping serves all later rounds, and fictitious play's falls below any other.
    let damping = if schedule.damping == Damping::Fictitious { 1e-3 } else { schedule.damping.at(u64::MAX) };
    let (rate, better) = helpful_damping(equilibrium, damping);
    let advice = match better {
        Some((damping, rate)) => format!("set learning.damping = {damping} for a rate of {rate:.3}"),
        None => "moving the mean by smaller steps would not help".into(),
    };
    (damping > 0.0 && rate >= 1.0 - 1e-9).then(|| {
        format!("the nested method will not converge: rho_iteration is {rho:.3}, and the error in the mean grows by a factor of {rate:.3} a round; {advice}")
    })
}

/// Live learners move a share of the way to their best responses, as damping would.
fn live_warning(equilibrium: &Equilibrium, rho: f64) -> Option<String> {
    let outlook = match helpful_damping(equilibrium, 1.0).1 {
        Some(_) => {
            "best responses overshoot the mean, so learners may swing about or be slow; if they are, try learning.critic = \"model\" and more rounds"
        }
        None => {
            "best responses lead away from the fixed point, so learners may never reach it, however small their steps"
        }
    };
    (rho >= 1.0).then(|| format!("rho_iteration is {rho:.3}: {outlook}"))
}
