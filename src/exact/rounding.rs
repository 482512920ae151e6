//! How many digits a figure keeps beside a growing mode, found by computing it again with other rounding errors.

use super::error::SolveError;
use super::growth::GrowingMode;
use crate::numeric::linalg::Matrix;

/// The most that another rounding may move a figure, relatively. They err more than the arithmetic does, so a figure
/// that passes is right to 1e-6.
pub(super) const TOLERANCE: f64 = 3e-7;
/// An error of this share of a game's own scale needs no growing mode. A figure that is truly 0 has one.
pub(super) const NEGLIGIBLE: f64 = 1e-13;

/// A rule that moves numbers by a few units in their last place.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Rounding(u64);

impl Rounding {
    /// It moves none.
    pub const PLAIN: Self = Self(0);
    /// Several, since one may come near the plain figure by chance.
    pub const OTHERS: [Self; 3] = [Self(1), Self(2), Self(3)];

    /// The move depends on an entry's digits alone, so what cancels exactly, as `P = -Q` does, still cancels.
    pub fn disturb(self, entries: &mut [f64]) {
        const MIX: u64 = 0x9e37_79b9_7f4a_7c15;
        const MOVES: [i64; 8] = [-4, -3, -2, -1, 1, 2, 3, 4];
        if self == Self::PLAIN {
            return;
        }
        for entry in entries.iter_mut().filter(|entry| entry.is_normal()) {
            let hash = ((entry.to_bits() << 12) + self.0).wrapping_mul(MIX);
            let hash = (hash ^ (hash >> 32)).wrapping_mul(MIX);
            *entry = f64::from_bits(entry.to_bits().wrapping_add_signed(MOVES[(hash >> 61) as usize]));
        }
    }

    /// A `sum` as it may come out, given its absolute terms. Large ones that cancel exactly swallow a small one in
    /// the same way however they are moved.
    pub fn sum(self, sum: f64, terms: impl FnOnce() -> f64) -> f64 {
        if self == Self::PLAIN { sum } else { sum + f64::EPSILON / 2.0 * terms() }
    }
}

/// Whether another rounding has left a figure as it was. One that is not finite fails.
pub(super) fn is_near(found: f64, again: f64, negligible: f64) -> bool {
    found.is_finite() && (found - again).abs() <= TOLERANCE * found.abs() + negligible
}

/// The first step of a path of sizes and errors whose error is large beside the largest size so far.
pub(super) fn first_spoilt(mut path: impl Iterator<Item = (f64, f64)>, negligible: f64) -> Option<usize> {
    let mut largest = 0.0_f64;
    path.position(|(size, error)| {
        largest = largest.max(size);
        !(size.is_finite() && error <= TOLERANCE * largest + negligible)
    })
}

/// What a pass back from the horizon found for each step, from the last, and why it stopped short if it did.
pub(super) struct Backward<T> {
    pub steps: Vec<T>,
    pub failure: Option<SolveError>,
}

impl<T> Backward<T> {
    pub fn new(steps: usize, mut step_back: impl FnMut(usize) -> Result<T, SolveError>) -> Self {
        let mut failure = None;
        let found = (0..steps)
            .rev()
            .map(|step| step_back(step).map_err(|error| error.at_step(step)))
            .map_while(|step| step.map_err(|error| failure = Some(error)).ok());
        Self { steps: found.collect(), failure }
    }

    /// Whether another rounding gives the same gains on `(1, s)`, and fails at the same step if at all. `B` takes
    /// actions to `(1, s)`.
    pub fn agrees(&self, again: &Self, B: &Matrix, gain: impl Fn(&T) -> Matrix) -> bool {
        let is_right = |part: &dyn Fn(Matrix) -> Matrix, negligible: f64| {
            let apart = |(found, again): (&T, &T)| {
                let (found, again) = (part(gain(found)), part(gain(again)));
                (found.norm(), (found - again).norm())
            };
            first_spoilt(self.steps.iter().zip(&again.steps).map(apart), negligible).is_none()
        };
        let is_same_length = self.steps.len() == again.steps.len();
        is_same_length
            && is_right(&|gain| gain.remove_column(0), NEGLIGIBLE / B.amax())
            && is_right(&|gain| gain.columns(0, 1).into(), NEGLIGIBLE / B.amax())
            // Gains on a mode that no action reaches can dwarf those on the states that actions move.
            && is_right(&|gain| gain * B, NEGLIGIBLE)
    }

    /// From the first step to the last. An overflow is the doing of the `mode`, if there is one.
    pub fn finish(mut self, mode: Option<GrowingMode>) -> Result<Vec<T>, SolveError> {
        self.steps.reverse();
        match (self.failure, mode) {
            (None, _) => Ok(self.steps),
            (Some(SolveError::Precision), Some(mode)) => Err(SolveError::GrowingMode { mode }),
            (Some(error), _) => Err(error),
        }
    }
}
