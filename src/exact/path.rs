//! A player's states and costs from the first step to the horizon.

use super::growth::GrowingMode;
use super::moments::{Moments, expectation};
use super::player::Player;
use super::rounding::{NEGLIGIBLE, Rounding, TOLERANCE, first_spoilt, is_near};
use super::strategy::FirstStates;
use super::unseen::Reduced;
use crate::numeric::linalg::{Matrix, Vector, congruence};

/// All groups' gains on `(1, s)` at a step.
pub(super) type GainsByStep<'a> = &'a dyn Fn(usize) -> Matrix;

/// What is not explained is as in an [`Outcome`](super::Outcome).
pub(super) struct Path {
    pub laws: Vec<Moments>,
    pub cost: f64,
    pub exploration_cost: f64,
    /// The trace of the mean's covariance at the horizon.
    pub mean_variance: f64,
    pub withheld: Option<GrowingMode>,
}

/// A state below this share of the first step's largest counts as 0.
const SMALL: f64 = 1e-3;

fn withhold_variance(covariance: &mut Matrix, state: usize) {
    covariance.row_mut(state).fill(f64::NAN);
    covariance.column_mut(state).fill(f64::NAN);
}

impl Path {
    /// With NaN for every figure that rounding may have spoilt. Costs and actions are those of the `reduced` player,
    /// if there is one.
    pub fn checked(
        player: &Player,
        reduced: Option<&Reduced>,
        gains: GainsByStep,
        first: &[FirstStates],
        steps: usize,
    ) -> Self {
        let pass = |rounding: Rounding| {
            let of = |player: &Player, gains: GainsByStep| {
                Self::new(&player.rounded(rounding), gains, first, steps)
            };
            match reduced {
                // What rounding has left of a gain on an unseen mode would steer that mode.
                Some(reduced) => {
                    of(player, &|step| gains(step) * &reduced.kept).with_costs_of(of(&reduced.player, gains))
                }
                None => of(player, gains),
            }
        };
        let mut found = pass(Rounding::PLAIN);
        if let Some(mode) = player.growing_mode(steps, |left| gains(steps - left)) {
            for rounding in Rounding::OTHERS {
                if found.withhold_differences(&pass(rounding), player.cost_scale(first, steps)) {
                    found.withheld = Some(mode);
                }
            }
        }
        found
    }

    fn new(player: &Player, gains: GainsByStep, first: &[FirstStates], steps: usize) -> Self {
        let (plant, k) = (&player.plant, player.plant.shape.k);
        let (mut mean, mut covariance) = plant.start(first);
        // The part of the covariance that exploring has caused.
        let mut explored = Matrix::zeros(plant.size(), plant.size());
        let (mut total, mut exploration_cost, mut weight) = (0.0, 0.0, 1.0);
        let mut laws = Vec::with_capacity(steps + 1);
        let expected = |form: &Matrix, mean: &Vector, covariance: &Matrix| {
            let terms = || expectation(&form.abs(), &mean.abs(), &covariance.abs());
            player.rounding.sum(expectation(form, mean, covariance), terms)
        };
        for step in 0..steps {
            let (player, mut gains) = (player.at(step), gains(step));
            let (plant, direct) = (&player.plant, player.action_noise_cost());
            for entries in [
                gains.as_mut_slice(),
                mean.as_mut_slice(),
                covariance.as_mut_slice(),
                explored.as_mut_slice(),
            ] {
                player.rounding.disturb(entries);
            }
            let stage = player.stage(&gains);
            let cost = expected(&stage, &mean, &covariance) + direct;
            laws.push(Moments::new(player, &mean, &covariance, &gains.rows(0, k).into(), cost));
            total += weight * cost;
            exploration_cost += weight * (stage.dot(&explored) + direct);

            let F = plant.closed_loop(&gains);
            mean = &F * mean;
            covariance = congruence(&covariance, &F.transpose()) + &plant.noise;
            explored = congruence(&explored, &F.transpose()) + &plant.exploration_noise;
            weight *= player.discount;
        }
        let cost = expected(&player.terminal, &mean, &covariance);
        let end = Moments::new(player, &mean, &covariance, &Matrix::zeros(k, plant.size()), cost);
        let mean_variance = end.mean_covariance.trace();
        laws.push(end);
        exploration_cost += weight * player.terminal.dot(&explored);
        Self { laws, cost: total + weight * cost, exploration_cost, mean_variance, withheld: None }
    }

    fn with_costs_of(mut self, paid: Self) -> Self {
        for (law, paid) in self.laws.iter_mut().zip(paid.laws) {
            (law.action, law.cost) = (paid.action, paid.cost);
        }
        Self { cost: paid.cost, exploration_cost: paid.exploration_cost, ..self }
    }

    /// Withholds a figure from the first step at which it differs `again`, and says whether there is one.
    fn withhold_steps(
        &mut self,
        again: &Self,
        negligible: f64,
        figure: impl Fn(&Moments) -> f64,
        withhold: impl Fn(&mut Moments),
    ) -> bool {
        let apart = |(found, again)| (figure(found).abs(), (figure(found) - figure(again)).abs());
        let spoilt = first_spoilt(self.laws.iter().zip(&again.laws).map(apart), negligible);
        spoilt.inspect(|&step| self.laws[step..].iter_mut().for_each(withhold)).is_some()
    }

    /// Withholds each figure that differs `again`, and says whether any does.
    fn withhold_differences(&mut self, again: &Self, cost_scale: f64) -> bool {
        // States are judged one by one, so that a large one does not hide the error of a small one. Those that are
        // 0 by cancellation are judged against the first step.
        let (start, steps) = (&again.laws[1], again.laws.len() as f64);
        let (size, variance) = (again.laws[0].mean.amax().max(start.mean.amax()), start.covariance.amax());
        let in_mean = TOLERANCE * SMALL * (size + variance.sqrt());
        let in_variance = TOLERANCE * SMALL * variance;
        let mut differs = self.withhold_steps(
            again,
            NEGLIGIBLE * cost_scale / steps,
            |law| law.cost,
            |law| law.cost = f64::NAN,
        );
        for i in 0..start.action.len() {
            differs |=
                self.withhold_steps(again, in_mean, |law| law.action[i], |law| law.action[i] = f64::NAN);
        }
        for i in 0..start.mean.len() {
            differs |= self.withhold_steps(again, in_mean, |law| law.mean[i], |law| law.mean[i] = f64::NAN);
            differs |= self.withhold_steps(
                again,
                in_variance,
                |law| law.covariance[(i, i)],
                |law| withhold_variance(&mut law.covariance, i),
            );
            differs |= self.withhold_steps(
                again,
                in_variance,
                |law| law.mean_covariance[(i, i)],
                |law| withhold_variance(&mut law.mean_covariance, i),
            );
        }
        for (found, again, negligible) in [
            (&mut self.cost, again.cost, NEGLIGIBLE * cost_scale),
            (&mut self.exploration_cost, again.exploration_cost, NEGLIGIBLE * cost_scale),
            (&mut self.mean_variance, again.mean_variance, NEGLIGIBLE * variance),
        ] {
            if !is_near(*found, again, negligible) {
                (*found, differs) = (f64::NAN, true);
            }
        }
        differs
    }
}
