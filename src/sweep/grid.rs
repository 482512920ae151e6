//! From a scenario and a grid to a study whose every variation has been checked.

use super::cell::{CellIndex, FORMAT_VERSION, REVISION};
use super::folder::Wanted;
use super::manifest::{CellKey, Manifest, Variation, identity};
use super::measuring::Experiment;
use super::options::check_stop;
use crate::lanes::hash;
use crate::scenario::{Scenario, ScenarioError, Tracked, parse_sizes, parse_vary};
use crate::study::RunError;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

const MOST_CELLS: u64 = 100_000;
const MOST_VARIATIONS: u64 = 1_000;
const DEFAULT_REPLICATES: u64 = 4;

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
}

/// A study that has passed its checks: every case, crossed with the varied keys, the sizes and the replicates.
#[derive(Debug, Clone)]
pub struct Sweep {
    pub(super) manifest: Manifest,
    /// These have one entry for each variation.
    scenarios: Vec<Scenario>,
    identities: Vec<String>,
    warnings: Vec<String>,
    /// The files that the variations were read from.
    pub(super) inputs: BTreeSet<PathBuf>,
}

fn first_repeat<T: PartialEq>(items: &[T]) -> Option<&T> {
    (0..items.len()).find(|&index| items[..index].contains(&items[index])).map(|index| &items[index])
}

impl Grid {
    fn sizes(&self, scenario: &Scenario) -> Result<Vec<u64>, RunError> {
        let refuse = |cause: &str, remedy: &str| Err(RunError::option("--agents", cause, remedy));
        let mut sizes = match &scenario.sweep_defaults().agents {
            Some(default) if self.agents.is_empty() => default.sizes.clone(),
            _ => self.agents.clone(),
        };
        sizes.sort_unstable();
        sizes.dedup();
        match sizes[..] {
            [] => refuse(
                "no sizes are given",
                "list them, as in 4..4096, or give the scenario a table [sweep] with agents",
            ),
            [0 | 1, ..] => refuse("a gap needs others to deviate from", "start at 2 agents"),
            [.., largest] => match parse_sizes(&largest.to_string()) {
                Ok(_) => Ok(sizes),
                Err(cause) => refuse(&cause, "leave that size out"),
            },
        }
    }

    /// With each key in its own spelling.
    fn varied(&self) -> Result<Vec<(String, Vec<String>)>, RunError> {
        let refuse = |cause: String| {
            RunError::option(
                "--vary",
                cause,
                "list each key once, each with distinct values, and N under --agents",
            )
        };
        let mut varied: Vec<(String, _)> = Vec::new();
        for (key, values) in &self.vary {
            let (key, _) = parse_vary(&format!("{key}=0")).map_err(refuse)?;
            if key == "population.agents" || varied.iter().any(|(earlier, _)| *earlier == key) {
                return Err(refuse(format!("{key} is varied twice")));
            }
            if key.starts_with("sweep.") {
                return Err(refuse(format!("{key} describes the whole study")));
            }
            if values.is_empty()
                || first_repeat(&values[..values.len().min(MOST_VARIATIONS as usize)]).is_some()
            {
                return Err(refuse(format!("{key} has no values, or one of them twice")));
            }
            varied.push((key, values.clone()));
        }
        Ok(varied)
    }

    fn case_names(&self, scenario: &Scenario) -> Result<Vec<String>, RunError> {
        if self.cases.is_empty() {
            return Ok(scenario.case_names().into_iter().map(String::from).collect());
        }
        let names: Vec<_> = self.cases.iter().map(|(name, _)| name.clone()).collect();
        if first_repeat(&names).is_some() || names.iter().any(|name| name.is_empty() || name.contains('\0')) {
            return Err(RunError::option(
                "cases",
                "a name is empty or is used twice",
                "give each case its own name",
            ));
        }
        Ok(names)
    }

    /// The study, with its variations' scenarios still to be resolved.
    fn manifest(&self, scenario: &Scenario) -> Result<Manifest, RunError> {
        let (agents, varied, cases) = (self.sizes(scenario)?, self.varied()?, self.case_names(scenario)?);
        let replicates =
            self.replicates.or(scenario.sweep_defaults().replicates).unwrap_or(DEFAULT_REPLICATES);
        if replicates == 0 {
            return Err(RunError::option("--replicates", "there are none", "ask for at least 1"));
        }
        let lengths = varied.iter().map(|(_, values)| values.len() as u64);
        let points = lengths.fold(cases.len().max(1) as u64, u64::saturating_mul);
        let cells = points.saturating_mul(replicates).saturating_mul(agents.len() as u64);
        if cells > MOST_CELLS || points > MOST_VARIATIONS {
            let cause = format!(
                "the study has {cells} cells in {points} variations, and the limits are {MOST_CELLS} and {MOST_VARIATIONS}"
            );
            return Err(RunError::option(
                "--agents, --replicates, --vary",
                cause,
                "split it into several sweeps",
            ));
        }
        let of_case = |case: &String| Variation { case: case.clone(), ..Variation::default() };
        let mut variations =
            if cases.is_empty() { vec![Variation::default()] } else { cases.iter().map(of_case).collect() };
        for (_, values) in &varied {
            let extended = |variation: &Variation, value: &String| {
                let mut longer = variation.clone();
                longer.values.push(value.clone());
                longer
            };
            variations =
                variations.iter().flat_map(|each| values.iter().map(|value| extended(each, value))).collect();
        }
        Ok(Manifest {
            format_version: FORMAT_VERSION,
            revision: REVISION,
            agents,
            replicates,
            cases,
            varied,
            variations,
        })
    }

