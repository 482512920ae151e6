//! Validated games, and the one model that they lower into: cohorts of agents driven by a shared signal.

mod checked;
mod model;
mod phase;
mod terms;
mod time;

pub(crate) use checked::CheckedPhase;
pub use checked::Game;
pub(crate) use model::Cohort;
pub use model::{AgentType, MOST_TYPES, Model, TypeSize};
pub(crate) use phase::ByPhase;
pub use phase::Phase;
pub use terms::Terms;
pub(crate) use terms::check_covariance;
pub(crate) use time::typed;
pub use time::{Discount, MOST_HORIZON_STEPS, Terminal, Time};
