//! The gaps of a scenario, or of each point of a grid of scenarios.

use super::options::{GapOptions, GapPolicy};
use super::table::{GapTable, Incumbents};
use super::{dataset, json};
use crate::base::{Argument, Dataset, Fault, ScenarioError};
use crate::exact::MOST_AGENTS;
use crate::input::scenario::{Feature, Scenario};
use crate::numeric::lanes::MAX_DIMENSIONS;
use crate::run::RunError;
use crate::run::refusal::no_equilibrium;
use crate::store::resources::ExactNeed;
use crate::study::grid::{Grid, GridPoint};
use rayon::prelude::*;

/// The result of [`gaps`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct GapStudy {
    /// What was asked for.
    pub options: GapOptions,
    /// One for each point of the grid, with the last key running fastest; one if nothing is varied.
    pub tables: Vec<GapTable>,
}

impl GapStudy {
    /// What `throng gap --json` prints.
    pub fn to_json(&self) -> serde_json::Value {
        json::study(&self.options, &self.tables)
    }

    /// The figures by `agents`, after a dimension for each varied key. What does not exist is NaN, and the
    /// attribute `note` says why.
    pub fn to_dataset(&self) -> Dataset {
        dataset::study(&self.options, &self.tables)
    }
}

/// What one of N agents gains by leaving a policy that the others keep, for each N. It uses rayon's current pool.
///
/// ```
/// let scenario = throng::Scenario::parse(throng::example("planar").unwrap().text, &[])?;
/// let mut options = throng::GapOptions::default();
/// options.agents = vec![100, 1_000];
/// let dataset = throng::gaps(&scenario, &options)?.to_dataset();
/// let full = dataset.reals("full").unwrap();
/// assert!(full[1] < full[0] / 9.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If an option or a variation is faulty, or if there is nothing to show because the policy does not exist.
/// Whatever else does not exist is an error inside the result.
pub fn gaps(scenario: &Scenario, options: &GapOptions) -> Result<GapStudy, RunError> {
    check_options(options)?;
    let grid = Grid { vary: options.vary.clone(), ..Grid::default() };
    let (vary, points) = grid.points(&[])?;
    let scenarios = grid.resolve(scenario, &vary, &points, |each, _| {
        Ok(check_memory(&each, points.len(), options).map(|()| each)?)
    })?;
    let scenarios = scenarios.into_par_iter().filter(|_| !options.stopped());
    let subjects: Vec<_> = scenarios.map(|each| Incumbents::new(each, options.policy)).collect();
    if options.stopped() {
        return Err(RunError::Interrupted);
    }
    let sizes = options.sizes(&subjects[0].scenario);
    for subject in &subjects {
        check_scenario(&subject.scenario, &sizes, options)?;
    }
    if let (false, Err(error)) = (options.nash, &subjects[0].strategy)
        && subjects.iter().all(|subject| subject.strategy.is_err())
    {
        let scenario = &subjects[0].scenario;
        return Err(RunError::Scenario(match error.growing_mode() {
            Some(mode) => Incumbents::imprecision(scenario, mode, &sizes, options).refusal(scenario),
            None => no_equilibrium(scenario, *error),
        }));
    }
    let settings =
        |point: &GridPoint| point.settings(&vary).map(|(key, value)| (key.into(), value.into())).collect();
    let table = |(subject, point): (Incumbents, _)| subject.table(settings(point), &sizes, options);
    let tables = subjects.into_par_iter().zip(&points).filter(|_| !options.stopped()).map(table).collect();
    if options.stopped() {
        Err(RunError::Interrupted)
    } else {
        Ok(GapStudy { options: GapOptions { vary, ..options.clone() }, tables })
    }
}

fn check_options(options: &GapOptions) -> Result<(), Fault> {
    if let Some(agents) = options.agents.iter().find(|agents| !(2..=MOST_AGENTS).contains(agents)) {
        let cause = format!("{agents} agents is out of range");
        return Err(Fault::argument(
            Argument::Agents,
            cause,
            "use 2 to 1e12; a gap needs others to deviate from",
        ));
    }
    if let Some(tolerance) =
        options.tolerance.filter(|tolerance| !(tolerance.is_finite() && *tolerance > 0.0))
    {
        return Err(Fault::argument(
            Argument::Tolerance,
            format!("it is {tolerance}"),
            "give a number above 0",
        ));
    }
    Ok(())
}

fn check_memory(scenario: &Scenario, variations: usize, options: &GapOptions) -> Result<(), ScenarioError> {
    let in_feedback = options.nash
        || matches!(options.policy, Some(GapPolicy::Feedback | GapPolicy::Planner))
        || !scenario.model().mean_stands_still();
    let (rows, threads) = (variations * options.sizes(scenario).len(), rayon::current_num_threads());
    let (tasks, strategies) = if options.nash { (2 * rows, rows) } else { (rows, variations) };
    ExactNeed::of_gaps(scenario, in_feedback, tasks, threads, strategies).check(scenario, threads)
}

fn check_scenario(scenario: &Scenario, sizes: &[u64], options: &GapOptions) -> Result<(), RunError> {
    let (model, shape) = (scenario.model(), scenario.game().shape());
    if options.simulate {
        scenario.refuse_features(&[Feature::Risk], "simulated gaps")?;
    }
    if options.simulate && shape.n() > MAX_DIMENSIONS {
        let cause =
            format!("m + k is {} + {}, and the simulator's limit is {MAX_DIMENSIONS}", shape.m, shape.k);
        let (problem, remedy) =
            ("has too many states and actions to simulate", "ask for the exact gaps alone");
        return Err(scenario.refuse("dynamics.B", problem, &cause, remedy).into());
    }
    scenario.check_dt()?;
    let misfits: Option<Vec<_>> = sizes.iter().map(|&agents| model.counts(agents).err()).collect();
    if let Some(fault) = misfits.and_then(|mut errors| errors.pop()) {
        return Err(Fault::argument(Argument::Agents, fault.cause, fault.remedy).into());
    }
    Ok(())
}
