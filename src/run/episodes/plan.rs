//! From a scenario with a horizon to its episodes.

use super::averages::{EpisodeCosts, SHOWN, ShownEpisode};
use super::expected::{Expected, ExpectedCost, ExpectedPath};
use super::play::{EpisodeEngine, copies_for};
use crate::base::{Layout, PolicyProfile, Rows, ScenarioError, Schema};
use crate::input::scenario::{Scenario, Start};
use crate::learn::Learner;
use crate::numeric::lanes::Isa;
use crate::numeric::reduce::Communicator;
use crate::run::engine::{Engine, Event};
use crate::run::error::RunError;
use crate::run::options::RunOptions;
use crate::run::paths::{Instants, MeanPath, TrackedPaths};
use crate::run::plan::{Blueprint, Plan};
use crate::sim::stepper::Stepper;
use std::sync::Arc;

struct Episodes {
    horizon: u64,
    expected: Arc<Expected>,
}

pub(in crate::run) fn plan(
    scenario: Scenario,
    horizon: u64,
    policies: Option<Arc<PolicyProfile>>,
    learner: Option<&(dyn Learner + '_)>,
) -> Result<Plan, ScenarioError> {
    if policies.is_some() || learner.is_some() {
        let cause = "learners and given policies are for games that go on for ever";
        let remedy =
            "play it with a plain run; or step through it in the environment, `throng.envs.parallel_env`";
        return Err(scenario.refuse("time.horizon", "ends the game", cause, remedy));
    }
    if let Some(index) = scenario.types.iter().position(|each| each.start == Start::Equilibrium) {
        let (cause, remedy) = ("a game with a horizon has no steady state", "use \"feedback\" or \"nash\"");
        return Err(scenario.refuse_type(index, "policy.start", "cannot be \"equilibrium\"", cause, remedy));
    }
    scenario.check_dt()?;
    let (cohorts, expected) = (scenario.cohorts()?, Arc::new(Expected::new(&scenario)?));
    Ok(Plan {
        limit: expected.limit.clone(),
        learning_floors: vec![None; cohorts.len()],
        warnings: scenario.warnings().into(),
        own_learner: None,
        blueprint: Arc::new(Episodes { horizon, expected }),
        scenario,
        cohorts,
        policies,
    })
}

impl Blueprint for Episodes {
    fn total_steps(&self, scenario: &Scenario) -> u64 {
        self.horizon.saturating_mul(scenario.episodes)
    }

    fn timed_steps(&self, _: &Scenario) -> u64 {
        self.horizon
    }

    fn resumes_from_result(&self) -> bool {
        true
    }

    fn shortened(&self, scenario: &Scenario, steps: u64) -> Scenario {
        scenario.with_schedule(scenario.schedule.clone(), scenario.episodes.min(steps.div_ceil(self.horizon)))
    }

    fn lay_out(&self, plan: &Plan, layout: Layout) -> Layout {
        let episodes = plan.scenario.episodes;
        let axes = [
            ("time", self.horizon.div_ceil(plan.every()) + 1),
            ("episode", episodes),
            ("shown", episodes.min(SHOWN)),
        ];
        layout.with_axes(axes).with_switch("episodes", true).with_cost_unit("in total")
    }

    fn declare(&self, layout: &Layout, schema: &mut Schema) {
        layout.declare::<Instants>(schema, &["time"]);
        layout.declare::<MeanPath>(schema, &["time"]);
        layout.declare::<ExpectedPath>(schema, &["time"]);
        layout.declare::<TrackedPaths>(schema, &["time"]);
        layout.declare::<EpisodeCosts>(schema, &["episode"]);
        layout.declare::<ShownEpisode>(schema, &["shown"]);
        layout.declare::<ExpectedCost>(schema, &[]);
    }

    fn bytes_per_agent(&self, plan: &Plan, _: Isa) -> (f64, f64) {
        (Stepper::bytes_per_agent(plan.scenario.game().shape(), copies_for(plan.scenario.agents)), 0.0)
    }

    fn start(&self, plan: &Plan, isa: Isa, communicator: &Communicator, is_timed: bool) -> Box<dyn Engine> {
        Box::new(EpisodeEngine::new(plan, self.horizon, self.expected.clone(), isa, communicator, is_timed))
    }

    fn spread_trial(&self, plan: &Plan) -> Scenario {
        plan.scenario.clone()
    }

    fn spread(&self, plan: &Plan, options: &RunOptions) -> Result<f64, RunError> {
        let mut engine = self.start(plan, options.isa()?, &Communicator::alone(), false);
        while !engine.is_finished() {
            options.check_stop()?;
            if let Event::BlewUp { .. } = engine.advance(None, &mut Rows::default())? {
                return Ok(f64::NAN);
            }
        }
        Ok(engine.findings().episodes.map_or(f64::NAN, |episodes| episodes.mean_rms))
    }
}
