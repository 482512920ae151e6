//! What passes between the simulator and the learners of one block.

use crate::base::Shape;
use crate::numeric::lanes::{F32x16, LaneMatrix, LaneValues};
use std::ops::Range;

/// What the agents of a cohort know of their world without having to learn it.
#[derive(Debug, Clone, Copy)]
pub struct Circumstances {
    pub shape: Shape,
    /// The columns of `L`: m for each cohort, or none where nobody sees the mean.
    pub seen: usize,
    /// The cohort's place among all, and its size. For a cohort of one, that mean is the agent's own state.
    pub cohort: usize,
    pub agents: u64,
    /// All agents have the same drift, so the same offset suits them.
    pub alike: bool,
    /// It learns a teammate's deviation from the mean, whose cost is a quadratic form with no linear part.
    pub is_deviation: bool,
    pub sigma: f64,
    /// For one step; 1 for an average cost.
    pub discount: f64,
    pub seed: u64,
}

/// Which parts of a policy an evaluation is followed by a step in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Update {
    /// The live method: both, towards the greedy policy.
    Both,
    /// The nested method: one at a time, along the gradient.
    Gain,
    Offset,
    /// The actor is outside: the critic only reports.
    Neither,
}

/// The plan of one evaluation.
#[derive(Debug, Clone, Copy)]
pub struct EvaluationPlan {
    /// Both count from 0, through the run.
    pub round: u64,
    pub evaluation: u64,
    pub steps: u64,
    /// The first quarter of these is dropped as transient; the rest shows where the state lives.
    pub settle: u64,
    /// The agent faces a new problem, so the cost of this policy becomes the paper's `J0`.
    pub new_problem: bool,
    pub update: Update,
}

impl EvaluationPlan {
    /// The steps that the state is given to forget an earlier policy.
    pub(super) fn transient(self) -> u64 {
        self.settle / 4
    }

    /// The steps that a critic learns from.
    pub(super) fn samples(self) -> u64 {
        self.steps - self.settle
    }
}

/// What a block's agents have lived through in up to `TILE` steps.
#[derive(Clone, Copy)]
pub struct Tile<'a> {
    pub len: usize,
    /// One state more than there are steps.
    pub x: LaneValues<'a>,
    pub u: LaneValues<'a>,
    /// The agents' own exploration draws, step by step.
    pub eta: &'a [F32x16],
    pub cost: LaneValues<'a>,
    /// For each state in `x`, every cohort's mean state; empty where nobody sees the mean.
    pub means: &'a [f64],
    /// At each step, the mean action and the average cost; empty unless the agents learn as a team.
    pub team_actions: &'a [f64],
    pub team_costs: &'a [f64],
}

impl<'a> Tile<'a> {
    /// Of agents who see nobody else. `played` has each entry of `(x, u, cost)`.
    #[inline]
    pub fn of_series(Shape { m, k }: Shape, len: usize, played: LaneValues<'a>, eta: &'a [F32x16]) -> Self {
        let (x, u, cost) = (played.part(0..m), played.part(m..m + k), played.part(m + k..m + k + 1));
        Self { len, x, u, eta, cost, means: &[], team_actions: &[], team_costs: &[] }
    }

    /// Its steps that are among the `wanted` steps of the evaluation, if it begins at step `start`.
    #[inline]
    pub(super) fn within(&self, start: u64, wanted: Range<u64>) -> Range<usize> {
        let place = |step: u64| (step.clamp(start, start + self.len as u64) - start) as usize;
        place(wanted.start.min(wanted.end))..place(wanted.end)
    }
}

/// Where a block is between two stretches.
#[derive(Clone, Copy)]
pub struct Observation<'a> {
    /// Steps into the evaluation.
    pub step: u64,
    pub x: &'a LaneMatrix,
    /// As one entry of [`Tile::means`].
    pub means: &'a [f64],
    /// Empty until the evaluation ends.
    pub averages: Means<'a>,
}

/// Every cohort's mean state and mean action: the frozen ones, or the averages over an evaluation.
#[derive(Clone, Copy, Default)]
pub struct Means<'a> {
    pub states: &'a [f64],
    pub actions: &'a [f64],
}

/// The simulator forecasts the mean from the policies, so it must hear of every change.
#[derive(Debug, Clone, Copy, Default)]
pub struct PolicyChange {
    pub changed: bool,
    /// Agents who returned to an earlier policy.
    pub fallbacks: usize,
}

/// What an evaluation came to. With `z = (x, u)` centred on its mean, the relative value of an action is
/// `z'upsilon z + 2 h'z`; both are NaN for a learner without a critic.
pub struct Conclusion {
    pub upsilon: LaneMatrix,
    pub h: LaneMatrix,
    /// Each agent's estimate of its stationary mean state.
    pub centre: LaneMatrix,
    /// Whether that is under the new policy, and not the one that was played.
    pub centre_is_new: bool,
    pub fallbacks: usize,
}
