//! Sixteen agents, and how they start.

use super::stretch::Engine;
use super::{Method, Schedule};
use crate::base::Archive;
use crate::base::{ByRound, Policy};
use crate::game::Game;
use crate::lanes::{F64x16, Isa, LANES, LaneMatrix, Mask, Purpose, Streams, stream};
use crate::learn::{BlockLearner, Policies, Settings, block_learner};
use crate::linalg::{Matrix, Vector, column, lower_factor};
use bytemuck::bytes_of_mut;
use rand_distr::{Distribution, StandardNormal};

/// Everything that determines a population's course, and which parts of it are recorded.
pub struct Setup {
    pub game: Game,
    pub schedule: Schedule,
    pub learner: Settings,
    pub agents: u64,
    pub seed: u64,
    pub policy: Policy,
    /// The first states are `x0 + x0_factor z`, with `z` standard normal.
    pub x0: Vector,
    pub x0_factor: Matrix,
    /// An agent's drift is `d + drift_factor z`.
    pub drift_factor: Matrix,
    /// How its first state and first offset depend on its drift less `d`.
    pub state_per_drift: Matrix,
    pub offset_per_drift: Matrix,
    pub tracked: u64,
    pub every: u64,
}

pub struct Block {
    pub cohort: usize,
    /// The index of the first agent.
    pub first: u64,
    /// How many lanes hold agents. The others are padding: they move, but never learn or count.
    pub agents: usize,
    pub policies: Policies,
    pub drifts: LaneMatrix,
    pub(super) x: LaneMatrix,
    pub(super) streams: Streams,
    pub(super) learner: Option<Box<dyn BlockLearner>>,
    /// Where the judge leaves its findings between passes.
    pub stable: Mask,
    pub tipped: Mask,
    pub regret: F64x16,
    pub regret_own_state: F64x16,
}

impl Setup {
    /// One live evaluation of 4,000 steps, from rest, with every step of every agent recorded.
    pub(super) fn plain(game: Game, agents: u64, learner: Settings) -> Self {
        let (m, k, once) = (game.states(), game.actions(), ByRound(vec![1]));
        let schedule = Schedule {
            method: Method::Live,
            rounds: 1,
            steps: ByRound(vec![4000]),
            settle: None,
            gain_steps: once.clone(),
            offset_steps: once,
            damping: super::Damping::constant(1.0),
            budget: None,
        };
        Self {
            drift_factor: lower_factor(&game.terms().d_cov),
            game,
            schedule,
            learner,
            agents,
            seed: 1,
            policy: Policy::new(Matrix::zeros(k, m), Vector::zeros(k)),
            x0: Vector::zeros(m),
            x0_factor: Matrix::zeros(m, m),
            state_per_drift: Matrix::zeros(m, m),
            offset_per_drift: Matrix::zeros(k, m),
            tracked: agents,
            every: 1,
        }
    }

    /// The bytes that an agent takes in memory, and at most in a checkpoint.
    pub fn bytes_per_agent(self, isa: Isa) -> (f64, f64) {
        let shape = self.game.shape();
        let (mut block, mut saved) = (Block::new(&Engine::new(self, isa), 0), 0);
        block.save_or_load(&mut Archive::new(true, &mut |_, bytes| saved += bytes.len()));
        // Beyond what is saved: the drifts, one policy, the structures and the allocator's padding.
        let fixed = size_of::<F64x16>() * (shape.m + shape.k * (shape.m + 1)) + size_of::<Block>();
        let learner = if block.learner.is_some() { 3500 } else { 0 };
        ((saved + fixed + learner + 400) as f64 / LANES as f64, (saved + 4) as f64 / LANES as f64)
    }
}

/// `factor z` for each agent, with `z` from the agent's own stream.
fn draw(setup: &Setup, first: u64, purpose: Purpose, factor: &Matrix) -> LaneMatrix {
    let mut normals = LaneMatrix::zeros(factor.nrows(), 1);
    if factor.amax() == 0.0 {
        return normals;
    }
    for lane in 0..LANES {
        let mut source = stream(setup.seed, first + lane as u64, purpose);
        normals.entries.iter_mut().for_each(|entry| entry[lane] = StandardNormal.sample(&mut source));
    }
    &LaneMatrix::splat(factor) * &normals
}

impl Block {
    pub(super) fn new(Engine { setup, context, .. }: &Engine, first: u64) -> Self {
        let agents = (setup.agents - first).min(LANES as u64) as usize;
        let deviation = draw(setup, first, Purpose::Drift, &setup.drift_factor);
        let along = |slope: &Matrix| &LaneMatrix::splat(slope) * &deviation;
        let mut policies = Policies::splat(&setup.policy, 0);
        policies.b = policies.b + &along(&setup.offset_per_drift);
        let centre = LaneMatrix::splat(&column(&setup.x0)) + &along(&setup.state_per_drift);
        let learns = setup.schedule.method != Method::Off;
        Self {
            cohort: 0,
            first,
            agents,
            x: centre + &draw(setup, first, Purpose::Start, &setup.x0_factor),
            streams: Streams::new(setup.seed, first),
            learner: learns.then(|| block_learner(context, &policies, first..first + agents as u64)),
            drifts: LaneMatrix::splat(&column(&setup.game.terms().d)) + &deviation,
            policies,
            stable: [false; LANES],
            tipped: [false; LANES],
            regret: F64x16::ZERO,
            regret_own_state: F64x16::ZERO,
        }
    }

    /// The lanes that hold agents.
    pub fn real(&self) -> Mask {
        std::array::from_fn(|lane| lane < self.agents)
    }

    /// 1 for an agent and 0 for padding.
    pub(super) fn weights(&self) -> F64x16 {
        F64x16(self.real().map(f64::from))
    }

    /// How many of its agents are among the population's first `count`.
    pub fn among_first(&self, count: u64) -> usize {
        count.saturating_sub(self.first).min(self.agents as u64) as usize
    }

    /// Appends the entries of `parts` for each of those agents in turn.
    pub fn keep(&self, count: u64, parts: &[&[F64x16]], kept: &mut Vec<f64>) {
        for lane in 0..self.among_first(count) {
            kept.extend(parts.iter().copied().flatten().map(|entry| entry[lane]));
        }
    }

    /// Shows all that a checkpoint keeps of the block.
    pub fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("state", &mut self.x.entries);
        archive.field("streams", bytes_of_mut(&mut self.streams));
        archive.field("drift", &mut self.drifts.entries);
        self.policies.save_or_load(archive);
        if let Some(learner) = &mut self.learner {
            learner.save_or_load(archive);
        }
    }
}
