//! A grid of runs over N, replicates and varied keys, which keeps each finished cell.

use super::cell::{run_cell, scenario_of};
use super::{Cell, Folder, Manifest, Variation};
use crate::scenario::{Scenario, Source};
use crate::store::FORMAT_VERSION;
use crate::study::plan::Plan;
use crate::study::resources::check_memory;
use crate::study::{RunError, RunOptions};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const MOST_CELLS: u64 = 100_000;
const MOST_VARIATIONS: u64 = 1_000;
/// A cell with fewer agents than this for each thread shares the machine with other cells instead.
const AGENTS_PER_THREAD: u64 = 2048;

/// Shard `index`, from 0, of `count`.
#[derive(Debug, Clone, Copy)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

pub struct Sweep {
    pub manifest: Manifest,
    variations: Vec<Scenario>,
}

type CellIndex = (u64, u64, usize);

impl Sweep {
    /// Checks the whole study before any of it runs.
    pub fn new(
        source: &Source,
        overrides: &[String],
        agents: Vec<u64>,
        replicates: u64,
        varied: Vec<(String, Vec<String>)>,
    ) -> Result<Self, RunError> {
        for (index, (key, _)) in varied.iter().enumerate() {
            if key == "population.agents" || varied[..index].iter().any(|(earlier, _)| earlier == key) {
                return Err(RunError::option(
                    "--vary",
                    format!("{key} is varied twice"),
                    "list each key once, and N under --agents",
                ));
            }
        }
        let points =
            varied.iter().fold(1, |points: u64, (_, values)| points.saturating_mul(values.len() as u64));
        let cells = points.saturating_mul(replicates).saturating_mul(agents.len() as u64);
        if cells > MOST_CELLS || points > MOST_VARIATIONS {
            let cause = format!(
                "the study has {cells} cells in {points} variations, and the limits are {MOST_CELLS} and {MOST_VARIATIONS}"
            );
            return Err(RunError::option(
                "--agents, --replicates, --vary",
                cause,
                "split it into several sweeps",
            ));
        }
        let grid = varied.iter().fold(vec![Vec::new()], |grid: Vec<Vec<String>>, (_, values)| {
            grid.iter()
                .flat_map(|point| {
                    values.iter().map(|value| [point.as_slice(), std::slice::from_ref(value)].concat())
                })
                .collect()
        });
        let (mut variations, mut recorded) = (Vec::new(), Vec::new());
        for values in grid {
            let settings = varied.iter().zip(&values).map(|((key, _), value)| format!("{key}={value}"));
            let scenario = source.resolve(&overrides.iter().cloned().chain(settings).collect::<Vec<_>>())?;
            recorded.push(Variation { values, scenario: scenario.to_toml() });
            variations.push(scenario);
        }
        // A variation that cannot run fails its own cells, unless none can.
        if !variations.iter().any(|scenario| Plan::new(scenario).is_ok()) {
            Plan::new(&variations[0])?;
        }
        Ok(Self {
            manifest: Manifest {
                format_version: FORMAT_VERSION,
                agents,
                replicates,
                varied,
                variations: recorded,
            },
            variations,
        })
    }

    pub fn title(&self) -> &str {
        &self.variations[0].title
    }

    /// This shard's cells, dealt in turn so that every shard gets some of each size.
    pub fn places(&self, shard: Shard) -> Vec<CellIndex> {
        self.manifest.places().skip(shard.index).step_by(shard.count).collect()
    }

    /// The cells at `places`, in that order, running those that the folder lacks. `report` hears of each,
    /// and of whether it was kept from before.
    pub fn run(
        &self,
        places: &[CellIndex],
        folder: &Folder,
        options: &RunOptions,
        report: &(dyn Fn(&Cell, bool) + Sync),
    ) -> Result<Vec<Cell>, RunError> {
        let (isa, threads) = (options.isa()?, options.thread_count());
        let cells: Vec<_> = places
            .iter()
            .map(|&place| Mutex::new(folder.load(place).inspect(|cell| report(cell, true))))
            .collect();
        let slot = |index: usize| cells[index].lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let scenario =
            |index: usize| scenario_of(&self.variations[places[index].2], places[index].0, places[index].1);
        let work = |index: usize, threads: usize| -> Result<(), RunError> {
            if options.stop.load(Relaxed) {
                return Err(RunError::Interrupted);
            }
            let cell = run_cell(
                &scenario(index),
                places[index].1,
                places[index].2,
                &RunOptions { threads: Some(threads), ..options.clone() },
            )?;
            // A failed cell is tried again next time: memory, for one, may then suffice.
            if !cell.failed {
                folder.keep(&cell)?;
            }
            report(&cell, false);
            *slot(index) = Some(cell);
            Ok(())
        };
        let is_small = |&index: &usize| {
            places[index].0 < AGENTS_PER_THREAD * threads as u64
                && Plan::new(&scenario(index)).is_ok_and(|plan| check_memory(&plan, isa, 1, threads).is_ok())
        };
        // Largest first, so that the last cells to finish are short.
        let (small, large): (Vec<_>, Vec<_>) =
            (0..places.len()).rev().filter(|&index| slot(index).is_none()).partition(is_small);
        let (next, workers) = (AtomicUsize::new(0), threads.min(small.len()));
        let queue = || std::iter::from_fn(|| small.get(next.fetch_add(1, Relaxed)));
        std::thread::scope(|scope| {
            let spawn = |_| scope.spawn(|| queue().try_for_each(|&index| work(index, threads / workers)));
            let handles: Vec<_> = (0..workers).map(spawn).collect();
            handles
                .into_iter()
                .try_for_each(|handle| handle.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        })?;
        large.into_iter().try_for_each(|index| work(index, threads))?;
        Ok((0..places.len()).filter_map(|index| slot(index).take()).collect())
    }
}
