//! The critics, and what a learner asks of one.

pub mod estimate;
pub mod features;
pub mod gtd;
pub mod lstd;
pub mod model;
pub mod paper;
pub mod quadratic;
pub mod samples;
mod strides;
pub mod sum_layout;
pub mod td;
pub mod td0;
pub mod transition;
pub mod whiten;

use super::actor::pace::Averaging;
use super::context::LearnerContext;
use super::critic::estimate::{CriticEstimate, Played};
use super::critic::features::FeatureTable;
use super::critic::samples::Samples;
use super::data::Means;
use super::lane_set::LaneSet;
use super::policy::Policies;
use super::whitening::Whitening;
use crate::base::{Archive, Shape};
use crate::numeric::lanes::{F64x16, LaneMatrix};

/// A critic's `moments` are sums over an evaluation, kept in the room that the burn-in has finished with.
pub trait Critic: Send + Sync {
    fn averaging(&self) -> Averaging {
        Averaging::BySteps
    }

    /// How many it has: by default, each whitened coordinate and then each square.
    fn moments(&self, shape: Shape) -> usize {
        2 * shape.m
    }

    /// The agents have settled, and the features will be those of `whitening`.
    fn begin(&mut self, _context: &LearnerContext, _whitening: &Whitening, _policies: &Policies) {}

    /// Asks for the memory that it reads in every stretch.
    fn prefetch(&self) {}

    fn observe(&mut self, _context: &LearnerContext, _samples: Samples, _features: &mut FeatureTable) {}

    /// Takes back whatever it left in the table, before another block uses it.
    fn flush_sums(
        &mut self,
        _context: &LearnerContext,
        _features: &mut FeatureTable,
        _moments: &mut [F64x16],
    ) {
    }

    /// Asked once, at the evaluation's end.
    fn estimate(&mut self, context: &LearnerContext, played: Played) -> CriticEstimate;

    /// Where agents would settle under policies that they have not played, if it can tell.
    fn centre_under(&self, _policies: &Policies, _means: Means) -> Option<LaneMatrix> {
        None
    }

    /// The linear equations behind that estimate, if it has any, moved from its `own` whitening to a `common` one.
    fn equations(
        &self,
        _context: &LearnerContext,
        _moments: &[F64x16],
        _own: &Whitening,
        _common: &Whitening,
    ) -> Option<LaneMatrix> {
        None
    }

    /// Readies it for the next evaluation. The actor had this `estimate`, good for the `trusted` agents.
    fn reset(&mut self, _estimate: &CriticEstimate, _policies: &Policies, _trusted: LaneSet) {}

    /// Shows all that must survive a checkpoint.
    fn save_or_load(&mut self, archive: &mut Archive, moments: &mut [F64x16]);
}
