//! The features of a game that not every command is built for, and their refusal by name.

use super::resolved::Scenario;
use crate::base::{PolicyProfile, ScenarioError, Shape};
use crate::game::{Cohort, Terms};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Feature {
    Altruism,
    Risk,
}

impl Feature {
    fn key(self) -> &'static str {
        match self {
            Self::Altruism => "cost.altruism",
            Self::Risk => "cost.risk",
        }
    }

    fn is_in(self, terms: &Terms) -> bool {
        match self {
            Self::Altruism => terms.altruism != 0.0,
            Self::Risk => terms.risk != 0.0,
        }
    }
}

impl Scenario {
    /// Refuses the first of these `features` that the scenario has. `purpose` follows "is not built for".
    pub(crate) fn refuse_features(&self, features: &[Feature], purpose: &str) -> Result<(), ScenarioError> {
        self.refuse_with(features, purpose, "set it to 0, or use `solve` and `gap`")
    }

    pub(crate) fn check_learnable(&self) -> Result<(), ScenarioError> {
        let remedy = "set it to 0; or play its equilibrium, with method = \"off\" and start = \"feedback\"";
        self.refuse_with(&[Feature::Risk], "learners", remedy)
    }

    fn refuse_with(&self, features: &[Feature], purpose: &str, remedy: &str) -> Result<(), ScenarioError> {
        for feature in features {
            if let Some(index) = self.model.types().iter().position(|each| feature.is_in(each.game.terms())) {
                let problem = format!("is not built for {purpose}");
                return Err(self.refuse_type(index, feature.key(), &problem, "", remedy));
            }
        }
        Ok(())
    }

    /// Under risk a regret is a type's gap, so its agents must be alike. Any `policies` must fit the game.
    pub(crate) fn check_risk(&self, policies: Option<&PolicyProfile>) -> Result<(), ScenarioError> {
        let agents = policies.map_or(self.agents, |policies| policies.agents as u64);
        let Some(cohorts) = self.model.has_risk().then(|| self.model.cohorts(agents).ok()).flatten() else {
            return Ok(());
        };
        if agents == 1 {
            return self.refuse_features(&[Feature::Risk], "the regret of a lone agent");
        }
        let (Some(PolicyProfile { K, L, b, d, .. }), Shape { m, k }) = (policies, self.game().shape()) else {
            return Ok(());
        };
        let are_alike = |cohort: &Cohort| {
            let range = cohort.first as usize..(cohort.first + cohort.agents) as usize;
            let is_shared = |(array, each): (&Vec<f64>, usize)| {
                array.chunks(agents as usize * each).all(|step| {
                    let own = &step[range.start * each..range.end * each];
                    own.chunks(each).all(|agent| *agent == own[..each])
                })
            };
            let mut drifts = d.chunks(m).take(range.end).skip(range.start);
            [(K, k * m), (L, k * m * cohorts.len()), (b, k)].into_iter().all(is_shared)
                && drifts.all(|drift| drift == cohort.game.terms().d.as_slice())
        };
        if cohorts.iter().all(are_alike) {
            return Ok(());
        }
        self.refuse_features(&[Feature::Risk], "agents of one type whose policies or drifts differ")
    }
}
