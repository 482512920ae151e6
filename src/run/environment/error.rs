//! Why a step was not taken.

/// Why [`Environment::step`](super::Environment::step) failed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StepError {
    /// There are not N × k actions for each copy. Nothing has changed.
    #[error("the actions have {given} entries, but need {wanted}: k for each agent")]
    WrongSize {
        /// The entries that came.
        given: usize,
        /// N × k for each copy.
        wanted: usize,
    },
    /// An action is NaN or infinite. Nothing has changed.
    #[error("the action of agent {agent} is not finite")]
    NotFinite {
        /// The first such agent, counted within its copy.
        agent: usize,
    },
    /// The horizon was reached, or the last step overflowed or lost its digits.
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
    /// A state or a cost may be wrong by more than 1e-6 of the episode's largest, which ends the episode.
    #[error(
        "the states or costs of step {step} are beyond the precision of 64-bit numbers, as a growing mode \
         amplifies rounding; end episodes before that step, or make the mode decay"
    )]
    Imprecise {
        /// The step, from 0.
        step: u64,
    },
}
