//! The variables of a run of episodes, and how an episode joins them.

use super::course::Course;
use crate::dataset::{Dataset, Schema, Sink, Values};
use crate::exact::{Moments, Outcome};
use crate::study::schema::Kind::{Real, Whole};
use crate::study::schema::{self, Entry, TYPE_NAME};
use std::ops::Range;

/// The first episodes, whose paths are kept.
const SHOWN: u64 = 16;

#[rustfmt::skip]
const VARIABLES: &[Entry] = &[
    (Whole, "time", &["time"], "index of the step; the last is the horizon"),
    (Whole, "episode", &["episode"], "index of the episode"),
    (Whole, "shown", &["shown"], "index of the episode"),
    (Whole, "tracked", &["tracked"], "index of the tracked agent"),
    (Whole, "state", &["state"], "entry of the state"),
    (Whole, "action", &["action"], "entry of the action"),
    (Whole, TYPE_NAME, &[TYPE_NAME], "name of the type"),
    (Real, "x_mean", &["time", "state"], "mean state of the population, averaged over episodes"),
    (Real, "x_variance", &["time", "state"], "variance of the state across agents, averaged over episodes"),
    (Real, "u_mean", &["time", "action"], "mean action, averaged over episodes; 0 at the horizon"),
    (Real, "cost", &["time"], "cost of the step, averaged over agents and episodes; at the horizon, the terminal cost"),
    (Real, "x_mean_equilibrium", &["time", "state"], "mean state of the infinite population on the same common noise, averaged over episodes"),
    (Real, "x_mean_spread", &["time"], "squared distance of the mean state from its expected path, averaged over episodes"),
    (Real, "x_mean_by_type", &["time", TYPE_NAME, "state"], "x_mean of the type"),
    (Real, "x_mean_equilibrium_by_type", &["time", TYPE_NAME, "state"], "x_mean_equilibrium of the type"),
    (Real, "x_mean_spread_by_type", &["time", TYPE_NAME], "x_mean_spread of the type"),
    (Real, "cost_by_type", &["time", TYPE_NAME], "cost of the type"),
    (Real, "x_mean_expected", &["time", "state"], "expected mean state among N agents"),
    (Real, "x_mean_spread_exact", &["time"], "expected x_mean_spread among N agents; NaN with several types"),
    (Real, "x_mean_spread_exact_by_type", &["time", TYPE_NAME], "expected x_mean_spread of the type"),
    (Real, "cost_expected", &["time"], "expected cost of the step among N agents"),
    (Real, "cost_equilibrium", &["time"], "expected cost of the step in the infinite population"),
    (Real, "x", &["time", "tracked", "state"], "state in the first episode"),
    (Real, "u", &["time", "tracked", "action"], "action in the first episode"),
    (Real, "episode_cost", &["episode"], "discounted total cost, averaged over agents"),
    (Real, "episode_cost_by_type", &["episode", TYPE_NAME], "episode_cost of the type"),
    (Real, "x_mean_by_episode", &["shown", "time", "state"], "mean state of the population"),
    (Real, "x_mean_equilibrium_by_episode", &["shown", "time", "state"], "mean state of the infinite population on the same common noise"),
    (Real, "cost_exact", &[], "expected episode_cost among N agents"),
    (Real, "cost_star", &[], "expected episode_cost in the infinite population"),
    (Real, "epsilon_start", &[], "the most that any agent gains by deviating from the strategy"),
];

/// What one episode adds to the variables of the same names.
#[derive(Default)]
pub struct Episode {
    pub index: u64,
    total_by_type: Vec<f64>,
    pub x_mean: Vec<f64>,
    pub x_variance: Vec<f64>,
    pub u_mean: Vec<f64>,
    cost: Vec<f64>,
    pub x_mean_equilibrium: Vec<f64>,
    pub x_mean_spread: Vec<f64>,
    pub x_mean_by_type: Vec<f64>,
    pub x_mean_equilibrium_by_type: Vec<f64>,
    pub x_mean_spread_by_type: Vec<f64>,
    cost_by_type: Vec<f64>,
    pub x: Vec<f64>,
    pub u: Vec<f64>,
}

/// The agents whose own paths an episode keeps.
pub fn tracked(course: &Course, episode: u64) -> usize {
    if episode == 0 { course.scenario.tracked_agents() as usize } else { 0 }
}

