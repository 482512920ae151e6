//! Takes stationary gains to an equilibrium by damped policy improvement, and finds the offsets that go with them.
//!
//! Each pass values the present gains by Lyapunov equations, so its number does not grow with the time that a
//! disturbance lasts, as the recursion's does. The offsets solve a linear equation, and need no iteration.

use super::deviator::Deviator;
use super::error::SolveError;
use super::mean_loop::{check_policies, no_value};
use super::own_state::{Filter, Restricted};
use super::plateau::Plateau;
use super::player::Player;
use super::recursion::Recursion;
use super::strategy::Information;
use crate::base::{Policy, Shape};
use crate::game::Cohort;
use crate::linalg::{Matrix, PolicyValue, Regulator, Stable, System, Vector};
use crate::linalg::{add_block, blocks, bordered, congruence, homogeneous, identity, resolvent};

/// One type's view of the present gains.
struct Appraisal {
    deviator: Deviator,
    discounted: Regulator,
    gain: Matrix,
    at: PolicyValue,
}

impl Appraisal {
    /// The product of two steps, relative to the value of each state.
    fn overlap(&self, left: &Matrix, right: &Matrix) -> Vector {
        self.discounted.overlap(&self.gain, &self.at, left, right)
    }

    /// The best step on the agent's own state, and the share of its cost that this would save.
    fn own_step(&self) -> Result<(Matrix, f64), SolveError> {
        let step = self.at.step().ok_or(SolveError::NoBestResponse)?;
        let closed = Stable::new(self.deviator.regulator.closed_loop(&self.gain));
        let covariance = closed.ok_or(SolveError::Precision)?.covariance(&self.deviator.noise);
        let filter = Filter::new(Restricted::own_state(&self.deviator), covariance);
        let step = filter.own_part(&step);
        let saving = filter.worth(&self.at, &step) / filter.stakes(&self.gain, &self.at);
        Ok((step, saving))
    }
}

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

pub(super) struct Polish<'a> {
    pub cohorts: &'a [Cohort],
    pub recursion: &'a Recursion,
    pub information: Information,
}

