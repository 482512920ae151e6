//! Runs, gaps and benchmarks: drive the population, measure it with the exact solvers, and record it.

mod bench;
mod destination;
pub mod examples;
pub mod gaps;
pub(crate) mod json;
pub mod judge;
mod measure;
pub(crate) mod plan;
mod recorder;
pub(crate) mod resources;
mod run;
pub mod solve;
pub(crate) mod statistics;
mod summary;

pub use bench::{Benchmark, Machine, benchmark, standard_grid};
pub use measure::RegretSummary;
pub use plan::equilibrium_of;
pub use resources::bytes_text;
pub use run::{Notice, run, run_on_ranks};
pub use statistics::Interval;
pub use summary::{Profile, RunSummary};

use crate::lanes::{Isa, Simd};
use crate::scenario::ScenarioError;
use crate::store::StoreError;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

/// Where a run's result goes.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Output {
    /// No file and no checkpoints; only the summary.
    #[default]
    None,
    /// This HDF5 file, with its checkpoint beside it.
    File(PathBuf),
    /// The first of `STEM-1.h5`, `STEM-2.h5`, ... that is free.
    Numbered(PathBuf),
}

/// How to carry out a run. None of it changes the numbers, except `Simd::Portable` in their last bits.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct RunOptions {
    /// Where the result goes.
    pub output: Output,
    /// `None` uses every core.
    pub threads: Option<usize>,
    /// The instruction set.
    pub simd: Simd,
    /// Replace an existing result.
    pub force: bool,
    /// Go on from the output's checkpoint, if it has one.
    pub resume: bool,
    /// The time between checkpoints.
    pub checkpoint_every: Duration,
    /// Set it, from any thread, to make the run save a checkpoint and stop.
    pub stop: Arc<AtomicBool>,
    /// Time each stage, which slows the run a little.
    pub(crate) profile: bool,
}

impl Default for RunOptions {
    fn default() -> Self {
        Self {
            output: Output::None,
            threads: None,
            simd: Simd::Auto,
            force: false,
            resume: false,
            checkpoint_every: Duration::from_secs(60),
            stop: Arc::default(),
            profile: false,
        }
    }
}

/// Why a run did not finish. Each prints as a message with its place, cause and remedy.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum RunError {
    /// The scenario cannot be run.
    #[error(transparent)]
    Scenario(#[from] ScenarioError),
    /// An option cannot be honoured.
    #[error("error: {option}: {cause}\n  remedy: {remedy}")]
    #[non_exhaustive]
    Option {
        /// Its name on the command line.
        option: String,
        /// What is wrong.
        cause: String,
        /// What to do.
        remedy: String,
    },
    /// A file was refused, or could not be written.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The population blew up. Its file is readable up to there.
    #[error("error: the run diverged at step {step}, in round {}\n  cause: {cause}\n  remedy: {remedy}", round + 1)]
    #[non_exhaustive]
    Diverged {
        /// The steps taken.
        step: u64,
        /// The round, from 0.
        round: u64,
        /// What blew up.
        cause: String,
        /// What to do.
        remedy: &'static str,
    },
    /// It was asked to stop, and has saved what it did.
    #[error("interrupted; what was done is saved")]
    Interrupted,
}

impl RunError {
    pub(crate) fn option(option: &str, cause: impl ToString, remedy: impl ToString) -> Self {
        Self::Option { option: option.into(), cause: cause.to_string(), remedy: remedy.to_string() }
    }

    /// The message as one line, for a table.
    pub(crate) fn brief(&self) -> String {
        let text = self.to_string();
        let parts = text
            .lines()
            .filter_map(|line| line.strip_prefix("error: ").or(line.trim_start().strip_prefix("cause: ")));
        parts.collect::<Vec<_>>().join(": ")
    }
}

impl RunOptions {
    pub(crate) fn isa(&self) -> Result<Isa, RunError> {
        Isa::new(self.simd).ok_or_else(|| {
            let names: Vec<_> = Isa::available().iter().map(|isa| isa.simd.name()).collect();
            let cause = format!("this processor does not have {}", self.simd.name());
            RunError::option("--simd", cause, format!("choose auto, or one of {}", names.join(", ")))
        })
    }

    pub(crate) fn thread_count(&self) -> usize {
        self.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from)).max(1)
    }

    pub(crate) fn pool(&self) -> Result<rayon::ThreadPool, RunError> {
        let isa = self.isa()?;
        let pool = rayon::ThreadPoolBuilder::new()
            .start_handler(move |_| isa.choose_for_this_thread())
            .num_threads(self.thread_count())
            .thread_name(|index| format!("agents-{index}"));
        pool.build().map_err(|error| RunError::option("--threads", error, "ask for fewer threads"))
    }
}
