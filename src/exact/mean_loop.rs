//! How the cohorts' mean states `y` and mean actions `v` move under one policy for each cohort.
//!
//! ```text
//! y_next = F y + forcing + noise        v = -gain y + offset
//! ```
//!
//! With one type, `F = A + A_bar - (B + B_bar)(K + L)`.

use super::error::SolveError;
use super::plant::Plant;
use crate::base::Policy;
use crate::game::{Cohort, Game};
use crate::numeric::linalg::{Matrix, Stable, Vector, homogeneous, identity, resolvent, spectral_radius};

pub(crate) struct MeanLoop {
    pub F: Matrix,
    pub forcing: Vector,
    /// The covariance of a step.
    pub noise: Matrix,
    /// What an action that all agents add does to the next means.
    pub together: Matrix,
    pub gain: Matrix,
    pub offset: Vector,
}

impl MeanLoop {
    pub fn new(cohorts: &[Cohort], policies: &[Policy]) -> Self {
        let plant = Plant::of_means(cohorts);
        let gains = plant.cohort_gains(policies);
        let closed = plant.closed_loop(&gains);
        Self {
            F: homogeneous(&closed),
            forcing: closed.column(0).remove_row(0),
            noise: homogeneous(&plant.noise),
            together: plant.B.rows_range(1..)
                * Matrix::repeat(cohorts.len(), 1, 1.0).kronecker(&identity(plant.shape.k)),
            offset: -gains.column(0),
            gain: gains.remove_column(0),
        }
    }

    /// The fixed point `(y, v)`, whether or not it attracts.
    pub fn steady(&self) -> Option<(Vector, Vector)> {
        let states = resolvent(&self.F)? * &self.forcing;
        let actions = &self.offset - &self.gain * &states;
        Some((states, actions))
    }

    /// The stationary covariance of `y`, if the loop is stable.
    pub fn covariance(&self) -> Option<Matrix> {
        Some(Stable::new(self.F.clone())?.covariance(&self.noise))
    }
}

/// The largest spectral radius among the agents' loops and the mean's, if all are stable.
///
/// A cohort of one agent is its own mean, and has no loop besides the mean's.
pub(crate) fn check_policies(cohorts: &[Cohort], policies: &[Policy]) -> Result<f64, SolveError> {
    let mut largest = 0.0_f64;
    for (cohort, policy) in cohorts.iter().zip(policies).filter(|(cohort, _)| cohort.agents > 1) {
        let F = cohort.game.closed_loop(&policy.K);
        let radius = spectral_radius(&F);
        Stable::new(F).ok_or(SolveError::UnstableAgent { radius })?;
        largest = largest.max(radius);
    }
    let F = MeanLoop::new(cohorts, policies).F;
    let radius = spectral_radius(&F);
    Stable::new(F).ok_or(SolveError::UnstablePopulation { radius })?;
    Ok(largest.max(radius))
}

/// The same for many agents of one type, who all have the gain `K` and none on the mean.
pub(super) fn check_stable(game: &Game, K: &Matrix) -> Result<f64, SolveError> {
    check_policies(
        &Cohort::plain(game, Cohort::INFINITE),
        &[Policy::new(K.clone(), Vector::zeros(K.nrows()))],
    )
}

/// Why policies that go on for ever could not be evaluated.
pub(super) fn no_value(cohorts: &[Cohort], policies: &[Policy]) -> SolveError {
    let beta = cohorts[0].game.discount();
    if beta == 1.0 {
        let has_risk = cohorts.iter().any(|cohort| cohort.game.has_risk());
        let if_stable =
            if has_risk { SolveError::InfiniteRisk { of_type: None } } else { SolveError::Precision };
        return check_policies(cohorts, policies).err().unwrap_or(if_stable);
    }
    let agents = cohorts.iter().zip(policies).filter(|(cohort, _)| cohort.agents > 1);
    let radius = agents
        .map(|(cohort, policy)| spectral_radius(&cohort.game.closed_loop(&policy.K)))
        .fold(spectral_radius(&MeanLoop::new(cohorts, policies).F), f64::max);
    // Nearer to 1 than this, repeated squaring cannot tell a loop from an unstable one.
    if radius * beta.sqrt() > 1.0 - 1e-11 {
        SolveError::NoFiniteValue { radius }
    } else {
        SolveError::Precision
    }
}
