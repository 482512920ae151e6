//! One number for each agent of a block.
//!
//! The operators serve code that runs once a round. Kernels move native vectors with `load` and `store`,
//! whose `at` is the first lane of the vector.

use super::{Isa, LANES, Mask, kernel};
use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;
use fearless_simd::{f32x4, f32x16};
use std::ops::{Add, AddAssign, Div, Index, IndexMut, Mul, Sub, SubAssign};

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct F64x16(pub [f64; LANES]);

#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct F32x16(pub [f32; LANES]);

/// Some lanes of an [`F32x16`]: a native vector, or several.
pub trait Singles<S: Simd>: SimdFloat<S, Element = f32> {}
impl<S: Simd, V: SimdFloat<S, Element = f32>> Singles<S> for V {}

/// A running sum over agents, with lanes `i` and `i + 8` added in that order at any vector width.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct LaneSum([f64; LANES / 2]);

impl F64x16 {
    pub const ZERO: Self = Self([0.0; LANES]);
    pub const ONE: Self = Self([1.0; LANES]);

    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn from_fn(mut of_lane: impl FnMut(usize) -> f64) -> Self {
        // `array::from_fn` is not always inlined, and then runs one lane at a time.
        let mut values = Self::ZERO;
        for lane in 0..LANES {
            values.0[lane] = of_lane(lane);
        }
        values
    }

    #[inline(always)]
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        Self::from_fn(|lane| function(self[lane]))
    }

    /// Lane by lane, as [`f64::min`].
    pub fn min(self, other: Self) -> Self {
        Self::from_fn(|lane| self[lane].min(other[lane]))
    }

    pub fn max(self, other: Self) -> Self {
        Self::from_fn(|lane| self[lane].max(other[lane]))
    }

    #[inline(always)]
    pub fn narrowed(self) -> F32x16 {
        let mut narrow = F32x16::ZERO;
        for lane in 0..LANES {
            narrow.0[lane] = self.0[lane] as f32;
        }
        narrow
    }

    /// The sum of the lanes that are `counted`; the others may hold anything.
    pub fn sum(&self, counted: &Mask) -> f64 {
        (0..LANES).map(|lane| if counted[lane] { self[lane] } else { 0.0 }).sum()
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S, at: usize) -> S::f64s {
        S::f64s::from_slice(simd, &self.0[at..at + S::f64s::LEN])
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, at: usize, value: S::f64s) {
        value.store_slice(&mut self.0[at..at + S::f64s::LEN]);
    }
}

impl F32x16 {
    pub const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub fn widened(&self) -> F64x16 {
        F64x16::from_fn(|lane| f64::from(self.0[lane]))
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S, at: usize) -> S::f32s {
        self.read(simd, at)
    }

    #[inline(always)]
    pub fn read<S: Simd, V: Singles<S>>(&self, simd: S, at: usize) -> V {
        V::from_slice(simd, &self.0[at..at + V::LEN])
    }

    /// All lanes. Where they take several vectors, each hides the others' latency.
    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S) -> f32x16<S> {
        self.read(simd, 0)
    }

    #[inline(always)]
    pub fn set<S: Simd>(&mut self, value: f32x16<S>) {
        value.store_slice(&mut self.0);
    }

    /// As [`LaneSum::take_totals`], but their number must be a multiple of 16.
    pub fn take_totals(isa: Isa, sums: &mut [Self], totals: &mut [f64]) {
        take_single_totals(isa, bytemuck::cast_slice_mut(sums), totals);
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, at: usize, value: S::f32s) {
        value.store_slice(&mut self.0[at..at + S::f32s::LEN]);
    }
}

impl LaneSum {
    pub const ZERO: Self = Self([0.0; LANES / 2]);

    /// Adds `value` in the lanes where `weight` is 1; it is 0 in the padding.
    #[inline(always)]
    pub fn add<S: Simd>(&mut self, at: usize, value: S::f64s, weight: S::f64s) {
        let part = &mut self.0[at % (LANES / 2)..][..S::f64s::LEN];
        value.mul_add(weight, S::f64s::from_slice(value.token(), part)).store_slice(part);
    }

    /// Each sum's total, which leaves it at zero. Their number must be a multiple of 8.
    pub fn take_totals(isa: Isa, sums: &mut [Self], totals: &mut [f64]) {
        take_totals(isa, bytemuck::cast_slice_mut(sums), totals);
    }
}

kernel!(fn take_totals(lanes: &mut [f64], totals: &mut [f64]) = take_totals_body);

/// Adds neighbours three times over, which is the same tree at any vector width.
#[inline(always)]
fn take_totals_body<S: Simd>(simd: S, lanes: &mut [f64], totals: &mut [f64]) {
    let width = S::f64s::LEN;
    for (lanes, totals) in lanes.chunks_exact_mut(8 * width).zip(totals.chunks_exact_mut(width)) {
        let mut parts = [S::f64s::splat(simd, 0.0); 8];
        for i in 0..8 {
            parts[i] = S::f64s::from_slice(simd, &lanes[i * width..][..width]);
        }
        for count in [4, 2, 1] {
            for i in 0..count {
                let (even, odd) = parts[2 * i].deinterleave(parts[2 * i + 1]);
                parts[i] = even + odd;
            }
        }
        parts[0].store_slice(totals);
        lanes.fill(0.0);
    }
}

kernel!(fn take_single_totals(lanes: &mut [f32], totals: &mut [f64]) = take_single_totals_body);

/// Adds each sum's quarters, and then neighbours twice over. Vectors of four need no slow shuffle across their halves.
#[inline(always)]
fn take_single_totals_body<S: Simd>(simd: S, lanes: &mut [f32], totals: &mut [f64]) {
    for (lanes, totals) in lanes.chunks_exact_mut(4 * LANES).zip(totals.chunks_exact_mut(4)) {
        let mut parts = [f32x4::splat(simd, 0.0); 4];
        for i in 0..4 {
            let (low, high) = f32x16::from_slice(simd, &lanes[i * LANES..][..LANES]).split();
            let (low, high) = (low + high).split();
            parts[i] = low + high;
        }
        for count in [2, 1] {
            for i in 0..count {
                let (even, odd) = parts[2 * i].deinterleave(parts[2 * i + 1]);
                parts[i] = even + odd;
            }
        }
        let (low, high) = parts[0].widen();
        low.store_slice(&mut totals[..2]);
        high.store_slice(&mut totals[2..]);
        lanes.fill(0.0);
    }
}

impl Index<usize> for F64x16 {
    type Output = f64;
    #[inline(always)]
    fn index(&self, lane: usize) -> &f64 {
        &self.0[lane]
    }
}

impl IndexMut<usize> for F64x16 {
    #[inline(always)]
    fn index_mut(&mut self, lane: usize) -> &mut f64 {
        &mut self.0[lane]
    }
}

macro_rules! operators {
    ($($name:ident $method:ident),*) => {$(
        impl $name for F64x16 {
            type Output = Self;
            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for lane in 0..LANES {
                    self.0[lane] = self.0[lane].$method(other.0[lane]);
                }
                self
            }
        }
        impl $name<f64> for F64x16 {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::splat(other))
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl AddAssign for F64x16 {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for F64x16 {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}
