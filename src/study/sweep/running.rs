//! Runs the cells that a study lacks, and gathers them all.

use super::cell::{Cell, CellIndex};
use super::checked::Sweep;
use super::folder::{DATASET, Folder, TABLE, written_files};
use super::measuring::{Experiment, check_memory};
use super::options::{Storage, SweepOptions, SweepProgress};
use super::result::SweepResult;
use crate::base::{Fault, excerpt};
use crate::numeric::lanes::LANES;
use crate::numeric::reduce::side_by_side;
use crate::run::{RunError, RunOptions};
use crate::store::destination::Output;
use crate::store::{OutputLock, check_not_input, replace_file, write_dataset};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError};

/// A cell with this many agents for each thread keeps them all busy, so others beside it would only take memory.
const AGENTS_PER_THREAD: u64 = 16_384;

type Listener<'a> = &'a (dyn Fn(&SweepProgress) + Sync);

/// What the threads of a sweep share.
struct Work<'a> {
    sweep: &'a Sweep,
    folder: Option<&'a Folder>,
    options: RunOptions,
    listener: Listener<'a>,
    /// By size and variation. Each is made by the first thread that needs it.
    experiments: BTreeMap<(u64, usize), OnceLock<Result<Experiment, RunError>>>,
    /// For each variation, the largest size at which its cells run side by side.
    largest_shared: Vec<u64>,
    total: usize,
    total_effort: f64,
    /// With their effort.
    finished: Mutex<(Vec<Cell>, f64)>,
    /// What ends the sweep.
    error: Mutex<Option<RunError>>,
}

impl<'a> Work<'a> {
    fn new(
        sweep: &'a Sweep,
        missing: &[CellIndex],
        folder: Option<&'a Folder>,
        options: &RunOptions,
        listener: Listener<'a>,
    ) -> Result<Self, RunError> {
        let variations = 0..sweep.manifest.variations.len();
        Ok(Self {
            sweep,
            folder,
            options: RunOptions { output: Output::None, resume: false, ..options.clone() },
            listener,
            experiments: missing
                .iter()
                .map(|index| ((index.agents, index.variation), OnceLock::new()))
                .collect(),
            largest_shared: variations
                .map(|variation| sweep.largest_shared(variation, options))
                .collect::<Result<_, _>>()?,
            total: missing.len(),
            total_effort: missing.iter().map(|&index| sweep.effort(index)).sum(),
            finished: Mutex::default(),
            error: Mutex::default(),
        })
    }

    /// A cell that fails is returned as such. An error ends the sweep.
    fn measure(&self, index: CellIndex) -> Result<Cell, RunError> {
        let CellIndex { agents, variation, .. } = index;
        let mut cell = Cell::new(index, self.sweep.seed(index));
        let shared = &self.experiments[&(agents, variation)];
        let outcome = match shared.get_or_init(|| self.sweep.plan_at(variation, agents).map(Experiment::new))
        {
            Ok(experiment) => {
                experiment.measure_exactly(&mut cell);
                let run = self.sweep.run_at(index, &experiment.learners)?;
                cell.learner = run.plan.learner();
                let is_known_to_fit = agents <= self.largest_shared[variation];
                let fits = if is_known_to_fit { Ok(()) } else { check_memory(&run.plan, &self.options, 1) };
                fits.and_then(|()| experiment.simulate(run, &mut cell, &self.options))
            }
            Err(error) => Err(error.clone()),
        };
        match outcome {
            Ok(()) => self.folder.map_or(Ok(()), |folder| folder.keep(&cell))?,
            Err(error @ (RunError::Interrupted | RunError::Caller(_))) => return Err(error),
            // It is not kept, so it is tried again next time: memory, for one, may then suffice.
            Err(error) => cell.fail(&error),
        }
        Ok(cell)
    }

    fn run_cell(&self, index: CellIndex) -> Result<(), RunError> {
        self.options.check_stop()?;
        let cell = self.measure(index)?;
        let warning = cell.failed.then(|| {
            let label = self.sweep.manifest.label(index.variation);
            let of = if label.is_empty() { label } else { format!(" of {:?}", excerpt(&label)) };
            format!("the cell{of} with {} agents and seed {} failed: {}", index.agents, cell.seed, cell.note)
        });
        let mut finished = self.finished.lock().unwrap_or_else(PoisonError::into_inner);
        let (cells, effort) = &mut *finished;
        cells.push(cell);
        *effort += self.sweep.effort(index);
        let share = (*effort / self.total_effort).min(1.0);
        (self.listener)(&SweepProgress { done: cells.len(), total: self.total, share, warning });
        Ok(())
    }

    /// Takes the next of these cells until there is none, or the sweep has an error.
    fn run_queue(&self, cells: &[CellIndex], next: &AtomicUsize) {
        let error = || self.error.lock().unwrap_or_else(PoisonError::into_inner);
        while let Some(&index) = cells.get(next.fetch_add(1, Relaxed)).filter(|_| error().is_none()) {
            if let Err(found) = self.run_cell(index) {
                // A learner's error may be why the other cells were interrupted.
                let mut error = error();
                if matches!(*error, None | Some(RunError::Interrupted)) {
                    *error = Some(found);
                }
            }
        }
    }

