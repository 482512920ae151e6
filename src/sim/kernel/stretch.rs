//! One group's work in one stretch: play it, and look ahead through the next with the signal left out.

use super::ahead::look_ahead;
use super::block::Block;
use super::constants::Kernel;
use super::frame::{Frame, Frames};
use super::rollout::{Play, Rollout};
use super::rows::row_width;
use super::scratch::{Room, Scratch, SharedScratch, in_frame};
use super::signal::Signal;
use super::sums::{Recording, end_stretch, fold, record};
use crate::base::Shape;
use crate::learn::{EvaluationPlan, Means, Observation, Tile};
use crate::numeric::lanes::{F64x16, LaneSum, TILE};
use crate::numeric::reduce::Partial;
use crate::sim::clock::Part;
use crate::sim::schedule::Position;
use std::ops::Range;

/// One stretch as every group sees it.
pub struct Stretch<'a> {
    pub kernel: &'a Kernel,
    pub at: Position,
    pub plan: EvaluationPlan,
    pub signal: &'a Signal,
    /// For each cohort.
    pub frames: &'a [Frames<'a>],
    /// The steps of the stretch that are recorded.
    pub recorded: &'a [usize],
    /// Each cohort's mean state, more or less.
    pub reference: &'a [f64],
    pub follow: Follow<'a>,
}

/// Which states and actions are summed at every step.
#[derive(Clone, Copy)]
pub enum Follow<'a> {
    None,
    /// The free paths of the next stretch, which has this length and these frames.
    Ahead(usize, &'a [Frames<'a>]),
    /// Those that are played.
    Played,
}

/// The parts of one cohort's sums.
pub struct Parts<T> {
    /// Agents who fell back, and blocks in which a policy changed.
    pub changes: T,
    /// Each state entry and the cost, over the stretch. Blocks add only to the cost.
    pub totals: T,
    /// Each entry of the state at its end and of the last action, and that state's squared length.
    pub ends: T,
    pub rows: T,
    /// As [`Follow`] says, entry by entry.
    pub states: T,
    pub actions: T,
}

/// The lengths of the [`Parts`].
#[derive(Clone, Copy)]
pub struct StretchLayout([usize; 6]);

impl StretchLayout {
    pub fn width(self) -> usize {
        self.0.iter().sum()
    }

    pub fn split<T>(self, mut sums: &mut [T]) -> Parts<&mut [T]> {
        let [changes, totals, ends, rows, states, actions] =
            self.0.map(|len| sums.split_off_mut(..len).unwrap_or_default());
        Parts { changes, totals, ends, rows, states, actions }
    }
}

