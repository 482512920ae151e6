//! Where the population settles, and how an agent's cost there changes with its offset. Both are exact.
//!
//! Each agent settles at an affine function of the signal, so the cohorts' averages give `z = G z + unforced`.
//! One agent's change moves the signal by `(I - G)⁻¹` of its share in its cohort's averages.

use super::averages::{CohortAverage, stacked};
use super::loops::Loops;
use super::request::AgentBlock;
use crate::game::Cohort;
use crate::numeric::lanes::{F64x16, LaneMatrix};
use crate::numeric::linalg::{Matrix, column, resolvent};

/// As one cohort meets it.
pub(super) struct SteadyState {
    signal: LaneMatrix,
    /// The signal's response to a change of one agent's `(x, u)`.
    echo: LaneMatrix,
    /// From the signal to `(mean, umean)`.
    felt: LaneMatrix,
    cost_form: LaneMatrix,
    cost_slope: LaneMatrix,
    discount: f64,
}

/// What a change of offset does.
pub(super) struct OffsetEffect {
    /// Half the slope of the action value, at the steady state.
    pub gradient: LaneMatrix,
    /// Of `(x, u, mean, umean)`.
    response: LaneMatrix,
}

/// Each cohort's steady mean state and mean action, as one column.
pub(super) fn signal(averages: &[CohortAverage]) -> Option<Matrix> {
    Some(resolvent(&stacked(averages, |each| &each.to_signal))? * stacked(averages, |each| &each.unforced))
}

impl SteadyState {
    fn new(cohort: &Cohort, signal: &Matrix, echo: &Matrix) -> Self {
        let game = &cohort.game;
        Self {
            signal: LaneMatrix::splat(signal),
            echo: LaneMatrix::splat(echo),
            felt: LaneMatrix::splat(&cohort.felt(game.shape().n())),
            cost_form: LaneMatrix::splat(&game.cost_form),
            cost_slope: LaneMatrix::splat(&column(&game.cost_slope)),
            discount: game.discount(),
        }
    }

    /// One for each cohort; `None` if the population has the eigenvalue 1 or `1/beta`.
    pub fn live(cohorts: &[Cohort], averages: &[CohortAverage]) -> Option<Vec<Self>> {
        let n = cohorts[0].game.shape().n();
        let signal = signal(averages)?;
        let echoes = resolvent(&stacked(averages, |each| &each.to_signal_discounted))?;
        let steady = |index: usize| {
            let echo = echoes.columns(index * n, n) / averages[index].stable as f64;
            Self::new(&cohorts[index], &signal, &echo)
        };
        Some((0..cohorts.len()).map(steady).collect())
    }

    /// `means` holds each cohort's mean state, and then perhaps each one's mean action.
    pub fn frozen(cohort: &Cohort, means: &[f64]) -> Self {
        let (m, k, cohorts) = (cohort.game.states(), cohort.game.actions(), cohort.weights.len());
        let entry = |i: usize, _| match (i / (m + k), i % (m + k)) {
            (index, state) if state < m => means[index * m + state],
            (index, action) => means.get(cohorts * m + index * k + action - m).copied().unwrap_or(0.0),
        };
        let signal = Matrix::from_fn((m + k) * cohorts, 1, entry);
        Self::new(cohort, &signal, &Matrix::zeros(signal.nrows(), m + k))
    }

    pub fn offset_effect(&self, block: &AgentBlock, loops: &Loops) -> OffsetEffect {
        let steady = loops.response(1.0);
        let own = steady.unforced(&block.policies.b, block.drifts) + &(&steady.to_signal * &self.signal);
        let point = LaneMatrix::stack(&[&own, &(&self.felt * &self.signal)]);
        let ahead = if self.discount < 1.0 { loops.response(1.0 / self.discount) } else { steady };
        let signal_moved = &self.echo * &ahead.to_offset;
        let own_moved = &ahead.to_signal * &signal_moved + &ahead.to_offset;
        let response = LaneMatrix::stack(&[&own_moved, &(&self.felt * &signal_moved)]);
        OffsetEffect {
            gradient: &response.transpose() * &(&self.cost_form * &point + &self.cost_slope),
            response,
        }
    }

    /// What the best offset saves of an average cost; infinite where that is not convex.
    pub fn saving(&self, OffsetEffect { gradient, response }: &OffsetEffect) -> F64x16 {
        let curvature = &response.transpose() * &(&self.cost_form * response);
        let (factor, convex) = curvature.cholesky(|_| F64x16::ZERO);
        let whitened = &factor.lower_inverse() * gradient;
        let saved = whitened.dot(&whitened);
        F64x16::from_fn(|lane| if convex[lane] { saved[lane] } else { f64::INFINITY })
    }
}
