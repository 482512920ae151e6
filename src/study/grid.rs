//! The variations of a scenario: its cases, crossed with the values of varied keys and with the learners.

use super::named_learner::NamedLearner;
use crate::base::{Argument, Fault, MOST_FAULTS, ScenarioError, Values, excerpt, remedy};
use crate::input::scenario::{Scenario, parse_vary};
use crate::run::RunError;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

const MOST_VARIATIONS: usize = 10_000;

/// What to study. Whatever is left empty comes from the scenario.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Grid {
    /// The sizes of the population, each at least 2; by default `[sweep] agents`.
    pub agents: Vec<u64>,
    /// Independent runs at each size; by default `[sweep] replicates`, or 4.
    pub replicates: Option<u64>,
    /// Dotted keys, each with its values in the syntax of an override. All their combinations are run.
    pub vary: Vec<(String, Vec<String>)>,
    /// Names, each with overrides such as `learning.critic=model`; by default the scenario's `[cases]`.
    pub cases: Vec<(String, Vec<String>)>,
    /// They add a dimension `learner`. Without any, the scenario's own learner is run.
    pub learners: Vec<NamedLearner>,
}

/// Each varied key, in its own spelling, with its values.
pub(crate) type Varied = Vec<(String, Vec<String>)>;

/// One case, with one value of each varied key and one learner.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct GridPoint {
    /// Empty in a study without cases.
    #[serde(default)]
    pub case: String,
    /// As they were typed.
    pub values: Vec<String>,
    /// Empty in a study without named learners.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub learner: String,
}

impl GridPoint {
    pub fn settings<'a>(&'a self, varied: &'a Varied) -> impl Iterator<Item = (&'a str, &'a str)> {
        varied.iter().zip(&self.values).map(|((key, _), value)| (key.as_str(), value.as_str()))
    }

    /// Its case, learner and settings in words; empty if the study has none.
    pub fn label(&self, varied: &Varied) -> String {
        let short = |key: &'_ str| key.rsplit('.').next().unwrap_or(key).to_owned();
        let is_clear = |key: &str| varied.iter().filter(|(other, _)| short(other) == short(key)).count() == 1;
        let setting = |(key, value): (&str, &str)| {
            let name = if is_clear(key) && !key.starts_with("types.") { short(key) } else { key.into() };
            format!("{name} = {value}")
        };
        let names = [&self.case, &self.learner].into_iter().filter(|name| !name.is_empty()).cloned();
        names.chain(self.settings(varied).map(setting)).collect::<Vec<_>>().join(", ")
    }
}

pub(super) fn has_repeat<'a>(mut items: impl Iterator<Item = &'a String>) -> bool {
    let mut seen = BTreeSet::new();
    items.any(|item| !seen.insert(item))
}

/// The labels of a varied key's axis: numbers if all its values are.
pub(super) fn coordinate(texts: &[String]) -> Values {
    let is_whole = |number: &f64| number.fract() == 0.0 && number.abs() < 1e15;
    match texts.iter().map(|text| text.parse().ok()).collect::<Option<Vec<f64>>>() {
        Some(numbers) if numbers.iter().all(is_whole) => {
            Values::Whole(numbers.iter().map(|&n| n as i64).collect())
        }
        Some(numbers) => Values::Real(numbers),
        None => Values::Text(texts.to_vec()),
    }
}

