//! Costs that are adjusted for risk: `log E exp(theta * summed cost) / theta`, or its growth rate.
//!
//! Let a step's cost and the next value add up to a form `W` in a point `z` and shocks `w ~ N(0, I)`. Weighed by
//! `exp(theta W)`, the shocks have the covariance `M⁻¹` and the mean `2 theta M⁻¹ W_wz z`, where `M = I - 2 theta W_ww`.
//! So the step is worth what a step without risk is, in which they take that mean at the price `w'w / (2 theta)`, and
//! which costs `-log det M / (2 theta)` more. Unless `M` is positive definite, the cost is infinite.

use super::error::SolveError;
use crate::numeric::linalg::{
    Matrix, Regulator, Vector, add_block, blocks, bordered, column, congruence, homogeneous, identity,
    is_finite, lower_factor, resolvent,
};

const INFINITE: SolveError = SolveError::InfiniteRisk { of_type: None };

/// From a point `z` whose first entry is 1, it costs `(z, w)'form (z, w)` and leads to `(1, s) = next (z, w)`.
pub(super) struct NoisyStep {
    form: Matrix,
    next: Matrix,
    /// The length of `w`.
    shocks: usize,
    risk: f64,
}

/// A step whose shocks are weighed by what follows it.
pub(super) struct TiltedStep {
    /// Its cost and its next `(1, s)`, from `z`.
    pub form: Matrix,
    pub next: Matrix,
    /// A factor of the covariance of the next `(1, s)`.
    spread: Matrix,
    risk: f64,
}

/// The first column, which keeps it from being empty, and those that are not 0.
fn factor(covariance: &Matrix) -> Matrix {
    let whole = lower_factor(covariance);
    whole.select_columns(&Vec::from_iter((0..whole.ncols()).filter(|&j| j == 0 || whole[(j, j)] > 0.0)))
}

/// The map from `(1, s)` to `(1, s, a)`.
fn lift(gains: &Matrix) -> Matrix {
    blocks(&[&[&identity(gains.ncols())], &[&-gains]])
}

impl NoisyStep {
    /// The last entries of `z` are actions, to which the `exploration` adds. Then the `noise` adds to `next z`.
    pub fn new(form: &Matrix, next: &Matrix, exploration: &Matrix, noise: &Matrix, risk: f64) -> Self {
        let (explored, pushed, points) = (factor(exploration), factor(noise), form.nrows());
        let shocks = explored.ncols() + pushed.ncols();
        let mut played = Matrix::identity(points, points).resize_horizontally(points + shocks, 0.0);
        add_block(&mut played, (points - explored.nrows(), points), &explored);
        let mut next = next * &played;
        add_block(&mut next, (0, points + explored.ncols()), &pushed);
        Self { form: congruence(form, &played), next, shocks, risk }
    }

    /// The drawing of the first `(1, s)`, from `z = 1`.
    pub fn first((mean, covariance): (Vector, Matrix), risk: f64) -> Self {
        Self::of_certain_cost(Matrix::zeros(1, 1), &column(&mean), &factor(&covariance), risk)
    }

    /// One whose shocks move only the next state.
    fn of_certain_cost(form: Matrix, next: &Matrix, spread: &Matrix, risk: f64) -> Self {
        let next = blocks(&[&[next, spread]]);
        Self { form: form.resize(next.ncols(), next.ncols(), 0.0), next, shocks: spread.ncols(), risk }
    }

    /// From `z = (1, s)`, when the actions are `-gains z`.
    pub fn playing(&self, gains: &Matrix) -> Self {
        let (size, points) = (gains.ncols(), self.form.nrows() - self.shocks);
        let mut map = lift(gains).resize(points + self.shocks, size + self.shocks, 0.0);
        add_block(&mut map, (points, size), &identity(self.shocks));
        Self { form: congruence(&self.form, &map), next: &self.next * map, ..*self }
    }

    /// Given the `value` of the next `(1, s)`.
    pub fn tilted(&self, value: &Matrix) -> Result<TiltedStep, SolveError> {
        let (shocks, points, twice) = (self.shocks, self.form.nrows() - self.shocks, 2.0 * self.risk);
        let rows = self.form.rows(points, shocks)
            + self.next.columns(points, shocks).transpose() * value * &self.next;
        if !is_finite(&rows) {
            return Err(SolveError::Precision);
        }
        let lost = rows.columns(points, shocks) * twice;
        let root = (identity(shocks) - &lost).cholesky().ok_or(INFINITE)?.unpack();
        let inverse = root.solve_lower_triangular(&identity(shocks)).ok_or(INFINITE)?;
        let pull = inverse.transpose() * (&inverse * rows.columns(0, points));
        let shifted = blocks(&[&[&identity(points)], &[&(&pull * twice)]]);
        let mut form = congruence(&self.form, &shifted) - pull.transpose() * &pull * twice;
        // Each pivot is taken by its distance from 1, so that a small risk keeps its digits.
        let log_pivot = |j: usize| (-lost[(j, j)] - root.view((j, 0), (1, j)).norm_squared()).ln_1p();
        form[(0, 0)] -= (0..shocks).map(log_pivot).sum::<f64>() / twice;
        let spread = self.next.columns(points, shocks) * inverse.transpose();
        Ok(TiltedStep { form, next: &self.next * shifted, spread, risk: self.risk })
    }

    /// The value of `z`.
    pub fn back(&self, value: &Matrix) -> Result<Matrix, SolveError> {
        Ok(self.tilted(value)?.back(value))
    }

    /// The relative value of `z = (1, s)`, if the step is repeated for ever. Without shocks it must be stable.
    ///
    /// Times `-2 theta`, the choice of the shocks' mean is a regulator's, for a risk of either sign.
    pub fn relative_value(&self) -> Result<Matrix, SolveError> {
        let (states, shocks, scale) = (self.next.nrows() - 1, self.shocks, -2.0 * self.risk);
        let regulator = Regulator {
            A: self.next.view((1, 1), (states, states)).into(),
            B: self.next.view((1, 1 + states), (states, shocks)).into(),
            Q: self.form.view((1, 1), (states, states)) * scale,
            cross: self.form.view((1, 1 + states), (states, shocks)) * scale,
            R: identity(shocks) + self.form.view((1 + states, 1 + states), (shocks, shocks)) * scale,
        };
        let curved =
            regulator.minimise(Matrix::zeros(shocks, states)).map_err(|_| INFINITE)?.at.value / scale;
        let centred = bordered(0.0, &Vector::zeros(states), &curved);
        let tilted = self.tilted(&centred)?;
        let ahead = resolvent(&homogeneous(&tilted.next).transpose()).ok_or(SolveError::Precision)?;
        Ok(bordered(0.0, &(ahead * tilted.back(&centred).column(0).remove_row(0)), &curved))
    }

    /// What each repetition then adds to the cost.
    pub fn rate(&self) -> Result<f64, SolveError> {
        Ok(self.back(&self.relative_value()?)?[(0, 0)])
    }
}

impl TiltedStep {
    fn back(&self, value: &Matrix) -> Matrix {
        &self.form + congruence(value, &self.next)
    }

    /// The step whose value is what another policy's exceeds the one that tilted this. That policy plays `gains`, and
    /// its action is worse by the form `worse` in `(1, s)`.
    pub fn excess(&self, gains: &Matrix, worse: Matrix) -> NoisyStep {
        NoisyStep::of_certain_cost(worse, &(&self.next * lift(gains)), &self.spread, self.risk)
    }
}
