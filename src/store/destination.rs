//! Which file a run may write, and whether it starts afresh or from a checkpoint.

use crate::base::{Argument, Fault, Status, remedy};
use crate::input::scenario::Scenario;
use crate::sim::Method;
use crate::store::{Checkpoint, FileKind, FinishedRun, OutputLock, Stored, check_not_input};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// The keys that say how long a run is.
const LENGTH_KEYS: [&str; 3] = ["learning.rounds", "learning.budget", EPISODES];
const EPISODES: &str = "population.episodes";

/// Where a run's result goes.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Output {
    /// No file and no checkpoints; only the summary.
    #[default]
    None,
    /// This HDF5 file, with its checkpoint beside it.
    File(PathBuf),
    /// The first of `STEM-1.h5`, `STEM-2.h5`, ... that is free.
    Numbered(PathBuf),
    /// No file and no checkpoints; the summary holds the [`Dataset`](crate::Dataset).
    Memory,
}

/// A run that wants a file.
pub(crate) struct Claim<'a> {
    pub scenario: &'a Scenario,
    pub learner: &'a str,
    /// Whether its result holds all that is needed to go on, so that it has no checkpoint.
    pub resumes_from_result: bool,
    pub output: &'a Output,
    pub force: bool,
    pub resume: bool,
    /// The files that it reads.
    pub inputs: &'a [PathBuf],
}

/// What the root has decided, as it tells the other ranks.
#[derive(Serialize, Deserialize)]
pub(crate) struct Decision {
    pub path: PathBuf,
    pub resumes: bool,
    /// The file already holds the whole of this run, and is left alone.
    pub complete: bool,
    /// It holds a finished run, which this one makes longer.
    pub extends: bool,
    /// The `output.every` that the run began with.
    pub every: Option<u64>,
}

/// The run that a file holds, which the wanted one continues.
struct Earlier {
    every: Option<u64>,
    is_as_long: bool,
}

fn check_same(wanted: &Scenario, text: &str, path: &Path) -> Result<Earlier, Fault> {
    let remedy = remedy![
        "resume with the same scenario, where only learning.rounds, learning.budget or the episodes of fixed policies may grow; or start again with ",
        Force,
        " and without ",
        Resume
    ];
    let earlier = Scenario::parse(text, &[]).map_err(|_| {
        Fault::file(path, "cannot be resumed", "the scenario in it is unreadable", remedy.clone())
    })?;
    let mut changed = wanted.differences(&earlier);
    let is_length = |key: &String| LENGTH_KEYS.contains(&key.as_str());
    let is_as_long = !changed.iter().any(is_length);
    changed.retain(|key| {
        key != EPISODES || wanted.episodes < earlier.episodes || wanted.schedule.method != Method::Off
    });
    if wanted.schedule.extends(&earlier.schedule) {
        changed.retain(|key| key == EPISODES || !is_length(key));
    } else if changed.iter().all(is_length) && wanted.schedule.total_steps() > earlier.schedule.total_steps()
    {
        let cause = "the rest of a budget goes to the last evaluation, so the longer run would not begin as this one did";
        let remedy = remedy![
            "let both budgets end with an evaluation; or start again with ",
            Force,
            " and without ",
            Resume
        ];
        return Err(Fault::file(path, "cannot be extended", cause, remedy));
    }
    if wanted.every.is_none() {
        changed.retain(|key| key != "output.every");
    }
    if !changed.is_empty() {
        let cause = format!("the scenario has changed in {}", changed.join(", "));
        return Err(Fault::file(path, "belongs to a different scenario", cause, remedy));
    }
    Ok(Earlier { every: earlier.every, is_as_long })
}

impl Decision {
    fn afresh(wanted: &Scenario, path: &Path) -> Self {
        Self { path: path.into(), resumes: false, complete: false, extends: false, every: wanted.every }
    }

    /// For `--resume`, where there is a file.
    fn resuming(claim: &Claim, path: &Path) -> Result<Self, Fault> {
        let (wanted, learner, checkpoint) = (claim.scenario, claim.learner, Checkpoint::open(path)?);
        match &checkpoint {
            Some(checkpoint) => _ = check_same(wanted, &checkpoint.scenario, &checkpoint.path)?,
            None if claim.force && !claim.resumes_from_result => return Ok(Self::afresh(wanted, path)),
            None => {}
        }
        let stored = Stored::open(path)?;
        let refuse = |cause, remedy| Err(Fault::file(path, "cannot be resumed", cause, remedy));
        if stored.kind != FileKind::Run {
            return refuse("it is not the result of a run", remedy!["choose another name with ", Output]);
        }
        let earlier = check_same(wanted, &stored.text("scenario")?, path)?;
        // Files of version 0.1 do not name their learner.
        if let Some(began) = stored.text("learner").ok().filter(|began| began != learner) {
            let cause = format!("it began with the learner {began:?}, and this one is {learner:?}");
            let remedy =
                remedy!["resume it with that learner; or start again with ", Force, " and without ", Resume];
            return Err(Fault::file(path, "belongs to a different run", cause, remedy));
        }
        let finished = stored.text("status")? == Status::Complete.name();
        let resumes = checkpoint.is_some() || claim.resumes_from_result;
        if finished && !resumes && !Checkpoint::was_begun(path) {
            let cause = "it is a finished result whose checkpoint is gone";
            return refuse(cause, remedy!["keep it, or repeat the run with ", Force]);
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

/// Locks the run's file, if it has one. Only what killed runs have left over is removed here.
pub(crate) fn claim(wanted: &Claim) -> Result<Option<(OutputLock, Decision)>, Fault> {
    let lock = match wanted.output {
        Output::File(path) => {
            check_not_input(path, wanted.inputs)?;
            OutputLock::new(path)?
        }
        _ if wanted.resume => {
            return Err(Fault::argument(
                Argument::Resume,
                "there is no file to resume",
                remedy!["name it with ", Output],
            ));
        }
        Output::Numbered(stem) => OutputLock::first_free(stem)?,
        _ => return Ok(None),
    };
    let path = &lock.path;
    let decision = if path.exists() && wanted.resume {
        Decision::resuming(wanted, path)?
    } else if path.exists() && !wanted.force {
        let remedy = remedy![
            "choose another name with ",
            Output,
            ", replace it with ",
            Force,
            ", or go on with it with ",
            Resume
        ];
        return Err(Fault::file(path, "already exists", "a result is never replaced unasked", remedy));
    } else {
        Decision::afresh(wanted.scenario, path)
    };
    if !decision.resumes && !wanted.force {
        Checkpoint::check_replaceable(path)?;
    }
    if decision.extends && !wanted.force {
        FinishedRun::of(path).check_replaceable()?;
    }
    lock.remove_drafts();
    Ok(Some((lock, decision)))
}
