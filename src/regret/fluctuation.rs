//! What an agent's gain costs it by fluctuating, when all others play their cohort's reference policy.
//!
//! Then the agents of a cohort share one deviator's problem on `s = (x, the others' means)`, and one best gain
//! `G*`. An agent with the gain `G` loses `E |(G - G*) s|²` in a step, in the norm of the curvature `H`.
//!
//! Its `s` is that of an agent who plays the reference `G0`, and who has the loop `F0`, plus a difference `e` in
//! its own state: `e_next = F e - B (G - G0) s0`. What `e` does to the others, of order 1/N of it, is left out.
//! So each agent solves only equations with m rows, however many cohorts there are.

use super::loops::{Loops, Powers};
use super::own_state::{discounted_noise, own_state_saving};
use crate::base::Policy;
use crate::exact::{Deviator, Restricted, SolveError};
use crate::numeric::lanes::{F64x16, LaneMatrix};
use crate::numeric::linalg::{Stable, congruence, identity, solve_definite};

/// The problem of one cohort.
pub(super) struct FluctuationProblem {
    /// From `s` to the cohorts' mean states.
    means: LaneMatrix,
    reference: LaneMatrix,
    /// Of `s0`.
    covariance: LaneMatrix,
    /// Of `F0'`.
    powers: Powers,
    best: LaneMatrix,
    curvature: LaneMatrix,
    inverse_curvature: LaneMatrix,
    /// The discounted sum of the states that follow a unit of action under the best gain.
    ahead: LaneMatrix,
    /// The least loss with a gain on the own state alone.
    pub own_state_floor: f64,
}

impl FluctuationProblem {
    pub fn new(deviator: &Deviator, reference: &Policy) -> Result<Self, SolveError> {
        let gain = deviator.gain(reference);
        let F = deviator.regulator.closed_loop(&gain);
        let closed = Stable::new(F.clone()).ok_or(SolveError::NoApproximation)?;
        let covariance = closed.covariance(&deviator.noise);
        let best = deviator.best_gain(gain.clone())?;
        let curvature = &best.at.curvature;
        let inverse_curvature =
            solve_definite(curvature, &identity(gain.nrows())).ok_or(SolveError::NoBestResponse)?;
        let (ahead, _) = deviator.response(&best.gain).ok_or(SolveError::Precision)?;

        // The floor is for agents with no L. If the reference needs its L, all their regret counts as learnable.
        let (regulator, blind) = (deviator.discounted(), deviator.own_gain(&reference.K));
        let noise = discounted_noise(&deviator.noise, &covariance, deviator.discount);
        let own_state_floor = Stable::new(regulator.closed_loop(&blind)).and_then(|closed| {
            let loss = congruence(curvature, &(&blind - &best.gain)).dot(&closed.covariance(&noise));
            let problem = Restricted { regulator: &regulator, noise: &noise, seen: deviator.states() };
            Some((loss - own_state_saving(problem, &blind)?).max(0.0))
        });
        Ok(Self {
            means: LaneMatrix::splat(&deviator.signal),
            reference: LaneMatrix::splat(&gain),
            covariance: LaneMatrix::splat(&covariance),
            powers: Powers::new(LaneMatrix::splat(&F.transpose())),
            best: LaneMatrix::splat(&best.gain),
            curvature: LaneMatrix::splat(curvature),
            inverse_curvature: LaneMatrix::splat(&inverse_curvature),
            ahead: LaneMatrix::splat(&ahead),
            own_state_floor: own_state_floor.unwrap_or(0.0),
        })
    }

    /// For agents whose `L` acts on a mean that stands still.
    pub fn frozen(self, seen: usize) -> Self {
        Self { means: LaneMatrix::zeros(seen, self.means.columns), ..self }
    }

    /// The agents' gains on `s`.
    pub fn gain(&self, Loops { K, L, .. }: &Loops) -> LaneMatrix {
        let mut gain = L * &self.means;
        for i in 0..K.rows {
            (0..K.columns).for_each(|j| gain[(i, j)] += K[(i, j)]);
        }
        gain
    }

    /// Of one step. `powers` are those of the agents' own loops.
    pub fn loss(&self, loops: &Loops, powers: &Powers, gain: &LaneMatrix) -> F64x16 {
        // `e_next = F e + push s0`, so `with_s0 = E[e s0']` solves a Sylvester equation.
        let push = loops.B() * &(self.reference.clone() - gain);
        let pushed = &push * &self.covariance;
        let both = powers.powers.iter().zip(&self.powers.powers);
        let with_s0 =
            both.fold(&pushed * &self.powers.powers[0], |sum, (own, shared)| &(own * &sum) * shared + &sum);
        let carried = &(&loops.F * &with_s0) * &push.transpose();
        let step = &pushed * &push.transpose() + &carried + &carried.transpose();
        let variance = powers.powers.iter().fold(step, |sum, own| &(own * &sum) * &own.transpose() + &sum);

        let error = gain.clone() - &self.best;
        let own_error = error.part(0..error.rows, 0..variance.rows);
        let in_s0 = &error * &self.covariance + &(&own_error * &with_s0).scaled(F64x16::splat(2.0));
        let loss = (&self.curvature * &error).dot(&in_s0)
            + (&self.curvature * &own_error).dot(&(&own_error * &variance));
        F64x16::from_fn(|lane| if powers.stable[lane] { loss[lane] } else { f64::INFINITY })
    }

    /// What the best response's offset saves in a step, from the `gradient` of the action value under `gain`.
    pub fn offset_loss(&self, gain: &LaneMatrix, gradient: &LaneMatrix) -> F64x16 {
        let correction = &(gain.clone() - &self.best) * &self.ahead;
        let under_best = &correction.transpose() * gradient + gradient;
        under_best.dot(&(&self.inverse_curvature * &under_best))
    }
}
