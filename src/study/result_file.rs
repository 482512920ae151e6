//! A run's file and its checkpoints. On every rank but the root it only takes part.

use super::destination::Decision;
use super::error::RunError;
use super::simulation::Simulation;
use super::summary::CurvePoint;
use super::verdict::TypeCurve;
use crate::dataset::{Sink, Status};
use crate::reduce::Communicator;
use crate::store::{Checkpoint, CheckpointDraft, FinishedRun, ResultWriter, RunState, StoreError, Stored};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// What a run had that its scenario does not say. To resume it takes the same.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Additions {
    /// The checksum of its first policies, if they were given.
    policies: Option<u32>,
    own_learner: bool,
}

impl Additions {
    fn of(simulation: &Simulation) -> Self {
        let checksum = |profile: &crate::base::PolicyProfile| {
            let mut hasher = crc32fast::Hasher::new();
            [&profile.K, &profile.L, &profile.b, &profile.d]
                .iter()
                .for_each(|array| hasher.update(bytemuck::cast_slice(array)));
            hasher.finalize()
        };
        Self {
            policies: simulation.plan.setup.profile.as_deref().map(checksum),
            own_learner: simulation.plan.own_learner.is_some(),
        }
    }

    fn check_same(self, earlier: Self, path: &Path) -> Result<(), StoreError> {
        let (cause, remedy) = match (earlier.policies, self.policies) {
            _ if earlier == self => return Ok(()),
            _ if earlier.own_learner && !self.own_learner => {
                ("it began with a learner of the caller's own", "resume it with that learner")
            }
            _ if earlier.own_learner != self.own_learner => {
                ("it began with a built-in learner", "resume it without a learner of your own")
            }
            (None, _) => ("it began from the scenario's policy", "resume it without given policies"),
            (Some(_), None) => ("it began from given policies", "give the same policies again"),
            (Some(_), Some(_)) => ("it began from other policies than these", "give the same policies again"),
        };
        Err(StoreError::refuse(path, "belongs to a different run", cause, remedy))
    }
}

pub(super) struct ResultFile {
    path: PathBuf,
    scenario: String,
    additions: Additions,
    fused: bool,
    /// Whether the file on disk is still the finished run that this one extends.
    holds_finished: bool,
    /// Only the root has one.
    writer: Option<ResultWriter>,
}

/// The first `evaluations` points of the curve in a file of any format.
fn stored_curve(path: &Path, evaluations: u64) -> Result<Vec<CurvePoint>, StoreError> {
    let stored = Stored::open(path)?;
    let read = |name| Ok::<_, StoreError>(stored.read_or_nan(name, 0..evaluations, &[evaluations])?.values);
    let (steps, mean, own_state) = (read("end_step")?, read("regret_mean")?, read("regret_own_state_mean")?);
    let (worst, unstable) = (read("regret_worst")?, read("unstable")?);
    let count = [&steps, &mean, &own_state, &worst, &unstable].map(Vec::len).into_iter().min().unwrap_or(0);
    let point = |i: usize| CurvePoint {
        end_step: steps[i] as u64,
        regret_mean: mean[i],
        regret_own_state: own_state[i],
        epsilon: if unstable[i] > 0.0 { f64::INFINITY } else { worst[i] },
        unstable: unstable[i] as u64,
    };
    Ok((0..count).map(point).collect())
}

/// Where an earlier format lacks a variable, the nearest that it has stands in.
fn extend_type_curves(curves: &mut [TypeCurve], path: &Path, evaluations: u64) -> Result<(), StoreError> {
    let stored = Stored::open(path)?;
    let read = |names: &[&str]| {
        let name = names.iter().find(|name| stored.has(name)).unwrap_or(&names[0]);
        stored.read(name, 0..evaluations, u64::MAX)
    };
    let regret = read(&[
        "regret_own_state_mean_by_type",
        "regret_mean_by_type",
        "regret_own_state_mean",
        "regret_mean",
    ])?;
    let mean_error = read(&["mu_error_by_type", "mu_error"])?;
    for (index, curve) in curves.iter_mut().enumerate() {
        curve.regret.extend(regret.series(index));
        curve.mean_error.extend(mean_error.series(if mean_error.shape.len() > 1 { index } else { 0 }));
    }
    Ok(())
}

/// Puts the simulation into the state of the checkpoint beside `path`. Returns whether that was computed with
/// fused multiply-adds.
pub(super) fn restore(simulation: &mut Simulation, path: &Path) -> Result<bool, RunError> {
    let unseen = || {
        RunError::option(
            "-o",
            "a rank cannot see the checkpoint",
            "write to a file system that all ranks share",
        )
    };
    let checkpoint = Checkpoint::open(path)?.ok_or_else(unseen)?;
    let earlier = serde_json::from_value(checkpoint.notes.clone()).unwrap_or_default();
    Additions::of(simulation).check_same(earlier, path)?;
    checkpoint.restore(&mut simulation.population)?;
    if let Some(learner) = &mut simulation.learner {
        learner.load(&checkpoint.attachment()?)?;
    }
    if simulation.population.communicator().is_root() {
        simulation.curve.extend(stored_curve(path, checkpoint.progress.at.evaluation)?);
        extend_type_curves(&mut simulation.type_curves, path, checkpoint.progress.at.evaluation)?;
    }
    simulation.measure(None);
    Ok(checkpoint.fused)
}