    fn resolve(
        &self,
        base: &Scenario,
        manifest: &Manifest,
        variation: usize,
    ) -> Result<Scenario, ScenarioError> {
        let settings: Vec<_> =
            manifest.settings(variation).map(|(key, value)| format!("{key}={value}")).collect();
        let case = &manifest.variations[variation].case;
        match self.cases.iter().find(|(name, _)| name == case) {
            Some((_, overrides)) => base.with(overrides)?.varied(&settings),
            None if case.is_empty() => base.varied(&settings),
            None => base.case(case)?.varied(&settings),
        }
    }
}

/// At another N, and recording as little as it can.
fn resized(scenario: &Scenario, agents: u64) -> Scenario {
    let mut resized = scenario.clone();
    resized.agents = agents;
    resized.tracked = Tracked::First(0);
    resized.every = u64::MAX;
    resized
}

/// The warnings of a variation that can be run at each of these sizes.
fn check(scenario: &Scenario, sizes: &[u64]) -> Result<Vec<String>, RunError> {
    let at = |agents: u64| Experiment::check(&resized(scenario, agents));
    if let Some(&indivisible) = sizes.iter().find(|&&agents| scenario.model.counts(agents).is_err()) {
        at(indivisible)?;
    }
    let mut warnings = at(sizes[0])?;
    warnings.retain(|warning| !scenario.warnings().contains(warning));
    Ok([scenario.warnings(), &warnings].concat())
}

/// Whether a cell of this size would pass its checks.
pub fn can_run(scenario: &Scenario, agents: u64) -> bool {
    check(scenario, &[agents]).is_ok()
}

/// Each warning once, with the first variation that has it unless all do.
fn merge_warnings(manifest: &Manifest, warnings: &[Vec<String>]) -> Vec<String> {
    let mut merged = Vec::new();
    for (variation, own) in warnings.iter().enumerate() {
        for warning in own
            .iter()
            .filter(|warning| !warnings[..variation].iter().any(|earlier| earlier.contains(warning)))
        {
            let label = manifest.label(variation);
            merged.push(match warnings.iter().filter(|others| others.contains(warning)).count() {
                count if count == warnings.len() => warning.clone(),
                1 => format!("in {label}: {warning}"),
                count => format!("in {label}, and {} more: {warning}", count - 1),
            });
        }
    }
    merged
}

impl Sweep {
    /// Checks the whole study before any of it runs. Setting `stop` ends the checks.
    ///
    /// # Errors
    /// If the grid is malformed or too large, or with each distinct fault of its variations.
    pub fn new(scenario: &Scenario, grid: &Grid, stop: &AtomicBool) -> Result<Self, RunError> {
        let mut manifest = grid.manifest(scenario)?;
        let (mut scenarios, mut warnings, mut faults) = (Vec::new(), Vec::new(), Vec::new());
        for variation in 0..manifest.variations.len() {
            check_stop(stop)?;
            let resolved = grid.resolve(scenario, &manifest, variation).map_err(RunError::from);
            match resolved.and_then(|resolved| Ok((check(&resolved, &manifest.agents)?, resolved))) {
                Ok((found, resolved)) => {
                    warnings.push(found);
                    scenarios.push(resolved);
                }
                Err(RunError::Scenario(error)) => faults.push((manifest.label(variation), error)),
                Err(error) => return Err(error),
            }
        }
        if !faults.is_empty() {
            return Err(ScenarioError::among(faults, manifest.variations.len()).into());
        }
        let identities: Vec<_> = scenarios.iter().map(identity).collect();
        for ((variation, scenario), identity) in
            manifest.variations.iter_mut().zip(&scenarios).zip(&identities)
        {
            variation.scenario = scenario.to_toml();
            variation.cells = CellKey::new(identity);
        }
        let inputs = scenarios.iter().flat_map(Scenario::input_files).collect();
        Ok(Self { warnings: merge_warnings(&manifest, &warnings), manifest, scenarios, identities, inputs })
    }

    /// What is known to be amiss before any cell runs.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub(super) fn wanted(&self) -> Wanted<'_> {
        Wanted { manifest: &self.manifest, identities: &self.identities }
    }

    /// All of one agent's steps in a variation.
    pub(super) fn steps(&self, variation: usize) -> u64 {
        Experiment::steps(&self.scenarios[variation])
    }

    /// A variation at some N. A cell then sets its own seed.
    pub(super) fn scenario_at(&self, variation: usize, agents: u64) -> Scenario {
        resized(&self.scenarios[variation], agents)
    }

    /// It differs by N and replicate, so that a slope's points are independent, but not by variation, so that
    /// variations meet the same noise.
    pub(super) fn seed(&self, index: CellIndex) -> u64 {
        hash(&[self.scenarios[index.variation].seed, index.agents, index.replicate]) >> 32
    }
}
