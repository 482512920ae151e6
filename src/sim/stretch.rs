//! One group's work in one stretch: play it, and look ahead through the next with the mean left out.

use super::rollout::{Free, Model, add_powers, fold, free_path, play, record};
use super::{Block, Clock, Method, Position, STRETCH, Setup, Stage};
use crate::base::Shape;
use crate::lanes::{F32x16, F64x16, Isa, LaneMatrix, LaneSum, Streams, TILE};
use crate::learn::{FeatureTable, LearnerContext, Tile};
use crate::reduce::Partial;

/// The recorded steps of a stretch, each field row by row.
#[derive(Debug, Default)]
pub struct Rows {
    pub time: Vec<u64>,
    pub x_mean: Vec<f64>,
    pub x_variance: Vec<f64>,
    pub u_mean: Vec<f64>,
    pub cost: Vec<f64>,
    /// For each tracked agent, for each row, `(x, u)`.
    pub tracked: Vec<f64>,
}

/// What stays the same through a run.
pub struct Engine {
    pub setup: Setup,
    pub isa: Isa,
    pub shape: Shape,
    pub model: Model,
    pub context: LearnerContext,
}

impl Engine {
    pub fn new(setup: Setup, isa: Isa) -> Self {
        let shape = setup.game.shape();
        let context = LearnerContext::new(
            isa,
            crate::learn::Environment {
                shape,
                seen: 0,
                cohort: 0,
                agents: setup.agents,
                alike: !setup.game.drifts_differ(),
                sigma: setup.game.terms().sigma,
                discount: setup.game.discount(),
                seed: setup.seed,
            },
            setup.learner.clone(),
        );
        Self { model: Model::new(&setup.game), isa, shape, context, setup }
    }
}

/// One thread's working space. It is written at every tile, so it shares no cache line with the next.
#[repr(align(128))]
pub struct Scratch {
    pub tile: Tile,
    pub noise: Vec<F32x16>,
    pub features: FeatureTable,
    /// All zero between uses.
    sums: Vec<LaneSum>,
    pub clock: Clock,
}

impl Scratch {
    pub fn new(shape: Shape, timed: bool) -> Self {
        let noise = vec![F32x16::ZERO; TILE * shape.m];
        Self {
            tile: Tile::new(shape),
            noise,
            features: FeatureTable::new(shape),
            sums: Vec::new(),
            clock: Clock::new(timed),
        }
    }

    /// A tile's random numbers: first the exploration of all its steps, then their noise.
    pub fn draw(&mut self, engine: &Engine, streams: &mut Streams, len: usize) {
        self.tile.len = len;
        streams.fill(engine.isa, &mut self.tile.eta, len * engine.shape.k);
        streams.fill(engine.isa, &mut self.noise, len * engine.shape.m);
        self.clock.lap(Stage::Random);
    }

    fn zeroed_sums(&mut self, len: usize) -> Vec<LaneSum> {
        self.clock.skip();
        let mut sums = std::mem::take(&mut self.sums);
        sums.resize(sums.len().max(len.next_multiple_of(8)), LaneSum::ZERO);
        self.clock.lap(Stage::Reduction);
        sums
    }

    fn finish(&mut self, isa: Isa, mut sums: Vec<LaneSum>, used: usize, kept: Vec<f64>) -> Partial {
        let mut partial =
            Partial { sums: LaneSum::take_totals(isa, &mut sums[..used.next_multiple_of(8)]), kept };
        partial.sums.truncate(used);
        self.sums = sums;
        self.clock.lap(Stage::Reduction);
        partial
    }
}

/// One stretch as every group sees it.
pub struct Pass<'a> {
    pub at: Position,
    pub len: usize,
    /// The length of the next stretch, if its free paths are wanted.
    pub ahead: usize,
    pub forcing: &'a [f64],
    /// The steps of the stretch that are recorded.
    pub recorded: &'a [usize],
    /// Near the mean, so that the variance loses no digits.
    pub reference: &'a [f64],
}

/// The parts of a pass's sums.
pub struct Parts<T> {
    /// Agents who fell back.
    pub fallbacks: T,
    /// Each state entry and the cost, over the stretch; then each state entry at its end, and the end's
    /// squared length.
    pub totals: T,
    pub ends: T,
    pub rows: T,
    /// For each step, the free states of the next stretch; or, with learning off, the states of this one.
    pub states: T,
    /// With learning off, the actions at each step.
    pub actions: T,
}

