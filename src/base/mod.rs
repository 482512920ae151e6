//! The few types that learners, games and solvers all speak of.

mod archive;
mod by_round;
mod policy;
mod profile;
mod shape;

pub use archive::Archive;
pub use by_round::ByRound;
pub use policy::Policy;
pub use profile::{PolicyProfile, ProfileError};
pub use shape::Shape;
