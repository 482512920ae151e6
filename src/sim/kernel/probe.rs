//! The kernels one at a time, for `benches/kernels.rs`.

use super::ahead::look_ahead;
use super::block::Block;
use super::constants::Kernel;
use super::frame::{Frame, Frames};
use super::noise::Draws;
use super::rollout::{Play, Rollout};
use super::scratch::{Room, Scratch};
use super::setup::{Learning, Setup};
use super::signal::Signal;
use crate::base::Named;
use crate::game::{Game, Terms};
use crate::learn::{CriticKind, EvaluationPlan, Form, Settings, Tile, Update};
use crate::numeric::lanes::{Isa, LANES, Precision, Simd, TILE};
use crate::numeric::linalg::{Matrix, identity};
use strum::VariantArray;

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
    kernel: &'static Kernel,
    block: Block,
    scratch: Scratch,
    frame: Frame<'static, f32>,
    step: u64,
}

impl Probe {
    /// The agent-steps of one call.
    pub const AGENT_STEPS: usize = LANES * TILE;

    /// `None` for a shape, critic or instruction set that cannot be run.
    pub fn new(m: usize, k: usize, critic: &str, simd: Simd) -> Option<Self> {
        let critic = CriticKind::VARIANTS.iter().copied().find(|kind| {
            kind.name() == critic && *kind != CriticKind::Exact && m + k <= kind.max_dimensions()
        })?;
        let mut terms = Terms::new(identity(m) * 0.5, Matrix::repeat(m, k, 0.2), identity(m), identity(k));
        (terms.noise_cov, terms.sigma) = (identity(m) * 0.1, 0.5);
        let setup = Setup::plain(
            Game::new(terms).ok()?,
            LANES as u64,
            Learning::BuiltIn(Settings::new(critic, Form::Conditioned)),
        );
        let kernel = Box::leak(Box::new(Kernel::new(setup, Isa::new(simd)?)));
        let (mut block, mut scratch) = (kernel.sample_block(0), Scratch::new(kernel, false));
        let origin = vec![0.0; m + k];
        let frames = Frames::new(kernel, &Signal::held(kernel.shape, &origin), &origin).pop()?;
        look_ahead(kernel, &mut block, &frames, TILE, &mut scratch);
        let mut probe = Self { frame: frames.single?.0, step: 0, scratch, kernel, block };
        probe.random();
        probe.rollout();
        probe.critic();
        Some(probe)
    }

    /// Draws the exploration and the noise.
    pub fn random(&mut self) {
        let mut pass = self.block.noise.pass(TILE);
        pass.tile(self.kernel, 0, &mut self.scratch.common.draws);
        pass.spend();
    }

    /// Acts, pays and moves.
    pub fn rollout(&mut self) {
        let Room { block_state, trace, .. } = &mut self.scratch.single;
        let draws = Draws::in_rows(self.kernel.shape, &self.scratch.common.draws, TILE);
        f32::play(self.kernel, &Play { frame: &self.frame, start: 0, draws }, block_state, &mut [], trace);
    }

    /// Moves with the signal held still, and sums the states.
    pub fn free_path(&mut self) {
        let (shape, Room { block_state, followed, .. }) = (self.kernel.shape, &mut self.scratch.single);
        let draws = Draws::in_rows(shape, &self.scratch.common.draws, TILE);
        f32::coast(
            self.kernel,
            &Play { frame: &self.frame, start: 0, draws },
            block_state,
            followed.join(0, shape.m),
        );
    }

    /// Whitens the steps and learns from them.
    pub fn critic(&mut self) {
        if let (Some(learner), Some(context)) = (&mut self.block.learner, &self.kernel.cohorts[0].context) {
            let (Scratch { single, common, .. }, shape) = (&mut self.scratch, self.kernel.shape);
            let played = f32::values(&single.trace, &self.frame.origin);
            let tile = Tile::of_series(shape, TILE, played, &common.draws);
            learner.observe(context, PLAN, &tile, self.step, &self.block.policies, &mut common.features[0]);
        }
        self.step += TILE as u64;
    }
}
