//! A population that is stepped, shown and changed from outside.

mod outcome;
mod variables;

use super::choice::plan;
use super::diagnosis;
use super::engine::{Engine, Evaluated, Event};
use super::error::RunError;
use super::final_values::{self, TrackedPolicies};
use super::limit::LimitState;
use super::options::RunOptions;
use super::plan::Plan;
use super::standing::{AveragePolicy, Standing, measure};
use super::summary::CurvePoint;
use super::verdict::TypeCurve;
use crate::base::{Argument, Fault, Layout, PolicyProfile, Rows, Sink, Subject};
use crate::exact::SolveError;
use crate::input::scenario::Scenario;
use crate::learn::Learner;
use crate::numeric::reduce::Communicator;
use crate::regret::{Judge, RegretStatistics, RegretTable, Request, SocialRegret, judge_of};
use crate::sim::{Method, Part};
use rayon::ThreadPool;
use std::sync::Arc;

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
    pub(super) engine: Box<dyn Engine>,
    pub(super) learner: Option<Box<dyn Learner + 'a>>,
    pub(super) communicator: Communicator,
    judge: Box<dyn Judge>,
    /// `None` works on the caller's threads.
    pool: Option<Arc<ThreadPool>>,
    layout: Layout,
    limit: Vec<LimitState>,
    start: RegretTable,
    /// These two are as of the last evaluation, or of the last change from outside.
    average_policies: Vec<AveragePolicy>,
    regrets: RegretTable,
    /// Whether no policy has changed since then.
    is_current: bool,
    /// Those of the present policies, if they have been judged as exactly as a run's last are.
    final_regrets: Option<RegretTable>,
    pub(super) curve: Vec<CurvePoint>,
    pub(super) type_curves: Vec<TypeCurve>,
}

/// Given policies must stabilise, as a scenario's must.
fn check_stable(start: &RegretTable, method: Method) -> Result<(), Fault> {
    let cause = match start.stationary_obstacle {
        _ if start.all.unstable > 0 => {
            format!("{} of the {} agents have an unstable loop", start.all.unstable, start.all.agents)
        }
        // The nested method freezes the mean, so the mean's own loop is never played.
        _ if method == Method::Nested => return Ok(()),
        Some(
            error @ (SolveError::UnstablePopulation { .. }
            | SolveError::UnstableTogether
            | SolveError::UnstableAgent { .. }),
        ) => error.to_string(),
        _ => return Ok(()),
    };
    let remedy = "replace the unstable gains, which `throng judge` gives an infinite regret; or start from the scenario's policy";
    Err(Fault::argument(Argument::Policies, format!("they do not stabilise this game: {cause}"), remedy))
}

impl<'a> Simulation<'a> {
    /// Checks the scenario and builds its population. Of the options it takes `threads`, `simd` and `policies`.
    ///
    /// # Errors
    /// If the scenario cannot be run, or does not fit in memory.
    pub fn new(scenario: &Scenario, options: &RunOptions) -> Result<Self, RunError> {
        let plan = plan(scenario, options.policies.clone(), None)?;
        plan.check_memory(options, 1, 1)?;
        let pool = options.pool()?;
        let simulation = pool.install(|| Self::planned(plan, options, &Communicator::alone(), None))?;
        Ok(Self { pool: Some(Arc::new(pool)), ..simulation })
    }

    /// On the caller's threads.
    pub(super) fn planned(
        plan: Plan,
        options: &RunOptions,
        communicator: &Communicator,
        learner: Option<Box<dyn Learner + 'a>>,
    ) -> Result<Self, RunError> {
        let mut engine = plan.blueprint.start(&plan, options.isa()?, communicator, options.profile);
        let judge = judge_of(&plan.scenario.model, plan.cohorts.clone(), plan.scenario.first_states());
        let (limit, policies) = (plan.limit_states(), engine.policies());
        // They are the final regrets too, if nobody learns.
        let regrets = judge.regrets(&policies, &Request::FINAL);
        if plan.policies.is_some() {
            check_stable(&regrets, plan.scenario.schedule.method)?;
        }
        let average_policies = measure(&plan.cohorts, &limit, plan.steady(), &policies);
        engine.charge(Part::Regret);
        let is_team = plan.scenario.game().is_team();
        if regrets.left_to_learn(0, is_team).mean.is_nan() && !is_team {
            let (problem, cause) = (
                "between 0 and 1 is not built for runs of many agents who differ",
                "beyond N·m = 64 their own regrets are unknown, and so is a verdict",
            );
            return Err(plan
                .scenario
                .refuse(
                    "cost.altruism",
                    problem,
                    cause,
                    "use 0 or 1, or fewer agents; `judge` gives their social regret",
                )
                .into());
        }
        let type_curve = |cohort: usize| TypeCurve {
            regret: vec![regrets.left_to_learn(cohort, is_team).mean],
            mean_error: Vec::new(),
        };
        Ok(Self {
            curve: vec![CurvePoint::new(0, &regrets.all)],
            type_curves: (0..plan.cohorts.len()).map(type_curve).collect(),
            start: RegretTable {
                regret: Arc::default(),
                regret_stationary: Arc::default(),
                regret_own_state: Arc::default(),
                means: None,
                ..regrets.clone()
            },
            layout: plan.layout(),
            communicator: communicator.clone(),
            pool: None,
            is_current: true,
            final_regrets: Some(regrets.clone()),
            plan,
            engine,
            learner,
            judge,
            limit,
            average_policies,
            regrets,
        })
    }

