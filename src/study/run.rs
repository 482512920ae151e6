//! One run, from its checks to its summary.

use super::destination::{Decision, decide};
use super::measure::{Standing, measure, summarise};
use super::plan::Plan;
use super::recorder::Recorder;
use super::resources::check_memory;
use super::summary::{Profile, RunSummary, remarks};
use super::{RunError, RunOptions};
use crate::exact::check_stable;
use crate::learn::Form;
use crate::linalg::Vector;
use crate::reduce::{Communicator, Vote};
use crate::scenario::Scenario;
use crate::sim::{Method, Population, Rows, Stage};
use crate::store::{Checkpoint, Status};
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

/// What a run tells whoever is watching it.
pub enum Notice<'a> {
    Warning(&'a str),
    /// The checks are passed, and this many of one agent's steps were done before.
    Started {
        output: Option<&'a Path>,
        step: u64,
    },
    /// A stretch is done. `epsilon` is the worst regret at the last evaluation.
    Stretch {
        rows: &'a Rows,
        step: u64,
        epsilon: f64,
    },
}

pub type Watcher<'a> = &'a mut (dyn FnMut(Notice) + Send);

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
    run_on_ranks(scenario, options, &Communicator::alone(), &mut |_| {})
}

/// Every rank  must call this with the same scenario.
pub fn run_on_ranks(
    scenario: &Scenario,
    options: &RunOptions,
    communicator: &Communicator,
    watcher: Watcher,
) -> Result<RunSummary, RunError> {
    let started = Instant::now();
    // The others wait for the root's checks, so that a fault which all would find is reported once.
    let heard = if communicator.is_root() { None } else { share(communicator, None)? };
    let (isa, mut plan) = (options.isa()?, Plan::new(scenario)?);
    check_memory(&plan, isa, communicator.ranks(), 1)?;
    let (_lock, decision) = if communicator.is_root() {
        decide(scenario, &mut plan, options, isa)?.unzip()
    } else {
        (None, None)
    };
    let decision = if communicator.is_root() { share(communicator, decision)? } else { heard };
    plan.scenario.every = decision.as_ref().map_or(plan.scenario.every, |decision| decision.every);
    plan.warnings.iter().for_each(|warning| watcher(Notice::Warning(warning)));
    let output = decision.as_ref().map(|decision| decision.path.clone());

    options.pool()?.install(|| {
        let mut population = Population::new(plan.setup(), isa, communicator, options.profile);
        let standing = measure(&mut population, plan.scenario.game(), &plan.equilibrium, None);
        let mut run =
            Run { plan: &plan, options, regret_start: standing.regret, standing, population, recorder: None };
        if let Some(decision) = decision {
            run.open(decision, isa.fused(), watcher)?;
        }
        let first_step = run.population.progress.at.step;
        watcher(Notice::Started { output: output.as_deref(), step: first_step });
        let outcome = run.play(watcher);
        let status = match &outcome {
            Ok(()) => Status::Complete,
            Err(RunError::Interrupted) => Status::Interrupted,
            Err(RunError::Diverged { .. }) => Status::Diverged,
            Err(error) => return Err(error.clone()),
        };
        let writing = run.close(status)?;
        outcome?;
        let mut summary = run.summary(writing);
        (summary.simd, summary.output, summary.seconds) = (isa.simd, output, started.elapsed().as_secs_f64());
        summary.agent_steps_per_second =
            summary.agents as f64 * (summary.steps - first_step) as f64 / summary.seconds;
        Ok(summary)
    })
}

fn share(communicator: &Communicator, decision: Option<Decision>) -> Result<Option<Decision>, RunError> {
    if communicator.ranks() == 1 {
        return Ok(decision);
    }
    let shared =
        serde_json::to_string(&decision).and_then(|text| serde_json::from_str(&communicator.broadcast(text)));
    shared.map_err(|error| RunError::option("-o", error, "choose a name that is valid UTF-8"))
}

struct Run<'a> {
    plan: &'a Plan,
    options: &'a RunOptions,
    population: Population<'a>,
    recorder: Option<Recorder>,
    regret_start: super::RegretSummary,
    standing: Standing,
}

