//! The few types that learners, games and solvers all speak of.

mod archive;
mod by_round;
mod dataset;
mod fault;
mod policy;
mod profile;
mod record;
mod schema;

pub use crate::numeric::Shape;
pub use archive::{Archive, SavedBlock};
pub use by_round::ByRound;
pub use dataset::{DataVariable, Dataset};
pub use fault::{Argument, Fault, MOST_FAULTS, Place, Remedy, ScenarioError, Spelling, Subject, excerpt};
pub(crate) use fault::{in_rust, remedy};
pub use policy::Policy;
pub use profile::PolicyProfile;
pub use record::{Field, Layout, Record, Rows, columns, field};
pub use schema::{LateRows, Schema, Sink, Status, Values, Variable};

/// An enum whose variants are known to users by their names.
pub trait Named: strum::VariantArray + Copy + Into<&'static str> {
    fn name(self) -> &'static str {
        self.into()
    }
}

impl<T: strum::VariantArray + Copy + Into<&'static str>> Named for T {}
pub(crate) use profile::unfit;
pub(crate) use schema::undeclared;
