//! A point on an affine function whose slope is known and whose level moves with the mean.
//!
//! It is the average of the evaluations' points for as long as they agree. A surprise, or a run of smaller
//! ones in one direction, shortens the window, as process noise does in a Kalman filter.

use crate::base::Archive;
use crate::learn::lane_set::LaneSet;
use crate::numeric::lanes::{F64x16, LaneMatrix};

/// A surprise counts from this many standard errors on.
const SURPRISE: f64 = 3.0;
/// The trend forgets this share an evaluation. Noise then gives it a mean square of 0.18.
const FORGETTING: f64 = 0.3;
/// It counts from over three standard errors on, because a false alarm throws good data away.
const TREND: f64 = 2.0;

/// One evaluation's finding: the function is `value` at `z = at`.
pub struct Point {
    pub at: LaneMatrix,
    pub value: LaneMatrix,
    /// Takes an error in the value to standard errors.
    pub standardise: LaneMatrix,
    /// In proportion to the inverse of its variance.
    pub weight: F64x16,
}

pub struct Intercept {
    pub at: LaneMatrix,
    pub value: LaneMatrix,
    /// As a point's.
    weight: F64x16,
    trend: LaneMatrix,
}

impl Intercept {
    pub fn new(values: usize, arguments: usize) -> Self {
        let value = LaneMatrix::zeros(values, 1);
        Self { at: LaneMatrix::zeros(arguments, 1), trend: value.clone(), value, weight: F64x16::ZERO }
    }

    pub fn predict(&self, slope: &LaneMatrix, z: &LaneMatrix) -> LaneMatrix {
        slope * &(z.clone() - &self.at) + &self.value
    }

    pub fn update(&mut self, slope: &LaneMatrix, point: Point, usable: LaneSet) {
        let rows = self.value.rows as f64;
        // In units of the new point's variance. The first point has nothing to be set against.
        let old_variance = point.weight / self.weight;
        let error = &point.standardise * &(point.value.clone() - &self.predict(slope, &point.at));
        let surprise = error.scaled(old_variance.map(|variance| 1.0 / (1.0 + variance).sqrt()));
        let square = surprise.dot(&surprise) / rows;
        let clipped = surprise.scaled(square.map(|square| (SURPRISE / square.sqrt()).min(1.0)));
        let trend = (clipped - &self.trend).scaled(F64x16::splat(FORGETTING)) + &self.trend;

        let beyond = |square: F64x16, limit: f64| square.map(|square| (square - limit).max(0.0));
        let variance =
            old_variance + beyond(square, SURPRISE * SURPRISE) + beyond(trend.dot(&trend) / rows, TREND);
        let share = variance.map(|variance| 1.0 / (1.0 + 1.0 / variance));
        let usable = usable & LaneSet(trend.is_finite());
        for (old, new) in [(&mut self.at, point.at), (&mut self.value, point.value)] {
            let blended = (new - old).scaled(share) + old;
            old.replace(&usable, &blended);
        }
        self.trend.replace(&usable, &trend);
        self.weight = usable.choose(point.weight / share, self.weight);
    }

    pub fn save_or_load(&mut self, archive: &mut Archive, [at, value, weight, trend]: [&'static str; 4]) {
        archive.field(at, &mut self.at.entries);
        archive.field(value, &mut self.value.entries);
        archive.field(weight, &mut self.weight.0);
        archive.field(trend, &mut self.trend.entries);
    }
}
