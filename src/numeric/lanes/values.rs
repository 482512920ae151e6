//! Quantities through a tile, in whichever precision they were computed.

use super::{Doubles, F32x16, F64x16, TILE};
use fearless_simd::Simd;
use std::ops::Range;

/// One quantity at each step of a tile, and after it. What lies beyond the tile's length is stale.
pub type Series<T> = [T; TILE + 1];

#[derive(Clone, Copy)]
pub enum LaneValues<'a> {
    Double(&'a [Series<F64x16>]),
    /// Each is its entry of `origin`, which all agents share, plus an offset.
    Single {
        offsets: &'a [Series<F32x16>],
        origin: &'a [f64],
    },
}

impl LaneValues<'_> {
    /// Quantity `i` at step `t`.
    #[inline(always)]
    pub fn at(self, i: usize, t: usize) -> F64x16 {
        match self {
            Self::Double(series) => series[i][t],
            Self::Single { offsets, origin } => offsets[i][t].widened() + origin[i],
        }
    }

    /// The same for one agent.
    #[inline(always)]
    pub fn of_lane(self, i: usize, t: usize, lane: usize) -> f64 {
        match self {
            Self::Double(series) => series[i][t][lane],
            Self::Single { offsets, origin } => f64::from(offsets[i][t].0[lane]) + origin[i],
        }
    }

    /// The same for the lanes from `at` on.
    #[inline(always)]
    pub fn load<S: Simd>(self, simd: S, i: usize, t: usize, at: usize) -> Doubles<S> {
        match self {
            Self::Double(series) => Doubles::load(simd, &series[i][t], at),
            Self::Single { offsets, origin } => {
                Doubles::widen(simd, &offsets[i][t], at) + Doubles::splat(simd, origin[i])
            }
        }
    }

    #[inline(always)]
    pub fn part(self, quantities: Range<usize>) -> Self {
        match self {
            Self::Double(series) => Self::Double(&series[quantities]),
            Self::Single { offsets, origin } => {
                Self::Single { offsets: &offsets[quantities.clone()], origin: &origin[quantities] }
            }
        }
    }
}
