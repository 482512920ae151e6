//! The coordinates in which a cohort is rolled out through one stretch.
//!
//! A block near its cohort's mean moves as `f32` offsets from an origin there, at twice the speed. Any other
//! moves in `f64`, whose origin is zero. Between stretches every state is an `f64`.

use super::block::Block;
use super::constants::{CohortKernel, Kernel};
use super::coupling::{Forcing, dot};
use super::plant::LanePlant;
use super::reach::Reach;
use super::signal::Signal;
use crate::base::Shape;
use crate::learn::Policies;
use crate::numeric::lanes::{F64x16, Precision};
use crate::sim::schedule::STRETCH;

/// A cost beyond this could overflow in a stretch's sum.
const LARGEST_COST: f64 = 1e30;

pub struct Frame<'a, P> {
    pub plant: &'a LanePlant<P>,
    /// `(x, u, cost)`.
    pub origin: Vec<f64>,
    /// As the offsets feel it. The first step's push is left out.
    pub forcing: Forcing<P>,
    /// How that step would move an agent at the origin, but for its drift.
    pull: Vec<f64>,
    /// The means that agents see at that step.
    seen: Vec<f64>,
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
        let seen = signal.at(0).states[..kernel.seen].into();
        let double = Frame { plant: &cohort.plant, origin: vec![0.0; origin.len() + 1], forcing, pull, seen };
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
        let mut forcing = vec![[0.0; STRETCH]; m + n + 1];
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
        let paid = (0..n).map(|j| dot(&cost[j], z) * z[j]).sum::<f64>() + constants[0];
        let pull = |i: usize| (0..n).fold(self.pull[i] - z[i], |sum, j| sum + self.plant.step[j][i] * z[j]);
        within.then(|| Frame {
            plant,
            origin: [z, &[paid]].concat(),
            forcing,
            pull: (0..m).map(pull).collect(),
            seen: self.seen.clone(),
        })
    }
}

/// A block's own numbers in a frame. Matrices run row by row.
pub struct BlockState<T> {
    pub K: Vec<T>,
    /// The action at the origin, before exploration: at each step, or once for all.
    pub offsets: Vec<T>,
    pub drifts: Vec<T>,
    pub x: Vec<T>,
    /// Each agent's costs are added to this.
    pub paid: T,
    /// 1 for an agent and 0 for padding.
    pub weights: T,
}

impl<T: bytemuck::Pod> BlockState<T> {
    pub fn new(Shape { m, k }: Shape) -> Self {
        let [K, offsets, drifts, x] = [k * m, k, m, m].map(|len| vec![T::zeroed(); len]);
        Self { K, offsets, drifts, x, paid: T::zeroed(), weights: T::zeroed() }
    }
}

impl<P: Precision> Frame<'_, P> {
    /// The block's action at the origin, less the origin's own, when it sees these means.
    #[inline(always)]
    fn offset(&self, policies: &Policies, l: usize, means: &[f64]) -> F64x16 {
        let m = self.pull.len();
        let mut offset = policies.b[(l, 0)] - self.origin[m + l];
        for j in 0..m {
            offset -= policies.K[(l, j)] * self.origin[j];
        }
        for (j, &mean) in means.iter().enumerate() {
            offset -= policies.L[(l, j)] * mean;
        }
        offset
    }

    /// Gives the agents their offsets at each of these means, with the common `explorations` of those steps.
    pub fn answer(
        &self,
        kernel: &Kernel,
        policies: &Policies,
        means: &[f64],
        mut explorations: &[f64],
        block_state: &mut BlockState<P::Lanes>,
    ) {
        block_state.offsets.clear();
        kernel.isa.run(
            #[inline(always)]
            || {
                for means in means.chunks_exact(kernel.seen) {
                    for l in 0..kernel.shape.k {
                        let offset = self.offset(policies, l, means);
                        let offset = explorations.split_off_first().map_or(offset, |&common| offset + common);
                        block_state.offsets.push(P::round_lanes(offset));
                    }
                }
            },
        );
    }

    /// Brings a block into the frame, and says whether all its agents are within the reach.
    pub fn enter(
        &self,
        kernel: &Kernel,
        block: &Block,
        reach: Option<&Reach>,
        block_state: &mut BlockState<P::Lanes>,
    ) -> bool {
        let Shape { m, k } = kernel.shape;
        block_state.offsets.truncate(k);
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
                    put!(block_state.offsets[l], self.offset(&block.policies, l, &self.seen), |reach| reach
                        .actions[l]);
                    for j in 0..m {
                        put!(block_state.K[l * m + j], block.policies.K[(l, j)], |reach| reach.gain[(l, j)]);
                    }
                }
                for i in 0..m {
                    put!(block_state.drifts[i], block.drifts[(i, 0)] + self.pull[i], |reach| reach.states[i]);
                    put!(block_state.x[i], block.x[(i, 0)] - self.origin[i], |reach| reach.states[i]);
                }
                (block_state.paid, block_state.weights) =
                    (P::round_lanes(F64x16::ZERO), P::round_lanes(block.weights()));
                beyond == F64x16::ZERO
            },
        )
    }
}
