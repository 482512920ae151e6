//! How to carry out a run.

use super::error::RunError;
use crate::base::{Argument, Fault, PolicyProfile};
use crate::numeric::lanes::{Isa, Simd};
use crate::store::destination::Output;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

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
    pub(crate) fn isa(&self) -> Result<Isa, Fault> {
        Isa::new(self.simd).ok_or_else(|| {
            let names: Vec<_> = Isa::available().iter().map(|isa| isa.simd.name()).collect();
            let cause = format!("this processor does not have {}", self.simd.name());
            Fault::argument(Argument::Simd, cause, format!("choose auto, or one of {}", names.join(", ")))
        })
    }

    pub(crate) fn check_stop(&self) -> Result<(), RunError> {
        if self.stop.load(Relaxed) { Err(RunError::Interrupted) } else { Ok(()) }
    }

    pub(crate) fn thread_count(&self) -> usize {
        self.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from)).max(1)
    }

    pub(crate) fn pool(&self) -> Result<rayon::ThreadPool, Fault> {
        let isa = self.isa()?;
        let pool = rayon::ThreadPoolBuilder::new()
            .start_handler(move |_| isa.choose_for_this_thread())
            .num_threads(self.thread_count())
            .thread_name(|index| format!("agents-{index}"));
        pool.build().map_err(|error| Fault::argument(Argument::Threads, error, "ask for fewer threads"))
    }
}
