//! The infinite population's mean, from the same start as a run and on the same common draws.

use crate::base::Shape;
use crate::numeric::linalg::{Matrix, Vector, identity, stack};
use crate::sim::kernel::{CommonDraws, Setup};

pub(crate) struct LimitPath {
    /// Every type's equilibrium mean.
    resting: Vector,
    /// The mean less that at `step`.
    deviation: Vector,
    step: u64,
    /// What moves it on by `stride` steps, which is a whole row unless there are shocks to follow.
    leap: Matrix,
    stride: u64,
    shocks: Option<CommonDraws>,
    /// How the common exploration moves every type's mean.
    per_exploration: Matrix,
}

fn power(matrix: &Matrix, exponent: u64) -> Matrix {
    let raise = |power: Matrix, bit: u32| {
        if exponent >> bit & 1 == 1 { &power * &power * matrix } else { &power * &power }
    };
    (0..u64::BITS - exponent.leading_zeros()).rev().fold(identity(matrix.nrows()), raise)
}

impl LimitPath {
    /// `mean_loop` moves the means about their `resting` values.
    pub fn new(setup: &Setup, resting: Vector, mean_loop: &Matrix) -> Self {
        let shocks = CommonDraws::new(&setup.cohorts[0].game, setup.seed);
        let stride = if shocks.is_some() { 1 } else { setup.every };
        let start = stack(&setup.starts.iter().map(|start| &start.x0).collect::<Vec<_>>());
        let Shape { m, k } = setup.shape();
        let per_exploration = Matrix::from_fn(resting.len(), k, |row, l| {
            let (cohort, i) = (&setup.cohorts[row / m], row % m);
            cohort.game.terms().B[(i, l)]
                + cohort.game.terms().B_bar[(i, l)] * cohort.weights.iter().sum::<f64>()
        });
        let leap = power(mean_loop, stride);
        Self { deviation: start - &resting, resting, step: 0, leap, stride, shocks, per_exploration }
    }

    /// Every type's mean at each of these recorded steps, which follow all earlier ones. After a resume it
    /// catches up by the same leaps as an unbroken run, so that the bits agree.
    pub fn at(&mut self, steps: &[u64]) -> Vec<f64> {
        let (mut means, mut next) = (Vec::new(), self.deviation.clone());
        for &wanted in steps {
            while self.step < wanted {
                self.leap.mul_to(&self.deviation, &mut next);
                if let Some(shocks) = &self.shocks {
                    let shock = shocks.noise(self.step);
                    next.iter_mut().zip(shock.iter().cycle()).for_each(|(entry, shock)| *entry += shock);
                    let exploration = shocks.exploration(self.step);
                    if !exploration.is_empty() {
                        next += &self.per_exploration * exploration;
                    }
                }
                std::mem::swap(&mut self.deviation, &mut next);
                self.step += self.stride;
            }
            means.extend(
                self.resting.iter().zip(&self.deviation).map(|(resting, deviation)| resting + deviation),
            );
        }
        means
    }
}
