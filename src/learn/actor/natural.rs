//! From a critic's estimate to the next policy.
//!
//! The natural gradient in `K` is `upsilon_uu K - upsilon_ux`, and that in `b` is `h_u`. The conditioned
//! actor measures a step as a change of action in units of `sigma`: `D x~ + e`, with `x~` the whitened
//! state.

use super::caps::{curvature_snr, model_confidence, restrain_mean_gain, within_margin};
use super::pace::{Averaging, Creep, GAIN_GROWTH, Pace};
use super::rates::{Rate, Rates};
use crate::base::{Archive, Shape};
use crate::learn::context::LearnerContext;
use crate::learn::critic::estimate::CriticEstimate;
use crate::learn::data::EvaluationPlan;
use crate::learn::lane_set::LaneSet;
use crate::learn::policy::Policies;
use crate::learn::settings::{Form, Settings};
use crate::numeric::lanes::{F64x16, LaneMatrix};

/// The paper's rate, where the scenario gives none.
const PAPER_RATE: f64 = 0.1;
/// The offset's radius grows by less than it shrinks, so that it settles where steps alternate.
const RADIUS_GROWTH: f64 = 1.5;
const RADIUS_SHRINKAGE: f64 = 0.5;
/// The least radius, as a share of the first, from which an agent can still follow the mean.
const LEAST_RADIUS: f64 = 0.125;
/// The shifts that may make a curvature convex run from this share of its norm to just above all of it.
const LEAST_SHIFT: f64 = 0.016;
const SHIFT_DOUBLINGS: usize = 7;

/// A step with no caps: the paper's, or the conditioned one on a critic without noise.
pub fn plain_step(
    settings: &Settings,
    estimate: &CriticEstimate,
    policies: &Policies,
    rates: Rates,
) -> Policies {
    let (curvature, share) = (estimate.curvature(), F64x16::splat(settings.actor_step));
    let change = |gradient: LaneMatrix, rate| match rate {
        Rate::Fixed(rate) => gradient.scaled(F64x16::splat(rate)),
        _ if settings.form == Form::Paper => gradient.scaled(F64x16::splat(PAPER_RATE)),
        _ => along(&curvature, gradient, rate, share),
    };
    let mut next = policies.clone();
    if let Some(rate) = rates.gain {
        let change = change(estimate.gain_gradient(&policies.K), rate);
        match settings.form {
            Form::Paper => next.K = next.K - &change,
            Form::Conditioned => next = next.with_gain_change(&change, &estimate.whitening.centre),
        }
    }
    if let Some(rate) = rates.offset {
        next.b = next.b - &change(estimate.offset_gradient(), rate);
    }
    next
}

/// `curvature`, raised where it is not positive definite by about twice its most negative eigenvalue. That
/// eigenvalue is noise, so no direction can be known to be flatter.
fn convex(curvature: &LaneMatrix) -> LaneMatrix {
    let is_convex = |matrix: &LaneMatrix| LaneSet(matrix.cholesky(|_| F64x16::ZERO).1);
    let raised = |shift: F64x16| LaneMatrix::identity(curvature.rows).scaled(shift) + curvature;
    let mut result = curvature.clone();
    let mut left = !is_convex(curvature) & LaneSet(curvature.is_finite());
    let mut shift = curvature.norm() * LEAST_SHIFT;
    for _ in 0..SHIFT_DOUBLINGS {
        if left.count() == 0 {
            break;
        }
        let found = left & is_convex(&raised(shift));
        shift = shift * 2.0;
        result.replace(&found, &raised(shift));
        left = left & !found;
    }
    result
}

/// The step along `gradient` before any cap, in units of `sigma`.
fn propose(context: &LearnerContext, curvature: &LaneMatrix, gradient: LaneMatrix, rate: Rate) -> LaneMatrix {
    match rate {
        Rate::Fixed(rate) => gradient.scaled(F64x16::splat(rate / context.sigma())),
        _ => along(curvature, gradient, rate, F64x16::splat(context.settings.actor_step / context.sigma())),
    }
}

