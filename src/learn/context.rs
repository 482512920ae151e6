//! What the learners of one cohort have in common.

use super::critic::sum_layout::SumLayout;
use super::data::Circumstances;
use super::settings::{ActorKind, CriticKind, Sees, Settings};
use crate::base::Shape;
use crate::numeric::lanes::Isa;

pub struct LearnerContext {
    pub(super) isa: Isa,
    pub(super) environment: Circumstances,
    /// As a learner has it: the state of one who sees the mean goes on with every cohort's mean.
    pub(super) shape: Shape,
    pub(super) settings: Settings,
    /// Empty unless the critic is LSTD.
    pub(super) sum_layout: SumLayout,
}

impl LearnerContext {
    pub fn new(isa: Isa, environment: Circumstances, settings: Settings) -> Self {
        let mut shape = environment.shape;
        if settings.sees == Sees::Mean {
            shape.m += environment.seen;
        }
        let sum_layout =
            if uses_lstd(&settings) { SumLayout::new(shape, isa.simd) } else { SumLayout::default() };
        Self { isa, environment, shape, settings, sum_layout }
    }

    /// How many sums over the cohort an update needs.
    pub fn pooling_passes(&self) -> usize {
        // LSTD's equations can be added up only once all agree on a whitening.
        let pools_equations = uses_lstd(&self.settings) && self.environment.alike;
        match (self.settings.pooled && !self.settings.is_exact(), pools_equations) {
            (false, _) => 0,
            (true, false) => 1,
            (true, true) => 2,
        }
    }

    /// How many of the state's entries, from the first, are the agent's own.
    pub(super) fn own_states(&self) -> usize {
        self.environment.shape.m
    }

    pub(super) fn sigma(&self) -> f64 {
        self.environment.sigma
    }
}

fn uses_lstd(settings: &Settings) -> bool {
    settings.actor == ActorKind::Natural && settings.critic == CriticKind::Lstd
}
