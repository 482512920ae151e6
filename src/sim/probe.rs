//! The kernels one at a time, for `benches/kernels.rs`.

use super::block::Block;
use super::engine::{Engine, Scratch};
use super::plant::{Free, Movers};
use super::rollout::{free_path, play};
use super::setup::{Learning, Setup};
use super::signal::Signal;
use crate::game::{Game, Terms};
use crate::lanes::{F64x16, Isa, LANES, LaneSum, MAX_DIMENSIONS, Simd, TILE};
use crate::learn::{CriticKind, EvaluationPlan, Form, Settings, Update};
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
        let critic = CriticKind::ALL
            .into_iter()
            .find(|kind| kind.name() == critic && *kind != CriticKind::Exact && m + k <= MAX_DIMENSIONS)?;
        let mut terms = Terms::new(identity(m) * 0.5, Matrix::repeat(m, k, 0.2), identity(m), identity(k));
        (terms.noise_cov, terms.sigma) = (identity(m) * 0.1, 0.5);
        let setup = Setup::plain(
            Game::new(terms).ok()?,
            LANES as u64,
            Learning::BuiltIn(Settings::new(critic, Form::Conditioned)),
        );
        let engine = Engine::new(setup, Isa::new(simd)?);
        let block = engine.sample_block(0);
        let mut probe = Self {
            forcing: engine.cohorts[0].coupling.forcing(&Signal::new(engine.shape, 1, 0, TILE, None)),
            free: Free {
                closed_loop: engine.cohorts[0].plant.closed_loop(&block.policies, &block.drifts),
                x: block.x.clone(),
                weights: F64x16::ONE,
            },
            scratch: Scratch::new(&engine, false),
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
        let (Engine { isa, shape, cohorts, .. }, Scratch { tile, noise, offsets, .. }) =
            (&self.engine, &mut self.scratch);
        let movers =
            Movers { K: &self.block.policies.K, offsets, drifts: &self.block.drifts, x: &mut self.block.x };
        play(*isa, *shape, &cohorts[0].plant, movers, &self.forcing, noise, tile, &mut self.totals);
    }

    /// Moves with the signal left out, and sums the states.
    pub fn free_path(&mut self) {
        let (Engine { isa, shape, cohorts, .. }, Scratch { tile, noise, .. }) = (&self.engine, &self.scratch);
        free_path(*isa, *shape, &cohorts[0].plant, &mut self.free, &tile.eta, noise, &mut self.sums);
    }

    /// Builds the features and learns from them.
    pub fn critic(&mut self) {
        if let (Some(learner), Some(context)) = (&mut self.block.learner, &self.engine.cohorts[0].context) {
            let features = self.scratch.features[0].get_or_insert_with(|| context.feature_table());
            learner.observe(context, PLAN, &self.scratch.tile, self.step, &self.block.policies, features);
        }
        self.step += TILE as u64;
    }
}
