//! Runs, gaps and benchmarks: drive the population, measure it with the exact solvers, and record it.

mod bench;
mod destination;
mod diagnosis;
mod error;
mod exact_critic;
pub mod examples;
pub mod gaps;
pub(crate) mod json;
pub mod judge;
mod limit_path;
mod measure;
mod options;
pub(crate) mod plan;
mod preflight;
mod recorder;
mod reference;
pub(crate) mod resources;
mod result_file;
mod run;
mod schema;
mod simulation;
pub mod solve;
pub(crate) mod statistics;
mod summary;
mod verdict;

pub use bench::{Benchmark, Machine, benchmark, standard_grid};
pub use error::RunError;
pub use options::{Output, RunOptions};
pub use reference::equilibrium_of;
pub use resources::bytes_text;
pub use run::{Notice, Run, run, run_planned};
pub use simulation::Simulation;
pub use statistics::Interval;
pub use summary::{CurvePoint, Profile, RunSummary, TypeSummary};
pub use verdict::Verdict;
