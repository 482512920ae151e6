//! One agent's best response to others who play linear policies, step by step.
//!
//! Its `point` is `(1, s, drifts, a)`: the mean states, drift deviations and actions of the groups of a [`Player`],
//! of which the agent itself is the first. All before `a` is its `state`.
//!
//! ```text
//! action_value = form + beta dynamics'value_next dynamics        u* = -gain state
//! ```
//!
//! In an infinite cohort, the gain on the agent's own state and drift is its best whatever the others play.

use super::populations::parts;
use crate::base::Policy;
use crate::exact::{Player, SolveError, own_optimum};
use crate::game::{ByPhase, Cohort};
use crate::numeric::linalg::{Matrix, add_block, congruence, identity, is_finite};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub(super) struct StepResponse {
    /// A form in the point.
    pub action_value: Matrix,
    /// A form in the state.
    pub value: Matrix,
    pub gain: Matrix,
    /// `C`, where `C C'` is the curvature `H` of the action value in the agent's own action.
    pub factor: Matrix,
    /// `beta` times the map from a point to the agent's own next state.
    pub own_dynamics: Matrix,
}

impl StepResponse {
    /// `C'(u - u*)` for each column of points. Its square is the advantage of `u*`.
    pub fn errors(&self, points: &Matrix) -> Matrix {
        let (k, states) = self.gain.shape();
        self.factor.tr_mul(&(points.rows(states, k) + &self.gain * points.rows(0, states)))
    }
}

pub(super) struct Response {
    pub cohort: usize,
    /// A point is `from_own z + from_averages averages`.
    pub from_own: Matrix,
    from_averages: Matrix,
    /// Of the agent's own `z` among the averages.
    own_average: usize,
    pub is_price_taker: bool,
    /// The last one goes on.
    steps: Vec<StepResponse>,
}

/// The player's matrices, with the drifts as further states.
struct Problem {
    player: Player,
    dynamics: Matrix,
    form: Matrix,
    /// Of the drift deviations of all groups.
    drifts: usize,
    is_price_taker: bool,
}

/// A form with zeros for `count` more entries, at `place`.
fn padded(form: &Matrix, place: usize, count: usize) -> Matrix {
    form.clone().insert_rows(place, count, 0.0).insert_columns(place, count, 0.0)
}

impl Problem {
    fn new(cohorts: &[Cohort], player: Player) -> Self {
        let cohort = player.cohort();
        let (plant, size) = (&player.plant, player.plant.size());
        let drifts = parts(cohorts)[1] * plant.groups.len();
        let mut dynamics = Matrix::zeros(size + drifts, size + drifts + plant.B.ncols());
        add_block(&mut dynamics, (0, 0), &plant.A);
        add_block(&mut dynamics, (0, size + drifts), &plant.B);
        add_block(&mut dynamics, (1, size), &identity(drifts));
        add_block(&mut dynamics, (size, size), &identity(drifts));
        let (form, is_price_taker) =
            (padded(&player.form, size, drifts), cohorts[cohort].agents == Cohort::INFINITE);
        Self { player, dynamics, form, drifts, is_price_taker }
    }

    /// Without the others' `policies`, the value leaves out their states.
    fn step_back(
        &self,
        value_next: &Matrix,
        policies: Option<&Vec<Policy>>,
    ) -> Result<StepResponse, SolveError> {
        let (plant, states) = (&self.player.plant, self.dynamics.nrows());
        let (m, k) = (plant.shape.m, plant.shape.k);
        let action_value = &self.form + congruence(value_next, &self.dynamics) * self.player.discount;
        if !is_finite(&action_value) {
            return Err(SolveError::Precision);
        }
        // The map from a state to its point, at first without the agent's own action.
        let mut played = Matrix::identity(self.dynamics.ncols(), states);
        if let Some(policies) = policies {
            add_block(&mut played, (states + k, 0), &-plant.cohort_gains(policies).remove_rows(0, k));
        }
        let curvature =
            action_value.view((states, states), (k, k)).cholesky().ok_or(SolveError::NoBestResponse)?;
        let gain = curvature.solve(&(action_value.rows(states, k) * &played));
        add_block(&mut played, (states, 0), &-&gain);

        // What does not bear on the agent's choice is dropped, since it may grow without limit.
        let is_own = |i: usize| (1..=m).contains(&i);
        let is_foreseen = |i: usize| policies.is_some() || !(1 + m..plant.size()).contains(&i);
        let matters = |i: usize, j: usize| match self.is_price_taker {
            true => (is_own(i) && is_foreseen(j)) || (is_own(j) && is_foreseen(i)),
            false => (i, j) != (0, 0),
        };
        let value = congruence(&action_value, &played);
        let value = value.map_with_location(|i, j, entry| if matters(i, j) { entry } else { 0.0 });
        let own_dynamics = self.dynamics.rows(1, m) * self.player.discount;
        Ok(StepResponse { action_value, value, gain, factor: curvature.unpack(), own_dynamics })
    }

