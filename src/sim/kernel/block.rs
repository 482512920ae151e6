//! Sixteen agents of one cohort, and how they start.

use super::constants::Kernel;
use super::exact_critic::ExactCritic;
use super::noise::Noise;
use crate::base::{Archive, PolicyProfile, SavedBlock};
use crate::game::Game;
use crate::learn::{BlockLearner, Critic, Policies, block_learner, teammates};
use crate::numeric::lanes::{F64x16, LANES, LaneMatrix, Mask, Purpose, Streams, prefetch, stream};
use crate::numeric::linalg::{Matrix, column, lower_factor};
use rand_distr::{Distribution, StandardNormal};
use std::ops::Range;

pub struct Block {
    pub cohort: usize,
    /// The index of the first agent.
    pub first: u64,
    /// How many lanes hold agents. The others are padding: they move, but never learn or count.
    pub agents: usize,
    pub policies: Policies,
    pub drifts: LaneMatrix,
    pub(crate) x: LaneMatrix,
    pub(crate) noise: Noise,
    pub(crate) learner: Option<Box<dyn BlockLearner>>,
    /// If paths are kept: `(x, u, cost)` at each step of the last stretch.
    pub(crate) path: Vec<F64x16>,
}

/// `factor z` for each agent from `first` on, with `z` from the agent's own stream.
fn draw(seed: u64, first: u64, purpose: Purpose, factor: &Matrix) -> LaneMatrix {
    let mut normals = LaneMatrix::zeros(factor.nrows(), 1);
    if factor.amax() == 0.0 {
        return normals;
    }
    for lane in 0..LANES {
        let mut source = stream(seed, first + lane as u64, purpose);
        normals.entries.iter_mut().for_each(|entry| entry[lane] = StandardNormal.sample(&mut source));
    }
    &LaneMatrix::splat(factor) * &normals
}

/// `d_i - d` for the 16 agents from `first` on.
fn drift_deviations(game: &Game, seed: u64, first: u64) -> LaneMatrix {
    draw(seed, first, Purpose::Drift, &lower_factor(&game.terms().d_cov))
}

/// The drifts that a run with this seed gives those agents.
pub fn drifts_of(game: &Game, seed: u64, first: u64) -> LaneMatrix {
    LaneMatrix::splat(&column(&game.terms().d)) + &drift_deviations(game, seed, first)
}

impl Block {
    pub(crate) fn new(kernel: &Kernel, cohort: usize, agents: Range<u64>) -> Self {
        let (setup, first) = (&kernel.setup, agents.start);
        let (game, start) = (&setup.cohorts[cohort].game, &setup.starts[cohort]);
        let deviation = drift_deviations(game, setup.seed, first);
        let along = |slope: &Matrix| &LaneMatrix::splat(slope) * &deviation;
        let mut policies = Policies::splat(&start.policy, kernel.seen);
        policies.b = policies.b + &along(&start.offset_per_drift);
        let centre = LaneMatrix::splat(&column(&start.x0)) + &along(&start.state_per_drift);
        let mut block = Self {
            cohort,
            first,
            agents: (agents.end - first) as usize,
            x: centre + &draw(setup.seed, first, Purpose::Start, &start.x0_factor),
            noise: Noise::new(Streams::new(setup.seed, first)),
            drifts: LaneMatrix::splat(&column(&game.terms().d)) + &deviation,
            policies,
            learner: None,
            path: Vec::new(),
        };
        if let Some(profile) = &setup.profile {
            block.take_policies(profile, 0);
            block.take_drifts(profile, 0);
        }
        block.start_learning(kernel);
        block
    }

    /// With no memory, from the present policies.
    pub(crate) fn start_learning(&mut self, kernel: &Kernel) {
        let context = kernel.cohorts[self.cohort].context.as_ref();
        let exact = || -> Box<dyn Critic> {
            let cohort = kernel.cohorts[self.cohort].cohort.clone();
            Box::new(ExactCritic { cohort, drifts: self.drifts.clone() })
        };
        self.learner = context.map(|context| {
            let learner = |first: &Policies| block_learner(context, first, self.range(), exact);
            match &kernel.team {
                Some(team) => teammates(context, &self.policies, &team.mean, learner),
                None => learner(&self.policies),
            }
        });
    }