impl Pass<'_> {
    fn lengths(&self, engine: &Engine) -> [usize; 6] {
        let Shape { m, k } = engine.shape;
        let followed = if engine.setup.schedule.method == Method::Off { self.len } else { 0 };
        [1, m + 1, m + 1, self.recorded.len() * (2 * m + k + 1), (followed + self.ahead) * m, followed * k]
    }

    pub fn split<'s, T>(&self, engine: &Engine, mut sums: &'s mut [T]) -> Parts<&'s mut [T]> {
        let [fallbacks, totals, ends, rows, states, actions] =
            self.lengths(engine).map(|len| sums.split_off_mut(..len).unwrap_or_default());
        Parts { fallbacks, totals, ends, rows, states, actions }
    }

    pub fn run(&self, engine: &Engine, group: &mut [Block], scratch: &mut Scratch) -> Partial {
        let len = self.lengths(engine).iter().sum();
        let (mut sums, mut kept) = (scratch.zeroed_sums(len), Vec::new());
        let mut parts = self.split(engine, &mut sums);
        for block in group {
            self.play_block(engine, block, scratch, &mut parts, &mut kept);
            if self.ahead > 0 {
                look_ahead(engine, block, scratch, parts.states);
            }
        }
        scratch.finish(engine.isa, sums, len, kept)
    }

    fn play_block(
        &self,
        engine: &Engine,
        block: &mut Block,
        scratch: &mut Scratch,
        parts: &mut Parts<&mut [LaneSum]>,
        kept: &mut Vec<f64>,
    ) {
        let (isa, shape @ Shape { m, k }) = (engine.isa, engine.shape);
        let (plan, weights) = (engine.setup.schedule.plan(self.at), block.weights());
        let (tracked, first_kept) = (block.among_first(engine.setup.tracked), kept.len());
        kept.resize(first_kept + tracked * self.recorded.len() * (m + k), 0.0);
        let mut totals = LaneMatrix::zeros(m + 1, 1);
        let totals = &mut totals.entries;
        let mut rows =
            self.recorded.iter().zip(parts.rows.chunks_exact_mut(2 * m + k + 1)).enumerate().peekable();
        for start in (0..self.len).step_by(TILE) {
            let len = TILE.min(self.len - start);
            scratch.draw(engine, &mut block.streams, len);
            let Scratch { tile, noise, features, clock, .. } = scratch;
            play(
                isa,
                shape,
                &engine.model,
                block,
                &self.forcing[start * (2 * m + k + 1)..],
                noise,
                tile,
                totals,
            );
            clock.lap(Stage::Rollout);
            if let Some(learner) = &mut block.learner {
                learner.observe(
                    &engine.context,
                    plan,
                    tile,
                    self.at.within + start as u64,
                    &block.policies,
                    features,
                );
                clock.lap(Stage::Critic);
            } else {
                fold(isa, &tile.x[..len * m], &weights, &mut parts.states[start * m..]);
                fold(isa, &tile.u[..len * k], &weights, &mut parts.actions[start * k..]);
                clock.lap(Stage::Reduction);
            }
            while let Some((index, (step, row))) = rows.next_if(|(_, (step, _))| **step < start + len) {
                let t = step - start;
                record(isa, tile, t, self.reference, &weights, row);
                for lane in 0..tracked {
                    let slot = &mut kept[first_kept + (lane * self.recorded.len() + index) * (m + k)..];
                    let values = tile.x[t * m..][..m].iter().chain(&tile.u[t * k..][..k]);
                    slot.iter_mut().zip(values).for_each(|(slot, value)| *slot = value[lane]);
                }
            }
            clock.lap(Stage::Output);
        }
        fold(isa, totals, &weights, parts.totals);
        fold(isa, &block.x.entries, &weights, parts.ends);
        fold(isa, &[block.x.dot(&block.x)], &weights, &mut parts.ends[m..]);
        scratch.clock.lap(Stage::Reduction);
        if let Some(learner) = &mut block.learner {
            let mut fell = F64x16::ZERO;
            fell[0] = learner
                .pause(
                    &engine.context,
                    plan,
                    crate::learn::Observation {
                        step: self.at.within + self.len as u64,
                        x: &block.x,
                        means: &[],
                    },
                    &mut block.policies,
                    &mut scratch.features,
                )
                .fallbacks as f64;
            fold(isa, &[fell], &weights, parts.fallbacks);
            scratch.clock.lap(Stage::Critic);
        }
    }
}

/// Adds the block's free path to `sums`. The real pass draws the same noise again: at large N, keeping it
/// would cost more than that.
fn look_ahead(engine: &Engine, block: &Block, scratch: &mut Scratch, sums: &mut [LaneSum]) {
    let mut free =
        Free { closed_loop: engine.model.closed_loop(block), x: block.x.clone(), weights: block.weights() };
    let mut streams = block.streams;
    scratch.clock.lap(Stage::Rollout);
    for sums in sums.chunks_mut(TILE * engine.shape.m) {
        scratch.draw(engine, &mut streams, sums.len() / engine.shape.m);
        free_path(
            engine.isa,
            engine.shape,
            &engine.model,
            &mut free,
            &scratch.tile.eta,
            &scratch.noise,
            sums,
        );
        scratch.clock.lap(Stage::Rollout);
    }
}

/// After policies change: a group's free paths over `len` steps, followed by its sums of `F^j`.
pub fn prime(engine: &Engine, group: &[Block], len: usize, scratch: &mut Scratch) -> Partial {
    let m = engine.shape.m;
    let (mut sums, mut used) = (scratch.zeroed_sums(len * m + STRETCH * m * m), 0);
    let (paths, powers) = sums[..len * m + STRETCH * m * m].split_at_mut(len * m);
    for block in group {
        look_ahead(engine, block, scratch, paths);
        if engine.setup.game.terms().A_bar.amax() > 0.0 {
            add_powers(engine.isa, &engine.model.closed_loop(block), &block.weights(), powers, &mut used);
            scratch.clock.lap(Stage::Reduction);
        }
    }
    scratch.finish(engine.isa, sums, len * m + used, Vec::new())
}
