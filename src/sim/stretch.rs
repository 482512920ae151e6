//! One group's work in one stretch: play it, and look ahead through the next with the signal left out.

use super::block::Block;
use super::clock::Stage;
use super::coupling::forcing_width;
use super::engine::{Engine, Scratch};
use super::forecast::look_ahead;
use super::plant::Movers;
use super::rollout::play;
use super::rows::{RowSums, row_width};
use super::schedule::Position;
use super::signal::Signal;
use super::sums::{fold, record};
use crate::base::Shape;
use crate::lanes::{F64x16, LaneMatrix, LaneSum, TILE};
use crate::learn::{EvaluationPlan, Observation, Tile};
use crate::reduce::Partial;

/// One stretch as every group sees it.
pub struct Stretch<'a> {
    pub engine: &'a Engine,
    pub at: Position,
    pub plan: EvaluationPlan,
    pub signal: &'a Signal,
    /// For each cohort, what the signal does to it.
    pub forcing: &'a [Vec<f64>],
    /// The steps of the stretch that are recorded.
    pub recorded: &'a [usize],
    /// Each cohort's mean state, more or less.
    pub reference: &'a [f64],
    pub follow: Follow,
}

/// Which states and actions are summed at every step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Follow {
    None,
    /// The free paths of the next stretch, which has this length.
    Ahead(usize),
    /// Those that are played.
    Played,
}

/// The parts of one cohort's sums.
pub struct Parts<T> {
    /// Agents who fell back, and blocks in which a policy changed.
    pub changes: T,
    /// Each state entry and the cost, over the stretch.
    pub totals: T,
    /// Each state entry at its end, and the end's squared length.
    pub ends: T,
    pub rows: T,
    /// As [`Follow`] says.
    pub states: T,
    pub actions: T,
}

/// The lengths of the [`Parts`].
#[derive(Clone, Copy)]
pub struct Layout([usize; 6]);

impl Layout {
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
    pub fn layout(&self) -> Layout {
        let shape @ Shape { m, k } = self.engine.shape;
        let [states, actions] = match self.follow {
            Follow::None => [0, 0],
            Follow::Ahead(len) => self.engine.free_lengths(len),
            Follow::Played => [self.signal.len * m, self.signal.len * k],
        };
        Layout([2, m + 1, m + 1, self.recorded.len() * row_width(shape), states, actions])
    }

    pub fn run(&self, group: &mut [Block], scratch: &mut Scratch) -> Partial {
        let (layout, cohort) = (self.layout(), group[0].cohort);
        let (mut sums, mut kept) = (scratch.zeroed_sums(layout.width()), Vec::new());
        let mut parts = layout.split(&mut sums);
        for block in group {
            self.play_block(block, scratch, &mut parts, &mut kept);
            self.pause_learner(block, scratch, parts.changes);
            if let Follow::Ahead(len) = self.follow {
                look_ahead(self.engine, block, len, scratch, [parts.states, parts.actions]);
            }
        }
        Partial { sums: scratch.totals(self.engine.isa, sums, layout.width(), cohort * layout.width()), kept }
    }

    /// The means that agents see at `count` steps from `first` on.
    fn seen_means(&self, first: usize, count: usize) -> &[f64] {
        if self.engine.seen > 0 { self.signal.states(first, count) } else { &[] }
    }

    fn play_block(
        &self,
        block: &mut Block,
        scratch: &mut Scratch,
        parts: &mut Parts<&mut [LaneSum]>,
        kept: &mut Vec<f64>,
    ) {
        let (engine, weights) = (self.engine, block.weights());
        let (isa, shape @ Shape { m, k }) = (engine.isa, engine.shape);
        let first_kept = kept.len();
        kept.resize(
            first_kept + block.among_first(engine.setup.tracked) * self.recorded.len() * (m + k),
            0.0,
        );
        let mut totals = LaneMatrix::zeros(m + 1, 1);
        block.path.clear();
        for start in (0..self.signal.len).step_by(TILE) {
            let len = TILE.min(self.signal.len - start);
            scratch.draw(engine, &mut block.streams, len);
            self.play_tile(block, scratch, start, &mut totals.entries);
            self.learn_from_tile(block, scratch, start);
            let tile = &scratch.tile;
            if self.follow == Follow::Played {
                fold(isa, &tile.x[..len * m], &weights, &mut parts.states[start * m..]);
                fold(isa, &tile.u[..len * k], &weights, &mut parts.actions[start * k..]);
                scratch.clock.lap(Stage::Reduction);
            }
            self.record_tile(block, tile, start, parts.rows, &mut kept[first_kept..]);
            if engine.setup.keeps_paths {
                (0..len)
                    .for_each(|t| block.path.extend(state_and_action(shape, tile, t).chain([&tile.cost[t]])));
            }
            scratch.clock.lap(Stage::Output);
        }
        fold(isa, &totals.entries, &weights, parts.totals);
        fold(isa, &block.x.entries, &weights, parts.ends);
        fold(isa, &[block.x.dot(&block.x)], &weights, &mut parts.ends[m..]);
        scratch.clock.lap(Stage::Reduction);
    }

