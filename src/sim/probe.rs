//! The kernels one at a time, for `benches/kernels.rs`.

use super::mean::Coupling;
use super::rollout::{Free, free_path, play};
use super::stretch::{Engine, Scratch};
use super::{Block, Setup};
use crate::game::{Game, Terms};
use crate::lanes::{F64x16, Isa, LANES, LaneSum, MAX_DIMENSIONS, Simd, TILE};
use crate::learn::{CriticKind, EvaluationPlan, Form, Settings};
use crate::linalg::{Matrix, identity};

const PLAN: EvaluationPlan = EvaluationPlan {
    round: 0,
    evaluation: 0,
    update: crate::learn::Update::Both,
    steps: 1 << 40,
    settle: TILE as u64,
    new_problem: true,
};

/// One settled block of agents. Each method takes it through one tile of steps.
pub struct Probe {
    engine: Engine,
    block: Block,
    scratch: Scratch,
    forcing: Vec<f64>,
    free: Free,
    sums: Vec<LaneSum>,
    totals: Vec<F64x16>,
    step: u64,
}

impl Probe {
    /// The agent-steps of one call.
    pub const AGENT_STEPS: usize = LANES * TILE;

    /// `None` for a shape, critic or instruction set that cannot be run.
    pub fn new(m: usize, k: usize, critic: &str, simd: Simd) -> Option<Self> {
        let critic =
            CriticKind::ALL.into_iter().find(|kind| kind.name() == critic && m + k <= MAX_DIMENSIONS)?;
        let mut terms = Terms::new(identity(m) * 0.5, Matrix::repeat(m, k, 0.2), identity(m), identity(k));
        (terms.noise_cov, terms.sigma) = (identity(m) * 0.1, 0.5);
        let setup =
            Setup::plain(Game::new(terms).ok()?, LANES as u64, Settings::new(critic, Form::Conditioned));
        let engine = Engine::new(setup, Isa::new(simd)?);
        let block = Block::new(&engine, 0);
        let mut probe = Self {
            forcing: Coupling::new(&engine.setup.game, &engine.setup.policy.K).forcing(&vec![0.0; TILE * m]),
            free: Free {
                closed_loop: engine.model.closed_loop(&block),
                x: block.x.clone(),
                weights: F64x16::ONE,
            },
            scratch: Scratch::new(engine.shape, false),
            sums: vec![LaneSum::ZERO; TILE * m],
            totals: vec![F64x16::ZERO; m + 1],
            step: 0,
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
        self.scratch.draw(&self.engine, &mut self.block.streams, TILE);
    }

    /// Acts, pays and moves.
    pub fn rollout(&mut self) {
        let (Engine { isa, shape, model, .. }, Scratch { tile, noise, .. }) =
            (&self.engine, &mut self.scratch);
        play(*isa, *shape, model, &mut self.block, &self.forcing, noise, tile, &mut self.totals);
    }

    /// Moves with the mean left out, and sums the states.
    pub fn free_path(&mut self) {
        let Engine { isa, shape, model, .. } = &self.engine;
        free_path(
            *isa,
            *shape,
            model,
            &mut self.free,
            &self.scratch.tile.eta,
            &self.scratch.noise,
            &mut self.sums,
        );
    }

    /// Builds the features and learns from them.
    pub fn critic(&mut self) {
        let (Block { learner, policies, .. }, Scratch { tile, features, .. }) =
            (&mut self.block, &mut self.scratch);
        if let Some(learner) = learner {
            learner.observe(&self.engine.context, PLAN, tile, self.step, policies, features);
        }
        self.step += TILE as u64;
    }
}
