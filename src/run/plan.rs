//! A run that has passed its checks, before anything large is allocated.

use super::engine::Engine;
use super::error::RunError;
use super::final_values::{FinalPolicies, FinalStates, FirstRegrets, TrackedPolicies};
use super::limit::{INFINITE_POPULATION, Limit, LimitState};
use super::options::RunOptions;
use super::standing::Standing;
use crate::base::{Layout, PolicyProfile, Schema, Values};
use crate::exact::{Equilibrium, SolveError};
use crate::game::Cohort;
use crate::input::scenario::Scenario;
use crate::numeric::lanes::Isa;
use crate::numeric::reduce::Communicator;
use crate::regret::{AgentRegrets, RegretStatistics, SOCIAL, SocialRegret, TWO_REGRETS};
use crate::store::destination::Output;
use crate::store::resources::{Footprint, OutputBytes, Sharing};
use std::sync::Arc;

/// Unless the scenario says otherwise, a run records about this many steps.
const DEFAULT_ROWS: u64 = 10_000;
/// The axis of the types, which a plain game lacks.
const TYPE_NAME: &str = "type_name";

/// All that depends on which engine plays a scenario.
pub(crate) trait Blueprint: Send + Sync {
    /// All of one agent's steps.
    fn total_steps(&self, scenario: &Scenario) -> u64;

    /// Those along the axis `time`, of which every n-th is recorded.
    fn timed_steps(&self, scenario: &Scenario) -> u64 {
        self.total_steps(scenario)
    }

    /// Whether the result holds all that is needed to go on, so that there is no checkpoint.
    fn resumes_from_result(&self) -> bool {
        false
    }

    /// The remedy for estimates that are too noisy.
    fn more_samples(&self, scenario: &Scenario) -> String {
        format!(
            "raise learning.steps to {}",
            scenario.schedule.steps_in(u64::MAX).max(1000).saturating_mul(10)
        )
    }

    /// The same run in about this many steps, if it has more.
    fn shortened(&self, scenario: &Scenario, steps: u64) -> Scenario;

    /// Adds the engine's own axes and switches. `evaluation` and `agent` are left out where there are none.
    fn lay_out(&self, plan: &Plan, layout: Layout) -> Layout;

    /// Declares the engine's own variables.
    fn declare(&self, layout: &Layout, schema: &mut Schema);

    /// In memory, and at most in a checkpoint.
    fn bytes_per_agent(&self, plan: &Plan, isa: Isa) -> (f64, f64);

    fn start(&self, plan: &Plan, isa: Isa, communicator: &Communicator, is_timed: bool) -> Box<dyn Engine>;

    /// For a plan in which nobody learns: the run that measures the spread of the mean, which `spread` plays.
    fn spread_trial(&self, plan: &Plan) -> Scenario;

    /// The root mean square of a type's mean about its expectation; the largest among the types.
    fn spread(&self, plan: &Plan, options: &RunOptions) -> Result<f64, RunError>;
}

#[derive(Clone)]
pub(crate) struct Plan {
    /// With the N of any given policies.
    pub scenario: Scenario,
    pub cohorts: Vec<Cohort>,
    pub limit: Result<Arc<Limit>, SolveError>,
    /// For each type that learns, if it has one.
    pub learning_floors: Vec<Option<f64>>,
    /// Each agent's first policy, in place of the scenario's.
    pub policies: Option<Arc<PolicyProfile>>,
    /// The name of the caller's own learner.
    pub own_learner: Option<String>,
    pub warnings: Vec<String>,
    pub blueprint: Arc<dyn Blueprint>,
}

impl Plan {
    /// For a scenario that differs only in its seed, its length or its output.
    pub fn for_variation(&self, scenario: Scenario) -> Self {
        Self { scenario, ..self.clone() }
    }

    pub fn total_steps(&self) -> u64 {
        self.blueprint.total_steps(&self.scenario)
    }

    /// The steps from one recorded row to the next.
    pub fn every(&self) -> u64 {
        self.scenario
            .every
            .unwrap_or_else(|| self.blueprint.timed_steps(&self.scenario).div_ceil(DEFAULT_ROWS))
    }

    /// Each type's part of the infinite population's steady state; none with a horizon, or if it has no equilibrium.
    pub fn steady(&self) -> &[Equilibrium] {
        self.limit.as_ref().map_or(&[], |limit| &limit.steady)
    }

    /// Whether the run is set against the equilibrium of its own N players.
    pub fn is_against_players(&self) -> bool {
        self.limit.as_ref().is_ok_and(|limit| limit.replaces.is_some())
    }

    /// The name of what the run is set against.
    pub fn reference(&self) -> String {
        if self.is_against_players() {
            format!("equilibrium of {} players", self.scenario.agents)
        } else {
            INFINITE_POPULATION.into()
        }
    }

    /// Why it is not set against the infinite population, if it is not.
    pub fn remark_on_reference(&self) -> Option<String> {
        match &self.limit {
            Err(error) => Some(format!("There is no infinite population to compare with, because {error}.")),
            Ok(limit) => limit.replaces.map(|error| {
                let reference = self.reference();
                format!("The run is set against the {reference}. The infinite population has none, because {error}.")
            }),
        }
    }

