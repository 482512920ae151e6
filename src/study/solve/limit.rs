//! What `solve` and `gap` both need to know of a scenario's infinite population.

use crate::exact::{self, FirstStates, GrowingMode, Outcome, SolveError, Strategy};
use crate::game::{Game, Model};
use crate::linalg::Vector;
use crate::scenario::{Scenario, ScenarioError};

pub(crate) const UNSETTLED: &str = "the states do not settle, though the discount keeps the cost finite";

/// A strategy, and what it leads to in the infinite population.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Play {
    /// Each type's policy, by step if there is a horizon.
    pub strategy: Strategy,
    /// One for each type, from the scenario's first states.
    pub outcomes: Vec<Outcome>,
}

impl Play {
    pub(crate) fn new(scenario: &Scenario, strategy: Strategy) -> Result<Self, SolveError> {
        let outcomes = exact::outcomes(scenario.model(), None, &strategy, &first_states(scenario))?;
        Ok(Self { strategy, outcomes })
    }

    pub(crate) fn feedback(scenario: &Scenario) -> Result<Self, SolveError> {
        Self::new(scenario, exact::feedback(scenario.model())?)
    }

    /// The mode that has made some figure NaN.
    pub(crate) fn withheld(&self) -> Option<GrowingMode> {
        self.outcomes.iter().find_map(|outcome| outcome.withheld)
    }

    /// A type's steady mean state, or its mean at the horizon.
    pub(crate) fn mu(&self, index: usize) -> Option<&Vector> {
        self.outcomes[index].mu.as_ref()
    }
}

/// Each type's `x0` and `x0_cov`.
pub(crate) fn first_states(scenario: &Scenario) -> Vec<FirstStates> {
    scenario.types.iter().map(|each| FirstStates::new(each.x0.clone(), each.x0_cov.clone())).collect()
}

/// None for a game without types.
pub(crate) fn type_names(model: &Model) -> Vec<String> {
    model.types().iter().filter(|_| model.has_types()).map(|each| each.name.clone()).collect()
}

/// Whether only the steady mean matters to an agent of the infinite population, so that it need not watch it.
pub(crate) fn mean_stands_still(model: &Model) -> bool {
    model.game().is_average() && !model.mean_moves()
}

/// Words that follow the cost of one step.
pub(crate) fn one_step(game: &Game) -> &'static str {
    let is_rate = game.given().time.dt.is_some() && game.is_average();
    if is_rate { "a step, as a rate per unit of time" } else { "a step" }
}

/// Words that follow the cost that an agent minimises.
pub(crate) fn objective(game: &Game) -> String {
    let total = if game.discount() < 1.0 { "in the discounted total" } else { "in total" };
    match game.horizon() {
        Some(steps) => format!("{total} over {steps} steps, from the first states"),
        None if game.is_average() => one_step(game).into(),
        None => format!("{total}, from the first states"),
    }
}

/// An error that points at the key that is most to blame.
pub(crate) fn no_equilibrium(scenario: &Scenario, error: SolveError) -> ScenarioError {
    let key = match error {
        SolveError::NotStabilisable => "dynamics.B",
        SolveError::UnseenMode => "cost.Q",
        SolveError::NoBestResponse | SolveError::NotConverged { .. } => "cost.P",
        SolveError::ActionNotUnique => "cost.R",
        SolveError::Horizon | SolveError::TooLarge { .. } => "time.horizon",
        _ => "dynamics.A",
    };
    let problem = match error {
        SolveError::Horizon | SolveError::NoSteadyState { .. } => {
            "leaves the game without a steady equilibrium"
        }
        SolveError::NotConverged { .. } => "leaves the game without an equilibrium that could be found",
        SolveError::TooLarge { .. } => "is too long for so many states and types",
        _ => "leaves the game without an equilibrium",
    };
    let remedy = match error {
        SolveError::NotStabilisable | SolveError::Precision | SolveError::TooLarge { .. } => {
            error.remedy().into()
        }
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
