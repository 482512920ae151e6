//! Every agent's regret against the others as they are: what it would gain by its best response.

mod approximate;
mod averages;
mod compressed;
mod fluctuation;
mod full_loop;
mod full_state;
mod groups;
mod horizon;
mod loops;
mod order;
mod own_state;
mod problem;
mod profile;
mod projection;
mod refine;
mod request;
mod risky;
mod small_gain;
mod stationary;
mod statistics;
mod steady;
mod table;
#[cfg(test)]
mod tests;
mod winding;

pub(crate) use groups::sum_by_cohort;
pub(crate) use profile::OwnedBlock;
pub(crate) use request::{AgentBlock, Judge, PoliciesView, Request};
pub(crate) use table::{AgentRegrets, RegretTable};
pub use table::{RegretStatistics, RegretSummary};

use crate::exact::FirstStates;
use crate::game::{Cohort, Model};

struct StationaryJudge(Vec<Cohort>);

impl Judge for StationaryJudge {
    fn regrets(&self, policies: &PoliciesView, request: &Request) -> RegretTable {
        stationary::judge(&policies.blocks, &self.0, policies.communicator, request)
    }
}

/// For these `cohorts` of a model, who start from `first`.
pub(crate) fn judge_of(model: &Model, cohorts: Vec<Cohort>, first: Vec<FirstStates>) -> Box<dyn Judge> {
    match model.game().horizon() {
        steps if model.has_risk() => {
            let steps = steps.unwrap_or(1);
            Box::new(risky::UnderRisk(horizon::ToHorizon { model: model.clone(), cohorts, first, steps }))
        }
        Some(steps) => Box::new(horizon::ToHorizon { model: model.clone(), cohorts, first, steps }),
        None => Box::new(StationaryJudge(cohorts)),
    }
}
