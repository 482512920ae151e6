//! Everything exact about the infinite population of a scenario.

mod limit;
mod optimum;
mod precision;
mod solution;

pub use limit::Play;
pub(crate) use limit::{
    UNSETTLED, first_states, mean_stands_still, no_equilibrium, objective, one_step, type_names,
};
pub use optimum::SocialOptimum;
pub(crate) use precision::Imprecision;
pub use solution::{Solution, solve};
