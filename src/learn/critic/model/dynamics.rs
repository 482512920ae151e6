//! Least squares of the state's increment on `z = (x, u)`, over all evaluations.
//!
//! The slope `[A - I, B]` does not depend on the mean, so its sums are kept, each evaluation's about its own
//! averages. The drift does, and is an [`Intercept`].

use super::intercept::{Intercept, Point};
use super::moments::SampleMoments;
use crate::base::{Archive, Shape};
use crate::learn::context::LearnerContext;
use crate::learn::critic::estimate::Played;
use crate::learn::lane_set::LaneSet;
use crate::learn::whitening::Whitening;
use crate::numeric::lanes::{F64x16, LaneMatrix};

/// A regressor that others explain to this share is `f32`'s rounding.
const COLLINEAR: f64 = 1e-6;
/// The least variance of a whitened step's noise, so that a state without noise is not tested on rounding.
const LEAST_NOISE: f64 = 1e-6;
/// Old and new data disagree when their chi-squared statistic, per degree of freedom, passes
/// `DISAGREEMENT + FEW_REGRESSORS / (m + k)`. By chance that happens less than once in a thousand.
const DISAGREEMENT: f64 = 3.0;
const FEW_REGRESSORS: f64 = 10.0;

/// A mode that relaxes fewer times than this in an evaluation has a smaller bias than the formula's.
const SLOWEST: f64 = 4.0;

/// Sums of `z z'`, and of the increment times `z'`.
struct Regression {
    gram: LaneMatrix,
    cross: LaneMatrix,
}

impl Regression {
    /// In other coordinates, given the maps of the state and of `z`.
    fn mapped(&self, of_state: &LaneMatrix, of_pair: &LaneMatrix) -> Self {
        let right = of_pair.transpose();
        Self { gram: of_pair * &(&self.gram * &right), cross: of_state * &(&self.cross * &right) }
    }

    /// With `weight` times some `earlier` sums.
    fn after(&self, earlier: &Self, weight: F64x16) -> Self {
        Self {
            gram: earlier.gram.clone().scaled(weight) + &self.gram,
            cross: earlier.cross.clone().scaled(weight) + &self.cross,
        }
    }

    /// Undoes the bias of centring whitened sums on the averages of their own `steps`. The average state holds
    /// the average noise, which takes `noise_cov (I - F')⁻¹` from `cross` in every evaluation (Nickell's bias).
    fn unbiased(mut self, steps: f64) -> Self {
        let m = self.cross.rows;
        let slope = self.solve().0;
        let with_state = self.cross.part(0..m, 0..m);
        // In a stationary state, the increments' sum of squares is minus that with the state, both ways.
        let minus_noise = &self.cross * &slope.transpose() + &with_state + &with_state.transpose();
        let pull = slope.part(0..m, 0..m);
        let ridge = LaneMatrix::identity(m).scaled(F64x16::splat((SLOWEST / steps).powi(2)));
        let inverse = (&pull.transpose() * &pull + &ridge).solve(pull.transpose()).transpose();
        let bias = (&minus_noise * &inverse).scaled(F64x16::splat(1.0 / steps));
        for (row, terms) in self.cross.entries.chunks_mut(slope.columns).zip(bias.entries.chunks(m)) {
            row.iter_mut().zip(terms).for_each(|(entry, &term)| *entry += term);
        }
        self
    }

    /// The slope, and the sum of squares that it explains in each row.
    fn solve(&self) -> (LaneMatrix, Vec<F64x16>) {
        let root = self.gram.cholesky(|i| self.gram[(i, i)].map(f64::abs) * COLLINEAR).0.lower_inverse();
        let half = &self.cross * &root.transpose();
        let explained = half
            .entries
            .chunks(half.columns)
            .map(|row| row.iter().fold(F64x16::ZERO, |sum, &entry| sum + entry * entry));
        (&half * &root, explained.collect())
    }
}

pub struct DynamicsFit {
    /// In the game's coordinates.
    sums: Regression,
    /// How many they are worth.
    pub samples: F64x16,
    drift: Intercept,
}

