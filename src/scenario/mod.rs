//! From text to a validated [`Scenario`], with errors that point at the line.

use crate::game::Game;
use crate::learn::{Policy, Settings};
use crate::linalg::{Matrix, Vector};
use crate::sim::Schedule;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Start {
    Given,
    Equilibrium,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tracked {
    All,
    First(u64),
}

/// A game, a population and a way of learning, checked and with every default filled in.
#[derive(Debug, Clone, PartialEq)]
pub struct Scenario {
    pub(crate) title: String,
    pub(crate) game: Game,
    pub(crate) policy: Policy,
    pub(crate) start: Start,
    pub(crate) agents: u64,
    pub(crate) seed: u64,
    pub(crate) x0: Vector,
    pub(crate) x0_cov: Matrix,
    pub(crate) schedule: Schedule,
    pub(crate) learner: Settings,
    pub(crate) tracked: Tracked,
    /// 0 until a run fixes it.
    pub(crate) every: u64,
}
