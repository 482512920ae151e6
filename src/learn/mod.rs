//! Model-free actor-critics, a block of agents at a time.
//!
//! A learner sees its own states, actions and costs, and knows its own policy. This module cannot import
//! the game, so it cannot read its matrices.

mod actor;
mod burn_in;
mod features;
mod fence;
mod gtd;
mod learner;
mod lstd;
mod paper;
mod policy;
mod settings;
mod td;
mod td0;

pub use actor::{Move, Rate};
pub use features::FeatureTable;
pub use learner::{EvaluationPlan, Learner, LearnerContext};
pub use policy::Policies;
pub use settings::{CriticKind, Form, Settings};

use crate::base::Shape;
use crate::lanes::{F32x16, F64x16, LaneMatrix, Mask, TILE};

/// Is handed each piece of state in a fixed order, to save it or to restore it.
pub type Visit<'a> = &'a mut dyn FnMut(&mut [u8]);

/// What a block's agents have lived through in up to `TILE` steps. Each field runs step by step.
pub struct Tile {
    pub len: usize,
    /// One state more than there are steps.
    pub x: Vec<F64x16>,
    pub u: Vec<F64x16>,
    /// The agents' own exploration draws.
    pub eta: Vec<F32x16>,
    pub cost: Vec<F64x16>,
}

impl Tile {
    pub fn new(Shape { m, k }: Shape) -> Self {
        Self {
            len: 0,
            x: vec![F64x16::ZERO; (TILE + 1) * m],
            u: vec![F64x16::ZERO; TILE * k],
            eta: vec![F32x16::ZERO; TILE * k],
            cost: vec![F64x16::ZERO; TILE],
        }
    }
}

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

    /// Visits what must survive a checkpoint.
    fn visit(&mut self, mid_evaluation: bool, visit: Visit);
}
