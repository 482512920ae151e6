//! From a scenario to its plan, by way of the engine that can play it.

use super::error::RunError;
use super::plan::Plan;
use super::{episodes, stationary};
use crate::base::PolicyProfile;
use crate::input::scenario::Scenario;
use crate::learn::Learner;
use crate::store::resources::ExactNeed;
use std::sync::Arc;

/// Checks a run that starts from these `policies` if there are any, and has this `learner` of the caller's own.
pub(crate) fn plan(
    scenario: &Scenario,
    policies: Option<Arc<PolicyProfile>>,
    learner: Option<&(dyn Learner + '_)>,
) -> Result<Plan, RunError> {
    if learner.is_some() || scenario.types.iter().any(|each| each.learns) {
        scenario.check_learnable()?;
    }
    if let Some(policies) = &policies {
        policies.check(
            "the first policies",
            scenario.game().shape(),
            scenario.types.len(),
            scenario.game().horizon(),
        )?;
    }
    let scenario =
        scenario.with_agents(policies.as_ref().map_or(scenario.agents, |policies| policies.agents as u64));
    scenario.check_risk(policies.as_deref())?;
    ExactNeed::of_runs(&scenario, 1).check(&scenario, 1)?;
    Ok(match scenario.game().horizon() {
        None => stationary::plan(scenario, policies, learner)?,
        Some(horizon) => episodes::plan(scenario, horizon, policies, learner)?,
    })
}