    /// One for each type.
    pub fn limit_states(&self) -> Vec<LimitState> {
        let (game, types) = (self.scenario.game(), self.cohorts.len());
        let unknown = |_| vec![LimitState::unknown(game.states(), game.actions(), types); types];
        self.limit.as_ref().map_or_else(unknown, |limit| limit.expected_states())
    }

    /// The built-in learner's description, or the name of the caller's own.
    pub fn learner(&self) -> String {
        self.own_learner.clone().unwrap_or_else(|| self.scenario.learner_description())
    }

    /// The scenario's text, after a comment on whatever else it takes to repeat the run.
    pub fn stored_scenario(&self) -> String {
        let learner = self.own_learner.iter().map(|name| format!("its own learner, {name:?}"));
        let additions = learner.chain(self.policies.iter().map(|_| "its given first policies".into()));
        let comments = additions.map(|addition| format!("# This repeats the run only with {addition}.\n"));
        comments.chain([self.scenario.with_every(self.every()).to_toml()]).collect()
    }

    /// The average over the agents who learn, if each has one.
    pub fn learning_floor(&self) -> Option<f64> {
        let (mut total, mut agents) = (0.0, 0.0);
        for (index, cohort) in
            self.cohorts.iter().enumerate().filter(|(index, _)| self.scenario.types[*index].learns)
        {
            total += self.learning_floors[index]? * cohort.size();
            agents += cohort.size();
        }
        (agents > 0.0).then(|| total / agents)
    }

    pub fn layout(&self) -> Layout {
        let (model, game) = (&self.scenario.model, self.scenario.game());
        let (m, k) = (game.states() as u64, game.actions() as u64);
        let axes = [
            ("state", m),
            ("action", k),
            ("seen", m * self.cohorts.len() as u64),
            ("tracked", self.scenario.tracked_agents()),
            (TYPE_NAME, model.type_names().len() as u64),
        ];
        let layout = Layout::new(TYPE_NAME).with_axes(axes).with_switch("moving mean", model.mean_moves());
        let layout = layout.with_switch(SOCIAL, SocialRegret::is_found_for(model));
        self.blueprint.lay_out(self, layout.with_switch(TWO_REGRETS, game.has_two_regrets()))
    }

    /// Every variable of the result, with no values yet.
    pub fn declarations(&self, layout: &Layout) -> Schema {
        let mut schema = Schema::default();
        self.blueprint.declare(layout, &mut schema);
        layout.declare::<RegretStatistics>(&mut schema, &["evaluation"]);
        layout.declare::<SocialRegret>(&mut schema, &["evaluation"]);
        layout.declare::<Standing>(&mut schema, &["evaluation"]);
        layout.declare::<TrackedPolicies>(&mut schema, &["evaluation"]);
        layout.declare::<AgentRegrets>(&mut schema, &["agent"]);
        layout.declare::<FinalPolicies>(
            &mut schema,
            &["step", "agent"][usize::from(layout.len("step") == 0)..],
        );
        layout.declare::<FinalStates>(&mut schema, &["agent"]);
        layout.declare::<LimitState>(&mut schema, &[]);
        layout.declare::<FirstRegrets>(&mut schema, &[]);
        schema
    }

    /// The coordinates of the axes that do not grow.
    pub fn coordinates(&self, layout: &Layout) -> Schema {
        let mut schema = Schema::default();
        for (axis, meaning) in [
            ("step", "index of the step"),
            ("tracked", "index of the tracked agent"),
            ("state", "entry of the state"),
            ("action", "entry of the action"),
            ("seen", "entry of the types' mean states, one type after the other"),
            ("z", "entry of (x, u), or of (x, seen, u) for critics that see the mean"),
            ("z2", "as z"),
        ] {
            layout.add(&mut schema, axis, &[axis], meaning, Values::indices(layout.len(axis)));
        }
        let names = Values::Text(self.scenario.model.type_names());
        layout.add(&mut schema, TYPE_NAME, &[TYPE_NAME], "name of the type", names);
        schema
    }

    pub fn footprint(&self, options: &RunOptions) -> Result<Footprint, RunError> {
        let (memory_per_agent, checkpoint_per_agent) = self.blueprint.bytes_per_agent(self, options.isa()?);
        let schema = self.declarations(&self.layout());
        Ok(Footprint {
            memory_per_agent: memory_per_agent + crate::regret::bytes_per_agent(self.scenario.game().shape()),
            checkpoint_per_agent,
            output: OutputBytes::of(schema.variables.iter().map(|(variable, _)| variable)),
            output_in_memory: options.output == Output::Memory || self.blueprint.resumes_from_result(),
            every: self.every(),
        })
    }

    /// For a process that is one of these `ranks`, and holds this many `runs` side by side.
    pub fn check_memory(&self, options: &RunOptions, ranks: usize, runs: usize) -> Result<(), RunError> {
        let sharing = Sharing { threads: options.thread_count(), ranks, runs };
        Ok(self.footprint(options)?.check_memory(&self.scenario, sharing)?)
    }
}
