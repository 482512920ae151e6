//! The blocks' part of a [`Forecast`](super::forecast::Forecast): their free paths, and how they answer the signal.

use super::block::Block;
use super::constants::Kernel;
use super::frame::{Frame, Frames};
use super::noise::Draws;
use super::rollout::{Play, Rollout};
use super::scratch::{Room, Scratch, SharedScratch, in_frame};
use super::sums::{Impulses, add_responses, fold};
use crate::numeric::lanes::{F64x16, LaneMatrix, TILE};
use crate::numeric::linalg::Matrix;
use crate::sim::clock::Part;
use crate::sim::schedule::STRETCH;

impl Kernel {
    /// The entries of an action that are followed.
    pub fn followed_actions(&self) -> usize {
        if self.feels_actions { self.shape.k } else { 0 }
    }

    /// A cohort's sums of free states, and of free actions, entry by entry, for a stretch of `len` steps.
    pub fn free_lengths(&self, len: usize) -> [usize; 2] {
        let ends = usize::from(self.seen > 0 && len > 0);
        [(len + ends) * self.shape.m, len * self.followed_actions()]
    }

    /// A cohort's sums in [`prime`]: free states, free actions, `L`, and the responses at each lag.
    pub fn primed_lengths(&self, len: usize) -> [usize; 4] {
        let [states, actions] = self.free_lengths(len);
        let response = (self.shape.m + self.followed_actions()) * (self.shape.m + self.seen);
        [states, actions, self.followed_actions() * self.seen, STRETCH * response]
    }
}

/// Follows the block through `len` steps under the held signal of these frames. The real pass has the same noise.
pub fn look_ahead(kernel: &Kernel, block: &mut Block, frames: &Frames, len: usize, scratch: &mut Scratch) {
    in_frame!(kernel, frames, block, scratch, |frame, room| roll(
        kernel,
        block,
        frame,
        len,
        room,
        &mut scratch.common
    ));
}

fn roll<P: Rollout>(
    kernel: &Kernel,
    block: &mut Block,
    frame: &Frame<P>,
    len: usize,
    Room { block_state, trace, followed }: &mut Room<P>,
    SharedScratch { draws: spare, clock, .. }: &mut SharedScratch,
) {
    let shape = kernel.shape;
    let followed = followed.join(block.agents, shape.m + kernel.followed_actions());
    let mut pass = block.noise.ahead(len);
    clock.lap(Part::Rollout);
    for start in (0..len).step_by(TILE) {
        let play = &Play { frame, start, draws: pass.tile(kernel, start, spare) };
        clock.lap(Part::Random);
        if kernel.feels_actions {
            P::play(kernel, play, block_state, followed, trace);
        } else {
            P::coast(kernel, play, block_state, followed);
        }
        clock.lap(Part::Rollout);
    }
    pass.rewind();
    if kernel.seen > 0 {
        // Agents see the mean after the last step too. Where they go from there does not matter.
        P::coast(
            kernel,
            &Play { frame, start: len, draws: Draws::in_rows(shape, spare, 1) },
            block_state,
            followed,
        );
    }
}

/// After policies change: a group's sums for a new forecast of `len` steps.
pub fn prime(
    kernel: &Kernel,
    group: &mut [Block],
    frames: &[Frames],
    len: usize,
    scratch: &mut Scratch,
) -> Vec<f64> {
    let (m, cohort, lengths) = (kernel.shape.m, group[0].cohort, kernel.primed_lengths(len));
    let (game, plant) = (&kernel.setup.cohorts[cohort].game, &kernel.cohorts[cohort].plant);
    let pushes = [&game.terms().A_bar, &game.terms().B_bar, &game.terms().common_noise_cov];
    let is_pushed = kernel.seen > 0 || pushes.iter().any(|matrix| matrix.amax() > 0.0);

    // Far below the rounding. Without a reach the states' units are unknown, and may differ widely.
    let unit = |cohort: usize, i: usize| Some(kernel.cohorts[cohort].single.as_ref()?.1.states[i]);
    let negligible = &Matrix::from_fn(m, m + kernel.seen, |i, j| {
        let source = if j < m { cohort } else { j / m - 1 };
        unit(cohort, i).zip(unit(source, j % m)).map_or(1e-22, |(state, input)| 1e-9 * state / input)
    });

    let (mut sums, mut used) = (scratch.zeroed_sums(lengths[2] + lengths[3]), 0);
    let (mean_gains, responses) = sums[..lengths[2] + lengths[3]].split_at_mut(lengths[2]);
    for block in group {
        look_ahead(kernel, block, &frames[cohort], len, scratch);
        let policies = &block.policies;
        fold(kernel.isa, &policies.L.entries, &block.weights(), mean_gains);
        if is_pushed {
            let per_mean = &LaneMatrix::splat(&-&game.terms().B) * &policies.L;
            let impulse = |i, j| if j < m { F64x16::splat(f64::from(i == j)) } else { per_mean[(i, j - m)] };
            let impulses = Impulses {
                closed_loop: LaneMatrix::from_fn(m, m, |i, j| plant.closed_loop(&policies.K, i, j)),
                negligible,
                first: LaneMatrix::from_fn(m, m + kernel.seen, impulse),
                action_per_state: policies
                    .K
                    .part(0..kernel.followed_actions(), 0..m)
                    .scaled(F64x16::splat(-1.0)),
            };
            add_responses(kernel.isa, impulses, &block.weights(), responses, &mut used);
            scratch.common.clock.lap(Part::Reduction);
        }
    }
    let mut totals = vec![0.0; cohort * lengths.iter().sum::<usize>()];
    scratch.add_followed(kernel, &frames[cohort], kernel.free_lengths(len), &mut totals);
    scratch.add_totals(kernel.isa, sums, lengths[2] + used, &mut totals);
    totals
}
