//! The features of a game that not every command is built for, and their refusal by name.

use super::resolved::Scenario;
use crate::base::ScenarioError;
use crate::game::Terms;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Feature {
    Altruism,
    CommonSigma,
}

impl Feature {
    fn key(self) -> &'static str {
        match self {
            Self::Altruism => "cost.altruism",
            Self::CommonSigma => "policy.common_sigma",
        }
    }

    fn is_in(self, terms: &Terms) -> bool {
        match self {
            Self::Altruism => terms.altruism != 0.0,
            Self::CommonSigma => terms.common_sigma != 0.0,
        }
    }
}

impl Scenario {
    /// Refuses the first of these `features` that the scenario has. `purpose` follows "is not built for".
    pub(crate) fn refuse_features(&self, features: &[Feature], purpose: &str) -> Result<(), ScenarioError> {
        for feature in features {
            if let Some(index) = self.model.types().iter().position(|each| feature.is_in(each.game.terms())) {
                let (problem, remedy) =
                    (format!("is not built for {purpose}"), "set it to 0, or use `solve` and `gap`");
                return Err(self.refuse_type(index, feature.key(), &problem, "", remedy));
            }
        }
        Ok(())
    }
}
