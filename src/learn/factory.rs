//! Builds the learners that a scenario asks for.

use super::actor::zeroth_order::ZerothOrder;
use super::actor_critic::ActorCritic;
use super::context::LearnerContext;
use super::critic::lstd::Lstd;
use super::critic::model::ModelCritic;
use super::critic::paper::Paper;
use super::critic::{Critic, gtd, td0};
use super::interface::BlockLearner;
use super::policy::Policies;
use super::sees_mean::{SeesMean, joined};
use super::settings::{ActorKind, CriticKind, Form, Sees};
use std::ops::Range;

/// The learners of a block of these `agents`, who start from `first`. Only the simulator can build the `exact`
/// critic, since that reads the game.
pub fn block_learner(
    context: &LearnerContext,
    first: &Policies,
    agents: Range<u64>,
    exact: impl FnOnce() -> Box<dyn Critic>,
) -> Box<dyn BlockLearner> {
    let critic = || -> Box<dyn Critic> {
        match (context.settings.critic, context.settings.form) {
            (CriticKind::Lstd, _) => Box::new(Lstd),
            (CriticKind::Model, _) => Box::new(ModelCritic::new(context.shape)),
            (CriticKind::Td0 | CriticKind::Gtd, Form::Paper) => Box::new(Paper::new(context.shape)),
            (CriticKind::Td0, Form::Conditioned) => Box::new(td0::critic(context.shape)),
            (CriticKind::Gtd, Form::Conditioned) => Box::new(gtd::critic(context.shape)),
            (CriticKind::Exact, _) => exact(),
        }
    };
    let learner = |first: &Policies| -> Box<dyn BlockLearner> {
        match context.settings.actor {
            ActorKind::Natural => Box::new(ActorCritic::new(context, critic(), first, agents)),
            ActorKind::ZerothOrder => Box::new(ZerothOrder::new(context, first, agents)),
        }
    };
    match context.settings.sees {
        Sees::Own => learner(first),
        Sees::Mean => Box::new(SeesMean(learner(&joined(context, first)))),
    }
}
