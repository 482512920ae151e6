//! How the shared signal acts on the agents of one cohort.

use super::signal::{Signal, SignalAt};
use crate::base::Shape;
use crate::game::Cohort;
use crate::numeric::linalg::{blocks, row_major};
use crate::sim::schedule::STRETCH;

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}

/// What the signal gives the rollout, each as a series over the stretch: its m pushes on the state, the cost's
/// m + k slopes in `(x, u)`, and the cost's constant.
pub type Forcing<P> = Vec<[P; STRETCH]>;

/// A game's numbers that involve the signal, with matrices row by row.
pub struct Coupling {
    shape: Shape,
    weights: Vec<f64>,
    /// `[A_bar B_bar]`.
    pushes: Vec<f64>,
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
            pushes: row_major(&blocks(&[&[&game.terms().A_bar, &game.terms().B_bar]])),
            form: row_major(&game.cost_form),
            slope: game.cost_slope.as_slice().to_vec(),
            constant: game.terms().constant,
        }
    }

    /// Writes the `(mean, umean)` that this cohort feels.
    #[inline(always)]
    pub fn feel(&self, Shape { m, k }: Shape, signal: SignalAt, felt: &mut [f64]) {
        let (mean, umean) = felt[..m + k].split_at_mut(m);
        mean.fill(0.0);
        umean.fill(0.0);
        for (j, weight) in self.weights.iter().enumerate() {
            let (states, actions) = (&signal.states[j * m..][..m], &signal.actions[j * k..][..k]);
            for i in 0..m {
                mean[i] += weight * states[i];
            }
            for l in 0..k {
                umean[l] += weight * actions[l];
            }
        }
    }

    /// Entry `i` of `A_bar mean + B_bar umean + w0`.
    #[inline(always)]
    pub fn push(&self, i: usize, felt: &[f64], shock: &[f64]) -> f64 {
        dot(&self.pushes[i * felt.len()..][..felt.len()], felt) + shock.get(i).unwrap_or(&0.0)
    }

    /// How much the cost changes between two points `(x, u, mean, umean)`, from their difference and their sum.
    pub fn cost_change(&self, difference: &[f64], sum: &[f64]) -> f64 {
        let rows = self.form.chunks_exact(sum.len()).zip(&self.slope).zip(difference);
        rows.map(|((row, slope), difference)| difference * (dot(row, sum) + 2.0 * slope)).sum()
    }

    #[inline(always)]
    pub fn forcing(&self, signal: &Signal) -> Forcing<f64> {
        let (Shape { m, k }, n, len) = (self.shape, self.shape.n(), signal.len);
        let mut felt = vec![0.0; n * len];
        for (cohort, &weight) in self.weights.iter().enumerate() {
            let paths = (0..m).map(|i| signal.state_path(cohort * m + i));
            let paths = paths.chain((0..k).map(|l| signal.action_path(cohort * k + l)));
            for (felt, path) in felt.chunks_exact_mut(len).zip(paths) {
                felt.iter_mut().zip(path).for_each(|(felt, mean)| *felt += weight * mean);
            }
        }
        let coupling = |row: usize| &self.form[row * 2 * n + n..][..n];
        let mut forcing = vec![[0.0; STRETCH]; m + n + 1];
        for (i, weights) in self.pushes.chunks_exact(n).enumerate() {
            combine(&mut forcing[i][..len], 0.0, 1.0, weights, &felt);
            forcing[i].iter_mut().zip(signal.shock_path(i)).for_each(|(push, shock)| *push += shock);
        }
        for row in 0..n {
            combine(&mut forcing[m + row][..len], 2.0 * self.slope[row], 2.0, coupling(row), &felt);
        }
        let (constants, mut factors) = (&mut forcing[m + n][..len], vec![0.0; len]);
        constants.fill(self.constant);
        for (i, own) in felt.chunks_exact(len).enumerate() {
            combine(&mut factors, 2.0 * self.slope[n + i], 1.0, coupling(n + i), &felt);
            constants.iter_mut().zip(own).zip(&factors).for_each(|((sum, own), factor)| *sum += own * factor);
        }
        forcing
    }
}

/// `constant + factor weights'series` at each step.
#[inline(always)]
fn combine(sums: &mut [f64], constant: f64, factor: f64, weights: &[f64], series: &[f64]) {
    sums.fill(constant);
    for (&weight, series) in weights.iter().zip(series.chunks_exact(sums.len())) {
        if weight != 0.0 {
            sums.iter_mut().zip(series).for_each(|(sum, value)| *sum += factor * weight * value);
        }
    }
}
