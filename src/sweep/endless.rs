//! The runs of a cell in a game without a horizon: one of the learners, and one of the policy that the gaps judge.

use super::cell::{Cell, CurvePoint, curve_places};
use super::exact_cell::largest;
use super::measure::Measure;
use super::options::{check_stop, timed};
use crate::base::ByRound;
use crate::linalg::{Matrix, spectral_radius};
use crate::reduce::Communicator;
use crate::regret::RegretSummary;
use crate::scenario::Scenario;
use crate::sim::{Method, Population};
use crate::study::gaps::default_policy;
use crate::study::plan::Plan;
use crate::study::{RunError, RunOptions, RunSummary, run_planned};

/// The spread is measured over this many of the mean's memories, within these bounds on the steps.
const SPREAD_MEMORIES: f64 = 300.0;
const SPREAD_STEPS: (f64, f64) = (1e4, 1e6);
const SPREAD_ROWS: u64 = 5_000;
/// The first states are not settled, so one part in this many is dropped from the start.
const SETTLING_PARTS: u64 = 20;
/// A timed trial has about this many steps, in evaluations of at most `TRIAL_EVALUATION`.
const TRIAL_STEPS: u64 = 16_384;
const TRIAL_EVALUATION: u64 = 4_096;

pub struct Endless {
    learners: Plan,
    /// Everybody plays the policy that the exact gaps judge. `None` if the mean then has no finite spread.
    held: Option<Plan>,
}

fn held_plan(learners: &Plan) -> Result<Plan, RunError> {
    let memory = 1.0 / (1.0 - spectral_radius(&learners.reference.mean_loop));
    let steps = (SPREAD_MEMORIES * memory).clamp(SPREAD_STEPS.0, SPREAD_STEPS.1) as u64;
    let mut held = learners.scenario.clone();
    for each in &mut held.types {
        each.start = default_policy(&held.model);
        each.learns = false;
    }
    held.every = steps / SPREAD_ROWS;
    held.schedule.method = Method::Off;
    held.schedule.rounds = 1;
    held.schedule.budget = None;
    held.schedule.steps = ByRound(vec![steps]);
    Plan::new(&held)
}

/// The root mean square of a type's mean about its own average; the largest among the types.
fn simulated_spread(held: Plan, options: &RunOptions) -> Result<f64, RunError> {
    let (m, settled) = (held.scenario.game().states(), held.setup.schedule.total_steps() / SETTLING_PARTS);
    let mut paths = vec![Vec::new(); held.setup.cohorts.len()];
    // No regret is wanted of it, so it is played without a judge.
    let mut population = Population::new(held.setup, options.isa()?, &Communicator::alone(), false);
    while !population.evaluation_is_over() {
        check_stop(&options.stop)?;
        let rows = population.advance().rows;
        if population.progress.at.step > settled {
            paths.iter_mut().zip(rows.cohorts).for_each(|(path, averages)| path.extend(averages.x_mean));
        }
    }
    let spread = |path: Vec<f64>| Matrix::from_vec(m, path.len() / m, path).column_variance().sum().sqrt();
    Ok(largest(paths.into_iter().map(spread)))
}

fn regret_measures(
    regret: &RegretSummary,
    own_state: &RegretSummary,
    epsilon: f64,
    unstable: u64,
) -> [(Measure, f64); 8] {
    [
        (Measure::Epsilon, epsilon),
        (Measure::RegretMean, regret.mean),
        (Measure::RegretMedian, regret.median),
        (Measure::RegretQ90, regret.q90),
        (Measure::RegretQ99, regret.q99),
        (Measure::RegretWorst, regret.worst),
        (Measure::RegretOwnState, own_state.mean),
        (Measure::Unstable, unstable as f64),
    ]
}

fn record_run(summary: &RunSummary, cell: &mut Cell) {
    cell.values.extend(regret_measures(
        &summary.regret,
        &summary.regret_own_state,
        summary.epsilon,
        summary.unstable,
    ));
    cell.values.extend([
        (Measure::KError, summary.K_error),
        (Measure::BError, summary.b_error),
        (Measure::MuError, (&summary.mean - &summary.equilibrium.mu).norm()),
        (Measure::Fallbacks, summary.fallbacks as f64),
        (Measure::RegretFloor, summary.learning_floor.unwrap_or(f64::NAN)),
    ]);
    for ((_, values), end) in cell.types.iter_mut().zip(summary.types.iter().map(|each| &each.end)) {
        values.extend(regret_measures(&end.regret, &end.regret_own_state, end.epsilon, end.unstable));
    }
    let evaluations = curve_places(summary.curve.len().saturating_sub(1) as u64);
    let places = [0].into_iter().chain(evaluations.into_iter().map(|evaluation| evaluation as usize + 1));
    let point = |found: &crate::study::CurvePoint| CurvePoint {
        end_step: found.end_step,
        values: [found.regret_mean, found.regret_own_state, found.epsilon],
    };
    cell.curve = places.filter_map(|place| summary.curve.get(place)).map(point).collect();
    cell.verdict = Some(summary.verdict);
    summary.regret_obstacle.iter().for_each(|obstacle| cell.add_note(obstacle));
}

impl Endless {
    pub fn new(scenario: &Scenario, exact: &mut Cell) -> Result<Self, RunError> {
        let learners = Plan::new(scenario)?;
        let held = exact.values[Measure::MeanRms].is_finite().then(|| held_plan(&learners));
        let held = held.and_then(|plan| plan.map_err(|error| exact.add_note(error.brief())).ok());
        Ok(Self { learners, held })
    }

    pub fn simulate(&self, cell: &mut Cell, options: &RunOptions) -> Result<(), RunError> {
        if let Some(held) = &self.held {
            cell.values[Measure::MeanRmsSimulated] = simulated_spread(held.reseeded(cell.seed), options)?;
        }
        record_run(&run_planned(self.learners.reseeded(cell.seed), options)?, cell);
        Ok(())
    }

    pub fn trial_seconds(&self, options: &RunOptions) -> Result<f64, RunError> {
        let shortened = |plan: &Plan, budget: u64| {
            let mut short = plan.clone();
            let schedule = &mut short.setup.schedule;
            let whole = schedule.total_steps();
            if whole > budget {
                schedule.steps.0.iter_mut().for_each(|steps| *steps = TRIAL_EVALUATION.min(*steps));
                schedule.settle = None;
                schedule.budget = Some(budget);
            }
            (whole as f64 / schedule.total_steps() as f64, short)
        };
        let (longer, learners) = shortened(&self.learners, TRIAL_STEPS);
        let mut seconds = longer * timed(|| run_planned(learners, options))?;
        if let Some((longer, held)) = self.held.as_ref().map(|held| shortened(held, TRIAL_EVALUATION)) {
            seconds += longer * timed(|| simulated_spread(held, options))?;
        }
        Ok(seconds)
    }
}
