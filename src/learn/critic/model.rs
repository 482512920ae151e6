//! Certainty equivalence as a critic: the exact value of the present policy, in a model that the agent has
//! fitted to its own states, actions and costs.
//!
//! In the whitened `z = (x~, eta)`, let the next state be `G z + r` on average and the cost `z'C z + 2 c'z`.
//! With `F` the first m columns of `G`, and `beta` the discount, the value of an action is `z'W z + 2 w'z`:
//!
//! ```text
//! X = C_xx + beta F'X F        v = c_x + beta F'(X r + v)
//! W = C + beta G'X G           w = c + beta G'(X r + v)
//! ```

mod cost;
mod dynamics;
mod intercept;
mod moments;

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
use crate::numeric::lanes::{F64x16, LaneMatrix};
use cost::CostFit;
use dynamics::DynamicsFit;
use moments::MomentSums;

/// 2^24 terms: no evaluation could tell a slower loop from an unstable one.
const MAX_DOUBLINGS: usize = 24;
/// A power of the whitened loop that is this small adds nothing to the value.
const NEGLIGIBLE: f64 = 1e-6;

/// The multiples of the two fits' standard errors that are added to the cost of each whitened state.
const DYNAMICS_CAUTION: f64 = 0.5;
const COST_CAUTION: f64 = 1.0;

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
        let mut C = &unwhiten.transpose() * &(&cost.curvature * &unwhiten);
        add_caution(&mut C, m, self.dynamics.samples, self.cost.precision);
        let c = &unwhiten.transpose() * &cost.slope_at(&centre);

        let F = G.part(0..m, 0..m);
        let X = loop_value(F.clone().scaled(F64x16::splat(beta.sqrt())), C.part(0..m, 0..m));
        let back = G.transpose().scaled(F64x16::splat(beta));
        let through_drift = &back * &(&X * &r) + &c;
        let v = (LaneMatrix::identity(m) - &back.part(0..m, 0..m)).solve(through_drift.part(0..m, 0..1));
        let W = &back * &(&X * &G) + &C;
        let w = &back * &v + &through_drift;

        let (upsilon, h) = in_game_coordinates(&W, &w, &whitening.whiten_pair(K, context.sigma()));
        CriticEstimate { upsilon, h, whitening, steps, samples: self.dynamics.samples }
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

/// Charges a little for every state. The best policy would leave a mode that costs nothing on the edge of
/// stability, or beyond it if the fitted cost is negative there. The charge fades as the fits' errors do.
fn add_caution(C: &mut LaneMatrix, m: usize, samples: F64x16, cost_precision: F64x16) {
    let for_dynamics = C.part(0..m, 0..m).norm() * DYNAMICS_CAUTION / samples.map(f64::sqrt);
    let for_cost = cost_precision.map(|precision| COST_CAUTION / precision.sqrt());
    (0..m).for_each(|i| C[(i, i)] += for_dynamics + for_cost);
}

/// The `X` with `X = C + F'X F`, by doubling; NaN where `F` is not stable.
fn loop_value(F: LaneMatrix, C: LaneMatrix) -> LaneMatrix {
    let (mut X, mut power) = (C, F);
    let mut converged = LaneSet::first(0);
    for _ in 0..MAX_DOUBLINGS {
        let size = power.dot(&power);
        converged = converged | LaneSet::from_fn(|lane| size[lane] < NEGLIGIBLE * NEGLIGIBLE);
        // A lane stops when it has converged, so that its bits do not depend on the slowest one.
        let going = !converged & LaneSet::from_fn(|lane| size[lane].is_finite());
        if going.count() == 0 {
            break;
        }
        let doubled = &power.transpose() * &(&X * &power) + &X;
        X.replace(&going, &doubled);
        power = &power * &power;
    }
    X.scaled(converged.choose(F64x16::ONE, F64x16::splat(f64::NAN)))
}