    /// Each thread takes one cell after another, and when none is left helps with those that still run. The
    /// longest go first, so that the last cell to begin is short. Cells that need the machine to themselves follow.
    fn run_all(&self, mut cells: Vec<CellIndex>) -> Result<(), RunError> {
        cells.sort_by(|&a, &b| self.sweep.effort(b).total_cmp(&self.sweep.effort(a)));
        let (shared, large): (Vec<_>, Vec<_>) =
            cells.iter().partition(|index| index.agents <= self.largest_shared[index.variation]);
        let (pool, next) = (self.options.pool()?, AtomicUsize::new(0));
        side_by_side(&pool, || self.run_queue(&shared, &next));
        pool.install(|| self.run_queue(&large, &AtomicUsize::new(0)));
        self.error.lock().unwrap_or_else(PoisonError::into_inner).take().map_or(Ok(()), Err)
    }
}

impl Sweep {
    /// Proportional to a cell's time, roughly.
    fn effort(&self, index: CellIndex) -> f64 {
        index.agents.next_multiple_of(LANES as u64) as f64 * self.steps(index).max(1) as f64
    }

    pub(super) fn folder(&self, options: &SweepOptions) -> Result<Option<Folder>, Fault> {
        match &options.storage {
            Storage::Memory => Ok(None),
            Storage::Folder(path) => Folder::at(path, &self.wanted(), options.run.force).map(Some),
            Storage::NamedAfter(stem) => {
                Folder::named_after(stem, &self.wanted(), options.run.force).map(Some)
            }
        }
    }

    /// The cells of the study, or of its shard.
    pub(super) fn indices(&self, options: &SweepOptions) -> impl Iterator<Item = CellIndex> {
        let (first, stride) = options.shard.map_or((0, 1), |shard| (shard.index, shard.count));
        self.manifest.indices().skip(first).step_by(stride)
    }

    /// The cells that are on disk, and the others.
    fn take_stock(
        &self,
        folder: Option<&Folder>,
        options: &SweepOptions,
    ) -> Result<(Vec<Cell>, Vec<CellIndex>), RunError> {
        let (mut kept, mut missing) = (Vec::new(), Vec::new());
        for index in self.indices(options) {
            options.run.check_stop()?;
            match folder.map_or(Ok(None), |folder| folder.fetch(index))? {
                Some(mut cell) => {
                    cell.upgrade(
                        self.steps(index) as f64,
                        &self.manifest.variations[index.variation].scenario,
                    );
                    kept.push(cell);
                }
                None => missing.push(index),
            }
        }
        Ok((kept, missing))
    }

    /// The largest size at which as many cells as there are threads run side by side.
    pub(super) fn largest_shared(&self, variation: usize, options: &RunOptions) -> Result<u64, RunError> {
        let threads = options.thread_count();
        for &agents in self
            .manifest
            .sizes(variation)
            .iter()
            .rev()
            .filter(|&&agents| agents < AGENTS_PER_THREAD * threads as u64)
        {
            options.check_stop()?;
            if self.plan_at(variation, agents).and_then(|plan| check_memory(&plan, options, threads)).is_ok()
            {
                return Ok(agents);
            }
        }
        Ok(0)
    }

    /// Runs the cells that are not on disk yet, and tells `progress` of each, from any thread.
    ///
    /// A folder gets `sweep.h5` and `sweep.csv`, unless this is a shard. A cell that fails leaves the others
    /// running; see [`SweepResult::cells_failed`].
    ///
    /// # Errors
    /// If the folder holds a different study or cannot be written, if the sweep is stopped, or with the error
    /// of a learner of your own. The finished cells then stay in the folder.
    pub fn run(
        &self,
        options: &SweepOptions,
        progress: &(dyn Fn(&SweepProgress) + Sync),
    ) -> Result<SweepResult, RunError> {
        options.run.isa()?;
        let folder = self.folder(options)?;
        for file in folder.iter().flat_map(|folder| written_files(&folder.path)) {
            check_not_input(&file, &Vec::from_iter(&self.inputs))?;
        }
        let gathered = folder.as_ref().filter(|_| options.shard.is_none());
        gathered.filter(|_| !options.run.force).map_or(Ok(()), Folder::check_replaceable)?;
        let lock = gathered.map(|folder| OutputLock::new(&folder.path.join(DATASET))).transpose()?;
        let notice = folder.as_ref().and_then(Folder::notice);
        for warning in notice.clone().into_iter().chain(lock.as_ref().and_then(OutputLock::warning)) {
            progress(&SweepProgress { done: 0, total: 0, share: 0.0, warning: Some(warning) });
        }
        folder.iter().try_for_each(Folder::claim)?;
        let (mut cells, missing) = self.take_stock(folder.as_ref(), options)?;
        let kept = cells.len();

        let work = Work::new(self, &missing, folder.as_ref(), &options.run, progress)?;
        work.run_all(missing)?;
        cells.extend(work.finished.into_inner().unwrap_or_else(PoisonError::into_inner).0);
        cells.sort_by_cached_key(|cell| self.manifest.position(cell.index));

        let manifest = folder.as_ref().map_or(&self.manifest, |folder| &folder.manifest).clone();
        let result = SweepResult {
            manifest,
            cells,
            kept,
            folder: folder.as_ref().map(|folder| folder.path.clone()),
            notice,
        };
        if let Some((folder, lock)) = gathered.zip(lock) {
            write_dataset(&lock.path, &result.dataset())?;
            replace_file(&folder.path.join(TABLE), result.to_csv().as_bytes())?;
        }
        Ok(result)
    }
}
