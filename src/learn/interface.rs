//! What passes between the simulator and the learners of one block.

use super::features::FeatureTable;
use super::learner::LearnerContext;
use super::policy::Policies;
use crate::base::{Archive, Shape};
use crate::lanes::{F32x16, F64x16, LaneMatrix, TILE};

/// What the agents of a cohort know of their world without having to learn it.
#[derive(Debug, Clone, Copy)]
pub struct Environment {
    pub shape: Shape,
    /// The columns of `L`: m for each cohort, or none where nobody sees the mean.
    pub seen: usize,
    /// The cohort's place among all, and its size. For a cohort of one, that mean is the agent's own state.
    pub cohort: usize,
    pub agents: u64,
    /// All agents have the same drift, so the same offset suits them.
    pub alike: bool,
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

/// What a block's agents have lived through in up to `TILE` steps. Each field runs step by step.
pub struct Tile {
    pub len: usize,
    /// One state more than there are steps.
    pub x: Vec<F64x16>,
    pub u: Vec<F64x16>,
    /// The agents' own exploration draws.
    pub eta: Vec<F32x16>,
    pub cost: Vec<F64x16>,
    /// For each state in `x`, every cohort's mean state; empty where nobody sees the mean.
    pub means: Vec<f64>,
}

impl Tile {
    pub fn new(Shape { m, k }: Shape) -> Self {
        Self {
            len: 0,
            x: vec![F64x16::ZERO; (TILE + 1) * m],
            u: vec![F64x16::ZERO; TILE * k],
            eta: vec![F32x16::ZERO; TILE * k],
            cost: vec![F64x16::ZERO; TILE],
            means: Vec::new(),
        }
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
    pub fallbacks: usize,
}

/// The actors and critics of one block, through an evaluation.
pub trait BlockLearner: Send + Sync {
    /// Before the evaluation's first step.
    fn begin(&mut self, _context: &LearnerContext, _plan: EvaluationPlan, _policies: &mut Policies) {}

    /// Learns from a tile that begins at step `start` of the evaluation.
    fn observe(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        tile: &Tile,
        start: u64,
        policies: &Policies,
        features: &mut FeatureTable,
    );

    /// Ends a stretch, and takes back whatever it left in `features`.
    fn pause(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        now: Observation,
        policies: &mut Policies,
        features: &mut FeatureTable,
    ) -> PolicyChange;

    /// This block's terms of a sum over its cohort, given the totals of the `earlier` ones. It is asked
    /// [`LearnerContext::pooling_passes`] times before it concludes.
    fn pool(
        &mut self,
        _context: &LearnerContext,
        _plan: EvaluationPlan,
        _policies: &Policies,
        _earlier: &[Vec<f64>],
    ) -> Vec<f64> {
        Vec::new()
    }

    /// Ends an evaluation and updates the policies, given the totals of all the pooling passes.
    fn conclude(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        now: Observation,
        pooled: &[Vec<f64>],
        policies: &mut Policies,
    ) -> Conclusion;

    /// Shows all that must survive a checkpoint.
    fn save_or_load(&mut self, archive: &mut Archive);
}
