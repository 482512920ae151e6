//! Policy gradient with no critic, by simultaneous perturbation.
//!
//! An evaluation settles, and then plays one part of its policy pushed a distance `r` along a random unit
//! direction `U`, first forwards and then backwards. `(J+ - J-) U` points up the average cost. Both costs
//! come from one evaluation, because the mean moves between evaluations by more than the push does.
//! Distances are changes of action in units of `sigma`, as for the natural actor.

use super::fence::Fence;
use super::rates::{Rate, Rates};
use crate::base::{Archive, Shape};
use crate::learn::burn_in::BurnIn;
use crate::learn::context::LearnerContext;
use crate::learn::critic::features::FeatureTable;
use crate::learn::data::{Conclusion, EvaluationPlan, Observation, PolicyChange, Tile};
use crate::learn::interface::BlockLearner;
use crate::learn::lane_set::LaneSet;
use crate::learn::policy::Policies;
use crate::learn::pooling::Representative;
use crate::learn::whitening::Whitening;
use crate::numeric::lanes::{F64x16, LaneMatrix, Purpose, hash};
use std::ops::Range;

/// The push in the gain, as a share of `gain_cap`, and at most as a share of the loop's margin `1 / memory`.
const GAIN_PUSH: f64 = 0.5;
const MARGIN_SHARE: f64 = 0.5;
/// Steps halve after this many, which leaves room to travel some ten pushes first.
const HALVING: f64 = 8.0;
/// The running mean square of the gradients forgets this share a step.
const FORGETTING: f64 = 0.125;
/// Policies can change only at pauses, which are at most this many steps apart.
const PAUSE_SPACING: u64 = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Perturbed {
    Gain,
    Offset,
}

/// The costs under one of the two pushed policies.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Trial {
    /// The step at which it began; 0 until then.
    start: u64,
    samples: u64,
}

pub struct ZerothOrder {
    first_agent: u64,
    real: LaneSet,
    burn_in: BurnIn,
    fence: Fence,
    unperturbed: Policies,
    /// Forwards, and then backwards.
    trials: [Trial; 2],
    costs: [F64x16; 2],
    /// For each `Perturbed`: the steps taken, and the running mean square of their gradients.
    steps_taken: [F64x16; 2],
    mean_square: [F64x16; 2],
}

/// The part that this evaluation explores. They take turns, or the offset's slope would drown the gain's.
fn explored(context: &LearnerContext, plan: EvaluationPlan) -> Option<(Perturbed, Rate)> {
    let rates = Rates::new(&context.settings, plan);
    let gain = rates.gain.map(|rate| (Perturbed::Gain, rate));
    let offset = rates.offset.map(|rate| (Perturbed::Offset, rate));
    if plan.evaluation.is_multiple_of(2) { offset.or(gain) } else { gain.or(offset) }
}

/// `policies` with the action changed by `sigma` times `step`, or for the gain by that times the whitened state.
fn moved(
    context: &LearnerContext,
    policies: &Policies,
    whitening: &Whitening,
    part: Perturbed,
    step: LaneMatrix,
) -> Policies {
    let step = step.scaled(F64x16::splat(context.sigma()));
    if part == Perturbed::Offset {
        return Policies { b: step + &policies.b, ..policies.clone() };
    }
    // A mean moves little, but may shift by as much as a state, so it is scaled as the agent's own state is.
    let (m, states) = (context.own_states(), context.shape.m);
    let whiten = LaneMatrix::from_fn(states, states, |i, j| {
        if i / m == j / m { whitening.whiten[(i % m, j % m)] } else { F64x16::ZERO }
    });
    policies.with_gain_change(&(&step * &whiten), &whitening.centre)
}

impl ZerothOrder {
    pub fn new(context: &LearnerContext, first: &Policies, agents: Range<u64>) -> Self {
        Self {
            first_agent: agents.start,
            real: LaneSet::first((agents.end - agents.start) as usize),
            burn_in: BurnIn::new(context.shape.m, 0),
            fence: Fence::new(first, context.own_states()),
            unperturbed: first.clone(),
            trials: bytemuck::Zeroable::zeroed(),
            costs: [F64x16::ZERO; 2],
            steps_taken: [F64x16::ZERO; 2],
            mean_square: [F64x16::ZERO; 2],
        }
    }

    fn steady(&self) -> LaneSet {
        self.real & self.fence.passed()
    }

