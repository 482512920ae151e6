//! How the shared signal acts on the agents of one cohort.

use super::signal::{Signal, SignalAt};
use crate::base::Shape;
use crate::game::Cohort;
use crate::linalg::row_major;

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}

/// The numbers that one step's signal gives the rollout: its push on the state, the cost's slope in `(x, u)`,
/// and the cost's constant.
pub const fn forcing_width(shape: Shape) -> usize {
    shape.m + shape.n() + 1
}

/// A game's numbers that involve the signal, with matrices row by row.
pub struct Coupling {
    shape: Shape,
    weights: Vec<f64>,
    A_bar: Vec<f64>,
    B_bar: Vec<f64>,
    /// The cost, in `(x, u, mean, umean)`.
    form: Vec<f64>,
    slope: Vec<f64>,
    constant: f64,
}

impl Coupling {
    pub fn new(Cohort { game, weights, .. }: &Cohort) -> Self {
        Self {
            shape: game.shape(),
            weights: weights.clone(),
            A_bar: row_major(&game.terms().A_bar),
            B_bar: row_major(&game.terms().B_bar),
            form: row_major(&game.cost_form),
            slope: game.cost_slope.as_slice().to_vec(),
            constant: game.terms().constant,
        }
    }

    /// Writes the `(mean, umean)` that this cohort feels.
    pub fn feel(&self, signal: SignalAt, felt: &mut [f64]) {
        let (mean, umean) = felt.split_at_mut(self.shape.m);
        for (felt, by_cohort) in [(mean, signal.states), (umean, signal.actions)] {
            let len = felt.len();
            for (i, entry) in felt.iter_mut().enumerate() {
                *entry = self
                    .weights
                    .iter()
                    .enumerate()
                    .fold(0.0, |sum, (j, weight)| sum + weight * by_cohort[j * len + i]);
            }
        }
    }

    /// Entry `i` of `B_bar umean + w0`.
    pub fn push_beside_mean(&self, i: usize, felt: &[f64], shock: &[f64]) -> f64 {
        let Shape { m, k } = self.shape;
        dot(&self.B_bar[i * k..][..k], &felt[m..]) + shock.get(i).unwrap_or(&0.0)
    }

    /// Entry `i` of `A_bar mean + B_bar umean + w0`.
    pub fn push(&self, i: usize, felt: &[f64], shock: &[f64]) -> f64 {
        let m = self.shape.m;
        dot(&self.A_bar[i * m..][..m], felt) + self.push_beside_mean(i, felt, shock)
    }

    /// How much the cost changes between two points `(x, u, mean, umean)`, from their difference and their sum.
    pub fn cost_change(&self, difference: &[f64], sum: &[f64]) -> f64 {
        let rows = self.form.chunks_exact(sum.len()).zip(&self.slope).zip(difference);
        rows.map(|((row, slope), difference)| difference * (dot(row, sum) + 2.0 * slope)).sum()
    }

    /// [`forcing_width`] numbers for each step.
    pub fn forcing(&self, signal: &Signal) -> Vec<f64> {
        let (m, n) = (self.shape.m, self.shape.n());
        let mut forcing = Vec::with_capacity(signal.len * forcing_width(self.shape));
        let mut felt = vec![0.0; n];
        for now in (0..signal.len).map(|t| signal.at(t)) {
            self.feel(now, &mut felt);
            let coupled = |row: usize| dot(&self.form[row * 2 * n + n..][..n], &felt);
            let signal_cost = |i: usize| felt[i] * (coupled(n + i) + 2.0 * self.slope[n + i]);
            forcing.extend((0..m).map(|i| self.push(i, &felt, now.shock)));
            forcing.extend((0..n).map(|row| 2.0 * (coupled(row) + self.slope[row])));
            forcing.push((0..n).map(signal_cost).fold(self.constant, |sum, term| sum + term));
        }
        forcing
    }
}
