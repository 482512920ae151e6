//! N agents of a linear-quadratic mean-field game, each with its own model-free actor-critic, set against
//! the exact equilibrium of the infinite population.
//!
//! - Read or build a [`Scenario`]. Then [`solve`] it, ask for its [`gaps`], [`run`] it, [`judge`] a population's
//!   policies, or [`sweep`] over N. Each gives what the command of that name prints.
//! - Step a [`Simulation`] round by round, with a built-in learner or a [`Learner`] of your own.
//! - Choose every action yourself in an [`environment`].
//! - Build a [`Game`] from its [`Terms`], and ask [`exact`] for the formulas behind all these.
//!
//! Matrices are those of [`nalgebra`], and keep the symbols of a scenario file.

// Terminal text and the benchmarks serve only the command.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// In the order of their layers: each imports only those before it.
mod linalg;

mod arrays;

mod base;

mod dataset;

mod lanes;

mod learn;

mod game;

pub mod exact;

mod reduce;

mod regret;

mod sim;

mod scenario;

pub mod environment;

mod store;

mod study;

pub mod sweep;

mod report;

#[cfg(feature = "cli")]
mod cli;

pub use base::{Policy, PolicyProfile, ProfileError};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::{main, main_as};
pub use dataset::{DataVariable, Dataset, Schema, Sink, Status, Values, Variable};
pub use game::{
    AgentType, Discount, Game, GameError, MOST_HORIZON_STEPS, MOST_TYPES, Model, Term, TermFault, Terminal,
    Terms, Time, TypeSize,
};
pub use lanes::Simd;
pub use linalg::{Matrix, Vector};
pub use nalgebra;
pub use regret::{RegretStatistics, RegretSummary};
pub use report::html::{ReportOptions, WrittenReport, write_report};
#[cfg(fuzzing)]
pub use scenario::exercise_parsers;
pub use scenario::{
    PopulationSizes, Scenario, ScenarioBuilder, ScenarioError, ScenarioFault, ScenarioValue, SweepDefaults,
};
#[doc(hidden)]
pub use sim::Probe;
pub use sim::{Estimates, Experience, Learner, LearnerError, Needs};
pub use store::{FileKind, StoreError, read_dataset, stamp, write_dataset};
pub use study::{
    CurvePoint, EpisodeSummary, Notice, Output, Run, RunError, RunOptions, RunSummary, Simulation,
    TypeSummary, Verdict, run,
};
pub use study::{examples::*, gaps::*, judge::*, solve::*};
