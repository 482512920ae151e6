//! What a user asks of a scenario, beyond one run.

#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub mod bench;
pub mod black_box;
pub mod gap;
mod grid;
pub mod judge;
mod named_learner;
pub mod solve;
pub mod sweep;