    fn on_threads<T: Send>(&mut self, work: impl FnOnce(&mut Self) -> T + Send) -> T {
        match self.pool.clone() {
            Some(pool) => pool.install(|| work(self)),
            None => work(self),
        }
    }

    /// One agent's steps so far.
    pub fn steps(&self) -> u64 {
        self.engine.steps()
    }

    /// Whether the scenario's rounds, budget or episodes are spent.
    pub fn is_finished(&self) -> bool {
        self.engine.is_finished()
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
        let mut rows = Rows::default();
        let outcome = self.on_threads(|simulation| simulation.advance(&mut rows));
        // The rows that led up to a failure are kept.
        rows.append_to(sink)?;
        self.engine.charge(Part::Output);
        outcome
    }

    fn advance(&mut self, rows: &mut Rows) -> Result<Option<CurvePoint>, RunError> {
        if self.is_finished() {
            return Ok(None);
        }
        if self.plan.scenario.schedule.method != Method::Off {
            (self.is_current, self.final_regrets) = (false, None);
        }
        match self.engine.advance(self.learner.as_deref_mut(), rows)? {
            Event::Played => Ok(None),
            Event::Evaluated(evaluated) => Ok(Some(self.record_evaluation(&evaluated, rows))),
            Event::BlewUp { round, what, remedy } => {
                let explained = || {
                    diagnosis::of_blow_up(&self.plan, &self.average_policies[1..], self.regrets.all.unstable)
                };
                let (why, remedy) = remedy.map_or_else(explained, |remedy| (String::new(), remedy));
                let problem = format!("diverged at step {}, in round {}", self.steps(), round + 1);
                Err(RunError::Diverged(
                    Fault::new(problem, what + &why, remedy).of(Subject::Other("the run".into())),
                ))
            }
        }
    }

    fn record_evaluation(&mut self, evaluated: &Evaluated, rows: &mut Rows) -> CurvePoint {
        if !self.is_current {
            self.measure(evaluated.frozen.as_deref());
        }
        let standings =
            Standing::new(&self.plan.cohorts, &self.limit, &evaluated.averages, &self.average_policies);
        self.layout.write(rows, &self.regrets.all, &self.regrets.cohorts);
        self.layout.write_or_nan(rows, self.regrets.social.as_ref());
        self.layout.write(rows, &standings[0], &standings[1..]);
        self.layout.write(
            rows,
            &TrackedPolicies::new(&self.engine.policies(), self.layout.len("tracked"), &self.regrets),
            &[],
        );
        for (cohort, (curve, standing)) in self.type_curves.iter_mut().zip(&standings[1..]).enumerate() {
            curve.regret.push(self.regrets.left_to_learn(cohort, self.plan.scenario.game().is_team()).mean);
            curve.mean_error.push(standing.mu_error);
        }
        self.curve.push(CurvePoint::new(self.steps(), &self.regrets.all));
        self.curve[self.curve.len() - 1]
    }

    /// `frozen` is as in a [`Request`].
    pub(super) fn measure(&mut self, frozen: Option<&[f64]>) {
        let policies = self.engine.policies();
        self.average_policies = measure(&self.plan.cohorts, &self.limit, self.plan.steady(), &policies);
        self.regrets = self.judge.regrets(&policies, &Request { frozen, ..Request::INTERIM });
        (self.is_current, self.final_regrets) = (true, None);
        self.engine.charge(Part::Regret);
    }

    /// Every agent's policy and drift. With a horizon, the policies have a first axis of steps.
    pub fn policies(&self) -> PolicyProfile {
        let (policies, all) = (self.engine.policies(), 0..u64::MAX);
        let (steps, seen) =
            (self.plan.scenario.game().horizon().unwrap_or(1), policies.blocks[0].policies.L.columns);
        let [K, L, b] = final_values::policies_of(&policies, &all, 0..steps as usize, seen);
        let d = policies.collect(all, &|block| block.drifts.clone());
        PolicyProfile { L, d, ..PolicyProfile::new(self.plan.scenario.agents as usize, K, b) }
    }

    /// Every agent's state, N × m.
    pub fn states(&self) -> Vec<f64> {
        self.engine.states(0..u64::MAX)
    }

    /// Replaces every agent's policy, and its drift if `policies` has any. Built-in learners start afresh.
    ///
    /// # Errors
    /// If they do not fit the population, or learners are in the middle of an evaluation.
    pub fn set_policies(&mut self, policies: &PolicyProfile) -> Result<(), RunError> {
        let scenario = &self.plan.scenario;
        policies.check_for(
            "the new policies",
            scenario.agents as usize,
            scenario.game().shape(),
            scenario.types.len(),
            scenario.game().horizon(),
        )?;
        scenario.check_risk(Some(policies))?;
        self.on_threads(|simulation| {
            simulation.engine.set_policies(policies)?;
            simulation.measure(None);
            Ok(())
        })
    }

    fn final_regrets(&mut self) -> RegretTable {
        let judge =
            |simulation: &mut Self| simulation.judge.regrets(&simulation.engine.policies(), &Request::FINAL);
        let found = self.final_regrets.take().unwrap_or_else(|| self.on_threads(judge));
        self.engine.charge(Part::Regret);
        self.final_regrets.insert(found).clone()
    }

    /// The regrets of the present policies.
    pub fn regrets(&mut self) -> RegretStatistics {
        self.final_regrets().all
    }

    /// Their social regret, if they are of one type.
    pub fn social_regret(&mut self) -> Option<SocialRegret> {
        self.final_regrets().social
    }
}
