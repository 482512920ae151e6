//! The gaps of one policy over several N, the N-player equilibria, and their check by experiment.

mod dataset;
mod experiment;
mod json;
mod options;
mod row;
mod study;
mod table;
mod twin;

pub use options::{GapOptions, GapPolicy};
pub use row::GapRow;
pub(crate) use row::{Distance, Figures};
pub use study::{GapStudy, gaps};
pub use table::GapTable;

use super::solve::first_states;
use crate::exact::{self, Gap, SolveError};
use crate::game::Model;
use crate::scenario::{Scenario, Start};

/// The policy that is judged unless another is asked for.
pub(crate) fn default_policy(model: &Model) -> Start {
    if GapPolicy::default_for(model) == GapPolicy::Equilibrium { Start::Equilibrium } else { Start::Feedback }
}

/// Each type's gaps of that policy.
pub(crate) fn default_gaps(scenario: &Scenario, agents: u64) -> Result<Vec<Gap>, SolveError> {
    let strategy = GapPolicy::default_for(scenario.model()).strategy(scenario)?;
    exact::gaps(scenario.model(), agents, &strategy, &first_states(scenario))
}
