//! A game with a horizon: many episodes of one strategy, beside its exact course and the infinite population's.
//!
//! The result holds running averages, which episodes join one by one in their order. So its bits depend on neither
//! threads nor ranks, and it is its own checkpoint.

mod course;
mod play;
mod record;
mod summary;

use super::destination::claim;
use super::error::RunError;
use super::notice::Notice;
use super::options::{Output, RunOptions};
use super::resources::{ExactNeed, Footprint, OutputBytes, Sharing};
use super::summary::RunSummary;
use crate::dataset::{Dataset, Status};
use crate::reduce::{Communicator, Partial};
use crate::scenario::Scenario;
use crate::store::{
    FileKind, OutputLock, StoreError, check_not_input, read_dataset, stamp, write_dataset, write_progress,
};
use course::Course;
use play::{Cut, Player};
use std::ops::Range;
use std::path::Path;
use std::time::Instant;

/// A thread's share of a batch of episodes takes about this many agent-steps, and a batch has at most about this
/// many numbers.
const BATCH_WORK: u64 = 1 << 22;
const BATCH_NUMBERS: u64 = 1 << 22;

/// The root's result, and its hold on the file.
struct Progress {
    dataset: Dataset,
    lock: Option<OutputLock>,
    /// The file already holds the whole of this run, and is left alone.
    is_stored: bool,
}

/// What `path` holds of the same run. A changed `output.every` is a difference like any other.
fn stored_part(course: &Course, path: &Path) -> Result<Dataset, StoreError> {
    let stored = read_dataset(path)?;
    let remedy = "resume with the same scenario, where only population.episodes may grow; or start again with --force and without --resume";
    let earlier = stored.attribute("scenario").and_then(|text| Scenario::parse(text, &[]).ok());
    let Some(earlier) = earlier.filter(|_| stored.get("episode_cost").is_some()) else {
        return Err(StoreError::refuse(path, "cannot be resumed", "it is not a run of episodes", remedy));
    };
    let mut changed = course.scenario.differences(&earlier);
    changed.retain(|key| key != "population.episodes" || course.scenario.episodes < earlier.episodes);
    if !changed.is_empty() {
        let cause = format!("the scenario has changed in {}", changed.join(", "));
        return Err(StoreError::refuse(path, "belongs to a different scenario", cause, remedy));
    }
    record::resumed(course, stored).ok_or_else(|| {
        StoreError::refuse(path, "is truncated or damaged", "its variables do not fit its scenario", remedy)
    })
}

impl Progress {
    fn begin(course: &Course, options: &RunOptions) -> Result<Self, RunError> {
        let inputs = [course.scenario.input_files(), options.inputs.clone()].concat();
        let (lock, stored) = match &options.output {
            Output::File(path) if options.resume && path.exists() => {
                check_not_input(path, &inputs)?;
                let lock = OutputLock::new(path)?;
                let stored = stored_part(course, &lock.path)?;
                lock.remove_drafts();
                (Some(lock), Some(stored))
            }
            _ => (
                claim(&course.scenario, &course.scenario.learner_description(), options, &inputs)?
                    .map(|(lock, _)| lock),
                None,
            ),
        };
        if let Some(lock) = &lock {
            footprint(course, options.thread_count()).check_disk(&course.scenario, &lock.path)?;
        }
        let is_whole = |stored: &Dataset| {
            stored.attribute("status") == Some(Status::Complete.name())
                && record::episodes(stored) == course.scenario.episodes
        };
        let is_stored = stored.as_ref().is_some_and(is_whole);
        Ok(Self { dataset: stored.unwrap_or_else(|| record::empty(course)), lock, is_stored })
    }

    fn save(&mut self, status: Status) -> Result<(), StoreError> {
        self.dataset.set_attribute("status", status.name());
        stamp(&mut self.dataset, FileKind::Run);
        // A file without an episode would hold averages of nothing.
        let is_news = !self.is_stored && record::episodes(&self.dataset) > 0;
        let write = if status == Status::Running { write_progress } else { write_dataset };
        self.lock.iter().filter(|_| is_news).try_for_each(|lock| write(&lock.path, &self.dataset))
    }
}

fn footprint(course: &Course, threads: usize) -> Footprint {
    // Each thread has a population of its own: its states, drifts and costs, and its actions twice.
    let numbers = 2 * course.scenario.game().shape().n() + 2;
    Footprint {
        memory_per_agent: ((threads + 1) * numbers * size_of::<f64>()) as f64,
        checkpoint_per_agent: 0.0,
        output: OutputBytes::of(record::schema(course, &[]).variables.iter().map(|(variable, _)| variable)),
        output_in_memory: true,
    }
}

