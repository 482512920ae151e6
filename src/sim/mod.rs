//! The population.

mod schedule;

pub use schedule::{ByRound, Method, Schedule};
