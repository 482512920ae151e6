//! Lets any learner see the mean, by showing it the state `(x, means)` and the gain `[K L]`.
//!
//! In a cohort of one, that cohort's mean is `x` itself. The learner is then shown zeros in its place, and
//! `K` plus that block of `L` as its own gain, since only their sum has a meaning.

use super::context::LearnerContext;
use super::data::{Conclusion, EvaluationPlan, Observation, PolicyChange, Tile, Update};
use super::features::FeatureTable;
use super::interface::BlockLearner;
use super::policy::Policies;
use crate::base::Archive;
use crate::lanes::{F64x16, LaneMatrix};
use std::ops::Range;

pub struct SeesMean(pub Box<dyn BlockLearner>);

/// The entries of the means that only repeat the agent's own state.
fn repeated(context: &LearnerContext) -> Range<usize> {
    let (environment, m) = (&context.environment, context.own_states());
    if environment.agents == 1 { environment.cohort * m..(environment.cohort + 1) * m } else { 0..0 }
}

/// The policies as the learner is shown them.
pub fn joined(context: &LearnerContext, Policies { K, L, b }: &Policies) -> Policies {
    let (m, repeated) = (K.columns, repeated(context));
    let gain = LaneMatrix::from_fn(K.rows, context.shape.m, |i, j| match j.checked_sub(m) {
        None if repeated.is_empty() => K[(i, j)],
        None => K[(i, j)] + L[(i, repeated.start + j)],
        Some(seen) if repeated.contains(&seen) => F64x16::ZERO,
        Some(seen) => L[(i, seen)],
    });
    Policies { K: gain, L: LaneMatrix::zeros(K.rows, 0), b: b.clone() }
}

fn split(plan: EvaluationPlan, Policies { K: gain, b, .. }: Policies, policies: &mut Policies) {
    // An outside actor's policies stay as it wrote them.
    if plan.update == Update::Neither {
        return;
    }
    let m = policies.K.columns;
    policies.K = gain.part(0..gain.rows, 0..m);
    policies.L = gain.part(0..gain.rows, m..gain.columns);
    policies.b = b;
}

fn join_state(context: &LearnerContext, x: &[F64x16], means: &[f64], state: &mut [F64x16]) {
    let (own, seen) = state.split_at_mut(x.len());
    own.copy_from_slice(x);
    seen.iter_mut().zip(means).for_each(|(entry, &mean)| *entry = F64x16::splat(mean));
    seen[repeated(context)].fill(F64x16::ZERO);
}

fn joined_state(context: &LearnerContext, now: Observation) -> LaneMatrix {
    let mut state = LaneMatrix::zeros(context.shape.m, 1);
    join_state(context, &now.x.entries, now.means, &mut state.entries);
    state
}

fn join_tile(context: &LearnerContext, tile: &Tile, joined: &mut Tile) {
    let (m, seen, actions) = (context.own_states(), context.environment.seen, tile.len * context.shape.k);
    for (t, state) in joined.x.chunks_exact_mut(m + seen).enumerate().take(tile.len + 1) {
        join_state(context, &tile.x[t * m..][..m], &tile.means[t * seen..][..seen], state);
    }
    joined.len = tile.len;
    joined.u[..actions].copy_from_slice(&tile.u[..actions]);
    joined.eta[..actions].copy_from_slice(&tile.eta[..actions]);
    joined.cost[..tile.len].copy_from_slice(&tile.cost[..tile.len]);
}

impl BlockLearner for SeesMean {
    fn begin(&mut self, context: &LearnerContext, plan: EvaluationPlan, policies: &mut Policies) {
        let mut shown = joined(context, policies);
        self.0.begin(context, plan, &mut shown);
        split(plan, shown, policies);
    }

    fn observe(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        tile: &Tile,
        start: u64,
        policies: &Policies,
        features: &mut FeatureTable,
    ) {
        let mut shown = features.joined_tile.take().unwrap_or_else(|| Tile::new(context.shape));
        join_tile(context, tile, &mut shown);
        self.0.observe(context, plan, &shown, start, &joined(context, policies), features);
        features.joined_tile = Some(shown);
    }

    fn pause(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        now: Observation,
        policies: &mut Policies,
        features: &mut FeatureTable,
    ) -> PolicyChange {
        let mut shown = joined(context, policies);
        let x = &joined_state(context, now);
        let change = self.0.pause(context, plan, Observation { x, ..now }, &mut shown, features);
        if change.changed {
            split(plan, shown, policies);
        }
        change
    }

    fn pool(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        policies: &Policies,
        earlier: &[Vec<f64>],
    ) -> Vec<f64> {
        self.0.pool(context, plan, &joined(context, policies), earlier)
    }

    fn conclude(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        now: Observation,
        pooled: &[Vec<f64>],
        policies: &mut Policies,
    ) -> Conclusion {
        let mut shown = joined(context, policies);
        let x = &joined_state(context, now);
        let conclusion = self.0.conclude(context, plan, Observation { x, ..now }, pooled, &mut shown);
        split(plan, shown, policies);
        Conclusion { centre: conclusion.centre.part(0..context.own_states(), 0..1), ..conclusion }
    }

    fn save_or_load(&mut self, archive: &mut Archive) {
        self.0.save_or_load(archive);
    }
}
