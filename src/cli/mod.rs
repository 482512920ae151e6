//! The `throng` command: arguments, exit status and signals.

mod arguments;
mod commands;
mod examples;

use crate::reduce::{Communicator, Session, launched_ranks};
use crate::report::Report;
use crate::study::RunError;
use arguments::{Cli, Command};
use clap::{CommandFactory, Parser};
use signal_hook::consts::{SIGINT, SIGTERM};
use std::io::{ErrorKind, Write};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

const FAILED: u8 = 1;
const REFUSED: u8 = 2;
const INTERRUPTED: u8 = 130;

struct Failure {
    status: u8,
    message: String,
    advice: Option<String>,
    /// Every rank is known to end this way, so none is left waiting.
    shared: bool,
}

impl Failure {
    fn failed(message: String) -> Self {
        Self { status: FAILED, message, advice: None, shared: false }
    }
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        let (status, shared) = match &error {
            RunError::Interrupted => (INTERRUPTED, true),
            RunError::Diverged { .. } => (FAILED, true),
            RunError::Store(error) if !error.refused => (FAILED, false),
            _ => (REFUSED, false),
        };
        Self { status, message: error.to_string(), advice: None, shared }
    }
}

/// A flag that Ctrl-C and SIGTERM set. If the system refuses a handler, the signal just ends the
/// process, which a checkpoint also survives.
fn catch_interrupts() -> Arc<AtomicBool> {
    let stop = Arc::<AtomicBool>::default();
    for signal in [SIGINT, SIGTERM] {
        let _ = signal_hook::flag::register(signal, stop.clone());
    }
    stop
}

/// A reader that has left, as `head` does, is no error.
fn print(report: &Report, json: bool) -> Result<(), Failure> {
    let mut out = std::io::stdout().lock();
    let text = if json { &format!("{:#}\n", report.json) } else { &report.text };
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::failed(format!("error: cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Refuses to be one of several identical processes that would each do the whole job.
fn check_ranks(command: &Command, communicator: &Communicator) -> Result<(), RunError> {
    let ranks = launched_ranks().unwrap_or(1).max(communicator.ranks());
    let remedy = match command {
        _ if ranks == 1 => return Ok(()),
        Command::Run(_) if communicator.ranks() == ranks => return Ok(()),
        Command::Run(_) if Session::HAS_MPI => {
            "launch it with the mpirun, or the `srun --mpi=...`, of the MPI that it was built with"
        }
        Command::Run(_) => {
            "this build has no MPI; build one with `cargo install --path . --features mpi`, or start one process"
        }
        Command::Sweep(sweep) if sweep.shard.is_none() => {
            "start one process, or give each its own --shard I/N"
        }
        _ => return Ok(()),
    };
    Err(RunError::option(
        "ranks",
        format!("throng was started as one of {ranks} ranks, and each would do the whole job"),
        remedy,
    ))
}

fn execute(Cli { command, common }: Cli, communicator: &Communicator) -> Result<(), Failure> {
    check_ranks(&command, communicator)?;
    let report = match command {
        Command::Run(arguments) => commands::run(&arguments, &common, communicator)?,
        Command::Solve(input) => commands::solve(&input)?,
        Command::Gap(arguments) => commands::gap(arguments, &common)?,
        Command::Report(arguments) => commands::report(&arguments, &common)?,
        Command::Bench { scenario, overrides } => {
            commands::bench(scenario.as_deref(), &overrides.set, &common)?
        }
        Command::Example { name } => examples::example(name.as_deref())?,
        Command::Sweep(arguments) => {
            let advice = |error: RunError| Failure {
                advice: matches!(error, RunError::Interrupted).then(|| "to go on, repeat the command".into()),
                ..error.into()
            };
            let (report, failed) = commands::sweep(arguments, &common).map_err(advice)?;
            print(&report, common.json)?;
            return if failed == 0 {
                Ok(())
            } else {
                Err(Failure::failed(format!("error: {failed} of the cells failed; the others are saved")))
            };
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "throng", &mut script);
            let text = String::from_utf8_lossy(&script).into_owned();
            Report { json: text.as_str().into(), text }
        }
    };
    if communicator.is_root() { print(&report, common.json) } else { Ok(()) }
}

/// Runs the `throng` command on this process's arguments.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    // A file-size limit then fails a write, as a full disk does, instead of killing the process.
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
    let session = matches!(cli.command, Command::Run(_)).then(Session::join).transpose();
    let communicator =
        session.iter().flatten().next().map_or_else(Communicator::alone, Session::communicator);
    if communicator.ranks() > 1 {
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            usual(panic);
            Session::abort(FAILED)
        }));
    }
    let joined = session
        .as_ref()
        .map_err(|cause| RunError::option("MPI", cause, "build against another MPI library").into());
    let Err(failure) = joined.and_then(|_| execute(cli, &communicator)) else { return ExitCode::SUCCESS };
    if communicator.is_root() || !failure.shared {
        let advice = failure.advice.map_or(String::new(), |advice| format!("\n  {advice}"));
        let _ = writeln!(std::io::stderr(), "{}{advice}", failure.message.trim_end());
    }
    if communicator.ranks() > 1 && !failure.shared {
        Session::abort(failure.status);
    }
    failure.status.into()
}
