//! Exact answers: the mean-field equilibrium, the planner, ε-Nash gaps and N-player equilibria.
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

mod deviator;
mod diagnostics;
mod equilibrium;
mod gap;
mod nash;
mod own_state;
mod planner;
mod plateau;
mod regret;
mod stabiliser;
#[cfg(test)]
pub(crate) mod tests;

pub use diagnostics::{Diagnostics, diagnostics};
pub use equilibrium::{Equilibrium, equilibrium};
pub use gap::{BestResponse, Gap, agents_for_tolerance, gap};
pub use nash::{Nash, nash};
pub use planner::{Planner, planner};

pub(crate) use diagnostics::helpful_damping;
pub(crate) use gap::{MOST_AGENTS, check_stable};
pub(crate) use regret::PopulationSums;
pub(crate) use stabiliser::stabilising_gain;

/// What a player's policy may depend on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Information {
    /// Its own state and the population's mean.
    Full,
    /// Its own state only, like the learners.
    OwnState,
}

/// Why a quantity does not exist, or could not be found.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    /// No gain stabilises an agent.
    #[error("(A, B) is not stabilisable: A has a mode on or outside the unit circle that no action reaches")]
    NotStabilisable,
    /// The best policy leaves a mode neither growing nor decaying.
    #[error(
        "A has a mode on the unit circle that the cost does not see, so the best policy does not stabilise it"
    )]
    UnseenMode,
    /// There are many equilibrium means, or none.
    #[error(
        "the equilibrium mean is not unique, or does not exist: its equations are singular up to rounding"
    )]
    MeanNotUnique,
    /// The policy does not stabilise an agent.
    #[error("the policy leaves an agent unstable: A - B K has spectral radius {radius:.6}")]
    UnstableAgent {
        /// Of `A - B K`.
        radius: f64,
    },
    /// The policy stabilises each agent but not their mean.
    #[error("the population's mean is unstable: A - B K + A_bar has spectral radius {radius:.6}")]
    UnstablePopulation {
        /// Of `A - B K + A_bar`.
        radius: f64,
    },
    /// Learners with differing gains, each stable by itself, make the mean unstable.
    #[error("the agents' gains, each stable by itself, make the mean unstable together")]
    UnstableTogether,
    /// A deviating agent's cost has no minimum.
    #[error("the deviator's cost has no minimum: it gains without limit by moving the mean")]
    NoBestResponse,
    /// The average cost has no minimum.
    #[error("the planner's cost has no unique minimum: it is not positive definite on the steady states")]
    NoPlanner,
    /// The search for an N-player equilibrium, or for an own-state best response, did not settle.
    #[error("the iteration of best responses does not converge; it was stopped at step {iterations}")]
    NotConverged {
        /// How far it got.
        iterations: usize,
    },
    /// Fewer than two players.
    #[error("a game of N players needs N of at least 2")]
    TooFewAgents,
    /// A policy's `K` is not k × m, or its `b` not of length k, or they are not finite.
    #[error("the policy does not fit the game: K must be k x m and b of length k, all finite")]
    BadPolicy,
    /// The answer is out of the range or precision of `f64`.
    #[error("the answer is beyond the range or the precision of 64-bit numbers")]
    Precision,
}

impl SolveError {
    /// What to change.
    pub fn remedy(&self) -> &'static str {
        match self {
            Self::NotStabilisable => {
                "let B reach that mode or make it decay in A; write a constant state as d and the linear costs instead"
            }
            Self::UnseenMode => "give that mode a cost in Q, however small, or make it decay in A",
            Self::MeanNotUnique => {
                "anchor the state: add a small cost on it to Q alone, or let it decay in A"
            }
            Self::UnstableAgent { .. } => "choose a gain K that stabilises A - B K",
            Self::UnstablePopulation { .. } | Self::UnstableTogether => {
                "weaken A_bar, or raise Q against R so that the gain is stronger"
            }
            Self::NoBestResponse | Self::NoPlanner => "raise Q_bar or Q, or weaken P",
            Self::NotConverged { .. } => "try more agents, or a weaker A_bar or P",
            Self::TooFewAgents => "ask for 2 agents or more",
            Self::BadPolicy => "give K and b the game's dimensions",
            Self::Precision => "choose units in which the matrices' entries are nearer to 1",
        }
    }
}
