//! A game that goes on for ever, which the kernel plays.

mod limit_path;
mod plan;
mod play;
mod preflight;
mod rates;
mod recorder;

pub(super) use plan::plan;
