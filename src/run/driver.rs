//! One run, from its checks to its summary.

use super::choice::plan;
use super::error::RunError;
use super::notice::Notice;
use super::options::RunOptions;
use super::plan::Plan;
use super::result_file::{ResultFile, restore};
use super::simulation::Simulation;
use super::summary::RunSummary;
use crate::base::{Argument, Dataset, Fault, Sink, Status};
use crate::input::scenario::Scenario;
use crate::learn::Learner;
use crate::numeric::reduce::{Communicator, Vote};
use crate::sim::Part;
use crate::store::destination::{Claim, Decision, Output, claim};
use crate::store::{FileKind, OutputLock, stamp};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

const HELD_OPEN: &str = "another program has the result open, so nothing is saved until it closes the file";

type Watcher<'a> = Box<dyn FnMut(Notice) + Send + 'a>;

/// A run with more than [`run`] offers: a learner of your own, and somebody to watch it.
pub struct Run<'a> {
    scenario: &'a Scenario,
    options: &'a RunOptions,
    communicator: Communicator,
    learner: Option<Box<dyn Learner + 'a>>,
    watcher: Watcher<'a>,
}

/// Simulates a scenario's population, and sets it against the mean-field equilibrium.
///
/// ```
/// use throng::{RunOptions, Scenario};
///
/// let text = "
///     dynamics = { A = 0.8, B = 0.5, A_bar = 0.15, d = 0.5, noise_cov = 0.25 }
///     cost = { Q = 1, R = 0.5 }
///     policy = { sigma = 0.5 }";
/// let scenario = Scenario::parse(text, &["population.agents=100".into()])?;
/// let summary = throng::run(&scenario, &RunOptions::default())?;
/// assert!(summary.regret.worst < 0.01 * summary.equilibrium.cost);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn run(scenario: &Scenario, options: &RunOptions) -> Result<RunSummary, RunError> {
    Run::new(scenario, options).execute()
}

