//! Why a step was not taken.

/// Why [`Environment::step`](super::Environment::step) failed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StepError {
    /// There are not N × k actions. Nothing has changed.
    #[error("the actions have {given} entries, but N × k is {wanted}")]
    WrongSize {
        /// The entries that came.
        given: usize,
        /// N × k.
        wanted: usize,
    },
    /// An action is NaN or infinite. Nothing has changed.
    #[error("the action of agent {agent} is not finite")]
    NotFinite {
        /// The first such agent.
        agent: usize,
    },
    /// The horizon was reached, or the last step overflowed.
    #[error("the episode is over; reset the environment")]
    Over,
    /// A state or a cost overflowed, which ends the episode.
    #[error(
        "the states or costs overflowed in step {step}; play a policy that stabilises the game, and reset"
    )]
    Diverged {
        /// The step, from 0.
        step: u64,
    },
}
