//! A validated game: the dynamics, and the cost as one quadratic form in `(x, u, mean, 1)`.

mod terms;

pub(crate) use terms::check_covariance;
pub use terms::{GameError, Term, TermFault, Terms};

use crate::base::Shape;
use crate::linalg::{Matrix, Vector, blocks, stack, symmetrised};

/// A linear-quadratic mean-field game whose [`Terms`] have been checked.
#[derive(Debug, Clone, PartialEq)]
pub struct Game {
    terms: Terms,
    /// With `v = (x, u, mean)`, a step costs `v'form v + 2 slope'v + constant`.
    pub(crate) form: Matrix,
    pub(crate) slope: Vector,
    /// The covariance of a step: the noise, and the exploration through `B`.
    pub(crate) step_covariance: Matrix,
}

impl Game {
    /// Checks shapes, finiteness, symmetry and definiteness, and reports every fault at once.
    pub fn new(mut terms: Terms) -> Result<Self, GameError> {
        terms.check()?;
        for matrix in [&mut terms.Q, &mut terms.R, &mut terms.Q_bar, &mut terms.noise_cov, &mut terms.d_cov] {
            // Left alone if exact, since halving a subnormal number would change it.
            if *matrix != matrix.transpose() {
                *matrix = symmetrised(matrix);
            }
        }
        let t = &terms;
        let form = blocks(&[
            &[&t.Q, &t.cross_x_u, &t.P],
            &[&t.cross_x_u.transpose(), &t.R, &t.cross_u_mean],
            &[&t.P.transpose(), &t.cross_u_mean.transpose(), &t.Q_bar],
        ]);
        let slope = stack(&[&t.linear_x, &t.linear_u, &t.linear_mean]) / 2.0;
        let step_covariance = &t.noise_cov + &t.B * t.B.transpose() * t.sigma.powi(2);
        Ok(Self { terms, form, slope, step_covariance })
    }

    /// The matrices of the game.
    pub fn terms(&self) -> &Terms {
        &self.terms
    }

    /// m, the length of a state.
    pub fn states(&self) -> usize {
        self.terms.B.nrows()
    }

    /// k, the length of an action.
    pub fn actions(&self) -> usize {
        self.terms.B.ncols()
    }

    /// The cost of one step.
    ///
    /// # Panics
    /// If a vector has the wrong length.
    pub fn cost(&self, x: &Vector, u: &Vector, mean: &Vector) -> f64 {
        let v = stack(&[x, u, mean]);
        v.dot(&(&self.form * &v + &self.slope * 2.0)) + self.terms.constant
    }

    pub(crate) fn shape(&self) -> Shape {
        Shape { m: self.states(), k: self.actions() }
    }

    /// `A - B gain`.
    pub(crate) fn closed_loop(&self, gain: &Matrix) -> Matrix {
        &self.terms.A - &self.terms.B * gain
    }

    /// What exploring adds to the cost of a step directly.
    pub(crate) fn action_noise_cost(&self) -> f64 {
        self.terms.sigma.powi(2) * self.terms.R.trace()
    }

    pub(crate) fn drifts_differ(&self) -> bool {
        self.terms.d_cov.amax() > 0.0
    }
}
