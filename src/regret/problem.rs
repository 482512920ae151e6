//! Each agent's control problem in a compressed population, on `s = (x, xi)`. Its control `v` is what it adds to
//! its action:
//!
//! ```text
//! x_next  = F x + Ex xi + Bv v
//! xi_next =        T xi + bv v
//! ```

use super::compressed::Compressed;
use super::loops::Loops;
use crate::numeric::lanes::{F64x16, Factor, LaneMatrix, View, times};
use crate::numeric::linalg::Matrix;

pub(super) struct AgentProblem<'a> {
    /// `[F Ex Bv]`.
    pub own: LaneMatrix,
    pub T: &'a Matrix,
    pub bv: LaneMatrix,
    /// From `(s, v)` to `(x, u, mean, umean)`.
    pub observed: LaneMatrix,
    /// The rows of `x` in the covariance of a step.
    pub noise: LaneMatrix,
}

impl<'a> AgentProblem<'a> {
    /// `V` has the agents' coordinates at the next step.
    pub fn new(loops: &Loops, V: &LaneMatrix, population: &'a Compressed, cohort: usize) -> Self {
        let (shared, game, m) = (&population.cohorts[cohort], &loops.dynamics.game, loops.F.rows);
        let [mut own, bv, mut observed, mut noise] =
            [&shared.own, &shared.bv, &shared.observed, &shared.noise].map(|part| part.whole().to_lanes());
        let in_xi = times(&shared.share, V);
        own.add_block((0, 0), &loops.F);
        own.add_product((0, m), 1.0, &loops.through_means, &population.means);
        observed.add_block((m, 0), loops.observed_gain.block(m.., ..));
        observed.add_product((m, m), -1.0, &loops.L, &population.means);
        noise.add_product((0, m), 1.0, &game.step_covariance, in_xi.t());
        Self { own, T: &population.T, bv: bv.plus(&in_xi, &game.terms().B), observed, noise }
    }

    /// The length of `s`.
    pub fn size(&self) -> usize {
        self.own.rows + self.T.ncols()
    }

    /// `M'right`, where `M` takes `(s, v)` to `s_next`.
    pub fn pull_back(&self, right: View<F64x16>) -> LaneMatrix {
        let m = self.own.rows;
        let mut pulled = times(self.own.t(), right.block(..m, ..));
        pulled.add_product((m, 0), 1.0, self.T.t(), right.block(m.., ..));
        pulled.add_product((self.size(), 0), 1.0, self.bv.t(), right.block(m.., ..));
        pulled
    }

    /// The form in `(s, v)` of a step's cost, plus the `value` of the next state.
    pub fn action_value(&self, cost_form: &Matrix, value: &LaneMatrix) -> LaneMatrix {
        let ahead = self.pull_back(self.pull_back(value.whole()).t());
        ahead.plus(self.observed.t(), &times(cost_form, &self.observed))
    }
}

/// The symmetric matrix on `s` that has these blocks.
pub(super) fn joined<'a, 'b>(
    of_x: impl Factor<'a>,
    between: &LaneMatrix,
    of_xi: impl Factor<'b>,
) -> LaneMatrix {
    let (m, size) = (between.rows, between.rows + between.columns);
    let mut whole = LaneMatrix::zeros(size, size);
    whole.add_block((0, 0), of_x);
    whole.add_block((0, m), between);
    whole.add_block((m, 0), between.t());
    whole.add_block((m, m), of_xi);
    whole
}

/// The mean of `v'H v` for `v = gain s`, where `s` has this covariance.
pub(super) fn mean_square<'a>(H: &LaneMatrix, gain: impl Factor<'a>, covariance: &LaneMatrix) -> F64x16 {
    times(&times(gain, covariance), gain.t()).dot(H)
}
