//! Sixteen agents of one cohort, in every copy of the population.

use crate::base::Shape;
use crate::numeric::lanes::{F64x16, LaneMatrix, Streams};
use crate::numeric::linalg::{Matrix, Vector, lower_factor};
use std::ops::Range;

/// A cohort's first states are `mean + factor z`, with `z` standard normal.
#[derive(Debug, Clone)]
pub struct FirstLaw {
    pub(super) mean: Vector,
    pub(super) factor: Matrix,
}

impl FirstLaw {
    pub fn new(mean: &Vector, covariance: &Matrix) -> Self {
        Self { mean: mean.clone(), factor: lower_factor(covariance) }
    }
}

#[derive(Clone)]
pub struct StepBlock {
    pub cohort: usize,
    /// The index of the first agent.
    pub first: u64,
    pub agents: usize,
    /// 1 for an agent, and 0 for the padding, whose states stay at 0.
    pub(super) weights: F64x16,
    pub(super) streams: Streams,
    pub drifts: LaneMatrix,
    /// Each by copy: the states; and the states, actions and costs of the last step.
    pub x: Vec<F64x16>,
    pub last_x: Vec<F64x16>,
    pub u: Vec<F64x16>,
    pub cost: Vec<F64x16>,
}

impl StepBlock {
    pub(super) fn new(
        shape: Shape,
        copies: usize,
        cohort: usize,
        drifts: LaneMatrix,
        agents: Range<u64>,
    ) -> Self {
        let (first, agents) = (agents.start, agents.count());
        let [x, u, cost] = [shape.m, shape.k, 1].map(|width| vec![F64x16::ZERO; copies * width]);
        let weights = F64x16::from_fn(|lane| f64::from(lane < agents));
        Self {
            cohort,
            first,
            agents,
            weights,
            streams: Streams::new(0, first),
            drifts,
            last_x: x.clone(),
            x,
            u,
            cost,
        }
    }

    pub fn range(&self) -> Range<u64> {
        self.first..self.first + self.agents as u64
    }
}