impl Stretch<'_> {
    fn followed_lengths(&self) -> [usize; 2] {
        match self.follow {
            Follow::None => [0, 0],
            Follow::Ahead(len, _) => self.kernel.free_lengths(len),
            Follow::Played => [self.kernel.shape.m, self.kernel.shape.k].map(|width| self.signal.len * width),
        }
    }

    pub fn layout(&self) -> StretchLayout {
        let (shape, [states, actions]) = (self.kernel.shape, self.followed_lengths());
        StretchLayout([
            2,
            shape.m + 1,
            shape.n() + 1,
            self.recorded.len() * row_width(shape),
            states,
            actions,
        ])
    }

    pub fn run(&self, group: &mut [Block], scratch: &mut Scratch) -> Partial {
        let (kernel, cohort, width) = (self.kernel, group[0].cohort, self.layout().width());
        let (followed, StretchLayout([changes, totals, ends, rows, ..])) =
            (self.followed_lengths(), self.layout());
        // What is followed has its own sums, in the precision of each block.
        let own = StretchLayout([changes, totals, ends, rows, 0, 0]);
        let (mut sums, mut kept) = (scratch.zeroed_sums(own.width()), Vec::new());
        let mut parts = own.split(&mut sums);
        group.iter().for_each(Block::prefetch);
        for block in group {
            in_frame!(kernel, self.frames[cohort], block, scratch, |frame, room| {
                self.play_block(block, frame, room, &mut scratch.common, &mut parts, &mut kept);
            });
            self.pause_learner(block, &mut scratch.common, parts.changes);
            if let Follow::Ahead(len, frames) = self.follow {
                look_ahead(kernel, block, &frames[cohort], len, scratch);
            }
        }
        let mut totals = Vec::with_capacity((cohort + 1) * width + 8);
        totals.resize(cohort * width, 0.0);
        scratch.add_totals(kernel.isa, sums, own.width(), &mut totals);
        let frames = if let Follow::Ahead(_, frames) = self.follow { frames } else { self.frames };
        scratch.add_followed(kernel, &frames[cohort], followed, &mut totals);
        scratch.common.clock.lap(Part::Reduction);
        Partial { sums: totals, kept }
    }

    /// The means that agents see at `count` steps from `first` on.
    fn seen_means(&self, first: usize, count: usize) -> &[f64] {
        if self.kernel.seen > 0 { self.signal.states(first, count) } else { &[] }
    }

    /// The block has entered the frame.
    fn play_block<P: Rollout>(
        &self,
        block: &mut Block,
        frame: &Frame<P>,
        Room { block_state, trace, followed }: &mut Room<P>,
        SharedScratch { draws, features, clock }: &mut SharedScratch,
        parts: &mut Parts<&mut [LaneSum]>,
        kept: &mut Vec<f64>,
    ) {
        let (kernel, weights, steps) = (self.kernel, block.weights(), self.signal.len);
        let (isa, shape @ Shape { m, .. }, n) = (kernel.isa, kernel.shape, kernel.shape.n());
        let (plan, reference) =
            (kernel.plan_for(block.cohort, self.plan), &self.reference[block.cohort * m..]);
        let first_kept = kept.len();
        kept.resize(first_kept + block.among_first(kernel.setup.tracked) * self.recorded.len() * n, 0.0);
        let followed =
            if let Follow::Played = self.follow { followed.join(block.agents, n) } else { &mut [] };
        let (mut pass, mut rows) = (block.noise.pass(steps), 0..0);
        block.path.clear();
        for start in (0..steps).step_by(TILE) {
            let draws = pass.tile(kernel, start, draws);
            let (len, means) = (draws.len, self.seen_means(start, draws.len + 1));
            clock.lap(Part::Random);

            P::play(kernel, &Play { frame, start, draws }, block_state, followed, trace);
            let played = P::values(trace, &frame.origin);
            clock.lap(Part::Rollout);

            rows = rows.end
                ..rows.end + self.recorded[rows.end..].iter().take_while(|&&t| t < start + len).count();
            if !rows.is_empty() {
                let sums = &mut parts.rows[rows.start * row_width(shape)..];
                let tile = Recording { played, start, first: &block.x.entries };
                record(isa, shape, tile, &self.recorded[rows.clone()], reference, &weights, sums);
                self.track(tile, rows.clone(), &mut kept[first_kept..]);
            }
            if kernel.setup.keeps_paths {
                (0..len).for_each(|t| block.path.extend((0..=n).map(|i| played.at(i, t))));
            }
            clock.lap(Part::Output);

            if let (Some(learner), Some(context)) =
                (&mut block.learner, &kernel.cohorts[block.cohort].context)
            {
                let mut tile = Tile { means, ..Tile::of_series(shape, len, played, draws.eta) };
                if kernel.team.is_some() {
                    (tile.team_actions, tile.team_costs) =
                        (self.signal.actions(start), &self.signal.costs[start..]);
                }
                let features = &mut features[block.cohort];
                learner.observe(
                    context,
                    plan,
                    &tile,
                    self.at.within + start as u64,
                    &block.policies,
                    features,
                );
                clock.lap(Part::Critic);
            }
        }
        pass.spend();
        let (played, last) = (P::values(trace, &frame.origin), (steps - 1) % TILE);
        let paid = P::widen(&block_state.paid) + frame.origin[n] * steps as f64;
        fold(isa, &[paid], &weights, &mut parts.totals[m..]);
        end_stretch(isa, shape, played, last, &mut block.x.entries, &weights, parts.ends);
        clock.lap(Part::Reduction);
    }

    /// Writes these `rows` of a block's tracked agents.
    fn track(&self, Recording { played, start, first }: Recording, rows: Range<usize>, tracked: &mut [f64]) {
        if tracked.is_empty() {
            return;
        }
        let n = self.kernel.shape.n();
        for (lane, agent) in tracked.chunks_exact_mut(self.recorded.len() * n).enumerate() {
            for row in rows.clone() {
                let step = self.recorded[row];
                let unrounded = |i| first.get(i).filter(|_| step == 0).map(|x: &F64x16| x[lane]);
                for i in 0..n {
                    agent[row * n + i] =
                        unrounded(i).unwrap_or_else(|| played.of_lane(i, step - start, lane));
                }
            }
        }
    }

    fn pause_learner(&self, block: &mut Block, scratch: &mut SharedScratch, changes: &mut [LaneSum]) {
        let (Some(learner), Some(context)) = (&mut block.learner, &self.kernel.cohorts[block.cohort].context)
        else {
            return;
        };
        let features = &mut scratch.features[block.cohort];
        let len = self.signal.len;
        let now = Observation {
            step: self.at.within + len as u64,
            x: &block.x,
            means: self.seen_means(len, 1),
            averages: Means::default(),
        };
        let change = learner.pause(
            context,
            self.kernel.plan_for(block.cohort, self.plan),
            now,
            &mut block.policies,
            features,
        );
        let counts = [change.fallbacks as f64, f64::from(change.changed)].map(F64x16::splat);
        fold(self.kernel.isa, &counts, &F64x16::from_fn(|lane| f64::from(lane == 0)), changes);
        scratch.clock.lap(Part::Critic);
    }
}
