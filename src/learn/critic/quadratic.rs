//! A quadratic function of `z = (x, u)`, and its coefficients on the whitened features.

use super::features::{Squares, pair};
use crate::learn::context::LearnerContext;
use crate::learn::lane_set::LaneSet;
use crate::learn::policy::Policies;
use crate::learn::whitening::Whitening;
use crate::numeric::lanes::{F32x16, F64x16, LaneMatrix};
use std::f64::consts::SQRT_2;

/// `(z - centre)'curvature (z - centre) + 2 slope'(z - centre)`.
pub struct Quadratic {
    pub curvature: LaneMatrix,
    pub slope: LaneMatrix,
    pub centre: LaneMatrix,
}

impl Quadratic {
    pub fn zero(n: usize) -> Self {
        Self {
            curvature: LaneMatrix::zeros(n, n),
            slope: LaneMatrix::zeros(n, 1),
            centre: LaneMatrix::zeros(n, 1),
        }
    }

    pub fn slope_at(&self, z: &LaneMatrix) -> LaneMatrix {
        &self.curvature * &(z.clone() - &self.centre) + &self.slope
    }

    /// Takes the lanes that are `chosen` from `other`.
    pub fn replace(&mut self, chosen: LaneSet, other: &Self) {
        self.curvature.replace(&chosen, &other.curvature);
        self.slope.replace(&chosen, &other.slope);
        self.centre.replace(&chosen, &other.centre);
    }

    /// Writes `weight` times its coefficients on the centred features, all but the constant's.
    pub fn write_coefficients(
        &self,
        context: &LearnerContext,
        whitening: &Whitening,
        policies: &Policies,
        weight: F64x16,
        coefficients: &mut [F32x16],
    ) {
        let unwhiten = whitening.unwhiten_pair(&policies.K, context.sigma());
        let back = unwhiten.transpose().scaled(weight / whitening.cost_scale);
        let W = &back * &(&self.curvature * &unwhiten);
        let w = &back * &self.slope_at(&policies.pair_at(&whitening.centre));
        let narrowed = |value: F64x16| F32x16(value.0.map(|value| value as f32));
        for j in 0..W.rows {
            coefficients[pair(0, j + 1)] = narrowed(w[(j, 0)] * 2.0);
            for i in 0..=j {
                coefficients[pair(i + 1, j + 1)] = narrowed(W[(i, j)] * if i == j { SQRT_2 } else { 2.0 });
            }
        }
    }
}

/// The `W` and `w` of `z'W z + 2 w'z` in the whitened `z`, from coefficients on the features.
pub fn whitened_form(
    n: usize,
    coefficients: &LaneMatrix,
    squares: Squares,
    cost_scale: F64x16,
) -> (LaneMatrix, LaneMatrix) {
    let square = match squares {
        Squares::Centred => 1.0 / SQRT_2,
        Squares::Plain => 1.0,
    };
    let coefficient = |i: usize, j: usize| coefficients.entries[pair(i.min(j), i.max(j))] * cost_scale;
    let W = LaneMatrix::from_fn(n, n, |i, j| coefficient(i + 1, j + 1) * if i == j { square } else { 0.5 });
    (W, LaneMatrix::from_fn(n, 1, |i, _| coefficient(0, i + 1) * 0.5))
}
