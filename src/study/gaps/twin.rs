//! The gap by experiment: twin populations on the same random numbers, in one of which one agent deviates.
//!
//! It shares no code with the exact solvers. Each matrix holds a row for each agent of each replicate.

use crate::base::Policy;
use crate::exact::BestResponse;
use crate::game::Game;
use crate::lanes::{Purpose, stream};
use crate::linalg::{Matrix, Vector, lower_factor};
use rand_distr::{Distribution, StandardNormal};
use rayon::prelude::*;

const REPLICATES_TOGETHER: usize = 32;
const BATCHES: u64 = 2;
/// Beyond this many agents, the others' mean is simulated as one agent with less noise, which has the same law.
const MOST_SEPARATE: u64 = 64;

struct Twin<'a> {
    game: &'a Game,
    policy: &'a Policy,
    /// The share of the population in each cohort; the deviator is the first.
    shares: &'a [f64],
    deviation: Option<&'a BestResponse>,
    x: Matrix,
    next: Matrix,
    u: Matrix,
    /// The deviator's `(x, u, mean)`, and its cost so far less the constant.
    own: Matrix,
    cost: Vector,
}

/// `rows += factor * inputs weights'`, column by column, which suits long thin matrices.
fn add_product(
    rows: &mut Matrix,
    range: std::ops::Range<usize>,
    factor: f64,
    inputs: &[&[f64]],
    weights: &Matrix,
) {
    for (i, mut column) in rows.column_iter_mut().enumerate() {
        for (j, input) in inputs.iter().enumerate() {
            let weight = factor * weights[(i, j)];
            column.as_mut_slice()[range.clone()]
                .iter_mut()
                .zip(*input)
                .for_each(|(sum, value)| *sum += weight * value);
        }
    }
}

fn columns(matrix: &Matrix) -> Vec<&[f64]> {
    matrix.as_slice().chunks_exact(matrix.nrows()).collect()
}

impl Twin<'_> {
    fn step(&mut self, shaken: &Matrix, explored: &Matrix) {
        let (t, m, k, all) = (self.game.terms(), self.game.states(), self.game.actions(), 0..self.x.nrows());
        let (x, first) = (columns(&self.x), 0..REPLICATES_TOGETHER);
        for i in 0..m {
            let mut mean = self.own.column_mut(m + k + i);
            mean.fill(0.0);
            for (cohort, share) in x[i].chunks_exact(REPLICATES_TOGETHER).zip(self.shares) {
                mean.as_mut_slice().iter_mut().zip(cohort).for_each(|(mean, x)| *mean += share * x);
            }
        }
        let mean = &columns(&self.own)[m + k..];
        self.u.copy_from(explored);
        let mut play = |rows: std::ops::Range<usize>, K: &Matrix, b: &Vector| {
            let states: Vec<_> = x.iter().map(|column| &column[rows.clone()]).collect();
            add_product(&mut self.u, rows.clone(), -1.0, &states, K);
            (0..k).for_each(|l| {
                self.u.column_mut(l).as_mut_slice()[rows.clone()].iter_mut().for_each(|u| *u += b[l])
            });
        };
        play(first.end..all.end, &self.policy.K, &self.policy.b);
        match self.deviation {
            None => play(first.clone(), &self.policy.K, &self.policy.b),
            Some(best) => {
                play(first.clone(), &best.K, &best.b);
                add_product(&mut self.u, first.clone(), -1.0, mean, &best.L);
            }
        }
        self.next.copy_from(shaken);
        add_product(&mut self.next, all.clone(), 1.0, &x, &t.A);
        add_product(&mut self.next, all.clone(), 1.0, &columns(&self.u), &t.B);
        for start in all.step_by(REPLICATES_TOGETHER) {
            add_product(&mut self.next, start..start + REPLICATES_TOGETHER, 1.0, mean, &t.A_bar);
        }
        self.own.columns_mut(0, m).copy_from(&self.x.rows(0, first.end));
        self.own.columns_mut(m, k).copy_from(&self.u.rows(0, first.end));
        let mut slopes = Matrix::from_fn(first.end, 2 * m + k, |_, j| 2.0 * self.game.slope[j]);
        add_product(&mut slopes, first, 1.0, &columns(&self.own), &self.game.form);
        self.cost += slopes.component_mul(&self.own).column_sum();
        std::mem::swap(&mut self.x, &mut self.next);
    }
}

/// What deviating saved per step in each of several independent replicates, after `settle` steps.
pub fn twin_gains(
    game: &Game,
    policy: &Policy,
    best: &BestResponse,
    agents: u64,
    seed: u64,
    settle: u64,
    steps: u64,
) -> Vec<f64> {
    let (t, m, k) = (game.terms(), game.states(), game.actions());
    let sizes =
        if agents <= MOST_SEPARATE { vec![1.0; agents as usize] } else { vec![1.0, (agents - 1) as f64] };
    let shares: Vec<_> = sizes.iter().map(|size| size / agents as f64).collect();
    let spreads: Vec<_> = sizes.iter().flat_map(|size| [size.sqrt().recip(); REPLICATES_TOGETHER]).collect();
    let (rows, factor) = (spreads.len(), lower_factor(&t.noise_cov));
    let run_batch = |batch: u64| {
        let mut source = stream(seed, agents * BATCHES + batch, Purpose::Twin);
        let mut draw = |matrix: &mut Matrix, scale: f64| {
            for (entry, spread) in matrix.iter_mut().zip(spreads.iter().cycle()) {
                let normal: f64 = StandardNormal.sample(&mut source);
                *entry = normal * spread * scale;
            }
        };
        let mut twins = [None, Some(best)].map(|deviation| Twin {
            game,
            policy,
            shares: &shares,
            deviation,
            x: Matrix::zeros(rows, m),
            next: Matrix::zeros(rows, m),
            u: Matrix::zeros(rows, k),
            own: Matrix::zeros(REPLICATES_TOGETHER, 2 * m + k),
            cost: Vector::zeros(REPLICATES_TOGETHER),
        });
        let (mut noise, mut shaken, mut explored) =
            (Matrix::zeros(rows, m), Matrix::zeros(rows, m), Matrix::zeros(rows, k));
        let mut saved = Vector::zeros(REPLICATES_TOGETHER);
        for step in 0..settle + steps {
            draw(&mut noise, 1.0);
            draw(&mut explored, t.sigma);
            (0..m).for_each(|i| shaken.column_mut(i).fill(t.d[i]));
            add_product(&mut shaken, 0..rows, 1.0, &columns(&noise), &factor);
            for twin in &mut twins {
                twin.cost.fill(0.0);
                twin.step(&shaken, &explored);
            }
            if step >= settle {
                saved += &twins[0].cost - &twins[1].cost;
            }
        }
        (saved / steps as f64).as_slice().to_vec()
    };
    (0..BATCHES).into_par_iter().flat_map_iter(run_batch).collect()
}
