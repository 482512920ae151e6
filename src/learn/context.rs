//! What the learners of one cohort have in common.

use super::data::Environment;
use super::features::FeatureTable;
use super::settings::{CriticKind, Settings};
use super::sum_layout::SumLayout;
use crate::base::Shape;
use crate::lanes::Isa;

/// What all learners have in common.
pub struct LearnerContext {
    pub(super) isa: Isa,
    pub(super) shape: Shape,
    pub(super) sigma: f64,
    pub(super) settings: Settings,
    pub(super) sum_layout: SumLayout,
}

impl LearnerContext {
    pub fn new(isa: Isa, environment: Environment, settings: Settings) -> Self {
        let Environment { shape, sigma, .. } = environment;
        Self { isa, shape, sigma, settings, sum_layout: SumLayout::new(shape, isa.simd) }
    }

    /// Working space for one thread.
    pub fn feature_table(&self) -> FeatureTable {
        FeatureTable::new(self.shape)
    }

    /// How many sums over the cohort an update needs.
    pub fn pooling_passes(&self) -> usize {
        0
    }

    /// LSTD's answer does not depend on the basis, and plain monomials let it share sums.
    pub(super) fn centred(&self) -> bool {
        self.settings.critic != CriticKind::Lstd
    }
}
