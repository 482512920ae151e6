//! How a cell is measured: exactly, by a run of its learners, and by one of the policy that the gaps judge.

use super::cell::{Cell, CellPoint, curve_places};
use super::measure::{Measure, Measures};
use crate::input::scenario::Scenario;
use crate::run::{CurvePoint, Plan, RunError, RunOptions, RunSummary, plan, run_planned};
use crate::store::resources::ExactNeed;
use crate::study::gap::{default_policy, default_row};
use crate::study::named_learner::PlannedRun;
use std::time::Instant;

/// A timed trial has about this many steps.
const TRIAL_STEPS: u64 = 16_384;

/// What all the replicates of one variation at one N have in common.
pub struct Experiment {
    /// A cell with the exact measures alone.
    exact: Cell,
    pub learners: Plan,
    /// Everybody plays the policy that the exact gaps judge. `None` if the mean then has no finite spread.
    held: Option<Plan>,
}

/// With types, the cost is the average over the agents, and the others are those of the worst type.
fn exact_cell(scenario: &Scenario) -> Cell {
    let (mut cell, row) = (Cell::default(), default_row(scenario));
    cell.values.record(&row.figures(None));
    for (index, name) in scenario.model.type_names().into_iter().enumerate() {
        cell.types.push((name, Measures::default()));
        cell.types[index].1.record(&row.figures(Some(index)));
    }
    match row.gaps {
        Ok(_) => row.troubles(None).iter().for_each(|trouble| cell.add_note(trouble)),
        Err(error) => cell.add_note(format!("the mean-field policy has no gaps, because {error}")),
    }
    cell
}

fn record_run(summary: &RunSummary, cell: &mut Cell) {
    cell.values.record(&summary.regrets);
    cell.values.record(&summary.standing);
    summary.social.iter().for_each(|social| cell.values.record(social));
    cell.values[Measure::FALLBACKS] = summary.fallbacks as f64;
    cell.values[Measure::REGRET_FLOOR] = summary.learning_floor.unwrap_or(f64::NAN);
    cell.types.iter_mut().zip(&summary.types).for_each(|((_, values), each)| values.record(&each.end));
    let evaluations = curve_places(summary.curve.len().saturating_sub(1) as u64);
    let places = [0].into_iter().chain(evaluations.into_iter().map(|evaluation| evaluation as usize + 1));
    let point = |found: &CurvePoint| CellPoint {
        end_step: found.end_step,
        values: [
            found.regret_mean,
            found.regret_own_state,
            found.epsilon,
            found.regret_stationary,
            found.epsilon_stationary,
        ],
    };
    cell.curve = places.filter_map(|place| summary.curve.get(place)).map(point).collect();
    cell.verdict = Some(summary.verdict);
    summary.regret_caveat.iter().for_each(|caveat| cell.add_note(caveat.trim_end_matches('.')));
    summary.regret_obstacle.iter().for_each(|obstacle| cell.add_note(obstacle));
}

/// Whether this many `runs` of a plan fit side by side.
pub fn check_memory(plan: &Plan, options: &RunOptions, runs: usize) -> Result<(), RunError> {
    ExactNeed::of_runs(&plan.scenario, runs).check(&plan.scenario, options.thread_count())?;
    plan.check_memory(options, 1, runs)
}

impl Experiment {
    pub fn new(learners: Plan) -> Self {
        let scenario = &learners.scenario;
        let mut exact = exact_cell(scenario);
        exact.values[Measure::STEPS] = learners.total_steps() as f64;
        if learners.is_against_players() {
            exact.add_note(
                "the errors are against the N-player equilibrium, as the infinite population has none",
            );
        }
        let trial = learners.blueprint.spread_trial(&learners).holding(default_policy(&scenario.model));
        let held = exact.values[Measure::MEAN_RMS].is_finite().then(|| plan(&trial, None, None));
        let held = held.and_then(|plan| plan.map_err(|error| exact.add_note(error.brief())).ok());
        Self { exact, learners, held }
    }

    /// Fills in what needs no simulation.
    pub fn measure_exactly(&self, cell: &mut Cell) {
        let Cell { index, seed, format, revision, .. } = *cell;
        *cell = Cell { index, seed, format, revision, ..self.exact.clone() };
    }

    /// On the caller's threads. What was measured before a failure stays in the cell.
    pub fn simulate(&self, run: PlannedRun, cell: &mut Cell, options: &RunOptions) -> Result<(), RunError> {
        if let Some(held) = &self.held {
            let held = held.for_variation(held.scenario.with_seed(cell.seed));
            cell.values[Measure::MEAN_RMS_SIMULATED] = held.blueprint.spread(&held, options)?;
        }
        let has_two_regrets = run.plan.scenario.game().has_two_regrets();
        let outcome = run_planned(run.plan, run.learner, options);
        if has_two_regrets && matches!(outcome, Err(RunError::Diverged(_))) {
            cell.values[Measure::EPSILON_STATIONARY] = f64::INFINITY;
        }
        record_run(&outcome?, cell);
        Ok(())
    }

    /// What a cell would take on the caller's threads, from its first steps: the seconds of the run that measures
    /// the spread, and those of each of the learners' steps.
    pub fn trial_seconds(&self, run: PlannedRun, options: &RunOptions) -> Result<[f64; 2], RunError> {
        let spread = |short: Plan| short.blueprint.spread(&short, options).map(drop);
        let held = match &self.held {
            Some(held) => seconds_per_step(held, spread)? * held.total_steps() as f64,
            None => 0.0,
        };
        Ok([held, seconds_per_step(&run.plan, |short| run_planned(short, run.learner, options).map(drop))?])
    }
}

/// Of a plan's first steps, which `play` carries out.
fn seconds_per_step(plan: &Plan, play: impl FnOnce(Plan) -> Result<(), RunError>) -> Result<f64, RunError> {
    let short = plan.for_variation(plan.blueprint.shortened(&plan.scenario, TRIAL_STEPS));
    let (steps, started) = (short.total_steps() as f64, Instant::now());
    match play(short) {
        // A cell that blows up ends early, as the trial did.
        Ok(()) | Err(RunError::Diverged(_) | RunError::Policies(_)) => {
            Ok(started.elapsed().as_secs_f64() / steps)
        }
        Err(error) => Err(error),
    }
}
