//! A checked scenario.

use super::address::Places;
use super::recipe::Recipe;
use super::settings::{SweepDefaults, Tracked, TypeSettings};
use crate::base::{Fault, Named, Policy, Remedy, ScenarioError};
use crate::exact::FirstStates;
use crate::game::{Cohort, Game, Model};
use crate::input::limits::{STEPS, TOTAL_STEPS};
use crate::input::number::count_text;
use crate::learn::{ActorKind, Sees};
use crate::numeric::linalg::{Matrix, Vector};
use crate::sim::{Arithmetic, Schedule};
use std::path::PathBuf;
use std::sync::Arc;

/// How a scenario was written.
#[derive(Debug)]
pub(super) struct Provenance {
    pub recipe: Recipe,
    pub places: Places,
    pub warnings: Vec<String>,
    pub run_warning: Option<String>,
    pub sweep: SweepDefaults,
}

/// Scenarios are equal if their values are, however those were written.
impl PartialEq for Provenance {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// A game, a population and a way of learning, checked and with every default filled in.
///
/// It never changes: a variation is a new one. Two are equal if their values are. Their cases and their `[sweep]` tables do not count.
#[derive(Debug, Clone, PartialEq)]
pub struct Scenario {
    pub(crate) title: String,
    pub(crate) model: Model,
    /// One for each type of the model.
    pub(crate) types: Vec<TypeSettings>,
    pub(crate) agents: u64,
    pub(crate) seed: u64,
    /// How often a game with a horizon is played.
    pub(crate) episodes: u64,
    pub(crate) arithmetic: Arithmetic,
    /// Its method is `Off` only if no type learns.
    pub(crate) schedule: Schedule,
    pub(crate) tracked: Tracked,
    /// `None` leaves it to the run.
    pub(crate) every: Option<u64>,
    pub(super) provenance: Arc<Provenance>,
}

impl Scenario {
    /// The dynamics, the cost and the exploration; with types, those of the first.
    pub fn game(&self) -> &Game {
        self.model.game()
    }

    /// Every type of agent; a plain game has one.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// What was accepted, but is probably not what was meant: a key that is ignored, or a matrix that was repaired.
    pub fn warnings(&self) -> &[String] {
        &self.provenance.warnings
    }

    /// Those, and any that holds only once it is known who learns.
    pub(crate) fn run_warnings(&self) -> Vec<String> {
        self.warnings().iter().chain(&self.provenance.run_warning).cloned().collect()
    }

    /// The `K`, `L` and `b` of the `[policy]` table; with types, those of the first. It need not be stabilising.
    pub fn policy(&self) -> &Policy {
        &self.types[0].policy
    }

    /// For each type: its `[policy]`, and the mean `x0` and the covariance `x0_cov` of its first states.
    pub fn starts(&self) -> impl Iterator<Item = (&Policy, &Vector, &Matrix)> {
        self.types.iter().map(|each| (&each.policy, &each.x0, &each.x0_cov))
    }

    /// Whether any type has `policy.sees = "mean"`.
    pub fn sees_mean(&self) -> bool {
        self.types.iter().any(|each| each.learner.sees == Sees::Mean)
    }

    /// Empty if the scenario has none.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// N, the size of the population.
    pub fn agents(&self) -> u64 {
        self.agents
    }

    /// With an agent's index, this fixes its random stream.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// How often a run plays a game with a horizon.
    pub fn episodes(&self) -> u64 {
        self.episodes
    }

    /// The names of the `[cases]`, in their order. Once a case is chosen, it is the only one.
    pub fn case_names(&self) -> Vec<&str> {
        self.chosen_case().map_or_else(|| self.provenance.recipe.declared_cases(), |name| vec![name])
    }

    /// The case whose keys are in force, if any.
    pub fn chosen_case(&self) -> Option<&str> {
        self.provenance.recipe.case.as_deref()
    }

    /// The `[sweep]` table.
    pub fn sweep_defaults(&self) -> &SweepDefaults {
        &self.provenance.sweep
    }

    /// The path that the scenario was loaded from, if any, and every matrix file that it names.
    pub fn input_files(&self) -> Vec<PathBuf> {
        self.provenance.recipe.files()
    }

    /// The built-in learners, in a few words. Stored runs are compared by it, so the wording must not change.
    pub(crate) fn learner_description(&self) -> String {
        let describe = |TypeSettings { learner, .. }: &TypeSettings| {
            let algorithm = match learner.actor {
                ActorKind::Natural => format!("{}, {} form", learner.critic.name(), learner.form.name()),
                other => other.name().into(),
            };
            let pooled = if learner.pooled { ", pooled" } else { "" };
            let sees = match learner.sees {
                _ if self.game().is_team() => ", as a team",
                Sees::Mean => ", seeing the mean",
                Sees::Own => "",
            };
            format!("{} {algorithm}{pooled}{sees}", self.schedule.method.name())
        };
        let mut ways: Vec<_> = self.types.iter().filter(|each| each.learns).map(describe).collect();
        ways.dedup();
        if ways.is_empty() { "learning off".into() } else { ways.join("; ") }
    }

    /// Each type's `x0` and `x0_cov`.
    pub(crate) fn first_states(&self) -> Vec<FirstStates> {
        self.types.iter().map(|each| FirstStates::new(each.x0.clone(), each.x0_cov.clone())).collect()
    }

    /// The agents of each type, or an error that points at N.
    pub(crate) fn cohorts(&self) -> Result<Vec<Cohort>, ScenarioError> {
        let refuse =
            |fault: Fault| self.refuse("population.agents", &fault.problem, &fault.cause, fault.remedy);
        self.model.cohorts(self.agents).map_err(refuse)
    }

    /// The limits on a run's length, which `steps_per_agent` can pass only once N is known.
    pub(crate) fn check_length(&self) -> Result<(), ScenarioError> {
        if self.schedule.most_steps() <= STEPS && self.schedule.total_steps() <= TOTAL_STEPS {
            return Ok(());
        }
        let [agents, each, all] = [self.agents, STEPS, TOTAL_STEPS].map(count_text);
        let cause = format!(
            "with {agents} agents it passes the limit of {each} steps an evaluation, or of {all} in all"
        );
        Err(self.refuse(
            "learning.steps_per_agent",
            "makes the run too long",
            &cause,
            "lower it, or use fewer agents",
        ))
    }

    pub(crate) fn tracked_agents(&self) -> u64 {
        match self.tracked {
            Tracked::All => self.agents,
            Tracked::First(count) => count.min(self.agents),
        }
    }

    /// An error that points at where a dotted `key` was given. `problem` follows the key's name.
    pub(crate) fn refuse(
        &self,
        key: &str,
        problem: &str,
        cause: &str,
        remedy: impl Into<Remedy>,
    ) -> ScenarioError {
        self.provenance.places.fault(None, key, Fault::new(problem, cause, remedy)).into()
    }

    /// As [`refuse`](Self::refuse), for the value that the type of this index obeys.
    pub(crate) fn refuse_type(
        &self,
        index: usize,
        key: &str,
        problem: &str,
        cause: &str,
        remedy: impl Into<Remedy>,
    ) -> ScenarioError {
        let owner = self.model.has_types().then(|| self.model.types()[index].name.as_str());
        self.provenance.places.fault(owner, key, Fault::new(problem, cause, remedy)).into()
    }
}
