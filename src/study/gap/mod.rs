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
pub(crate) use row::{Distance, GapFigures};
pub use study::{GapStudy, gaps};
pub use table::GapTable;

use crate::game::Model;
use crate::input::scenario::{Scenario, Start};

/// The policy that is judged unless another is asked for.
pub(crate) fn default_policy(model: &Model) -> Start {
    if GapPolicy::default_for(model) == GapPolicy::Equilibrium { Start::Equilibrium } else { Start::Feedback }
}

/// Its exact gaps, at the scenario's N.
pub(crate) fn default_row(scenario: &Scenario) -> GapRow {
    table::Incumbents::new(scenario.clone(), None).row(scenario.agents, &GapOptions::default())
}
