//! What to judge, and at which N.

use crate::exact::{self, SolveError, Strategy};
use crate::game::Model;
use crate::input::scenario::Scenario;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// The policy that all agents but one keep.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum GapPolicy {
    /// The mean-field equilibrium on the own state, `u = -K* x + b*`.
    Equilibrium,
    /// The mean-field equilibrium in feedback form.
    Feedback,
    /// The scenario's own `K`, `L` and `b`.
    Given,
    /// The planner's, for one type.
    Planner,
}

impl std::str::FromStr for GapPolicy {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let all = <Self as strum::VariantArray>::VARIANTS.iter().copied();
        let unknown =
            || format!("policy is {name:?}; choose one of {:?}", Vec::from_iter(all.clone().map(Self::name)));
        all.clone().find(|policy| policy.name() == name).ok_or_else(unknown)
    }
}

impl GapPolicy {
    /// As the command line and the JSON spell it.
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// `Equilibrium` for an average cost with no common noise, counted type, altruists or risk; elsewhere its gap need not
    /// vanish, so `Feedback`.
    pub fn default_for(model: &Model) -> Self {
        if model.mean_stands_still() { Self::Equilibrium } else { Self::Feedback }
    }

    pub(super) fn strategy(self, scenario: &Scenario) -> Result<Strategy, SolveError> {
        let policies = match self {
            Self::Feedback => return exact::feedback(scenario.model()),
            Self::Planner => return exact::planner_policy(scenario.model()),
            Self::Equilibrium => {
                exact::equilibria(scenario.model())?.into_iter().map(|each| each.policy).collect()
            }
            Self::Given => scenario.types.iter().map(|each| each.policy.clone()).collect(),
        };
        Ok(Strategy::stationary(policies))
    }
}

/// What [`gaps`](super::gaps) computes.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct GapOptions {
    /// The population sizes, from 2 to 10¹². If empty, those of 2, 10, 100, 1,000 and 10⁶ that the types can
    /// divide, and with types the scenario's own size too.
    pub agents: Vec<u64>,
    /// `None` is [`GapPolicy::default_for`] the scenario's model.
    pub policy: Option<GapPolicy>,
    /// Also find the N-player equilibria.
    pub nash: bool,
    /// Also measure the `full` gap by experiment.
    pub simulate: bool,
    /// Also find the N from which the gaps stay at or below this.
    pub tolerance: Option<f64>,
    /// Keys of the scenario, each with its values as an override spells them. Several make a grid.
    pub vary: Vec<(String, Vec<String>)>,
    /// Set it, from any thread, to end the work early with [`RunError::Interrupted`](crate::RunError::Interrupted).
    pub stop: Arc<AtomicBool>,
}

impl GapOptions {
    pub(super) fn stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    pub(super) fn sizes(&self, scenario: &Scenario) -> Vec<u64> {
        const USUAL: [u64; 5] = [2, 10, 100, 1_000, 1_000_000];
        if !self.agents.is_empty() {
            return self.agents.clone();
        }
        let model = scenario.model();
        let mut sizes: Vec<_> = USUAL.into_iter().filter(|&agents| model.counts(agents).is_ok()).collect();
        sizes.extend(model.has_types().then_some(scenario.agents()));
        sizes.sort_unstable();
        sizes.dedup();
        sizes
    }
}
