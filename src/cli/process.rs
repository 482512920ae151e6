//! The process: its place among a launcher's ranks, and its exit.

use super::command::{Cli, Command, execute};
use super::failure::FAILED;
use crate::reduce::{Communicator, Session, launched_ranks};
use crate::study::RunError;
use clap::Parser;
use std::io::Write;
use std::process::ExitCode;
use std::sync::Arc;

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
    let Err(failure) = joined
        .and_then(|_| Ok(check_ranks(&cli.command, &communicator)?))
        .and_then(|()| execute(cli, &communicator))
    else {
        return ExitCode::SUCCESS;
    };
    if communicator.is_root() || !failure.shared {
        let advice = failure.advice.map_or(String::new(), |advice| format!("\n  {advice}"));
        let _ = writeln!(std::io::stderr(), "{}{advice}", failure.message.trim_end());
    }
    if communicator.ranks() > 1 && !failure.shared {
        Session::abort(failure.status);
    }
    failure.status.into()
}
