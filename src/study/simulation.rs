//! A population that is stepped, shown and changed from outside.

use super::error::RunError;
use super::limit_path::LimitPath;
use super::measure::{Standing, judge, judge_in, measure};
use super::options::RunOptions;
use super::plan::Plan;
use super::recorder::{self, Named};
use super::summary::{CurvePoint, RunSummary, TypeSummary};
use super::verdict::{self, Evidence, TypeCurve, Verdict};
use super::yardstick::Yardstick;
use super::{diagnosis, schema};
use crate::base::PolicyProfile;
use crate::dataset::{Schema, Sink};
use crate::exact::SolveError;
use crate::lanes::Simd;
use crate::linalg::Vector;
use crate::reduce::Communicator;
use crate::regret::{RegretStatistics, RegretTable, Request};
use crate::scenario::Scenario;
use crate::sim::{Advance, Learner, Method, Population, Stage, UpdateError};
use rayon::ThreadPool;
use std::sync::Arc;

/// Groups of agents whose final values travel to the sink together.
const SLAB: usize = 64;

/// A scenario's population, one stretch of up to 256 steps at a time.
///
/// ```
/// use throng::{Dataset, RunOptions, Scenario, Simulation};
///
/// let text = "
///     dynamics = { A = 0.8, B = 0.5, A_bar = 0.15, noise_cov = 0.25 }
///     cost = { Q = 1, R = 0.5 }
///     policy = { sigma = 0.5 }
///     population = { agents = 20 }
///     learning = { rounds = 5 }";
/// let mut simulation = Simulation::new(&Scenario::parse(text, &[])?, &RunOptions::default())?;
/// let (mut dataset, before) = (Dataset::from(simulation.schema()), simulation.regrets().epsilon);
/// while !simulation.is_finished() {
///     simulation.step(&mut dataset)?;
/// }
/// assert!(simulation.regrets().epsilon < 0.1 * before);
/// assert_eq!(dataset.reals("epsilon").map(<[f64]>::len), Some(5));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Simulation<'a> {
    pub(super) plan: Plan,
    pub(super) population: Population,
    pub(super) learner: Option<Box<dyn Learner + 'a>>,
    /// `None` works on the caller's threads.
    pool: Option<Arc<ThreadPool>>,
    simd: Simd,
    limit: LimitPath,
    blow_up_size: f64,
    start: RegretTable,
    /// As of the last evaluation, or of the last change from outside.
    standing: Standing,
    /// The final judgement, while no policy has changed since.
    last_word: Option<RegretTable>,
    pub(super) curve: Vec<CurvePoint>,
    pub(super) type_curves: Vec<TypeCurve>,
}

/// Given policies must stabilise, as a scenario's must.
fn check_stable(start: &RegretTable, method: Method) -> Result<(), RunError> {
    let cause = match start.obstacle {
        _ if start.all.unstable > 0 => {
            format!("{} of the {} agents have an unstable loop", start.all.unstable, start.all.agents)
        }
        // The nested method freezes the mean, so the mean's own loop is never played.
        _ if method == Method::Nested => return Ok(()),
        Some(error @ (SolveError::UnstablePopulation { .. } | SolveError::UnstableTogether)) => {
            error.to_string()
        }
        _ => return Ok(()),
    };
    let remedy = "replace the unstable gains, which `throng judge` gives an infinite regret; or start from the scenario's policy";
    Err(RunError::option("policies", format!("they do not stabilise this game: {cause}"), remedy))
}

impl<'a> Simulation<'a> {
    /// Checks the scenario and builds its population. Of the options it takes `threads`, `simd` and `policies`.
    ///
    /// # Errors
    /// If the scenario cannot be run, or does not fit in memory.
    pub fn new(scenario: &Scenario, options: &RunOptions) -> Result<Self, RunError> {
        Self::on_own_threads(scenario, options, None)
    }

    /// As [`new`](Self::new), with this learner in place of the scenario's actor.
    ///
    /// # Errors
    /// Likewise.
    pub fn with_learner(
        scenario: &Scenario,
        options: &RunOptions,
        learner: impl Learner + 'a,
    ) -> Result<Self, RunError> {
        Self::on_own_threads(scenario, options, Some(Box::new(learner)))
    }

