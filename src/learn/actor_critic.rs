//! A block's actor-critics through an evaluation: settle, learn the value, then step.

use super::actor::fence::Fence;
use super::actor::natural::{Actor, plain_step};
use super::actor::pace::Averaging;
use super::actor::rates::Rates;
use super::burn_in::BurnIn;
use super::context::LearnerContext;
use super::critic::estimate::{CriticEstimate, Played};
use super::critic::features::FeatureTable;
use super::critic::samples::Samples;
use super::critic::{Critic, lstd};
use super::data::{Conclusion, EvaluationPlan, Means, Observation, PolicyChange, Tile, Update};
use super::interface::BlockLearner;
use super::lane_set::LaneSet;
use super::policy::Policies;
use super::pooling::{PooledAverages, Representative, sums};
use super::settings::Form;
use crate::base::Archive;
use crate::numeric::lanes::{F64x16, LaneMatrix};
use std::ops::Range;

pub struct ActorCritic {
    /// The other lanes are padding, which keeps its first policy.
    real: LaneSet,
    burn_in: BurnIn,
    cost_bound: F64x16,
    critic: Box<dyn Critic>,
    /// The paper's form has none, nor has a critic without noise.
    safeguards: Option<(Actor, Fence)>,
    /// Each agent's own estimate, from the first pooling pass until the conclusion.
    unpooled: Option<Box<CriticEstimate>>,
}

/// What an actor steps on.
struct Advice {
    estimate: CriticEstimate,
    /// The policies to step from.
    start: Policies,
    /// The agents whose evaluation it speaks for, and those of them for whom it can be believed.
    evaluated: LaneSet,
    sound: LaneSet,
}

impl ActorCritic {
    pub fn new(
        context: &LearnerContext,
        critic: Box<dyn Critic>,
        first: &Policies,
        agents: Range<u64>,
    ) -> Self {
        let safeguards = || (Actor::new(context), Fence::new(first, context.own_states()));
        let is_guarded =
            context.settings.form == Form::Conditioned && critic.averaging() != Averaging::NoNoise;
        Self {
            real: LaneSet::first((agents.end - agents.start) as usize),
            burn_in: BurnIn::new(context.shape.m, critic.moments(context.shape)),
            cost_bound: F64x16::ZERO,
            safeguards: is_guarded.then(safeguards),
            critic,
            unpooled: None,
        }
    }

    /// The agents who have kept their policy and their place through this evaluation.
    fn steady(&self) -> LaneSet {
        self.safeguards.as_ref().map_or(self.real, |(_, fence)| self.real & fence.passed())
    }

    fn own_estimate(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        policies: &Policies,
        means: Means,
    ) -> CriticEstimate {
        let steady = self.steady();
        let (whitening, moments) = self.burn_in.parts();
        self.critic.estimate(context, Played { plan, policies, whitening, moments, steady, means })
    }

    /// The agents for whom `estimate` can be believed.
    fn sound(&self, plan: EvaluationPlan, estimate: &CriticEstimate, policies: &Policies) -> LaneSet {
        match &self.safeguards {
            Some((_, fence)) if plan.update != Update::Neither => {
                let doubtful = fence.untried(policies) & estimate.looks_unstable(&policies.K);
                estimate.is_finite() & !doubtful
            }
            _ => estimate.is_finite(),
        }
    }

    fn own_advice(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        policies: &Policies,
        means: Means,
    ) -> Advice {
        let estimate = self.own_estimate(context, plan, policies, means);
        let evaluated = self.steady();
        let sound = evaluated & self.sound(plan, &estimate, policies);
        Advice { estimate, start: policies.clone(), evaluated, sound }
    }

    fn pooled_advice(
        &self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        own: CriticEstimate,
        pooled: &[Vec<f64>],
        policies: &Policies,
    ) -> Advice {
        let mut average = Representative::new(context.shape, &pooled[0]);
        let n = context.shape.n();
        let mut estimate = CriticEstimate {
            upsilon: average.statistics.take(n, n),
            h: average.statistics.take(n, 1),
            whitening: average.whitening.clone(),
            steps: own.steps,
            step_cost: own.step_cost,
            samples: average.statistics.take(1, 1)[(0, 0)] * average.statistics.agents,
        };
        if let Some(totals) = pooled.get(1) {
            let p = context.shape.features();
            let equations = PooledAverages::new(totals).take(p, p + 1);
            (estimate.upsilon, estimate.h) =
                lstd::solve_pooled(context, &equations, &average.whitening, &average.policies.K);
        }
        let mut evaluated = self.real;
        if !context.environment.alike {
            estimate.h = own.h;
            estimate.whitening.centre = own.whitening.centre;
            estimate.whitening.cost_centre = own.whitening.cost_centre;
            evaluated = self.steady();
        }
        let quorum = LaneSet::from_fn(|_| average.has_quorum(context));
        let sound = evaluated & quorum & self.sound(plan, &estimate, policies);
        let start =
            average.start(context, policies, &estimate.whitening.centre, Rates::new(&context.settings, plan));
        Advice { estimate, start, evaluated, sound }
    }