impl Polish<'_> {
    /// The equilibrium that is reached from `policies`, whose cost must be finite.
    pub fn run(&self, mut policies: Vec<Policy>) -> Result<Vec<Policy>, SolveError> {
        const MAX_ITERATIONS: usize = 500;
        const PATIENCE: usize = 60; // Far from the answer the relative residual can stand still this long.
        let mut plateau = Plateau::default();
        // The share of a step that is taken, and the steps that led here.
        let (mut share, mut last) = (0.5, None::<Vec<Matrix>>);
        for iterations in 1..=MAX_ITERATIONS {
            let improvement = match (self.improve(&policies), &last) {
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
            if residual < 1e-26 || (residual.min(felt) < 1e-16 && spent) {
                return self.with_offsets(policies, &improvement.appraisals);
            }
            if stalled > PATIENCE {
                return Err(SolveError::NotConverged { iterations });
            }
            if let Some(last) = &last {
                share = (share / improvement.overshoot(last)).min(1.0);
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

    fn appraise(&self, policies: &[Policy]) -> Option<Vec<Appraisal>> {
        let appraise = |player: &Player| {
            let deviator = Deviator::new(player.clone(), &player.plant.cohort_gains(policies));
            let (discounted, gain) = (deviator.discounted(), deviator.gain(&policies[player.cohort()]));
            Some(Appraisal { at: discounted.evaluate(&gain)?, deviator, discounted, gain })
        };
        self.recursion.players.iter().map(appraise).collect()
    }

    fn improve(&self, policies: &[Policy]) -> Result<Improvement, SolveError> {
        let appraisals = self.appraise(policies).ok_or_else(|| no_value(self.cohorts, policies))?;
        let (steps, felt): (Vec<_>, _) = if self.information == Information::Full {
            let unbiased =
                |each: &Appraisal| bordered(0.0, &Vector::zeros(each.gain.ncols()), &each.at.value);
            let answers = self.recursion.policies(&appraisals.iter().map(unbiased).collect::<Vec<_>>())?;
            let step = |(each, answer): (&Appraisal, _)| &each.gain - each.deviator.gain(answer);
            (appraisals.iter().zip(&answers).map(step).collect(), f64::INFINITY)
        } else {
            let steps: Result<Vec<_>, _> = appraisals.iter().map(Appraisal::own_step).collect();
            let steps =
                steps.map_err(|error| check_policies(self.cohorts, policies).err().unwrap_or(error))?;
            let felt = steps.iter().map(|(_, saving)| *saving).fold(f64::NAN, f64::max);
            (steps.into_iter().map(|(step, _)| step).collect(), felt)
        };
        let sizes = appraisals.iter().zip(&steps).map(|(each, step)| each.overlap(step, step).amax());
        let residual = sizes.fold(f64::NAN, f64::max);
        if !residual.is_finite() {
            return Err(SolveError::Precision);
        }
        Ok(Improvement { appraisals, steps, residual, felt })
    }

    /// The same gains, with the offsets from which no one agent gains by moving.
    fn with_offsets(
        &self,
        mut policies: Vec<Policy>,
        appraisals: &[Appraisal],
    ) -> Result<Vec<Policy>, SolveError> {
        let k = policies[0].b.len();
        let size = k * policies.len();
        let (mut slopes, mut terms) = (Matrix::zeros(size, 1 + size), Matrix::zeros(size, 1 + size));
        for (i, appraisal) in appraisals.iter().enumerate() {
            let (slope, absolute) = offset_slope(appraisal, &policies)?;
            add_block(&mut slopes, (i * k, 0), &slope);
            add_block(&mut terms, (i * k, 0), &absolute);
        }
        let pull = -slopes.column(0);
        let system = System::new(slopes.remove_column(0), &terms.remove_column(0));
        let offsets = system.ok_or(SolveError::MeanNotUnique)?.solve(&pull).ok_or(SolveError::Precision)?;
        for (i, policy) in policies.iter_mut().enumerate() {
            policy.b = offsets.rows(i * k, k).into();
        }
        Ok(policies)
    }
}

/// Half the slope of a player's cost in its own offset, as a map from 1 and all types' offsets; and the absolute
/// terms that formed it.
fn offset_slope(appraisal: &Appraisal, policies: &[Policy]) -> Result<(Matrix, Matrix), SolveError> {
    let Appraisal { deviator, gain, at, .. } = appraisal;
    let (player, plant) = (&deviator.player, &deviator.player.plant);
    let (Shape { k, .. }, inputs) = (plant.shape, 1 + plant.shape.k * policies.len());
    let gains = plant.cohort_gains(policies);
    let (F, gains) = (homogeneous(&plant.closed_loop(&gains)), gains.remove_column(0));

    let mut offsets = Matrix::zeros(gains.nrows(), inputs);
    for (g, group) in plant.groups.iter().enumerate() {
        add_block(&mut offsets, (g * k, 1 + group.cohort * k), &identity(k));
    }
    let one = Matrix::identity(1, inputs);
    let forcing = (plant.A.columns(0, 1) * &one + &plant.B * &offsets).remove_row(0);
    // The slope is taken at the steady state. Where only a discount keeps the cost finite there is none, but
    // then the gains are the best at every state, and 0 serves.
    let (states, forcing) = match Stable::new(F.clone()).and_then(|_| resolvent(&F)) {
        Some(settle) => (settle * &forcing, forcing * 0.0),
        None => (&forcing * 0.0, forcing),
    };
    let point = blocks(&[&[&one], &[&states], &[&(offsets - &gains * &states)]]);

    let (moved, _) = deviator.response(gain).ok_or(SolveError::Precision)?;
    let acted = Matrix::identity(gains.nrows(), k) - gains * &moved;
    let response = blocks(&[&[&Matrix::zeros(1, k)], &[&moved], &[&acted]]);
    if player.discount == 1.0 {
        congruence(&player.form, &response).cholesky().ok_or(SolveError::NoBestResponse)?;
    }
    let (response, moved) = (response.transpose(), moved.transpose());
    let slope = &response * &player.form * &point + &moved * &at.value * &forcing;
    Ok((
        slope,
        response.abs() * player.form.abs() * point.abs() + moved.abs() * at.value.abs() * forcing.abs(),
    ))
}
