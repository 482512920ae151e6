//! What users give: scenarios, and the matrices in them.

pub mod examples;
pub(crate) mod limits;
pub mod matrix;
mod number;
pub mod scenario;
mod source;
mod syntax;
