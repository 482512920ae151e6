//! The arguments that several commands share.

use crate::input::scenario::{PopulationSizes, Scenario, parse_sizes};
use crate::numeric::lanes::Simd;
use crate::run::{RunError, RunOptions};
use clap::Args;
use std::io::Write;
use std::path::{Path, PathBuf};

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
    /// Run as one process, whatever the variables of a launcher such as srun or mpirun say
    #[arg(long, global = true)]
    pub alone: bool,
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
    /// One of the scenario's [cases]; --set overrides it
    #[arg(long, value_name = "NAME")]
    pub case: Option<String>,
    #[command(flatten)]
    pub overrides: Overrides,
}

impl Common {
    /// The scenario, after its warnings have been printed.
    pub fn load(&self, input: &Input) -> Result<Scenario, RunError> {
        let scenario = input.load()?;
        self.warn(scenario.warnings());
        Ok(scenario)
    }

    pub fn warn(&self, warnings: &[String]) {
        for warning in warnings.iter().filter(|_| !self.quiet) {
            // A closed standard error is no reason to stop.
            let _ = writeln!(std::io::stderr(), "warning: {warning}");
        }
    }

    pub fn options(&self) -> RunOptions {
        RunOptions {
            threads: self.threads.map(usize::from),
            simd: self.simd,
            force: self.force,
            ..RunOptions::default()
        }
    }
}

impl Input {
    pub fn load(&self) -> Result<Scenario, RunError> {
        self.load_varied(&[])
    }

    /// With these values of `--vary` as the last overrides.
    pub fn load_varied(&self, varied: &[String]) -> Result<Scenario, RunError> {
        Ok(Scenario::load_varied(&self.scenario, self.case.as_deref(), &self.overrides.set, varied)?)
    }

    /// Where results go by default: `output/` and the scenario's name.
    pub fn stem(&self) -> PathBuf {
        Path::new("output")
            .join(self.scenario.file_stem().filter(|stem| *stem != "-").unwrap_or("run".as_ref()))
    }
}

pub fn player_sizes(list: &str) -> Result<PopulationSizes, String> {
    let agents = parse_sizes(list)?;
    if agents.sizes.contains(&1) {
        Err("a gap needs others to deviate from; start at 2 agents".into())
    } else {
        Ok(agents)
    }
}
