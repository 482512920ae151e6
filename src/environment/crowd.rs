//! What the agents of one cohort do in a step, one agent after the other.
//!
//! With `z = (x, u)` and `felt = (mean, umean)`, a step costs `z'S z + slope'z + level` and leads to
//! `[A B] z + push + d_i + w`. Only `slope`, `level` and `push` depend on `felt`, so all agents share them.

use crate::game::Cohort;
use crate::lanes::LANES;
use crate::linalg::{Matrix, Vector, lower_factor, stack};
use crate::scenario::TypeSettings;
use crate::sim::drift_deviations;
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg32;
use std::ops::Range;

#[derive(Debug, Clone)]
pub(super) struct Crowd {
    pub cohort: Cohort,
    x0: Vector,
    x0_factor: Matrix,
    noise_factor: Matrix,
    /// `[A B A_bar B_bar]`.
    dynamics: Matrix,
}

/// Adds `factor z` for a standard normal `z`.
pub(super) fn add_noise(vector: &mut [f64], factor: &Matrix, random: &mut Pcg32) {
    for column in factor.as_slice().chunks_exact(vector.len()) {
        let normal: f64 = StandardNormal.sample(random);
        vector.iter_mut().zip(column).for_each(|(entry, weight)| *entry += weight * normal);
    }
}

impl Crowd {
    pub fn new(cohort: Cohort, settings: &TypeSettings) -> Self {
        Self {
            x0: settings.x0.clone(),
            x0_factor: lower_factor(&settings.x0_cov),
            noise_factor: lower_factor(&cohort.game.terms().noise_cov),
            dynamics: cohort.game.dynamics(),
            cohort,
        }
    }

    /// Its part of an array that has `width` entries for each agent of the population.
    pub fn span(&self, width: usize) -> Range<usize> {
        let (first, agents) = (self.cohort.first as usize, self.cohort.agents as usize);
        first * width..(first + agents) * width
    }

    /// The average of its part of such an array.
    pub fn average(&self, array: &[f64], width: usize) -> Vec<f64> {
        let mut sums = vec![0.0; width];
        for row in array[self.span(width)].chunks_exact(width) {
            sums.iter_mut().zip(row).for_each(|(sum, entry)| *sum += entry);
        }
        sums.iter().map(|sum| sum / self.cohort.size()).collect()
    }

    /// The mean that it feels, from the averages of all cohorts.
    pub fn felt(&self, averages: &[f64]) -> Vector {
        self.cohort.felt(averages.len() / self.cohort.weights.len()) * Vector::from_column_slice(averages)
    }

    /// Those that a run with this seed draws.
    pub fn drifts(&self, seed: u64) -> Vec<f64> {
        let (game, agents, mut drifts) = (&self.cohort.game, self.span(1), Vec::new());
        for first in agents.clone().step_by(LANES) {
            let deviations = drift_deviations(game, seed, first as u64);
            for lane in 0..LANES.min(agents.end - first) {
                let entries = game.terms().d.iter().zip(&deviations.entries);
                drifts.extend(entries.map(|(d, deviation)| d + deviation[lane]));
            }
        }
        drifts
    }

    /// Draws its agents' first states.
    pub fn start(&self, states: &mut [f64], random: &mut Pcg32) {
        let m = self.x0.len();
        for x in states[self.span(m)].chunks_exact_mut(m) {
            x.copy_from_slice(self.x0.as_slice());
            add_noise(x, &self.x0_factor, random);
        }
    }

    /// Adds `sigma eta` to its agents' actions.
    pub fn explore(&self, actions: &mut [f64], random: &mut Pcg32) {
        let game = &self.cohort.game;
        for action in &mut actions[self.span(game.actions())] {
            let normal: f64 = StandardNormal.sample(random);
            *action += game.terms().sigma * normal;
        }
    }

    /// Charges its agents for a step, and moves them.
    pub fn step(&self, agents: &mut Agents, signal: &Signal, random: &mut Pcg32) {
        let game = &self.cohort.game;
        let (m, k, n) = (game.states(), game.actions(), game.shape().n());
        let point = stack(&[&Vector::zeros(n), &self.felt(&signal.states), &self.felt(&signal.actions)]);
        let slope = (&game.cost_form * &point + &game.cost_slope) * 2.0;
        let push = &self.dynamics * &point + Vector::from_column_slice(&signal.common_noise);
        let (level, mut z) = (game.cost_at(&point), vec![0.0; n]);
        for agent in self.span(1) {
            let x = &mut agents.states[agent * m..][..m];
            z[..m].copy_from_slice(x);
            z[m..].copy_from_slice(&agents.actions[agent * k..][..k]);
            let times_z = |matrix: &Matrix, row: usize| (0..n).map(|j| matrix[(row, j)] * z[j]).sum::<f64>();
            let own_cost: f64 = (0..n).map(|i| z[i] * (times_z(&game.cost_form, i) + slope[i])).sum();
            agents.costs[agent] = own_cost + level;
            for i in 0..m {
                x[i] = times_z(&self.dynamics, i) + push[i] + agents.drifts[agent * m + i];
            }
            add_noise(x, &self.noise_factor, random);
        }
    }
}

/// The arrays of the whole population, agent by agent.
#[derive(Debug, Clone)]
pub(super) struct Agents {
    pub states: Vec<f64>,
    pub drifts: Vec<f64>,
    pub actions: Vec<f64>,
    pub costs: Vec<f64>,
}

/// What all agents share in a step: each cohort's mean state and mean action, and the common noise.
#[derive(Debug, Clone, Default)]
pub(super) struct Signal {
    pub states: Vec<f64>,
    pub actions: Vec<f64>,
    pub common_noise: Vec<f64>,
}
