//! From a scenario and a grid to a study whose every variation has been checked.

use super::cell::{CellIndex, FORMAT_VERSION, REVISION};
use super::folder::Wanted;
use super::manifest::{CellKey, Manifest, Variation, identity, sizes_up_to};
use crate::base::{Argument, Fault};
use crate::input::scenario::{Scenario, parse_sizes};
use crate::numeric::lanes::hash;
use crate::run::{Plan, RunError};
use crate::study::grid::{Grid, GridPoint, has_repeat};
use crate::study::named_learner::{NamedLearner, PlannedRun};
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

const MOST_CELLS: u64 = 100_000;
const DEFAULT_REPLICATES: u64 = 4;

/// A study that has passed its checks: every case, crossed with the varied keys, the learners, the sizes and the replicates.
#[derive(Debug, Clone)]
pub struct Sweep {
    pub(super) manifest: Manifest,
    /// These have one entry for each variation.
    pub(super) scenarios: Vec<Scenario>,
    learners: Vec<NamedLearner>,
    identities: Vec<String>,
    /// All of one agent's steps, at each of the variation's sizes.
    steps: Vec<Vec<u64>>,
    warnings: Vec<String>,
    /// The files that the variations were read from.
    pub(super) inputs: BTreeSet<PathBuf>,
}

