//! `f64` for as many agents as one `f32` vector holds, which takes two vectors.
//!
//! Kernels that mix the two precisions work in these. The halves are independent, so each hides the other's
//! latency, and they share every broadcast coefficient.

use super::{F32x16, F64x16};
use fearless_simd::prelude::*;
use std::ops::{Add, Mul, Neg};

#[derive(Clone, Copy)]
pub struct Doubles<S: Simd>(pub [S::f64s; 2]);

impl<S: Simd> Doubles<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self([S::f64s::splat(simd, value); 2])
    }

    /// The lanes from `at` on.
    #[inline(always)]
    pub fn load(simd: S, from: &F64x16, at: usize) -> Self {
        Self([from.load(simd, at), from.load(simd, at + S::f64s::LEN)])
    }

    #[inline(always)]
    pub fn widen(simd: S, from: &F32x16, at: usize) -> Self {
        Self(from.load(simd, at).widen().into())
    }

    #[inline(always)]
    pub fn store(self, to: &mut F64x16, at: usize) {
        to.store::<S>(at, self.0[0]);
        to.store::<S>(at + S::f64s::LEN, self.0[1]);
    }

    #[inline(always)]
    pub fn add_into(self, total: &mut F64x16, at: usize) {
        (Self::load(self.0[0].token(), total, at) + self).store(total, at);
    }

    #[inline(always)]
    pub fn narrow(self) -> S::f32s {
        self.0[0].narrow(self.0[1])
    }

    /// `self + a b`.
    #[inline(always)]
    pub fn plus(self, a: Self, b: Self) -> Self {
        Self([a.0[0].mul_add(b.0[0], self.0[0]), a.0[1].mul_add(b.0[1], self.0[1])])
    }
}

impl<S: Simd> Add for Doubles<S> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self([self.0[0] + other.0[0], self.0[1] + other.0[1]])
    }
}

impl<S: Simd> Mul for Doubles<S> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self([self.0[0] * other.0[0], self.0[1] * other.0[1]])
    }
}

impl<S: Simd> Neg for Doubles<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self([-self.0[0], -self.0[1]])
    }
}
