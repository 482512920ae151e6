//! `throng sweep`.

use super::common::{AgentList, Common, Input, players};
use super::failure::{Failure, print};
use super::progress::ProgressDisplay;
use super::signals::catch_interrupts;
use crate::report::html::sweep_page;
use crate::report::text::count;
use crate::report::{self, Report};
use crate::scenario::{Source, parse_count, parse_vary};
use crate::store::{OutputLock, replace_file};
use crate::study::{RunError, RunOptions};
use crate::sweep::{Folder, Shard, Sweep, write_sweep};
use clap::Args;
use std::path::PathBuf;

#[derive(Args)]
#[command(after_help = "Examples:
  throng sweep planar.toml --agents 4..4096 --replicates 8
  throng sweep planar.toml --agents 16..256 --vary learning.critic=lstd,td0 -o critics")]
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

fn replicates(text: &str) -> Result<u64, String> {
    Some(parse_count(text)?).filter(|count| *count > 0).ok_or("ask for at least 1".into())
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

/// Returns the report, and how many cells failed.
fn carry_out(arguments: SweepArguments, common: &Common) -> Result<(Report, usize), RunError> {
    let SweepArguments { input, agents, replicates, vary, output, shard } = arguments;
    let sweep = Sweep::new(&Source::read(&input.scenario)?, &input.overrides.set, agents, replicates, vary)?;
    let (manifest, options) = (&sweep.manifest, RunOptions { stop: catch_interrupts(), ..common.options() });
    options.isa()?;
    // Named after the study, so that repeating the command finds its cells again.
    let path = output.unwrap_or_else(|| {
        crate::store::beside(&input.stem(), &format!("-sweep-{:08x}", manifest.fingerprint()))
    });
    let lock = if shard.is_none() { Some(OutputLock::new(&path.join("sweep.h5"))?) } else { None };
    let folder = Folder::open(&path, manifest, common.force)?;
    let places = sweep.places(shard.unwrap_or(Shard { index: 0, count: 1 }));
    let progress = ProgressDisplay::new(places.iter().map(|place| place.0).sum(), common.quiet);
    let kept = std::sync::atomic::AtomicU64::new(0);
    let cells = sweep.run(&places, &folder, &options, &|cell, was_kept| {
        kept.fetch_add(was_kept.into(), std::sync::atomic::Ordering::Relaxed);
        if cell.failed {
            progress.warn(&format!(
                "the cell with {} agents and seed {} failed: {}",
                cell.agents, cell.seed, cell.note
            ));
        }
        progress.advance(cell.agents);
    })?;
    let kept = kept.into_inner();
    let mut closing =
        format!("{} cells, of which {} were kept from before. ", count(cells.len() as u64), count(kept));
    if let Some(lock) = lock {
        write_sweep(&lock.path, manifest, &cells)?;
        replace_file(&path.join("sweep.csv"), &report::sweep::csv(manifest, &cells))?;
        sweep_page(manifest, &cells).save(&path.join("report.html"), true)?;
        closing += &format!("See report.html, sweep.csv and sweep.h5 in {}", path.display());
    } else {
        closing += "This is one shard; when all are done, repeat the command without --shard to gather them.";
    }
    let mut report = report::sweep::report(sweep.title(), manifest, &cells, &closing);
    (report.json["output"], report.json["cells_kept"]) = (path.to_string_lossy().into(), kept.into());
    Ok((report, cells.iter().filter(|cell| cell.failed).count()))
}
