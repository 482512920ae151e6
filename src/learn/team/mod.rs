//! Agents who minimise their average cost, by two kinds of ordinary learner.
//!
//! That cost is the sum of two regulators': one on each deviation `dx = x - mean`, with the action `du = u - umean`,
//! and one on the mean. So each agent learns its own `K` and `offset`, one learner finds `M` and `b` for all, and
//!
//! ```text
//! u = -K (x - mean) + offset - M mean + b
//! ```
//!
//! Teammates see the mean, the mean action and the average cost. The offsets are 0 unless their drifts differ.

mod deviations;
mod mean;

pub use deviations::{deviation_context, teammates};
pub use mean::MeanLearner;
