//! One step of one cohort's game.
//!
//! With `z = (x, u)` and `felt = (mean, umean)`, a step costs `z'S z + slope'z + level` and leads to
//! `[A B] z + push + d_i + w`. Only `slope`, `level` and `push` depend on `felt`, so all agents share them.

use crate::base::Shape;
use crate::game::{ByPhase, Cohort};
use crate::numeric::linalg::{Matrix, lower_factor, row_major};

/// Matrices run row by row.
#[derive(Debug, Clone)]
pub struct Stage {
    shape: Shape,
    weights: Vec<f64>,
    /// `[A B A_bar B_bar]`.
    pub(super) dynamics: Vec<f64>,
    /// The upper triangle of the form in `(z, felt)`, doubled off the diagonal.
    pub(super) cost: Vec<f64>,
    linear: Vec<f64>,
    constant: f64,
    /// What its phase adds to every agent's drift.
    drift_change: Vec<f64>,
    /// Lower triangular; empty without any noise.
    pub(super) noise_factor: Vec<f64>,
    pub(super) common_factor: Option<Matrix>,
    /// 1, or 0 at the horizon.
    pub(super) drift_share: f64,
    pub sigma: f64,
    pub common_sigma: f64,
}

/// Every cohort's stage at every step.
#[derive(Debug, Clone)]
pub struct Stages {
    by_phase: ByPhase<Vec<Stage>>,
    pub terminal: Vec<Stage>,
    horizon: Option<u64>,
}

impl Stages {
    pub fn new(cohorts: &[Cohort]) -> Self {
        let stage = |cohort: &Cohort, step: usize| Stage {
            drift_change: cohort.game.drift_change(step).as_slice().into(),
            ..Stage::new(&cohort.stage(step))
        };
        let game = &cohorts[0].game;
        Self {
            by_phase: ByPhase::new(game.phase_starts(), |step| {
                cohorts.iter().map(|cohort| stage(cohort, step)).collect()
            }),
            terminal: cohorts.iter().map(Stage::terminal).collect(),
            horizon: game.horizon(),
        }
    }

    /// At the horizon, the terminal ones.
    pub fn at(&self, step: u64) -> &[Stage] {
        if Some(step) == self.horizon { &self.terminal } else { self.by_phase.at(step as usize) }
    }

    /// With a change to each cohort's stage in every phase.
    pub fn changed(&self, change: impl Fn(usize, Stage) -> Stage) -> Self {
        let each = |stages: &Vec<Stage>| {
            stages.iter().cloned().enumerate().map(|(cohort, stage)| change(cohort, stage)).collect()
        };
        Self { by_phase: self.by_phase.map(each), terminal: self.terminal.clone(), horizon: self.horizon }
    }
}

impl Stage {
    fn new(cohort: &Cohort) -> Self {
        let (game, t) = (&cohort.game, cohort.game.terms());
        let doubled =
            game.cost_form.map_with_location(|i, j, entry| if i == j { entry } else { 2.0 * entry });
        Self {
            shape: game.shape(),
            weights: cohort.weights.clone(),
            dynamics: row_major(&game.dynamics()),
            cost: row_major(&doubled.upper_triangle()),
            linear: game.cost_slope.iter().map(|half| 2.0 * half).collect(),
            constant: t.constant,
            drift_change: vec![0.0; game.states()],
            noise_factor: if t.noise_cov.amax() > 0.0 {
                row_major(&lower_factor(&t.noise_cov))
            } else {
                Vec::new()
            },
            common_factor: game.has_common_noise().then(|| lower_factor(&t.common_noise_cov)),
            drift_share: 1.0,
            sigma: t.sigma,
            common_sigma: t.common_sigma,
        }
    }

    /// A step in which agents pay the terminal cost, and stay where they are.
    fn terminal(cohort: &Cohort) -> Self {
        Self { drift_share: 0.0, ..Self::new(&Cohort { game: cohort.game.at_horizon(), ..cohort.clone() }) }
    }

    /// For one agent who stands for the average of so many.
    pub fn averaged_over(mut self, agents: u64) -> Self {
        let spread = (agents as f64).sqrt().recip();
        self.noise_factor.iter_mut().for_each(|entry| *entry *= spread);
        Self { sigma: spread * self.sigma, ..self }
    }

    /// The numbers that [`shared_terms`](Self::shared_terms) gives.
    #[inline(always)]
    pub(super) fn shared_width(shape: Shape) -> usize {
        2 * shape.n() + 1 + 2 * shape.m
    }

    /// `slope`, `level`, `push`, the cohort's own mean state, and `felt`. `means` and `actions` are those of all cohorts.
    pub(super) fn shared_terms(
        &self,
        [means, actions, shock]: [&[f64]; 3],
        cohort: usize,
        terms: &mut [f64],
    ) {
        let (Shape { m, k }, n) = (self.shape, self.shape.n());
        let (terms, felt) = terms.split_at_mut(n + 1 + 2 * m);
        for (i, felt) in felt.iter_mut().enumerate() {
            let of_cohort =
                |other: usize| if i < m { means[other * m + i] } else { actions[other * k + i - m] };
            *felt = self.weights.iter().enumerate().map(|(other, weight)| weight * of_cohort(other)).sum();
        }
        let times_felt = |matrix: &[f64], row: usize| -> f64 {
            matrix[(2 * row + 1) * n..][..n].iter().zip(&*felt).map(|(entry, felt)| entry * felt).sum()
        };
        let slope = |i: usize| self.linear[i] + times_felt(&self.cost, i);
        (0..n).for_each(|i| terms[i] = slope(i));
        terms[n] = self.constant + (0..n).map(|i| felt[i] * slope(n + i)).sum::<f64>();
        (0..m)
            .for_each(|i| terms[n + 1 + i] = shock[i] + times_felt(&self.dynamics, i) + self.drift_change[i]);
        terms[n + 1 + m..].copy_from_slice(&means[cohort * m..][..m]);
    }
}
