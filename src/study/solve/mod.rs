//! Everything exact about the infinite population of a scenario.

mod optimum;
mod solution;

pub use optimum::SocialOptimum;
pub use solution::{Solution, solve};
