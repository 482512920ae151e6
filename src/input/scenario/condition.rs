//! Which runs read a key.

use super::draft::Draft;
use crate::base::Named;
use crate::learn::{ActorKind, CriticKind, Form};
use crate::sim::Method;

/// A condition under which a key has an effect.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Condition {
    Horizon,
    NoHorizon,
    Learning,
    Nested,
    /// Any run but one of fixed policies over a horizon.
    Rounds,
    /// Any learner but a model over a horizon, which plays its best response at once.
    Caps,
    /// An actor that steps on a critic's estimate.
    Critic,
    /// Any learner but the exact critic, which has no noise to guard against.
    Samples,
    /// A critic that takes temporal-difference steps.
    Iterates,
    GradientTd,
    /// An actor that chooses the length of some step itself.
    ChosenStep,
    Conditioned,
    Paper,
}

impl Condition {
    /// If the condition fails: the setting that it fails by, and the one that would meet it.
    pub fn unmet(self, draft: &Draft) -> Option<(String, &'static str)> {
        let (learner, method) = (&draft.own.learner, draft.schedule.method);
        let by_method = || format!("method is {:?}", method.name());
        let by_critic = || format!("critic is {:?}", learner.critic.name());
        let by_form = || format!("form is {:?}", learner.form.name());
        let iterates = matches!(learner.critic, CriticKind::Td0 | CriticKind::Gtd);
        Some(match self {
            Self::Horizon if !draft.has_horizon() => ("the game has no horizon".into(), "time.horizon"),
            Self::NoHorizon | Self::Nested if draft.has_horizon() => {
                ("the game has a horizon".into(), "time.horizon = \"none\"")
            }
            Self::Rounds if draft.has_horizon() && method == Method::Off => {
                (by_method(), "method = \"live\"")
            }
            Self::Learning if method == Method::Off && draft.has_horizon() => {
                (by_method(), "method = \"live\"")
            }
            Self::Caps if draft.has_horizon() && learner.critic == CriticKind::Model => {
                (by_critic(), "critic = \"lstd\"")
            }
            Self::Learning if method == Method::Off => (by_method(), "method = \"live\" or \"nested\""),
            Self::Nested if method != Method::Nested => (by_method(), "method = \"nested\""),
            Self::Critic if learner.actor != ActorKind::Natural => {
                (format!("actor is {:?}", learner.actor.name()), "actor = \"natural\"")
            }
            Self::Samples if learner.actor == ActorKind::Natural && learner.critic == CriticKind::Exact => {
                (by_critic(), "another critic")
            }
            Self::Iterates if !iterates => (by_critic(), "critic = \"td0\" or \"gtd\""),
            Self::GradientTd if learner.critic != CriticKind::Gtd => (by_critic(), "critic = \"gtd\""),
            Self::ChosenStep if learner.gamma.is_some() && learner.gamma_b.is_some() => {
                ("gamma and gamma_b fix both steps".into(), "one of them to \"none\"")
            }
            Self::Conditioned if learner.form != Form::Conditioned => (by_form(), "form = \"conditioned\""),
            Self::Paper if learner.form != Form::Paper => (by_form(), "form = \"paper\""),
            _ => return None,
        })
    }
}
