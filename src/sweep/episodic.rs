//! The run of a cell in a game with a horizon: episodes of the policy that the gaps judge. Nobody learns.

use super::cell::Cell;
use super::measure::Measure;
use super::options::timed;
use crate::scenario::Scenario;
use crate::study::gaps::default_policy;
use crate::study::{RunError, RunOptions, RunSummary, run};
use std::sync::Arc;

/// The longer of two timed trials has this many episodes.
const TRIAL_EPISODES: u64 = 9;

pub struct Episodic {
    held: Scenario,
}

/// On as many threads as the caller has.
fn play(scenario: &Scenario, episodes: u64, seed: u64, options: &RunOptions) -> Result<RunSummary, RunError> {
    let mut scenario = scenario.clone();
    scenario.episodes = episodes;
    scenario.seed = seed;
    run(&scenario, &RunOptions { threads: Some(rayon::current_num_threads()), ..options.clone() })
}

impl Episodic {
    /// A run that is stopped from the start makes its checks and nothing more.
    pub fn check(scenario: &Scenario) -> Result<(), RunError> {
        let stopped = RunOptions { threads: Some(1), stop: Arc::new(true.into()), ..RunOptions::default() };
        match run(scenario, &stopped) {
            Ok(_) | Err(RunError::Interrupted) => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// Gives `exact` the ε of the scenario's own strategy, which is an exact gap too.
    pub fn new(scenario: &Scenario, exact: &mut Cell, options: &RunOptions) -> Result<Self, RunError> {
        let own = play(scenario, 1, scenario.seed, options)?;
        exact.values[Measure::Epsilon] = own.epsilon;
        for ((_, values), each) in exact.types.iter_mut().zip(&own.types) {
            values[Measure::Epsilon] = each.end.epsilon;
        }
        let mut held = scenario.clone();
        held.types.iter_mut().for_each(|each| each.start = default_policy(&scenario.model));
        Ok(Self { held })
    }

    pub fn simulate(&self, cell: &mut Cell, options: &RunOptions) -> Result<(), RunError> {
        if cell.values[Measure::MeanRms].is_finite() {
            let episodes = play(&self.held, self.held.episodes, cell.seed, options)?.episodes;
            cell.values[Measure::MeanRmsSimulated] = episodes.map_or(f64::NAN, |episodes| episodes.mean_rms);
        }
        Ok(())
    }

    /// The first episode pays for the exact course too, so the others' time comes from a difference.
    pub fn trial_seconds(&self, options: &RunOptions) -> Result<f64, RunError> {
        let seconds = |episodes| timed(|| play(&self.held, episodes, self.held.seed, options));
        let first = seconds(1)?;
        let each = (seconds(TRIAL_EPISODES)? - first).max(0.0) / (TRIAL_EPISODES - 1) as f64;
        Ok(first + each * (self.held.episodes - 1) as f64)
    }
}
