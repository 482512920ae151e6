//! From text or values to a validated [`Scenario`], with errors that point at the line.
//!
//! A file, a case and a list of overrides each become a `layer`. A `recipe` stacks them into `entries`, from which
//! the table of `keys` fills a `draft` for each type. `resolve` checks the drafts, and `write` goes back.

mod address;
mod builder;
mod condition;
mod draft;
mod entries;
#[cfg(any(test, fuzzing))]
mod exercise;
mod features;
mod fill;
mod gather;
mod hints;
mod ignored;
mod key;
mod keys;
mod layer;
mod learning;
mod load;
mod lookup;
mod phases;
mod plain;
mod recipe;
mod repair;
mod resolve;
mod resolved;
mod settings;
mod shapes;
mod sizes;
mod spelling;
mod step_length;
#[cfg(test)]
mod tests;
mod types;
mod variations;
mod vary;
mod write;

pub(crate) use address::Address;
pub use builder::{ScenarioBuilder, ScenarioValue};
#[cfg(fuzzing)]
pub use exercise::exercise_parsers;
pub(crate) use features::Feature;
pub(crate) use key::matrix_text;
pub use resolved::Scenario;
pub use settings::SweepDefaults;
pub(crate) use settings::{Start, TypeSettings};
pub use sizes::PopulationSizes;
#[cfg(any(feature = "cli", test, fuzzing))]
pub(crate) use sizes::parse_count;
pub(crate) use sizes::parse_sizes;
pub(crate) use vary::parse_vary;
