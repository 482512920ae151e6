//! Independent samples of a type's regret, one from each copy.

use super::policy::BlackBox;
use super::populations::Draw;
use super::response::{Response, StepResponse};
use crate::numeric::lanes::hash;
use crate::numeric::linalg::{Matrix, Vector};
use crate::run::RunError;

/// The regret lies between the expectations of `lower` and `upper`. Without an upper bound, that has no samples.
#[derive(Clone, Default)]
pub(super) struct Samples {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub cost: Vec<f64>,
}

/// The product of each column of `left` with that of `right`.
fn dots(left: &Matrix, right: &Matrix) -> Vector {
    left.component_mul(right).row_sum_tr()
}

/// Adds samples for infinite cohorts, whose agents cannot move the means. `weights` may end with zeros.
///
/// The best of all responses to a known path of the means is linear. So a step adds the agents' variance of
/// `C'(u - u*)`, and the square of its average `e`. One population would foresee its own noise, so that square is
/// the product of two populations' `e`.
///
/// If the path `is_random`, knowing it is worth something, and that gives an upper bound. For any guess `p` of `e`
/// from the past, `e'e - (e - p)'(e - p)` gives a lower bound.
pub(super) fn add_price_takers(
    samples: &mut [Samples],
    responses: &[&Response],
    draw: &Draw,
    weights: &[f64],
    is_random: bool,
    black_box: &mut BlackBox,
) -> Result<(), RunError> {
    let mut variances = Matrix::zeros(draw.copies, draw.cohorts.len());
    let mut costs = Matrix::zeros(draw.cohorts.len(), draw.copies);
    let mut paths = [Vec::new(), Vec::new()];
    for (path, mut populations) in paths.iter_mut().zip([draw.populations(), draw.with_other_crowds()]) {
        for (step, weight) in weights.iter().enumerate() {
            populations.choose(black_box)?;
            path.push(populations.averages());
            for response in responses.iter().filter(|_| *weight > 0.0) {
                let scatter =
                    populations.scatter(response.cohort, &response.at(step).errors(&response.from_own));
                let share = weight / (2 * (draw.counts[response.cohort] - 1)) as f64;
                variances.column_mut(response.cohort).axpy(share, &Vector::from_vec(scatter), 1.0);
            }
            costs += populations.advance()? * (weight / 2.0);
        }
    }
    for response in responses {
        let mut upper: Vector = variances.column(response.cohort).into();
        let mut foresight = Vector::zeros(draw.copies);
        let mut slopes = [(); 2].map(|()| Matrix::zeros(response.at(0).own_dynamics.nrows(), draw.copies));
        for (step, weight) in weights.iter().enumerate().rev() {
            let best = response.at(step);
            let [(error, unguessed), (other_error, other_unguessed)] = [0, 1].map(|which| {
                let points = response.average_points(&paths[which][step]);
                let error = tracking_error(best, &points, &mut slopes[which]);
                let unguessed = &error - best.errors(&points);
                (error, unguessed)
            });
            upper += dots(&error, &other_error) * *weight;
            foresight += dots(&unguessed, &other_unguessed) * *weight;
        }
        let lower = if is_random { &upper - foresight } else { upper.clone() };
        let own = &mut samples[response.cohort];
        own.lower.extend(&lower);
        own.upper.extend(&upper);
        own.cost.extend(&costs.row(response.cohort));
    }
    Ok(())
}

/// `C'(u - u*)` at these `points`, where `u*` knows the path to come.
///
/// `slope` is what that knowledge adds to half the gradient of the value in the own state, and goes from the next
/// step's to this one's. The action value takes the next means as expected, and the slope takes them as they came.
/// So the part of a shock's effect that the linear policies predict is left out; its expectation is 0.
fn tracking_error(best: &StepResponse, points: &Matrix, slope: &mut Matrix) -> Matrix {
    let dynamics = &best.own_dynamics;
    let ((k, states), m) = (best.gain.shape(), dynamics.nrows());
    let gradient = |first: usize, count: usize| {
        best.action_value.rows(first, count) * points + dynamics.columns(first, count).tr_mul(slope)
    };
    let (in_state, in_action) = (gradient(1, m), gradient(states, k));
    let expected = best.value.rows(1, m) * points.rows(0, states);
    *slope = in_state - best.gain.columns(1, m).tr_mul(&in_action) - expected;
    best.factor.solve_lower_triangular_unchecked(&in_action)
}

/// Adds samples of what one agent of a finite cohort saves by playing the `response`, which is at most its regret.
///
/// Twin populations share all noise, and in the second one agent deviates. Its cost is the sum of its action value
/// less its value, up to terms that are alike in both twins. The main part of that, the advantage of `u*` in the
/// first twin, is averaged over the whole cohort. Against linear policies nothing else is left.
pub(super) fn add_deviator(
    samples: &mut Samples,
    response: &Response,
    draw: &Draw,
    weights: &[f64],
    black_box: &mut BlackBox,
) -> Result<(), RunError> {
    let (cohort, count) = (response.cohort, draw.counts[response.cohort]);
    let chosen = |copy: usize| (hash(&[draw.seed, draw.episode, copy as u64]) % count) as usize;
    let deviators = Vec::from_iter((0..draw.copies).map(chosen));
    let (mut kept, mut deviated) = (draw.populations(), draw.populations());
    let (mut saved, mut cost) = (Vector::zeros(draw.copies), Vector::zeros(draw.copies));
    for (step, weight) in weights.iter().enumerate() {
        kept.choose(black_box)?;
        deviated.choose(black_box)?;
        let (best, states) = (response.at(step), response.at(step).gain.ncols());
        let points = response.points(&deviated.of_agents(cohort, &deviators), &deviated.averages());
        let actions = -&best.gain * points.rows(0, states);
        let mut deviating = points;
        deviating.rows_mut(states, actions.nrows()).copy_from(&actions);
        deviated.overrule(cohort, &deviators, &actions);

        let averages = kept.averages();
        let keeping = response.points(&kept.of_agents(cohort, &deviators), &averages);
        let (own, average) = (best.errors(&keeping), best.errors(&response.average_points(&averages)));
        let variance =
            Vector::from_vec(kept.scatter(cohort, &best.errors(&response.from_own))) / count as f64;
        let advantage = variance + dots(&average, &average) - dots(&own, &own);
        saved += (advantage + least_difference(best, &keeping, &deviating)) * *weight;

        cost += kept.advance()?.row(cohort).transpose() * *weight;
        deviated.advance()?;
    }
    samples.lower.extend(&saved);
    samples.cost.extend(&cost);
    Ok(())
}

/// The action value less the value at the `first` points, less the same at the `second`. What rounding may have
/// added is taken off, so that a bound stays one beside a growing mode.
fn least_difference(best: &StepResponse, first: &Matrix, second: &Matrix) -> Vector {
    let mut form = best.action_value.clone();
    let mut terms = form.abs();
    let states = best.value.shape();
    form.view_mut((0, 0), states).zip_apply(&best.value, |entry, value| *entry -= value);
    terms.view_mut((0, 0), states).zip_apply(&best.value, |entry, value| *entry += value.abs());
    let (difference, sum) = (first - second, first + second);
    let sizes = first.abs() + second.abs();
    dots(&difference, &(form * sum)) - dots(&sizes, &(terms * &sizes)) * f64::EPSILON
}
