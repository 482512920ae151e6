//! The policies that a scenario's `start` names.

use crate::base::ScenarioError;
use crate::exact::{self, SolveError, Strategy};
use crate::input::scenario::{Scenario, Start};

/// Those of all types, by step, if this type's `start` is one of the feedback forms.
pub(super) fn solved_strategy(scenario: &Scenario, index: usize) -> Result<Option<Strategy>, SolveError> {
    let found = match scenario.types[index].start {
        Start::Given | Start::Equilibrium => return Ok(None),
        Start::Feedback => exact::feedback(&scenario.model),
        Start::Nash => exact::nash_policies(&scenario.model, scenario.agents),
        Start::Planner => exact::planner_policy(&scenario.model),
    };
    found.map(Some)
}

/// The same for each type, or an error that points at `start`.
pub(super) fn named_strategies(scenario: &Scenario) -> Result<Vec<Option<Strategy>>, ScenarioError> {
    let mut named: Vec<Option<Strategy>> = Vec::new();
    for (index, each) in scenario.types.iter().enumerate() {
        let earlier = scenario.types[..index].iter().position(|earlier| earlier.start == each.start);
        let found =
            earlier.map_or_else(|| solved_strategy(scenario, index), |earlier| Ok(named[earlier].clone()));
        let problem = "names a policy that does not exist";
        named.push(found.map_err(|error| {
            scenario.refuse_type(index, "policy.start", problem, &error.to_string(), error.remedy())
        })?);
    }
    Ok(named)
}
