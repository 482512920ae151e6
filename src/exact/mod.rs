//! Exact answers: the mean-field equilibrium, the planner, ε-Nash gaps and N-player equilibria.
//!
//! [`equilibrium`], [`gap`] and [`nash`] take a [`Game`](crate::Game) of one type. [`equilibria`], [`gaps`] and
//! [`nash_equilibria`] take a [`Model`](crate::Model), and give one result for each type. [`feedback`],
//! [`nash_policies`] and [`planner_policy`] give a [`Strategy`] to play, and [`outcomes`] says what it leads to.
//!
//! ```
//! use throng::{Game, Matrix, Terms, exact};
//!
//! let scalar = |value| Matrix::from_element(1, 1, value);
//! let mut terms = Terms::new(scalar(0.8), scalar(0.5), scalar(1.0), scalar(0.5));
//! terms.A_bar = scalar(0.15);
//! terms.noise_cov = scalar(0.25);
//! let game = Game::new(terms)?;
//!
//! let equilibrium = exact::equilibrium(&game)?;
//! let gain = |agents| exact::gap(&game, &equilibrium.policy, agents)?.full.map(|best| best.gain);
//! // Ten times the agents, a tenth of the gain from deviating.
//! assert!((gain(1_000)? / gain(10_000)? - 10.0).abs() < 0.1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod appraisal;
mod deviator;
mod diagnostics;
mod equilibrium;
mod error;
mod euler;
mod feedback;
mod floor;
mod gap;
mod growth;
mod mean_loop;
mod moments;
mod nash;
mod offsets;
mod outcome;
mod own_state;
mod path;
mod planner;
mod plant;
mod plateau;
mod player;
mod polish;
mod price_taker;
mod recursion;
mod risk;
mod rounding;
mod simulable;
mod stabiliser;
mod steady;
mod strategy;
#[cfg(test)]
pub(crate) mod tests;
mod unseen;

pub use diagnostics::Diagnostics;
pub use equilibrium::{Equilibrium, equilibria, equilibrium};
pub use error::SolveError;
pub use feedback::{feedback, nash_policies};
pub use floor::learning_floor;
pub use gap::{BestResponse, Gap, agents_for_tolerance, gap, gaps};
pub use growth::GrowingMode;
pub use moments::Moments;
pub use nash::{Nash, nash, nash_equilibria};
pub use outcome::{Outcome, outcomes};
pub use planner::{Planner, planner, planner_policy};
pub use strategy::{FirstStates, Information, Strategy};

pub(crate) use diagnostics::{helpful_damping, model_diagnostics};
pub(crate) use equilibrium::limit_equilibria;
pub(crate) use euler::{LongStep, dt_error, long_step};
pub(crate) use feedback::nash_strategy;
pub(crate) use gap::{MOST_AGENTS, least_agents, responses_by_step};
pub(crate) use mean_loop::{MeanLoop, check_policies};
pub(crate) use own_state::Restricted;
pub(crate) use planner::{
    PlannerCurvature, planner_per_drift, planner_per_drift_by_step, planner_with_curvatures,
};
pub(crate) use plant::{Plant, PlantGroup};
pub(crate) use player::Player;
pub(crate) use price_taker::own_optimum;
pub(crate) use simulable::{spoils_costs, spoils_paths};
pub(crate) use stabiliser::{has_unsteered_copies, stabilising_gain};
