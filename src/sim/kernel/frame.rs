//! The coordinates in which a cohort is rolled out through one stretch.
//!
//! A block near its cohort's mean moves as `f32` offsets from an origin there, at twice the speed. Any other
//! moves in `f64`, whose origin is zero. Between stretches every state is an `f64`.

use super::block::Block;
use super::constants::{CohortKernel, Kernel};
use super::coupling::{Forcing, dot};
use super::plant::{Column, LanePlant};
use super::reach::Reach;
use super::signal::Signal;
use crate::base::Shape;
use crate::learn::Policies;
use crate::numeric::lanes::{F64x16, Precision, TILE};
use crate::sim::schedule::STRETCH;

/// A cost beyond this could overflow in a stretch's sum.
const LARGEST_COST: f64 = 1e30;
/// It keeps an answer to a series that stands still within the range of `f32`.
const LEAST_SWING: f64 = 1e-20;

pub struct Frame<'a, P> {
    pub plant: &'a LanePlant<P>,
    /// `(x, u, cost)`.
    pub origin: Vec<f64>,
    /// As the offsets feel it. The first step's push is left out. After it come the series that agents answer: each mean
    /// that they see, less its first value, and then any common exploration.
    pub forcing: Forcing<P>,
    /// How that step would move an agent at the origin, but for its drift.
    pull: Vec<f64>,
    /// The means that agents see at that step.
    seen: Vec<f64>,
    /// The largest size of each series that they answer.
    swings: Vec<f64>,
}

pub struct Frames<'a> {
    pub double: Frame<'a, f64>,
    /// Unless the signal is beyond the reach.
    pub single: Option<(Frame<'a, f32>, &'a Reach)>,
}

impl<'a> Frames<'a> {
    /// For each cohort, from the `(x, u)` of each in `origins`.
    pub fn new(kernel: &'a Kernel, signal: &Signal, origins: &[f64]) -> Vec<Self> {
        let of_cohort = |(cohort, origin)| {
            kernel.isa.run(
                #[inline(always)]
                || Self::of_cohort(kernel, cohort, signal, origin),
            )
        };
        kernel.cohorts.iter().zip(origins.chunks_exact(kernel.shape.n())).map(of_cohort).collect()
    }

    #[inline(always)]
    fn of_cohort(kernel: &Kernel, cohort: &'a CohortKernel, signal: &Signal, origin: &[f64]) -> Self {
        let mut forcing = cohort.coupling.forcing(signal);
        let pull = Vec::from_iter(forcing[..kernel.shape.m].iter().map(|push| push[0]));
        for (push, first) in forcing.iter_mut().zip(&pull) {
            push[..signal.len].iter_mut().for_each(|push| *push -= first);
        }
        let (seen, mut swings) = (signal.at(0).states[..kernel.seen].to_vec(), Vec::new());
        let means = seen.iter().enumerate().map(|(j, &first)| (signal.state_path(j), first));
        let explorations = (0..signal.at(0).exploration.len()).map(|l| (signal.exploration_path(l), 0.0));
        for (path, first) in means.chain(explorations) {
            let mut series = [0.0; STRETCH];
            series.iter_mut().zip(path).for_each(|(moved, value)| *moved = value - first);
            swings.push(series.iter().fold(LEAST_SWING, |most, moved| moved.abs().max(most)));
            forcing.push(series);
        }
        let double =
            Frame { plant: &cohort.plant, origin: vec![0.0; origin.len() + 1], forcing, pull, seen, swings };
        let Some((plant, reach)) = &cohort.single else { return Self { double, single: None } };
        Self { single: double.moved_to(origin, signal.len, plant, reach).map(|frame| (frame, reach)), double }
    }
}

/// Rounds `values + shift` into `narrow`, and says whether all are within the limit.
#[inline(always)]
fn round_into(narrow: &mut [f32], values: &[f64], shift: f64, limit: f64) -> bool {
    let mut within = 0;
    for (narrow, value) in narrow.iter_mut().zip(values) {
        within += usize::from((value + shift).abs() <= limit);
        *narrow = (value + shift) as f32;
    }
    within == values.len()
}

impl Frame<'_, f64> {
    #[inline(always)]
    fn moved_to<'a>(
        &self,
        z: &[f64],
        len: usize,
        plant: &'a LanePlant<f32>,
        reach: &Reach,
    ) -> Option<Frame<'a, f32>> {
        let (m, n, cost) = (self.pull.len(), z.len(), &self.plant.cost);
        let mut constants = self.forcing[m + n][..len].to_vec();
        for (slopes, z) in self.forcing[m..].iter().zip(z) {
            constants.iter_mut().zip(slopes).for_each(|(constant, slope)| *constant += slope * z);
        }
        let mut forcing = vec![[0.0; STRETCH]; self.forcing.len()];
        let mut within = round_into(&mut forcing[m + n], &constants, -constants[0], LARGEST_COST);
        for i in 0..m {
            within &= round_into(&mut forcing[i], &self.forcing[i][..len], 0.0, reach.states[i]);
        }
        for (i, size) in reach.states.iter().chain(&reach.actions).enumerate() {
            let slope = (0..n).map(|j| (cost[i][j] + cost[j][i]) * z[j]).sum();
            within &= round_into(
                &mut forcing[m + i],
                &self.forcing[m + i][..len],
                slope,
                LARGEST_COST / size.max(1.0),
            );
        }
        for (narrow, series) in forcing.iter_mut().zip(&self.forcing).skip(m + n + 1) {
            within &= round_into(narrow, &series[..len], 0.0, LARGEST_COST);
        }
        let paid = (0..n).map(|j| dot(&cost[j], z) * z[j]).sum::<f64>() + constants[0];
        let pull = |i: usize| (0..n).fold(self.pull[i] - z[i], |sum, j| sum + self.plant.step[j][i] * z[j]);
        within.then(|| Frame {
            plant,
            origin: [z, &[paid]].concat(),
            forcing,
            pull: (0..m).map(pull).collect(),
            seen: self.seen.clone(),
            swings: self.swings.clone(),
        })
    }
}

