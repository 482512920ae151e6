//! A block's actor-critics through an evaluation: settle, learn the value, then step.

use super::actor::{Actor, plain_step};
use super::burn_in::{BurnInMoments, Whitening};
use super::context::LearnerContext;
use super::critic::Critic;
use super::data::{Conclusion, EvaluationPlan, Observation, PolicyChange, Tile};
use super::estimate::{Estimate, read_back};
use super::features::{FeatureTable, tabulate};
use super::fence::Fence;
use super::interface::BlockLearner;
use super::lane_set::LaneSet;
use super::lstd::Lstd;
use super::paper::{Paper, Work};
use super::policy::Policies;
use super::rates::Rates;
use super::settings::{CriticKind, Form};
use super::{gtd, td0};
use crate::base::Archive;
use crate::lanes::F64x16;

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

    fn estimate(&mut self, context: &LearnerContext, plan: EvaluationPlan, policies: &Policies) -> Estimate {
        let steps = plan.steps - plan.settle;
        let whitening = self.whitening.clone();
        match &mut self.evaluator {
            Evaluator::Conditioned(critic) => {
                let moments = self.burn_in.moments();
                read_back(context, &critic.conclude(context), whitening, moments, steps as f64, &policies.K)
            }
            Evaluator::Paper(critic) => critic.conclude(context.shape, steps, whitening),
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
        actor.shrink_steps(fell, context.settings.offset_cap);
        let fallbacks = fell.count();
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
        let rates = Rates::new(&context.settings, plan);
        let estimate = self.estimate(context, plan, policies);
        let real = LaneSet::first(self.agents);
        let (Some((actor, fence)), Evaluator::Conditioned(critic)) =
            (&mut self.safeguards, &mut self.evaluator)
        else {
            policies.replace(&real, &plain_step(&estimate, policies, rates));
            return Conclusion {
                upsilon: estimate.upsilon,
                h: estimate.h,
                centre: estimate.whitening.centre,
                fallbacks: 0,
            };
        };
        let evaluated = real & fence.passed();
        let looks_unstable = estimate.looks_unstable(&policies.K);
        let doubtful = fence.untried(policies) & looks_unstable;
        let learning = evaluated & estimate.is_finite() & !doubtful;

        let (next, stride) = actor.step(context, &estimate, policies, rates, learning);
        let moving = learning & LaneSet(next.is_finite());
        critic.remember(&estimate, policies, moving & !looks_unstable);

        let failed = evaluated & !moving;
        fence.fall_back(failed, policies);
        actor.shrink_steps(failed, context.settings.offset_cap);

        let travel = moving.choose(stride * 2.0 * estimate.whitening.memory, F64x16::ZERO);
        let centre = fence.move_on(policies, &estimate.whitening, x, travel + context.settings.fence);
        policies.replace(&moving, &next);
        Conclusion { upsilon: estimate.upsilon, h: estimate.h, centre, fallbacks: failed.count() }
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
