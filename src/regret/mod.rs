//! Every agent's regret against the others as they are: what it would gain by its best response.

mod altruists;
mod averages;
mod cascade;
mod compressed;
mod full_loop;
mod full_state;
mod gaps;
mod groups;
mod horizon;
mod level;
mod loops;
mod order;
mod problem;
mod profile;
mod projection;
mod refine;
mod request;
mod response;
mod risky;
mod small_gain;
mod social;
mod stability;
mod stationary;
mod statistics;
mod steady;
mod table;
#[cfg(test)]
mod tests;
mod triangular;
mod winding;

pub(crate) use groups::sum_by_cohort;
pub(crate) use profile::OwnedBlock;
pub(crate) use request::{AgentBlock, Judge, PoliciesView, Request};
pub(crate) use social::SOCIAL;
pub use social::SocialRegret;
pub(crate) use table::{AgentRegrets, ONLY_DISCOUNTED, RegretTable, TWO_REGRETS};
pub use table::{RegretStatistics, RegretSummary};

use crate::base::Shape;
use crate::exact::FirstStates;
use crate::game::{Cohort, Model};

/// What judging takes beside the policies: the findings at two levels, their copies in the result, and what the
/// compression still misses of the agent.
pub(crate) fn bytes_per_agent(Shape { m, k }: Shape) -> f64 {
    (192 + size_of::<f64>() * m * (2 * m + k)) as f64
}

/// For these `cohorts` of a model, who start from `first`.
pub(crate) fn judge_of(model: &Model, cohorts: Vec<Cohort>, first: Vec<FirstStates>) -> Box<dyn Judge> {
    let planner = SocialRegret::is_found_for(model).then(|| social::PlannerRule::by_step(model));
    match model.game().horizon() {
        _ if model.has_risk() => Box::new(risky::UnderRisk { model: model.clone(), cohorts, first }),
        Some(steps) => Box::new(horizon::ToHorizon { model: model.clone(), cohorts, first, steps, planner }),
        None => Box::new(stationary::Endless { cohorts, first, mean_moves: model.mean_moves(), planner }),
    }
}
