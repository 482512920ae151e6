//! The learners, a block of agents at a time.
//!
//! A learner sees its own states, actions and costs, and knows its own policy. This module cannot import
//! the game, so it cannot read its matrices.

mod actor;
mod actor_critic;
mod burn_in;
mod caps;
mod context;
mod critic;
mod data;
mod estimate;
mod factory;
mod features;
mod fence;
mod gtd;
mod interface;
mod lane_set;
mod lstd;
mod model;
mod pace;
mod paper;
mod policy;
mod pooling;
mod quadratic;
mod rates;
mod samples;
mod sees_mean;
mod settings;
mod sum_layout;
mod td;
mod td0;
mod transition;
mod whiten;
mod whitening;
mod zeroth_order;

pub use context::LearnerContext;
pub use critic::Critic;
pub use estimate::{Estimate, Played};
pub use pace::Averaging;
pub use data::{Conclusion, Environment, EvaluationPlan, Means, Observation, Tile, Update};
pub use factory::block_learner;
pub use features::FeatureTable;
pub use interface::BlockLearner;
pub use policy::Policies;
pub use settings::{ActorKind, CriticKind, Form, Sees, Settings};