impl Grid {
    fn sizes(&self, scenario: &Scenario) -> Result<Vec<u64>, Fault> {
        let refuse = |cause: &str, remedy: &str| Err(Fault::argument(Argument::Agents, cause, remedy));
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

    fn case_names(&self, scenario: &Scenario) -> Result<Vec<String>, Fault> {
        if self.cases.is_empty() {
            return Ok(scenario.case_names().into_iter().map(String::from).collect());
        }
        let names: Vec<_> = self.cases.iter().map(|(name, _)| name.clone()).collect();
        if has_repeat(names.iter()) || names.iter().any(|name| name.is_empty() || name.contains('\0')) {
            return Err(Fault::argument(
                Argument::Cases,
                "a name is empty or is used twice",
                "give each case its own name",
            ));
        }
        Ok(names)
    }
}

/// The warnings of a variation that can be run at each of these sizes, and an agent's steps at each.
fn check(
    scenario: &Scenario,
    learner: &NamedLearner,
    sizes: &[u64],
) -> Result<(Vec<String>, Vec<u64>), RunError> {
    let (Some(smallest), Some(&largest)) = (sizes.first(), sizes.last()) else {
        return Ok((vec!["no cell is run, because sweep.max_agents is below every size".into()], Vec::new()));
    };
    let agents = sizes.iter().find(|&&agents| scenario.model.counts(agents).is_err()).unwrap_or(smallest);
    let plan = learner.plan(&scenario.with_agents(*agents).unrecorded())?;
    scenario.with_agents(largest).check_length()?;
    let steps =
        sizes.iter().map(|&agents| plan.blueprint.total_steps(&scenario.with_agents(agents))).collect();
    Ok((plan.warnings, steps))
}

/// Leaves out the sizes that are above every variation's `max_agents`, and says so.
fn drop_unused_sizes(manifest: &mut Manifest) -> Result<Option<String>, Fault> {
    let used =
        (0..manifest.variations.len()).map(|variation| manifest.sizes(variation).len()).fold(0, usize::max);
    let unused = manifest.agents.split_off(used);
    if used == 0 {
        let cause = "every size is above sweep.max_agents";
        return Err(Fault::argument(Argument::Agents, cause, "raise that key, or add a smaller size"));
    }
    Ok(unused
        .first()
        .map(|size| format!("the sizes from {size} up are left out, as they are above sweep.max_agents")))
}

/// Whether a cell of this size would pass its checks.
pub fn can_run(scenario: &Scenario, agents: u64) -> bool {
    check(scenario, &NamedLearner::built_in(""), &[agents]).is_ok()
}

/// Each warning once, with the first variation that has it unless all do.
fn merge_warnings(manifest: &Manifest, warnings: &[Vec<String>]) -> Vec<String> {
    let (mut merged, mut seen) = (Vec::new(), BTreeSet::new());
    for (variation, own) in warnings.iter().enumerate() {
        for warning in own.iter().filter(|warning| seen.insert(*warning)) {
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
        let (agents, cases) = (grid.sizes(scenario)?, grid.case_names(scenario)?);
        let (varied, points) = grid.points(&cases)?;
        let replicates =
            grid.replicates.or(scenario.sweep_defaults().replicates).unwrap_or(DEFAULT_REPLICATES);
        let cells = replicates.saturating_mul((points.len() * agents.len()) as u64);
        if replicates == 0 {
            return Err(Fault::argument(Argument::Replicates, "there are none", "ask for at least 1").into());
        }
        if cells > MOST_CELLS {
            let cause = format!("the study has {cells} cells, and the limit is {MOST_CELLS}");
            return Err(Fault::argument(Argument::Agents, cause, "split it into several sweeps").into());
        }
        let checked = |each: Scenario, point: &GridPoint| {
            let sizes = sizes_up_to(&agents, each.sweep_defaults().max_agents);
            if stop.load(Relaxed) {
                Err(RunError::Interrupted)
            } else {
                Ok((check(&each, &grid.learner_at(point), sizes)?, each))
            }
        };
        let ((warnings, steps), scenarios): ((Vec<_>, _), Vec<_>) =
            grid.resolve(scenario, &varied, &points, checked)?.into_iter().unzip();
        grid.learners.iter().try_for_each(|learner| learner.check_label(&scenarios))?;
        let learners: Vec<_> = points.iter().map(|point| grid.learner_at(point)).collect();
        let of_one = |(scenario, learner): (_, &NamedLearner)| {
            identity(scenario, learner.is_own().then_some(&learner.name))
        };
        let identities: Vec<_> = scenarios.iter().zip(&learners).map(of_one).collect();
        let variation = |(index, point): (usize, _)| Variation {
            point,
            scenario: scenarios[index].to_toml(),
            cells: CellKey::new(&identities[index]),
            max_agents: scenarios[index].sweep_defaults().max_agents,
            has_own_learner: learners[index].is_own(),
        };
        let variations = points.into_iter().enumerate().map(variation).collect();
        let mut manifest = Manifest {
            format_version: FORMAT_VERSION,
            revision: REVISION,
            agents,
            replicates,
            cases,
            varied,
            learners: grid.learners.iter().map(|learner| learner.name.clone()).collect(),
            variations,
        };
        let inputs = scenarios.iter().flat_map(Scenario::input_files).collect();
        let mut warnings = merge_warnings(&manifest, &warnings);
        warnings.extend(drop_unused_sizes(&mut manifest)?);
        Ok(Self { warnings, manifest, scenarios, learners, identities, steps, inputs })
    }

    /// What is known to be amiss before any cell runs.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub(super) fn wanted(&self) -> Wanted<'_> {
        Wanted { manifest: &self.manifest, identities: &self.identities }
    }

    /// All of one agent's steps in a cell.
    pub(super) fn steps(&self, index: CellIndex) -> u64 {
        self.steps[index.variation][self.manifest.size_index(index.agents)]
    }

    /// A variation at some N, with no learner made yet. A cell then sets its own seed.
    pub(super) fn plan_at(&self, variation: usize, agents: u64) -> Result<Plan, RunError> {
        self.learners[variation].plan(&self.scenarios[variation].with_agents(agents).unrecorded())
    }

    /// The run of a cell's learners, given the [`plan_at`](Self::plan_at) its place. It calls their factory, if
    /// they have one.
    pub(super) fn run_at(&self, index: CellIndex, plan: &Plan) -> Result<PlannedRun, RunError> {
        let seed = self.seed(index);
        let own =
            self.learners[index.variation].make(&self.scenarios[index.variation], index.agents, seed)?;
        Ok(own.unwrap_or_else(|| PlannedRun {
            plan: plan.for_variation(plan.scenario.with_seed(seed)),
            learner: None,
        }))
    }

    /// It differs by N and replicate, so that a slope's points are independent, but not by variation, so that
    /// variations meet the same noise.
    pub(super) fn seed(&self, index: CellIndex) -> u64 {
        hash(&[self.scenarios[index.variation].seed, index.agents, index.replicate]) >> 32
    }
}