/// The parts of a flat record, in the order of [`Episode::flattened`], with their lengths.
fn parts(course: &Course, episode: u64) -> [(&'static str, usize); 14] {
    let (game, rows, types) = (course.scenario.game(), course.times.len(), course.cohorts.len());
    let (m, k, tracked) = (game.states(), game.actions(), tracked(course, episode));
    [
        ("episode_cost", 1),
        ("episode_cost_by_type", types),
        ("x_mean", rows * m),
        ("x_variance", rows * m),
        ("u_mean", rows * k),
        ("cost", rows),
        ("x_mean_equilibrium", rows * m),
        ("x_mean_spread", rows),
        ("x_mean_by_type", rows * types * m),
        ("x_mean_equilibrium_by_type", rows * types * m),
        ("x_mean_spread_by_type", rows * types),
        ("cost_by_type", rows * types),
        ("x", rows * tracked * m),
        ("u", rows * tracked * k),
    ]
}

/// The numbers in an episode's flat record.
pub fn len(course: &Course, episode: u64) -> usize {
    parts(course, episode).iter().map(|(_, len)| len).sum()
}

impl Episode {
    pub fn new(index: u64, types: usize) -> Self {
        Self { index, total_by_type: vec![0.0; types], ..Self::default() }
    }

    /// Charges each type's average cost of a step, with the discount's weight.
    pub fn pay(&mut self, course: &Course, costs: &[f64], weight: f64, is_recorded: bool) {
        self.total_by_type.iter_mut().zip(costs).for_each(|(total, cost)| *total += weight * cost);
        if is_recorded {
            self.cost.extend(course.average(costs));
            self.cost_by_type.extend(costs);
        }
    }

    /// One list, which can travel between ranks.
    pub fn flattened(self, course: &Course) -> Vec<f64> {
        [
            course.average(&self.total_by_type),
            self.total_by_type,
            self.x_mean,
            self.x_variance,
            self.u_mean,
            self.cost,
            self.x_mean_equilibrium,
            self.x_mean_spread,
            self.x_mean_by_type,
            self.x_mean_equilibrium_by_type,
            self.x_mean_spread_by_type,
            self.cost_by_type,
            self.x,
            self.u,
        ]
        .concat()
    }
}

pub fn schema(course: &Course, constants: &[(&str, Vec<f64>)]) -> Schema {
    let length = |dimension: &str| match dimension {
        "time" => course.times.len() as u64,
        "episode" => course.scenario.episodes,
        "shown" => course.scenario.episodes.min(SHOWN),
        _ => course.scenario.tracked_agents(),
    };
    schema::build(&course.scenario, VARIABLES, &length, &["time", "episode", "shown"], constants)
}

/// The exact values, and no episode yet.
pub fn empty(course: &Course) -> Dataset {
    let by_type = |outcomes: &[Outcome], step: usize, part: fn(&Moments) -> Vec<f64>| -> Vec<f64> {
        outcomes.iter().flat_map(|outcome| part(&outcome.path[step])).collect()
    };
    let path = |outcomes: &[Outcome], part| {
        course.times.iter().flat_map(|&step| course.average(&by_type(outcomes, step, part))).collect()
    };
    let total =
        |outcomes: &[Outcome]| course.average(&Vec::from_iter(outcomes.iter().map(|outcome| outcome.cost)));
    let spreads: Vec<_> = course
        .times
        .iter()
        .flat_map(|&step| by_type(&course.outcomes, step, |law| vec![law.mean_covariance.trace()]))
        .collect();
    let (limit, unknown) =
        (course.limit.as_ref().map(|limit| &limit.outcomes), vec![f64::NAN; course.times.len()]);
    let constants = [
        ("x_mean_expected", path(&course.outcomes, |law| law.mean.as_slice().into())),
        ("x_mean_spread_exact", if course.cohorts.len() == 1 { spreads.clone() } else { unknown.clone() }),
        ("x_mean_spread_exact_by_type", spreads),
        ("cost_expected", path(&course.outcomes, |law| vec![law.cost])),
        ("cost_equilibrium", limit.map_or(unknown, |outcomes| path(outcomes, |law| vec![law.cost]))),
        ("cost_exact", total(&course.outcomes)),
        ("cost_star", limit.map_or(vec![f64::NAN], |outcomes| total(outcomes))),
        ("epsilon_start", vec![course.epsilon()]),
    ];
    let mut dataset = Dataset::from(schema(course, &constants));
    dataset.set_attribute("scenario", &course.scenario.to_toml());
    dataset.set_attribute("learner", &course.scenario.learner_description());
    let Ok(()) = dataset.append("time", course.times.iter().map(|&step| step as f64).collect());
    dataset
}

/// A stored result as this run's, if it has this run's variables.
pub fn resumed(course: &Course, stored: Dataset) -> Option<Dataset> {
    let mut dataset = empty(course);
    for own in &mut dataset.variables {
        let found = stored.get(&own.variable.name)?;
        let is_complete = own.variable.dimensions.first().is_none_or(|first| first != "time")
            || found.variable.shape[0] == course.times.len() as u64;
        (is_complete && found.variable.row_len() == own.variable.row_len()).then_some(())?;
        *own = found.clone();
    }
    dataset.set_attribute("status", stored.attribute("status")?);
    Some(dataset)
}

/// How many it holds.
pub fn episodes(dataset: &Dataset) -> u64 {
    dataset.reals("episode_cost").map_or(0, |costs| costs.len() as u64)
}

/// Adds the flat records of the next episodes.
pub fn add(course: &Course, dataset: &mut Dataset, episodes: Range<u64>, mut records: &[f64]) {
    for episode in episodes {
        let mut rows = vec![("episode", vec![episode as f64])];
        rows.extend((episode < SHOWN).then(|| ("shown", vec![episode as f64])));
        for (name, len) in parts(course, episode) {
            let values = records.split_off(..len).unwrap_or_default();
            match name {
                "x_mean" if episode < SHOWN => rows.push(("x_mean_by_episode", values.into())),
                "x_mean_equilibrium" if episode < SHOWN => {
                    rows.push(("x_mean_equilibrium_by_episode", values.into()))
                }
                _ => {}
            }
            let variable = dataset.variables.iter_mut().find(|found| found.variable.name == name);
            match variable.map(|found| &mut found.values) {
                Some(Values::Real(averages)) if episode > 0 && !name.starts_with("episode_") => {
                    averages
                        .iter_mut()
                        .zip(values)
                        .for_each(|(average, value)| *average += (value - *average) / (episode + 1) as f64);
                }
                _ => rows.push((name, values.into())),
            }
        }
        let Ok(()) = rows.into_iter().try_for_each(|(name, rows)| dataset.append(name, rows));
    }
}
