//! From text or values to a validated [`Scenario`], with errors that point at the line.
//!
//! A file, a case and a list of overrides each become a `layer`. A `recipe` stacks them into `entries`, from which
//! the table of `keys` fills a `draft` for each type. `resolve` checks the drafts, and `write` goes back.

mod address;
mod builder;
mod condition;
mod draft;
mod entries;
mod error;
#[cfg(any(test, fuzzing))]
mod exercise;
mod fill;
mod gather;
mod hints;
mod ignored;
mod key;
mod keys;
mod layer;
mod learning;
mod limits;
mod load;
mod matrix;
mod number;
mod plain;
mod recipe;
mod repair;
mod resolve;
mod resolved;
mod settings;
mod shapes;
mod sizes;
mod source;
mod spelling;
mod step_length;
mod syntax;
#[cfg(test)]
mod tests;
mod types;
mod vary;
mod write;

pub(crate) use address::Address;
pub use builder::{ScenarioBuilder, ScenarioValue};
pub use error::{ScenarioError, ScenarioFault};
#[cfg(fuzzing)]
pub use exercise::exercise_parsers;
pub(crate) use key::matrix_text;
pub use resolved::Scenario;
pub use settings::SweepDefaults;
pub(crate) use settings::{Start, Tracked, TypeSettings};
pub use sizes::PopulationSizes;
pub(crate) use sizes::{parse_count, parse_sizes};
pub(crate) use vary::parse_vary;