impl Run<'_> {
    fn judge(&mut self, frozen: Option<&[f64]>) {
        // With learning off, the first verdict stands.
        if self.plan.scenario.schedule.method != Method::Off {
            self.standing =
                measure(&mut self.population, self.plan.scenario.game(), &self.plan.equilibrium, frozen);
        }
    }

    fn open(&mut self, decision: Decision, fused: bool, watcher: Watcher) -> Result<(), RunError> {
        if decision.resumes {
            let unseen = || {
                RunError::option(
                    "-o",
                    "a rank cannot see the checkpoint",
                    "write to a file system that all ranks share",
                )
            };
            let checkpoint = Checkpoint::open(&decision.path)?.ok_or_else(unseen)?;
            checkpoint.restore(&mut self.population)?;
            if checkpoint.fused != fused {
                watcher(Notice::Warning(
                    "the run began with another kind of --simd, so its last bits will differ from an unbroken run's",
                ));
            }
            self.judge(None);
        }
        if !(decision.complete && self.population.finished()) {
            self.recorder =
                Some(Recorder::new(self.plan, decision, &self.population, fused, self.regret_start.mean)?);
        }
        self.population.serial.lap(Stage::Output);
        Ok(())
    }

    fn play(&mut self, watcher: Watcher) -> Result<(), RunError> {
        let (communicator, limit, mut saved) =
            (self.population.communicator(), self.plan.blow_up_size(), Instant::now());
        let nested = self.plan.scenario.schedule.method == Method::Nested;
        while !self.population.finished() {
            let round = self.population.progress.at.round;
            let (rows, size) = self.population.advance();
            watcher(Notice::Stretch {
                rows: &rows,
                step: self.population.progress.at.step,
                epsilon: self.standing.regret.worst,
            });
            self.record(|recorder, _| recorder.rows(rows))?;
            if size > limit || !size.is_finite() {
                let how = if size.is_finite() {
                    format!("grew to a size of {size:.1e}")
                } else {
                    "or costs overflowed".into()
                };
                return Err(self.diverged(round, format!("the states {how}")));
            }
            if self.population.evaluation_over() {
                let (index, found) = (self.population.progress.at.evaluation, self.population.conclude());
                if found.broken > 0 {
                    return Err(self.diverged(round, "an update made a policy that is not finite".into()));
                }
                self.judge(nested.then_some(&found.frozen));
                let standing = self.standing.clone();
                self.record(|recorder, _| recorder.evaluation(index, found, &standing))?;
            }
            if self.options.stop.load(Relaxed) {
                communicator.vote(Vote::Stop);
            }
            if communicator.is_root() && saved.elapsed() >= self.options.checkpoint_every {
                communicator.vote(Vote::Checkpoint);
                saved = Instant::now();
            }
            if communicator.carried(Vote::Stop) && !self.population.finished() {
                return Err(RunError::Interrupted);
            }
            if communicator.carried(Vote::Checkpoint) {
                self.record(|recorder, population| recorder.save(population, Status::Running).map(drop))?;
                saved = Instant::now();
            }
        }
        Ok(())
    }

    fn record(
        &mut self,
        act: impl FnOnce(&mut Recorder, &mut Population) -> Result<(), crate::store::StoreError>,
    ) -> Result<(), RunError> {
        self.population.serial.lap(Stage::Regret);
        let outcome = self.recorder.as_mut().map_or(Ok(()), |recorder| act(recorder, &mut self.population));
        self.population.serial.lap(Stage::Output);
        Ok(outcome?)
    }

    fn diverged(&self, round: u64, what: String) -> RunError {
        let (scenario, Standing { unstable, K, .. }) = (&self.plan.scenario, &self.standing);
        let why = match (unstable, check_stable(scenario.game(), K)) {
            (0, _) if scenario.schedule.method == Method::Nested => {
                "; the frozen mean or the offsets ran away".into()
            }
            (0, Err(error)) => format!("; under the average gain, {error}"),
            (0, Ok(_)) => String::new(),
            _ => format!("; {unstable} of {} agents held an unstable policy", scenario.agents),
        };
        let remedy = match (scenario.schedule.method, scenario.types[0].learner.form) {
            (Method::Off, _) => "choose units in which states and costs are nearer to 1",
            (_, Form::Paper) => {
                "lower learning.gamma, gamma_b or g0, raise learning.steps, or use form = \"conditioned\""
            }
            _ => {
                "raise learning.steps, or lower learning.gain_cap, fence or damping; `throng solve` says whether the fixed point is stable"
            }
        };
        RunError::Diverged { step: self.population.progress.at.step, round, cause: what + &why, remedy }
    }

    /// Returns the writer thread's busy seconds.
    fn close(&mut self, status: Status) -> Result<f64, RunError> {
        let Some(mut recorder) = self.recorder.take() else { return Ok(0.0) };
        if status != Status::Complete {
            // Policies may have fallen back since they were last judged.
            self.judge(None);
        }
        recorder.agents(&self.population)?;
        Ok(recorder.save(&mut self.population, status)?)
    }

    fn summary(mut self, writing: f64) -> RunSummary {
        self.population.serial.lap(Stage::Output);
        let (scenario, standing) = (&self.plan.scenario, self.standing);
        let regret_own_state =
            summarise(&mut self.population, scenario.agents - standing.unstable, |block| {
                &block.regret_own_state
            });
        let (progress, m) = (&self.population.progress, scenario.game().states());
        let mut summary = RunSummary {
            agents: scenario.agents,
            steps: progress.at.step,
            seconds: 0.0,
            agent_steps_per_second: 0.0,
            threads: rayon::current_num_threads(),
            ranks: self.population.communicator().ranks(),
            simd: self.options.simd,
            output: None,
            equilibrium: self.plan.equilibrium.clone(),
            mean: Vector::from_column_slice(&progress.last_round[..m]),
            cost: progress.last_round[m],
            K: standing.K,
            b: standing.b,
            K_error: standing.K_error,
            b_error: standing.b_error,
            regret: standing.regret,
            regret_own_state,
            regret_start: self.regret_start,
            regret_obstacle: standing.obstacle,
            unstable: standing.unstable,
            fallbacks: progress.fallbacks,
            warnings: self.plan.warnings.clone(),
            remarks: Vec::new(),
            profile: self.options.profile.then(|| Profile::new(&self.population, writing)),
        };
        summary.remarks = remarks(scenario, &summary);
        summary
    }
}
