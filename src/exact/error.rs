//! Why an exact quantity does not exist.

use super::growth::GrowingMode;
use crate::numeric::linalg::RiccatiError;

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
    /// At some step there are many equilibrium actions, or none.
    #[error(
        "the equilibrium actions are not unique, or do not exist: their equations are singular up to rounding"
    )]
    ActionNotUnique,
    /// The policy does not stabilise an agent.
    #[error("the policy leaves an agent unstable: A - B K has spectral radius {radius:.6}")]
    UnstableAgent {
        /// Of `A - B K`.
        radius: f64,
    },
    /// The policy stabilises each agent but not their mean.
    #[error("the population's mean is unstable: its loop has spectral radius {radius:.6}")]
    UnstablePopulation {
        /// Of `A + A_bar - (B + B_bar)(K + L)`, or of its counterpart for several types.
        radius: f64,
    },
    /// Learners with differing gains, each stable by itself, make the mean unstable.
    #[error("the agents' gains, each stable by itself, make the mean unstable together")]
    UnstableTogether,
    /// No agent is left to judge the others against.
    #[error("no agent of the population, or of one of its types, has a stable policy")]
    NoStableAgent,
    /// The test of many differing agents' stability gave no answer.
    #[error("the agents together are so near the edge of stability that the test could not decide")]
    StabilityUndecided,
    /// Costs grow faster than the discount shrinks them.
    #[error(
        "the discounted cost has no finite value: the states are unstable, with spectral radius {radius:.6}, \
         and outgrow the discount"
    )]
    NoFiniteValue {
        /// Of the agent's loop or the mean's, whichever is larger.
        radius: f64,
    },
    /// The discounted cost is finite, but the states do not settle.
    #[error("there is no steady state: the best policy leaves a loop at spectral radius {radius:.6}")]
    NoSteadyState {
        /// Of the agent's loop or the mean's.
        radius: f64,
    },
    /// The quantity belongs to games that go on for ever.
    #[error("a game with a horizon has no steady state, and its policies change at every step")]
    Horizon,
    /// The best policy on the own state alone would change at every step too.
    #[error("policies on the own state alone are not computed for a game with a horizon")]
    OwnStateWithHorizon,
    /// Only a player who may change its whole policy is solved under risk.
    #[error("policies that change only K and b, or only b, are not built for cost.risk")]
    OwnStateUnderRisk,
    /// The quantity belongs to games of one type.
    #[error("it is defined for one type of agent only")]
    SeveralTypes,
    /// The quantity is not built for a feature of the game.
    #[error("it is not built for {feature}")]
    NotBuilt {
        /// Its key, or a few words.
        feature: &'static str,
    },
    /// An agent's own problem has no minimum, or many.
    #[error("{}", no_minimum(*of_type, *step))]
    NoMinimum {
        /// The index of its type, if there are several.
        of_type: Option<usize>,
        /// With a horizon, the last step at which its curvature is not positive, counted from 0.
        step: Option<usize>,
    },
    /// `E exp(risk * summed cost)` is infinite, or grows faster than exponentially.
    #[error("the cost of {} is infinite at this risk", whose(*of_type))]
    InfiniteRisk {
        /// The index of its type, if there are several.
        of_type: Option<usize>,
    },
    /// The cost of some agent among many who differ has no minimum.
    #[error("the deviator's cost has no minimum among stabilising policies")]
    NoBestResponse,
    /// The average cost has no minimum.
    #[error(
        "the planner's cost has no unique minimum: it is not positive definite in the mean and its action"
    )]
    NoPlanner,
    /// The search for an equilibrium in feedback form, or for an own-state best response, did not settle.
    #[error("the iteration of best responses does not converge; it was stopped at step {iterations}")]
    NotConverged {
        /// How far it got.
        iterations: usize,
    },
    /// Without exploration the effect of an action cannot be estimated.
    #[error("sigma is 0, and a learner who never explores cannot tell what an action is worth")]
    NoExploration,
    /// Fewer than two players.
    #[error("a game of N players needs N of at least 2")]
    TooFewAgents,
    /// The types' counts and shares do not fit N.
    #[error("that many agents cannot be divided among the types, with at least one for each")]
    Indivisible,
    /// A policy's `K` is not k × m, its `L` not k × m for each type or its `b` not of length k, or they are not
    /// finite; or there is not one policy, and one law of first states, for each type.
    #[error(
        "the policy does not fit the game: each type needs K of k x m, L of k x m for each type, b of length k \
         and first states of length m, all finite"
    )]
    BadPolicy,
    /// The work or the memory would be out of proportion.
    #[error("it is not computed for a game of this size: the limit is {limit}")]
    TooLarge {
        /// In words.
        limit: &'static str,
    },
    /// The answer is out of the range or precision of `f64`.
    #[error("the answer is beyond the range or the precision of 64-bit numbers")]
    Precision,
    /// Over this horizon, rounding errors grow until the figure may be wrong by more than 1e-6.
    #[error("it is beyond the precision of 64-bit numbers, as rounding is amplified by {mode}")]
    GrowingMode {
        /// What grows.
        mode: GrowingMode,
    },
}

