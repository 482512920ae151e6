//! Lets any learner see the mean, by showing it the state `(x, means)` and the gain `[K L]`.
//!
//! In a cohort of one, that cohort's mean is `x` itself. The learner is then shown zeros in its place, and
//! `K` plus that block of `L` as its own gain, since only their sum has a meaning.

use super::context::LearnerContext;
use super::critic::features::{FeatureTable, Shown};
use super::data::{Conclusion, EvaluationPlan, Observation, PolicyChange, Tile, Update};
use super::interface::BlockLearner;
use super::policy::Policies;
use crate::base::Archive;
use crate::numeric::lanes::{F32x16, F64x16, LANES, LaneMatrix, LaneValues, Series, TILE};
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

fn joined_state(context: &LearnerContext, now: Observation) -> LaneMatrix {
    let (m, repeated) = (context.own_states(), repeated(context));
    LaneMatrix::from_fn(context.shape.m, 1, |i, _| match i.checked_sub(m) {
        None => now.x[(i, 0)],
        Some(seen) => F64x16::splat(if repeated.contains(&seen) { 0.0 } else { now.means[seen] }),
    })
}

/// In the precision of the tile. Offsets of the means count from their first values, so that they keep their small moves.
fn join_states<'a>(context: &LearnerContext, tile: &Tile, shown: &'a mut Shown) -> LaneValues<'a> {
    let (seen, repeated) = (context.environment.seen, repeated(context));
    let mean = |j: usize, t: usize| if repeated.contains(&j) { 0.0 } else { tile.means[t * seen + j] };
    match tile.x {
        LaneValues::Double(own) => {
            shown.series.resize(own.len() + seen, [F64x16::ZERO; TILE + 1]);
            join(context, own, &mut shown.series, tile.len, |j, t| F64x16::splat(mean(j, t)));
            LaneValues::Double(&shown.series)
        }
        LaneValues::Single { offsets: own, origin } => {
            shown.offsets.resize(own.len() + seen, [F32x16::ZERO; TILE + 1]);
            join(context, own, &mut shown.offsets, tile.len, |j, t| {
                F32x16([(mean(j, t) - mean(j, 0)) as f32; LANES])
            });
            shown.origin.clear();
            shown.origin.extend(origin.iter().copied().chain((0..seen).map(|j| mean(j, 0))));
            LaneValues::Single { offsets: &shown.offsets, origin: &shown.origin }
        }
    }
}

fn join<T: Copy>(
    context: &LearnerContext,
    own: &[Series<T>],
    all: &mut [Series<T>],
    len: usize,
    mean: impl Fn(usize, usize) -> T,
) {
    let (states, means) = all.split_at_mut(own.len());
    states.copy_from_slice(own);
    context.isa.run(
        #[inline(always)]
        || {
            for (j, series) in means.iter_mut().enumerate() {
                for t in 0..len.min(TILE) + 1 {
                    series[t] = mean(j, t);
                }
            }
        },
    );
}

impl BlockLearner for SeesMean {
    fn begin(&mut self, context: &LearnerContext, plan: EvaluationPlan, policies: &mut Policies) {
        let mut shown = joined(context, policies);
        self.0.begin(context, plan, &mut shown);
        split(plan, shown, policies);
    }

    fn prefetch(&self) {
        self.0.prefetch();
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
        let mut states = std::mem::take(&mut features.shown);
        let shown = Tile { x: join_states(context, tile, &mut states), ..*tile };
        self.0.observe(context, plan, &shown, start, &joined(context, policies), features);
        features.shown = states;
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