    fn on_own_threads(
        scenario: &Scenario,
        options: &RunOptions,
        learner: Option<Box<dyn Learner + 'a>>,
    ) -> Result<Self, RunError> {
        let plan = Plan::with(scenario, options.policies.clone(), learner.as_deref())?;
        plan.check_memory(options, 1)?;
        let pool = options.pool()?;
        let simulation = pool.install(|| Self::planned(plan, options, &Communicator::alone(), learner))?;
        Ok(Self { pool: Some(Arc::new(pool)), ..simulation })
    }

    /// On the caller's threads.
    pub(super) fn planned(
        plan: Plan,
        options: &RunOptions,
        communicator: &Communicator,
        learner: Option<Box<dyn Learner + 'a>>,
    ) -> Result<Self, RunError> {
        let isa = options.isa()?;
        let mut population = Population::new(plan.setup.clone(), isa, communicator, options.profile);
        let standing = measure(&mut population, &plan.reference, &Request::INTERIM);
        // Where a type's agents share their gains, the quick route is exact too.
        let start = if plan.setup.profile.is_some() {
            judge(&mut population, &Request::FINAL)
        } else {
            standing.regrets.clone()
        };
        if plan.setup.profile.is_some() {
            check_stable(&start, plan.setup.schedule.method)?;
        }
        Ok(Self {
            learner,
            pool: None,
            simd: isa.simd,
            limit: LimitPath::new(&plan),
            blow_up_size: plan.blow_up_size(),
            curve: vec![CurvePoint::new(0, &start.all)],
            type_curves: start
                .cohorts
                .iter()
                .map(|each| TypeCurve { regret: vec![each.regret_own_state.mean], mean_error: Vec::new() })
                .collect(),
            start: RegretTable { regret: Arc::default(), regret_own_state: Arc::default(), ..start },
            standing,
            last_word: None,
            population,
            plan,
        })
    }

    fn on_threads<T: Send>(&mut self, work: impl FnOnce(&mut Self) -> T + Send) -> T {
        match self.pool.clone() {
            Some(pool) => pool.install(|| work(self)),
            None => work(self),
        }
    }

    /// The variables that [`step`](Self::step) and [`record_agents`](Self::record_agents) fill.
    pub fn schema(&self) -> Schema {
        let mut schema = schema::of_run(
            &self.plan.scenario,
            &self.plan.setup,
            &recorder::constants(&self.plan, &self.start),
        );
        schema.attributes.push(("scenario".into(), self.plan.stored_scenario()));
        schema.attributes.push(("learner".into(), self.plan.learner()));
        schema
    }

    /// One agent's steps so far.
    pub fn steps(&self) -> u64 {
        self.population.progress.at.step
    }

    /// Whether the scenario's rounds or budget are spent.
    pub fn is_finished(&self) -> bool {
        self.population.is_finished()
    }

    /// At the start and after each evaluation so far.
    pub fn curve(&self) -> &[CurvePoint] {
        &self.curve
    }

    /// Plays one stretch, and if that ends an evaluation, lets the learners update and returns how they stand.
    /// Once the run is finished it does nothing. The sink `&mut ()` keeps nothing.
    ///
    /// # Errors
    /// If the population blows up, or the learner or the sink fails.
    pub fn step<S: Sink>(&mut self, sink: &mut S) -> Result<Option<CurvePoint>, RunError>
    where
        RunError: From<S::Error>,
    {
        let mut named = Named::new();
        let outcome = self.on_threads(|simulation| simulation.advance(&mut named));
        // The rows that led up to a failure are kept.
        named.into_iter().try_for_each(|(name, rows)| sink.append(name, rows))?;
        self.population.blocks.serial.lap(Stage::Output);
        outcome
    }

    fn advance(&mut self, named: &mut Named) -> Result<Option<CurvePoint>, RunError> {
        if self.is_finished() {
            return Ok(None);
        }
        let round = self.population.progress.at.round;
        let Advance { rows, size } = self.population.advance();
        self.last_word = None;
        if !rows.time.is_empty() {
            let limit = self.limit.at(&rows.time);
            named.extend(recorder::steps(&self.plan, rows, limit));
        }
        self.population.blocks.serial.lap(Stage::Output);
        if !size.is_finite() {
            return Err(self.diverged(round, "the states or costs overflowed"));
        }
        if size > self.blow_up_size {
            return Err(self.diverged(round, &format!("the states grew to a size of {size:.1e}")));
        }
        if self.population.evaluation_is_over() { self.conclude(named).map(Some) } else { Ok(None) }
    }

