//! Model-free actor-critics, a block of agents at a time.
//!
//! A learner sees its own states, actions and costs, and knows its own policy. This module cannot import
//! the game, so it cannot read its matrices.

mod actor;
mod burn_in;
mod context;
mod critic;
mod data;
mod estimate;
mod features;
mod fence;
mod gtd;
mod interface;
mod lane_set;
mod learner;
mod lstd;
mod paper;
mod policy;
mod rates;
mod settings;
mod sum_layout;
mod td;
mod td0;

pub use context::LearnerContext;
pub use data::{Conclusion, Environment, EvaluationPlan, Observation, PolicyChange, Tile, Update};
pub use features::FeatureTable;
pub use interface::BlockLearner;
pub use learner::block_learner;
pub use policy::Policies;
pub use settings::{ActorKind, CriticKind, Form, Sees, Settings};
