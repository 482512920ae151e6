//! What a team's learners need of the kernel: the average cost at every step, and a learner of the mean.
//!
//! A cost is quadratic, so its average cannot be forecast as the mean is. The blocks play each stretch once more, on the
//! same noise, before they play it for real.

use super::block::Block;
use super::constants::Kernel;
use super::frame::{Frame, Frames};
use super::population::Population;
use super::rollout::{Play, Rollout};
use super::scratch::{Room, SharedScratch, in_frame};
use super::signal::Signal;
use super::sums::fold_steps;
use crate::base::Archive;
use crate::learn::{MeanLearner, Means, PolicyChange};
use crate::numeric::lanes::{LaneSum, TILE};
use crate::numeric::reduce::Partial;
use crate::sim::clock::Part;

impl Kernel {
    /// As it starts; `None` unless the built-in learners are a team.
    pub(super) fn mean_learner(&self) -> Option<MeanLearner> {
        let (team, settings) = self.team.as_ref().zip(self.setup.team_settings())?;
        let common_sigma = self.setup.cohorts[0].game.terms().common_sigma;
        Some(MeanLearner::new(self.isa, team.environment, settings, common_sigma, team.mean.clone()))
    }
}

/// Adds the costs at each step to `sums`, and leaves the block where it was. It has entered the frame.
fn add_costs<P: Rollout>(
    kernel: &Kernel,
    block: &mut Block,
    frame: &Frame<P>,
    Room { block_state, trace, .. }: &mut Room<P>,
    common: &mut SharedScratch,
    sums: &mut [LaneSum],
) {
    let (weights, mut pass, n) = (block.weights(), block.noise.ahead(sums.len()), kernel.shape.n());
    for (start, sums) in (0..).step_by(TILE).zip(sums.chunks_mut(TILE)) {
        let draws = pass.tile(kernel, start, &mut common.draws);
        common.clock.lap(Part::Random);
        P::play(kernel, &Play { frame, start, draws }, block_state, &mut [], trace);
        fold_steps(kernel.isa, P::values(trace, &frame.origin).part(n..n + 1), &weights, sums);
        common.clock.lap(Part::Rollout);
    }
    pass.rewind();
}

impl Population {
    /// At each step of the stretch that is about to be played.
    pub(super) fn average_costs(&mut self, signal: &Signal, origins: &[f64]) -> Vec<f64> {
        let (kernel, cost) = (&self.kernel, self.step_cost() * signal.len as f64);
        let frames = &Frames::new(kernel, signal, origins)[0];
        let total = self.blocks.sum_groups(cost, &|group, scratch| {
            let (mut sums, mut partial) = (scratch.zeroed_sums(signal.len), Partial::zeros(0));
            for block in group {
                in_frame!(kernel, frames, block, scratch, |frame, room| {
                    add_costs(kernel, block, frame, room, &mut scratch.common, &mut sums[..signal.len]);
                });
            }
            scratch.add_totals(kernel.isa, sums, signal.len, &mut partial.sums);
            partial
        });
        total.sums.iter().map(|sum| sum / kernel.setup.agents() as f64).collect()
    }

    /// Shows the learner of the mean the stretch that has just been played.
    pub(super) fn teach_mean(&mut self, signal: &Signal) -> PolicyChange {
        let Some(learner) = &mut self.mean_learner else { return PolicyChange::default() };
        let (at, means) = (
            self.progress.at,
            Means { states: signal.states(0, signal.len + 1), actions: signal.actions(0) },
        );
        let change = learner.observe(self.kernel.setup.schedule.plan(at), at.within, means, &signal.costs);
        self.blocks.clock.lap(Part::Critic);
        change
    }

    /// Ends its evaluation, after the agents have ended theirs. Returns how often it fell back.
    pub(super) fn update_mean(&mut self) -> usize {
        let Some(learner) = &mut self.mean_learner else { return 0 };
        let fallbacks = learner.conclude(self.kernel.setup.schedule.plan(self.progress.at), &self.seen_means);
        self.follow_mean();
        fallbacks
    }

    /// Must be called whenever one of a team's learners has changed its part of the policies.
    pub(super) fn follow_mean(&mut self) {
        let Some(mean) = self.mean_learner.as_ref().map(MeanLearner::policy) else { return };
        self.blocks.map(Part::Actor, &|block| {
            if let Some(learner) = &block.learner {
                learner.follow(&mean, &mut block.policies);
            }
        });
    }

    /// Copies the learner of the mean into the progress, for a checkpoint.
    pub fn save_mean_learner(&mut self) {
        let Some(learner) = &mut self.mean_learner else { return };
        let saved = &mut self.progress.mean_learner;
        saved.clear();
        learner.save_or_load(&mut Archive::new(self.progress.at.within > 0, &mut |name, bytes| {
            saved.insert(
                name.into(),
                bytes.as_chunks().0.iter().map(|word| u32::from_le_bytes(*word)).collect(),
            );
        }));
    }

    /// Takes it back from a checkpoint's progress.
    pub fn load_mean_learner(&mut self) {
        let Some(learner) = &mut self.mean_learner else { return };
        let saved = std::mem::take(&mut self.progress.mean_learner);
        learner.save_or_load(&mut Archive::new(self.progress.at.within > 0, &mut |name, bytes| {
            for (word, stored) in
                bytes.as_chunks_mut().0.iter_mut().zip(saved.get(name).into_iter().flatten())
            {
                *word = stored.to_le_bytes();
            }
        }));
    }
}