    fn conclude(&mut self, named: &mut Named) -> Result<CurvePoint, RunError> {
        let evaluation = self.population.progress.at.evaluation;
        let found = self.population.conclude(self.learner.as_deref_mut()).map_err(|error| match error {
            UpdateError::Failed(error) => error.into(),
            UpdateError::Unfit(fault) => {
                RunError::Policies { origin: format!("the learner, after evaluation {evaluation}"), fault }
            }
        })?;
        if found.broken > 0 {
            return Err(self.diverged(found.round, "an update made a policy that is not finite"));
        }
        // With learning off, the first judgement stands.
        if self.plan.setup.schedule.method != Method::Off {
            let frozen = found.frozen.as_ref().map(|(states, actions)| [&states[..], actions].concat());
            self.measure(frozen.as_deref());
        }
        let point = CurvePoint::new(found.end_step, &self.standing.regrets.all);
        self.curve.push(point);
        let errors = self.plan.reference.mean_errors(&found.mu_by_type);
        for (index, curve) in self.type_curves.iter_mut().enumerate() {
            curve.regret.push(self.standing.regrets.cohorts[index].regret_own_state.mean);
            curve.mean_error.push(errors[index]);
        }
        named.extend(recorder::evaluation(&self.plan, found, &self.standing));
        Ok(point)
    }

    pub(super) fn measure(&mut self, frozen: Option<&[f64]>) {
        self.standing =
            measure(&mut self.population, &self.plan.reference, &Request { frozen, ..Request::INTERIM });
    }

    fn diverged(&self, round: u64, what: &str) -> RunError {
        let (why, remedy) = diagnosis::of_blow_up(&self.plan, &self.standing);
        RunError::Diverged { step: self.steps(), round, cause: format!("{what}{why}"), remedy }
    }

    /// Every agent's policy and drift.
    pub fn policies(&self) -> PolicyProfile {
        let mut profile = self.population.policies();
        profile.d = self.population.collect(0..usize::MAX, &|block| block.drifts.clone());
        profile
    }

    /// Every agent's state, N × m.
    pub fn states(&self) -> Vec<f64> {
        let population = &self.population;
        population.collect(0..usize::MAX, &|block| population.states_of(block))
    }

    /// Replaces every agent's policy, and its drift if `policies` has any. Built-in learners start afresh.
    ///
    /// # Errors
    /// If they do not fit the population, or learners are in the middle of an evaluation.
    pub fn set_policies(&mut self, policies: &PolicyProfile) -> Result<(), RunError> {
        let setup = self.population.setup();
        let unfit = |fault| RunError::Policies { origin: "the new policies".into(), fault };
        policies.check_for(setup.agents() as usize, setup.shape(), setup.cohorts.len()).map_err(unfit)?;
        if self.population.progress.at.within > 0 && setup.schedule.method != Method::Off {
            let remedy = "set them before the first step, or after a step that returns a point of the curve";
            return Err(RunError::option(
                "policies",
                "the learners are in the middle of an evaluation",
                remedy,
            ));
        }
        self.on_threads(|simulation| {
            simulation.population.set_policies(policies);
            simulation.measure(None);
            simulation.last_word = None;
        });
        Ok(())
    }

    fn judge_finally(&mut self) -> &RegretTable {
        if self.last_word.is_none() {
            // Between evaluations the last judgement is of the present policies, and serves if it went as far.
            let is_current =
                self.population.progress.at.within == 0 || self.plan.setup.schedule.method == Method::Off;
            let states = self.plan.setup.agents().saturating_mul(self.plan.setup.shape().m as u64);
            let is_as_exact =
                states <= Request::INTERIM.full_state as u64 || states > Request::FINAL.full_state as u64;
            self.last_word = Some(match is_current && is_as_exact {
                true => self.standing.regrets.clone(),
                false => self.on_threads(|simulation| judge(&mut simulation.population, &Request::FINAL)),
            });
        }
        self.last_word.get_or_insert_with(|| self.standing.regrets.clone())
    }

    /// The regrets of the present policies.
    pub fn regrets(&mut self) -> RegretStatistics {
        self.judge_finally().all
    }

    /// Adds each agent's present values to the sink, once, at the end.
    ///
    /// # Errors
    /// If the sink fails.
    pub fn record_agents<S: Sink>(&mut self, sink: &mut S) -> Result<(), RunError>
    where
        RunError: From<S::Error>,
    {
        let regrets = self.judge_finally().clone();
        let groups = self.population.blocks.grouping.groups;
        for first in (0..groups).step_by(SLAB) {
            let slab = first..groups.min(first + SLAB);
            let named =
                self.on_threads(|simulation| recorder::agents(&simulation.population, &regrets, slab));
            named.into_iter().try_for_each(|(name, rows)| sink.append(name, rows))?;
        }
        Ok(())
    }