/// The weight that `old` sums keep beside `new` ones: 1, unless they tell of other dynamics, as they do
/// after a slow transient of the mean. `noise` is each row's variance.
fn agreement(old: &Regression, new: &Regression, new_explained: &[F64x16], noise: &[F64x16]) -> F64x16 {
    let (m, n) = (new.cross.rows, new.cross.columns);
    let (old_explained, jointly_explained) = (old.solve().1, new.after(old, F64x16::ONE).solve().1);
    let lost = |i: usize| (old_explained[i] + new_explained[i] - jointly_explained[i]) / noise[i];
    let statistic = (0..m).map(lost).fold(F64x16::ZERO, |sum, lost| sum + lost) / (m * n) as f64;
    let limit = DISAGREEMENT + FEW_REGRESSORS / n as f64;
    statistic.map(|statistic| if statistic > limit { (limit / statistic).powi(2) } else { 1.0 })
}

impl DynamicsFit {
    pub fn new(shape: Shape) -> Self {
        let (m, n) = (shape.m, shape.n());
        let sums = Regression { gram: LaneMatrix::zeros(n, n), cross: LaneMatrix::zeros(m, n) };
        Self { sums, samples: F64x16::ZERO, drift: Intercept::new(m, n) }
    }

    /// Takes in an evaluation. Returns the `G` and `r` of the next state `G z + r`, in the `refined` whitening.
    pub fn update(
        &mut self,
        context: &LearnerContext,
        played: Played,
        moments: &SampleMoments,
        refined: &Whitening,
    ) -> (LaneMatrix, LaneMatrix) {
        let (K, sigma, m) = (&played.policies.K, context.sigma(), context.shape.m);
        let steps = played.plan.samples() as f64;
        let unwhiten = played.whitening.unwhiten_pair(K, sigma);
        let whiten = refined.whiten_pair(K, sigma);
        let measured =
            Regression { gram: moments.gram.clone(), cross: moments.cross.clone() }.unbiased(steps);
        let in_game = measured.mapped(&played.whitening.factor, &unwhiten);

        // The refined whitening only rescales each coordinate.
        let rescale = &refined.whiten * &played.whitening.factor;
        let new = in_game.mapped(&refined.whiten, &whiten);
        let old = self.sums.mapped(&refined.whiten, &whiten);
        let explained = new.solve().1;
        let residual =
            |i: usize| moments.increment_squares[i] * rescale[(i, i)] * rescale[(i, i)] - explained[i];
        let noise: Vec<_> =
            (0..m).map(|i| (residual(i) / steps).map(|noise| noise.max(LEAST_NOISE))).collect();
        let kept = agreement(&old, &new, &explained, &noise) * ageing(context, played.plan.evaluation);

        let sums = in_game.after(&self.sums, kept);
        let usable = played.steady & LaneSet(sums.gram.is_finite()) & LaneSet(sums.cross.is_finite());
        self.sums.gram.replace(&usable, &sums.gram);
        self.sums.cross.replace(&usable, &sums.cross);
        self.samples = usable.choose(self.samples * kept + steps, self.samples);

        let mut G = new.after(&old, kept).solve().0;
        let slope = &refined.factor * &(&G * &whiten);
        let per_error = |i: usize| noise[i].map(|noise| (steps / noise).sqrt());
        let point = Point {
            at: &unwhiten * &moments.mean + &played.policies.pair_at(&played.whitening.centre),
            value: &played.whitening.factor * &moments.mean_increment,
            standardise: LaneMatrix::from_fn(m, m, |i, j| refined.whiten[(i, j)] * per_error(i)),
            weight: F64x16::splat(steps),
        };
        self.drift.update(&slope, point, usable);
        let r = &refined.whiten * &self.drift.predict(&slope, &played.policies.pair_at(&refined.centre));
        for i in 0..m {
            G[(i, i)] += refined.factor[(i, i)].map(|spread| f64::from(spread > 0.0));
        }
        (G, r)
    }

    pub fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("model.gram", &mut self.sums.gram.entries);
        archive.field("model.cross", &mut self.sums.cross.entries);
        archive.field("model.samples", &mut self.samples.0);
        self.drift.save_or_load(
            archive,
            ["model.drift.at", "model.drift.value", "model.drift.samples", "model.drift.trend"],
        );
    }
}

/// How the mean moves depends on the others' policies, so one who sees it weighs each evaluation by its number.
fn ageing(context: &LearnerContext, evaluation: u64) -> f64 {
    let sees_mean = context.shape.m > context.own_states();
    if sees_mean { evaluation as f64 / (evaluation + 1) as f64 } else { 1.0 }
}
