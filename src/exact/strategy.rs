//! What a population plays, what it may see, and where it starts.

use super::error::SolveError;
use crate::base::Policy;
use crate::game::{Cohort, Model};
use crate::numeric::linalg::{Matrix, Vector};

/// What a player's policy may depend on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Information {
    /// Its own state and the population's mean.
    Full,
    /// Its own state only, like the learners.
    OwnState,
}

/// One policy for each type of agent: the same for ever, or one for each step of a horizon.
#[derive(Debug, Clone, PartialEq)]
pub struct Strategy {
    /// At least one.
    steps: Vec<Vec<Policy>>,
}

impl Strategy {
    /// These policies, one for each type, at every step.
    pub fn stationary(policies: Vec<Policy>) -> Self {
        Self { steps: vec![policies] }
    }

    pub(crate) fn by_step(steps: Vec<Vec<Policy>>) -> Self {
        Self { steps }
    }

    /// Each type's policy at a step, counted from 0. The last step's policies go on for ever.
    pub fn at(&self, step: usize) -> &[Policy] {
        &self.steps[step.min(self.steps.len() - 1)]
    }

    /// Each type's policy at the first step.
    pub fn first(&self) -> &[Policy] {
        self.at(0)
    }

    /// Each type's policy by step; one step if they never change.
    pub fn steps(&self) -> &[Vec<Policy>] {
        &self.steps
    }

    /// Checks that it, and the first states, have the cohorts' dimensions.
    pub(super) fn check(&self, cohorts: &[Cohort], first: &[FirstStates]) -> Result<(), SolveError> {
        let (m, k, types) = (cohorts[0].game.states(), cohorts[0].game.actions(), cohorts.len());
        let policy_fits = |policy: &Policy| {
            let Policy { K, L, b } = policy;
            let sees_all = !policy.follows_mean() || L.shape() == (k, m * types);
            K.shape() == (k, m)
                && b.len() == k
                && sees_all
                && K.iter().chain(L).chain(b).all(|x| x.is_finite())
        };
        let step_fits = |step: &Vec<Policy>| step.len() == types && step.iter().all(policy_fits);
        let start_fits = |start: &FirstStates| {
            let finite = start.mean.iter().chain(&start.covariance).all(|x| x.is_finite());
            start.mean.len() == m && start.covariance.shape() == (m, m) && finite
        };
        let stationary_if_endless = self.steps.len() == 1 || cohorts[0].game.horizon().is_some();
        let starts_fit = first.len() == types && first.iter().all(start_fits);
        if self.steps.iter().all(step_fits) && stationary_if_endless && starts_fit {
            Ok(())
        } else {
            Err(SolveError::BadPolicy)
        }
    }
}

/// The law of one type's first states, which are independent. An average cost does not depend on it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct FirstStates {
    /// `x0`.
    pub mean: Vector,
    /// `x0_cov`.
    pub covariance: Matrix,
}

impl FirstStates {
    /// `N(mean, covariance)`.
    pub fn new(mean: Vector, covariance: Matrix) -> Self {
        Self { mean, covariance }
    }

    /// All agents start at 0.
    pub fn zero(states: usize) -> Self {
        Self::new(Vector::zeros(states), Matrix::zeros(states, states))
    }
}

/// The cohorts of a game of at least two players.
pub(super) fn players(model: &Model, agents: u64) -> Result<Vec<Cohort>, SolveError> {
    if agents < 2 {
        return Err(SolveError::TooFewAgents);
    }
    model.cohorts(agents).map_err(|_| SolveError::Indivisible)
}