impl ResultFile {
    pub fn open(simulation: &Simulation, decision: &Decision, fused: bool) -> Result<Self, StoreError> {
        let (at, path) = (simulation.population.progress.at, &decision.path);
        let kept = [("time", at.step.div_ceil(simulation.plan.setup.every)), ("evaluation", at.evaluation)];
        let writer = match (simulation.population.communicator().is_root(), decision.resumes) {
            (false, _) => None,
            (true, false) => {
                FinishedRun::of(path).discard();
                Some(ResultWriter::create(path, simulation.schema())?)
            }
            (true, true) => {
                let mut schema = simulation.schema();
                // What was said of a shorter run no longer holds.
                schema.attributes.extend(["verdict", "remarks"].map(|name| (name.into(), String::new())));
                Some(ResultWriter::resume(path, schema, &kept)?)
            }
        };
        let (scenario, additions) = (simulation.plan.scenario.to_toml(), Additions::of(simulation));
        Ok(Self { path: path.clone(), scenario, additions, fused, holds_finished: decision.extends, writer })
    }

    /// `None` where the run cannot be saved: its learner gives no state, or is in the middle of its paths.
    fn draft(&self, simulation: &mut Simulation) -> Result<Option<CheckpointDraft>, StoreError> {
        let attachment = simulation.learner.as_ref().map_or(Some(Vec::new()), |learner| learner.save());
        let Some(attachment) = attachment.filter(|_| simulation.population.can_be_saved()) else {
            return Ok(None);
        };
        let notes = serde_json::to_value(self.additions).unwrap_or_default();
        let state = RunState { scenario: &self.scenario, fused: self.fused, notes, attachment: &attachment };
        CheckpointDraft::write(&self.path, state, &mut simulation.population).map(Some)
    }

    /// The rows that a checkpoint counts are on disk before it is in place.
    fn commit_with(
        &mut self,
        draft: Option<CheckpointDraft>,
        simulation: &Simulation,
        status: Status,
    ) -> Result<(), StoreError> {
        let communicator = simulation.population.communicator();
        self.commit(status)?;
        match draft.filter(|_| !self.is_behind()) {
            Some(draft) => draft.install(&communicator)?,
            // No rank may end the job while the root is still writing.
            None => communicator.barrier(),
        }
        Ok(())
    }

    /// Makes the run so far safe from a kill.
    pub fn checkpoint(&mut self, simulation: &mut Simulation) -> Result<(), StoreError> {
        let draft = self.draft(simulation)?;
        self.commit_with(draft, simulation, Status::Running)
    }

    /// Adds the agents' last values, and ends the file.
    pub fn close(&mut self, simulation: &mut Simulation, status: Status) -> Result<(), RunError> {
        let draft = match status {
            Status::Complete => self.draft(simulation)?,
            // A kill may follow the request to stop, so what matters most comes first.
            Status::Interrupted => self.checkpoint(simulation).map(|()| None)?,
            _ => None,
        };
        simulation.record_agents(self)?;
        self.commit_with(draft, simulation, status)?;
        if status == Status::Complete && self.writer.is_some() {
            FinishedRun::of(&self.path).discard();
        }
        Ok(())
    }

    /// For a run that has blown up: leaves the file as the finished run that it extended, and says if there was one.
    pub fn fall_back(&mut self, communicator: &Communicator) -> Result<bool, StoreError> {
        let (finished, mut answer) = (FinishedRun::of(&self.path), String::new());
        if communicator.is_root() && (self.holds_finished || finished.is_kept()) {
            self.writer = None;
            if !self.holds_finished {
                finished.restore()?;
            }
            answer.push('y');
        }
        Ok(!communicator.broadcast(answer).is_empty())
    }

    /// Whether a reader's open handle kept the last checkpoint from being saved.
    pub fn is_behind(&self) -> bool {
        self.writer.as_ref().is_some_and(ResultWriter::is_behind)
    }

    /// How long the writer's thread has worked.
    pub fn busy_seconds(&self) -> f64 {
        self.writer.as_ref().map_or(0.0, ResultWriter::busy_seconds)
    }
}

impl Sink for ResultFile {
    type Error = StoreError;

    fn append(&mut self, name: &str, rows: Vec<f64>) -> Result<(), StoreError> {
        self.writer.as_mut().map_or(Ok(()), |writer| writer.append(name, rows))
    }

    fn describe(&mut self, name: &str, text: &str) -> Result<(), StoreError> {
        self.writer.as_mut().map_or(Ok(()), |writer| writer.describe(name, text))
    }

    fn commit(&mut self, status: Status) -> Result<(), StoreError> {
        let Some(writer) = &mut self.writer else { return Ok(()) };
        if std::mem::take(&mut self.holds_finished) && status != Status::Complete {
            FinishedRun::of(&self.path).keep()?;
        }
        writer.commit(status)
    }
}