    /// `U`: random signs, scaled to unit length. A coordinate that does not move gets none.
    fn direction(&self, context: &LearnerContext, plan: EvaluationPlan, part: Perturbed) -> LaneMatrix {
        let Shape { m, k } = context.shape;
        let columns = if part == Perturbed::Gain { m } else { 1 };
        let size = 1.0 / ((k * columns) as f64).sqrt();
        LaneMatrix::from_fn(k, columns, |i, j| {
            F64x16::from_fn(|lane| {
                let agent = self.first_agent + lane as u64;
                let bits = hash(&[
                    context.environment.seed,
                    agent,
                    Purpose::Learner as u64,
                    plan.evaluation,
                    i as u64,
                    j as u64,
                ]);
                let visible = part == Perturbed::Offset || self.burn_in.whitening.factor[(j, j)][lane] > 0.0;
                f64::from(visible) * if bits & 1 == 0 { size } else { -size }
            })
        })
    }

    /// `1 / (1 + steps / HALVING)`.
    fn decay(&self, part: Perturbed) -> F64x16 {
        self.steps_taken[part as usize].map(|steps| 1.0 / (1.0 + steps / HALVING))
    }

    /// The first `r`, which is also the length of the first step.
    fn first_push(context: &LearnerContext, whitening: &Whitening, part: Perturbed) -> F64x16 {
        match part {
            Perturbed::Gain => whitening
                .memory
                .map(|memory| (GAIN_PUSH * context.settings.gain_cap).min(MARGIN_SHARE / memory)),
            Perturbed::Offset => F64x16::splat(context.settings.offset_cap),
        }
    }

    /// `r`. The cost is not quadratic in the gain, so a push that never shrank would leave a bias.
    fn push(&self, context: &LearnerContext, part: Perturbed) -> F64x16 {
        Self::first_push(context, &self.burn_in.whitening, part)
            * self.decay(part).map(|decay| decay.sqrt().sqrt())
    }

    /// Begins the next trial if it is due, and says whether it was.
    fn begin_trial(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        now: Observation,
        policies: &mut Policies,
    ) -> bool {
        let Some((part, _)) = explored(context, plan) else { return false };
        let [forwards, backwards] = self.trials.map(|trial| trial.start);
        let nearest_to_halfway = 2 * now.step + now.step.min(PAUSE_SPACING) >= forwards + plan.steps;
        let (index, sign) = match (forwards, backwards) {
            _ if !(plan.settle..plan.steps).contains(&now.step) => return false,
            (0, _) => (0, 1.0),
            (_, 0) if nearest_to_halfway => (1, -1.0),
            _ => return false,
        };
        let push = self.push(context, part);
        let whitening = &self.burn_in.whitening;
        if index == 0 {
            self.unperturbed = policies.clone();
            self.fence.make_room(whitening, now.x, push, context.settings.fence);
        }
        self.trials[index].start = now.step;
        let step = self.direction(context, plan, part).scaled(push * sign);
        policies.replace(&self.steady(), &moved(context, &self.unperturbed, whitening, part, step));
        true
    }

    /// An estimate of the average cost's gradient in the part's step. It is NaN if a trial had no samples.
    fn gradient(&self, context: &LearnerContext, plan: EvaluationPlan, part: Perturbed) -> LaneMatrix {
        let [forwards, backwards] = [0, 1].map(|index| self.costs[index] / self.trials[index].samples as f64);
        let direction = self.direction(context, plan, part);
        let entries = direction.entries.len() as f64;
        direction.scaled((forwards - backwards) * entries / (self.push(context, part) * 2.0))
    }

    /// The step against `gradient`, no longer than the first push.
    fn descend(
        &mut self,
        context: &LearnerContext,
        whitening: &Whitening,
        (part, rate): (Perturbed, Rate),
        gradient: LaneMatrix,
        learning: LaneSet,
    ) -> LaneMatrix {
        let size = gradient.norm();
        let (longest, decay) = (Self::first_push(context, whitening, part), self.decay(part));
        let mut rates = F64x16::ZERO;
        for lane in learning.lanes().filter(|&lane| size[lane] > 0.0) {
            let (steps, mean_square) =
                (&mut self.steps_taken[part as usize][lane], &mut self.mean_square[part as usize][lane]);
            *steps += 1.0;
            *mean_square += (size[lane].powi(2) - *mean_square) * FORGETTING.max(1.0 / *steps);
            let wanted = match rate {
                Rate::Fixed(rate) => rate / (2.0 * context.sigma().powi(2)),
                _ => longest[lane] * decay[lane] / mean_square.sqrt(),
            };
            rates[lane] = -wanted.min(longest[lane] / size[lane]);
        }
        gradient.scaled(rates)
    }

