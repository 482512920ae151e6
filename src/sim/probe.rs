//! The kernels one at a time, for `benches/kernels.rs`.

use super::ahead::look_ahead;
use super::block::Block;
use super::engine::Engine;
use super::frame::Frames;
use super::noise::Draws;
use super::plant::Plant;
use super::rollout::{Coast, Play, Rollout};
use super::schedule::STRETCH;
use super::scratch::{Room, Scratch};
use super::setup::{Learning, Setup};
use super::signal::Signal;
use crate::base::Shape;
use crate::game::{Game, Terms};
use crate::lanes::{F32x16, Isa, LANES, Precision, Simd, TILE};
use crate::learn::{CriticKind, EvaluationPlan, Form, Settings, Tile, Update};
use crate::linalg::{Matrix, identity};

const PLAN: EvaluationPlan = EvaluationPlan {
    round: 0,
    evaluation: 0,
    update: Update::Both,
    steps: 1 << 40,
    settle: TILE as u64,
    new_problem: true,
};

/// One settled block of agents. Each method takes it through one tile of steps.
pub struct Probe {
    engine: Engine,
    block: Block,
    scratch: Scratch,
    plant: Plant<f32>,
    forcing: Vec<[f32; STRETCH]>,
    origin: Vec<f64>,
    sums: Vec<F32x16>,
    step: u64,
}

impl Probe {
    /// The agent-steps of one call.
    pub const AGENT_STEPS: usize = LANES * TILE;

    /// `None` for a shape, critic or instruction set that cannot be run.
    pub fn new(m: usize, k: usize, critic: &str, simd: Simd) -> Option<Self> {
        let critic = CriticKind::ALL.into_iter().find(|kind| {
            kind.name() == critic && *kind != CriticKind::Exact && m + k <= kind.max_dimensions()
        })?;
        let mut terms = Terms::new(identity(m) * 0.5, Matrix::repeat(m, k, 0.2), identity(m), identity(k));
        (terms.noise_cov, terms.sigma) = (identity(m) * 0.1, 0.5);
        let setup = Setup::plain(
            Game::new(terms).ok()?,
            LANES as u64,
            Learning::BuiltIn(Settings::new(critic, Form::Conditioned)),
        );
        let engine = Engine::new(setup, Isa::new(simd)?);
        let (mut block, mut scratch) = (engine.sample_block(0), Scratch::new(&engine, false));
        let origin = vec![0.0; m + k];
        let frames = Frames::new(&engine, &Signal::held(engine.shape, &origin, TILE), &origin).pop()?;
        look_ahead(&engine, &mut block, &frames, TILE, &mut scratch);
        let (frame, _) = frames.single?;
        let mut probe = Self {
            plant: Plant::new(&engine.setup.cohorts[0].game),
            forcing: frame.forcing,
            origin: frame.origin,
            sums: vec![F32x16::ZERO; TILE * m],
            step: 0,
            scratch,
            engine,
            block,
        };
        probe.random();
        probe.rollout();
        probe.critic();
        Some(probe)
    }

    /// Draws the exploration and the noise.
    pub fn random(&mut self) {
        let mut pass = self.block.noise.pass(TILE);
        pass.tile(&self.engine, 0, &mut self.scratch.common.draws);
        pass.spend();
    }

    /// Acts, pays and moves.
    pub fn rollout(&mut self) {
        let (Engine { isa, shape, .. }, Room { movers, trace, .. }) =
            (&self.engine, &mut self.scratch.single);
        let draws = drawn(*shape, &self.scratch.common.draws);
        let play = Play { plant: &self.plant, forcing: &self.forcing, start: 0, draws, followed: None };
        f32::play(*isa, *shape, play, movers, trace);
    }

    /// Moves with the signal held still, and sums the states.
    pub fn free_path(&mut self) {
        let (Engine { isa, shape, .. }, Room { movers, closed_loop, .. }) =
            (&self.engine, &mut self.scratch.single);
        let draws = drawn(*shape, &self.scratch.common.draws);
        f32::coast(*isa, *shape, Coast { plant: &self.plant, closed_loop, draws }, movers, &mut self.sums);
    }

    /// Whitens the steps and learns from them.
    pub fn critic(&mut self) {
        if let (Some(learner), Some(context)) = (&mut self.block.learner, &self.engine.cohorts[0].context) {
            let (Scratch { single, common, .. }, shape) = (&mut self.scratch, self.engine.shape);
            let (played, m, n) = (f32::values(&single.trace, &self.origin), shape.m, shape.n());
            let [x, u, cost] = [0..m, m..n, n..n + 1].map(|range| played.part(range));
            let tile = Tile { len: TILE, x, u, eta: drawn(shape, &common.draws).eta, cost, means: &[] };
            learner.observe(context, PLAN, &tile, self.step, &self.block.policies, &mut common.features[0]);
        }
        self.step += TILE as u64;
    }
}

fn drawn(shape: Shape, rows: &[F32x16]) -> Draws<'_> {
    let (eta, noise) = rows.split_at(TILE * shape.k);
    Draws { len: TILE, eta, noise, upcoming: &[] }
}
