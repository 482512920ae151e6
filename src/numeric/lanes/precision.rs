//! The two precisions that a block can be rolled out in, so that one kernel serves both.

use super::{Doubles, F32x16, F64x16, Isa, LANES, LaneSum, LaneValues, Series};
use bytemuck::Pod;
use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use std::ops::Add;

/// `f32` or `f64`.
pub trait Precision: Pod + Send + Sync {
    /// One number for each agent of a block.
    type Lanes: Pod + Send;
    /// A running sum over blocks, in which lanes stay apart.
    type Sum: Pod + Send;
    type Vector<S: Simd>: Vector<S, Self>;

    fn round(value: f64) -> Self;
    fn round_lanes(values: F64x16) -> Self::Lanes;
    fn widen(values: &Self::Lanes) -> F64x16;
    /// Series that count from an `origin`, which in `f64` is zero.
    fn values<'a>(series: &'a [Series<Self::Lanes>], origin: &'a [f64]) -> LaneValues<'a>;
    /// As [`LaneSum::take_totals`].
    fn take_totals(isa: Isa, sums: &mut [Self::Sum], totals: &mut [f64]);
}

/// The lanes of a block from `at` on, as many as a kernel works on at once.
pub trait Vector<S: Simd, P: Precision>: Copy + Add<Output = Self> {
    const LEN: usize;

    fn all(simd: S, value: P) -> Self;
    fn read(simd: S, from: &P::Lanes, at: usize) -> Self;
    fn drawn(simd: S, from: &F32x16, at: usize) -> Self;
    fn write(self, to: &mut P::Lanes, at: usize);
    /// `self + a b`.
    fn plus(self, a: Self, b: Self) -> Self;
    /// Adds the lanes whose weight is 1; it is 0 in the padding.
    fn add_to(self, sum: &mut P::Sum, at: usize, weights: Self);
}

impl Precision for f64 {
    type Lanes = F64x16;
    type Sum = LaneSum;
    type Vector<S: Simd> = Doubles<S>;

    #[inline(always)]
    fn round(value: f64) -> f64 {
        value
    }

    #[inline(always)]
    fn round_lanes(values: F64x16) -> F64x16 {
        values
    }

    #[inline(always)]
    fn widen(values: &F64x16) -> F64x16 {
        *values
    }

    fn values<'a>(series: &'a [Series<F64x16>], _: &'a [f64]) -> LaneValues<'a> {
        LaneValues::Double(series)
    }

    fn take_totals(isa: Isa, sums: &mut [LaneSum], totals: &mut [f64]) {
        LaneSum::take_totals(isa, sums, totals);
    }
}

impl Precision for f32 {
    type Lanes = F32x16;
    type Sum = F32x16;
    type Vector<S: Simd> = f32x16<S>;

    #[inline(always)]
    fn round(value: f64) -> f32 {
        value as f32
    }

    #[inline(always)]
    fn round_lanes(values: F64x16) -> F32x16 {
        values.narrowed()
    }

    #[inline(always)]
    fn widen(values: &F32x16) -> F64x16 {
        values.widened()
    }

    fn values<'a>(offsets: &'a [Series<F32x16>], origin: &'a [f64]) -> LaneValues<'a> {
        LaneValues::Single { offsets, origin }
    }

    fn take_totals(isa: Isa, sums: &mut [F32x16], totals: &mut [f64]) {
        F32x16::take_totals(isa, sums, totals);
    }
}

impl<S: Simd> Vector<S, f64> for Doubles<S> {
    const LEN: usize = S::f32s::LEN;

    #[inline(always)]
    fn all(simd: S, value: f64) -> Self {
        Self::splat(simd, value)
    }

    #[inline(always)]
    fn read(simd: S, from: &F64x16, at: usize) -> Self {
        Self::load(simd, from, at)
    }

    #[inline(always)]
    fn drawn(simd: S, from: &F32x16, at: usize) -> Self {
        Self::widen(simd, from, at)
    }

    #[inline(always)]
    fn write(self, to: &mut F64x16, at: usize) {
        self.store(to, at);
    }

    #[inline(always)]
    fn plus(self, a: Self, b: Self) -> Self {
        Doubles::plus(self, a, b)
    }

    #[inline(always)]
    fn add_to(self, sum: &mut LaneSum, at: usize, weights: Self) {
        sum.add::<S>(at, self.0[0], weights.0[0]);
        sum.add::<S>(at + S::f64s::LEN, self.0[1], weights.0[1]);
    }
}

impl<S: Simd> Vector<S, f32> for f32x16<S> {
    const LEN: usize = LANES;

    #[inline(always)]
    fn all(simd: S, value: f32) -> Self {
        Self::splat(simd, value)
    }

    #[inline(always)]
    fn read(simd: S, from: &F32x16, _: usize) -> Self {
        from.get(simd)
    }

    #[inline(always)]
    fn drawn(simd: S, from: &F32x16, at: usize) -> Self {
        Self::read(simd, from, at)
    }

    #[inline(always)]
    fn write(self, to: &mut F32x16, _: usize) {
        to.set(self);
    }

    #[inline(always)]
    fn plus(self, a: Self, b: Self) -> Self {
        a.mul_add(b, self)
    }

    #[inline(always)]
    fn add_to(self, sum: &mut F32x16, at: usize, weights: Self) {
        self.mul_add(weights, Self::read(self.token(), sum, at)).write(sum, at);
    }
}
