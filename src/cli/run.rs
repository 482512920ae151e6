//! `throng run`.

use super::common::{Common, Input};
use super::failure::Failure;
use super::progress::ProgressDisplay;
use super::signals::catch_interrupts;
use crate::reduce::Communicator;
use crate::report::text::shell_word;
use crate::report::{self, Report};
use crate::scenario::Scenario;
use crate::study::{self, Notice, Output, RunError, RunOptions};
use clap::Args;
use std::path::PathBuf;
use std::time::Duration;

#[derive(Args)]
#[command(after_help = "Examples:
  throng example planar | throng run -
  throng run planar.toml --set population.agents=1e5 --set learning.critic=td0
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
    // Only the root has standard input, and perhaps only it has the files.
    let scenario = if communicator.is_root() {
        arguments.input.load().inspect(|scenario| {
            drop((communicator.ranks() > 1).then(|| communicator.broadcast(scenario.to_toml())))
        })?
    } else {
        Scenario::parse(&communicator.broadcast(String::new()), &[]).map_err(RunError::from)?
    };
    let options = RunOptions {
        output: arguments
            .output
            .clone()
            .map_or_else(|| Output::Numbered(arguments.input.stem()), Output::File),
        resume: arguments.resume,
        checkpoint_every: arguments.checkpoint_every,
        profile: arguments.profile,
        stop: catch_interrupts(),
        ..common.options()
    };
    let (mut progress, mut file) = (
        ProgressDisplay::new(scenario.schedule.total_steps(), common.quiet || !communicator.is_root()),
        None,
    );
    let outcome = study::run_on_ranks(&scenario, &options, communicator, &mut |notice| match notice {
        Notice::Warning(warning) => progress.warn(warning),
        Notice::Started { output, step } => {
            file = output.map(|path| shell_word(&path.to_string_lossy()));
            progress.begin_at(step);
        }
        Notice::Stretch { step, epsilon, .. } => progress.step(step, scenario.agents, epsilon),
    });
    let advice = |error: &RunError| match error {
        RunError::Interrupted => Some(format!("to go on, repeat the command with: -o {} --resume", file?)),
        RunError::Diverged { .. } => Some(format!("to see the run up to there: throng report {}", file?)),
        _ => None,
    };
    outcome
        .map(|summary| report::run::report(&scenario, &summary))
        .map_err(|error| Failure { advice: advice(&error), ..error.into() })
}
