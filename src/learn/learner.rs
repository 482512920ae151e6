//! A block's actor-critics through an evaluation: settle, learn the value, then step.

use super::actor::{Actor, Move, plain_step, suspect};
use super::burn_in::{BurnInMoments, Whitening};
use super::features::{FeatureTable, read_back, tabulate};
use super::fence::Fence;
use super::lstd::{Lstd, SumLayout};
use super::paper::{Paper, Work};
use super::{Critic, CriticKind, Estimate, Form, Policies, Settings, Tile, Visit, gtd, td0};
use crate::base::Shape;
use crate::lanes::{F64x16, Isa, LaneMatrix, Mask};
use bytemuck::cast_slice_mut;

/// What all learners have in common.
pub struct LearnerContext {
    pub(super) isa: Isa,
    pub(super) shape: Shape,
    pub(super) sigma: f64,
    pub(super) settings: Settings,
    pub(super) sum_layout: SumLayout,
}

impl LearnerContext {
    pub fn new(isa: Isa, shape: Shape, sigma: f64, settings: Settings) -> Self {
        Self { isa, shape, sigma, settings, sum_layout: SumLayout::new(shape, isa.simd) }
    }

    /// LSTD's answer does not depend on the basis, and plain monomials let it share sums.
    pub(super) fn centred(&self) -> bool {
        self.settings.critic != CriticKind::Lstd
    }
}

/// The plan of one evaluation.
#[derive(Debug, Clone, Copy)]
pub struct EvaluationPlan {
    pub steps: u64,
    /// The first quarter of these is dropped as transient; the rest is surveyed.
    pub settle: u64,
    /// The agent faces a new problem, so the cost of this policy becomes the paper's `J0`.
    pub new_problem: bool,
}

enum Evaluator {
    Conditioned(Box<dyn Critic>),
    Paper(Box<Paper>),
}

pub struct Learner {
    /// The lanes from here on are padding, which keeps its first policy.
    agents: usize,
    burn_in: BurnInMoments,
    whitening: Whitening,
    cost_bound: F64x16,
    evaluator: Evaluator,
    /// The paper's form has none.
    safeguards: Option<(Actor, Fence)>,
}

impl Learner {
    pub fn new(context: &LearnerContext, first: &Policies, agents: usize) -> Self {
        let (shape, settings) = (context.shape, &context.settings);
        let evaluator = match (settings.critic, settings.form) {
            (CriticKind::Lstd, _) => Evaluator::Conditioned(Box::new(Lstd::new(shape))),
            (_, Form::Paper) => Evaluator::Paper(Box::new(Paper::new(shape))),
            (CriticKind::Td0, _) => Evaluator::Conditioned(Box::new(td0::critic(shape))),
            (CriticKind::Gtd, _) => Evaluator::Conditioned(Box::new(gtd::critic(shape))),
        };
        let safeguards = || (Actor::new(shape, settings.offset_cap), Fence::new(first));
        Self {
            agents,
            burn_in: BurnInMoments::new(shape.m),
            whitening: Whitening::blank(shape.m),
            cost_bound: F64x16::ZERO,
            evaluator,
            safeguards: (settings.form == Form::Conditioned).then(safeguards),
        }
    }

    /// Learns from a tile that begins at step `start` of the evaluation.
    pub fn observe(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        tile: &Tile,
        start: u64,
        policies: &Policies,
        features: &mut FeatureTable,
    ) {
        if let (Some((_, fence)), true) = (&mut self.safeguards, start == 0 && plan.new_problem) {
            fence.expect_a_jump(policies);
        }
        let (warm, end) = (plan.settle / 4, start + tile.len as u64);
        let within = |step: u64| (step.clamp(start, end) - start) as usize;
        let surveyed = within(warm)..within(plan.settle);
        if !surveyed.is_empty() {
            self.burn_in.observe(context.isa, tile, surveyed, start <= warm);
            if plan.settle <= end {
                self.whitening = self.burn_in.whitening(plan.settle - warm);
                self.burn_in.moments().fill(F64x16::ZERO);
                if let Evaluator::Conditioned(critic) = &mut self.evaluator {
                    critic.begin(context, &self.whitening, policies);
                }
                if plan.new_problem {
                    self.cost_bound =
                        context.settings.cost_bound.map_or(self.whitening.cost_centre, F64x16::splat);
                }
            }
        }
        let (steps, done) = (within(plan.settle)..tile.len, start.saturating_sub(plan.settle));
        match &mut self.evaluator {
            _ if steps.is_empty() => {}
            Evaluator::Conditioned(critic) => {
                let moments = self.burn_in.moments();
                tabulate(
                    context.isa,
                    context.shape,
                    &self.whitening,
                    tile,
                    steps,
                    context.centred(),
                    features,
                    moments,
                );
                critic.observe(context, features, done, plan.steps - plan.settle);
            }
            Evaluator::Paper(critic) => {
                critic.observe(&Work { context, tile, steps, done, bound: &self.cost_bound })
            }
        }
    }

