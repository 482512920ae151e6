//! A population whose actions come from outside.

use super::error::StepError;
use super::rounding::RoundingWatch;
use crate::base::{Archive, Argument, Fault, ScenarioError, Shape};
use crate::game::Cohort;
use crate::input::scenario::Scenario;
use crate::numeric::lanes::{Isa, LANES};
use crate::run::error::RunError;
use crate::sim::stepper::{Stages, Stepper};
use std::sync::OnceLock;

/// The most entries in all agents' states and actions, which keeps an environment within about a gigabyte.
const MOST_ENTRIES: u64 = 50_000_000;

/// A scenario's N agents, who take the actions that they are given.
///
/// Arrays run agent by agent, and the types take their agents in order. With [copies](Self::with_copies), each
/// array has one copy's entries after another's. Every episode starts from `N(x0, x0_cov)`. The agents keep the
/// drifts that a run of the scenario gives them, which are also those that [`judge`](crate::judge) assumes. The
/// scenario's policy and learners play no part, except for `sigma`.
#[derive(Clone)]
pub struct Environment {
    pub(crate) stepper: Stepper,
    pub(crate) cohorts: Vec<Cohort>,
    stages: Stages,
    shape: Shape,
    copies: usize,
    drifts: Vec<f64>,
    arrays: Arrays,
    rounding: RoundingWatch,
    /// Whether the last step overflowed or lost its digits.
    has_failed: bool,
}

