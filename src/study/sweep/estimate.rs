//! What a sweep would take, without running it.

use super::cell::{CellIndex, curve_places};
use super::checked::Sweep;
use super::folder::Folder;
use super::measure::Measure;
use super::measuring::{Experiment, check_memory};
use super::options::SweepOptions;
use crate::numeric::lanes::LANES;
use crate::run::{RunError, RunOptions};
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::time::Instant;

/// Variations whose speed is measured, for each learner. Each of the others takes that of the last one measured before it.
const MOST_TRIALS: usize = 8;
/// The larger trial has at most this many agents. Time is taken to be linear in N from there on.
const TRIAL_AGENTS: u64 = 512;
/// The program itself, with its threads.
const BASE_MEMORY: f64 = 20e6;
/// A file takes at least a block of the disk.
const DISK_BLOCK: f64 = 4096.0;
/// A number in JSON or CSV, with its separators.
const TEXT_NUMBER: f64 = 22.0;
/// The figures and tables of one variation.
const PAGE_BYTES: f64 = 50e3;

/// The size and the cost of a sweep, or of its shard.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The sizes of the population.
    pub agents: Vec<u64>,
    /// The runs at each size.
    pub replicates: u64,
    /// The cases, times the combinations of the varied keys, times the learners.
    pub variations: usize,
    /// All the cells.
    pub cells: usize,
    /// Those that are on disk already.
    pub cells_kept: usize,
    /// Of the cells that are still to run.
    pub agent_steps: f64,
    /// At the peak.
    pub memory_bytes: f64,
    /// Of the whole folder.
    pub disk_bytes: f64,
    /// For the cells that are still to run, from short trials on this machine.
    pub seconds: f64,
    /// The threads that the time is for.
    pub threads: usize,
    /// The folder that it would use.
    #[serde(serialize_with = "lossy")]
    pub output: Option<PathBuf>,
    /// Cells that would fail for want of memory, and why the folder is not the one that was named.
    pub warnings: Vec<String>,
}

fn lossy<S: serde::Serializer>(path: &Option<PathBuf>, serializer: S) -> Result<S::Ok, S::Error> {
    path.as_ref().map(|path| path.to_string_lossy()).serialize(serializer)
}

impl Estimate {
    /// What `throng sweep --dry-run --json` prints.
    pub fn to_json(&self) -> serde_json::Value {
        serde_json::json!(self)
    }
}

fn blocks(agents: u64) -> f64 {
    agents.div_ceil(LANES as u64) as f64
}

/// Seconds of one thread, as a line in the blocks of agents.
struct TimeLine {
    fixed: f64,
    per_block: f64,
}

impl TimeLine {
    /// Through the seconds at the larger of two sizes, and at the smaller too if that leaves neither part negative.
    fn new((small, least): (u64, f64), (large, most): (u64, f64)) -> Self {
        let (more_blocks, whole) = (blocks(large) - blocks(small), most / blocks(large));
        let per_block =
            if more_blocks > 0.0 { ((most - least) / more_blocks).max(0.0).min(whole) } else { whole };
        Self { fixed: most - per_block * blocks(large), per_block }
    }

    fn at(&self, agents: u64) -> f64 {
        self.fixed + self.per_block * blocks(agents)
    }
}

impl Sweep {
    /// A cell's seconds apart from its learners, and those of each of their steps. It is tried on all threads at
    /// once, as the cells will share the machine.
    fn trial(&self, variation: usize, agents: u64, options: &RunOptions) -> Result<[f64; 2], RunError> {
        let started = Instant::now();
        let experiment = Experiment::new(self.plan_at(variation, agents)?);
        let exact = started.elapsed().as_secs_f64() / self.manifest.replicates as f64;
        let alone = RunOptions { threads: Some(1), ..options.clone() };
        let trial = || {
            let run = self.run_at(CellIndex { agents, replicate: 0, variation }, &experiment.learners)?;
            alone.pool()?.install(|| experiment.trial_seconds(run, options))
        };
        let trials: Vec<_> = options.pool()?.broadcast(|_| trial()).into_iter().collect::<Result<_, _>>()?;
        let average = |part: usize| trials.iter().map(|trial| trial[part]).sum::<f64>() / trials.len() as f64;
        Ok([exact + average(0), average(1)])
    }

    /// The two parts of a [`trial`](Self::trial), from two sizes.
    fn speed(&self, variation: usize, options: &RunOptions) -> Result<[TimeLine; 2], RunError> {
        let sizes = self.manifest.sizes(variation);
        let model = &self.scenarios[variation].model;
        let usable = |agents: u64| if model.counts(agents).is_ok() { agents } else { sizes[0] };
        let small = usable(sizes[0].min(LANES as u64));
        let large = usable(sizes[sizes.len() - 1].min(TRIAL_AGENTS));
        let most = self.trial(variation, large, options)?;
        let least = if blocks(small) < blocks(large) { self.trial(variation, small, options)? } else { most };
        Ok([0, 1].map(|part| TimeLine::new((small, least[part]), (large, most[part]))))
    }