fn whose(of_type: Option<usize>) -> String {
    of_type.map_or("an agent".into(), |index| format!("an agent of type {}", index + 1))
}

fn no_minimum(of_type: Option<usize>, step: Option<usize>) -> String {
    let whose = whose(of_type);
    match step {
        Some(step) => format!(
            "the cost of {whose} has no unique minimum: at step {step}, counted from 0, its curvature in its own action \
             is not positive, which a larger R would make it"
        ),
        None => format!(
            "the cost of {whose} has no unique minimum among stabilising policies, which a larger R or Q would give it"
        ),
    }
}

impl From<RiccatiError> for SolveError {
    fn from(error: RiccatiError) -> Self {
        match error {
            RiccatiError::NotStabilisable => Self::NotStabilisable,
            RiccatiError::UnseenMode => Self::UnseenMode,
            RiccatiError::NoMinimum => Self::NoMinimum { of_type: None, step: None },
            RiccatiError::Precision => Self::Precision,
        }
    }
}

impl SolveError {
    pub(super) const NOT_FOR_RISK: Self = Self::NotBuilt { feature: "cost.risk" };

    /// What to change.
    pub fn remedy(&self) -> &'static str {
        match self {
            Self::NotStabilisable => {
                "let B reach that mode or make it decay in A; write a constant state as d and the linear costs instead"
            }
            Self::UnseenMode => "give that mode a cost in Q, however small, or make it decay in A",
            Self::MeanNotUnique | Self::NoSteadyState { .. } => {
                "anchor the state: add a small cost on it to Q alone, or let it decay in A"
            }
            Self::ActionNotUnique => "raise R, or weaken cross_u_umean and B_bar",
            Self::UnstableAgent { .. } | Self::NoStableAgent => "choose a gain K that stabilises A - B K",
            Self::StabilityUndecided => "judge at most 512 states in all on the full state",
            Self::UnstablePopulation { .. } | Self::UnstableTogether => {
                "weaken A_bar, or raise Q against R so that the gain is stronger"
            }
            Self::NoFiniteValue { .. } => "discount the future more, or make the states decay",
            Self::Horizon | Self::OwnStateWithHorizon => "use the feedback policy, or remove the horizon",
            Self::SeveralTypes => "remove the types",
            Self::NotBuilt { .. } | Self::OwnStateUnderRisk => "leave that out",
            Self::NoMinimum { .. } | Self::NoBestResponse => "check the signs of the cost, or raise R or Q",
            Self::InfiniteRisk { .. } => "bring the risk nearer to 0",
            Self::NoPlanner => "raise Q_bar or Q, or weaken P",
            Self::NotConverged { .. } => "try more agents, or a weaker A_bar or P",
            Self::NoExploration => "set sigma above 0",
            Self::TooFewAgents => "ask for 2 agents or more",
            Self::Indivisible => "ask for more agents, or for as many as the types' counts add up to",
            Self::BadPolicy => "give K, L and b the game's dimensions",
            Self::TooLarge { .. } => "use fewer states, types or steps",
            Self::Precision => "choose units in which the matrices' entries are nearer to 1",
            Self::GrowingMode { .. } => "shorten the horizon, or let the mode decay",
        }
    }

    /// Says whose problem it is that has no minimum, or no finite cost: that of this one among so many `types`.
    pub(super) fn of_type(self, index: usize, types: usize) -> Self {
        match self {
            Self::NoMinimum { step, .. } => Self::NoMinimum { of_type: (types > 1).then_some(index), step },
            Self::InfiniteRisk { .. } => Self::InfiniteRisk { of_type: (types > 1).then_some(index) },
            other => other,
        }
    }

    /// Says at which step.
    pub(super) fn at_step(self, step: usize) -> Self {
        match self {
            Self::NoMinimum { of_type, .. } => Self::NoMinimum { of_type, step: Some(step) },
            other => other,
        }
    }

    /// The mode, if one is the cause.
    pub(crate) fn growing_mode(&self) -> Option<GrowingMode> {
        if let Self::GrowingMode { mode } = self { Some(*mode) } else { None }
    }
}
