//! N agents of a linear-quadratic mean-field game, each with its own model-free actor-critic, set against
//! the exact equilibrium of the infinite population.
//!
//! - Read or build a [`Scenario`]. Then [`solve`] it, ask for its [`gaps`], [`run`] it, [`judge`] a population's
//!   policies, or [`sweep`] over N. Each gives what the command of that name prints.
//! - Step a [`Simulation`] round by round, with a built-in learner or a [`Learner`] of your own.
//! - Choose every action yourself in an [`environment`], and find any policy's regret with [`judge_black_box`].
//! - Build a [`Game`] from its [`Terms`], and ask [`exact`] for the formulas behind all these.
//!
//! Matrices are those of [`nalgebra`], and keep the symbols of a scenario file.

// In the order of their layers: each imports only those before it.
mod numeric;

mod base;

mod learn;

mod game;

pub mod exact;

mod regret;

mod sim;

mod input;

mod store;

mod run;

mod study;

// Its terminal text serves only the command.
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
mod report;

#[cfg(feature = "cli")]
mod cli;

pub use base::{
    Argument, DataVariable, Dataset, Fault, Policy, PolicyProfile, ScenarioError, Schema, Sink, Status,
    Values, Variable,
};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::{main, main_as};
pub use game::{AgentType, Discount, Game, Model, Phase, Terminal, Terms, Time, TypeSize};
pub use input::examples::{EXAMPLES, Example, example};
#[cfg(fuzzing)]
pub use input::scenario::exercise_parsers;
pub use input::scenario::{PopulationSizes, Scenario, ScenarioBuilder, ScenarioValue, SweepDefaults};
pub use learn::{Estimates, Experience, Learner, LearnerError, Needs};
pub use nalgebra;
pub use numeric::lanes::Simd;
pub use numeric::linalg::{Matrix, Vector};
pub use numeric::statistics::Interval;
pub use regret::{RegretStatistics, RegretSummary, SocialRegret};
pub use report::html::{ReportOptions, WrittenReport, write_report};
pub use run::{
    CurvePoint, EpisodeSummary, Limit, LimitState, Notice, Run, RunError, RunOptions, RunSummary, Simulation,
    TypeSummary, Verdict, environment, run,
};
#[doc(hidden)]
pub use sim::kernel::Probe;
pub use store::destination::Output;
pub use store::read_policies;
pub use store::{read_dataset, write_dataset};
pub use study::black_box::{
    BlackBoxJudgement, BlackBoxOptions, Observations, RegretEstimate, RegretMethod, judge_black_box,
};
pub use study::gap::{GapOptions, GapPolicy, GapRow, GapStudy, GapTable, gaps};
pub use study::judge::{JudgeOptions, Judgement, judge};
pub use study::solve::{SocialOptimum, Solution, solve};
pub use study::sweep;
