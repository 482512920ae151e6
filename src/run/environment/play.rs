//! A population whose actions come from outside.

use super::error::StepError;
use crate::base::{ScenarioError, Shape};
use crate::game::Cohort;
use crate::input::scenario::Scenario;
use crate::numeric::lanes::Isa;
use crate::sim::stepper::{Stage, Stepper};

const ALL: std::ops::Range<u64> = 0..u64::MAX;
/// The most entries in all agents' states and actions, which keeps an environment within about a gigabyte.
const MOST_ENTRIES: u64 = 50_000_000;

/// A scenario's N agents, who take the actions that they are given.
///
/// Arrays run agent by agent, and the types take their agents in order. Every episode starts from
/// `N(x0, x0_cov)`. The agents keep the drifts that a run of the scenario gives them, which are also those that
/// [`judge`](crate::judge) assumes. The scenario's policy and learners play no part, except for `sigma`.
#[derive(Clone)]
pub struct Environment {
    stepper: Stepper,
    cohorts: Vec<Cohort>,
    stages: Vec<Stage>,
    shape: Shape,
    states: Vec<f64>,
    drifts: Vec<f64>,
    actions: Vec<f64>,
    costs: Vec<f64>,
    diverged: bool,
}

impl std::fmt::Debug for Environment {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Environment")
            .field("counts", &self.counts())
            .field("steps", &self.steps())
            .finish_non_exhaustive()
    }
}

impl Environment {
    /// At the start of episode 0 of the scenario's seed.
    ///
    /// # Errors
    /// If the population is too large, or `dt` too long.
    pub fn new(scenario: &Scenario) -> Result<Self, ScenarioError> {
        const KEY: &str = "population.agents";
        let (shape, seed) = (scenario.game().shape(), scenario.seed());
        scenario.check_dt()?;
        let most = MOST_ENTRIES / shape.n() as u64;
        if scenario.agents() > most {
            let cause = format!("N (m + k) may be at most {MOST_ENTRIES}");
            let remedy = format!("use at most {most} agents");
            return Err(scenario.refuse(KEY, "is too large to play step by step", &cause, &remedy));
        }
        let cohorts = scenario.cohorts()?;
        let stepper =
            Stepper::drawn(&cohorts, &scenario.first_states(), seed, 1, Isa::of_this_thread(), None);
        let (drifts, stages) =
            (stepper.collect(ALL, |block| &block.drifts.entries), cohorts.iter().map(Stage::new).collect());
        let [states, actions, costs] = Default::default();
        let mut environment =
            Self { stepper, cohorts, stages, shape, states, drifts, actions, costs, diverged: false };
        environment.reset(seed, 0);
        Ok(environment)
    }

    /// Whether a step adds `sigma eta + common_sigma eta0` to each action, as it does unless told otherwise. The exact costs and gaps
    /// include that exploration, so a caller who turns it off must add it to meet them.
    #[must_use]
    pub fn exploring(mut self, explores: bool) -> Self {
        for (stage, cohort) in self.stages.iter_mut().zip(&self.cohorts) {
            let terms = cohort.game.terms();
            (stage.sigma, stage.common_sigma) =
                if explores { (terms.sigma, terms.common_sigma) } else { (0.0, 0.0) };
        }
        self
    }

    /// Starts an episode, whose random numbers depend on these two alone.
    pub fn reset(&mut self, seed: u64, episode: u64) {
        self.stepper.reset(seed, episode, 1);
        self.diverged = false;
        self.copy_out();
    }

    fn copy_out(&mut self) {
        self.states = self.stepper.collect(ALL, |block| &block.x);
        self.actions = self.stepper.collect(ALL, |block| &block.u);
        self.costs = self.stepper.collect(ALL, |block| &block.cost);
    }

    /// Plays N × k actions.
    ///
    /// # Errors
    /// If they do not fit or are not finite, if the episode is over, or if the step overflows.
    pub fn step(&mut self, actions: &[f64]) -> Result<(), StepError> {
        self.check(actions)?;
        self.stepper.take(&self.stages, actions);
        self.stepper.advance(&self.stages);
        self.copy_out();
        self.diverged = !self.mean_states().iter().chain(&self.costs).all(|value| value.is_finite());
        if self.diverged { Err(StepError::Diverged { step: self.steps() }) } else { Ok(()) }
    }

    fn check(&self, actions: &[f64]) -> Result<(), StepError> {
        if self.is_over() {
            return Err(StepError::Over);
        }
        if actions.len() != self.actions.len() {
            return Err(StepError::WrongSize { given: actions.len(), wanted: self.actions.len() });
        }
        match actions.iter().position(|action| !action.is_finite()) {
            Some(index) => Err(StepError::NotFinite { agent: index / self.shape.k }),
            None => Ok(()),
        }
    }

    /// The steps of this episode so far.
    pub fn steps(&self) -> u64 {
        self.stepper.steps() - u64::from(self.diverged)
    }

    /// Whether the horizon is reached, or a step has overflowed.
    pub fn is_over(&self) -> bool {
        self.diverged || self.cohorts[0].game.horizon() == Some(self.steps())
    }

    /// How many agents each type has.
    pub fn counts(&self) -> Vec<u64> {
        self.cohorts.iter().map(|cohort| cohort.agents).collect()
    }

    /// N × m.
    pub fn states(&self) -> &[f64] {
        &self.states
    }

    /// Each type's mean state, one after the other: what a policy's `L` acts on.
    pub fn mean_states(&self) -> &[f64] {
        &self.stepper.averages.states
    }

    /// Each agent's drift in one step, N × m.
    pub fn drifts(&self) -> &[f64] {
        &self.drifts
    }

    /// The last step's actions as they were played, exploration included; N × k.
    pub fn actions(&self) -> &[f64] {
        &self.actions
    }

    /// Each type's mean of those actions.
    pub fn mean_actions(&self) -> &[f64] {
        &self.stepper.averages.actions
    }

    /// What each agent paid for the last step, with neither a discount nor the terminal cost.
    pub fn costs(&self) -> &[f64] {
        &self.costs
    }

    /// The noise that all agents shared in the last step; m.
    pub fn common_noise(&self) -> &[f64] {
        &self.stepper.averages.common_noise
    }

    /// What each agent pays if the horizon is now, with no discount.
    pub fn terminal_costs(&self) -> Vec<f64> {
        let (mut stepper, stages) =
            (self.stepper.clone(), Vec::from_iter(self.cohorts.iter().map(Stage::terminal)));
        stepper.take(&stages, &vec![0.0; self.actions.len()]);
        stepper.advance(&stages);
        stepper.collect(ALL, |block| &block.cost)
    }
}
