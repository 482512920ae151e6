//! What a team's learners need of the kernel: the average cost at every step, and a learner of the mean.
//!
//! A cost is quadratic, so its average cannot be forecast as the mean is. The blocks play each stretch once more, on the
//! same noise, before they play it for real.

use super::block::Block;
use super::constants::Kernel;
use super::frame::{Frame, Frames};
use super::population::Population;
use super::rollout::{Play, Rollout};
use super::scratch::Scratch;
use super::signal::Signal;
use super::sums::fold;
use crate::base::Archive;
use crate::learn::{MeanLearner, Means, PolicyChange};
use crate::numeric::lanes::{LaneSum, TILE};
use crate::numeric::reduce::Partial;
use crate::sim::clock::Part;
use rayon::prelude::*;

impl Kernel {
    /// As it starts; `None` unless the built-in learners are a team.
    pub(super) fn mean_learner(&self) -> Option<MeanLearner> {
        let (team, settings) = self.team.as_ref().zip(self.setup.team_settings())?;
        let common_sigma = self.setup.cohorts[0].game.terms().common_sigma;
        Some(MeanLearner::new(self.isa, team.environment, settings, common_sigma, team.mean.clone()))
    }
}

/// Adds the block's costs at each step to `sums`, and leaves it where it was. A team sees the mean, so it moves in `f64`.
fn add_costs(
    kernel: &Kernel,
    block: &mut Block,
    frame: &Frame<f64>,
    signal: &Signal,
    Scratch { double: room, common, .. }: &mut Scratch,
    sums: &mut [LaneSum],
) {
    frame.enter(kernel, block, None, &mut room.block_state);
    let (weights, mut pass) = (block.weights(), block.noise.ahead(kernel.shape, signal.len));
    for start in (0..signal.len).step_by(TILE) {
        let draws = pass.tile(kernel, start, &mut common.draws);
        common.clock.lap(Part::Random);
        let (means, explorations) = (signal.states(start, draws.len), signal.explorations(start));
        frame.answer(kernel, &block.policies, means, explorations, &mut room.block_state);
        let play = Play { plant: frame.plant, forcing: &frame.forcing, start, draws, followed: None };
        f64::play(kernel.isa, kernel.shape, play, &mut room.block_state, &mut room.trace);
        fold(kernel.isa, &room.trace[kernel.shape.n()][..draws.len], &weights, &mut sums[start..]);
        common.clock.lap(Part::Rollout);
    }
    pass.rewind();
}

impl Population {
    /// At each step of the stretch that is about to be played.
    pub(super) fn average_costs(&mut self, signal: &Signal, origins: &[f64]) -> Vec<f64> {
        let (kernel, cost) = (&self.kernel, self.step_cost() * signal.len as f64);
        let frame = &Frames::new(kernel, signal, origins)[0].double;
        let total = self.blocks.sum_groups(cost, &|group, scratch| {
            let (mut sums, mut partial) = (scratch.zeroed_sums(signal.len), Partial::zeros(0));
            group.iter_mut().for_each(|block| add_costs(kernel, block, frame, signal, scratch, &mut sums));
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
        self.blocks.serial.lap(Part::Critic);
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
        self.blocks.par_iter_mut().for_each(|block| {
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
