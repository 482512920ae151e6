//! The two ways to simulate a population, and the timetable of a run.

mod clock;
pub mod kernel;
mod schedule;
pub mod stepper;

pub use clock::{LeadClock, Part, Profile, Times};
pub use kernel::{Arithmetic, drifts_of, population_average};
pub use schedule::{Damping, Method, Position, STRETCH, Schedule};