    /// Ends a stretch at state `x`. Returns how many agents fell back to an earlier policy.
    pub fn pause(
        &mut self,
        context: &LearnerContext,
        features: &mut FeatureTable,
        x: &LaneMatrix,
        policies: &mut Policies,
    ) -> usize {
        if let Evaluator::Conditioned(critic) = &mut self.evaluator {
            critic.flush_sums(context, features);
        }
        let Some((actor, fence)) = &mut self.safeguards else { return 0 };
        let fell = fence.revert_strays(x, policies, self.agents);
        actor.shrink_steps(&fell, context.settings.offset_cap);
        fell.iter().filter(|&&fell| fell).count()
    }

    /// Ends an evaluation and updates the policies. Returns the estimate, and how many fell back.
    pub fn conclude(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        step: Move,
        x: &LaneMatrix,
        policies: &mut Policies,
    ) -> (Estimate, usize) {
        let (steps, whitening) = (plan.steps - plan.settle, self.whitening.clone());
        let mut estimate = match &mut self.evaluator {
            Evaluator::Conditioned(critic) => {
                let moments = self.burn_in.moments();
                read_back(context, &critic.conclude(context), whitening, moments, steps as f64, &policies.K)
            }
            Evaluator::Paper(critic) => critic.conclude(context.shape, steps, whitening),
        };
        let real: Mask = std::array::from_fn(|lane| lane < self.agents);
        let finite = both(estimate.upsilon.is_finite(), estimate.h.is_finite());
        let (Some((actor, fence)), Evaluator::Conditioned(critic)) =
            (&mut self.safeguards, &mut self.evaluator)
        else {
            policies.replace(&real, &plain_step(&estimate, policies, step));
            return (estimate, 0);
        };
        let (tried, suspect) = (both(real, fence.passed()), suspect(&estimate, &policies.K));
        let learning = both(both(tried, finite), not(both(fence.untried(policies), suspect)));
        let (next, stride) = actor.step(context, &estimate, policies, step, &learning);
        let moving = both(learning, next.is_finite());
        critic.remember(&estimate, policies, &both(moving, not(suspect)));
        let failed = both(tried, not(moving));
        fence.fall_back(&failed, policies);
        actor.shrink_steps(&failed, context.settings.offset_cap);
        let reach = |lane: usize| {
            if moving[lane] { 2.0 * stride[lane] * estimate.whitening.memory[lane] } else { 0.0 }
        };
        estimate.whitening.centre =
            fence.move_on(policies, &estimate.whitening, x, F64x16::from_fn(reach) + context.settings.fence);
        policies.replace(&moving, &next);
        (estimate, failed.iter().filter(|&&failed| failed).count())
    }

    /// Between evaluations there is much less to keep.
    pub fn visit(&mut self, mid_evaluation: bool, visit: Visit) {
        visit(cast_slice_mut(&mut self.cost_bound.0));
        if let Some((actor, fence)) = &mut self.safeguards {
            actor.visit(visit);
            fence.visit(visit);
        }
        if mid_evaluation {
            self.burn_in.visit(visit);
            self.whitening.visit(visit);
        }
        match &mut self.evaluator {
            Evaluator::Conditioned(critic) => critic.visit(mid_evaluation, visit),
            Evaluator::Paper(critic) if mid_evaluation => critic.visit(visit),
            Evaluator::Paper(_) => {}
        }
    }
}

fn both(a: Mask, b: Mask) -> Mask {
    std::array::from_fn(|lane| a[lane] && b[lane])
}

fn not(mask: Mask) -> Mask {
    mask.map(|lane| !lane)
}
