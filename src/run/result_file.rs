//! A run's file and its checkpoints. On every rank but the root it only takes part.

use super::error::RunError;
use super::simulation::Simulation;
use super::summary::CurvePoint;
use crate::base::{Fault, LateRows, Sink, Status};
use crate::numeric::reduce::Communicator;
use crate::store::destination::Decision;
use crate::store::{Checkpoint, CheckpointDraft, FinishedRun, ResultWriter, RunState, Stored, migrate};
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
            policies: simulation.plan.policies.as_deref().map(checksum),
            own_learner: simulation.plan.own_learner.is_some(),
        }
    }

    fn check_same(self, earlier: Self, path: &Path) -> Result<(), Fault> {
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
        Err(Fault::file(path, "belongs to a different run", cause, remedy))
    }
}

pub(crate) struct ResultFile {
    path: PathBuf,
    scenario: String,
    additions: Additions,
    fused: bool,
    /// Whether the file on disk is still the finished run that this one extends.
    holds_finished: bool,
    /// Only the root has one.
    writer: Option<ResultWriter>,
}

/// Adds the first `evaluations` points of the stored curves to the simulation's.
fn extend_curves(simulation: &mut Simulation, stored: &Stored, evaluations: u64) -> Result<(), Fault> {
    let read = |name| Ok::<_, Fault>(stored.read_or_nan(name, 0..evaluations, &[evaluations])?.values);
    let columns = [
        "end_step",
        "regret_mean",
        "regret_own_state_mean",
        "epsilon",
        "unstable",
        "regret_stationary_mean",
        "epsilon_stationary",
    ]
    .map(read);
    let columns = columns.into_iter().collect::<Result<Vec<_>, _>>()?;
    let point = |i: usize| CurvePoint {
        end_step: columns[0][i] as u64,
        regret_mean: columns[1][i],
        regret_own_state: columns[2][i],
        epsilon: columns[3][i],
        unstable: columns[4][i] as u64,
        regret_stationary: columns[5][i],
        epsilon_stationary: columns[6][i],
    };
    simulation.curve.extend((0..columns.iter().map(Vec::len).min().unwrap_or(0)).map(point));

    let ending = if simulation.plan.scenario.model.has_types() { "_by_type" } else { "" };
    let of_type = |stem: &str, index: usize| {
        let name = format!("{stem}{ending}");
        let nearest =
            migrate::stand_ins(&name).iter().copied().find(|other| !stored.has(&name) && stored.has(other));
        let array = stored.read_or_nan(nearest.unwrap_or(&name), 0..evaluations, &[evaluations])?;
        Ok::<_, Fault>(array.series(if array.shape.len() > 1 { index } else { 0 }))
    };
    let regret =
        if simulation.plan.scenario.game().is_team() { "social_regret" } else { "regret_own_state_mean" };
    for (index, curve) in simulation.type_curves.iter_mut().enumerate() {
        curve.regret.extend(of_type(regret, index)?);
        curve.mean_error.extend(of_type("mu_error", index)?);
    }
    Ok(())
}

/// Puts the simulation into the state that `path` and its checkpoint hold. Returns whether that was computed with
/// fused multiply-adds, if that is known.
pub(crate) fn restore(simulation: &mut Simulation, path: &Path) -> Result<Option<bool>, RunError> {
    let (stored, checkpoint) = (Stored::open(path)?, Checkpoint::open(path)?);
    if let Some(checkpoint) = &checkpoint {
        let earlier = serde_json::from_value(checkpoint.notes.clone()).unwrap_or_default();
        Additions::of(simulation).check_same(earlier, path)?;
        if let Some(learner) = &mut simulation.learner {
            learner.load(&checkpoint.attachment()?)?;
        }
    }
    simulation.engine.resume(&stored, checkpoint.as_ref())?;
    let evaluations = simulation.engine.written_rows().into_iter().find(|(axis, _)| *axis == "evaluation");
    if let Some((_, evaluations)) = evaluations {
        extend_curves(simulation, &stored, evaluations)?;
    }
    if simulation.plan.scenario.schedule.method != crate::sim::Method::Off {
        simulation.measure(None);
    }
    Ok(checkpoint.map(|checkpoint| checkpoint.fused))
}

impl ResultFile {
    pub fn open(simulation: &Simulation, decision: &Decision, fused: bool) -> Result<Self, Fault> {
        let (path, kept) = (&decision.path, simulation.engine.written_rows());
        let writer = match (simulation.communicator.is_root(), decision.resumes) {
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
        let (scenario, additions) = (
            simulation.plan.scenario.with_every(simulation.plan.every()).to_toml(),
            Additions::of(simulation),
        );
        Ok(Self { path: path.clone(), scenario, additions, fused, holds_finished: decision.extends, writer })
    }

    /// `None` where the run needs none, or cannot have one: its learner gives no state, or is in the middle of its paths.
    fn draft(&self, simulation: &mut Simulation) -> Result<Option<CheckpointDraft>, Fault> {
        let attachment = simulation.learner.as_ref().map_or(Some(Vec::new()), |learner| learner.save());
        let attachment = attachment.filter(|_| simulation.engine.can_be_saved());
        let Some((attachment, mut population)) = attachment.zip(simulation.engine.saved_state()) else {
            return Ok(None);
        };
        let notes = serde_json::to_value(self.additions).unwrap_or_default();
        let state = RunState { scenario: &self.scenario, fused: self.fused, notes, attachment: &attachment };
        CheckpointDraft::write(&self.path, state, &mut population).map(Some)
    }

    /// The rows that a checkpoint counts are on disk before it is in place.
    fn commit_with(
        &mut self,
        draft: Option<CheckpointDraft>,
        simulation: &Simulation,
        status: Status,
    ) -> Result<(), Fault> {
        let communicator = &simulation.communicator;
        self.commit(status)?;
        match draft.filter(|_| !self.is_behind()) {
            Some(draft) => draft.install(communicator)?,
            // No rank may end the job while the root is still writing.
            None => communicator.barrier(),
        }
        Ok(())
    }

    /// Makes the run so far safe from a kill.
    pub fn checkpoint(&mut self, simulation: &mut Simulation) -> Result<(), Fault> {
        let draft = self.draft(simulation)?;
        simulation.write_averages(self)?;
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
    pub fn fall_back(&mut self, communicator: &Communicator) -> Result<bool, Fault> {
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
    type Error = Fault;

    fn append(&mut self, name: &str, rows: Vec<f64>) -> Result<(), Fault> {
        self.writer.as_mut().map_or(Ok(()), |writer| writer.append(name, rows))
    }

    fn append_later(&mut self, numbers: usize, rows: LateRows) -> Result<(), Fault> {
        self.writer.as_mut().map_or(Ok(()), |writer| writer.append_later(numbers, rows))
    }

    fn replace(&mut self, name: &str, values: Vec<f64>) -> Result<(), Fault> {
        self.writer.as_mut().map_or(Ok(()), |writer| writer.replace(name, values))
    }

    fn describe(&mut self, name: &str, text: &str) -> Result<(), Fault> {
        self.writer.as_mut().map_or(Ok(()), |writer| writer.describe(name, text))
    }

    fn commit(&mut self, status: Status) -> Result<(), Fault> {
        let Some(writer) = &mut self.writer else { return Ok(()) };
        if std::mem::take(&mut self.holds_finished) && status != Status::Complete {
            FinishedRun::of(&self.path).keep()?;
        }
        writer.commit(status)
    }
}