    /// Updates the policies, and returns each agent's centre.
    fn step(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        x: &LaneMatrix,
        pooled: &[Vec<f64>],
        policies: &mut Policies,
    ) -> LaneMatrix {
        let mut whitening = self.burn_in.whitening.clone();
        let Some((part, rate)) = explored(context, plan) else { return whitening.centre };
        let mut gradient = self.gradient(context, plan, part);
        let mut learning = self.steady();
        let mut start = policies.clone();
        if let Some(totals) = pooled.first().filter(|_| part == Perturbed::Gain || context.environment.alike)
        {
            let mut average = Representative::new(context.shape, totals);
            gradient = average.statistics.take(gradient.rows, gradient.columns);
            learning = self.real & LaneSet::from_fn(|_| average.has_quorum(context));
            if !context.environment.alike {
                average.whitening.centre = whitening.centre;
            }
            start = average.start(
                context,
                policies,
                &average.whitening.centre,
                Rates::new(&context.settings, plan),
            );
            whitening = average.whitening;
        }
        learning = learning & LaneSet(gradient.is_finite());
        let step = self.descend(context, &whitening, (part, rate), gradient, learning);
        let stride = learning.choose(step.norm(), F64x16::ZERO);
        let centre = self.fence.move_on(policies, &self.burn_in.whitening, x, stride, context.settings.fence);
        policies.replace(&learning, &moved(context, &start, &whitening, part, step));
        centre
    }

    /// `policies` without the push. Those who fell back have none.
    fn without_push(&self, policies: &Policies) -> Policies {
        let mut plain = policies.clone();
        if self.trials[0].start > 0 {
            plain.replace(&(self.real & !self.fence.fell()), &self.unperturbed);
        }
        plain
    }
}

impl BlockLearner for ZerothOrder {
    fn begin(&mut self, _: &LearnerContext, plan: EvaluationPlan, policies: &mut Policies) {
        if plan.new_problem {
            self.fence.expect_a_jump(policies);
        }
    }

    fn observe(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        tile: &Tile,
        start: u64,
        _: &Policies,
        features: &mut FeatureTable,
    ) {
        self.burn_in.observe(context.isa, plan, tile, start, features);
        if let Some(index) = self.trials.iter().rposition(|trial| trial.start > 0) {
            let trial = &mut self.trials[index];
            let steps = tile.within(start, trial.start + plan.transient()..plan.steps);
            trial.samples += steps.len() as u64;
            for t in steps {
                self.costs[index] += tile.cost.at(0, t) - self.burn_in.whitening.cost_centre;
            }
        }
    }

    fn pause(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        now: Observation,
        policies: &mut Policies,
        _: &mut FeatureTable,
    ) -> PolicyChange {
        if explored(context, plan).is_none() {
            return PolicyChange::default();
        }
        let fallbacks = self.fence.revert_strays(now.x, policies, self.real).count();
        let pushed = self.begin_trial(context, plan, now, policies);
        PolicyChange { changed: pushed || fallbacks > 0, fallbacks }
    }

    fn pool(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        policies: &Policies,
        _: &[Vec<f64>],
    ) -> Vec<f64> {
        let Some((part, _)) = explored(context, plan) else { return Vec::new() };
        let gradient = self.gradient(context, plan, part);
        let counted = self.steady() & LaneSet(gradient.is_finite());
        Representative::terms(
            counted,
            &self.without_push(policies),
            &self.burn_in.whitening,
            &[&gradient.entries],
        )
    }

    fn conclude(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        now: Observation,
        pooled: &[Vec<f64>],
        policies: &mut Policies,
    ) -> Conclusion {
        *policies = self.without_push(policies);
        let centre = self.step(context, plan, now.x, pooled, policies);
        self.trials = bytemuck::Zeroable::zeroed();
        self.costs = [F64x16::ZERO; 2];
        let n = context.shape.n();
        let unknown = |columns| LaneMatrix::from_fn(n, columns, |_, _| F64x16::splat(f64::NAN));
        Conclusion { upsilon: unknown(n), h: unknown(1), centre, centre_is_new: false, fallbacks: 0 }
    }

    fn save_or_load(&mut self, archive: &mut Archive) {
        self.fence.save_or_load(archive);
        self.burn_in.save_or_load(archive);
        archive.field("zeroth_order.steps_taken", &mut self.steps_taken);
        archive.field("zeroth_order.mean_square", &mut self.mean_square);
        if archive.mid_evaluation {
            archive.field("zeroth_order.unperturbed.K", &mut self.unperturbed.K.entries);
            archive.field("zeroth_order.unperturbed.L", &mut self.unperturbed.L.entries);
            archive.field("zeroth_order.unperturbed.b", &mut self.unperturbed.b.entries);
            archive.field("zeroth_order.trials", &mut self.trials);
            archive.field("zeroth_order.costs", &mut self.costs);
        }
    }
}
