//! The command line.

use crate::lanes::Simd;
use crate::scenario::{parse_agents, parse_count, parse_vary};
use crate::study::Shard;
use clap::{Args, Parser, Subcommand, ValueEnum};
use std::path::PathBuf;
use std::time::Duration;

/// Finite populations of actor-critic learners in linear-quadratic mean-field games, and how far they are from Nash
#[derive(Parser)]
#[command(
    name = "throng",
    version,
    after_help = "Examples:
  throng example planar > planar.toml
  throng run planar.toml -o planar.h5
  throng gap planar.toml --agents 2,100,1e6
  throng sweep planar.toml --agents 4..4096 --replicates 8

Exit status: 0 done, 1 failed while running, 2 input refused, 130 interrupted."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// Threads to use [default: every core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
    /// The instruction set to simulate with
    #[arg(long, global = true, value_enum, default_value_t, ignore_case = true)]
    pub simd: Simd,
    /// Print the result as JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// Show no progress and no warnings
    #[arg(long, short, global = true)]
    pub quiet: bool,
    /// Replace an existing result
    #[arg(long, global = true)]
    pub force: bool,
}

#[derive(Args)]
pub struct Overrides {
    /// Override a key of the scenario; may be repeated
    #[arg(long, value_name = "TABLE.KEY=VALUE")]
    pub set: Vec<String>,
}

#[derive(Args)]
pub struct Input {
    /// A scenario file, or - for standard input
    pub scenario: PathBuf,
    #[command(flatten)]
    pub overrides: Overrides,
}

#[derive(Subcommand)]
pub enum Command {
    /// Simulate and learn, and set the result against the fixed point
    #[command(after_help = "Examples:
  throng example planar | throng run -
  throng run planar.toml --set population.agents=1e5 --set learning.critic=td0
  throng run planar.toml -o long.h5 --resume --set learning.rounds=300")]
    Run(RunArguments),
    /// The infinite population's fixed point, its diagnostics, and the planner
    #[command(after_help = "Example:\n  throng solve planar.toml --set dynamics.A_bar=0.3 --json")]
    Solve(Input),
    /// What one of N agents gains by deviating, exactly
    #[command(after_help = "Examples:
  throng gap planar.toml --agents 2,8,1e6 --nash
  throng gap planar.toml --agents 2..16 --simulate
  throng gap planar.toml --tolerance 1e-6")]
    Gap(GapArguments),
    /// Gaps and regrets as N grows, with slopes and a report
    #[command(after_help = "Examples:
  throng sweep planar.toml --agents 4..4096 --replicates 8
  throng sweep planar.toml --agents 16..256 --vary learning.critic=lstd,td0 -o critics")]
    Sweep(SweepArguments),
    /// One HTML page for a run or a sweep
    #[command(after_help = "Example:\n  throng report planar.h5 --svg figures")]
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

#[derive(Args)]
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

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum PolicyChoice {
    /// The mean-field equilibrium's
    Equilibrium,
    /// The scenario's own K and b
    Given,
}

/// Named, so that clap takes the whole list as one value.
type AgentList = Vec<u64>;

#[derive(Args)]
pub struct GapArguments {
    #[command(flatten)]
    pub input: Input,
    /// Population sizes, as 2,8,1e6 or as 4..4096 for doublings
    #[arg(long, value_name = "LIST", value_parser = players, default_value = "2,10,100,1000,1e6")]
    pub agents: AgentList,
    /// Also find the N-player equilibria
    #[arg(long)]
    pub nash: bool,
    /// Also measure the gap by experiment
    #[arg(long)]
    pub simulate: bool,
    /// The policy to judge
    #[arg(long, value_enum, default_value = "equilibrium", ignore_case = true)]
    pub policy: PolicyChoice,
    /// Also find the N from which the gap stays under EPS
    #[arg(long, value_name = "EPS", value_parser = positive, allow_negative_numbers = true)]
    pub tolerance: Option<f64>,
}

#[derive(Args)]
pub struct SweepArguments {
    #[command(flatten)]
    pub input: Input,
    /// Population sizes, as 2,8,1e6 or as 4..4096 for doublings
    #[arg(long, value_name = "LIST", value_parser = players)]
    pub agents: AgentList,
    /// Independent runs at each N
    #[arg(long, value_name = "R", default_value = "4", value_parser = replicates)]
    pub replicates: u64,
    /// Vary a key of the scenario; several make a grid
    #[arg(long, value_name = "KEY=V1,V2", value_parser = parse_vary)]
    pub vary: Vec<(String, Vec<String>)>,
    /// The study's folder [default: one under output/ named after the study]
    #[arg(long, short, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// Run only share I of N, with I from 1 to N or from 0 to N - 1; repeat without it to gather
    #[arg(long, value_name = "I/N", value_parser = shard)]
    pub shard: Option<Shard>,
}

#[derive(Args)]
pub struct ReportArguments {
    /// A run's HDF5 file, or a sweep's folder
    #[arg(value_name = "FILE.h5|DIR")]
    pub result: PathBuf,
    /// The page [default: beside the result]
    #[arg(long, short, value_name = "FILE.html")]
    pub output: Option<PathBuf>,
    /// Also save each figure as SVG in this folder
    #[arg(long, value_name = "DIR")]
    pub svg: Option<PathBuf>,
}

fn players(list: &str) -> Result<AgentList, String> {
    let agents = parse_agents(list)?;
    if agents.contains(&1) {
        Err("a gap needs others to deviate from; start at 2 agents".into())
    } else {
        Ok(agents)
    }
}

fn replicates(text: &str) -> Result<u64, String> {
    Some(parse_count(text)?).filter(|count| *count > 0).ok_or("ask for at least 1".into())
}

fn positive(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && *value > 0.0)
        .ok_or("give a number above 0, such as 1e-6".into())
}

fn seconds(text: &str) -> Result<Duration, String> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("give a number of seconds, 0 or more".into())
}

/// Shard N is shard 0, so job arrays may count from either.
fn shard(text: &str) -> Result<Shard, String> {
    match text.split_once('/').map(|(index, count)| (index.trim().parse::<usize>(), count.trim().parse())) {
        Some((Ok(index), Ok(count))) if count > 0 && index <= count => {
            Ok(Shard { index: index % count, count })
        }
        _ => Err("write I/N, such as 3/8, with I at most N".into()),
    }
}
