//! A population whose actions come from outside.

use super::crowd::{Agents, Crowd, Signal, add_noise};
use super::error::StepError;
use crate::base::Shape;
use crate::lanes::{Purpose, stream};
use crate::linalg::{Matrix, Vector, lower_factor};
use crate::scenario::{Scenario, ScenarioError};
use rand_pcg::Pcg32;

/// The most entries in all agents' states and actions, which keeps an environment within about a gigabyte.
const MOST_ENTRIES: u64 = 50_000_000;

/// A scenario's N agents, who take the actions that they are given.
///
/// Arrays run agent by agent, and the types take their agents in order. Every episode starts from
/// `N(x0, x0_cov)`. The agents keep the drifts that a run of the scenario gives them, which are also those that
/// [`judge`](crate::judge) assumes. The scenario's policy and learners play no part, except for `sigma`.
#[derive(Debug, Clone)]
pub struct Environment {
    crowds: Vec<Crowd>,
    shape: Shape,
    horizon: Option<u64>,
    common_factor: Matrix,
    explores: bool,
    agents: Agents,
    signal: Signal,
    random: Pcg32,
    steps: u64,
    diverged: bool,
}

impl Environment {
    /// At the start of episode 0 of the scenario's seed.
    ///
    /// # Errors
    /// If the population is too large, or `dt` too long.
    pub fn new(scenario: &Scenario) -> Result<Self, ScenarioError> {
        const KEY: &str = "population.agents";
        let (game, shape, seed) = (scenario.game(), scenario.game().shape(), scenario.seed());
        scenario.check_dt()?;
        let most = MOST_ENTRIES / shape.n() as u64;
        if scenario.agents() > most {
            let cause = format!("N (m + k) may be at most {MOST_ENTRIES}");
            let remedy = format!("use at most {most} agents");
            return Err(scenario.refuse(KEY, "is too large to play step by step", &cause, &remedy));
        }
        let cohorts = scenario.model().cohorts(scenario.agents()).map_err(|error| {
            let fault = &error.faults[0];
            scenario.refuse(KEY, &fault.problem, &fault.cause, &fault.remedy)
        })?;
        let crowds = cohorts.into_iter().zip(&scenario.types);
        let crowds: Vec<_> = crowds.map(|(cohort, settings)| Crowd::new(cohort, settings)).collect();
        let zeros = |width: usize| vec![0.0; scenario.agents() as usize * width];
        let drifts = crowds.iter().flat_map(|crowd| crowd.drifts(seed)).collect();
        let mut environment = Self {
            agents: Agents { states: zeros(shape.m), drifts, actions: zeros(shape.k), costs: zeros(1) },
            crowds,
            shape,
            horizon: game.horizon(),
            common_factor: lower_factor(&game.terms().common_noise_cov),
            explores: true,
            signal: Signal::default(),
            random: stream(seed, 0, Purpose::Episode),
            steps: 0,
            diverged: false,
        };
        environment.reset(seed, 0);
        Ok(environment)
    }

    /// Whether a step adds `sigma eta` to each action, as it does unless told otherwise. The exact costs and gaps
    /// include that exploration, so a caller who turns it off must add it to meet them.
    #[must_use]
    pub fn exploring(self, explores: bool) -> Self {
        Self { explores, ..self }
    }

    /// Starts an episode, whose random numbers depend on these two alone.
    pub fn reset(&mut self, seed: u64, episode: u64) {
        self.random = stream(seed, episode, Purpose::Episode);
        (self.steps, self.diverged) = (0, false);
        self.agents.actions.fill(0.0);
        self.agents.costs.fill(0.0);
        for crowd in &self.crowds {
            crowd.start(&mut self.agents.states, &mut self.random);
        }
        self.signal = Signal {
            states: self.averages(&self.agents.states, self.shape.m),
            actions: self.averages(&self.agents.actions, self.shape.k),
            common_noise: vec![0.0; self.shape.m],
        };
    }

    fn averages(&self, array: &[f64], width: usize) -> Vec<f64> {
        self.crowds.iter().flat_map(|crowd| crowd.average(array, width)).collect()
    }

    /// Plays N × k actions.
    ///
    /// # Errors
    /// If they do not fit or are not finite, if the episode is over, or if the step overflows.
    pub fn step(&mut self, actions: &[f64]) -> Result<(), StepError> {
        self.check(actions)?;
        self.agents.actions.copy_from_slice(actions);
        for crowd in self.crowds.iter().filter(|_| self.explores) {
            crowd.explore(&mut self.agents.actions, &mut self.random);
        }
        self.signal.actions = self.averages(&self.agents.actions, self.shape.k);
        self.signal.common_noise.fill(0.0);
        add_noise(&mut self.signal.common_noise, &self.common_factor, &mut self.random);
        for crowd in &self.crowds {
            crowd.step(&mut self.agents, &self.signal, &mut self.random);
        }
        self.signal.states = self.averages(&self.agents.states, self.shape.m);
        self.diverged = !self.signal.states.iter().chain(&self.agents.costs).all(|value| value.is_finite());
        if self.diverged {
            return Err(StepError::Diverged { step: self.steps });
        }
        self.steps += 1;
        Ok(())
    }

    fn check(&self, actions: &[f64]) -> Result<(), StepError> {
        if self.is_over() {
            return Err(StepError::Over);
        }
        if actions.len() != self.agents.actions.len() {
            return Err(StepError::WrongSize { given: actions.len(), wanted: self.agents.actions.len() });
        }
        match actions.iter().position(|action| !action.is_finite()) {
            Some(index) => Err(StepError::NotFinite { agent: index / self.shape.k }),
            None => Ok(()),
        }
    }

    /// The steps of this episode so far.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// Whether the horizon is reached, or a step has overflowed.
    pub fn is_over(&self) -> bool {
        self.diverged || self.horizon == Some(self.steps)
    }

    /// How many agents each type has.
    pub fn counts(&self) -> Vec<u64> {
        self.crowds.iter().map(|crowd| crowd.cohort.agents).collect()
    }

    /// N × m.
    pub fn states(&self) -> &[f64] {
        &self.agents.states
    }

    /// Each type's mean state, one after the other: what a policy's `L` acts on.
    pub fn mean_states(&self) -> &[f64] {
        &self.signal.states
    }

    /// Each agent's drift in one step, N × m.
    pub fn drifts(&self) -> &[f64] {
        &self.agents.drifts
    }

    /// The last step's actions as they were played, exploration included; N × k.
    pub fn actions(&self) -> &[f64] {
        &self.agents.actions
    }

    /// Each type's mean of those actions.
    pub fn mean_actions(&self) -> &[f64] {
        &self.signal.actions
    }

    /// What each agent paid for the last step, with neither a discount nor the terminal cost.
    pub fn costs(&self) -> &[f64] {
        &self.agents.costs
    }

    /// The noise that all agents shared in the last step; m.
    pub fn common_noise(&self) -> &[f64] {
        &self.signal.common_noise
    }

    /// What each agent pays if the horizon is now, with no discount.
    pub fn terminal_costs(&self) -> Vec<f64> {
        let (m, mut costs) = (self.shape.m, Vec::with_capacity(self.agents.costs.len()));
        for crowd in &self.crowds {
            let mean = crowd.felt(&self.signal.states);
            let cost = |x| crowd.cohort.game.terminal_cost(&Vector::from_column_slice(x), &mean);
            costs.extend(self.agents.states[crowd.span(m)].chunks_exact(m).map(cost));
        }
        costs
    }
}
