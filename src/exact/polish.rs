//! Takes stationary gains to an equilibrium by damped policy improvement, and finds the offsets that go with them.
//!
//! Each pass values the present gains by Lyapunov equations, so its number does not grow with the time that a
//! disturbance lasts, as the recursion's does.

use super::appraisal::Appraisal;
use super::error::SolveError;
use super::mean_loop::{check_policies, no_value};
use super::offsets::with_offsets;
use super::plateau::Plateau;
use super::recursion::Recursion;
use crate::base::Policy;
use crate::game::Cohort;
use crate::numeric::linalg::Matrix;

/// What each type would take from its gain.
struct Improvement {
    appraisals: Vec<Appraisal>,
    steps: Vec<Matrix>,
    /// The squared size of the largest step.
    residual: f64,
    /// The same, weighed by how much each direction moves.
    felt: f64,
}

impl Improvement {
    /// The secant rule: by how much the share of the `last` steps should have been divided to leave nothing of them.
    fn overshoot(&self, last: &[Matrix]) -> f64 {
        let along = |steps: &[Matrix]| -> f64 {
            (0..steps.len()).map(|i| self.appraisals[i].overlap(&steps[i], &last[i]).sum()).sum()
        };
        (1.0 - along(&self.steps) / along(last)).clamp(0.5, 4.0)
    }
}

/// How the types' steps are chosen.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rule {
    /// As in the recursion: each allows for what the others will do at this step.
    Together,
    /// Each improves on the present policies by itself.
    Separately,
    /// The same, with the gain on the own state alone.
    OwnState,
}

fn values(appraisals: &[Appraisal]) -> Vec<Matrix> {
    appraisals.iter().map(Appraisal::relative_value).collect()
}

pub(super) struct Polish<'a> {
    pub cohorts: &'a [Cohort],
    pub recursion: &'a Recursion,
}

impl Polish<'_> {
    /// The equilibrium that is reached from `policies`, whose cost must be finite.
    pub fn run(&self, rule: Rule, mut policies: Vec<Policy>) -> Result<Vec<Policy>, SolveError> {
        const MAX_ITERATIONS: usize = 500;
        const PATIENCE: usize = 60; // Far from the answer the relative residual can stand still this long.
        // Under risk there is only the feedback policy, whose gap at a million agents needs nearly every digit.
        let settled =
            if self.recursion.players.iter().any(|player| player.risk != 0.0) { 1e-31 } else { 1e-26 };
        let mut plateau = Plateau::default();
        // The share of a step that is taken, and the steps that led here.
        let (mut share, mut last) = (0.5, None::<Vec<Matrix>>);
        for iterations in 1..=MAX_ITERATIONS {
            let improvement = match (self.improve(rule, &policies), &last) {
                (Ok(improvement), _) => improvement,
                (Err(error), None) => return Err(error),
                (Err(_), Some(_)) if share < 1e-12 => return Err(SolveError::NotConverged { iterations }),
                (Err(_), Some(last)) => {
                    // A step that is good for one agent can be far too long when all take it: go half way back.
                    share /= 2.0;
                    self.take(&mut policies, last, -share);
                    continue;
                }
            };
            let Improvement { residual, felt, .. } = improvement;
            let stalled = plateau.length(residual);
            let spent = stalled >= 3 || iterations == MAX_ITERATIONS;
            // A gain on a direction that barely moves is known only roughly, and matters as little.
            if residual < settled || (residual.min(felt) < 1e-16 && spent) {
                return with_offsets(policies, &improvement.appraisals);
            }
            if stalled > PATIENCE {
                return Err(SolveError::NotConverged { iterations });
            }
            match &last {
                Some(last) => share = (share / improvement.overshoot(last)).min(1.0),
                // So near the answer a whole step does no harm, and is often the last.
                None if residual < 1e-10 => share = 1.0,
                None => {}
            }
            self.take(&mut policies, &improvement.steps, share);
            last = Some(improvement.steps);
        }
        Err(SolveError::NotConverged { iterations: MAX_ITERATIONS })
    }

    fn take(&self, policies: &mut [Policy], steps: &[Matrix], share: f64) {
        for ((policy, step), player) in policies.iter_mut().zip(steps).zip(&self.recursion.players) {
            let change = player.policy(&(step * share).insert_column(0, 0.0));
            policy.K -= change.K;
            policy.L -= change.L;
        }
    }

    fn joint_steps(&self, appraisals: &[Appraisal]) -> Result<Vec<Matrix>, SolveError> {
        let answers = self.recursion.policies(&values(appraisals))?;
        Ok(appraisals
            .iter()
            .zip(&answers)
            .map(|(each, answer)| &each.gain - each.deviator.gain(answer))
            .collect())
    }

    fn improve(&self, rule: Rule, policies: &[Policy]) -> Result<Improvement, SolveError> {
        let appraisals: Option<Vec<_>> =
            self.recursion.players.iter().map(|player| Appraisal::new(player, policies)).collect();
        let appraisals = appraisals.ok_or_else(|| no_value(self.cohorts, policies))?;
        let (steps, felt): (Vec<_>, _) = match rule {
            Rule::Together => (self.joint_steps(&appraisals)?, f64::INFINITY),
            Rule::Separately => (self.recursion.lone_steps(&values(&appraisals), policies)?, f64::INFINITY),
            Rule::OwnState => {
                let steps: Result<Vec<_>, _> = appraisals.iter().map(Appraisal::own_step).collect();
                let steps =
                    steps.map_err(|error| check_policies(self.cohorts, policies).err().unwrap_or(error))?;
                let felt = steps.iter().map(|(_, saving)| *saving).fold(f64::NAN, f64::max);
                (steps.into_iter().map(|(step, _)| step).collect(), felt)
            }
        };
        let sizes = appraisals.iter().zip(&steps).map(|(each, step)| each.overlap(step, step).amax());
        let residual = sizes.fold(f64::NAN, f64::max);
        if !residual.is_finite() {
            return Err(SolveError::Precision);
        }
        Ok(Improvement { appraisals, steps, residual, felt })
    }
}
