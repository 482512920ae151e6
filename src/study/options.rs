//! How to carry out a run.

use super::error::RunError;
use crate::base::PolicyProfile;
use crate::lanes::{Isa, Simd};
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
    /// No file and no checkpoints; the summary holds the [`Dataset`](crate::Dataset).
    Memory,
}

/// How to carry out a run. Only `policies` changes the numbers, and `Simd::Portable` their last bits.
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
    /// Each agent's first policy, and perhaps its drift, in place of the scenario's. It sets N.
    pub policies: Option<Arc<PolicyProfile>>,
    /// Files that the output must not replace, whatever `force` says.
    pub inputs: Vec<PathBuf>,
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
            policies: None,
            inputs: Vec::new(),
            profile: false,
        }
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
