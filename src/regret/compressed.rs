//! One step of the whole population, compressed to r states `xi` that all agents share.
//!
//! An agent has coordinates `V`, and its cohort's part of `xi` is the average of `V x`. With `z` the signal, both
//! counted from their expected values,
//!
//! `xi_next = T xi + noise` and `z = Z xi + the mean explorations`.
//!
//! Every agent stays in `xi`, and deviates by adding `v` to its action, so no order of 1/N is dropped. Over a
//! horizon `xi_next` need not have the length of `xi`.

use super::groups::{CohortSums, Sums};
use super::loops::{Dynamics, Loops};
use crate::base::Shape;
use crate::game::Cohort;
use crate::numeric::lanes::{Factor, LaneMatrix, Mask, times};
use crate::numeric::linalg::{Matrix, Vector, add_block, blocks, congruence, identity, schur, symmetrised};

/// How one cohort's part of `xi` moves while no signal or noise drives its agents.
pub(super) struct Realisation {
    pub transition: Matrix,
    /// To the cohort's mean state and mean action.
    pub output: Matrix,
}

pub(super) struct Compressed {
    pub T: Matrix,
    /// The covariance of a step of `xi`.
    pub noise: Matrix,
    /// From `xi` to the cohorts' mean states.
    pub means: Matrix,
    pub cohorts: Vec<SharedTerms>,
}

/// The parts of an `AgentProblem` that do not depend on the agent's policy, for one cohort.
pub(super) struct SharedTerms {
    /// From an agent's `V x` to its share in `xi_next`.
    pub share: Matrix,
    pub own: Matrix,
    pub bv: Matrix,
    pub observed: Matrix,
    pub noise: Matrix,
}

/// The diagonal factors that bring a cohort's mean state and mean action to a size of 1, given the `squares` of their sizes.
/// A mean action that nobody feels gets 0, and so takes no states.
pub(super) fn output_weights(cohorts: &[Cohort], squares: &Vector) -> Matrix {
    // The social regret of one type needs it too.
    let is_felt = cohorts.len() == 1 || cohorts.iter().any(|cohort| cohort.game.feels_mean_action());
    Matrix::from_diagonal(&squares.map_with_location(|i, _, square| match square > 0.0 {
        true if is_felt || i < cohorts[0].game.states() => 1.0 / square.sqrt(),
        _ => 0.0,
    }))
}

/// The `output` of a realisation whose outputs had these `weights`.
pub(super) fn unweighted(output: Matrix, weights: &Matrix) -> Matrix {
    output.map_with_location(|i, _, entry| if weights[(i, i)] > 0.0 { entry / weights[(i, i)] } else { 0.0 })
}

impl Compressed {
    /// How many terms `add_terms` has, if `V` has these `rows`.
    pub fn width(rows: usize, Shape { m, k }: Shape, cohorts: usize) -> usize {
        rows * (m + rows + m * cohorts) + k * m * cohorts
    }

    /// `V` has the agents' coordinates at the next step.
    pub fn add_terms(loops: &Loops, V: &LaneMatrix, terms: &mut CohortSums, counted: &Mask) {
        let noise = times(&times(V, &loops.dynamics.game.step_covariance), V.t());
        for term in [V, &noise, &times(V, &loops.through_means), &loops.L] {
            terms.add(&term.entries, counted);
        }
    }

