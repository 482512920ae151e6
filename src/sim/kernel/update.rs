//! The end of an evaluation: every learner's update, and the nested method's move of the mean.

use super::mean::Mean;
use super::population::Population;
use super::response::{Answer, BROKEN, COUNTS, EvaluationEnd, FALLBACKS, Response};
use super::setup::Learning;
use crate::base::{Fault, Shape};
use crate::learn::{Estimates, EvaluationPlan, Experience, Learner, LearnerError, Means, Update};
use crate::numeric::reduce::Partial;
use crate::sim::clock::Part;

/// What an evaluation has found.
#[derive(Debug)]
pub struct Evaluation {
    pub index: u64,
    pub round: u64,
    pub end_step: u64,
    /// Each cohort's mean state and cost, averaged over the evaluation.
    pub averages: Vec<f64>,
    pub fallbacks: u64,
    /// Each cohort's mean state and mean action, if the nested method held them during it.
    pub frozen: Option<(Vec<f64>, Vec<f64>)>,
    /// For each tracked agent, `upsilon` and `h`; empty if nobody learns.
    pub critics: Vec<f64>,
    /// Agents whose new policy is not finite.
    pub broken: u64,
}

/// Why a [`Learner`] gave no next policies.
#[derive(Debug)]
pub enum UpdateError {
    Failed(LearnerError),
    Unfit(Fault),
}

