//! The learners, a block of agents at a time.
//!
//! A learner sees its own states, actions and costs, and knows its own policy. This module cannot import
//! the game, so it cannot read its matrices.

mod actor;
mod actor_critic;
mod burn_in;
mod context;
mod critic;
mod data;
pub mod episodic;
mod factory;
mod interface;
mod lane_set;
mod learner;
mod policy;
mod pooling;
mod sees_mean;
mod settings;
mod team;
mod whitening;

pub use actor::pace::Averaging;
pub use context::LearnerContext;
pub use critic::Critic;
pub use critic::estimate::{CriticEstimate, Played};
pub use critic::features::FeatureTable;
pub use data::{Circumstances, Conclusion, EvaluationPlan, Means, Observation, PolicyChange, Tile, Update};
pub use factory::block_learner;
pub use interface::BlockLearner;
pub use learner::{Estimates, Experience, Learner, LearnerError, Needs};
pub use policy::Policies;
pub use settings::{ActorKind, CriticKind, Form, Sees, Settings};
pub use team::{MeanLearner, deviation_context, teammates};
