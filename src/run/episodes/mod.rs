//! A game with a horizon, which the stepper plays in many episodes.
//!
//! The result holds running averages, which episodes join one by one in their order. So its bits depend on neither
//! threads nor ranks, and it is its own checkpoint.

mod averages;
mod expected;
mod plan;
mod play;

pub(super) use plan::plan;