/// The records of these episodes in order, on the root; or why one of them was cut short, on every rank.
fn play_batch(player: &Player, episodes: Range<u64>, communicator: &Communicator) -> Result<Vec<f64>, Cut> {
    let all: Vec<_> = episodes.collect();
    let mut own = all[communicator.share(all.len())].to_vec();
    let played =
        communicator.sum(all.len(), &mut own, player.nanoseconds(), &|episode| match player.play(*episode) {
            Ok(kept) => Partial { sums: vec![0.0; 2], kept },
            Err(cut) => Partial {
                sums: [Cut::Diverged, Cut::Stopped].map(|kind| f64::from(kind == cut)).into(),
                kept: Vec::new(),
            },
        });
    match played.sums[..] {
        [0.0, 0.0] => Ok(communicator.gather(played.kept)),
        [0.0, _] => Err(Cut::Stopped),
        _ => Err(Cut::Diverged),
    }
}

/// Every rank must call it. Only the root's summary has the simulated values.
pub(super) fn run(
    scenario: &Scenario,
    options: &RunOptions,
    communicator: &Communicator,
    watcher: &mut (dyn FnMut(Notice) + Send),
) -> Result<RunSummary, RunError> {
    let started = Instant::now();
    // The others wait for the root's checks, so that a fault which all would find is reported once.
    let heard = (!communicator.is_root()).then(|| communicator.broadcast(String::new()));
    ExactNeed::of_runs(scenario, 1).check(scenario, 1)?;
    let (course, threads) = (Course::new(scenario)?, options.thread_count());
    footprint(&course, threads).check_memory(&course.scenario, Sharing { threads, ranks: 1, runs: 1 })?;
    let player = Player::new(&course, &options.stop)?;
    let mut progress = if communicator.is_root() { Some(Progress::begin(&course, options)?) } else { None };
    let each_thread = (BATCH_WORK / course.steps.saturating_mul(scenario.agents)).max(1);
    let batch = (each_thread * (threads * communicator.ranks()) as u64)
        .min(BATCH_NUMBERS / record::len(&course, 1) as u64)
        .max(1);
    let done = progress.as_ref().map_or(0, |progress| record::episodes(&progress.dataset));
    let agreed = heard.unwrap_or_else(|| communicator.broadcast(format!("[{done}, {batch}]")));
    let [done, batch]: [u64; 2] = serde_json::from_str(&agreed).unwrap_or([done, batch]);

    let mut warnings = scenario.warnings().to_vec();
    let lock = progress.as_ref().and_then(|progress| progress.lock.as_ref());
    warnings.extend(lock.and_then(OutputLock::warning));
    warnings.iter().for_each(|warning| watcher(Notice::Warning(warning)));
    let (output, steps) = (lock.map(|lock| lock.path.clone()), scenario.episodes * course.steps);
    watcher(Notice::Started {
        output: output.as_deref(),
        step: done * course.steps,
        steps,
        agents: scenario.agents,
    });

    let (pool, mut saved) = (options.pool()?, Instant::now());
    for first in (done..scenario.episodes).step_by(batch as usize) {
        let episodes = first..scenario.episodes.min(first + batch);
        let played = pool.install(|| play_batch(&player, episodes.clone(), communicator));
        let records = match played {
            Ok(records) => records,
            Err(cut) => return Err(end_early(cut, progress, first * course.steps, communicator)),
        };
        watcher(Notice::Stretch { step: episodes.end * course.steps, epsilon: course.epsilon() });
        let Some(progress) = &mut progress else { continue };
        record::add(&course, &mut progress.dataset, episodes, &records);
        if saved.elapsed() >= options.checkpoint_every {
            progress.save(Status::Running)?;
            saved = Instant::now();
        }
    }

    let mut progress = progress.unwrap_or_else(|| Progress {
        dataset: record::empty(&course),
        lock: None,
        is_stored: false,
    });
    let summary = summary::summarise(&course, &progress.dataset);
    summary.describe(&mut progress.dataset)?;
    progress.save(Status::Complete)?;
    communicator.barrier();
    let seconds = started.elapsed().as_secs_f64();
    Ok(RunSummary {
        seconds,
        agent_steps_per_second: scenario.agents as f64 * (steps - done * course.steps) as f64 / seconds,
        threads,
        ranks: communicator.ranks(),
        simd: options.isa()?.simd,
        output,
        dataset: (options.output == Output::Memory).then_some(progress.dataset),
        warnings,
        ..summary
    })
}

/// Saves the whole episodes, which took this many steps, and says why there are no more.
fn end_early(cut: Cut, progress: Option<Progress>, step: u64, communicator: &Communicator) -> RunError {
    let (status, error) = match cut {
        Cut::Stopped => (Status::Interrupted, RunError::Interrupted),
        Cut::Diverged => {
            let cause = "the states or costs overflowed in an episode".into();
            let remedy = "play a policy that stabilises the game, or shorten the horizon";
            (Status::Diverged, RunError::Diverged { step, round: 0, cause, remedy })
        }
    };
    if let Some(Err(failure)) = progress.map(|mut progress| progress.save(status)) {
        return failure.into();
    }
    communicator.barrier();
    error
}
