//! The game one step at a time, with the caller's actions.
//!
//! ```
//! use throng::{Scenario, environment::Environment};
//!
//! let text = "
//!     dynamics = { A = 0.5, B = 1 }
//!     cost = { Q = 1, R = 2 }
//!     population = { agents = 2, x0 = 4 }";
//! let mut environment = Environment::new(&Scenario::parse(text, &[])?)?;
//! environment.step(&[-1.0, 0.0])?;
//! assert_eq!(environment.costs(), [18.0, 16.0]);
//! assert_eq!(environment.states(), [1.0, 2.0]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod error;
mod play;
mod rounding;
#[cfg(test)]
mod tests;

pub use error::StepError;
pub use play::Environment;