/// A run that has passed its checks, on the caller's threads, with no file.
pub(crate) fn run_planned(
    plan: Plan,
    learner: Option<Box<dyn Learner>>,
    options: &RunOptions,
) -> Result<RunSummary, RunError> {
    let scenario = plan.scenario.clone();
    let learner = learner.map(|learner| learner as Box<dyn Learner + '_>);
    Run { learner, ..Run::new(&scenario, options) }.carry_out(plan, None, Instant::now())
}

fn share(communicator: &Communicator, decision: Option<Decision>) -> Result<Option<Decision>, Fault> {
    if communicator.ranks() == 1 {
        return Ok(decision);
    }
    let shared =
        serde_json::to_string(&decision).and_then(|text| serde_json::from_str(&communicator.broadcast(text)));
    shared.map_err(|error| Fault::argument(Argument::Output, error, "choose a name that is valid UTF-8"))
}

/// Each checkpoint copies the result, so those of a large one are spread out to take a tenth of the time at
/// most. Intervals under a second are kept as given.
fn spacing(wanted: Duration, last_save: Duration) -> Duration {
    if wanted < Duration::from_secs(1) { wanted } else { wanted.max(10 * last_save) }
}

impl<'a> Run<'a> {
    /// With the scenario's own learners, and unwatched.
    pub fn new(scenario: &'a Scenario, options: &'a RunOptions) -> Self {
        Self {
            scenario,
            options,
            communicator: Communicator::alone(),
            learner: None,
            watcher: Box::new(|_| {}),
        }
    }

    /// Puts this learner in place of the scenario's actor, for every type that learns.
    pub fn learner(self, learner: impl Learner + 'a) -> Self {
        Self { learner: Some(Box::new(learner)), ..self }
    }

    /// The watcher is called from the run's threads, after every stretch, so it should be quick.
    pub fn watch(self, watcher: impl FnMut(Notice) + Send + 'a) -> Self {
        Self { watcher: Box::new(watcher), ..self }
    }

    /// Every rank must execute the same run.
    #[cfg(feature = "cli")]
    pub(crate) fn on_ranks(self, communicator: &Communicator) -> Self {
        Self { communicator: communicator.clone(), ..self }
    }

    /// Checks the run, and carries it out.
    ///
    /// # Errors
    /// If it cannot be run, blows up or is stopped, or its learner or its file fails.
    pub fn execute(mut self) -> Result<RunSummary, RunError> {
        let (started, communicator) = (Instant::now(), self.communicator.clone());
        // The others wait for the root's checks, so that a fault which all would find is reported once.
        let heard = if communicator.is_root() { None } else { share(&communicator, None)? };
        let mut plan = plan(self.scenario, self.options.policies.clone(), self.learner.as_deref())?;
        plan.check_memory(self.options, communicator.ranks(), 1)?;
        let (lock, decision) =
            if communicator.is_root() { self.claim_output(&plan)?.unzip() } else { (None, None) };
        let decision = if communicator.is_root() { share(&communicator, decision)? } else { heard };
        if let Some(every) = decision.as_ref().and_then(|decision| decision.every) {
            plan = plan.for_variation(plan.scenario.with_every(every));
        }
        communicator.barrier();
        plan.warnings.extend(lock.as_ref().and_then(OutputLock::warning));
        plan.warnings.iter().for_each(|warning| (self.watcher)(Notice::Warning(warning)));
        self.options.pool()?.install(|| self.carry_out(plan, decision, started))
    }

    fn claim_output(&self, plan: &Plan) -> Result<Option<(OutputLock, Decision)>, RunError> {
        let RunOptions { output, force, resume, inputs, .. } = self.options;
        let claimed = claim(&Claim {
            scenario: &plan.scenario,
            learner: &plan.learner(),
            resumes_from_result: plan.blueprint.resumes_from_result(),
            inputs: &[self.scenario.input_files(), inputs.clone()].concat(),
            force: *force,
            resume: *resume,
            output,
        })?;
        if let Some((_, Decision { path, every, complete: false, .. })) = &claimed {
            let plan = plan.for_variation(plan.scenario.with_every(every.unwrap_or(plan.every())));
            plan.footprint(self.options)?.check_disk(&plan.scenario, path)?;
        }
        Ok(claimed)
    }

    fn carry_out(
        mut self,
        plan: Plan,
        decision: Option<Decision>,
        started: Instant,
    ) -> Result<RunSummary, RunError> {
        let (options, steps, agents) = (self.options, plan.total_steps(), plan.scenario.agents);
        let mut simulation = Simulation::planned(plan, options, &self.communicator, self.learner.take())?;
        let fused = options.isa()?.fused();
        if let Some(decision) = decision.as_ref().filter(|decision| decision.resumes)
            && restore(&mut simulation, &decision.path)?.is_some_and(|earlier| earlier != fused)
        {
            let warning = "the run began with another kind of instruction set, so its last bits will differ from an unbroken run's";
            (self.watcher)(Notice::Warning(warning));
        }
        let (first_step, output) =
            (simulation.steps(), decision.as_ref().map(|decision| decision.path.clone()));
        (self.watcher)(Notice::Started { output: output.as_deref(), step: first_step, steps, agents });

        let (mut summary, writing) = match decision {
            Some(decision) if decision.complete && simulation.is_finished() => (simulation.summary(), 0.0),
            Some(decision) => self.play_into_file(&mut simulation, &decision, fused)?,
            None if options.output == Output::Memory => (self.play_into_memory(&mut simulation)?, 0.0),
            None => {
                self.drive(&mut simulation, &mut (), |_, _| Ok(None)).map(|()| (simulation.summary(), 0.0))?
            }
        };
        simulation.engine.charge(Part::Output);
        summary.profile = options.profile.then(|| simulation.engine.profile());
        summary.profile.iter_mut().for_each(|profile| profile.times[Part::Output as usize] += writing);
        summary.seconds = started.elapsed().as_secs_f64();
        summary.agent_steps_per_second =
            agents as f64 * (summary.steps - first_step) as f64 / summary.seconds;
        Ok(RunSummary { output, ..summary })
    }

    fn play_into_memory(&mut self, simulation: &mut Simulation) -> Result<RunSummary, RunError> {
        let mut dataset = Dataset::from(simulation.schema());
        self.drive(simulation, &mut dataset, |_, _| Ok(None))?;
        simulation.record_agents(&mut dataset)?;
        let summary = simulation.summary();
        summary.describe(&mut dataset)?;
        dataset.commit(Status::Complete)?;
        stamp(&mut dataset, FileKind::Run);
        Ok(RunSummary { dataset: Some(dataset), ..summary })
    }

    /// Also returns the seconds that the writer's thread worked.
    fn play_into_file(
        &mut self,
        simulation: &mut Simulation,
        decision: &Decision,
        fused: bool,
    ) -> Result<(RunSummary, f64), RunError> {
        let mut file = ResultFile::open(simulation, decision, fused)?;
        let outcome = self.drive(simulation, &mut file, |simulation, file| {
            let was_behind = file.is_behind();
            file.checkpoint(simulation)?;
            Ok((file.is_behind() && !was_behind).then_some(HELD_OPEN))
        });
        let Err(mut error) = outcome else {
            let summary = simulation.summary();
            summary.describe(&mut file)?;
            file.close(simulation, Status::Complete)?;
            return Ok((summary, file.busy_seconds()));
        };
        match &mut error {
            RunError::Interrupted => file.close(simulation, Status::Interrupted)?,
            RunError::Diverged(Fault { cause, .. }) => match file.fall_back(&self.communicator)? {
                true => *cause += "; the file still holds the finished run that this one extended",
                false => file.close(simulation, Status::Diverged)?,
            },
            // After a learner's failure the rows so far are sound, but the population is in mid-update.
            RunError::Caller(_) | RunError::Policies(_) => file.commit(Status::Interrupted)?,
            _ => {}
        }
        Err(error)
    }

    /// The one loop of every run. `checkpoint` may return a warning.
    fn drive<S: Sink>(
        &mut self,
        simulation: &mut Simulation,
        sink: &mut S,
        checkpoint: fn(&mut Simulation, &mut S) -> Result<Option<&'static str>, RunError>,
    ) -> Result<(), RunError>
    where
        RunError: From<S::Error>,
    {
        let (communicator, mut saved, mut interval) =
            (&self.communicator, Instant::now(), self.options.checkpoint_every);
        while !simulation.is_finished() {
            simulation.step(sink)?;
            let epsilon = simulation.curve().last().map_or(f64::NAN, |point| point.epsilon);
            (self.watcher)(Notice::Stretch { step: simulation.steps(), epsilon });
            if self.options.stop.load(Relaxed) {
                communicator.vote(Vote::Stop);
            }
            if communicator.is_root() && saved.elapsed() >= interval {
                communicator.vote(Vote::Checkpoint);
                saved = Instant::now();
            }
            if communicator.carried(Vote::Stop) && !simulation.is_finished() {
                return Err(RunError::Interrupted);
            }
            if simulation.engine.can_be_saved() && communicator.carried(Vote::Checkpoint) {
                let begun = Instant::now();
                if let Some(warning) = checkpoint(simulation, sink)? {
                    (self.watcher)(Notice::Warning(warning));
                }
                interval = spacing(self.options.checkpoint_every, begun.elapsed());
                saved = Instant::now();
            }
        }
        Ok(())
    }
}