    /// The run must be finished. The caller fills in what concerns the call: its time and its output.
    pub(super) fn summary(&mut self) -> RunSummary {
        let regrets = self.judge_finally().clone();
        let (plan, progress, m) = (&self.plan, &self.population.progress, self.plan.setup.shape().m);
        let of_type = |(index, each): (usize, &crate::game::AgentType)| {
            let (policy, last) =
                (self.standing.types[index].clone(), &progress.last_round[index * (m + 1)..]);
            TypeSummary {
                name: each.name.clone(),
                equilibrium: plan.reference.types[index].clone(),
                mean: Vector::from_column_slice(&last[..m]),
                cost: last[m],
                K: policy.K,
                L: policy.L,
                b: policy.b,
                start: self.start.cohorts[index],
                end: regrets.cohorts[index],
            }
        };
        let model = &plan.scenario.model;
        let (last, policy) = (plan.setup.average(&progress.last_round), self.standing.all.clone());
        let mut summary = RunSummary {
            agents: plan.setup.agents(),
            steps: progress.at.step,
            learner: plan.learner(),
            seconds: 0.0,
            agent_steps_per_second: 0.0,
            threads: rayon::current_num_threads(),
            ranks: self.population.communicator().ranks(),
            simd: self.simd,
            output: None,
            dataset: None,
            equilibrium: plan.reference.average.clone(),
            mean: Vector::from_column_slice(&last[..m]),
            cost: last[m],
            K: policy.K,
            L: policy.L,
            b: policy.b,
            K_error: policy.K_error,
            b_error: policy.b_error,
            epsilon: regrets.all.epsilon,
            verdict: Verdict::Unstable,
            learning_floor: plan.learning_floor().map(|floor| floor / progress.at.step as f64),
            episodes: None,
            regret_caveat: regrets.caveat(),
            types: model.types().iter().enumerate().filter(|_| model.has_types()).map(of_type).collect(),
            regret: regrets.all.regret,
            regret_own_state: regrets.all.regret_own_state,
            regret_start: self.start.all.regret,
            regret_obstacle: regrets.obstacle,
            unstable: regrets.all.unstable,
            fallbacks: progress.fallbacks,
            warnings: plan.warnings.clone(),
            remarks: Vec::new(),
            profile: None,
            curve: self.curve.clone(),
        };
        (summary.verdict, summary.remarks) = self.verdict(&summary, regrets);
        summary
    }

    fn verdict(&mut self, summary: &RunSummary, mut regrets: RegretTable) -> (Verdict, Vec<String>) {
        if !summary.epsilon.is_finite() {
            return (Verdict::Unstable, diagnosis::of_instability(&self.plan, summary));
        }
        let (scenario, m) = (&self.plan.scenario, self.plan.setup.shape().m);
        let drifts: Vec<_> = self.standing.types.iter().map(|each| each.drift.clone()).collect();
        let yardstick = Yardstick::new(scenario, &drifts);
        let cohorts = yardstick.model.cohorts(scenario.agents).unwrap_or_default();
        if cohorts
            .iter()
            .zip(&self.plan.setup.cohorts)
            .any(|(a, b)| a.game.terms().sigma != b.game.terms().sigma)
        {
            regrets = judge_in(&cohorts, &mut self.population, &Request::FINAL);
        }
        let evidence = |(index, cost): (usize, f64)| Evidence {
            learns: scenario.types[index].learns,
            curve: &self.type_curves[index],
            regret: regrets.cohorts[index].regret_own_state,
            cost,
            floor: self.plan.reference.learning_floors[index].unwrap_or(0.0) / summary.steps as f64,
        };
        let types: Vec<_> = yardstick.costs().into_iter().enumerate().map(evidence).collect();
        let played = self.population.progress.last_round.chunks_exact(m + 1);
        let played = || played.map(|last| Vector::from_column_slice(&last[..m])).collect();
        let means: Vec<_> =
            regrets.steady_means.unwrap_or_else(played).into_iter().map(|mean| vec![mean]).collect();
        diagnosis::of_run(&self.plan, summary, &types, verdict::find(&types, || yardstick.stray_mean(&means)))
    }
}
