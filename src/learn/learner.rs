//! A block's actor-critics through an evaluation: settle, learn the value, then step.

use super::actor::{Actor, Move, plain_step, suspect};
use super::features::{Desk, read_back, tabulate};
use super::fence::Fence;
use super::lstd::{Lstd, Plan};
use super::paper::{Paper, Work};
use super::survey::{Frame, Survey};
use super::{Critic, CriticKind, Estimate, Form, Policies, Settings, Tile, Visit, gtd, td0};
use crate::lanes::{Batch, Isa, Mask, Shape, Wide};
use bytemuck::cast_slice_mut;

/// What all learners have in common.
pub struct School {
    pub(super) isa: Isa,
    pub(super) shape: Shape,
    pub(super) sigma: f64,
    pub(super) settings: Settings,
    pub(super) plan: Plan,
}

impl School {
    pub fn new(isa: Isa, shape: Shape, sigma: f64, settings: Settings) -> Self {
        Self { isa, shape, sigma, settings, plan: Plan::new(shape, isa.simd) }
    }

    /// LSTD's answer does not depend on the basis, and plain monomials let it share sums.
    pub(super) fn centred(&self) -> bool {
        self.settings.critic != CriticKind::Lstd
    }
}

/// The plan of one evaluation.
#[derive(Debug, Clone, Copy)]
pub struct Lesson {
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
    survey: Survey,
    frame: Frame,
    cost_bound: Wide,
    evaluator: Evaluator,
    /// The paper's form has none.
    safeguards: Option<(Actor, Fence)>,
}

impl Learner {
    pub fn new(school: &School, first: &Policies, agents: usize) -> Self {
        let (shape, settings) = (school.shape, &school.settings);
        let evaluator = match (settings.critic, settings.form) {
            (CriticKind::Lstd, _) => Evaluator::Conditioned(Box::new(Lstd::new(shape))),
            (_, Form::Paper) => Evaluator::Paper(Box::new(Paper::new(shape))),
            (CriticKind::Td0, _) => Evaluator::Conditioned(Box::new(td0::critic(shape))),
            (CriticKind::Gtd, _) => Evaluator::Conditioned(Box::new(gtd::critic(shape))),
        };
        let safeguards = || (Actor::new(shape, settings.offset_cap), Fence::new(first));
        Self {
            agents,
            survey: Survey::new(shape.m),
            frame: Frame::blank(shape.m),
            cost_bound: Wide::ZERO,
            evaluator,
            safeguards: (settings.form == Form::Conditioned).then(safeguards),
        }
    }

    /// Learns from a tile that begins at step `start` of the evaluation.
    pub fn observe(
        &mut self,
        school: &School,
        lesson: Lesson,
        tile: &Tile,
        start: u64,
        policies: &Policies,
        desk: &mut Desk,
    ) {
        if let (Some((_, fence)), true) = (&mut self.safeguards, start == 0 && lesson.new_problem) {
            fence.expect_a_jump(policies);
        }
        let (warm, end) = (lesson.settle / 4, start + tile.len as u64);
        let within = |step: u64| (step.clamp(start, end) - start) as usize;
        let surveyed = within(warm)..within(lesson.settle);
        if !surveyed.is_empty() {
            self.survey.observe(school.isa, tile, surveyed, start <= warm);
            if lesson.settle <= end {
                self.frame = self.survey.frame(lesson.settle - warm);
                self.survey.moments().fill(Wide::ZERO);
                if let Evaluator::Conditioned(critic) = &mut self.evaluator {
                    critic.begin(school, &self.frame, policies);
                }
                if lesson.new_problem {
                    self.cost_bound = school.settings.cost_bound.map_or(self.frame.cost_centre, Wide::splat);
                }
            }
        }
        let (steps, done) = (within(lesson.settle)..tile.len, start.saturating_sub(lesson.settle));
        match &mut self.evaluator {
            _ if steps.is_empty() => {}
            Evaluator::Conditioned(critic) => {
                let moments = self.survey.moments();
                tabulate(school.isa, school.shape, &self.frame, tile, steps, school.centred(), desk, moments);
                critic.observe(school, desk, done, lesson.steps - lesson.settle);
            }
            Evaluator::Paper(critic) => {
                critic.observe(&Work { school, tile, steps, done, bound: &self.cost_bound })
            }
        }
    }

    /// Ends a stretch at state `x`. Returns how many agents fell back to an earlier policy.
    pub fn pause(&mut self, school: &School, desk: &mut Desk, x: &Batch, policies: &mut Policies) -> usize {
        if let Evaluator::Conditioned(critic) = &mut self.evaluator {
            critic.clear_desk(school, desk);
        }
        let Some((actor, fence)) = &mut self.safeguards else { return 0 };
        let fell = fence.patrol(x, policies, self.agents);
        actor.chasten(&fell, school.settings.offset_cap);
        fell.iter().filter(|&&fell| fell).count()
    }

    /// Ends an evaluation and updates the policies. Returns the estimate, and how many fell back.
    pub fn conclude(
        &mut self,
        school: &School,
        lesson: Lesson,
        step: Move,
        x: &Batch,
        policies: &mut Policies,
    ) -> (Estimate, usize) {
        let (steps, frame) = (lesson.steps - lesson.settle, self.frame.clone());
        let mut estimate = match &mut self.evaluator {
            Evaluator::Conditioned(critic) => {
                let moments = self.survey.moments();
                read_back(school, &critic.conclude(school), frame, moments, steps as f64, &policies.K)
            }
            Evaluator::Paper(critic) => critic.conclude(school.shape, steps, frame),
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
        let (next, stride) = actor.step(school, &estimate, policies, step, &learning);
        let moving = both(learning, next.is_finite());
        critic.remember(&estimate, policies, &both(moving, not(suspect)));
        let failed = both(tried, not(moving));
        fence.fall_back(&failed, policies);
        actor.chasten(&failed, school.settings.offset_cap);
        let reach =
            |lane: usize| if moving[lane] { 2.0 * stride[lane] * estimate.frame.memory[lane] } else { 0.0 };
        estimate.frame.centre =
            fence.move_on(policies, &estimate.frame, x, Wide::from_fn(reach) + school.settings.fence);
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
            self.survey.visit(visit);
            self.frame.visit(visit);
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
