//! The actors, and the safeguards on their steps.

pub mod caps;
pub mod fence;
pub mod natural;
pub mod pace;
pub mod rates;
pub mod zeroth_order;
