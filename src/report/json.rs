//! JSON's conventions, which the results' own JSON follows too.

pub use crate::study::json::*;
