//! All of this rank's agents, driven a stretch at a time.

use super::mean::{Correction, Coupling, Response};
use super::stretch::{Engine, Pass, Rows, Scratch, prime};
use super::{Block, Clock, Method, Position, STRETCH, Setup, Stage, Times};
use crate::base::Shape;
use crate::lanes::{Isa, LANES, LaneMatrix};
use crate::linalg::Matrix;
use crate::reduce::{Communicator, Grouping, Partial};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// What the population as a whole carries from one stretch to the next.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    pub at: Position,
    /// The nested method's mean.
    pub(super) frozen: Vec<f64>,
    /// With learning off, what the mean has added to every state in the blocks.
    shift: Vec<f64>,
    /// The average of the states in the blocks.
    reference: Vec<f64>,
    /// The mean and the average cost, summed over the evaluation so far, and over the round.
    evaluation_totals: Vec<f64>,
    round_totals: Vec<f64>,
    /// Their averages over the last whole round.
    pub last_round: Vec<f64>,
    evaluation_fallbacks: u64,
    pub fallbacks: u64,
}

/// What an evaluation has found.
#[derive(Debug)]
pub struct Evaluation {
    pub round: u64,
    pub end_step: u64,
    pub mu: Vec<f64>,
    pub cost: f64,
    pub fallbacks: u64,
    /// The mean that the nested method held during it.
    pub frozen: Vec<f64>,
    /// For each tracked agent, `upsilon` and `h`; empty with learning off.
    pub critics: Vec<f64>,
    /// Agents whose new policy is not finite.
    pub broken: u64,
}

pub struct Population<'t> {
    engine: Engine,
    communicator: &'t Communicator,
    grouping: Grouping,
    groups: Vec<Vec<Block>>,
    scratch: Vec<Mutex<Scratch>>,
    coupling: Coupling,
    /// For the live mean: how it answers itself, and the next stretch's free paths.
    mean_forecast: Option<(Response, Vec<f64>)>,
    pub progress: Progress,
    /// Times the work that one thread does while the others wait.
    pub serial: Clock,
}