/// Each is taken from the stepper's lanes when it is first asked for.
#[derive(Clone, Default)]
struct Arrays {
    states: OnceLock<Vec<f64>>,
    actions: OnceLock<Vec<f64>>,
    costs: OnceLock<Vec<f64>>,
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
        Ok(Self::of_scenario(scenario, Self::checked_cohorts(scenario)?, 1))
    }

    /// The same for independent populations that step together. They have the same drifts, and each has the same
    /// noise however many others there are.
    ///
    /// # Errors
    /// Also if there are no `copies`, or too many.
    pub fn with_copies(scenario: &Scenario, copies: usize) -> Result<Self, RunError> {
        let cohorts = Self::checked_cohorts(scenario)?;
        let most = Self::most_copies(&cohorts).max(1);
        if !(1..=most).contains(&copies) {
            let problem =
                format!("there are {copies}, and all may have {MOST_ENTRIES} states and actions together");
            return Err(Fault::argument(Argument::Copies, problem, format!("use from 1 to {most}")).into());
        }
        Ok(Self::of_scenario(scenario, cohorts, copies))
    }

    fn checked_cohorts(scenario: &Scenario) -> Result<Vec<Cohort>, ScenarioError> {
        const KEY: &str = "population.agents";
        scenario.check_dt()?;
        let most = MOST_ENTRIES / scenario.game().shape().n() as u64;
        if scenario.agents() > most {
            let cause = format!("N (m + k) may be at most {MOST_ENTRIES}");
            let remedy = format!("use at most {most} agents");
            return Err(scenario.refuse(KEY, "is too large to play step by step", &cause, &remedy));
        }
        scenario.cohorts()
    }

    /// Those that fit in memory, where each cohort takes whole blocks.
    pub(crate) fn most_copies(cohorts: &[Cohort]) -> usize {
        let blocks: u64 = cohorts.iter().map(|cohort| cohort.agents.div_ceil(LANES as u64)).sum();
        (MOST_ENTRIES / (LANES * cohorts[0].game.shape().n()) as u64 / blocks) as usize
    }

    fn of_scenario(scenario: &Scenario, cohorts: Vec<Cohort>, copies: usize) -> Self {
        let (first, seed) = (scenario.first_states(), scenario.seed());
        let stepper = Stepper::drawn(&cohorts, &first, seed, copies, Isa::of_this_thread(), None);
        let mut environment = Self::on(stepper, cohorts, copies);
        environment.reset(seed, 0);
        environment
    }

    /// It needs a reset before its first step.
    pub(crate) fn on(stepper: Stepper, cohorts: Vec<Cohort>, copies: usize) -> Self {
        Self {
            drifts: stepper.collect(0..u64::MAX, |block| &block.drifts.entries),
            stages: Stages::new(&cohorts),
            shape: cohorts[0].game.shape(),
            rounding: RoundingWatch::new(&cohorts),
            arrays: Arrays::default(),
            has_failed: false,
            stepper,
            cohorts,
            copies,
        }
    }

    /// Whether a step adds the scenario's exploration to each action, as it does unless told otherwise. The exact costs and gaps
    /// include that exploration, so a caller who turns it off must add it to meet them.
    #[must_use]
    pub fn exploring(mut self, explores: bool) -> Self {
        self.stages = self.stages.changed(|cohort, mut stage| {
            let terms = self.cohorts[cohort].game.terms();
            (stage.sigma, stage.common_sigma) =
                if explores { (terms.sigma, terms.common_sigma) } else { (0.0, 0.0) };
            stage
        });
        self
    }

    /// Starts an episode, whose random numbers depend on these two alone.
    pub fn reset(&mut self, seed: u64, episode: u64) {
        self.stepper.reset(seed, episode, self.copies);
        self.rounding.reset(&self.stepper.averages);
        (self.arrays, self.has_failed) = (Arrays::default(), false);
    }

    /// Plays N × k actions in each copy.
    ///
    /// # Errors
    /// If they do not fit or are not finite, if the episode is over, or if the step overflows or loses its digits.
    pub fn step(&mut self, actions: &[f64]) -> Result<(), StepError> {
        self.check(actions)?;
        let step = self.steps();
        self.stepper.take(self.stages.at(step), actions);
        self.stepper.advance(self.stages.at(step));
        self.arrays = Arrays::default();
        let mut outcome = follow(&mut self.rounding, &self.cohorts, &self.stepper, step);
        if outcome.is_ok() && self.is_over() {
            let (cohorts, stepper) = self.at_horizon();
            outcome = follow(&mut self.rounding, &cohorts, &stepper, step);
        }
        self.has_failed = outcome.is_err();
        outcome
    }

    fn check(&self, actions: &[f64]) -> Result<(), StepError> {
        if self.is_over() {
            return Err(StepError::Over);
        }
        let wanted = self.copies * self.agents() * self.shape.k;
        if actions.len() != wanted {
            return Err(StepError::WrongSize { given: actions.len(), wanted });
        }
        // A search that can stop early is not vectorised, so it runs only when there is something to find.
        if actions.iter().fold(true, |are_finite, action| are_finite & action.is_finite()) {
            return Ok(());
        }
        let index = actions.iter().take_while(|action| action.is_finite()).count();
        Err(StepError::NotFinite { agent: index / self.shape.k % self.agents() })
    }

    /// The steps of this episode so far.
    pub fn steps(&self) -> u64 {
        self.stepper.steps() - u64::from(self.has_failed)
    }

    /// Whether the horizon is reached, or a step has failed.
    pub fn is_over(&self) -> bool {
        self.has_failed || self.cohorts[0].game.horizon() == Some(self.steps())
    }

    /// How many agents each type has.
    pub fn counts(&self) -> Vec<u64> {
        self.cohorts.iter().map(|cohort| cohort.agents).collect()
    }

    /// N.
    pub(crate) fn agents(&self) -> usize {
        self.drifts.len() / self.shape.m
    }

    /// The populations that step together.
    pub fn copies(&self) -> usize {
        self.copies
    }

    /// N × m.
    pub fn states(&self) -> &[f64] {
        self.arrays.states.get_or_init(|| self.stepper.by_copy(self.shape.m, |block| &block.x))
    }

    /// Each type's mean state, one after the other: what a policy's `L` acts on.
    pub fn mean_states(&self) -> &[f64] {
        &self.stepper.averages.states
    }

    /// Each agent's drift in one step, N × m, which is the same in all copies.
    pub fn drifts(&self) -> &[f64] {
        &self.drifts
    }

    /// The last step's actions as they were played, exploration included; N × k.
    pub fn actions(&self) -> &[f64] {
        self.arrays.actions.get_or_init(|| self.stepper.by_copy(self.shape.k, |block| &block.u))
    }

    /// Each type's mean of those actions.
    pub fn mean_actions(&self) -> &[f64] {
        &self.stepper.averages.actions
    }

    /// What each agent paid for the last step, with neither a discount nor the terminal cost.
    pub fn costs(&self) -> &[f64] {
        self.arrays.costs.get_or_init(|| self.stepper.by_copy(1, |block| &block.cost))
    }

    /// The states, actions and costs as vectors to keep, without the copy that their slices would need.
    pub fn to_arrays(&self) -> [Vec<f64>; 3] {
        let (stepper, Shape { m, k }) = (&self.stepper, self.shape);
        [
            stepper.by_copy(m, |block| &block.x),
            stepper.by_copy(k, |block| &block.u),
            stepper.by_copy(1, |block| &block.cost),
        ]
    }

    /// The noise that all agents shared in the last step; m.
    pub fn common_noise(&self) -> &[f64] {
        &self.stepper.averages.common_noise
    }

    /// What each agent pays if the horizon is now, with no discount.
    pub fn terminal_costs(&self) -> Vec<f64> {
        self.at_horizon().1.by_copy(1, |block| &block.cost)
    }

    /// The cohorts with the terminal cost as that of a step, and a stepper in which they have paid it.
    pub(crate) fn at_horizon(&self) -> (Vec<Cohort>, Stepper) {
        let (mut stepper, stages) = (self.stepper.clone(), &self.stages.terminal);
        stepper.take(stages, &vec![0.0; self.copies * self.agents() * self.shape.k]);
        stepper.advance(stages);
        let ended = |cohort: &Cohort| Cohort { game: cohort.game.at_horizon(), ..cohort.clone() };
        (self.cohorts.iter().map(ended).collect(), stepper)
    }

    fn save_or_load(&mut self, each: &mut dyn FnMut(&'static str, &mut [u8])) {
        let (mut archive, mut has_failed) = (Archive::new(true, each), [u8::from(self.has_failed)]);
        self.stepper.save_or_load_episode(&mut archive);
        self.rounding.save_or_load(&mut archive);
        archive.field("has_failed", &mut has_failed);
        self.has_failed = has_failed != [0];
    }

    /// The episode as it stands, for [`load`](Self::load) in the same release.
    pub fn save(&mut self) -> Vec<u8> {
        let mut saved = Vec::new();
        self.save_or_load(&mut |_, bytes| saved.extend_from_slice(bytes));
        saved
    }

    /// Goes on with an episode that an environment of the same scenario and copies has saved. Its last actions
    /// and costs are not restored. If the length is wrong, this returns false and changes nothing.
    #[must_use]
    pub fn load(&mut self, mut saved: &[u8]) -> bool {
        let fits = saved.len() == self.save().len();
        if fits {
            self.save_or_load(&mut |_, bytes| {
                let (own, rest) = saved.split_at(bytes.len());
                bytes.copy_from_slice(own);
                saved = rest;
            });
            self.arrays = Arrays::default();
        }
        fits
    }
}

/// Checks the step that the stepper's `cohorts` have just paid for.
fn follow(
    rounding: &mut RoundingWatch,
    cohorts: &[Cohort],
    stepper: &Stepper,
    step: u64,
) -> Result<(), StepError> {
    let averages = &stepper.averages;
    if !averages.states.iter().chain(&averages.costs).all(|value| value.is_finite()) {
        return Err(StepError::Diverged { step });
    }
    if rounding.keeps_digits(cohorts, averages, step as usize) {
        Ok(())
    } else {
        Err(StepError::Imprecise { step })
    }
}