    /// From each cohort's number of `agents`, its realisation, and its `sums` of `add_terms`.
    pub fn new(dynamics: &[Dynamics], agents: &[f64], parts: &[Realisation], sums: &mut [Sums]) -> Self {
        let (Shape { m, k }, cohorts) = (dynamics[0].game.shape(), dynamics.len());
        let (n, p) = (m + k, (m + k) * cohorts);
        let [next, now] =
            [Matrix::nrows, Matrix::ncols].map(|len| parts.iter().map(|part| len(&part.transition)).sum());
        let states = identity(cohorts).kronecker(&Matrix::identity(m, n));
        let actions = |cohort: usize| Matrix::from_fn(p, k, |i, j| f64::from(i == cohort * n + m + j));

        // The open loop, and how the signal, the common noise and each cohort's mean exploration enter it.
        let (mut T, mut outputs, mut direct) = (Matrix::zeros(next, now), Matrix::zeros(p, now), identity(p));
        let (mut input, mut common) = (Matrix::zeros(next, p), Matrix::zeros(next, m));
        let (mut noise, mut explored, mut explorations) =
            (Matrix::zeros(next, next), Matrix::zeros(next, p), Matrix::zeros(p, p));
        let (mut shares, mut corner, mut pushed) = (Vec::new(), (0, 0), Matrix::zeros(next, k));
        for (index, (part, sums)) in parts.iter().zip(sums).enumerate() {
            let (rows, terms, share) =
                (part.transition.nrows(), dynamics[index].game.terms(), 1.0 / agents[index]);
            let [V, own_noise, through_means, L] =
                [(rows, m), (rows, rows), (rows, m * cohorts), (k, m * cohorts)]
                    .map(|(rows, columns)| sums.matrix(rows, columns) * share);
            add_block(&mut T, corner, &part.transition);
            add_block(&mut outputs, (index * n, corner.1), &part.output);
            add_block(&mut direct, (index * n + m, 0), &(-L * &states));
            add_block(&mut input, (corner.0, 0), &(&V * &dynamics[index].coupling + through_means * &states));
            add_block(&mut common, (corner.0, 0), &V);
            add_block(&mut noise, (corner.0, corner.0), &(own_noise * share));
            add_block(&mut pushed, (corner.0, 0), &(&V * &terms.B));
            let variance = terms.sigma.powi(2) * share;
            add_block(&mut explored, (corner.0, index * n + m), &(V * &terms.B * variance));
            add_block(&mut explorations, (index * n + m, index * n + m), &(identity(k) * variance));
            shares.push(Matrix::from_fn(next, rows, |i, j| share * f64::from(i == corner.0 + j)));
            corner = (corner.0 + rows, corner.1 + part.transition.ncols());
        }
        let (Z, common_noise) = (direct * outputs, &dynamics[0].game.terms().common_noise_cov);
        // The covariance of `xi_next` with the mean explorations.
        let with_explorations = &explored + &input * &explorations;
        noise +=
            &common * common_noise * common.transpose() + (explored + &with_explorations) * input.transpose();

        // The exploration that all share moves `xi_next` directly, and through every cohort's mean action.
        let (all_actions, common_variance): (Matrix, _) =
            ((0..cohorts).map(actions).sum(), dynamics[0].game.terms().common_sigma.powi(2));
        let explored_by_all = pushed + &input * &all_actions;
        noise += &explored_by_all * explored_by_all.transpose() * common_variance;

        let shared = |(index, share): (usize, Matrix)| {
            let Dynamics { game, coupling, felt, .. } = &dynamics[index];
            let (B, variance, in_signal) =
                (&game.terms().B, game.terms().sigma.powi(2), actions(index) / agents[index]);
            let (echo, bv) = (coupling * &in_signal, &input * &in_signal);
            let by_all = B + coupling * &all_actions;
            let own_noise = &game.step_covariance
                + &by_all * by_all.transpose() * common_variance
                + common_noise
                + coupling * &explorations * coupling.transpose()
                + symmetrised(&(B * echo.transpose())) * (2.0 * variance);
            let with_xi = common_noise * common.transpose()
                + by_all * explored_by_all.transpose() * common_variance
                + B * bv.transpose() * variance
                + coupling * with_explorations.transpose();
            let own_action = Matrix::from_fn(n, now + k, |i, j| f64::from(i >= m && j + m == now + i));
            SharedTerms {
                own: blocks(&[&[&Matrix::zeros(m, m), &(coupling * &Z), &(B + echo)]]),
                observed: blocks(&[
                    &[&Matrix::identity(n, m), &own_action],
                    &[&Matrix::zeros(n, m), &(felt * &Z), &(felt * in_signal)],
                ]),
                noise: blocks(&[&[&own_noise, &with_xi]]),
                share,
                bv,
            }
        };
        Self {
            cohorts: shares.into_iter().enumerate().map(shared).collect(),
            T: T + &input * &Z,
            noise: symmetrised(&noise),
            means: states * &Z,
        }
    }

    /// The same population with `xi` turned so that `T` is quasi-triangular; `None` if no such turn was found.
    pub fn in_schur_form(mut self) -> Option<Self> {
        let (turn, T) = schur(&self.T)?;
        for SharedTerms { share, own, bv, observed, noise } in &mut self.cohorts {
            let m = own.nrows();
            for rows in [own, observed, noise] {
                let turned = rows.columns(m, T.nrows()) * &turn;
                rows.columns_mut(m, T.nrows()).copy_from(&turned);
            }
            (*share, *bv) = (turn.tr_mul(share), turn.tr_mul(bv));
        }
        Some(Self {
            noise: congruence(&self.noise, &turn),
            means: self.means * turn,
            cohorts: self.cohorts,
            T,
        })
    }
}
