//! How a cell is measured: exactly, and by the runs that its kind of game has.

use super::cell::Cell;
use super::endless::Endless;
use super::episodic::Episodic;
use super::exact_cell::exact_cell;
use super::measure::Measure;
use crate::scenario::Scenario;
use crate::study::plan::Plan;
use crate::study::resources::{ExactNeed, Sharing};
use crate::study::{RunError, RunOptions};

enum Runs {
    Endless(Box<Endless>),
    Episodic(Box<Episodic>),
}

/// What all the replicates of one variation at one N have in common.
pub struct Experiment {
    /// A cell with the exact measures alone.
    exact: Cell,
    runs: Runs,
}

/// `None` with a horizon.
fn plan(scenario: &Scenario) -> Result<Option<Plan>, RunError> {
    scenario.game().horizon().is_none().then(|| Plan::new(scenario)).transpose()
}

impl Experiment {
    /// The warnings of a scenario that can be run.
    pub fn check(scenario: &Scenario) -> Result<Vec<String>, RunError> {
        match plan(scenario)? {
            Some(plan) => Ok(plan.warnings),
            None => Episodic::check(scenario).map(|()| Vec::new()),
        }
    }

    /// All of one agent's steps.
    pub fn steps(scenario: &Scenario) -> u64 {
        let in_episodes = |horizon: u64| horizon.saturating_mul(scenario.episodes);
        scenario.game().horizon().map_or_else(|| scenario.schedule.total_steps(), in_episodes)
    }

    /// Whether this many `runs` of the scenario fit side by side. Episodes make their own check as they start.
    pub fn check_memory(scenario: &Scenario, options: &RunOptions, runs: usize) -> Result<(), RunError> {
        let sharing = Sharing { threads: options.thread_count(), ranks: 1, runs };
        ExactNeed::of_runs(scenario, runs).check(scenario, sharing.threads)?;
        plan(scenario)?.map_or(Ok(()), |plan| plan.footprint(options)?.check_memory(scenario, sharing))
    }

    pub fn bytes_per_agent(scenario: &Scenario, options: &RunOptions) -> Result<f64, RunError> {
        // In episodes each thread holds every agent's state and action about twice.
        let in_episodes =
            (options.thread_count() + 1) * 2 * size_of::<f64>() * (scenario.game().shape().n() + 1);
        plan(scenario)?.map_or(Ok(in_episodes as f64), |plan| Ok(plan.footprint(options)?.memory_per_agent))
    }

    pub fn new(scenario: &Scenario, options: &RunOptions) -> Result<Self, RunError> {
        let mut exact = Cell { learner: scenario.learner_description(), ..exact_cell(scenario) };
        exact.values[Measure::Steps] = Self::steps(scenario) as f64;
        let runs = match scenario.game().horizon() {
            None => Runs::Endless(Endless::new(scenario, &mut exact)?.into()),
            Some(_) => Runs::Episodic(Episodic::new(scenario, &mut exact, options)?.into()),
        };
        Ok(Self { exact, runs })
    }

    /// Fills in what needs no simulation.
    pub fn measure_exactly(&self, cell: &mut Cell) {
        let Cell { index, seed, format, revision, .. } = *cell;
        *cell = Cell { index, seed, format, revision, ..self.exact.clone() };
    }

    /// On the caller's threads. What was measured before a failure stays in the cell.
    pub fn simulate(&self, cell: &mut Cell, options: &RunOptions) -> Result<(), RunError> {
        match &self.runs {
            Runs::Endless(runs) => runs.simulate(cell, options),
            Runs::Episodic(runs) => runs.simulate(cell, options),
        }
    }

    /// The seconds that a cell would take on the caller's threads, from its first steps.
    pub fn trial_seconds(&self, options: &RunOptions) -> Result<f64, RunError> {
        match &self.runs {
            Runs::Endless(runs) => runs.trial_seconds(options),
            Runs::Episodic(runs) => runs.trial_seconds(options),
        }
    }
}
