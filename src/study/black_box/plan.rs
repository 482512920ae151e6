//! What to simulate for a black box: how many steps, how many agents, and against which responses.

use super::policy::BlackBox;
use super::populations::{Draw, parts};
use super::response::Response;
use super::samples::{Samples, add_deviator, add_price_takers};
use super::trial::{MOST_STEPS, Trial, steps_to_fade};
use crate::base::{Argument, Fault, ScenarioError};
use crate::exact::{FirstStates, SolveError, own_optimum};
use crate::game::Cohort;
use crate::input::scenario::Scenario;
use crate::numeric::lanes::hash;
use crate::numeric::linalg::spectral_radius;
use crate::run::RunError;
use crate::run::environment::Environment;

/// The fewest that give an interval.
pub(super) const LEAST_SAMPLES: u64 = 16;
/// The agents who stand for an infinite cohort bias a nonlinear policy's regret by about 0.16 over their number.
const LEAST_CROWD: u64 = 128;
/// The agents of a batch: enough to hide the cost of a call, and few enough to stay in the cache.
const BATCH: u64 = 16_384;
/// What is kept of the responses, and of the paths of one batch of samples.
const MOST_ENTRIES: usize = 100_000_000;

pub(super) struct Plan {
    /// Some are infinite in the limit.
    cohorts: Vec<Cohort>,
    first: Vec<FirstStates>,
    seed: u64,
    /// Whether the means fluctuate by more than an infinite cohort's agents make them.
    pub is_random: bool,
    responses: Vec<Response>,
    /// Each step's weight. Zeros follow for the steps that a price taker's best response looks ahead.
    weights: Vec<f64>,
    counted_steps: usize,
    /// How many agents stand for each cohort.
    counts: Vec<u64>,
}

fn is_infinite(cohort: &Cohort) -> bool {
    cohort.agents == Cohort::INFINITE
}

fn unsolved(scenario: &Scenario, error: SolveError) -> ScenarioError {
    scenario.refuse("cost", "has no best response to judge the policy by", &error.to_string(), error.remedy())
}

/// The largest factor by which a step ahead still bears on an agent's best action; 0 with a horizon.
fn lookahead_rate(cohorts: &[Cohort]) -> Result<f64, SolveError> {
    cohorts.iter().filter(|cohort| cohort.game.horizon().is_none()).try_fold(
        0.0_f64,
        |rate, Cohort { game, .. }| {
            Ok(rate.max(game.discount() * spectral_radius(&game.closed_loop(&own_optimum(game)?.gain))))
        },
    )
}

/// Refuses a game whose responses do not fit in memory, if they differ in so many steps.
fn check_size(scenario: &Scenario, cohorts: &[Cohort], steps: usize) -> Result<(), ScenarioError> {
    const MOST_WIDTH: usize = 2048;
    let width = Response::width(cohorts);
    if width <= MOST_WIDTH && steps * cohorts.len() * width * width <= MOST_ENTRIES {
        return Ok(());
    }
    let cause = format!(
        "an agent's problem has w = {width} entries and T = {steps} steps that differ; w may be {MOST_WIDTH}, \
         and T w² times the types {MOST_ENTRIES}"
    );
    Err(scenario.refuse(
        "dynamics",
        "is too large to judge a black box in",
        &cause,
        "use fewer states, types or steps",
    ))
}

impl Plan {
    /// Plays the trial. The `budget` is what the least samples should fit in, with the trial.
    pub fn new(
        cohorts: Vec<Cohort>,
        tolerance: f64,
        budget: u64,
        black_box: &mut BlackBox,
    ) -> Result<Self, RunError> {
        let scenario = black_box.scenario;
        let mut plan = Self {
            first: scenario.first_states(),
            seed: scenario.seed(),
            is_random: scenario.model().mean_moves(),
            responses: Vec::new(),
            weights: Vec::new(),
            counted_steps: 0,
            counts: cohorts.iter().map(|cohort| cohort.agents.min(LEAST_CROWD)).collect(),
            cohorts,
        };
        let (trial, lookahead) = plan.play_trial(tolerance, black_box)?;
        plan.counted_steps = trial.weights.len();
        plan.weights = [trial.weights, vec![0.0; lookahead]].concat();
        for cohort in 0..plan.cohorts.len() {
            let response =
                Response::new(&plan.cohorts, cohort, &trial.linear, plan.weights.len(), black_box.stop);
            plan.responses.push(response.map_err(|error| unsolved(scenario, error))?);
        }

        // Samples of a random path vary mostly with that path, so there more and smaller populations are better.
        let usual = if plan.is_random && !plan.redraws_drifts() { 256 } else { 1024 };
        let mut crowd = ((2.0 / tolerance) as u64).clamp(usual, BATCH);
        loop {
            plan.counts =
                plan.cohorts.iter().map(|each| if is_infinite(each) { crowd } else { each.agents }).collect();
            if crowd == LEAST_CROWD
                || black_box.evaluations + LEAST_SAMPLES * plan.evaluations_per_sample() <= budget
            {
                break;
            }
            crowd = (crowd / 2).max(LEAST_CROWD);
        }
        let least = black_box.evaluations + LEAST_SAMPLES * plan.evaluations_per_sample();
        if black_box.budget.is_some_and(|budget| least > budget) {
            let problem = format!(
                "{budget} actions are too few for an interval, in plays of {} steps",
                plan.weights.len()
            );
            return Err(Fault::argument(Argument::Budget, problem, format!("allow at least {least}")).into());
        }
        Ok(plan)
    }

