//! `throng run`.

use super::common::{Common, Input};
use super::failure::Failure;
use super::progress::ProgressDisplay;
use super::signals::catch_interrupts;
use crate::input::scenario::Scenario;
use crate::numeric::reduce::Communicator;
use crate::report::text::shell_word;
use crate::report::{self, Report};
use crate::run::{Notice, Run, RunError, RunOptions};
use crate::store::destination::Output;
use crate::store::read_policies;
use clap::Args;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

#[derive(Args)]
#[command(after_help = "Examples:
  throng example planar | throng run -
  throng run planar.toml --set population.agents=1e5 --set learning.critic=td0
  throng run changed.toml --policies planar.h5
  throng run planar.toml -o long.h5 --resume --set learning.rounds=300")]
pub struct RunArguments {
    #[command(flatten)]
    pub input: Input,
    /// The HDF5 file [default: a new name under output/]
    #[arg(long, short, value_name = "FILE.h5")]
    pub output: Option<PathBuf>,
    /// Go on from the file's checkpoint, or start if there is none
    #[arg(long, requires = "output")]
    pub resume: bool,
    /// The time between checkpoints
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = seconds, allow_negative_numbers = true)]
    pub checkpoint_every: Duration,
    /// Start from the policies in a run's result, or in an HDF5 or .npz file; they set N
    #[arg(long, value_name = "FILE")]
    pub policies: Option<PathBuf>,
    /// Also print where the time went
    #[arg(long)]
    pub profile: bool,
}

fn seconds(text: &str) -> Result<Duration, String> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("give a number of seconds, 0 or more".into())
}

pub fn run(
    arguments: &RunArguments,
    common: &Common,
    communicator: &Communicator,
) -> Result<Report, Failure> {
    let scenario = load_on_ranks(&arguments.input, communicator)?;
    let policies = arguments.policies.as_ref().map(|path| read_policies(path, scenario.model()));
    let options = RunOptions {
        output: arguments
            .output
            .clone()
            .map_or_else(|| Output::Numbered(arguments.input.stem()), Output::File),
        resume: arguments.resume,
        checkpoint_every: arguments.checkpoint_every,
        profile: arguments.profile,
        stop: catch_interrupts(),
        policies: policies.transpose().map_err(RunError::from)?.map(Arc::new),
        inputs: arguments.policies.iter().cloned().collect(),
        ..common.options()
    };
    let is_quiet = common.quiet || !communicator.is_root();
    let mut progress = ProgressDisplay::new(0, is_quiet);
    let (mut file, mut population) = (None, scenario.agents);
    let watcher = |notice: Notice| match notice {
        Notice::Warning(warning) => progress.warn(warning),
        Notice::Started { output, step, steps, agents } => {
            file = output.map(|path| shell_word(&path.to_string_lossy()));
            population = agents;
            progress.begin(step, steps);
        }
        Notice::Stretch { step, epsilon } => progress.step(step, population, epsilon),
    };
    let outcome = Run::new(&scenario, &options).on_ranks(communicator).watch(watcher).execute();
    let advice = |error: &RunError| match error {
        RunError::Interrupted => {
            Some(format!("what was done is saved; to go on, repeat the command with: -o {} --resume", file?))
        }
        RunError::Diverged { .. } => Some(format!("to see the run up to there: throng report {}", file?)),
        _ => None,
    };
    outcome
        .map(|summary| report::run::report(&scenario, &summary))
        .map_err(|error| Failure { advice: advice(&error), ..error.into() })
}

/// Only the root has standard input, and perhaps only it has the scenario's files.
fn load_on_ranks(input: &Input, communicator: &Communicator) -> Result<Scenario, RunError> {
    if !communicator.is_root() {
        return Ok(Scenario::parse(&communicator.broadcast(String::new()), &[])?);
    }
    let scenario = input.load()?;
    if communicator.ranks() > 1 {
        communicator.broadcast(scenario.to_toml());
    }
    Ok(scenario)
}
