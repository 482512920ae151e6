//! N agents of a linear-quadratic mean-field game, each with its own model-free actor-critic, set against
//! the exact equilibrium of the infinite population.
//!
//! - Read a [`Scenario`] and [`run`] it, for a [`RunSummary`] and, if you wish, an HDF5 file.
//! - Build a [`Game`] from its [`Terms`], and ask [`exact`] for its equilibrium and its ε-Nash gaps.
//!
//! Matrices are those of [`nalgebra`], and keep the symbols of a scenario file.

// In the order of their layers: each imports only those before it.
mod linalg;

mod base;

mod lanes;

mod learn;

mod game;

pub mod exact;

mod reduce;

mod sim;

mod scenario;

mod store;

mod study;

mod sweep;

mod report;

mod cli;

pub use base::Policy;
#[doc(hidden)]
pub use cli::main;
pub use game::{Game, GameError, Term, TermFault, Terms};
pub use lanes::Simd;
pub use linalg::{Matrix, Vector};
pub use nalgebra;
#[cfg(fuzzing)]
pub use scenario::exercise_parsers;
pub use scenario::{Scenario, ScenarioError};
#[doc(hidden)]
pub use sim::Probe;
pub use store::StoreError;
pub use study::{Output, RegretSummary, RunError, RunOptions, RunSummary, run};
