//! What a learner asks of its critic.

use super::context::LearnerContext;
use super::data::{EvaluationPlan, Tile};
use super::estimate::{Estimate, Played};
use super::features::{FeatureTable, Squares, tabulate};
use super::lane_set::LaneSet;
use super::policy::Policies;
use super::whitening::Whitening;
use crate::base::Archive;
use crate::lanes::{F64x16, LaneMatrix};
use std::ops::Range;

/// Some `steps` of a tile, which follow `done` others since the agents settled.
pub struct Samples<'a> {
    pub plan: EvaluationPlan,
    pub tile: &'a Tile,
    pub steps: Range<usize>,
    pub done: u64,
    pub whitening: &'a Whitening,
    /// The running sums of each whitened coordinate, and then of each square.
    pub moments: &'a mut [F64x16],
    /// The paper's `J0`.
    pub cost_bound: &'a F64x16,
}

impl Samples<'_> {
    /// Fills the table with their features, and adds to the moments.
    pub fn tabulate(&mut self, context: &LearnerContext, squares: Squares, features: &mut FeatureTable) {
        let steps = self.steps.clone();
        tabulate(
            context.isa,
            context.shape,
            self.whitening,
            self.tile,
            steps,
            squares,
            features,
            self.moments,
        );
    }
}

pub trait Critic: Send + Sync {
    /// The agents have settled, and the features will be those of `whitening`.
    fn begin(&mut self, _context: &LearnerContext, _whitening: &Whitening, _policies: &Policies) {}

    fn observe(&mut self, context: &LearnerContext, samples: Samples, features: &mut FeatureTable);

    /// Takes back whatever it left in the table, before another block uses it.
    fn flush_sums(&mut self, _context: &LearnerContext, _features: &mut FeatureTable) {}

    /// Asked once, at the evaluation's end.
    fn estimate(&mut self, context: &LearnerContext, played: Played) -> Estimate;

    /// The linear equations behind that estimate, if it has any, moved from its `own` whitening to a `common` one.
    fn equations(
        &self,
        _context: &LearnerContext,
        _own: &Whitening,
        _common: &Whitening,
    ) -> Option<LaneMatrix> {
        None
    }

    /// Readies it for the next evaluation. The actor had this `estimate`, good for the `trusted` agents.
    fn reset(&mut self, estimate: &Estimate, policies: &Policies, trusted: LaneSet);

    /// Shows all that must survive a checkpoint.
    fn save_or_load(&mut self, archive: &mut Archive);
}
