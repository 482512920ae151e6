//! The gaps of a scenario, or of each point of a grid of scenarios.

use super::options::{GapOptions, GapPolicy};
use super::table::{GapTable, Subject};
use super::{dataset, json};
use crate::dataset::Dataset;
use crate::exact::MOST_AGENTS;
use crate::lanes::MAX_DIMENSIONS;
use crate::scenario::{Scenario, ScenarioError};
use crate::study::RunError;
use crate::study::resources::ExactNeed;
use crate::study::solve::{mean_stands_still, no_equilibrium};
use rayon::prelude::*;

/// The most points in a grid.
const MOST_VARIATIONS: usize = 10_000;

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
    let grid = grid(&options.vary);
    let scenarios = variations(scenario, &grid)?;
    scenarios.iter().try_for_each(|each| check_memory(each, grid.len(), options))?;
    let scenarios = scenarios.into_par_iter().filter(|_| !options.stopped());
    let subjects: Vec<_> = scenarios.map(|each| Subject::new(each, options.policy)).collect();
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
            Some(mode) => Subject::imprecision(scenario, mode, &sizes, options).refusal(scenario),
            None => no_equilibrium(scenario, *error),
        }));
    }
    let table = |(subject, settings): (Subject, _)| subject.table(settings, &sizes, options);
    let tables = subjects.into_par_iter().zip(grid).filter(|_| !options.stopped()).map(table).collect();
    if options.stopped() {
        Err(RunError::Interrupted)
    } else {
        Ok(GapStudy { options: options.clone(), tables })
    }
}

fn check_options(options: &GapOptions) -> Result<(), RunError> {
    if let Some(agents) = options.agents.iter().find(|agents| !(2..=MOST_AGENTS).contains(agents)) {
        let cause = format!("{agents} agents is out of range");
        return Err(RunError::option("--agents", cause, "use 2 to 1e12; a gap needs others to deviate from"));
    }
    if let Some(tolerance) =
        options.tolerance.filter(|tolerance| !(tolerance.is_finite() && *tolerance > 0.0))
    {
        return Err(RunError::option("--tolerance", format!("it is {tolerance}"), "give a number above 0"));
    }
    for (index, (key, values)) in options.vary.iter().enumerate() {
        let (cause, remedy) = if values.is_empty() {
            ("has no values", "give it at least one")
        } else if options.vary[..index].iter().any(|(earlier, _)| earlier == key) {
            ("is varied twice", "give all its values in one list")
        } else if key == "population.agents" {
            ("would change nothing", "give the sizes as the list of agents")
        } else {
            continue;
        };
        return Err(RunError::option("--vary", format!("{key} {cause}"), remedy));
    }
    if options.vary.iter().map(|(_, values)| values.len()).fold(1, usize::saturating_mul) > MOST_VARIATIONS {
        let cause = format!("the grid has more than {MOST_VARIATIONS} points");
        return Err(RunError::option("--vary", cause, "divide it among several commands"));
    }
    Ok(())
}

fn check_memory(scenario: &Scenario, variations: usize, options: &GapOptions) -> Result<(), ScenarioError> {
    let in_feedback =
        options.nash || options.policy == Some(GapPolicy::Feedback) || !mean_stands_still(scenario.model());
    let (rows, threads) = (variations * options.sizes(scenario).len(), rayon::current_num_threads());
    let (tasks, strategies) = if options.nash { (2 * rows, rows) } else { (rows, variations) };
    ExactNeed::of_gaps(scenario, in_feedback, tasks, threads, strategies).check(scenario, threads)
}

fn check_scenario(scenario: &Scenario, sizes: &[u64], options: &GapOptions) -> Result<(), RunError> {
    let (model, shape) = (scenario.model(), scenario.game().shape());
    if options.simulate && shape.n() > MAX_DIMENSIONS {
        let cause =
            format!("m + k is {} + {}, and the simulator's limit is {MAX_DIMENSIONS}", shape.m, shape.k);
        let (problem, remedy) =
            ("has too many states and actions to simulate", "ask for the exact gaps alone");
        return Err(scenario.refuse("dynamics.B", problem, &cause, remedy).into());
    }
    scenario.check_dt()?;
    let misfits: Option<Vec<_>> = sizes.iter().map(|&agents| model.counts(agents).err()).collect();
    if let Some(fault) = misfits.and_then(|mut errors| errors.pop()?.faults.pop()) {
        return Err(RunError::option("--agents", fault.cause, fault.remedy));
    }
    Ok(())
}

/// Each point's keys and values.
fn grid(vary: &[(String, Vec<String>)]) -> Vec<Vec<(String, String)>> {
    let mut points = vec![Vec::new()];
    for (key, values) in vary {
        let extended =
            |point: &Vec<_>, value: &String| [point.clone(), vec![(key.clone(), value.clone())]].concat();
        points = points.iter().flat_map(|point| values.iter().map(|value| extended(point, value))).collect();
    }
    points
}

/// The scenario at each point, or every fault among them, each once.
fn variations(scenario: &Scenario, grid: &[Vec<(String, String)>]) -> Result<Vec<Scenario>, ScenarioError> {
    let (mut found, mut errors) = (Vec::new(), Vec::new());
    for settings in grid {
        let overrides: Vec<_> = settings.iter().map(|(key, value)| format!("{key}={value}")).collect();
        match if overrides.is_empty() { Ok(scenario.clone()) } else { scenario.varied(&overrides) } {
            Ok(varied) => found.push(varied),
            Err(error) => errors.push((overrides.join(", "), error)),
        }
    }
    if errors.is_empty() { Ok(found) } else { Err(ScenarioError::among(errors, grid.len())) }
}
