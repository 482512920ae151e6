//! Every agent's regret in a population of any policies.

mod policies;

pub use policies::read_policies;
