//! A first play by a small population, which finds how many steps the samples need and what each step weighs.

use super::linear_part::linear_parts;
use super::policy::{BlackBox, policy_fault};
use super::populations::Populations;
use crate::base::Policy;
use crate::exact::check_policies;
use crate::game::Cohort;
use crate::numeric::linalg::{Matrix, Vector};
use crate::run::RunError;

/// The most steps that a population gets to settle in, or a discount to fade in.
pub(super) const MOST_STEPS: usize = 1 << 17;
/// The steps after which the first look at a settling population is taken; each later one is after twice as many.
const FIRST_LOOK: usize = 32;

/// The steps in which a disturbance that shrinks at this `rate` falls to the share `left`.
pub(super) fn steps_to_fade(rate: f64, left: f64) -> usize {
    (left.ln() / rate.ln()).ceil() as usize
}

pub(super) struct Trial {
    /// Each step's weight in an agent's objective.
    pub weights: Vec<f64>,
    /// Each cohort's linear part by step; the last one goes on. It is empty unless it was asked for.
    pub linear: Vec<Vec<Policy>>,
}

/// A column for each copy, with every cohort's mean states above their spreads.
fn moments(populations: &Populations) -> Matrix {
    let (averages, copies) = (&populations.environment.stepper.averages, populations.environment.copies());
    let seen = averages.states.len() / copies;
    Matrix::from_fn(2 * seen, copies, |i, copy| match i.checked_sub(seen) {
        None => averages.states[copy * seen + i],
        Some(i) => averages.variances[copy * seen + i].sqrt(),
    })
}

fn unsettled(cause: String) -> RunError {
    let remedy = "judge a policy that keeps each agent and their mean stable, or give the game a horizon";
    RunError::Diverged(policy_fault("does not let the population settle", cause, remedy))
}

impl Trial {
    /// To the horizon. Without one, until the discounted squares of the states are the share `left` of their largest.
    pub fn of_sum(
        mut populations: Populations,
        black_box: &mut BlackBox,
        left: f64,
        needs_linear: bool,
    ) -> Result<Self, RunError> {
        let game = black_box.scenario.game();
        let (mut trial, mut weight) = (Self { weights: Vec::new(), linear: Vec::new() }, 1.0);
        let mut largest = Vector::zeros(moments(&populations).nrows());
        loop {
            if needs_linear {
                trial.linear.push(linear_parts(&populations, black_box)?);
            }
            populations.choose(black_box)?;
            populations.advance()?;
            trial.weights.push(weight);
            weight *= game.discount();
            let squares = moments(&populations).map(|moment| weight * moment * moment).column_mean();
            largest = largest.sup(&squares);
            let has_faded = game.horizon().is_none() && weight <= left && squares <= &largest * left;
            if has_faded || populations.environment.is_over() {
                return Ok(trial);
            }
            if trial.weights.len() == MOST_STEPS {
                return Err(unsettled(format!(
                    "for {MOST_STEPS} steps its states grew as fast as the discount fades"
                )));
            }
        }
    }

    /// Until the population has forgotten its start, and for at least `least` steps. The steps that count come after.
    ///
    /// The moments must have stopped moving. A slow mode may hide in their noise, so the linear part must also say
    /// that every mode has had time to fade.
    pub fn of_average(
        mut populations: Populations,
        black_box: &mut BlackBox,
        cohorts: &[Cohort],
        least: usize,
    ) -> Result<Self, RunError> {
        let (mut largest, mut steps) = (0.0_f64, 0);
        let mut look = FIRST_LOOK;
        loop {
            // The last quarter of the steps, less the quarter before it.
            let mut change = moments(&populations) * 0.0;
            for step in steps..look {
                populations.choose(black_box)?;
                populations.advance()?;
                let moments = moments(&populations);
                largest = largest.max(moments.amax());
                change += moments * ([0.0, 0.0, -4.0, 4.0][4 * step / look] / look as f64);
            }
            let linear = linear_parts(&populations, black_box)?;
            let radius = check_policies(cohorts, &linear);
            if radius.is_ok_and(|radius| 2 * steps_to_fade(radius, 1e-3) <= look)
                && is_noise(&change, largest)
            {
                let settling = look.max(least);
                let counted = vec![1.0 / (2 * settling) as f64; 2 * settling];
                return Ok(Self { weights: [vec![0.0; settling], counted].concat(), linear: vec![linear] });
            }
            if look == MOST_STEPS {
                let why =
                    radius.err().map_or(String::new(), |error| format!("; by its linear part, {error}"));
                return Err(unsettled(format!("its states still move after {MOST_STEPS} steps{why}")));
            }
            (steps, look) = (look, 2 * look);
        }
    }
}

/// Whether each row averages to 0 over the copies, up to chance and to the rounding of the `largest` moment.
fn is_noise(change: &Matrix, largest: f64) -> bool {
    /// Chance passes it once in 40,000 rows.
    const STANDARD_ERRORS: f64 = 6.0;
    let copies = change.ncols() as f64;
    let is_small = |mean: f64, variance: f64| {
        mean.abs() <= STANDARD_ERRORS * (variance / (copies - 1.0)).sqrt() + 1e-9 * largest
    };
    change.row_iter().all(|row| is_small(row.mean(), row.variance()))
}
