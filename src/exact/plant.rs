//! A population as one linear system, whatever its agents play.
//!
//! Agents who play alike enter only through their average, so the population is a list of groups. With `s`
//! their mean states and `a` the mean actions that they intend,
//!
//! ```text
//! (1, s_next) = A (1, s) + B (a + exploration) + noise
//! ```
//!
//! Whole cohorts give the mean's loop, one agent and the rest give a deviator's problem, and single agents give
//! the full state.

use super::strategy::FirstStates;
use crate::base::{Policy, Shape};
use crate::game::Cohort;
use crate::numeric::linalg::{Matrix, Vector, add_block, column, congruence, identity};

/// Some agents of one cohort.
#[derive(Debug, Clone, Copy)]
pub(crate) struct PlantGroup {
    pub cohort: usize,
    /// It may be infinite.
    pub agents: f64,
}

#[derive(Clone)]
pub(crate) struct Plant {
    pub shape: Shape,
    pub groups: Vec<PlantGroup>,
    /// Each group's share (a column) of each cohort (a row).
    pub shares: Matrix,
    /// The weight of each group (a column) in the mean that each group (a row) feels.
    pub felt: Matrix,
    pub A: Matrix,
    pub B: Matrix,
    /// The covariance of the groups' mean explorations.
    pub exploration: Matrix,
    /// What they add to the covariance of a step of `(1, s)`.
    pub exploration_noise: Matrix,
    /// The covariance that the agents' own and their common noise give a step of `(1, s)`.
    pub state_noise: Matrix,
    /// The whole covariance of a step of `(1, s)`.
    pub noise: Matrix,
}

impl Plant {
    pub fn new(cohorts: &[Cohort], groups: Vec<PlantGroup>) -> Self {
        Self::at_step(cohorts, groups, 0)
    }

    pub fn at_step(cohorts: &[Cohort], groups: Vec<PlantGroup>, step: usize) -> Self {
        let (shape, count) = (cohorts[0].game.shape(), groups.len());
        let Shape { m, k } = shape;
        let shares = Matrix::from_fn(cohorts.len(), count, |cohort, g| match groups[g] {
            group if group.cohort != cohort => 0.0,
            group if group.agents.is_infinite() => 1.0,
            group => group.agents / cohorts[cohort].size(),
        });
        let felt =
            Matrix::from_fn(count, cohorts.len(), |g, j| cohorts[groups[g].cohort].weights[j]) * &shares;

        let size = 1 + m * count;
        let (mut A, mut B) = (Matrix::zeros(size, size), Matrix::zeros(size, k * count));
        let (mut noise, mut exploration) = (Matrix::zeros(size, size), Matrix::zeros(k * count, k * count));
        A[(0, 0)] = 1.0;
        for (g, group) in groups.iter().enumerate() {
            let (t, row, weights) =
                (cohorts[group.cohort].game.stage(step).terms(), 1 + g * m, felt.rows(g, 1));
            add_block(&mut A, (row, 0), &column(&t.d));
            add_block(&mut A, (row, row), &t.A);
            add_block(&mut A, (row, 1), &weights.kronecker(&t.A_bar));
            add_block(&mut B, (row, g * k), &t.B);
            add_block(&mut B, (row, 0), &weights.kronecker(&t.B_bar));
            add_block(&mut noise, (row, row), &(&t.noise_cov / group.agents));
            add_block(&mut exploration, (g * k, g * k), &(identity(k) * (t.sigma.powi(2) / group.agents)));
        }
        let common = &cohorts[0].game.stage(step).terms().common_noise_cov;
        add_block(&mut noise, (1, 1), &Matrix::repeat(count, count, 1.0).kronecker(common));
        let shared = identity(k) * cohorts[0].game.terms().common_sigma.powi(2);
        exploration += Matrix::repeat(count, count, 1.0).kronecker(&shared);
        let exploration_noise = congruence(&exploration, &B.transpose());
        let (noise, state_noise) = (&noise + &exploration_noise, noise);
        Self { shape, groups, shares, felt, A, B, exploration, exploration_noise, state_noise, noise }
    }

    /// Each cohort as one group, so that `s` is their mean states.
    pub fn of_means(cohorts: &[Cohort]) -> Self {
        let whole = |(cohort, each): (usize, &Cohort)| PlantGroup { cohort, agents: each.size() };
        Self::new(cohorts, cohorts.iter().enumerate().map(whole).collect())
    }

    /// The length of `(1, s)`.
    pub fn size(&self) -> usize {
        self.A.nrows()
    }

    /// The gain on `(1, s)` with which a group plays `policy`: its action is `-gain (1, s)`.
    pub fn gain(&self, group: usize, policy: &Policy) -> Matrix {
        let Shape { m, k } = self.shape;
        let mut gain = Matrix::zeros(k, self.size());
        gain.set_column(0, &-&policy.b);
        add_block(&mut gain, (0, 1 + group * m), &policy.K);
        if policy.follows_mean() {
            for (g, &PlantGroup { cohort, .. }) in self.groups.iter().enumerate() {
                add_block(
                    &mut gain,
                    (0, 1 + g * m),
                    &(policy.L.columns(cohort * m, m) * self.shares[(cohort, g)]),
                );
            }
        }
        gain
    }

    /// All groups' gains, one above the other, given a policy for each group.
    pub fn gains<'a>(&self, policies: impl IntoIterator<Item = &'a Policy>) -> Matrix {
        let mut gains = Matrix::zeros(self.B.ncols(), self.size());
        for (g, policy) in policies.into_iter().enumerate() {
            gains.rows_mut(g * self.shape.k, self.shape.k).copy_from(&self.gain(g, policy));
        }
        gains
    }

    /// The same, given a policy for each cohort.
    pub fn cohort_gains(&self, policies: &[Policy]) -> Matrix {
        self.gains(self.groups.iter().map(|group| &policies[group.cohort]))
    }

    pub fn closed_loop(&self, gains: &Matrix) -> Matrix {
        &self.A - &self.B * gains
    }

    /// `s` when each group is at its cohort's part of the stacked `means`.
    pub fn at_means(&self, means: &Vector) -> Vector {
        let m = self.shape.m;
        Vector::from_fn(self.size() - 1, |i, _| means[self.groups[i / m].cohort * m + i % m])
    }

    /// The mean and the covariance of the first `(1, s)`.
    pub fn start(&self, first: &[FirstStates]) -> (Vector, Matrix) {
        let (m, size) = (self.shape.m, self.size());
        let (mut mean, mut covariance) = (Vector::repeat(size, 1.0), Matrix::zeros(size, size));
        for (g, group) in self.groups.iter().enumerate() {
            let (law, row) = (&first[group.cohort], 1 + g * m);
            mean.rows_mut(row, m).copy_from(&law.mean);
            add_block(&mut covariance, (row, row), &(&law.covariance / group.agents));
        }
        (mean, covariance)
    }

    /// The map from `s` to all cohorts' mean states.
    pub fn signal(&self) -> Matrix {
        self.shares.kronecker(&identity(self.shape.m))
    }
}
