//! The population: its rollout, its mean, and the live and nested schedules.

mod block;
mod clock;
mod general;
mod mean;
mod population;
mod probe;
mod rollout;
mod schedule;
mod stretch;
#[cfg(test)]
mod tests;

pub use block::{Block, Setup};
pub use clock::{Clock, Stage, Times};
pub use population::{Evaluation, Population, Progress};
pub use probe::Probe;
pub use schedule::{Damping, Method, Position, STRETCH, Schedule};
pub use stretch::Rows;
