//! One run: its plan, the driver over an engine and a judge, what it records, and its verdict.

mod choice;
mod diagnosis;
mod driver;
mod engine;
pub mod environment;
mod episodes;
mod error;
mod final_values;
pub(crate) mod json;
pub(crate) mod limit;
mod notice;
mod options;
mod paths;
mod plan;
pub(crate) mod precision;
pub(crate) mod refusal;
mod result_file;
mod simulation;
mod standing;
mod start;
mod stationary;
mod summary;
#[cfg(test)]
mod tests;
mod verdict;
mod yardstick;

pub(crate) use choice::plan;
pub(crate) use driver::run_planned;
pub use driver::{Run, run};
pub use engine::EpisodeSummary;
pub use error::RunError;
pub(crate) use limit::INFINITE_POPULATION;
pub use limit::{Limit, LimitState};
pub use notice::Notice;
pub use options::RunOptions;
pub(crate) use plan::Plan;
pub use simulation::Simulation;
pub(crate) use standing::Standing;
pub use summary::{CurvePoint, RunSummary, TypeSummary};
pub use verdict::Verdict;