/// A block's own numbers in a frame. Matrices run column by column.
pub struct BlockState<T> {
    /// `F = A - B K`, and `-K`.
    pub closed_loop: Vec<Column<T>>,
    pub feedback: Vec<Column<T>>,
    /// From the series that agents answer to their actions: `-L`, and then the identity.
    pub answers: Vec<Column<T>>,
    /// The action at the origin, before exploration: at the stretch's first step, and at each step of a tile. Where
    /// there is nothing to answer, the first of those serves for all.
    pub first_offsets: Column<T>,
    pub offsets: Vec<Column<T>>,
    pub drifts: Column<T>,
    /// The drifts, and what the offsets do to the state.
    pub steady_push: Column<T>,
    pub x: Column<T>,
    /// Each agent's costs are added to this.
    pub paid: T,
    /// 1 for an agent and 0 for padding.
    pub weights: T,
}

impl<T: bytemuck::Pod> BlockState<T> {
    pub fn new(Shape { m, .. }: Shape) -> Self {
        let (paid, weights, x) = (T::zeroed(), T::zeroed(), bytemuck::Zeroable::zeroed());
        let (closed_loop, feedback, answers) = (vec![x; m], vec![x; m], Vec::new());
        Self {
            closed_loop,
            feedback,
            answers,
            first_offsets: x,
            offsets: vec![x; TILE],
            drifts: x,
            steady_push: x,
            x,
            paid,
            weights,
        }
    }
}

impl<P: Precision> Frame<'_, P> {
    /// Brings a block into the frame, and says whether all its agents are within the reach.
    pub fn enter(
        &self,
        kernel: &Kernel,
        block: &Block,
        reach: Option<&Reach>,
        block_state: &mut BlockState<P::Lanes>,
    ) -> bool {
        let (Shape { m, k }, Policies { K, L, b }) = (kernel.shape, &block.policies);
        let plant = &kernel.cohorts[block.cohort].plant;
        if block_state.answers.len() < self.swings.len() {
            block_state.answers.resize(self.swings.len(), bytemuck::Zeroable::zeroed());
        }
        kernel.isa.run(
            #[inline(always)]
            || {
                let mut beyond = F64x16::ZERO;
                macro_rules! put {
                    ($to:expr, $value:expr, $limit:expr) => {{
                        let (value, limit): (F64x16, f64) = ($value, reach.map_or(f64::INFINITY, $limit));
                        beyond += value.map(
                            #[inline(always)]
                            |value| if value.abs() <= limit { 0.0 } else { 1.0 },
                        );
                        $to = P::round_lanes(value);
                    }};
                }
                for l in 0..k {
                    let mut offset = b[(l, 0)] - self.origin[m + l];
                    for j in 0..m {
                        offset -= K[(l, j)] * self.origin[j];
                        put!(block_state.feedback[j][l], K[(l, j)] * -1.0, |reach| reach.gain[(l, j)]);
                    }
                    for (j, swing) in self.swings.iter().enumerate() {
                        let mut answer = F64x16::splat(f64::from(j == self.seen.len() + l));
                        if let Some(&mean) = self.seen.get(j) {
                            answer -= L[(l, j)];
                            offset += answer * mean;
                        }
                        put!(block_state.answers[j][l], answer, |reach| reach.actions[l] / swing);
                    }
                    put!(block_state.first_offsets[l], offset, |reach| reach.actions[l]);
                    block_state.offsets[0][l] = block_state.first_offsets[l];
                }
                for i in 0..m {
                    let mut push = block.drifts[(i, 0)] + self.pull[i];
                    put!(block_state.drifts[i], push, |reach| reach.states[i]);
                    put!(block_state.x[i], block.x[(i, 0)] - self.origin[i], |reach| reach.states[i]);
                    for l in 0..k {
                        push += P::widen(&block_state.first_offsets[l]) * plant.step[m + l][i];
                    }
                    block_state.steady_push[i] = P::round_lanes(push);
                    for j in 0..m {
                        block_state.closed_loop[j][i] = P::round_lanes(plant.closed_loop(K, i, j));
                    }
                }
                (block_state.paid, block_state.weights) =
                    (P::round_lanes(F64x16::ZERO), P::round_lanes(block.weights()));
                beyond == F64x16::ZERO
            },
        )
    }
}
