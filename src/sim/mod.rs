//! The population: its rollout, the signal that it shares, and the timetable of its learners.

mod agents;
mod ahead;
mod block;
mod blocks;
mod clock;
mod coupling;
mod engine;
mod exact_critic;
mod forecast;
mod frame;
mod learner;
mod mean;
mod noise;
mod patch;
mod paths;
mod plant;
mod population;
mod probe;
mod progress;
mod reach;
mod response;
mod rollout;
mod rows;
mod schedule;
mod scratch;
mod setup;
mod shared_gain;
mod signal;
mod stretch;
mod sums;
#[cfg(test)]
mod tests;
mod update;

pub use block::{Block, drift_deviations};
pub use clock::{Stage, Times};
pub use engine::Engine;
pub use learner::{Estimates, Experience, Learner, LearnerError, Needs};
pub use noise::{MOST_KEPT_BYTES, kept_bytes_each};
pub use population::{Advance, Population};
pub use probe::Probe;
pub use progress::Progress;
pub use rows::{Averages, Rows};
pub use schedule::{Damping, Method, STRETCH, Schedule};
pub use setup::{Arithmetic, CohortStart, Learning, Setup, population_average};
pub use signal::CommonNoise;
pub use update::{Evaluation, UpdateError};
