//! The commands, and which code carries out each.

use super::common::{Common, Input, Overrides};
use super::failure::{Failure, print};
use super::gap::GapArguments;
use super::judge::JudgeArguments;
use super::report::ReportArguments;
use super::run::RunArguments;
use super::sweep::SweepArguments;
use super::{bench, examples, gap, judge, report, run, solve, sweep};
use crate::numeric::reduce::Communicator;
use crate::report::Report;
use clap::{CommandFactory, Parser, Subcommand};
use std::path::PathBuf;

/// Finite populations of actor-critic learners in linear-quadratic mean-field games, and how far they are from Nash
#[derive(Parser)]
#[command(
    name = "throng",
    version,
    after_help = "Examples:
  throng example planar > planar.toml
  throng run planar.toml -o planar.h5
  throng gap planar.toml --agents 2,100,1e6
  throng judge planar.toml --policies planar.h5
  throng sweep planar.toml --agents 4..4096 --replicates 8

Exit status: 0 done, 1 failed while running, 2 input refused, 130 interrupted."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Subcommand)]
pub enum Command {
    /// Simulate and learn, and set the result against the fixed point
    Run(RunArguments),
    /// The infinite population's fixed point, its diagnostics, and the planner
    #[command(after_help = "Example:\n  throng solve planar.toml --set dynamics.A_bar=0.3 --json")]
    Solve(Input),
    /// What one of N agents gains by deviating, exactly
    Gap(GapArguments),
    /// Every agent's regret, for any population of policies
    Judge(JudgeArguments),
    /// Gaps and regrets as N grows, with slopes and a report
    Sweep(SweepArguments),
    /// One HTML page for a run or a sweep
    Report(ReportArguments),
    /// Where the time goes on this machine
    #[command(after_help = "Examples:\n  throng bench\n  throng bench planar.toml --threads 1 --simd avx2")]
    Bench {
        /// A scenario file [default: a grid of shapes and critics]
        scenario: Option<PathBuf>,
        #[command(flatten)]
        overrides: Overrides,
    },
    /// List the built-in scenarios, or print one
    #[command(after_help = "Example:\n  throng example planar > planar.toml")]
    Example {
        /// The scenario to print
        name: Option<String>,
    },
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(throng completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

pub fn execute(Cli { command, common }: Cli, communicator: &Communicator) -> Result<(), Failure> {
    let report = match command {
        Command::Run(arguments) => run::run(&arguments, &common, communicator)?,
        Command::Solve(input) => solve::solve(&input, &common)?,
        Command::Gap(arguments) => gap::gap(arguments, &common)?,
        Command::Judge(arguments) => judge::judge(&arguments, &common)?,
        Command::Report(arguments) => report::report(&arguments, &common)?,
        Command::Bench { scenario, overrides } => bench::bench(scenario.as_deref(), &overrides.set, &common)?,
        Command::Example { name } => examples::example(name.as_deref())?,
        Command::Sweep(arguments) => return sweep::sweep(arguments, &common),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "throng", &mut script);
            let text = String::from_utf8_lossy(&script).into_owned();
            Report { json: text.as_str().into(), text }
        }
    };
    if communicator.is_root() { print(&report, common.json) } else { Ok(()) }
}
