//! Sets of a block's agents, so that logic about them reads as logic.

use crate::numeric::lanes::{F64x16, LANES, Mask};
use std::ops::{BitAnd, BitOr, Deref, Not};

#[derive(Debug, Clone, Copy)]
pub struct LaneSet(pub Mask);

impl LaneSet {
    pub fn from_fn(holds: impl FnMut(usize) -> bool) -> Self {
        Self(std::array::from_fn(holds))
    }

    pub fn first(count: usize) -> Self {
        Self::from_fn(|lane| lane < count)
    }

    pub fn lanes(self) -> impl Iterator<Item = usize> {
        (0..LANES).filter(move |&lane| self[lane])
    }

    pub fn count(self) -> usize {
        self.lanes().count()
    }

    pub fn choose(self, inside: F64x16, outside: F64x16) -> F64x16 {
        F64x16::from_fn(|lane| if self[lane] { inside[lane] } else { outside[lane] })
    }
}

impl Deref for LaneSet {
    type Target = Mask;
    fn deref(&self) -> &Mask {
        &self.0
    }
}

impl BitAnd for LaneSet {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self::from_fn(|lane| self[lane] && other[lane])
    }
}

impl BitOr for LaneSet {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self::from_fn(|lane| self[lane] || other[lane])
    }
}

impl Not for LaneSet {
    type Output = Self;
    fn not(self) -> Self {
        Self::from_fn(|lane| !self[lane])
    }
}
