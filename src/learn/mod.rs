//! Model-free actor-critics, a block of agents at a time.
//!
//! A learner sees its own states, actions and costs, and knows its own policy. This module cannot import
//! the game, so it cannot read its matrices.

mod actor;
mod burn_in;
mod features;
mod fence;
mod gtd;
mod interface;
mod learner;
mod lstd;
mod paper;
mod policy;
mod settings;
mod td;
mod td0;

pub use features::FeatureTable;
pub use interface::{
    BlockLearner, Conclusion, Environment, EvaluationPlan, Observation, PolicyChange, Tile, Update,
};
pub use learner::{LearnerContext, block_learner};
pub use policy::Policies;
pub use settings::{ActorKind, CriticKind, Form, Sees, Settings};

use crate::base::Archive;
use crate::lanes::{LaneMatrix, Mask};

/// A critic's result, in the game's coordinates: with `z = (x, u)` centred on its mean, the relative
/// value of an action is `z'upsilon z + 2 h'z`.
pub struct Estimate {
    pub upsilon: LaneMatrix,
    pub h: LaneMatrix,
    pub whitening: burn_in::Whitening,
    /// How many it rests on.
    steps: f64,
}

/// A critic on whitened features.
trait Critic: Send + Sync {
    /// The agents have settled, and the features will be those of `whitening`.
    fn begin(&mut self, _school: &LearnerContext, _frame: &burn_in::Whitening, _policies: &Policies) {}

    /// Learns from the transitions in the table, which follow `done` of the evaluation's `total`.
    fn observe(&mut self, context: &LearnerContext, features: &mut FeatureTable, done: u64, total: u64);

    /// Takes back whatever it left in the table, before another block uses it.
    fn flush_sums(&mut self, _school: &LearnerContext, _desk: &mut FeatureTable) {}

    /// Ends the evaluation with a column of the value's coefficient on each feature.
    fn conclude(&mut self, context: &LearnerContext) -> LaneMatrix;

    /// Hears what that came to for `policies`, and for which agents it is to be `trusted`.
    fn remember(&mut self, _estimate: &Estimate, _policies: &Policies, _trusted: &Mask) {}

    /// Shows all that must survive a checkpoint.
    fn save_or_load(&mut self, archive: &mut Archive);
}
