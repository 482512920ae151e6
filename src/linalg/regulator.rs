//! Policy iteration for `s_next = A s + B u` with cost `s'Q s + 2 s'cross u + u'R u` and `u = -gain s`.
//!
//! It uses Lyapunov solves only, so `Q` may be indefinite. The first gain must stabilise.

use super::{Matrix, Stable, congruence, is_finite, solve_definite, symmetrised};

#[derive(Clone)]
pub struct Regulator {
    pub A: Matrix,
    pub B: Matrix,
    pub Q: Matrix,
    pub cross: Matrix,
    pub R: Matrix,
}

/// What one stabilising gain is worth.
pub struct Evaluation {
    pub closed: Stable,
    /// The relative value of a state is `s'value s`.
    pub value: Matrix,
    /// `R + B'value B`, the curvature in the action.
    pub curvature: Matrix,
    /// Half the natural gradient of the cost in the gain.
    pub gradient: Matrix,
}

pub struct Optimum {
    pub gain: Matrix,
    pub at: Evaluation,
}

/// No stabilising gain attains the least cost.
#[derive(Debug)]
pub struct NoMinimum;

impl Evaluation {
    /// What Newton's method takes from the gain; `None` if the cost is not convex in the action.
    pub fn step(&self) -> Option<Matrix> {
        solve_definite(&self.curvature, &self.gradient)
    }
}

impl Regulator {
    /// `None` if the gain does not stabilise.
    pub fn evaluate(&self, gain: &Matrix) -> Option<Evaluation> {
        let F = &self.A - &self.B * gain;
        let closed = Stable::new(F.clone())?;
        let stage = &self.Q - symmetrised(&(&self.cross * gain)) * 2.0 + congruence(&self.R, gain);
        let value = Some(closed.value(&stage)).filter(is_finite)?;
        let pulled = self.B.transpose() * &value;
        let curvature = symmetrised(&(&self.R + &pulled * &self.B));
        let gradient = &self.R * gain - pulled * F - self.cross.transpose();
        Some(Evaluation { closed, value, curvature, gradient })
    }

    /// The squared size of a step, which is the Riccati residual, relative to the value of each state.
    pub fn residual(&self, gain: &Matrix, at: &Evaluation, step: &Matrix) -> f64 {
        let weigh = |G: &Matrix| (&at.curvature * G).component_mul(G).row_sum_tr().abs();
        let scale = self.Q.diagonal().abs() + at.value.diagonal().abs() + weigh(gain);
        let floor = 1e-16 * scale.amax() + f64::MIN_POSITIVE;
        weigh(step).component_div(&scale.add_scalar(floor)).amax()
    }

    /// The best stabilising gain. It is returned only with a residual at the level of rounding.
    pub fn minimise(&self, mut gain: Matrix) -> Result<Optimum, NoMinimum> {
        const MAX_ITERATIONS: usize = 200; // Far from the answer each one only halves the error.
        let mut previous = f64::INFINITY;
        for _ in 0..MAX_ITERATIONS {
            let at = self.evaluate(&gain).ok_or(NoMinimum)?;
            let step = at.step().ok_or(NoMinimum)?;
            let residual = self.residual(&gain, &at, &step);
            gain -= step;
            if residual < 1e-27 || (residual < 1e-12 && residual >= previous) {
                return Ok(Optimum { gain, at });
            }
            previous = residual;
        }
        Err(NoMinimum)
    }
}
