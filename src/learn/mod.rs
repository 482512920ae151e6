//! Model-free learners.

mod policy;
mod settings;

pub use policy::{Policies, Policy};
pub use settings::{CriticKind, Form, Settings};