fn own_scratch(all: &[Mutex<Scratch>]) -> MutexGuard<'_, Scratch> {
    all[rayon::current_thread_index().unwrap_or(0) % all.len()].lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'t> Population<'t> {
    pub fn new(setup: Setup, isa: Isa, communicator: &'t Communicator, timed: bool) -> Self {
        let engine = Engine::new(setup, isa);
        let (setup, shape, grouping) = (&engine.setup, engine.shape, Grouping::new(&[engine.setup.agents]));
        let build = |group: usize| {
            grouping.group(group).blocks().map(|agents| Block::new(&engine, agents.start)).collect()
        };
        let groups =
            communicator.share(grouping.groups).into_par_iter().with_min_len(16).map(build).collect();
        let (x0, totals) = (setup.x0.as_slice().to_vec(), vec![0.0; shape.m + 1]);
        let progress = Progress {
            at: Position::default(),
            frozen: x0.clone(),
            shift: vec![0.0; shape.m],
            reference: x0,
            evaluation_totals: totals.clone(),
            round_totals: totals,
            last_round: Vec::new(),
            evaluation_fallbacks: 0,
            fallbacks: 0,
        };
        Self {
            communicator,
            grouping,
            groups,
            scratch: (0..rayon::current_num_threads())
                .map(|_| Mutex::new(Scratch::new(shape, timed)))
                .collect(),
            coupling: Coupling::new(&setup.game, &setup.policy.K),
            mean_forecast: None,
            progress,
            serial: Clock::new(timed),
            engine,
        }
    }

    pub fn setup(&self) -> &Setup {
        &self.engine.setup
    }

    pub fn communicator(&self) -> &'t Communicator {
        self.communicator
    }

    /// This rank's groups of blocks, in order.
    pub fn groups_mut(&mut self) -> &mut [Vec<Block>] {
        &mut self.groups
    }

    /// The agents of each cohort, on all ranks.
    pub fn counts(&self) -> Vec<u64> {
        vec![self.setup().agents]
    }

    /// A cohort's first block as it starts, whichever rank holds it.
    pub fn sample_block(&self, _cohort: usize) -> Block {
        Block::new(&self.engine, 0)
    }

    /// This rank's blocks, in order.
    pub fn blocks(&mut self) -> impl Iterator<Item = &mut Block> {
        self.groups.iter_mut().flatten()
    }

    /// A block's true states; see [`Coupling::correct`].
    pub fn states(&self, block: &Block) -> LaneMatrix {
        let shift = Matrix::from_column_slice(self.engine.shape.m, 1, &self.progress.shift);
        LaneMatrix::splat(&shift) + &block.x
    }

    /// This rank's blocks among the agents in `range`, whose ends are multiples of 16.
    pub fn blocks_in(&self, range: std::ops::Range<u64>) -> impl Iterator<Item = &Block> {
        let before =
            self.groups.partition_point(|group| group[0].first + self.grouping.agents_each <= range.start);
        let later = self.groups[before..].iter().flatten();
        later
            .skip_while(move |block| block.first < range.start)
            .take_while(move |block| block.first < range.end)
    }

    pub fn finished(&self) -> bool {
        self.progress.at.round >= self.setup().schedule.rounds
    }

    pub fn evaluation_over(&self) -> bool {
        self.setup().schedule.stretch(self.progress.at.round, self.progress.at.within) == 0
    }

    /// Seconds in each stage, added over this rank's threads.
    pub fn times(&self) -> Times {
        let of_thread =
            |scratch: &Mutex<Scratch>| scratch.lock().unwrap_or_else(PoisonError::into_inner).clock.times;
        self.scratch
            .iter()
            .map(of_thread)
            .fold(Times::default(), |sum, times| std::array::from_fn(|i| sum[i] + times[i]))
    }

    /// `cost` guesses at one block's nanoseconds. What tracked agents keep ends up on the root.
    fn sum_groups(
        &mut self,
        cost: f64,
        leaf: &(dyn Fn(&Engine, &mut [Block], &mut Scratch) -> Partial + Sync),
    ) -> Partial {
        let (engine, scratch, &Grouping { agents_each, groups, .. }) =
            (&self.engine, &self.scratch, &self.grouping);
        let cost = cost * (agents_each / LANES as u64) as f64;
        self.serial.lap(Stage::Reduction);
        let mut partial = self
            .communicator
            .sum(groups, &mut self.groups, cost, &|group| leaf(engine, group, &mut own_scratch(scratch)));
        self.serial.skip();
        if engine.setup.tracked > self.communicator.root_share(groups).end as u64 * agents_each {
            partial.kept = self.communicator.gather(partial.kept);
        }
        partial
    }

    /// Sums `width` numbers over all blocks, and charges the time to `stage`.
    pub fn sum_blocks(
        &mut self,
        stage: Stage,
        cost: f64,
        width: usize,
        work: &(dyn Fn(&mut Block, &mut Partial) + Sync),
    ) -> Partial {
        self.serial.lap(stage);
        self.sum_groups(cost, &|_, group, scratch| {
            scratch.clock.skip();
            let mut partial = Partial::zeros(width);
            group.iter_mut().for_each(|block| work(block, &mut partial));
            scratch.clock.lap(stage);
            partial
        })
    }

    /// The mean at each of the next `len` steps, as the rollout is to see it.
    fn means(&mut self, len: usize, step_cost: f64) -> Vec<f64> {
        let (m, agents) = (self.engine.shape.m, self.setup().agents);
        match self.setup().schedule.method {
            Method::Off => vec![0.0; m],
            Method::Nested => self.progress.frozen.clone(),
            Method::Live => {
                let mean_forecast = self.mean_forecast.take().unwrap_or_else(|| {
                    let primed = self.sum_groups(step_cost * 64.0, &|engine, group, scratch| {
                        prime(engine, group, len, scratch)
                    });
                    let (free, powers) = primed.sums.split_at(len * m);
                    (Response::new(&self.setup().game, powers, agents), free.to_vec())
                });
                let (response, free) = self.mean_forecast.insert(mean_forecast);
                response.means(free, agents)
            }
        }
    }

    /// Plays one stretch. Returns its recorded steps, and the root mean square of the states at its end.
    pub fn advance(&mut self) -> (Rows, f64) {
        let Setup { schedule, agents, every, .. } = self.setup();
        let (at, method, agents, every) = (self.progress.at, schedule.method, *agents as f64, *every);
        let len = schedule.stretch(at.round, at.within);
        let ahead =
            if method == Method::Live { schedule.stretch(at.round, at.within + len as u64) } else { 0 };
        let first = at.step.next_multiple_of(every) - at.step;
        let recorded: Vec<_> =
            (first..len as u64).step_by(every.min(STRETCH as u64) as usize).map(|t| t as usize).collect();
        let (n, reference) = (self.engine.shape.n() as f64, self.progress.reference.clone());
        let step_cost = n * if method == Method::Off { 4.0 } else { 4.0 * n };

        let means = self.means(len, step_cost);
        let forcing = self.coupling.forcing(&means).repeat(if method == Method::Live { 1 } else { len });
        let pass = Pass { at, len, ahead, forcing: &forcing, recorded: &recorded, reference: &reference };
        let Partial { mut sums, kept } = self
            .sum_groups(step_cost * len as f64, &|engine, group, scratch| pass.run(engine, group, scratch));

        let parts = pass.split(&self.engine, &mut sums);
        let fallbacks = parts.fallbacks[0] as u64;
        // Free paths found after a fallback are right, but the response is stale.
        let mean_forecast = self.mean_forecast.take().filter(|_| ahead > 0 && fallbacks == 0);
        self.mean_forecast = mean_forecast.map(|(response, _)| (response, parts.states.to_vec()));
        sums.iter_mut().for_each(|sum| *sum /= agents);
        let parts = pass.split(&self.engine, &mut sums);
        let mut rows = self.rows(&pass, parts.rows, kept);
        let (progress, m) = (&mut self.progress, self.engine.shape.m);
        if method == Method::Off {
            let correction = self.coupling.correct(parts.states, parts.actions, &mut progress.shift);
            apply(&correction, self.engine.shape, &recorded, &mut rows, parts.totals);
        }
        progress
            .evaluation_totals
            .iter_mut()
            .zip(parts.totals.iter())
            .for_each(|(total, term)| *total += term);
        progress.reference.copy_from_slice(&parts.ends[..m]);
        progress.evaluation_fallbacks += fallbacks;
        progress.fallbacks += fallbacks;
        progress.at.within += len as u64;
        progress.at.step += len as u64;
        let size = if parts.totals[m].is_finite() { parts.ends[m].sqrt() } else { f64::INFINITY };
        self.serial.lap(Stage::Reduction);
        (rows, size)
    }

    fn rows(&self, pass: &Pass, averages: &[f64], tracked: Vec<f64>) -> Rows {
        let Shape { m, k } = self.engine.shape;
        let mut rows = Rows {
            time: pass.recorded.iter().map(|&t| pass.at.step + t as u64).collect(),
            tracked,
            ..Rows::default()
        };
        for row in averages.chunks_exact(2 * m + k + 1) {
            rows.x_mean.extend((0..m).map(|i| pass.reference[i] + row[i]));
            rows.x_variance
                .extend((0..m).map(|i| row[m + i] - row[i] * row[i]).map(|v| if v < 0.0 { 0.0 } else { v }));
            rows.u_mean.extend(&row[2 * m..][..k]);
            rows.cost.push(row[2 * m + k]);
        }
        rows
    }

    /// Every agent's update. Sums the fallbacks, the broken policies and the estimates of the mean.
    fn update(&mut self) -> Partial {
        let (at, Shape { m, .. }) = (self.progress.at, self.engine.shape);
        let plan = self.setup().schedule.plan(at);
        let cost = 5_000.0 + (self.engine.shape.features() as f64).powi(3);
        self.sum_groups(cost, &|engine, group, scratch| {
            scratch.clock.skip();
            let mut partial = Partial::zeros(2 + m);
            for block in group {
                let Some(learner) = &mut block.learner else { continue };
                let estimate = learner.conclude(
                    &engine.context,
                    plan,
                    crate::learn::Observation { step: at.within, x: &block.x, means: &[] },
                    &[],
                    &mut block.policies,
                );
                partial.sums[0] += estimate.fallbacks as f64;
                partial.sums[1] +=
                    block.policies.is_finite().iter().filter(|finite| !**finite).count() as f64;
                for (sum, centre) in partial.sums[2..].iter_mut().zip(&estimate.centre.entries) {
                    *sum += centre.sum(&block.real());
                }
                block.keep(
                    engine.setup.tracked,
                    &[&estimate.upsilon.entries, &estimate.h.entries],
                    &mut partial.kept,
                );
            }
            scratch.clock.lap(Stage::Actor);
            partial
        })
    }

    /// Ends an evaluation: updates the policies and, at the end of a nested round, the frozen mean.
    pub fn conclude(&mut self) -> Evaluation {
        let m = self.engine.shape.m;
        let update =
            if self.setup().schedule.method == Method::Off { Partial::zeros(2 + m) } else { self.update() };
        let (Setup { schedule, agents, .. }, progress) = (&self.engine.setup, &mut self.progress);
        let (at, totals) =
            (progress.at, std::mem::replace(&mut progress.evaluation_totals, vec![0.0; m + 1]));
        progress.fallbacks += update.sums[0] as u64;
        let evaluation = Evaluation {
            round: at.round,
            end_step: at.step,
            mu: totals[..m].iter().map(|total| total / at.within as f64).collect(),
            cost: totals[m] / at.within as f64,
            fallbacks: std::mem::take(&mut progress.evaluation_fallbacks) + update.sums[0] as u64,
            frozen: progress.frozen.clone(),
            critics: update.kept,
            broken: update.sums[1] as u64,
        };
        progress.round_totals.iter_mut().zip(totals).for_each(|(total, term)| *total += term);
        progress.at = Position { phase: at.phase + 1, evaluation: at.evaluation + 1, within: 0, ..at };
        if progress.at.phase == schedule.evaluations_in(at.round) {
            let steps = (progress.at.phase * at.within) as f64;
            progress.last_round =
                progress.round_totals.iter_mut().map(|total| std::mem::take(total) / steps).collect();
            (progress.at.round, progress.at.phase) = (at.round + 1, 0);
            if schedule.method == Method::Nested {
                for (frozen, pooled) in progress.frozen.iter_mut().zip(&update.sums[2..]) {
                    *frozen += schedule.damping.at(at.round) * (pooled / *agents as f64 - *frozen);
                }
            }
        }
        evaluation
    }
}

/// Brings what was played without the mean to what the agents really did.
fn apply(
    correction: &Correction,
    Shape { m, k }: Shape,
    recorded: &[usize],
    rows: &mut Rows,
    totals: &mut [f64],
) {
    let add = |values: &mut [f64], terms: &[f64]| {
        values.iter_mut().zip(terms).for_each(|(value, term)| *value += term)
    };
    let shift = |t: usize| &correction.shifts[t * (m + k)..][..m + k];
    for (t, cost) in correction.costs.iter().enumerate() {
        add(&mut totals[..m], shift(t));
        totals[m] += cost;
    }
    for (row, &t) in recorded.iter().enumerate() {
        add(&mut rows.x_mean[row * m..][..m], shift(t));
        add(&mut rows.u_mean[row * k..][..k], &shift(t)[m..]);
        rows.cost[row] += correction.costs[t];
    }
    for (z, &t) in rows.tracked.chunks_exact_mut(m + k).zip(recorded.iter().cycle()) {
        add(z, shift(t));
    }
}
