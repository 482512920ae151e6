//! N agents of a linear-quadratic mean-field game, each with its own model-free actor-critic, set against
//! the exact equilibrium of the infinite population.

pub mod exact;
mod game;
mod lanes;
mod learn;
mod linalg;
mod reduce;
mod scenario;
mod sim;

pub use game::{Game, GameError, Term, TermFault, Terms};
pub use lanes::Simd;
pub use learn::Policy;
pub use linalg::{Matrix, Vector};
#[cfg(fuzzing)]
pub use scenario::exercise_parsers;
pub use scenario::{Scenario, ScenarioError};
