//! The mean about which an agent's states are counted, and how its cost there changes with its offset. Both are exact.
//!
//! Each agent settles at an affine function of the signal, so the cohorts' averages give `z = G z + unforced`.
//! One agent's change moves the signal by `(I - G)⁻¹` of its share in its cohort's averages.
//!
//! From the first states, the mean is the average over time with weights `(1 - beta) beta^t`. It solves the same
//! equations at `1/beta` in place of 1, with a pull towards `x0` added to the drift, and needs no steady state.

use super::averages::{AverageTransfer, CohortAverage, stacked};
use super::loops::{Discounting, Loops, Transfer};
use super::request::AgentBlock;
use crate::base::Shape;
use crate::exact::FirstStates;
use crate::numeric::lanes::{F64x16, Factor, LaneMatrix, times};
use crate::numeric::linalg::{Matrix, column, resolvent};

pub(super) struct Centre {
    /// Each cohort's mean state and mean action, as one column.
    pub signal: Matrix,
    /// What each cohort's drifts gain, and what they are then multiplied by.
    pulls: Vec<Matrix>,
    damping: f64,
}

impl Centre {
    fn new(transfers: &[&AverageTransfer], pulls: Vec<Matrix>, damping: f64) -> Option<Self> {
        let pulled =
            |(each, pull): (&&AverageTransfer, &Matrix)| &each.unforced + &each.to_drift * pull * damping;
        let unforced: Vec<_> = transfers.iter().zip(&pulls).map(pulled).collect();
        let signal =
            resolvent(&stacked(transfers, |each| &each.to_signal))? * stacked(&unforced, |each| each);
        Some(Self { signal, pulls, damping })
    }

    /// `None` if the population has the eigenvalue 1.
    pub fn steady(averages: &[CohortAverage]) -> Option<Self> {
        let pulls = vec![Matrix::zeros(averages[0].variances.len(), 1); averages.len()];
        Self::new(&Vec::from_iter(averages.iter().map(|each| &each.steady)), pulls, 1.0)
    }

    /// `None` if it has the eigenvalue `1/beta`.
    pub fn from_first(
        averages: &[CohortAverage],
        first: &[FirstStates],
        discounting: Discounting,
    ) -> Option<Self> {
        let pulls = first.iter().map(|law| column(&law.mean) * discounting.rate()).collect();
        Self::new(&Vec::from_iter(averages.iter().map(|each| &each.discounted)), pulls, discounting.damping)
    }

    /// `means` holds each cohort's mean state, and then perhaps each one's mean action.
    pub fn frozen(Shape { m, k }: Shape, cohorts: usize, means: &[f64]) -> Self {
        let entry = |i: usize, _| match (i / (m + k), i % (m + k)) {
            (index, state) if state < m => means[index * m + state],
            (index, action) => means.get(cohorts * m + index * k + action - m).copied().unwrap_or(0.0),
        };
        let signal = Matrix::from_fn((m + k) * cohorts, 1, entry);
        Self { signal, pulls: vec![Matrix::zeros(m, 1); cohorts], damping: 1.0 }
    }

    /// The agents' `(x, u, mean, umean)`. The `transfer` is at 1 for a steady state, and otherwise at `1/beta`.
    pub fn point(&self, block: &AgentBlock, loops: &Loops, transfer: &Transfer) -> LaneMatrix {
        let mut drifts = block.drifts.clone();
        drifts.add_block((0, 0), &self.pulls[block.cohort]);
        let own = transfer.unforced(&block.policies.b, &drifts.scaled(F64x16::splat(self.damping)));
        LaneMatrix::stack(&[
            &own.plus(&transfer.to_signal, &self.signal),
            &times(&loops.dynamics.felt, &self.signal),
        ])
    }
}

/// For each cohort, the signal's discounted response to a change of one agent's `(x, u)`.
pub(super) fn echoes(averages: &[CohortAverage]) -> Option<Vec<Matrix>> {
    let all = resolvent(&stacked(averages, |each| &each.discounted.to_signal))?;
    let n = all.ncols() / averages.len();
    Some((0..averages.len()).map(|index| all.columns(index * n, n) / averages[index].stable as f64).collect())
}

/// The discounted response of `(x, u, mean, umean)` to the agent's offset. The `transfer` is at `1/beta`.
pub(super) fn offset_response(echo: &Matrix, loops: &Loops, transfer: &Transfer) -> LaneMatrix {
    let signal = times(echo, &transfer.to_offset);
    let own = transfer.to_offset.whole().to_lanes().plus(&transfer.to_signal, &signal);
    LaneMatrix::stack(&[&own, &times(&loops.dynamics.felt, &signal)])
}