/// This `share` of a step whose length the curvature sets.
fn along(curvature: &LaneMatrix, gradient: LaneMatrix, rate: Rate, share: F64x16) -> LaneMatrix {
    if rate == Rate::Greedy {
        let root = curvature.cholesky(|_| F64x16::ZERO).0.lower_inverse();
        return (&root.transpose() * &(&root * &gradient)).scaled(share);
    }
    let size = curvature.spectral_norm();
    gradient.scaled(LaneSet::from_fn(|lane| size[lane] > 0.0).choose(share / size, F64x16::ZERO))
}

/// The conditioned actor's memory.
pub struct Actor {
    gain_pace: Pace,
    offset_pace: Pace,
    creep: Creep,
    /// `upsilon_uu`, averaged at the gain's pace: to divide by one noisy estimate would give heavy tails.
    curvature: LaneMatrix,
    last_e: LaneMatrix,
    /// The cap on `|e|`.
    radius: F64x16,
    /// The average cost before the last step in `b`.
    last_cost: F64x16,
    /// The whitening's memory under the first gain; 0 until that is known.
    first_memory: F64x16,
}

/// What one update rests on. Only the lanes that are `learning` are meaningful or remembered.
#[derive(Clone, Copy)]
struct StepInputs<'a> {
    context: &'a LearnerContext,
    estimate: &'a CriticEstimate,
    round: u64,
    averaging: Averaging,
    learning: LaneSet,
}

impl StepInputs<'_> {
    /// The share of a proposed `step` to take. A rate that the scenario gives is taken whole.
    fn share(self, pace: &mut Pace, step: &LaneMatrix, rate: Rate, growth: F64x16) -> F64x16 {
        pace.observe(step, self.round, self.averaging, self.learning, growth);
        if matches!(rate, Rate::Fixed(_)) { F64x16::ONE } else { pace.share() }
    }
}

impl Actor {
    pub fn new(context: &LearnerContext) -> Self {
        let Shape { m, k } = context.shape;
        Self {
            gain_pace: Pace::new(k, m),
            offset_pace: Pace::new(k, 1),
            creep: Creep::NONE,
            curvature: LaneMatrix::zeros(k, k),
            last_e: LaneMatrix::zeros(k, 1),
            radius: F64x16::splat(context.settings.offset_cap),
            last_cost: F64x16::splat(f64::INFINITY),
            first_memory: F64x16::ZERO,
        }
    }

    /// The next policies of the agents who are `learning`, and the length of their step in the offset.
    pub fn step(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        estimate: &CriticEstimate,
        policies: &Policies,
        learning: LaneSet,
        averaging: Averaging,
    ) -> (Policies, F64x16) {
        let rates = Rates::new(&context.settings, plan);
        let inputs = StepInputs { context, estimate, round: plan.round, averaging, learning };
        let curvature = convex(self.average_curvature(inputs));

        let mut next = policies.clone();
        let mut stride = F64x16::ZERO;
        if let Some(rate) = rates.offset {
            let e = propose(context, &curvature, estimate.offset_gradient(), rate);
            let taken = self.offset_share(inputs, &e, rate);
            stride = e.norm() * taken;
            next.b = next.b - &e.scaled(taken * context.sigma());
        }
        if let Some(rate) = rates.gain {
            let whitening = &estimate.whitening;
            let mut D =
                &propose(context, &curvature, estimate.gain_gradient(&policies.K), rate) * &whitening.factor;
            if context.shape.m > context.own_states() {
                restrain_mean_gain(context, whitening, stride, &mut D);
            }
            let taken = self.gain_share(inputs, &D, &policies.K, rate);
            let change = &D.scaled(taken * context.sigma()) * &whitening.whiten;
            next = next.with_gain_change(&change, &whitening.centre);
        }
        (next, stride)
    }

    fn average_curvature(&mut self, inputs: StepInputs) -> &LaneMatrix {
        let (known, share) = (self.curvature.norm(), self.gain_pace.share());
        let averaged = LaneSet::from_fn(|lane| inputs.averaging == Averaging::BySteps && known[lane] > 0.0);
        let kept = averaged.choose(share.map(|share| (1.0 - share).max(0.0)), F64x16::ZERO);
        let new = inputs.estimate.curvature();
        let average = (self.curvature.clone() - &new).scaled(kept) + &new;
        self.curvature.replace(&inputs.learning, &average);
        &self.curvature
    }

