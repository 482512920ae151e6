//! Which file a run may write, and whether it starts afresh or from a checkpoint.

use super::plan::Plan;
use super::resources::check_disk;
use super::{Output, RunError, RunOptions};
use crate::lanes::Isa;
use crate::scenario::Scenario;
use crate::store::{Checkpoint, OutputLock, Status, StoreError, Stored, beside};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// What the root has decided, as it tells the other ranks.
#[derive(Serialize, Deserialize)]
pub(super) struct Decision {
    pub path: PathBuf,
    pub resumes: bool,
    /// The file already holds the whole of this run, and is left alone.
    pub complete: bool,
    pub every: u64,
}

/// Checks that `wanted` continues the run whose scenario a file holds; returns that run's `every` and rounds.
fn check_same(wanted: &Scenario, text: &str, path: &Path) -> Result<(u64, u64), RunError> {
    let remedy = "resume with the same scenario, where only learning.rounds may grow; or start again with --force and without --resume";
    let earlier = Scenario::parse(text, &[]);
    let earlier = earlier.map_err(|_| {
        StoreError::refuse(path, "cannot be resumed", "the scenario in it is unreadable", remedy)
    })?;
    let allowed = |key: &String| match key.as_str() {
        "learning.rounds" => wanted.schedule.rounds > earlier.schedule.rounds,
        "output.every" => wanted.every == 0,
        _ => false,
    };
    let changed: Vec<_> = wanted.differences(&earlier).into_iter().filter(|key| !allowed(key)).collect();
    if !changed.is_empty() {
        let cause = format!("the scenario has changed in {}", changed.join(", "));
        return Err(StoreError::refuse(path, "belongs to a different scenario", cause, remedy).into());
    }
    Ok((earlier.every, earlier.schedule.rounds))
}

/// `wanted` is the scenario as given, before the plan fixed its `every`. Nothing is overwritten here.
pub(super) fn decide(
    wanted: &Scenario,
    plan: &mut Plan,
    options: &RunOptions,
    isa: Isa,
) -> Result<Option<(OutputLock, Decision)>, RunError> {
    let lock = match &options.output {
        Output::File(path) => OutputLock::new(path)?,
        _ if options.resume => {
            return Err(RunError::option("--resume", "there is no file to resume", "name it with -o"));
        }
        Output::Numbered(stem) => OutputLock::first_free(stem)?,
        Output::None => return Ok(None),
    };
    let path = lock.path.clone();
    let (mut resumes, mut complete, mut written) = (false, false, 0.0);
    if let (Ok(found), true) = (path.metadata(), options.resume) {
        let checkpoint = Checkpoint::open(&path)?;
        if let Some(checkpoint) = &checkpoint {
            check_same(wanted, &checkpoint.scenario, &checkpoint.path)?;
        }
        if checkpoint.is_some() || !options.force {
            let stored = Stored::open(&path)?;
            let (every, rounds) = check_same(wanted, &stored.text("scenario")?, &path)?;
            let finished = stored.text("status")? == Status::Complete.name();
            if finished && checkpoint.is_none() && !Checkpoint::was_begun(&path) {
                let cause = "it is a finished result whose checkpoint is gone";
                return Err(StoreError::refuse(
                    &path,
                    "cannot be resumed",
                    cause,
                    "keep it, or repeat the run with --force",
                )
                .into());
            }
            (resumes, complete) =
                (checkpoint.is_some(), checkpoint.is_some() && finished && rounds == wanted.schedule.rounds);
            (plan.scenario.every, written) = (every.max(1), found.len() as f64);
        }
    } else if path.exists() && !options.force {
        let remedy = "choose another name with -o, replace it with --force, or go on with it with --resume";
        return Err(StoreError::refuse(
            &path,
            "already exists",
            "a result is never replaced unasked",
            remedy,
        )
        .into());
    }
    if !complete {
        // A killed run's working copy is about to be removed.
        written += beside(&path, ".part").metadata().map_or(0.0, |left| left.len() as f64);
        check_disk(plan, isa, &path, written)?;
    }
    Ok(Some((lock, Decision { path, resumes, complete, every: plan.scenario.every })))
}