    /// Its agents' part of an array that has a matrix for each agent from `first` on.
    pub(crate) fn gather(&self, array: &[f64], first: u64, rows: usize, columns: usize) -> LaneMatrix {
        let start = (self.first - first) as usize;
        LaneMatrix::of_agents(array, start..start + self.agents, rows, columns)
    }

    /// From a profile whose agents begin at `first`.
    pub(crate) fn take_policies(&mut self, profile: &PolicyProfile, first: u64) {
        let (k, m, seen) = (self.policies.K.rows, self.policies.K.columns, self.policies.L.columns);
        self.policies = Policies {
            K: self.gather(&profile.K, first, k, m),
            L: if profile.L.is_empty() || seen == 0 {
                LaneMatrix::zeros(k, seen)
            } else {
                self.gather(&profile.L, first, k, seen)
            },
            b: self.gather(&profile.b, first, k, 1),
        };
    }

    /// Likewise, if the profile has any.
    pub(crate) fn take_drifts(&mut self, profile: &PolicyProfile, first: u64) {
        if !profile.d.is_empty() {
            self.drifts = self.gather(&profile.d, first, self.drifts.rows, 1);
        }
    }

    /// Asks for all that a stretch reads of it. A large population has pushed that out of the cache since the last.
    pub(crate) fn prefetch(&self) {
        for part in [&self.x, &self.drifts, &self.policies.K, &self.policies.b] {
            prefetch(&part.entries[..]);
        }
        self.noise.prefetch();
        self.learner.iter().for_each(|learner| learner.prefetch());
    }

    /// The indices of its agents.
    pub fn range(&self) -> Range<u64> {
        self.first..self.first + self.agents as u64
    }

    /// The lanes that hold agents.
    pub fn real(&self) -> Mask {
        std::array::from_fn(|lane| lane < self.agents)
    }

    /// 1 for an agent and 0 for padding.
    #[inline(always)]
    pub(crate) fn weights(&self) -> F64x16 {
        F64x16::from_fn(|lane| f64::from(lane < self.agents))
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
}

impl SavedBlock for Block {
    fn cohort(&self) -> usize {
        self.cohort
    }

    fn first(&self) -> u64 {
        self.first
    }

    fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("state", &mut self.x.entries);
        archive.field("streams", bytemuck::bytes_of_mut(&mut self.noise.streams));
        archive.field("drift", &mut self.drifts.entries);
        self.policies.save_or_load(archive);
        if let Some(learner) = &mut self.learner {
            learner.save_or_load(archive);
        }
    }
}

impl Kernel {
    /// A cohort's first block, as it starts.
    pub fn sample_block(&self, cohort: usize) -> Block {
        let (first, agents) = (self.setup.cohorts[cohort].first, self.setup.cohorts[cohort].agents);
        Block::new(self, cohort, first..first + agents.min(LANES as u64))
    }

    /// The bytes that an agent takes on average: in memory, and at most in a checkpoint.
    pub fn bytes_per_agent(&self) -> (f64, f64) {
        // Beyond what is saved: the structures, and the allocator's padding.
        const BLOCK_EXTRA: usize = size_of::<Block>() + 700;
        const LEARNER_EXTRA: usize = 3000;
        let of_cohort = |cohort: usize| {
            let (mut block, mut saved) = (self.sample_block(cohort), 0);
            block.save_or_load(&mut Archive::new(true, &mut |_, bytes| saved += bytes.len()));
            let extra = BLOCK_EXTRA + if block.learner.is_some() { LEARNER_EXTRA } else { 0 };
            [saved + extra, saved + size_of::<u32>()].map(|bytes| bytes as f64 / LANES as f64)
        };
        let average = self.setup.average(&Vec::from_iter((0..self.cohorts.len()).flat_map(of_cohort)));
        let longest = self.setup.keeps_paths.then(|| self.setup.schedule.most_steps());
        let paths = longest.map_or(0.0, |steps| steps as f64 * (self.shape.n() + 1) as f64 * 8.0);
        (average[0] + 2.0 * paths, average[1])
    }
}
