//! The refusal of a game that has no equilibrium, and what would give it one.

use crate::base::ScenarioError;
use crate::exact::{self, SolveError, has_unsteered_copies};
use crate::game::{Model, Terms};
use crate::input::scenario::Scenario;
use crate::numeric::linalg::Matrix;

pub(super) const SHARE_THE_PLANT: &str =
    "if the players steer one plant, let the mean be its state, as `throng example shared-plant` does";

/// An error that points at the key that is most to blame.
pub(crate) fn no_equilibrium(scenario: &Scenario, error: SolveError) -> ScenarioError {
    let is_of_policy =
        matches!(error, SolveError::NoPlanner | SolveError::SeveralTypes | SolveError::NotBuilt { .. });
    // Copies drift apart over a horizon too, but that leaves the equilibrium as it is.
    if !is_of_policy && scenario.game().horizon().is_none() && has_unsteered_copies(scenario.model()) {
        let cause = "each player has its own copy of a state that does not decay, and no action can close a gap between the copies";
        return scenario.refuse(
            "dynamics.A",
            "leaves the game without an equilibrium",
            cause,
            SHARE_THE_PLANT,
        );
    }
    let is_of_risk = match error {
        SolveError::InfiniteRisk { .. } => true,
        SolveError::Horizon => false,
        _ => {
            !is_of_policy
                && scenario.model().has_risk()
                && has_finite_cost(scenario, 0.0)
                && !has_finite_cost(scenario, 1.0)
        }
    };
    if is_of_risk {
        return excessive_risk(scenario, error);
    }
    if let SolveError::NoMinimum { of_type, step } = error {
        return no_minimum(scenario, of_type.unwrap_or(0), step);
    }
    let key = match error {
        SolveError::NotBuilt { feature } => {
            return scenario.refuse(feature, "is not built for this policy", "", "use the feedback policy");
        }
        SolveError::NotStabilisable => "dynamics.B",
        SolveError::UnseenMode => "cost.Q",
        SolveError::NoPlanner | SolveError::NotConverged { .. } => "cost.P",
        SolveError::SeveralTypes => "types",
        SolveError::ActionNotUnique => "cost.R",
        SolveError::Horizon | SolveError::TooLarge { .. } => "time.horizon",
        _ => "dynamics.A",
    };
    let problem = match error {
        SolveError::Horizon | SolveError::NoSteadyState { .. } => {
            "leaves the game without a steady equilibrium"
        }
        SolveError::NotConverged { .. } => "leaves the game without an equilibrium that could be found",
        SolveError::NoPlanner | SolveError::SeveralTypes => "leaves the game without a planner",
        SolveError::TooLarge { .. } => "is too long for so many states and types",
        _ => "leaves the game without an equilibrium",
    };
    let remedy = match error {
        SolveError::NotStabilisable
        | SolveError::Precision
        | SolveError::TooLarge { .. }
        | SolveError::NoPlanner
        | SolveError::SeveralTypes => error.remedy().into(),
        SolveError::Horizon | SolveError::NoSteadyState { .. } => {
            "judge the feedback policy, which needs no steady state".into()
        }
        SolveError::NotConverged { .. } => "weaken A_bar or P; a game of N players may still have one".into(),
        _ => format!(
            "{}; a game of N players may still have one, which `gap --nash` looks for",
            error.remedy()
        ),
    };
    scenario.refuse(key, problem, &error.to_string(), &remedy)
}

/// Whether the game has an equilibrium of finite cost at this `share` of every type's risk.
fn has_finite_cost(scenario: &Scenario, share: f64) -> bool {
    let model = scenario.model().with_given(|_, terms| terms.risk *= share);
    exact::feedback(&model)
        .and_then(|found| exact::outcomes(&model, None, &found, &scenario.first_states()))
        .is_ok()
}

