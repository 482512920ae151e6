//! From a scenario with a horizon to its episodes.

use super::averages::{EpisodeCosts, SHOWN, ShownEpisode};
use super::expected::{Expected, ExpectedCost, ExpectedPath};
use super::play::EpisodeEngine;
use super::players::PolicyPath;
use super::timetable::{Episodes, copies_for};
use crate::base::{Layout, PolicyProfile, Rows, ScenarioError, Schema};
use crate::input::scenario::{Scenario, Start};
use crate::learn::episodic::EpisodicContext;
use crate::learn::{Learner, Needs};
use crate::numeric::lanes::Isa;
use crate::numeric::reduce::Communicator;
use crate::run::engine::{Engine, Event};
use crate::run::error::RunError;
use crate::run::options::RunOptions;
use crate::run::paths::{Instants, MeanPath, Milestone, TrackedPaths};
use crate::run::plan::{Blueprint, Plan};
use crate::sim::stepper::Stepper;
use crate::sim::{Method, Schedule};
use std::sync::Arc;

/// A file repeats a shared strategy for each agent only up to this many numbers.
const MOST_REPEATED: u64 = 1 << 19;

pub(in crate::run) fn plan(
    scenario: Scenario,
    horizon: u64,
    policies: Option<Arc<PolicyProfile>>,
    learner: Option<&(dyn Learner + '_)>,
) -> Result<Plan, ScenarioError> {
    let needs = learner.map(Learner::needs);
    if needs == Some(Needs::Critic) {
        let (cause, remedy) = (
            "with a horizon, a learner of your own is shown no built-in critic",
            "let it learn from the paths",
        );
        return Err(scenario.refuse(
            "time.horizon",
            "cannot go with a learner that asks for a critic",
            cause,
            remedy,
        ));
    }
    let scenario = if learner.is_some() { scenario.learning()? } else { scenario };
    if let Some(index) = scenario.types.iter().position(|each| each.start == Start::Equilibrium) {
        let (cause, remedy) = ("a game with a horizon has no steady state", "use \"feedback\" or \"nash\"");
        return Err(scenario.refuse_type(index, "policy.start", "cannot be \"equilibrium\"", cause, remedy));
    }
    scenario.check_dt()?;
    let (cohorts, learns) = (scenario.cohorts()?, scenario.schedule.method != Method::Off);
    let expected = Arc::new(if policies.is_some() {
        Expected::of_limit_alone(&scenario)
    } else {
        Expected::new(&scenario)?
    });
    let episodes = Episodes {
        horizon,
        agents: scenario.agents,
        expected,
        learns,
        is_shared: !learns && policies.is_none(),
        needs,
    };
    let plan = Plan {
        limit: episodes.expected.limit.clone(),
        learning_floors: vec![None; cohorts.len()],
        warnings: scenario.run_warnings(),
        own_learner: learner.map(Learner::name),
        blueprint: Arc::new(episodes.clone()),
        scenario,
        cohorts,
        policies,
    };
    episodes
        .contexts(&plan, Isa::of_this_thread())
        .iter()
        .flatten()
        .try_for_each(|context| check_learner(&plan, context))?;
    Ok(plan)
}

fn check_learner(plan: &Plan, context: &EpisodicContext) -> Result<(), ScenarioError> {
    let (scenario, circumstances, (episodes, rounds)) =
        (&plan.scenario, &context.circumstances, context.needs());
    let refuse = |key, problem, cause: &str, remedy: &str| {
        Err(scenario.refuse_type(circumstances.cohort, key, problem, cause, remedy))
    };
    let (width, limit) =
        (circumstances.shape.n() + circumstances.seen, context.settings.critic.max_dimensions());
    let terms = plan.cohorts[circumstances.cohort].game.terms();
    if ![0.0, 1.0].contains(&terms.altruism) {
        let cause = "the built-in learners are selfish, or a team";
        return refuse(
            "cost.altruism",
            "cannot be learned between 0 and 1",
            cause,
            "use 0 or 1, or set learning.method = \"off\"",
        );
    }
    if !context.fits_model() && (terms.altruism > 0.0 || terms.common_sigma > 0.0) {
        let cause = "with a horizon, lstd takes neither altruism nor common_sigma";
        return refuse("learning.critic", "cannot learn in a team", cause, "use \"model\"");
    }
    if context.settings.pooled && !context.fits_model() && (!circumstances.alike || plan.policies.is_some()) {
        let cause =
            "with a horizon, lstd pools only agents who have the same drift and the same first policy";
        return refuse(
            "learning.pooled",
            "cannot pool agents who differ",
            cause,
            "set learning.critic = \"model\", or pooled = false",
        );
    }
    if width > limit {
        let cause = format!(
            "with every type's mean the learner has {width} states and actions, and its limit is {limit}"
        );
        let remedy = if context.fits_model() {
            "use fewer states or types"
        } else {
            "set learning.critic = \"model\""
        };
        return refuse("learning.critic", "cannot take a game this large", &cause, remedy);
    }
    if circumstances.sigma == 0.0 {
        let cause = "a learner who never explores cannot tell what an action is worth";
        return refuse(
            "policy.sigma",
            "is 0",
            cause,
            "set it above 0, at about the size of a typical action, or set learning.method = \"off\"",
        );
    }
    if scenario.episodes < episodes {
        let cause = format!("each step's fit needs at least {episodes} episodes in a round");
        return refuse(
            "population.episodes",
            "is too few for this learner",
            &cause,
            &format!("raise it to {episodes} or more"),
        );
    }
    if scenario.schedule.rounds < rounds {
        let cause =
            format!("a model of these costs takes {rounds} rounds of {} episodes to fit", scenario.episodes);
        return refuse(
            "learning.rounds",
            "ends before the first update",
            &cause,
            "raise it, or population.episodes",
        );
    }
    Ok(())
}

impl Blueprint for Episodes {
    fn total_steps(&self, scenario: &Scenario) -> u64 {
        self.horizon.saturating_mul(scenario.episodes).saturating_mul(if self.learns {
            scenario.schedule.rounds
        } else {
            1
        })
    }

    fn timed_steps(&self, _: &Scenario) -> u64 {
        self.horizon
    }

    fn resumes_from_result(&self) -> bool {
        self.is_shared
    }

    fn more_samples(&self, scenario: &Scenario) -> String {
        format!("raise policy.sigma, or population.episodes to {}", 10 * scenario.episodes)
    }

    fn shortened(&self, scenario: &Scenario, steps: u64) -> Scenario {
        let episodes =
            if self.learns { scenario.episodes } else { scenario.episodes.min(steps.div_ceil(self.horizon)) };
        let rounds = steps.div_ceil(self.horizon * episodes).max(2).min(scenario.schedule.rounds);
        scenario.with_schedule(Schedule { rounds, ..scenario.schedule.clone() }, episodes)
    }

    fn lay_out(&self, plan: &Plan, layout: Layout) -> Layout {
        let Scenario { agents, episodes, ref schedule, .. } = plan.scenario;
        let numbers = [self.horizon, layout.len("action"), layout.len("state") + layout.len("seen") + 1]
            .into_iter()
            .fold(agents, u64::saturating_mul);
        let by_agent = (!self.is_shared || numbers <= MOST_REPEATED)
            .then_some([("step", self.horizon), ("agent", agents)]);
        let by_round = match self.learns {
            true => vec![("evaluation", self.evaluations(schedule.rounds))],
            false => vec![("episode", episodes), ("shown", episodes.min(SHOWN))],
        };
        let axes = [("time", self.horizon.div_ceil(plan.every()) + 1)]
            .into_iter()
            .chain(by_round)
            .chain(by_agent.into_iter().flatten());
        layout.with_axes(axes).with_switch("expected path", self.is_shared).with_cost_unit("in total")
    }

    fn declare(&self, layout: &Layout, schema: &mut Schema) {
        layout.declare::<Instants>(schema, &["time"]);
        layout.declare::<MeanPath>(schema, &["time"]);
        layout.declare::<ExpectedPath>(schema, &["time"]);
        layout.declare::<TrackedPaths>(schema, &["time"]);
        layout.declare::<EpisodeCosts>(schema, &["episode"]);
        layout.declare::<ShownEpisode>(schema, &["shown"]);
        layout.declare::<Milestone>(schema, &["evaluation"]);
        layout.declare::<ExpectedCost>(schema, &[]);
        if !self.is_shared {
            Self::of_average(layout).declare::<PolicyPath>(schema, &["step"]);
            Self::of_nash(layout).declare::<PolicyPath>(schema, &["step"]);
        }
    }

    fn bytes_per_agent(&self, plan: &Plan, isa: Isa) -> (f64, f64) {
        /// Each step's policy is three small allocations, which sixteen agents share.
        const STEP_EXTRA: f64 = 32.0;
        let (scenario, shape, steps) = (&plan.scenario, plan.scenario.game().shape(), self.horizon as f64);
        let stepper =
            Stepper::bytes_per_agent(shape, copies_for(scenario.agents).min(scenario.episodes as usize));
        if self.is_shared {
            return (stepper, 0.0);
        }
        let policies = 8.0 * steps * (shape.k * (shape.m * (1 + plan.cohorts.len()) + 1)) as f64;
        let learners =
            8.0 * self.contexts(plan, isa).iter().flatten().map(EpisodicContext::numbers).fold(0.0, f64::max);
        let paths = if self.needs == Some(Needs::Paths) {
            8.0 * (steps + 1.0) * (scenario.episodes * (shape.n() as u64 + 1)) as f64
        } else {
            0.0
        };
        // A small population still fills a block of sixteen for each type.
        let padding = plan.cohorts.iter().map(|cohort| cohort.agents.next_multiple_of(16)).sum::<u64>()
            as f64
            / scenario.agents as f64;
        // The result holds the policies twice more on their way to the file.
        (
            stepper + padding * (policies + STEP_EXTRA * steps + learners) + 2.0 * (policies + paths),
            padding * (policies + learners),
        )
    }

    fn start(&self, plan: &Plan, isa: Isa, communicator: &Communicator, is_timed: bool) -> Box<dyn Engine> {
        Box::new(EpisodeEngine::new(plan, self, isa, communicator, is_timed))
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
