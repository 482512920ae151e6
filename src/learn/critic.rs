//! What a learner asks of its critic.

use super::burn_in::Whitening;
use super::context::LearnerContext;
use super::estimate::Estimate;
use super::features::FeatureTable;
use super::lane_set::LaneSet;
use super::policy::Policies;
use crate::base::Archive;
use crate::lanes::LaneMatrix;

/// A critic on whitened features.
pub trait Critic: Send + Sync {
    /// The agents have settled, and the features will be those of `whitening`.
    fn begin(&mut self, _context: &LearnerContext, _whitening: &Whitening, _policies: &Policies) {}

    /// Learns from the transitions in the table, which follow `done` of the evaluation's `total`.
    fn observe(&mut self, context: &LearnerContext, features: &mut FeatureTable, done: u64, total: u64);

    /// Takes back whatever it left in the table, before another block uses it.
    fn flush_sums(&mut self, _context: &LearnerContext, _features: &mut FeatureTable) {}

    /// Ends the evaluation with a column of the value's coefficient on each feature.
    fn conclude(&mut self, context: &LearnerContext) -> LaneMatrix;

    /// Hears what that came to for `policies`, and for which agents it is to be `trusted`.
    fn remember(&mut self, _estimate: &Estimate, _policies: &Policies, _trusted: LaneSet) {}

    /// Shows all that must survive a checkpoint.
    fn save_or_load(&mut self, archive: &mut Archive);
}