    /// For ever after, from at most so many `sweeps`. Its action value rests on its own value, settled or not.
    fn stationary(
        &self,
        own: &Cohort,
        policies: Option<&Vec<Policy>>,
        sweeps: usize,
        stop: &AtomicBool,
    ) -> Result<StepResponse, SolveError> {
        // From 0, the sweeps could end at a gain that does not stabilise.
        let mut value = Matrix::zeros(self.dynamics.nrows(), self.dynamics.nrows());
        add_block(&mut value, (1, 1), &own_optimum(&own.game)?.at.value);
        let moving = self.player.plant.size() - 1;
        for _ in (0..sweeps).take_while(|_| !stop.load(Relaxed)) {
            let earlier = self.step_back(&value, policies)?.value;
            let later = std::mem::replace(&mut value, earlier);
            if (&value - later).rows(1, moving).amax() <= 1e-13 * value.rows(1, moving).amax() {
                break;
            }
        }
        let response = self.step_back(&value, policies)?;
        Ok(StepResponse { value, ..response })
    }
}

impl Response {
    /// The length of a point, at most.
    pub fn width(cohorts: &[Cohort]) -> usize {
        1 + (1 + cohorts.len()) * parts(cohorts).iter().sum::<usize>()
    }

    /// To the others' `linear` policies by step, if there are any, in a play of so many `steps`. Once `stop` is set,
    /// it means nothing.
    pub fn new(
        cohorts: &[Cohort],
        cohort: usize,
        linear: &[Vec<Policy>],
        steps: usize,
        stop: &AtomicBool,
    ) -> Result<Self, SolveError> {
        let player = Player::among(cohorts, cohort);
        let in_phase = |step| Problem::new(cohorts, player.at(step).clone());
        let problems = ByPhase::new(cohorts[0].game.phase_starts(), in_phase);
        let problem = problems.at(0);
        let terminal = padded(&problem.player.terminal, problem.player.plant.size(), problem.drifts);
        let (mut backwards, changing) = match cohorts[0].game.horizon() {
            Some(_) => (Vec::new(), steps),
            None => (
                vec![problem.stationary(&cohorts[cohort], linear.last(), steps, stop)?],
                linear.len().max(1) - 1,
            ),
        };
        for step in (0..changing).rev().take_while(|_| !stop.load(Relaxed)) {
            let value_next = backwards.last().map_or(&terminal, |later: &StepResponse| &later.value);
            backwards.push(problems.at(step).step_back(value_next, linear.get(step))?);
        }
        backwards.reverse();
        let (from_own, from_averages) = point_maps(cohorts, &problem.player);
        let own_average = 1 + cohort * from_own.ncols();
        let is_price_taker = problem.is_price_taker;
        Ok(Self { cohort, from_own, from_averages, own_average, is_price_taker, steps: backwards })
    }

    pub fn at(&self, step: usize) -> &StepResponse {
        &self.steps[step.min(self.steps.len() - 1)]
    }

    /// For each column, the point of an agent with this `z` in a population of these `averages`.
    pub fn points(&self, z: &Matrix, averages: &Matrix) -> Matrix {
        &self.from_own * z + &self.from_averages * averages
    }

    /// The same for the cohort's average agent.
    pub fn average_points(&self, averages: &Matrix) -> Matrix {
        self.points(&averages.rows(self.own_average, self.from_own.ncols()).into(), averages)
    }
}

/// The maps to a point from the agent's own `z`, and from the averages, in which it is counted too.
fn point_maps(cohorts: &[Cohort], player: &Player) -> (Matrix, Matrix) {
    let (parts, groups) = (parts(cohorts), &player.plant.groups);
    let each: usize = parts.iter().sum();
    let mut from_own = Matrix::zeros(1 + each * groups.len(), each);
    let mut from_averages = Matrix::zeros(from_own.nrows(), 1 + each * cohorts.len());
    from_averages[(0, 0)] = 1.0;
    for (index, group) in groups.iter().enumerate() {
        let (own, average) = match index {
            0 => (1.0, 0.0),
            _ if group.cohort == groups[0].cohort => (-1.0 / group.agents, 1.0 + 1.0 / group.agents),
            _ => (0.0, 1.0),
        };
        let mut before = 0;
        for width in parts {
            let row = 1 + before * groups.len() + index * width;
            add_block(&mut from_own, (row, before), &(identity(width) * own));
            add_block(
                &mut from_averages,
                (row, 1 + group.cohort * each + before),
                &(identity(width) * average),
            );
            before += width;
        }
    }
    (from_own, from_averages)
}
