//! The kernel: agents with linear policies, who meet once a stretch and learn as they play.

mod agents;
mod ahead;
mod block;
mod blocks;
mod constants;
mod coupling;
mod exact_critic;
mod forecast;
mod frame;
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
mod scratch;
mod setup;
mod shared_gain;
mod signal;
mod stretch;
mod sums;
mod team;
#[cfg(test)]
mod tests;
mod update;

pub use block::drifts_of;
pub use constants::Kernel;
pub use noise::{MOST_KEPT_BYTES, kept_bytes_each};
pub use population::Population;
pub use probe::Probe;
pub use rows::{RecordedSteps, StepAverages};
pub use setup::{Arithmetic, CohortStart, Learning, Setup, population_average};
pub use signal::CommonDraws;
pub use update::{Evaluation, UpdateError};
