//! Builds the learners that a scenario asks for.

use super::actor_critic::ActorCritic;
use super::context::LearnerContext;
use super::critic::Critic;
use super::interface::BlockLearner;
use super::lstd::Lstd;
use super::model::ModelCritic;
use super::paper::Paper;
use super::policy::Policies;
use super::sees_mean::{SeesMean, joined};
use super::settings::{ActorKind, CriticKind, Form, Sees};
use super::zeroth_order::ZerothOrder;
use super::{gtd, td0};
use std::ops::Range;

/// The learners of a block of these `agents`, who start from `first`.
pub fn block_learner(
    context: &LearnerContext,
    first: &Policies,
    agents: Range<u64>,
) -> Box<dyn BlockLearner> {
    match context.settings.sees {
        Sees::Own => learner(context, first, agents),
        Sees::Mean => Box::new(SeesMean(learner(context, &joined(context, first), agents))),
    }
}

fn learner(context: &LearnerContext, first: &Policies, agents: Range<u64>) -> Box<dyn BlockLearner> {
    match context.settings.actor {
        ActorKind::Natural => Box::new(ActorCritic::new(context, critic(context), first, agents)),
        ActorKind::ZerothOrder => Box::new(ZerothOrder::new(context, first, agents)),
    }
}

fn critic(context: &LearnerContext) -> Box<dyn Critic> {
    let shape = context.shape;
    match (context.settings.critic, context.settings.form) {
        (CriticKind::Lstd | CriticKind::Exact, _) => Box::new(Lstd),
        (CriticKind::Model, _) => Box::new(ModelCritic::new(shape)),
        (CriticKind::Td0 | CriticKind::Gtd, Form::Paper) => Box::new(Paper::new(shape)),
        (CriticKind::Td0, Form::Conditioned) => Box::new(td0::critic(shape)),
        (CriticKind::Gtd, Form::Conditioned) => Box::new(gtd::critic(shape)),
    }
}
