//! Model-free actor-critics, a block of agents at a time.
//!
//! A learner sees its own states, actions and costs, and knows its own policy. This module cannot import
//! the game, so it cannot read its matrices.

mod actor;
mod features;
mod fence;
mod gtd;
mod learner;
mod lstd;
mod paper;
mod policy;
mod settings;
mod survey;
mod td;
mod td0;

pub use actor::{Move, Rate};
pub use features::Desk;
pub use learner::{Learner, Lesson, School};
pub use policy::{Policies, Policy};
pub use settings::{CriticKind, Form, Settings};

use crate::lanes::{Batch, Mask, Narrow, Shape, TILE, Wide};

/// Is handed each piece of state in a fixed order, to save it or to restore it.
pub type Visit<'a> = &'a mut dyn FnMut(&mut [u8]);

/// What a block's agents have lived through in up to `TILE` steps. Each field runs step by step.
pub struct Tile {
    pub len: usize,
    /// One state more than there are steps.
    pub x: Vec<Wide>,
    pub u: Vec<Wide>,
    /// The agents' own exploration draws.
    pub eta: Vec<Narrow>,
    pub cost: Vec<Wide>,
}

impl Tile {
    pub fn new(Shape { m, k }: Shape) -> Self {
        Self {
            len: 0,
            x: vec![Wide::ZERO; (TILE + 1) * m],
            u: vec![Wide::ZERO; TILE * k],
            eta: vec![Narrow::ZERO; TILE * k],
            cost: vec![Wide::ZERO; TILE],
        }
    }
}

/// A critic's result, in the game's coordinates: with `z = (x, u)` centred on its mean, the relative
/// value of an action is `z'upsilon z + 2 h'z`.
pub struct Estimate {
    pub upsilon: Batch,
    pub h: Batch,
    pub frame: survey::Frame,
    /// How many it rests on.
    steps: f64,
}

/// A critic on whitened features.
trait Critic: Send + Sync {
    /// The agents have settled, and the features will be those of `frame`.
    fn begin(&mut self, _school: &School, _frame: &survey::Frame, _policies: &Policies) {}

    /// Learns from the transitions on the desk, which follow `done` of the evaluation's `total`.
    fn observe(&mut self, school: &School, desk: &mut Desk, done: u64, total: u64);

    /// Takes back whatever it left on the desk, before another block uses it.
    fn clear_desk(&mut self, _school: &School, _desk: &mut Desk) {}

    /// Ends the evaluation with a column of the value's coefficient on each feature.
    fn conclude(&mut self, school: &School) -> Batch;

    /// Hears what that came to for `policies`, and for which agents it is to be `trusted`.
    fn remember(&mut self, _estimate: &Estimate, _policies: &Policies, _trusted: &Mask) {}

    /// Visits what must survive a checkpoint.
    fn visit(&mut self, mid_evaluation: bool, visit: Visit);
}