    /// Updates the policies. Returns each agent's centre, and the agents who fell back.
    fn step(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        advice: &Advice,
        x: &LaneMatrix,
        policies: &mut Policies,
    ) -> (LaneMatrix, usize) {
        let Advice { estimate, start, evaluated, sound } = advice;
        let whitening = &estimate.whitening;
        if plan.update == Update::Neither {
            return (whitening.centre.clone(), 0);
        }
        let (steady, averaging) = (self.steady(), self.critic.averaging());
        let Some((actor, fence)) = &mut self.safeguards else {
            // A model may fail to give a value and recover. Any other critic that fails has diverged, which must show.
            let moving = if averaging == Averaging::BySteps { self.real } else { *sound };
            policies.replace(
                &moving,
                &plain_step(&context.settings, estimate, start, Rates::new(&context.settings, plan)),
            );
            return (whitening.centre.clone(), 0);
        };
        let (next, stride) = actor.step(context, plan, estimate, start, *sound, averaging);
        let moving = *sound & LaneSet(next.is_finite());
        let failed = *evaluated & !moving;
        fence.fall_back(failed, policies);
        actor.shrink_steps(context, failed);

        fence.accept_spread(whitening, estimate.steps);
        let centre = fence.move_on(
            policies,
            whitening,
            x,
            moving.choose(stride, F64x16::ZERO),
            context.settings.fence,
        );
        policies.replace(&moving, &next);
        // Those who strayed were counted at the time.
        (centre, (failed & steady).count())
    }
}

impl BlockLearner for ActorCritic {
    fn begin(&mut self, _: &LearnerContext, plan: EvaluationPlan, policies: &mut Policies) {
        if let Some((_, fence)) = self.safeguards.as_mut().filter(|_| plan.new_problem) {
            fence.expect_a_jump(policies);
        }
    }

    fn prefetch(&self) {
        self.burn_in.whitening.prefetch();
        self.safeguards.iter().for_each(|(_, fence)| fence.prefetch());
        self.critic.prefetch();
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
        let just_settled = self.burn_in.observe(context.isa, plan, tile, start, features);
        let (whitening, moments) = self.burn_in.parts();
        if just_settled {
            self.critic.begin(context, whitening, policies);
            if plan.new_problem {
                self.cost_bound = context.settings.cost_bound.map_or(whitening.cost_centre, F64x16::splat);
            }
        }
        let steps = tile.within(start, plan.settle..plan.steps);
        if !steps.is_empty() {
            let (done, agents) = (start.saturating_sub(plan.settle), self.real.count());
            let samples =
                Samples { plan, tile, steps, done, agents, whitening, moments, cost_bound: &self.cost_bound };
            self.critic.observe(context, samples, features);
        }
    }

    fn pause(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        now: Observation,
        policies: &mut Policies,
        features: &mut FeatureTable,
    ) -> PolicyChange {
        if now.step > plan.settle {
            self.critic.flush_sums(context, features, self.burn_in.parts().1);
        }
        let Some((actor, fence)) = self.safeguards.as_mut().filter(|_| plan.update != Update::Neither) else {
            return PolicyChange::default();
        };
        let fell = fence.revert_strays(now.x, policies, self.real);
        // Agents who share a step must keep the same pace.
        if !(context.settings.pooled && context.environment.alike) {
            actor.shrink_steps(context, fell);
        }
        PolicyChange { changed: fell.count() > 0, fallbacks: fell.count() }
    }

    fn pool(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        policies: &Policies,
        earlier: &[Vec<f64>],
    ) -> Vec<f64> {
        let own = self
            .unpooled
            .take()
            .unwrap_or_else(|| Box::new(self.own_estimate(context, plan, policies, Means::default())));
        let counted = self.steady() & own.is_finite();
        let terms = match earlier {
            [] => Representative::terms(
                counted,
                policies,
                &own.whitening,
                &[&own.upsilon.entries, &own.h.entries, &[own.samples]],
            ),
            [totals, ..] => {
                let common = Representative::new(context.shape, totals).whitening;
                let (whitening, moments) = self.burn_in.parts();
                let equations = self.critic.equations(context, moments, whitening, &common);
                equations.map_or_else(Vec::new, |equations| sums(counted, &[&equations.entries]))
            }
        };
        self.unpooled = Some(own);
        terms
    }

    fn conclude(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        now: Observation,
        pooled: &[Vec<f64>],
        policies: &mut Policies,
    ) -> Conclusion {
        let advice = match self.unpooled.take() {
            Some(own) => self.pooled_advice(context, plan, *own, pooled, policies),
            None => self.own_advice(context, plan, policies, now.averages),
        };
        self.critic.reset(&advice.estimate, policies, advice.sound);
        let (centre, fallbacks) = self.step(context, plan, &advice, now.x, policies);
        let CriticEstimate { upsilon, h, .. } = advice.estimate;
        let new = self.critic.centre_under(policies, now.averages);
        Conclusion { upsilon, h, centre_is_new: new.is_some(), centre: new.unwrap_or(centre), fallbacks }
    }

    fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("cost_bound", &mut self.cost_bound.0);
        if let Some((actor, fence)) = &mut self.safeguards {
            actor.save_or_load(archive);
            fence.save_or_load(archive);
        }
        self.burn_in.save_or_load(archive);
        self.critic.save_or_load(archive, self.burn_in.parts().1);
    }
}
