//! A block's actor-critics through an evaluation: settle, learn the value, then step.

use super::actor::{Actor, Move, Rate, plain_step, suspect};
use super::burn_in::{BurnInMoments, Whitening};
use super::features::{FeatureTable, read_back, tabulate};
use super::fence::Fence;
use super::lstd::{Lstd, SumLayout};
use super::paper::{Paper, Work};
use super::{BlockLearner, Conclusion, Environment, EvaluationPlan, Observation, PolicyChange, Update};
use super::{Critic, CriticKind, Form, Policies, Settings, Tile, gtd, td0};
use crate::base::{Archive, Shape};
use crate::lanes::{F64x16, Isa, Mask};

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

    fn rates(&self, plan: EvaluationPlan) -> Move {
        let chosen = if plan.update == Update::Both { Rate::Greedy } else { Rate::Scaled };
        let rate = |given: &Option<crate::base::ByRound<f64>>| {
            given.as_ref().map_or(chosen, |rate| Rate::Fixed(rate.at(plan.round)))
        };
        let (gain, offset, held) =
            (rate(&self.settings.gamma), rate(&self.settings.gamma_b), Rate::Fixed(0.0));
        match plan.update {
            Update::Both => Move { gain, offset },
            Update::Gain => Move { gain, offset: held },
            Update::Offset => Move { gain: held, offset },
            Update::Neither => Move { gain: held, offset: held },
        }
    }

    /// LSTD's answer does not depend on the basis, and plain monomials let it share sums.
    pub(super) fn centred(&self) -> bool {
        self.settings.critic != CriticKind::Lstd
    }
}

enum Evaluator {
    Conditioned(Box<dyn Critic>),
    Paper(Box<Paper>),
}

/// The learners of a block of these `agents`, who start from `first`.
pub fn block_learner(
    context: &LearnerContext,
    first: &Policies,
    agents: std::ops::Range<u64>,
) -> Box<dyn BlockLearner> {
    Box::new(Learner::new(context, first, (agents.end - agents.start) as usize))
}

struct Learner {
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
            (CriticKind::Lstd | CriticKind::Model | CriticKind::Exact, _) => {
                Evaluator::Conditioned(Box::new(Lstd::new(shape)))
            }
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
}

impl BlockLearner for Learner {
    fn observe(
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

    fn pause(
        &mut self,
        context: &LearnerContext,
        _: EvaluationPlan,
        Observation { x, .. }: Observation,
        policies: &mut Policies,
        features: &mut FeatureTable,
    ) -> PolicyChange {
        if let Evaluator::Conditioned(critic) = &mut self.evaluator {
            critic.flush_sums(context, features);
        }
        let Some((actor, fence)) = &mut self.safeguards else { return PolicyChange::default() };
        let fell = fence.revert_strays(x, policies, self.agents);
        actor.shrink_steps(&fell, context.settings.offset_cap);
        let fallbacks = fell.iter().filter(|&&fell| fell).count();
        PolicyChange { changed: fallbacks > 0, fallbacks }
    }

    fn conclude(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        Observation { x, .. }: Observation,
        _: &[Vec<f64>],
        policies: &mut Policies,
    ) -> Conclusion {
        let step = context.rates(plan);
        let concluded = |estimate: super::Estimate, fallbacks| Conclusion {
            upsilon: estimate.upsilon,
            h: estimate.h,
            centre: estimate.whitening.centre,
            fallbacks,
        };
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
            return concluded(estimate, 0);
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
        concluded(estimate, failed.iter().filter(|&&failed| failed).count())
    }

    fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("cost_bound", &mut self.cost_bound.0);
        if let Some((actor, fence)) = &mut self.safeguards {
            actor.save_or_load(archive);
            fence.save_or_load(archive);
        }
        if archive.mid_evaluation {
            self.burn_in.save_or_load(archive);
            self.whitening.save_or_load(archive);
        }
        match &mut self.evaluator {
            Evaluator::Conditioned(critic) => critic.save_or_load(archive),
            Evaluator::Paper(critic) if archive.mid_evaluation => critic.save_or_load(archive),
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