    /// Also gives the steps that a best response looks ahead.
    fn play_trial(&self, tolerance: f64, black_box: &mut BlackBox) -> Result<(Trial, usize), RunError> {
        let (scenario, game) = (black_box.scenario, black_box.scenario.game());
        let needs_linear = self.is_random || !self.cohorts.iter().all(is_infinite);
        // The share of a discounted sum that is left out.
        let left = (tolerance / 100.0).min(1e-4);
        let fading = if game.horizon().is_some() || game.is_average() {
            0
        } else {
            steps_to_fade(game.discount(), left)
        };
        let changing =
            game.horizon().map_or(if needs_linear { fading.max(1) } else { 1 }, |steps| steps as usize);
        check_size(scenario, &self.cohorts, changing.min(MOST_STEPS))?;
        let rate = lookahead_rate(&self.cohorts).map_err(|error| unsolved(scenario, error))?;
        let lookahead = steps_to_fade(rate, 1e-7);
        if fading.max(lookahead) > MOST_STEPS {
            let cause = format!(
                "an agent looks {} steps ahead, and the limit is {MOST_STEPS}",
                fading.max(lookahead)
            );
            let remedy = "use a longer dt, a stronger discount, or a horizon";
            return Err(scenario
                .refuse("time", "is too slow to judge a black box in", &cause, remedy)
                .into());
        }

        let populations = self.draw(0, LEAST_SAMPLES as usize).populations();
        let mut trial = match game.is_average() {
            true => Trial::of_average(populations, black_box, &self.cohorts, lookahead / 2)?,
            false => Trial::of_sum(populations, black_box, left, needs_linear)?,
        };
        trial.linear.retain(|_| needs_linear);
        Ok((trial, lookahead))
    }

    /// The limit's drifts are a law. All copies of a stepper have the same, so each sample then needs its own.
    fn redraws_drifts(&self) -> bool {
        parts(&self.cohorts)[1] > 0 && self.cohorts.iter().any(is_infinite)
    }

    fn draw(&self, episode: u64, copies: usize) -> Draw<'_> {
        let Self { cohorts, first, counts, seed, .. } = self;
        let drift_seed = if self.redraws_drifts() { hash(&[*seed, episode]) } else { *seed };
        Draw { cohorts, first, counts, copies, seed: *seed, episode, drift_seed }
    }

    pub fn evaluations_per_sample(&self) -> u64 {
        let finite = self.cohorts.iter().filter(|cohort| !is_infinite(cohort)).count();
        let steps =
            finite * self.counted_steps + if finite < self.cohorts.len() { self.weights.len() } else { 0 };
        2 * steps as u64 * self.counts.iter().sum::<u64>()
    }

    /// The most samples to draw at once.
    pub fn batch(&self) -> u64 {
        // All of a batch is played before the first look, and a game of few agents may need no more.
        const MOST_COPIES: usize = 256;
        let by_agents = BATCH / self.counts.iter().max().unwrap_or(&1);
        let by_paths = MOST_ENTRIES / (2 * self.weights.len() * Response::width(&self.cohorts));
        let by_memory = Environment::most_copies(&self.draw(0, 1).simulated()).min(by_paths).min(MOST_COPIES);
        if self.redraws_drifts() { 1 } else { by_agents.min(by_memory as u64).max(1) }
    }

    /// Adds this many to each cohort's `samples`. Each `episode` above 0 gives independent ones.
    pub fn add_samples(
        &self,
        samples: &mut [Samples],
        episode: u64,
        copies: usize,
        black_box: &mut BlackBox,
    ) -> Result<(), RunError> {
        let draw = self.draw(episode, copies);
        let (takers, movers): (Vec<_>, Vec<_>) = self.responses.iter().partition(|each| each.is_price_taker);
        if !takers.is_empty() {
            add_price_takers(samples, &takers, &draw, &self.weights, self.is_random, black_box)?;
        }
        let weights = &self.weights[..self.counted_steps];
        movers
            .into_iter()
            .try_for_each(|each| add_deviator(&mut samples[each.cohort], each, &draw, weights, black_box))
    }
}