/// With the largest risk, to three digits, at which it has one.
fn excessive_risk(scenario: &Scenario, error: SolveError) -> ScenarioError {
    let (problem, cause, of_type, kept) = match error {
        SolveError::InfiniteRisk { of_type } => {
            let cause = "rare runs of noise outweigh all else in E exp(risk * cost), whatever an agent does";
            ("makes an agent's cost infinite", cause, of_type, "it finite")
        }
        _ => {
            let cause =
                "it has one without risk; an agent who counts on luck may no longer stabilise its state";
            ("leaves the game without an equilibrium", cause, None, "one")
        }
    };
    let model = scenario.model();
    let index = of_type.or(model.types().iter().position(|each| each.game.has_risk())).unwrap_or(0);
    let given = model.types()[index].game.given().risk;
    let works = |size: &f64| has_finite_cost(scenario, size / given.abs());
    let number = |digits: i32, power: i32| format!("{digits}e{power}").parse().unwrap_or(0.0);
    let powers = Vec::from_iter(-200..=given.abs().log10().floor() as i32);
    let power = powers.partition_point(|&power| works(&number(1, power))).checked_sub(1);
    let remedy = power.map_or("bring it nearer to 0".into(), |power| {
        let sizes = Vec::from_iter((100..1000).map(|digits| number(digits, powers[power] - 2)));
        let finite = sizes.partition_point(|size| *size < given.abs() && works(size));
        let others = if model.has_types() { ", with the other types' in proportion" } else { "" };
        format!("the largest that leaves {kept} is {:?}{others}", sizes[finite.max(1) - 1].copysign(given))
    });
    scenario.refuse_type(index, "cost.risk", problem, cause, remedy)
}

/// Nearly the least that must be added to the diagonal of a type's `weight` for the game to have an equilibrium.
fn enough(model: &Model, index: usize, weight: fn(&mut Terms) -> &mut Matrix) -> Option<f64> {
    let given = model.types()[index].game.given();
    let power = given.Q.amax().max(given.R.amax()).max(f64::MIN_POSITIVE).log10().floor() as i32;
    let rungs = (power - 8..power + 8).flat_map(|power| [1, 2, 5].map(|lead| format!("{lead}e{power}")));
    let ladder: Vec<f64> = rungs.filter_map(|rung| rung.parse().ok()).collect();
    let works = |more: &f64| {
        let raised = model.with_given(|of_type, terms| {
            let weight = weight(terms);
            weight.set_diagonal(&weight.diagonal().add_scalar(if of_type == index { *more } else { 0.0 }));
        });
        (raised.mean_stands_still() && exact::equilibria(&raised).is_ok()) || exact::feedback(&raised).is_ok()
    };
    ladder.get(ladder.partition_point(|more| !works(more))).copied().filter(works)
}

fn no_minimum(scenario: &Scenario, index: usize, step: Option<usize>) -> ScenarioError {
    let cause = match step {
        Some(step) => {
            let phase = scenario.game().phase(step).map(|phase| format!(" in the phase {:?},", phase.name));
            let phase = phase.unwrap_or_default();
            format!(
                "at step {step}, counted from 0,{phase} an agent's curvature in its own action is not positive"
            )
        }
        None => "no stabilising policy has the least cost, or many have".into(),
    };
    let (key, more) = match enough(scenario.model(), index, |terms| &mut terms.R) {
        Some(more) => ("cost.R", Some(more)),
        None => ("cost.Q", enough(scenario.model(), index, |terms| &mut terms.Q)),
    };
    let change = more.map_or("raise R and Q".into(), |more| {
        let phases = if scenario.game().phases().is_empty() { "" } else { ", also in every phase," };
        format!("adding {more:?} to the diagonal of {}{phases} gives a minimum", &key["cost.".len()..])
    });
    let remedy = format!("check the signs, as a profit is a negative cost; {change}, but in another game");
    scenario.refuse_type(index, key, "leaves an agent's cost without a unique minimum", &cause, remedy)
}