impl Grid {
    /// The varied keys, and every point of these `cases`, with the last key and then the learner running fastest.
    pub(super) fn points(&self, cases: &[String]) -> Result<(Varied, Vec<GridPoint>), Fault> {
        let refuse = |cause| {
            Fault::argument(
                Argument::Vary,
                cause,
                remedy!["list each key once, each with distinct values, and N under ", Agents],
            )
        };
        let mut varied = Varied::new();
        for (key, values) in &self.vary {
            let (key, _) = parse_vary(&format!("{key}=0")).map_err(refuse)?;
            let problem = match key.as_str() {
                "population.agents" => "is the size of the population",
                _ if key.starts_with("sweep.") => "describes the whole study",
                _ if varied.iter().any(|(earlier, _)| *earlier == key) => "is varied twice",
                _ if values.is_empty() || has_repeat(values.iter()) => "has no values, or one of them twice",
                _ => "",
            };
            if !problem.is_empty() {
                return Err(refuse(format!("{key} {problem}")));
            }
            varied.push((key, values.clone()));
        }
        self.learners.iter().try_for_each(NamedLearner::check_name)?;
        if has_repeat(self.learners.iter().map(|learner| &learner.name)) {
            return Err(Fault::argument(
                Argument::Learners,
                "a name is used twice",
                "give each learner its own name",
            ));
        }
        let learners = self.learners.len().max(1);
        let count = varied
            .iter()
            .map(|(_, values)| values.len())
            .chain([learners])
            .fold(cases.len().max(1), usize::saturating_mul);
        if count > MOST_VARIATIONS {
            let cause = format!("the grid has {count} points, and the limit is {MOST_VARIATIONS}");
            return Err(Fault::argument(Argument::Vary, cause, "divide it among several commands"));
        }
        let point = |index: usize| {
            let learner = self.learners.get(index % learners).map(|learner| learner.name.clone());
            let mut index = index / learners;
            let mut values = vec![String::new(); varied.len()];
            for (value, (_, all)) in values.iter_mut().zip(&varied).rev() {
                (*value, index) = (all[index % all.len()].clone(), index / all.len());
            }
            GridPoint {
                case: cases.get(index).cloned().unwrap_or_default(),
                values,
                learner: learner.unwrap_or_default(),
            }
        };
        let points = (0..count).map(point).collect();
        Ok((varied, points))
    }

    pub(super) fn learner_at(&self, point: &GridPoint) -> NamedLearner {
        let named = self.learners.iter().find(|learner| learner.name == point.learner);
        named.cloned().unwrap_or_else(|| NamedLearner::built_in(""))
    }

    fn scenario_at(
        &self,
        base: &Scenario,
        varied: &Varied,
        point: &GridPoint,
    ) -> Result<Scenario, ScenarioError> {
        let settings: Vec<_> = point.settings(varied).map(|(key, value)| format!("{key}={value}")).collect();
        match self.cases.iter().find(|(name, _)| *name == point.case) {
            Some((_, overrides)) => base.with(overrides)?.varied(&settings),
            None if !point.case.is_empty() => base.case(&point.case)?.varied(&settings),
            None if settings.is_empty() => Ok(base.clone()),
            None => base.varied(&settings),
        }
    }

    /// What `check` makes of the scenario at each point; or every fault among them, each once.
    pub(super) fn resolve<T>(
        &self,
        base: &Scenario,
        varied: &Varied,
        points: &[GridPoint],
        check: impl Fn(Scenario, &GridPoint) -> Result<T, RunError>,
    ) -> Result<Vec<T>, RunError> {
        // Each fault comes with the first point that has it, and the number of others.
        let (mut found, mut faults) = (Vec::new(), Vec::<(Fault, &GridPoint, usize)>::new());
        for point in points {
            match self
                .scenario_at(base, varied, point)
                .map_err(RunError::from)
                .and_then(|each| check(each, point))
            {
                Ok(checked) => found.push(checked),
                Err(RunError::Scenario(error)) => {
                    for fault in error.faults {
                        match faults.iter().position(|(known, ..)| known.is_like(&fault)) {
                            Some(known) => faults[known].2 += 1,
                            None => faults.extend((faults.len() <= MOST_FAULTS).then_some((fault, point, 0))),
                        }
                    }
                }
                Err(error) => return Err(error),
            }
        }
        let labelled = |(mut fault, point, others): (Fault, &GridPoint, usize)| {
            let label = excerpt(&point.label(varied));
            fault.cause += &match others {
                _ if others + 1 >= points.len() => String::new(),
                0 => format!(" (in {label})"),
                _ => format!(" (in {label}, and in {others} more of the variations)"),
            };
            fault
        };
        if faults.is_empty() {
            Ok(found)
        } else {
            Err(ScenarioError::new(faults.into_iter().map(labelled).collect()).into())
        }
    }
}
