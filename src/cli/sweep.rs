//! `throng sweep`.

use super::common::{Common, Input, player_sizes};
use super::failure::{Failure, print};
use super::progress::ProgressDisplay;
use super::signals::catch_interrupts;
use crate::input::scenario::{PopulationSizes, Scenario, parse_count, parse_vary};
use crate::report::{self, Report};
use crate::run::{RunError, RunOptions};
use crate::study::sweep::{Grid, Shard, Storage, Sweep, SweepOptions, SweepProgress};
use clap::Args;
use std::path::PathBuf;

/// The length of the progress bar.
const TICKS: u64 = 10_000;

#[derive(Args)]
#[command(after_help = "Examples:
  throng sweep planar.toml --agents 4..4096 --replicates 8
  throng sweep planar.toml --agents 16..256 --vary learning.critic=lstd,td0 -o critics
  throng example scaling | throng sweep - --dry-run")]
pub struct SweepArguments {
    #[command(flatten)]
    pub input: Input,
    /// Population sizes, as 2,8,1e6 or as 4..4096 for doublings [default: the scenario's sweep.agents]
    #[arg(long, value_name = "LIST", value_parser = player_sizes)]
    pub agents: Option<PopulationSizes>,
    /// Independent runs at each N [default: the scenario's sweep.replicates, or 4]
    #[arg(long, value_name = "R", value_parser = replicates)]
    pub replicates: Option<u64>,
    /// Vary a key of the scenario; several make a grid, which is crossed with the scenario's cases
    #[arg(long, value_name = "KEY=V1,V2", value_parser = parse_vary)]
    pub vary: Vec<(String, Vec<String>)>,
    /// The study's folder; a study in it may grow [default: one under output/ named after the study]
    #[arg(long, short, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// Run only share I of N, with I from 1 to N or from 0 to N - 1; repeat without it to gather
    #[arg(long, value_name = "I/N", value_parser = shard)]
    pub shard: Option<Shard>,
    /// Check the study, and estimate its cells, memory, disk and time; write nothing
    #[arg(long)]
    pub dry_run: bool,
}

fn replicates(text: &str) -> Result<u64, String> {
    Some(parse_count(text)?).filter(|count| *count > 0).ok_or("ask for at least 1".into())
}

fn shard(text: &str) -> Result<Shard, String> {
    let parse =
        |(index, count): (&str, &str)| Shard::new(index.trim().parse().ok()?, count.trim().parse().ok()?);
    text.split_once('/').and_then(parse).ok_or("write I/N, such as 3/8, with I at most N".into())
}

pub fn sweep(arguments: SweepArguments, common: &Common) -> Result<(), Failure> {
    let advice = |error: RunError| Failure {
        advice: matches!(error, RunError::Interrupted).then(|| "to go on, repeat the command".into()),
        ..error.into()
    };
    let (report, failed) = carry_out(arguments, common).map_err(advice)?;
    print(&report, common.json)?;
    match failed {
        0 => Ok(()),
        _ => Err(Failure::failed(format!("error: {failed} of the cells failed; the others are saved"))),
    }
}

/// A file may leave a key to `--vary`, and is then read with the first values.
fn load(input: &Input, vary: &[(String, Vec<String>)]) -> Result<Scenario, RunError> {
    let first = |(key, values): &(String, Vec<String>)| Some(format!("{key}={}", values.first()?));
    let varied = || input.load_varied(&Vec::from_iter(vary.iter().filter_map(first)));
    // A pipe can be read only once.
    if input.scenario.is_file() { input.load().or_else(|_| varied()) } else { varied() }
}

/// Returns the report, and how many cells failed.
fn carry_out(arguments: SweepArguments, common: &Common) -> Result<(Report, usize), RunError> {
    let SweepArguments { input, agents, replicates, vary, output, shard, dry_run } = arguments;
    let scenario = load(&input, &vary)?;
    let options = SweepOptions {
        storage: output.map_or_else(|| Storage::NamedAfter(input.stem()), Storage::Folder),
        shard,
        run: RunOptions { stop: catch_interrupts(), ..common.options() },
    };
    let sizes = agents.as_ref().or(scenario.sweep_defaults().agents.as_ref());
    common.warn(sizes.map_or(&[], |sizes| &sizes.remarks));
    let agents = agents.map(|agents| agents.sizes).unwrap_or_default();
    let sweep =
        Sweep::new(&scenario, &Grid { agents, replicates, vary, ..Grid::default() }, &options.run.stop)?;
    common.warn(sweep.warnings());
    if dry_run {
        return Ok((report::sweep::dry_run(&sweep.estimate(&options)?), 0));
    }

    let (display, shown) = (ProgressDisplay::new(TICKS, common.quiet), std::sync::atomic::AtomicU64::new(0));
    let result = sweep.run(&options, &|SweepProgress { share, warning, .. }| {
        warning.iter().for_each(|warning| display.warn(warning));
        let ticks = (share * TICKS as f64) as u64;
        display.advance(ticks.saturating_sub(shown.swap(ticks, std::sync::atomic::Ordering::Relaxed)));
    })?;
    let closing = match result.folder() {
        Some(folder) if shard.is_none() => {
            result.save_report()?;
            format!("See report.html, sweep.csv and sweep.h5 in {}", folder.display())
        }
        _ => {
            "This is one shard; when all are done, repeat the command without --shard to gather them.".into()
        }
    };
    Ok((report::sweep::report(&result, &closing), result.cells_failed()))
}
