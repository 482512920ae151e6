//! How the simulator drives the learners of one block.

use super::context::LearnerContext;
use super::critic::features::FeatureTable;
use super::data::{Conclusion, EvaluationPlan, Observation, PolicyChange, Tile};
use super::policy::Policies;
use crate::base::Archive;

/// The actors and critics of one block, through an evaluation.
pub trait BlockLearner: Send + Sync {
    /// Before the evaluation's first step.
    fn begin(&mut self, context: &LearnerContext, plan: EvaluationPlan, policies: &mut Policies);

    /// Asks for the memory that it reads in every stretch.
    fn prefetch(&self) {}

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

    /// In a team, makes up the `policies` from what the agents have learned and from the policy of the `mean`.
    fn follow(&self, _mean: &Policies, _policies: &mut Policies) {}

    /// Shows all that must survive a checkpoint.
    fn save_or_load(&mut self, archive: &mut Archive);
}
