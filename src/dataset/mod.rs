//! Results as named arrays: their schema, the sinks that take them, and the one that keeps them in memory.

mod memory;
mod schema;

pub use memory::{DataVariable, Dataset};
pub use schema::{Schema, Sink, Status, Values, Variable};
