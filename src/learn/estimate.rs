//! A critic's result, in the game's coordinates.

use super::burn_in::Whitening;
use super::context::LearnerContext;
use super::features::pair;
use super::lane_set::LaneSet;
use crate::lanes::{F64x16, LaneMatrix};

/// A state whose squared memory exceeds this share of the steps has wandered without returning. A random
/// walk's is about 2/3.
const WANDERING: f64 = 0.1;

/// With `z = (x, u)` centred on its mean, the relative value of an action is `z'upsilon z + 2 h'z`.
pub struct Estimate {
    pub upsilon: LaneMatrix,
    pub h: LaneMatrix,
    pub whitening: Whitening,
    /// How many it rests on.
    pub steps: f64,
}

impl Estimate {
    fn actions(&self) -> std::ops::Range<usize> {
        self.whitening.centre.rows..self.h.rows
    }

    pub fn is_finite(&self) -> LaneSet {
        LaneSet(self.upsilon.is_finite()) & LaneSet(self.h.is_finite())
    }

    /// `upsilon_uu`.
    pub fn curvature(&self) -> LaneMatrix {
        self.upsilon.part(self.actions(), self.actions())
    }

    /// The natural gradient in `K`: `upsilon_uu K - upsilon_ux`.
    pub fn gain_gradient(&self, K: &LaneMatrix) -> LaneMatrix {
        &self.curvature() * K - &self.upsilon.part(self.actions(), 0..K.columns)
    }

    /// Half the gradient in `b`: `h_u`.
    pub fn offset_gradient(&self) -> LaneMatrix {
        self.h.part(self.actions(), 0..1)
    }

    /// How `(x, u)` moves with the whitened state under the gain `K`.
    pub fn spread(&self, K: &LaneMatrix) -> LaneMatrix {
        let factor = &self.whitening.factor;
        LaneMatrix::stack(&[factor, &(K * factor).scaled(F64x16::splat(-1.0))])
    }

    /// Whether the gain looks unstable, though too slowly to have reached the fence: the state wandered
    /// for the whole evaluation, and its value is one that no stable policy has.
    pub fn looks_unstable(&self, K: &LaneMatrix) -> LaneSet {
        let memory = self.whitening.memory;
        let wandered = LaneSet::from_fn(|lane| memory[lane].powi(2) > WANDERING * self.steps);
        let convex = LaneSet(self.curvature().cholesky(|_| F64x16::ZERO).1);
        let spread = self.spread(K);
        let value = (&self.upsilon * &spread).dot(&spread);
        let plausible = convex & LaneSet::from_fn(|lane| value[lane] >= 0.0);
        wandered & !plausible
    }
}

/// From coefficients on the features to the game's coordinates, given the `moments` of `steps` steps.
///
/// The value is `z'W z + 2 w'z` in `z = (x~, eta)`, and `z = T (x, u)` with `T = [whiten 0; K/sigma I/sigma]`.
pub fn read_back(
    context: &LearnerContext,
    coefficients: &LaneMatrix,
    mut whitening: Whitening,
    moments: &[F64x16],
    steps: f64,
    K: &LaneMatrix,
) -> Estimate {
    let (sigma, means) = (context.sigma, LaneMatrix::column(moments).scaled(F64x16::splat(1.0 / steps)));
    let (m, n) = (K.columns, K.columns + K.rows);
    let square = if context.centred() { std::f64::consts::FRAC_1_SQRT_2 } else { 1.0 };
    let coefficient =
        |i: usize, j: usize| coefficients.entries[pair(i.min(j), i.max(j))] * whitening.cost_scale;
    let W = LaneMatrix::from_fn(n, n, |i, j| coefficient(i + 1, j + 1) * if i == j { square } else { 0.5 });
    let mean = means.part(0..m, 0..1);
    let w = &W.part(0..n, 0..m) * &mean + &LaneMatrix::from_fn(n, 1, |i, _| coefficient(0, i + 1) * 0.5);
    let whiten = whitening.whiten.clone();
    let moving = whitening.refine(&mean, &means.entries[m..]);
    let T = LaneMatrix::from_fn(n, n, |i, j| match (i < m, j < m) {
        (true, true) => whiten[(i, j)] * moving[i],
        (false, true) => K[(i - m, j)] / sigma,
        _ => F64x16::splat(f64::from(i == j) / sigma),
    });
    let back = T.transpose();
    Estimate { upsilon: &back * &(&W * &T), h: &back * &w, whitening, steps }
}