    fn gain_share(&mut self, inputs: StepInputs, D: &LaneMatrix, K: &LaneMatrix, rate: Rate) -> F64x16 {
        let StepInputs { context, estimate, .. } = inputs;
        let (memory, size) = (estimate.whitening.memory, D.norm());
        let wanted = inputs.share(&mut self.gain_pace, D, rate, F64x16::splat(GAIN_GROWTH));
        let unknown = LaneSet::from_fn(|lane| self.first_memory[lane] == 0.0);
        self.first_memory = (inputs.learning & unknown).choose(memory, self.first_memory);
        let gain_cap = context.settings.gain_cap;
        let cap = match inputs.averaging {
            Averaging::ByCritic | Averaging::NoNoise => model_confidence(estimate) * gain_cap,
            Averaging::BySteps => {
                let visible = curvature_snr(estimate, K, context.sigma()) * gain_cap;
                let safe = |lane: usize| {
                    within_margin(memory[lane], self.first_memory[lane], estimate.samples[lane])
                };
                F64x16::from_fn(|lane| visible[lane].min(safe(lane)))
            }
        };
        F64x16::from_fn(|lane| wanted[lane].min(cap[lane] / size[lane]))
    }

    fn offset_share(&mut self, inputs: StepInputs, e: &LaneMatrix, rate: Rate) -> F64x16 {
        let (agreement, size) = (e.dot(&self.last_e), e.norm());
        self.last_e.replace(&inputs.learning, e);
        let is_first_of_round = self.offset_pace.is_due(inputs.round);
        let wanted = inputs.share(&mut self.offset_pace, e, rate, self.creep.growth());
        let cost = inputs.estimate.whitening.cost_centre;
        // A frozen mean jumps between rounds, so the nested method must keep a stride in hand.
        let least =
            inputs.context.settings.offset_cap * if rate == Rate::Greedy { LEAST_RADIUS } else { 1.0 };
        let mut taken = F64x16::ZERO;
        for lane in inputs.learning.lanes() {
            let reversed = agreement[lane] < 0.0;
            if reversed {
                self.radius[lane] = (self.radius[lane] * RADIUS_SHRINKAGE).max(least);
            }
            let most = self.radius[lane] / size[lane];
            // Strides lengthen only while they pay, or a critic with a wrong sign would run away.
            let paid = cost[lane] < self.last_cost[lane];
            self.last_cost[lane] = cost[lane];
            if wanted[lane] > most && !reversed && paid {
                self.radius[lane] *= RADIUS_GROWTH;
            }
            taken[lane] = wanted[lane].min(most);
        }
        if is_first_of_round {
            let uncapped = LaneSet::from_fn(|lane| taken[lane] == wanted[lane]);
            self.creep.observe(self.offset_pace.trending() & uncapped, inputs.learning);
        }
        taken
    }

    /// After a fallback the next steps are smaller.
    pub fn shrink_steps(&mut self, context: &LearnerContext, fell: LaneSet) {
        self.gain_pace.slow_down(fell);
        for lane in fell.lanes() {
            self.radius[lane] =
                (self.radius[lane] * RADIUS_SHRINKAGE).max(LEAST_RADIUS * context.settings.offset_cap);
        }
    }

    pub fn save_or_load(&mut self, archive: &mut Archive) {
        self.gain_pace
            .save_or_load(archive, ["actor.gain_trend", "actor.gain_reversals", "actor.gain_round"]);
        self.offset_pace
            .save_or_load(archive, ["actor.offset_trend", "actor.offset_reversals", "actor.offset_round"]);
        self.creep.save_or_load(archive);
        archive.field("actor.curvature", &mut self.curvature.entries);
        archive.field("actor.last_offset_step", &mut self.last_e.entries);
        archive.field("actor.radius", &mut self.radius.0);
        archive.field("actor.last_cost", &mut self.last_cost.0);
        archive.field("actor.first_memory", &mut self.first_memory.0);
    }
}