impl Population {
    /// Ends an evaluation: updates the policies and, at the end of a nested round, the frozen mean.
    pub fn conclude(&mut self, outside: Option<&mut (dyn Learner + '_)>) -> Result<Evaluation, UpdateError> {
        let (at, m) = (self.progress.at, self.kernel.shape.m);
        let averages: Vec<_> =
            self.progress.evaluation_totals.iter().map(|total| total / at.within as f64).collect();
        let states: Vec<_> =
            averages.chunks_exact(m + 1).flat_map(|average| &average[..m]).copied().collect();
        let anyone_learns = self.setup().starts.iter().any(|start| !matches!(start.learning, Learning::Off));
        let responses = if anyone_learns { self.update(&states, outside)? } else { Partial::zeros(COUNTS) };

        let fallbacks = responses.sums[FALLBACKS] as u64 + self.update_mean() as u64;
        self.progress.fallbacks += fallbacks;
        let evaluation = Evaluation {
            index: at.evaluation,
            round: at.round,
            end_step: at.step,
            averages,
            fallbacks: std::mem::take(&mut self.progress.evaluation_fallbacks) + fallbacks,
            frozen: self.progress.mean.frozen().map(|(states, actions)| (states.into(), actions.into())),
            critics: responses.kept,
            broken: responses.sums[BROKEN] as u64,
        };
        self.move_on(&responses.sums[COUNTS..]);
        Ok(evaluation)
    }

    /// The totals of each pooling pass, for each cohort.
    fn pool(&mut self, plan: EvaluationPlan, cost: f64) -> Vec<Vec<Vec<f64>>> {
        let kernel = &self.kernel;
        let mut pooled = vec![Vec::new(); kernel.cohorts.len()];
        for (cohort, totals) in pooled.iter_mut().enumerate() {
            let Some(context) = &kernel.cohorts[cohort].context else { continue };
            for _ in 0..context.pooling_passes() {
                let pass = self.blocks.sum(Part::Actor, cost, 0, &|block, partial| {
                    if let Some(learner) = block.learner.as_mut().filter(|_| block.cohort == cohort) {
                        partial.add(&learner.pool(
                            context,
                            kernel.plan_for(cohort, plan),
                            &block.policies,
                            totals,
                        ));
                    }
                });
                totals.push(pass.sums);
            }
        }
        pooled
    }

    /// Every agent's update, given each cohort's average state. Returns the sums of the responses.
    fn update(
        &mut self,
        averages: &[f64],
        outside: Option<&mut (dyn Learner + '_)>,
    ) -> Result<Partial, UpdateError> {
        let plan = self.setup().schedule.plan(self.progress.at);
        let cost = 5_000.0 + (self.kernel.shape.features() as f64).powi(3);
        let width = COUNTS + self.kernel.cohorts.len() * self.kernel.shape.n();
        let pooled = self.pool(plan, cost);
        let played: Vec<_> =
            self.progress.action_totals.iter().map(|total| total / plan.steps as f64).collect();
        let (states, actions) = self.progress.mean.frozen().unwrap_or((averages, &played));
        let means = Means { states, actions };
        let ending =
            EvaluationEnd { kernel: &self.kernel, plan, seen_means: &self.seen_means, means, averages };
        let Some(learner) = outside else {
            return Ok(self.blocks.sum(Part::Actor, cost, width, &|block, partial| {
                let response = ending.respond(block, &pooled);
                ending.add(block, &response, partial);
            }));
        };

        let responses = self.blocks.map(Part::Actor, &|block| ending.respond(block, &pooled));
        let (mut experience, mut policies) = (self.experience(plan, means, &responses), self.policies());
        // Only the nested method needs them, and a pass over all paths is slow.
        let wants_centres = self.setup().keeps_paths && self.progress.mean.frozen().is_some();
        let row_len = if wants_centres { experience.agents * experience.states } else { 0 };
        let path_centres = &self.paths.centres(row_len, plan.settle as usize);
        let paths = std::mem::take(&mut self.paths);
        (experience.x, experience.u, experience.cost, experience.mean) =
            (paths.x, paths.u, paths.cost, paths.mean);
        let own = self.own_agents();
        // A rank may hold no agents.
        if !own.is_empty() {
            learner.update(&mut experience, &mut policies).map_err(UpdateError::Failed)?;
        }
        let answer = Answer { policies: &policies, estimates: learner.estimates(), path_centres };
        if !own.is_empty() {
            let origin = format!("the learner, after evaluation {}", plan.evaluation);
            answer.check(&origin, &self.kernel, own.clone().count()).map_err(UpdateError::Unfit)?;
        }
        let firsts: Vec<_> = self.blocks.iter().map(|block| block.first).collect();
        Ok(self.blocks.sum(Part::Actor, 1_000.0, width, &|block, partial| {
            let mut response = responses[firsts.partition_point(|&first| first < block.first)].clone();
            if ending.kernel.setup.starts[block.cohort].learning.has_outside_actor() {
                ending.follow(block, &mut response, own.start, &answer);
            }
            ending.add(block, &response, partial);
        }))
    }

    /// All but the paths.
    fn experience(&self, plan: EvaluationPlan, means: Means, responses: &[Response]) -> Experience {
        let mut critic = Estimates::default();
        if self.setup().starts.iter().any(|start| matches!(start.learning, Learning::BuiltInCritic(_))) {
            for (block, response) in self.blocks.iter().zip(responses) {
                block.keep(u64::MAX, &[&response.upsilon.entries], &mut critic.upsilon);
                block.keep(u64::MAX, &[&response.h.entries], &mut critic.h);
                block.keep(u64::MAX, &[&response.centre.entries], &mut critic.centre);
            }
        }
        Experience {
            agents: self.own_agents().count(),
            states: self.kernel.shape.m,
            actions: self.kernel.shape.k,
            types: self
                .blocks
                .iter()
                .flat_map(|block| std::iter::repeat_n(block.cohort, block.agents))
                .collect(),
            round: plan.round,
            evaluation: plan.evaluation,
            steps: plan.steps,
            settle: plan.settle,
            gain_is_due: plan.update != Update::Offset,
            offset_is_due: plan.update != Update::Gain,
            mean_states: means.states.into(),
            mean_actions: means.actions.into(),
            critic,
            ..Experience::default()
        }
    }

    /// To the next evaluation. `responses` holds each cohort's sums of where its agents' states and actions settle.
    fn move_on(&mut self, responses: &[f64]) {
        let (setup, progress, Shape { m, k }) = (&self.kernel.setup, &mut self.progress, self.kernel.shape);
        let (at, schedule) = (progress.at, &setup.schedule);
        for (total, term) in progress.round_totals.iter_mut().zip(&mut progress.evaluation_totals) {
            *total += std::mem::take(term);
        }
        progress.action_totals.fill(0.0);
        progress.at = schedule.next_evaluation(at);
        progress.mean.forget_forecast();
        let round_is_over = progress.at.round > at.round;
        if round_is_over || schedule.is_finished(progress.at) {
            let steps = (at.phase * schedule.steps_in(at.round) + at.within) as f64;
            progress.last_round = progress.round_totals.iter().map(|total| total / steps).collect();
        }
        if !round_is_over {
            return;
        }
        progress.round_totals.fill(0.0);
        let Mean::Frozen { states, actions } = &mut progress.mean else { return };
        let frozen = states.chunks_exact_mut(m).zip(actions.chunks_exact_mut(k));
        for (((state, action), sums), cohort) in frozen.zip(responses.chunks_exact(m + k)).zip(&setup.cohorts)
        {
            for (frozen, sum) in state.iter_mut().chain(action).zip(sums) {
                *frozen += schedule.damping.at(at.round) * (sum / cohort.agents as f64 - *frozen);
            }
        }
    }
}
