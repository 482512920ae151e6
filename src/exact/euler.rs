//! Whether Euler steps of length `dt` are true to a game in continuous time.
//!
//! A step multiplies a mode `lambda` by `1 + lambda dt`. A mode that should decay grows if that is outside the unit
//! circle, and alternates if its real part is negative. Either is a fault only where it shows in the gains.

use super::equilibrium::equilibria;
use super::error::SolveError;
use super::feedback::{feedback, nash_policies};
use super::plant::Plant;
use super::strategy::Strategy;
use crate::base::Policy;
use crate::game::{Cohort, MOST_HORIZON_STEPS, Model, Time, typed};
use crate::numeric::linalg::{Matrix, eigenvalues, homogeneous};

/// The most that halving `dt` may move the gains of a game with a distorted mode.
const MOST_DT_ERROR: f64 = 0.1;

/// A mode that decays in continuous time, but grows or alternates in Euler steps.
pub(crate) struct DistortedMode {
    /// The type whose `A` has it; `None` if it is a mode of the means, under `A + A_bar`.
    pub of_type: Option<usize>,
    /// The first step of its phase.
    pub step: usize,
    /// The real and the imaginary part of `lambda`.
    pub rate: (f64, f64),
    /// The size of `1 + lambda dt`.
    pub factor: f64,
}

/// Why a `dt` is too long.
pub(crate) struct LongStep {
    pub mode: DistortedMode,
    pub dt_error: Result<f64, SolveError>,
    /// A shorter step that passes. The horizon is the same, unless that would take too many steps.
    pub instead: Option<Time>,
}

/// The one with the largest factor.
fn distorted_mode(model: &Model) -> Option<DistortedMode> {
    let (dt, cohorts) = (model.game().given().time.dt?, model.limit());
    let dynamics = |step: usize| {
        cohorts.iter().map(move |cohort| cohort.game.stage(step).terms()).map(|t| (&t.A, &t.A_bar))
    };
    let mut starts = model.game().phase_starts();
    starts.dedup_by(|later, earlier| dynamics(*later).eq(dynamics(*earlier)));
    let in_phase = |step: usize| {
        distorted_at(&Vec::from_iter(cohorts.iter().map(|cohort| cohort.stage(step))), step, dt)
    };
    starts.into_iter().rev().filter_map(in_phase).max_by(|left, right| left.factor.total_cmp(&right.factor))
}

/// The `cohorts` are those of this `step`.
fn distorted_at(cohorts: &[Cohort], step: usize, dt: f64) -> Option<DistortedMode> {
    const ROUNDING: f64 = 1e-12;
    let modes = |of_type: Option<usize>, A: &Matrix| {
        let is_distorted =
            |&(re, im): &(f64, f64)| re < -ROUNDING || (re < 1.0 - ROUNDING && re.hypot(im) >= 1.0);
        let mode = move |(re, im): (f64, f64)| DistortedMode {
            of_type,
            step,
            rate: ((re - 1.0) / dt, im.abs() / dt),
            factor: re.hypot(im),
        };
        eigenvalues(A).into_iter().filter(is_distorted).map(mode)
    };
    // A lone agent is its own mean, and has no mode besides the means'.
    let crowds = cohorts.iter().enumerate().filter(|(_, cohort)| cohort.agents > 1);
    let own = crowds.flat_map(|(i, cohort)| modes(Some(i), &cohort.game.terms().A));
    let of_means = modes(None, &homogeneous(&Plant::of_means(cohorts).A));
    of_means.chain(own).max_by(|left, right| left.factor.total_cmp(&right.factor))
}

/// The largest relative change among the types' `(K, L)`.
fn relative_change(from: &[Policy], to: &[Policy]) -> f64 {
    let size = |policy: &Policy| policy.K.norm().hypot(policy.L.norm());
    // A type whose gains are 0 up to rounding has no relative change.
    let least = 1e-9 * from.iter().chain(to).map(size).fold(f64::MIN_POSITIVE, f64::max);
    let of_type = |(from, to): (&Policy, &Policy)| {
        let change = (&from.K - &to.K).norm().hypot((&from.L - &to.L).norm());
        change / if size(from) > least { size(from) } else { size(to).max(least) }
    };
    from.iter().zip(to).map(of_type).fold(0.0, f64::max)
}

/// How far the gains move, relatively, when `dt` is halved; `None` in discrete time.
///
/// They are the first step's of the `feedback` equilibrium. Failing that they are `K*`, or those of `agents` players.
/// Where `dt` distorts a mode in a later phase, the gains at that phase's first step count too.
pub(crate) fn dt_error(model: &Model, agents: u64) -> Option<Result<f64, SolveError>> {
    type Solver<'a> = &'a dyn Fn(&Model) -> Result<Strategy, SolveError>;
    let time = model.game().given().time;
    let halved = model.with_time(Time { dt: Some(time.dt? / 2.0), ..time });
    let mode = distorted_mode(model);
    let change = |solve: Solver| {
        let (found, again) = (solve(model)?, solve(&halved)?);
        let at = |step: usize| relative_change(found.at(step), again.at(2 * step));
        Ok(at(0).max(at(mode.as_ref().map_or(0, |mode| mode.step))))
    };
    Some(change(&feedback).or_else(|error: SolveError| {
        // The step itself may then be why there is none, which `K*` need not show.
        if mode.as_ref().is_some_and(|mode| mode.factor >= 1.0) {
            return Err(error);
        }
        change(&|model| {
            Ok(Strategy::stationary(equilibria(model)?.into_iter().map(|each| each.policy).collect()))
        })
        .or_else(|_| change(&|model| nash_policies(model, agents)))
        .map_err(|_| error)
    }))
}

/// The first whole fraction of `dt` at which the gains are steady, or failing that at which no mode is distorted.
fn shorter_step(model: &Model, agents: u64) -> Option<Time> {
    let time = model.game().given().time;
    let mut undistorted = None;
    for parts in (0..15).flat_map(|power| [2.0, 5.0, 10.0].map(|lead| lead * 10f64.powi(power))) {
        let dt = typed(time.dt? / parts);
        let longest = typed(dt * MOST_HORIZON_STEPS as f64);
        let horizon = time.horizon.map(|horizon| horizon.min(longest));
        if horizon != time.horizon && undistorted.is_some() {
            break;
        }
        let shorter = Time { dt: Some(dt), horizon, ..time };
        let model = model.with_time(shorter);
        undistorted = undistorted.or(distorted_mode(&model).is_none().then_some(shorter));
        match dt_error(&model, agents)? {
            // The whole error is about twice `dt_error`.
            Ok(error) if 2.0 * error <= MOST_DT_ERROR => return Some(shorter),
            Err(_) if undistorted.is_some() => break,
            _ => {}
        }
    }
    undistorted
}

/// `None` unless `dt` distorts a mode and halving it moves the gains too far. Without such a mode it solves nothing.
pub(crate) fn long_step(model: &Model, agents: u64) -> Option<LongStep> {
    let mode = distorted_mode(model)?;
    let dt_error = dt_error(model, agents)?;
    let is_harmless = dt_error.is_ok_and(|error| error <= MOST_DT_ERROR);
    (!is_harmless).then(|| LongStep { mode, dt_error, instead: shorter_step(model, agents) })
}
