//! A critic's result, in the game's coordinates.

use super::features::Squares;
use super::quadratic::whitened_form;
use crate::learn::context::LearnerContext;
use crate::learn::data::{EvaluationPlan, Means};
use crate::learn::lane_set::LaneSet;
use crate::learn::policy::Policies;
use crate::learn::whitening::Whitening;
use crate::numeric::lanes::{F64x16, LaneMatrix};

/// An evaluation that has been played to its end.
#[derive(Clone, Copy)]
pub struct Played<'a> {
    pub plan: EvaluationPlan,
    pub policies: &'a Policies,
    pub whitening: &'a Whitening,
    pub moments: &'a [F64x16],
    /// The agents who kept one policy throughout.
    pub steady: LaneSet,
    pub means: Means<'a>,
}

/// With `z = (x, u)` centred on its mean, the relative value of an action is `z'upsilon z + 2 h'z`.
pub struct CriticEstimate {
    pub upsilon: LaneMatrix,
    pub h: LaneMatrix,
    pub whitening: Whitening,
    /// Those of one agent in this evaluation.
    pub steps: f64,
    /// All that it rests on, with other agents' and earlier evaluations'.
    pub samples: F64x16,
    /// The curvature in `z` of a step's own cost, if the critic has fitted it.
    pub step_cost: Option<LaneMatrix>,
}

impl CriticEstimate {
    /// From a value's coefficients on the features that were `played`.
    pub fn from_coefficients(
        context: &LearnerContext,
        played: Played,
        coefficients: &LaneMatrix,
        squares: Squares,
    ) -> Self {
        let Played { whitening, moments, policies: Policies { K, .. }, .. } = played;
        let steps = played.plan.samples() as f64;
        let (m, n) = (context.shape.m, context.shape.n());
        let (W, w) = whitened_form(n, coefficients, squares, whitening.cost_scale);
        let means = LaneMatrix::column(moments).scaled(F64x16::splat(1.0 / steps));
        let mean = means.part(0..m, 0..1);
        let slope_at_mean = &W.part(0..n, 0..m) * &mean + &w;
        let mut refined = whitening.clone();
        let moving = refined.refine(&mean, &means.entries[m..]);
        let mut whiten = whitening.whiten_pair(K, context.sigma());
        for (row, &moving) in whiten.entries.chunks_mut(n).zip(&moving) {
            row.iter_mut().for_each(|entry| *entry = *entry * moving);
        }
        let (upsilon, h) = in_game_coordinates(&W, &slope_at_mean, &whiten);
        Self { upsilon, h, whitening: refined, steps, samples: F64x16::splat(steps), step_cost: None }
    }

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
    /// for the whole evaluation, and its value is one that no stable policy has with such costs.
    pub fn looks_unstable(&self, K: &LaneMatrix) -> LaneSet {
        let wandered = self.whitening.wandered(self.steps);
        if wandered.count() == 0 {
            return wandered;
        }
        let convex = LaneSet(self.curvature().cholesky(|_| F64x16::ZERO).1);
        let spread = self.spread(K);
        let value = (&self.upsilon * &spread).dot(&spread);
        let plausible = convex & (LaneSet::from_fn(|lane| value[lane] >= 0.0) | self.spread_pays(&spread));
        wandered & !plausible
    }

    /// Whether a step's own cost is negative along the direction of least value, as a profit on a lasting shock is.
    fn spread_pays(&self, spread: &LaneMatrix) -> LaneSet {
        let Some(step_cost) = &self.step_cost else { return LaneSet::first(0) };
        let [value, cost] = [&self.upsilon, step_cost].map(|form| &spread.transpose() * &(form * spread));
        // A high power of `I - value / |value|` is nearly a projection onto that direction.
        let size = value.norm();
        let flipped = LaneMatrix::identity(value.rows) - &value.scaled(F64x16::ONE / size);
        let along = (0..3).fold(flipped, |power, _| &power * &power).dot(&cost);
        LaneSet::from_fn(|lane| along[lane] < 0.0)
    }
}

/// The `upsilon` and `h` of `z'W z + 2 w'z`, where `z = whiten (x, u)`.
pub fn in_game_coordinates(W: &LaneMatrix, w: &LaneMatrix, whiten: &LaneMatrix) -> (LaneMatrix, LaneMatrix) {
    let back = whiten.transpose();
    (&back * &(W * whiten), &back * w)
}
