//! The stepper: copies of a population that meet at every step, and so can take any actions.
//!
//! A step is two passes over the blocks, each followed by a sum: all act, and then all pay and move. Several
//! independent copies go through each pass together, so that the sums cost little. The noise depends on the
//! seed, the episode, the step, the agent and the copy alone, so there is no random state to keep.

mod block;
mod outside;
mod passes;
mod stage;

pub use block::StepBlock;
use stage::Stage;
pub use stage::Stages;

use super::kernel::drifts_of;
use crate::base::Shape;
use crate::exact::FirstStates;
use crate::game::Cohort;
use crate::learn::Policies;
use crate::numeric::lanes::{F32x16, F64x16, Isa, LANES, LaneMatrix, LaneSum, Purpose, hash, stream};
use crate::numeric::reduce::{Communicator, Grouping, OwnSums};
use block::FirstLaw;
use passes::{Act, Advance, Choice};
use rand_distr::{Distribution, StandardNormal};
use rayon::prelude::*;

/// The policies of the block whose cohort and first agent are given.
pub type PoliciesOf<'a> = &'a (dyn Fn(usize, u64) -> &'a Policies + Sync);

/// What a pass draws its noise for.
#[derive(Clone, Copy)]
enum Draw {
    FirstStates,
    Exploration,
    Noise,
}

/// A thread's task, and a leaf of every sum.
#[derive(Clone)]
struct StepGroup {
    blocks: Vec<StepBlock>,
    normals: Vec<F32x16>,
    lane_sums: Vec<LaneSum>,
    /// By copy and then by cohort, with zeros for the other cohorts.
    sums: Vec<f64>,
}

impl OwnSums for StepGroup {
    fn sums(&mut self) -> &mut Vec<f64> {
        &mut self.sums
    }
}

/// What each cohort's agents average to. Each list runs by copy, then by cohort.
#[derive(Debug, Clone)]
pub struct CohortAverages {
    pub states: Vec<f64>,
    /// This and the rest are of the last step.
    pub actions: Vec<f64>,
    pub variances: Vec<f64>,
    pub costs: Vec<f64>,
    /// By copy alone.
    pub common_noise: Vec<f64>,
    /// `common_sigma eta0`, likewise; empty if there is none.
    pub common_exploration: Vec<f64>,
}

/// What a pass runs on.
#[derive(Clone)]
struct Agents {
    isa: Isa,
    shape: Shape,
    sizes: Vec<f64>,
    grouping: Grouping,
    communicator: Communicator,
    /// Whether the pool's threads share the work.
    is_parallel: bool,
    groups: Vec<StepGroup>,
    /// Those in play.
    copies: usize,
    /// What the last pass averaged to, by copy and then by cohort.
    averages: Vec<f64>,
}

#[derive(Clone)]
pub struct Stepper {
    agents: Agents,
    first: Vec<FirstLaw>,
    pub averages: CohortAverages,
    /// For each cohort, by copy: see [`Stage::shared_terms`].
    shared_terms: Vec<Vec<f64>>,
    episode: u64,
    step: u64,
}

impl Agents {
    /// Does `work` on every block, which adds `width` numbers for each copy, and averages those by cohort.
    fn pass(&mut self, width: usize, work: &(dyn Fn(&mut StepBlock, passes::Workspace) + Sync)) {
        let (isa, copies, cohorts) = (self.isa, self.copies, self.sizes.len());
        let leaf = |StepGroup { blocks, normals, lane_sums, sums }: &mut StepGroup| {
            let lane_sums = &mut lane_sums[..(copies * width).next_multiple_of(LANES / 2)];
            for block in blocks.iter_mut() {
                work(block, passes::Workspace { copies, normals, sums: lane_sums });
            }
            sums.clear();
            sums.resize(lane_sums.len().max(copies * cohorts * width), 0.0);
            LaneSum::take_totals(isa, lane_sums, sums);
            // From the back, so that no total is overwritten before it has moved to its cohort's place.
            for index in (0..copies * width).rev().filter(|_| cohorts > 1) {
                let total = std::mem::take(&mut sums[index]);
                sums[(index / width * cohorts + blocks[0].cohort) * width + index % width] = total;
            }
        };
        let rows = self.grouping.agents_each as usize / LANES * copies * self.shape.n();
        let nanoseconds = if self.is_parallel { 3.0 * rows as f64 } else { 0.0 };
        let (total, groups) = (self.grouping.groups, &mut self.groups);
        self.communicator.sum_in_place(total, groups, nanoseconds, &leaf, &mut self.averages);
        self.averages.truncate(copies * cohorts * width);
        for (sums, size) in self.averages.chunks_exact_mut(width).zip(self.sizes.iter().cycle()) {
            sums.iter_mut().for_each(|sum| *sum /= size);
        }
    }
}

impl Stepper {
    /// With room for this many `copies`. `drifts` gives those of the block whose cohort and first agent are given.
    /// With a `communicator`, its ranks and the current pool's threads share the agents.
    pub fn new(
        cohorts: &[Cohort],
        first: &[FirstStates],
        drifts: &dyn Fn(usize, u64) -> LaneMatrix,
        copies: usize,
        isa: Isa,
        communicator: Option<&Communicator>,
    ) -> Self {
        let shape @ Shape { m, k } = cohorts[0].game.shape();
        let grouping = Grouping::new(&Vec::from_iter(cohorts.iter().map(|cohort| cohort.agents)));
        let (most_sums, all) =
            ((copies * k.max(2 * m + 1)).next_multiple_of(LANES / 2), copies * cohorts.len());
        let group = |index: usize| {
            let group = grouping.group(index);
            let block = |agents: std::ops::Range<u64>| {
                StepBlock::new(shape, copies, group.cohort, drifts(group.cohort, agents.start), agents)
            };
            StepGroup {
                blocks: group.blocks().map(block).collect(),
                normals: vec![F32x16::ZERO; copies * m.max(k) + 1],
                lane_sums: vec![LaneSum::ZERO; most_sums],
                sums: Vec::with_capacity(most_sums * cohorts.len()),
            }
        };
        let (is_parallel, communicator) =
            (communicator.is_some(), communicator.cloned().unwrap_or_else(Communicator::alone));
        let groups = communicator.share(grouping.groups).map(group).collect();
        let sizes = cohorts.iter().map(Cohort::size).collect();
        let averages = Vec::with_capacity(most_sums * cohorts.len());
        let zeros = |len: usize| vec![0.0; len];
        Self {
            agents: Agents {
                isa,
                shape,
                sizes,
                grouping,
                communicator,
                is_parallel,
                groups,
                copies,
                averages,
            },
            averages: CohortAverages {
                states: zeros(all * m),
                actions: zeros(all * k),
                variances: zeros(all * m),
                costs: zeros(all),
                common_noise: zeros(copies * m),
                common_exploration: Vec::with_capacity(copies * k),
            },
            shared_terms: vec![zeros(copies * Stage::shared_width(shape)); cohorts.len()],
            first: first.iter().map(|law| FirstLaw::new(&law.mean, &law.covariance)).collect(),
            episode: 0,
            step: 0,
        }
    }

    /// With the drifts that a run of this `seed` gives the agents.
    pub fn drawn(
        cohorts: &[Cohort],
        first: &[FirstStates],
        seed: u64,
        copies: usize,
        isa: Isa,
        communicator: Option<&Communicator>,
    ) -> Self {
        Self::new(
            cohorts,
            first,
            &|cohort, agent| drifts_of(&cohorts[cohort].game, seed, agent),
            copies,
            isa,
            communicator,
        )
    }

    /// The bytes that an agent takes in so many copies.
    pub fn bytes_per_agent(shape: Shape, copies: usize) -> f64 {
        ((copies * (shape.m + shape.n() + 1) + shape.m) * size_of::<f64>() + size_of::<StepBlock>() / LANES)
            as f64
    }

    /// This rank's, in order.
    pub fn blocks(&self) -> impl Iterator<Item = &StepBlock> {
        self.agents.groups.iter().flat_map(|group| &group.blocks)
    }

    /// The same, by group.
    pub fn groups(&self) -> impl IndexedParallelIterator<Item = &[StepBlock]> {
        self.agents.groups.par_iter().map(|group| &group.blocks[..])
    }

    /// `part` of each of this rank's agents among `agents`, one agent after the other.
    pub fn collect(&self, agents: std::ops::Range<u64>, part: impl Fn(&StepBlock) -> &[F64x16]) -> Vec<f64> {
        let mut values = Vec::new();
        for block in self.blocks().take_while(|block| block.first < agents.end) {
            for (lane, _) in block.range().enumerate().filter(|(_, agent)| agents.contains(agent)) {
                values.extend(part(block).iter().map(|entry| entry[lane]));
            }
        }
        values
    }

    /// The steps of this episode so far.
    pub fn steps(&self) -> u64 {
        self.step
    }

    fn key(&self, draw: Draw) -> [u32; 4] {
        bytemuck::cast([0, 1].map(|half| hash(&[self.episode, self.step, draw as u64, half])))
    }

    /// Starts an episode in the first `copies`. Each has the same noise however many others there are.
    pub fn reset(&mut self, seed: u64, episode: u64, copies: usize) {
        (self.episode, self.step, self.agents.copies) =
            (hash(&[seed, episode, Purpose::Episode as u64]), 0, copies);
        let (isa, key, first) = (self.agents.isa, self.key(Draw::FirstStates), &self.first);
        self.agents.pass(self.agents.shape.m, &|block, room| {
            passes::start(isa, &first[block.cohort], key, block, room)
        });
        self.averages.states[..self.agents.averages.len()].copy_from_slice(&self.agents.averages);
        self.averages.actions.fill(0.0);
        self.averages.common_noise.fill(0.0);
    }

    /// All play linear policies, and explore as their cohort's `stage` says.
    pub fn follow(&mut self, stages: &[Stage], policies: PoliciesOf) {
        self.act(stages, &|block| Choice::Policies(policies(block.cohort, block.first)));
    }

    /// Likewise with these actions, which run by copy and then by agent.
    pub fn take(&mut self, stages: &[Stage], actions: &[f64]) {
        let each_copy = actions.len() / self.agents.copies;
        self.act(stages, &|_| Choice::Given { actions, each_copy });
    }

    fn act<'a>(&mut self, stages: &[Stage], choice: &(dyn Fn(&StepBlock) -> Choice<'a> + Sync)) {
        let (isa, shape, key) = (self.agents.isa, self.agents.shape, self.key(Draw::Exploration));
        self.draw_common_exploration(stages[0].common_sigma);
        let (means, seen) = (&self.averages.states, stages.len() * shape.m);
        let common = &self.averages.common_exploration;
        self.agents.pass(shape.k, &|block, room| {
            let act =
                Act { choice: choice(block), sigma: stages[block.cohort].sigma, common, key, means, seen };
            passes::act(isa, shape, act, block, room);
        });
        self.averages.actions[..self.agents.averages.len()].copy_from_slice(&self.agents.averages);
    }

    /// All pay for the actions that they have chosen, and move. There is one stage for each cohort.
    pub fn advance(&mut self, stages: &[Stage]) {
        let (isa, shape @ Shape { m, .. }, copies) = (self.agents.isa, self.agents.shape, self.agents.copies);
        self.draw_common_noise(&stages[0]);
        for (cohort, (stage, terms)) in stages.iter().zip(&mut self.shared_terms).enumerate() {
            for (copy, terms) in terms.chunks_exact_mut(Stage::shared_width(shape)).take(copies).enumerate() {
                let CohortAverages { states, actions, common_noise, .. } = &self.averages;
                let first = copy * stages.len();
                let signal = [&states[first * m..], &actions[first * shape.k..], &common_noise[copy * m..]];
                stage.shared_terms(signal, cohort, terms);
            }
        }
        let (key, shared_terms) = (self.key(Draw::Noise), &self.shared_terms);
        self.agents.pass(2 * m + 1, &|block, room| {
            let advance =
                Advance { stage: &stages[block.cohort], shared_terms: &shared_terms[block.cohort], key };
            passes::advance(isa, shape, advance, block, room);
        });
        for (index, found) in self.agents.averages.chunks_exact(2 * m + 1).enumerate() {
            self.averages.states[index * m..][..m].copy_from_slice(&found[..m]);
            self.averages.variances[index * m..][..m].copy_from_slice(&found[m..2 * m]);
            self.averages.costs[index] = found[2 * m];
        }
        self.step += 1;
    }

    fn draw_common_exploration(&mut self, common_sigma: f64) {
        let draws = &mut self.averages.common_exploration;
        draws.clear();
        if common_sigma != 0.0 {
            let normals =
                StandardNormal.sample_iter(stream(self.episode, self.step, Purpose::CommonExploration));
            draws.extend(
                normals
                    .map(|normal: f64| common_sigma * normal)
                    .take(self.agents.copies * self.agents.shape.k),
            );
        }
    }

    fn draw_common_noise(&mut self, stage: &Stage) {
        let (noise, m) = (&mut self.averages.common_noise, self.agents.shape.m);
        noise.fill(0.0);
        let Some(factor) = &stage.common_factor else { return };
        let mut source = stream(self.episode, self.step, Purpose::CommonNoise);
        for noise in noise.chunks_exact_mut(m).take(self.agents.copies) {
            for column in factor.as_slice().chunks_exact(m) {
                let normal: f64 = StandardNormal.sample(&mut source);
                noise.iter_mut().zip(column).for_each(|(entry, weight)| *entry += weight * normal);
            }
        }
    }
}
