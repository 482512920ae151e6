//! A learner that a sweep compares with others, under a name.

use crate::base::{Argument, Fault, Named, PolicyProfile, excerpt};
use crate::input::limits::NAME_CHARACTERS;
use crate::input::scenario::Scenario;
use crate::learn::{CriticKind, Experience, Learner, LearnerError, Needs};
use crate::run::{Plan, RunError, plan};
use std::fmt;
use std::sync::Arc;
use strum::VariantArray;

/// It gives a learner, and the overrides that the learner needs.
type Factory = dyn Fn(&Scenario, u64) -> Result<(Box<dyn Learner>, Vec<String>), LearnerError> + Send + Sync;

/// One entry along a sweep's dimension `learner`.
///
/// A folder knows the cells of a learner of your own by its name alone, so a changed learner needs a new name.
#[derive(Clone)]
pub struct NamedLearner {
    pub(super) name: String,
    factory: Option<Arc<Factory>>,
}

/// A run that has passed its checks, with the caller's learner if it has one.
pub(super) struct PlannedRun {
    pub plan: Plan,
    pub learner: Option<Box<dyn Learner>>,
}

/// Takes the place of the caller's learner in the checks that come before any is made.
struct Placeholder;

impl Learner for Placeholder {
    /// This asks the least of a scenario, and the most of the memory.
    fn needs(&self) -> Needs {
        Needs::Paths
    }

    fn update(&mut self, _: &mut Experience, _: &mut PolicyProfile) -> Result<(), LearnerError> {
        unreachable!("a placeholder's plan is never run")
    }
}

impl NamedLearner {
    /// The scenario's own learner.
    pub fn built_in(name: impl Into<String>) -> Self {
        Self { name: name.into(), factory: None }
    }

    /// A learner of your own. `factory` makes a new one for each cell that is run, from the cell's scenario and
    /// its seed, on any thread. An error of the factory or of its learner ends the sweep.
    pub fn new<L: Learner + 'static>(
        name: impl Into<String>,
        factory: impl Fn(&Scenario, u64) -> Result<L, LearnerError> + Send + Sync + 'static,
    ) -> Self {
        Self::with_overrides(name, move |scenario, seed| Ok((factory(scenario, seed)?, Vec::new())))
    }

    /// As [`new`](Self::new), for a factory that also gives the settings that its learner needs, such as
    /// `learning.critic=model`. They must leave the game and the timetable as they are.
    pub fn with_overrides<L: Learner + 'static>(
        name: impl Into<String>,
        factory: impl Fn(&Scenario, u64) -> Result<(L, Vec<String>), LearnerError> + Send + Sync + 'static,
    ) -> Self {
        let boxed = move |scenario: &Scenario, seed| {
            factory(scenario, seed)
                .map(|(learner, overrides)| (Box::new(learner) as Box<dyn Learner>, overrides))
        };
        Self { name: name.into(), factory: Some(Arc::new(boxed)) }
    }

    pub(super) fn is_own(&self) -> bool {
        self.factory.is_some()
    }

    /// For the checks, which call no factory.
    pub(super) fn plan(&self, scenario: &Scenario) -> Result<Plan, RunError> {
        plan(scenario, None, self.is_own().then_some(&Placeholder))
    }

    /// One cell's run of the caller's learner; `None` for the built-in one.
    pub(super) fn make(
        &self,
        variation: &Scenario,
        agents: u64,
        seed: u64,
    ) -> Result<Option<PlannedRun>, RunError> {
        let Some(factory) = &self.factory else { return Ok(None) };
        // As overrides, so that a scenario which the factory derives from this one keeps them.
        let given =
            variation.with(&[format!("population.agents={agents}"), format!("population.seed={seed}")])?;
        let (learner, overrides) = factory(&given, seed)?;
        let wanted = given.with(&overrides)?;
        // The cell's exact measures and its steps are those of the given scenario.
        if (&wanted.model, &wanted.schedule, wanted.episodes)
            != (&given.model, &given.schedule, given.episodes)
        {
            let problem = format!("the overrides of {:?} change the game or the timetable", self.name);
            return Err(Fault::argument(Argument::Learners, problem, "put those keys into a case").into());
        }
        Ok(Some(PlannedRun {
            plan: plan(&wanted.unrecorded(), None, Some(&*learner))?,
            learner: Some(learner),
        }))
    }

    pub(super) fn check_name(&self) -> Result<(), Fault> {
        let name = &self.name;
        if name.trim().is_empty() || name.chars().count() > NAME_CHARACTERS || name.contains(char::is_control)
        {
            let remedy = format!("use 1 to {NAME_CHARACTERS} characters, on one line");
            return Err(Fault::argument(
                Argument::Learners,
                format!("{:?} is no name", excerpt(name)),
                remedy,
            ));
        }
        Ok(())
    }

    /// A name chooses nothing, so that of a critic would mislabel the cells of scenarios that do not use it.
    pub(super) fn check_label(&self, scenarios: &[Scenario]) -> Result<(), Fault> {
        let named = CriticKind::VARIANTS.iter().find(|critic| critic.name().eq_ignore_ascii_case(&self.name));
        let Some(&critic) = named.filter(|_| !self.is_own()) else { return Ok(()) };
        if scenarios.iter().flat_map(|scenario| &scenario.types).any(|each| each.learner.critic == critic) {
            return Ok(());
        }
        let problem = format!(
            "{:?} is the name of a critic, but it would run the scenario's learner, which is \"{}\"",
            self.name,
            scenarios[0].learner_description()
        );
        let remedy = "give it another name; to compare built-in critics, vary learning.critic";
        Err(Fault::argument(Argument::Learners, problem, remedy))
    }
}

impl fmt::Debug for NamedLearner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NamedLearner").field("name", &self.name).field("is_own", &self.is_own()).finish()
    }
}

/// As a folder tells them apart.
impl PartialEq for NamedLearner {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.is_own() == other.is_own()
    }
}

impl Eq for NamedLearner {}
