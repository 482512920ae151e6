//! The process: its place among a launcher's ranks, and its exit.

use super::command::{Cli, Command, execute};
use super::failure::{FAILED, Failure};
use super::run::RunArguments;
use crate::numeric::reduce::{Communicator, Launch, Session};
use crate::run::RunError;
use clap::Parser;
use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;

/// Refuses to be one of several processes that may each be doing the whole of one job.
fn check_launch(launch: Launch, command: &Command, communicator: &Communicator) -> Result<(), RunError> {
    let joined = communicator.ranks();
    let (started_as, all_joined) = match launch {
        Launch::Single => return Ok(()),
        Launch::OneOf(ranks) => (format!("one of {ranks} ranks"), joined >= ranks),
        Launch::Rank(rank) => (format!("rank {rank} of a launcher"), Session::HAS_MPI && joined > rank),
    };
    let to_share = match command {
        Command::Run(_) if all_joined => return Ok(()),
        Command::Run(_) if Session::HAS_MPI => {
            "launch it with the mpirun, or the `srun --mpi=...`, of the MPI that it was built with"
        }
        Command::Run(_) => "build throng with MPI, by `cargo install --path . --features mpi`",
        Command::Sweep(sweep) if sweep.shard.is_none() => "give each its own --shard I/N",
        _ => return Ok(()),
    };
    let cause = format!("throng was started as {started_as}, and each rank would do the whole job");
    let remedy = format!("if this process has a job of its own, add --alone; to share one job, {to_share}");
    Err(super::failure::refusal("ranks", cause, remedy))
}

/// What must be the same on all ranks of one run: every argument but `--threads`, since nodes may differ,
/// and the folder in which relative paths start.
fn job_description(arguments: &RunArguments) -> String {
    let mut words = Vec::new();
    let mut given = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
    while let Some(word) = given.next() {
        if word == "--threads" {
            given.next();
        } else if !word.starts_with("--threads=") {
            words.push(word);
        }
    }
    let is_absolute = arguments.input.scenario.is_absolute()
        && arguments.output.as_ref().is_some_and(|output| output.is_absolute());
    match std::env::current_dir() {
        Ok(folder) if !is_absolute => format!("{words:?} in {}", folder.display()),
        _ => format!("{words:?}"),
    }
}

/// Refuses a farm of separate tasks, of which only the root's would be done. All ranks get the same answer.
fn check_same_job(arguments: &RunArguments, communicator: &Communicator) -> Result<(), Failure> {
    let own = job_description(arguments);
    let roots = communicator.broadcast(own.clone());
    let differs = communicator.gather(vec![f64::from(own != roots)]);
    let cause = differs.iter().position(|&differs| differs != 0.0).map(|rank| {
        format!("the arguments or the folder of rank {rank} differ from those of rank 0, which are {roots}")
    });
    let cause = communicator.broadcast(cause.unwrap_or_default());
    if cause.is_empty() {
        return Ok(());
    }
    let remedy = "if each process has a job of its own, add --alone; to share one run, start all alike";
    Err(Failure { shared: true, ..super::failure::refusal("ranks", cause, remedy).into() })
}

/// Under a tight `ulimit -v`, starts the program again with fewer of glibc's arenas, which would otherwise
/// take 64 MiB of addresses for each thread. If that fails, the check of memory counts them.
#[cfg(unix)]
fn limit_arenas(cli: &Cli, launcher: &[OsString], arguments: &[OsString]) {
    use std::os::unix::process::CommandExt;
    let threads = cli.common.options().thread_count();
    if let (Some(arenas), [program, leading @ ..]) =
        (crate::store::resources::affordable_arenas(threads), launcher)
    {
        let mut again = std::process::Command::new(program);
        let _ = again.args(leading).args(arguments).env("MALLOC_ARENA_MAX", arenas.to_string()).exec();
    }
}

fn carry_out(cli: Cli, launch: Launch, communicator: &Communicator) -> Result<(), Failure> {
    if !cli.common.alone {
        check_launch(launch, &cli.command, communicator)?;
    }
    if let Command::Run(arguments) = &cli.command {
        check_same_job(arguments, communicator)?;
    }
    execute(cli, communicator)
}

/// Runs the `throng` command on this process's arguments.
pub fn main() -> ExitCode {
    let launcher = Vec::from_iter(std::env::current_exe().map(OsString::from));
    main_as(&launcher, &Vec::from_iter(std::env::args_os().skip(1))).into()
}

/// Runs the command inside another program, which `launcher` would start again. Returns the exit status.
pub fn main_as(launcher: &[OsString], arguments: &[OsString]) -> u8 {
    let cli = Cli::parse_from([&["throng".into()], arguments].concat());
    #[cfg(unix)]
    {
        limit_arenas(&cli, launcher, arguments);
        // A file-size limit then fails a write, as a full disk does, instead of killing the process.
        let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
    }
    // Before MPI starts, which sets such variables itself.
    let launch = Launch::from_environment();
    let may_share = matches!(cli.command, Command::Run(_)) && !cli.common.alone;
    let session = may_share.then(Session::join).transpose();
    let communicator = match &session {
        Ok(Some(session)) => session.communicator(),
        _ => Communicator::alone(),
    };
    if communicator.ranks() > 1 {
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            usual(panic);
            Session::abort(FAILED)
        }));
    }
    let outcome = match &session {
        Ok(_) => carry_out(cli, launch, &communicator),
        Err(cause) => Err(super::failure::refusal("MPI", cause, "build against another MPI library").into()),
    };
    let Err(failure) = outcome else { return 0 };
    if communicator.is_root() || !failure.shared {
        let advice = failure.advice.map_or(String::new(), |advice| format!("\n  {advice}"));
        let _ = writeln!(std::io::stderr(), "{}{advice}", failure.message.trim_end());
    }
    if communicator.ranks() > 1 && !failure.shared {
        Session::abort(failure.status);
    }
    failure.status
}
