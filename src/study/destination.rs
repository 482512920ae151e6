//! Which file a run may write, and whether it starts afresh or from a checkpoint.

use super::error::RunError;
use super::options::{Output, RunOptions};
use crate::dataset::Status;
use crate::scenario::Scenario;
use crate::store::{Checkpoint, FileKind, FinishedRun, OutputLock, StoreError, Stored, check_not_input};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// The keys that say how long a run is.
const LENGTH_KEYS: [&str; 2] = ["learning.rounds", "learning.budget"];

/// What the root has decided, as it tells the other ranks.
#[derive(Serialize, Deserialize)]
pub(super) struct Decision {
    pub path: PathBuf,
    pub resumes: bool,
    /// The file already holds the whole of this run, and is left alone.
    pub complete: bool,
    /// It holds a finished run, which this one makes longer.
    pub extends: bool,
    /// The `output.every` that the run began with; 0 for a new run that leaves it open.
    pub every: u64,
}

/// The run that a file holds, which the wanted one continues.
struct Earlier {
    every: u64,
    is_as_long: bool,
}

fn check_same(wanted: &Scenario, text: &str, path: &Path) -> Result<Earlier, StoreError> {
    let remedy = "resume with the same scenario, where only learning.rounds or learning.budget may grow; or start again with --force and without --resume";
    let earlier = Scenario::parse(text, &[]).map_err(|_| {
        StoreError::refuse(path, "cannot be resumed", "the scenario in it is unreadable", remedy)
    })?;
    let mut changed = wanted.differences(&earlier);
    let is_length = |key: &String| LENGTH_KEYS.contains(&key.as_str());
    let is_as_long = !changed.iter().any(is_length);
    if wanted.schedule.extends(&earlier.schedule) {
        changed.retain(|key| !is_length(key));
    } else if changed.iter().all(is_length) && wanted.schedule.total_steps() > earlier.schedule.total_steps()
    {
        let cause = "the rest of a budget goes to the last evaluation, so the longer run would not begin as this one did";
        let remedy =
            "let both budgets end with an evaluation; or start again with --force and without --resume";
        return Err(StoreError::refuse(path, "cannot be extended", cause, remedy));
    }
    if wanted.every == 0 {
        changed.retain(|key| key != "output.every");
    }
    if !changed.is_empty() {
        let cause = format!("the scenario has changed in {}", changed.join(", "));
        return Err(StoreError::refuse(path, "belongs to a different scenario", cause, remedy));
    }
    Ok(Earlier { every: earlier.every.max(1), is_as_long })
}

impl Decision {
    fn afresh(wanted: &Scenario, path: &Path) -> Self {
        Self { path: path.into(), resumes: false, complete: false, extends: false, every: wanted.every }
    }

    /// For `--resume`, where there is a file.
    fn resuming(wanted: &Scenario, learner: &str, path: &Path, force: bool) -> Result<Self, StoreError> {
        let checkpoint = Checkpoint::open(path)?;
        match &checkpoint {
            Some(checkpoint) => _ = check_same(wanted, &checkpoint.scenario, &checkpoint.path)?,
            None if force => return Ok(Self::afresh(wanted, path)),
            None => {}
        }
        let stored = Stored::open(path)?;
        let refuse = |cause, remedy| Err(StoreError::refuse(path, "cannot be resumed", cause, remedy));
        if stored.kind != FileKind::Run {
            return refuse("it is not the result of a run", "choose another name with -o");
        }
        let earlier = check_same(wanted, &stored.text("scenario")?, path)?;
        // Files of version 0.1 do not name their learner.
        if let Some(began) = stored.text("learner").ok().filter(|began| began != learner) {
            let cause = format!("it began with the learner {began:?}, and this one is {learner:?}");
            let remedy = "resume it with that learner; or start again with --force and without --resume";
            return Err(StoreError::refuse(path, "belongs to a different run", cause, remedy));
        }
        let finished = stored.text("status")? == Status::Complete.name();
        let resumes = checkpoint.is_some();
        if finished && !resumes && !Checkpoint::was_begun(path) {
            let cause = "it is a finished result whose checkpoint is gone";
            return refuse(cause, "keep it, or repeat the run with --force");
        }
        let complete = resumes && finished && earlier.is_as_long;
        Ok(Self {
            path: path.into(),
            resumes,
            complete,
            extends: resumes && finished && !complete,
            every: earlier.every,
        })
    }
}

/// Locks the run's file, if it has one. `wanted` is the scenario as given, with its `every` perhaps open, and
/// `inputs` are the files that the run reads. Only what killed runs have left over is removed here.
pub(super) fn claim(
    wanted: &Scenario,
    learner: &str,
    options: &RunOptions,
    inputs: &[PathBuf],
) -> Result<Option<(OutputLock, Decision)>, RunError> {
    let lock = match &options.output {
        Output::File(path) => {
            check_not_input(path, inputs)?;
            OutputLock::new(path)?
        }
        _ if options.resume => {
            return Err(RunError::option("--resume", "there is no file to resume", "name it with -o"));
        }
        Output::Numbered(stem) => OutputLock::first_free(stem)?,
        _ => return Ok(None),
    };
    let path = &lock.path;
    let decision = if path.exists() && options.resume {
        Decision::resuming(wanted, learner, path, options.force)?
    } else if path.exists() && !options.force {
        let remedy = "choose another name with -o, replace it with --force, or go on with it with --resume";
        return Err(
            StoreError::refuse(path, "already exists", "a result is never replaced unasked", remedy).into()
        );
    } else {
        Decision::afresh(wanted, path)
    };
    if !decision.resumes && !options.force {
        Checkpoint::check_replaceable(path)?;
    }
    if decision.extends && !options.force {
        FinishedRun::of(path).check_replaceable()?;
    }
    lock.remove_drafts();
    Ok(Some((lock, decision)))
}
