//! A game with a horizon, which the stepper plays in rounds of many episodes.
//!
//! The result holds running averages, which episodes join one by one in their order. So its bits depend on neither
//! threads nor ranks. Where each type plays one fixed strategy, it is its own checkpoint.

mod averages;
mod expected;
mod paths;
mod plan;
mod play;
mod players;
mod recorder;
mod timetable;

pub(super) use plan::plan;