    fn play_tile(&self, block: &mut Block, scratch: &mut Scratch, start: usize, totals: &mut [F64x16]) {
        let (Engine { isa, shape, cohorts, .. }, Scratch { tile, noise, offsets, clock, .. }) =
            (self.engine, scratch);
        let means = self.seen_means(start, tile.len + 1);
        tile.means.clear();
        tile.means.extend_from_slice(means);
        if start == 0 || !means.is_empty() {
            block.fill_offsets(offsets, means);
        }
        let forcing = &self.forcing[block.cohort][start * forcing_width(*shape)..];
        let movers = Movers { K: &block.policies.K, offsets, drifts: &block.drifts, x: &mut block.x };
        play(*isa, *shape, &cohorts[block.cohort].plant, movers, forcing, noise, tile, totals);
        clock.lap(Stage::Rollout);
    }

    fn learn_from_tile(&self, block: &mut Block, scratch: &mut Scratch, start: usize) {
        let (Some(learner), Some(context)) = (&mut block.learner, &self.engine.cohorts[block.cohort].context)
        else {
            return;
        };
        let features = scratch.features[block.cohort].get_or_insert_with(|| context.feature_table());
        learner.observe(
            context,
            self.engine.plan_for(block.cohort, self.plan),
            &scratch.tile,
            self.at.within + start as u64,
            &block.policies,
            features,
        );
        scratch.clock.lap(Stage::Critic);
    }

    /// Adds the tile's recorded steps to the rows, and writes those of the block's tracked agents.
    fn record_tile(
        &self,
        block: &Block,
        tile: &Tile,
        start: usize,
        rows: &mut [LaneSum],
        tracked: &mut [f64],
    ) {
        let (shape, n, weights) = (self.engine.shape, self.engine.shape.n(), block.weights());
        let reference = &self.reference[block.cohort * shape.m..][..shape.m];
        let [first, end] =
            [start, start + tile.len].map(|bound| self.recorded.partition_point(|&step| step < bound));
        for index in first..end {
            let t = self.recorded[index] - start;
            let row = RowSums::split(shape, &mut rows[index * row_width(shape)..]);
            record(self.engine.isa, tile, t, reference, &weights, row);
            for (lane, agent) in tracked.chunks_exact_mut(self.recorded.len() * n).enumerate() {
                let slots = agent[index * n..].iter_mut();
                slots.zip(state_and_action(shape, tile, t)).for_each(|(slot, value)| *slot = value[lane]);
            }
        }
    }

    fn pause_learner(&self, block: &mut Block, scratch: &mut Scratch, changes: &mut [LaneSum]) {
        let (Some(learner), Some(context)) = (&mut block.learner, &self.engine.cohorts[block.cohort].context)
        else {
            return;
        };
        let features = scratch.features[block.cohort].get_or_insert_with(|| context.feature_table());
        let len = self.signal.len;
        let now =
            Observation { step: self.at.within + len as u64, x: &block.x, means: self.seen_means(len, 1) };
        let change = learner.pause(
            context,
            self.engine.plan_for(block.cohort, self.plan),
            now,
            &mut block.policies,
            features,
        );
        let counts = [change.fallbacks as f64, f64::from(change.changed)].map(F64x16::splat);
        fold(self.engine.isa, &counts, &F64x16::from_fn(|lane| f64::from(lane == 0)), changes);
        scratch.clock.lap(Stage::Critic);
    }
}

fn state_and_action(Shape { m, k }: Shape, tile: &Tile, t: usize) -> impl Iterator<Item = &F64x16> {
    tile.x[t * m..][..m].iter().chain(&tile.u[t * k..][..k])
}
