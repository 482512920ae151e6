//! What one block makes of an evaluation, by its own learners or by one from outside.

use super::block::Block;
use super::constants::Kernel;
use crate::base::{Fault, PolicyProfile, Shape};
use crate::learn::{Conclusion, Estimates, EvaluationPlan, Means, Observation, Policies};
use crate::numeric::lanes::{F64x16, LaneMatrix};
use crate::numeric::linalg::Matrix;
use crate::numeric::reduce::Partial;

/// What a block's agents make of an evaluation.
#[derive(Clone)]
pub struct Response {
    /// In the population's [`critic_width`](crate::sim::Setup::critic_width).
    pub upsilon: LaneMatrix,
    pub h: LaneMatrix,
    /// Where each agent's state and action settle.
    pub centre: LaneMatrix,
    action: LaneMatrix,
    fallbacks: usize,
}

/// The sums of all responses: the two counts, and then each cohort's centres and actions.
pub const FALLBACKS: usize = 0;
pub const BROKEN: usize = 1;
pub const COUNTS: usize = 2;

/// What every block is told at the end of an evaluation.
pub struct EvaluationEnd<'a> {
    pub kernel: &'a Kernel,
    pub plan: EvaluationPlan,
    /// As in [`Observation`].
    pub seen_means: &'a [f64],
    pub means: Means<'a>,
    /// Each cohort's average state, also if its mean was frozen.
    pub averages: &'a [f64],
}

fn splat_column(values: &[f64]) -> LaneMatrix {
    LaneMatrix::splat(&Matrix::from_column_slice(values.len(), 1, values))
}

impl EvaluationEnd<'_> {
    fn resting_action(&self, policies: &Policies, centre: &LaneMatrix) -> LaneMatrix {
        let seen = splat_column(&self.means.states[..self.kernel.seen]);
        policies.b.clone() - &(&policies.K * centre) - &(&policies.L * &seen)
    }

    /// A critic on `(x, u)` has zeros for the means that other cohorts' critics see.
    fn widened(&self, estimate: &LaneMatrix) -> LaneMatrix {
        let (m, width) = (self.kernel.shape.m, self.kernel.setup.critic_width());
        let missing = width - estimate.rows;
        let source = |i: usize| if i < m { Some(i) } else { i.checked_sub(missing).filter(|&i| i >= m) };
        let columns = if estimate.columns == 1 { 1 } else { width };
        LaneMatrix::from_fn(width, columns, |i, j| {
            source(i).zip(source(j)).map_or(F64x16::ZERO, |at| estimate[at])
        })
    }

    /// Updates the block's policies, if its actor is built in.
    pub fn respond(&self, block: &mut Block, pooled: &[Vec<Vec<f64>>]) -> Response {
        let (cohort, Shape { m, k }) = (block.cohort, self.kernel.shape);
        let played = block.policies.clone();
        let conclusion = match (&mut block.learner, &self.kernel.cohorts[cohort].context) {
            (Some(learner), Some(context)) => {
                let now = Observation {
                    step: self.plan.steps,
                    x: &block.x,
                    means: self.seen_means,
                    averages: self.means,
                };
                learner.conclude(
                    context,
                    self.kernel.plan_for(cohort, self.plan),
                    now,
                    &pooled[cohort],
                    &mut block.policies,
                )
            }
            _ => {
                let unknown = |columns| LaneMatrix::from_fn(m + k, columns, |_, _| F64x16::splat(f64::NAN));
                let centre = splat_column(&self.averages[cohort * m..][..m]);
                Conclusion {
                    upsilon: unknown(m + k),
                    h: unknown(1),
                    centre,
                    centre_is_new: false,
                    fallbacks: 0,
                }
            }
        };
        let Conclusion { upsilon, h, centre, centre_is_new, fallbacks } = conclusion;
        let action = self.resting_action(if centre_is_new { &block.policies } else { &played }, &centre);
        Response { upsilon: self.widened(&upsilon), h: self.widened(&h), centre, action, fallbacks }
    }

    pub fn add(&self, block: &Block, response: &Response, partial: &mut Partial) {
        let (real, finite) = (block.real(), block.policies.is_finite());
        partial.sums[FALLBACKS] += response.fallbacks as f64;
        partial.sums[BROKEN] += finite[..block.agents].iter().filter(|finite| !**finite).count() as f64;
        let own = &mut partial.sums[COUNTS + block.cohort * self.kernel.shape.n()..];
        for (sum, term) in own.iter_mut().zip(response.centre.entries.iter().chain(&response.action.entries))
        {
            *sum += term.sum(&real);
        }
        block.keep(
            self.kernel.setup.tracked,
            &[&response.upsilon.entries, &response.h.entries],
            &mut partial.kept,
        );
    }

    /// Takes an outside learner's answer for the agents from `first` on, and the centres of their paths.
    pub fn follow(&self, block: &mut Block, response: &mut Response, first: u64, answer: &Answer) {
        let (m, width) = (self.kernel.shape.m, response.h.rows);
        if !answer.path_centres.is_empty() {
            response.centre = block.gather(answer.path_centres, first, m, 1);
            response.action = self.resting_action(&block.policies, &response.centre);
        }
        block.take_policies(answer.policies, first);
        if let Some(Estimates { upsilon, h, centre }) = answer.estimates {
            let n = h.len() / answer.policies.agents;
            response.centre = block.gather(centre, first, m, 1);
            response.action = self.resting_action(&block.policies, &response.centre);
            if n == width || n == self.kernel.shape.n() {
                response.upsilon = self.widened(&block.gather(upsilon, first, n, n));
                response.h = self.widened(&block.gather(h, first, n, 1));
            }
        }
    }
}

/// What came of calling an outside learner.
pub struct Answer<'a> {
    pub policies: &'a PolicyProfile,
    pub estimates: Option<&'a Estimates>,
    pub path_centres: &'a [f64],
}

impl Answer<'_> {
    pub fn check(&self, origin: &str, kernel: &Kernel, agents: usize) -> Result<(), Fault> {
        if let Some(Estimates { upsilon, h, centre }) = self.estimates {
            let n = h.len() / agents;
            if (upsilon.len(), h.len(), centre.len()) != (agents * n * n, agents * n, agents * kernel.shape.m)
            {
                let cause = "with h and centre, it must have one part for each agent";
                return Err(crate::base::unfit(origin, "upsilon", "has the wrong shape", cause));
            }
        }
        self.policies.check_for(origin, agents, kernel.shape, kernel.cohorts.len(), None)
    }
}
