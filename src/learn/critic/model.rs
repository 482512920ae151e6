//! Certainty equivalence as a critic: the exact value of the present policy, in a model that the agent has
//! fitted to its own states, actions and costs.

mod cost;
mod dynamics;
mod intercept;
mod moments;
mod value;

use super::Critic;
use super::estimate::{CriticEstimate, Played, in_game_coordinates};
use super::features::FeatureTable;
use super::samples::Samples;
use crate::base::{Archive, Shape};
use crate::learn::actor::pace::Averaging;
use crate::learn::context::LearnerContext;
use crate::learn::lane_set::LaneSet;
use crate::learn::policy::Policies;
use crate::learn::whitening::Whitening;
use crate::numeric::lanes::F64x16;
use cost::CostFit;
use dynamics::DynamicsFit;
use moments::MomentSums;
use value::WhitenedModel;

pub struct ModelCritic {
    sums: MomentSums,
    dynamics: DynamicsFit,
    cost: CostFit,
}

impl ModelCritic {
    pub fn new(shape: Shape) -> Self {
        Self { sums: MomentSums::new(shape), dynamics: DynamicsFit::new(shape), cost: CostFit::new(shape) }
    }
}

impl Critic for ModelCritic {
    fn averaging(&self) -> Averaging {
        Averaging::ByCritic
    }

    fn begin(&mut self, context: &LearnerContext, whitening: &Whitening, policies: &Policies) {
        self.cost.begin(context, whitening, policies);
    }

    fn observe(&mut self, context: &LearnerContext, samples: Samples, features: &mut FeatureTable) {
        moments::observe(context, &samples, features);
        self.cost.observe(context, samples, &features.table);
    }

    fn flush_sums(&mut self, context: &LearnerContext, features: &mut FeatureTable, _: &mut [F64x16]) {
        features.flush_into(context.isa, &mut self.sums.0);
    }

    fn estimate(&mut self, context: &LearnerContext, played: Played) -> CriticEstimate {
        let (K, beta) = (&played.policies.K, context.environment.discount);
        let m = context.shape.m;
        let steps = played.plan.samples() as f64;
        let moments = self.sums.centred(context.shape, steps);
        let mut whitening = played.whitening.clone();
        whitening.refine(&moments.mean.part(0..m, 0..1), &moments.mean_square);
        let centre = played.policies.pair_at(&whitening.centre);

        let (G, r) = self.dynamics.update(context, played, &moments, &whitening);
        let cost = self.cost.update(context, played, &whitening);
        let unwhiten = whitening.unwhiten_pair(K, context.sigma());
        let C = &unwhiten.transpose() * &(&cost.curvature * &unwhiten);
        let slope =
            if context.environment.is_deviation { &cost.curvature * &centre } else { cost.slope_at(&centre) };
        let c = &unwhiten.transpose() * &slope;
        // Each agent's noise is its own, so pooling will average it away.
        let pooled = if context.settings.pooled { context.environment.agents as f64 } else { 1.0 };
        let cost_error = self.cost.precision.map(|precision| 1.0 / (precision * pooled).sqrt());
        let model = WhitenedModel { G, r, C, c, beta, samples: self.dynamics.samples, cost_error };
        let (W, w) = model.cautious_value();

        let (upsilon, h) = in_game_coordinates(&W, &w, &whitening.whiten_pair(K, context.sigma()));
        CriticEstimate {
            upsilon,
            h,
            whitening,
            steps,
            samples: self.dynamics.samples,
            step_cost: Some(cost.curvature.clone()),
        }
    }

    fn reset(&mut self, _: &CriticEstimate, _: &Policies, _: LaneSet) {
        self.sums.0.fill(F64x16::ZERO);
    }

    fn save_or_load(&mut self, archive: &mut Archive, _: &mut [F64x16]) {
        self.dynamics.save_or_load(archive);
        self.cost.save_or_load(archive);
        if archive.mid_evaluation {
            archive.field("model.sums", &mut self.sums.0);
        }
    }
}
