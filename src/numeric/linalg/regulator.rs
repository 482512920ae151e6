//! Policy iteration for `s_next = A s + B u` with cost `s'Q s + 2 s'cross u + u'R u` and `u = -gain s`.
//!
//! It uses Lyapunov solves only, so the cost may have any sign. The first gain must stabilise. If a stabilising gain has
//! the least cost, every other has a larger value and curvature, and the iteration descends to it. So it fails only if
//! there is none.

use super::checked::check_definite;
use super::dense::{Matrix, Vector, blocks, is_finite, solve_definite, symmetrised};
use super::product::{congruence, product};
use super::stable::Stable;

#[derive(Clone)]
pub struct Regulator {
    pub A: Matrix,
    pub B: Matrix,
    pub Q: Matrix,
    pub cross: Matrix,
    pub R: Matrix,
}

/// What one stabilising gain is worth.
#[derive(Clone)]
pub struct PolicyValue {
    pub closed: Stable,
    /// The relative value of a state is `s'value s`.
    pub value: Matrix,
    /// `R + B'value B`, the curvature in the action.
    pub curvature: Matrix,
    /// Half the natural gradient of the cost in the gain.
    pub gradient: Matrix,
}

#[derive(Clone)]
pub struct Optimum {
    pub gain: Matrix,
    pub at: PolicyValue,
}

/// No stabilising gain attains the least cost.
#[derive(Debug)]
pub struct NoMinimum;

/// Whether a `curvature` that is `R` plus a future part is positive definite beyond rounding. `future_terms` gives
/// the absolute terms in the diagonal of that part.
pub fn is_curved(curvature: &Matrix, R: &Matrix, future_terms: impl FnOnce() -> Vector) -> bool {
    const ROUNDING: f64 = 1e-13;
    let is_definite = |matrix: Matrix| matrix.cholesky().is_some();
    // A future that adds to a definite R cannot cancel it, however large its terms.
    (check_definite(R).is_ok() && is_definite(curvature - R * 0.5))
        || is_definite(curvature - Matrix::from_diagonal(&((R.diagonal().abs() + future_terms()) * ROUNDING)))
}

/// The absolute terms in the diagonal of `B'value B`.
pub fn absolute_terms(value: &Matrix, B: &Matrix) -> Vector {
    (value.abs() * B.abs()).component_mul(&B.abs()).row_sum_tr()
}

impl PolicyValue {
    /// What Newton's method takes from the gain; `None` if the cost is not convex in the action.
    pub fn step(&self) -> Option<Matrix> {
        solve_definite(&self.curvature, &self.gradient)
    }

    /// The diagonal of `left'curvature right`.
    fn weigh(&self, left: &Matrix, right: &Matrix) -> Vector {
        (&self.curvature * left).component_mul(right).row_sum_tr()
    }
}

impl Regulator {
    /// The problem whose plain sum of costs is this one's sum under the discount `beta`.
    pub fn discounted(mut self, beta: f64) -> Self {
        self.A *= beta.sqrt();
        self.B *= beta.sqrt();
        self
    }

    pub fn closed_loop(&self, gain: &Matrix) -> Matrix {
        &self.A - product(&self.B, gain)
    }

    /// The cost of one step under a gain, as a form in `s`.
    pub fn stage(&self, gain: &Matrix) -> Matrix {
        &self.Q - symmetrised(&product(&self.cross, gain)) * 2.0 + congruence(&self.R, gain)
    }

    /// The cost of one step, as a form in `(s, u)`.
    pub fn form(&self) -> Matrix {
        blocks(&[&[&self.Q, &self.cross], &[&self.cross.transpose(), &self.R]])
    }

    /// `None` if the gain does not stabilise.
    pub fn evaluate(&self, gain: &Matrix) -> Option<PolicyValue> {
        let F = self.closed_loop(gain);
        let closed = Stable::new(F.clone())?;
        let value = Some(closed.value(&self.stage(gain))).filter(is_finite)?;
        let pulled = product(&self.B.transpose(), &value);
        let curvature = symmetrised(&(&self.R + &pulled * &self.B));
        let gradient = &self.R * gain - pulled * F - self.cross.transpose();
        Some(PolicyValue { closed, value, curvature, gradient })
    }

    /// The size of the costs that attach to each state: a yardstick that follows the state's units.
    pub fn stakes(&self, gain: &Matrix, at: &PolicyValue) -> Vector {
        self.Q.diagonal().abs() + at.value.diagonal().abs() + at.weigh(gain, gain).abs()
    }

    /// The product of two steps for each state, relative to its stakes.
    pub fn overlap(&self, gain: &Matrix, at: &PolicyValue, left: &Matrix, right: &Matrix) -> Vector {
        let stakes = self.stakes(gain, at);
        let floor = 1e-16 * stakes.amax() + f64::MIN_POSITIVE;
        at.weigh(left, right).component_div(&stakes.add_scalar(floor))
    }

    /// The squared size of a step, which is the Riccati residual, relative to the value of each state.
    pub fn residual(&self, gain: &Matrix, at: &PolicyValue, step: &Matrix) -> f64 {
        self.overlap(gain, at, step, step).amax()
    }

    /// The best stabilising gain. It is returned only with a residual at the level of rounding.
    pub fn minimise(&self, gain: Matrix) -> Result<Optimum, NoMinimum> {
        self.iterate(gain).map_err(|_| NoMinimum)
    }

    /// Fails with the last gain that stabilised.
    pub(super) fn iterate(&self, mut gain: Matrix) -> Result<Optimum, Matrix> {
        const MAX_ITERATIONS: usize = 200; // Far from the answer each one only halves the error.
        let (mut previous, mut last) = (f64::INFINITY, gain.clone());
        for _ in 0..MAX_ITERATIONS {
            let at = self.evaluate(&gain).ok_or(last)?;
            last = gain.clone();
            let step = at.step().ok_or_else(|| last.clone())?;
            let residual = self.residual(&gain, &at, &step);
            gain -= step;
            if residual < 1e-27 || (residual < 1e-12 && residual >= previous) {
                let is_unique = is_curved(&at.curvature, &self.R, || absolute_terms(&at.value, &self.B));
                return if is_unique { Ok(Optimum { gain, at }) } else { Err(last) };
            }
            previous = residual;
        }
        Err(last)
    }
}