    fn seconds(&self, missing: &[CellIndex], options: &RunOptions) -> Result<f64, RunError> {
        // The learners run fastest among the variations.
        let learners = self.manifest.learners.len().max(1);
        let place = |variation: usize| (variation % learners, variation);
        let places = Vec::from_iter(BTreeSet::from_iter(missing.iter().map(|index| place(index.variation))));
        let mut speeds = BTreeMap::new();
        for of_learner in places.chunk_by(|a, b| a.0 == b.0) {
            for &tried in of_learner.iter().step_by(of_learner.len().div_ceil(MOST_TRIALS)) {
                speeds.insert(tried, self.speed(tried.1, options)?);
            }
        }
        let of_cell = |index: &CellIndex| {
            let (_, [once, each_step]) = speeds.range(..=place(index.variation)).next_back()?;
            Some(once.at(index.agents) + each_step.at(index.agents) * self.steps(*index) as f64)
        };
        let shared = missing.iter().filter_map(of_cell).fold(0.0, |sum, seconds| sum + seconds)
            / options.thread_count() as f64;
        // No more threads can help with a cell than it has blocks.
        let least = |index: &CellIndex| Some(of_cell(index)? / blocks(index.agents));
        Ok(missing.iter().filter_map(least).fold(shared, f64::max))
    }

    /// The most that running cells hold at once, and a warning for each variation whose largest does not fit.
    fn running_memory(
        &self,
        missing: &[CellIndex],
        options: &RunOptions,
    ) -> Result<(f64, Vec<String>), RunError> {
        // The cells come in order of size.
        let largest: BTreeMap<_, _> = missing.iter().map(|index| (index.variation, index.agents)).collect();
        let (mut peak, mut warnings) = (0.0, Vec::new());
        for (variation, agents) in largest {
            let shared = self.largest_shared(variation, options)?.min(agents);
            let held = agents.max(shared * options.thread_count().min(missing.len()) as u64);
            let plan = self
                .run_at(CellIndex { agents, replicate: 0, variation }, &self.plan_at(variation, agents)?)?
                .plan;
            peak = f64::max(peak, plan.footprint(options)?.memory_per_agent * held as f64);
            if let Err(error) = check_memory(&plan, options, 1) {
                warnings.push(format!("The cells of {agents} agents would fail: {}.", error.brief()));
            }
        }
        warnings.dedup();
        Ok((peak, warnings))
    }

    /// Counts the cells, and times a few short trials, for which it calls the learners' factories. Nothing is written.
    ///
    /// # Errors
    /// If the folder holds a different study, or if it is stopped.
    pub fn estimate(&self, options: &SweepOptions) -> Result<Estimate, RunError> {
        let (folder, variations) = (self.folder(options)?, self.manifest.variations.len());
        let evaluations = |variation: usize| self.scenarios[variation].schedule.evaluations();
        let numbers_of =
            |variation| (Measure::all().len() + 4 * curve_places(evaluations(variation)).len()) as f64;
        let numbers_by_variation: Vec<_> = (0..variations).map(numbers_of).collect();
        let (mut cells, mut missing, mut numbers, mut files) = (0, Vec::new(), 0.0, 0.0);
        for index in self.indices(options) {
            options.run.check_stop()?;
            cells += 1;
            numbers += numbers_by_variation[index.variation];
            files += (TEXT_NUMBER * numbers_by_variation[index.variation] / DISK_BLOCK).ceil() * DISK_BLOCK;
            missing.extend((!folder.as_ref().is_some_and(|folder| folder.has(index))).then_some(index));
        }
        let table = TEXT_NUMBER * (cells * Measure::all().len()) as f64;
        let gathered = 8.0 * numbers + table + PAGE_BYTES * (variations + 1) as f64;
        let (running, mut warnings) = self.running_memory(&missing, &options.run)?;
        warnings.extend(folder.as_ref().and_then(Folder::notice));
        let agent_steps = |index: &CellIndex| index.agents as f64 * self.steps(*index) as f64;
        Ok(Estimate {
            agents: self.manifest.agents.clone(),
            replicates: self.manifest.replicates,
            variations,
            cells,
            cells_kept: cells - missing.len(),
            agent_steps: missing.iter().map(agent_steps).fold(0.0, |sum, steps| sum + steps),
            memory_bytes: BASE_MEMORY + 8.0 * numbers + running.max(gathered),
            disk_bytes: if folder.is_some() { files + gathered } else { 0.0 },
            seconds: self.seconds(&missing, &options.run)?,
            threads: options.run.thread_count(),
            output: folder.map(|folder| folder.path),
            warnings,
        })
    }
}
