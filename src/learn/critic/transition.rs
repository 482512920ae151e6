//! One step as an incremental critic sees it, for one vector of lanes.
//!
//! Unless they are few, the features `psi` are never formed: a value is a triangle of coefficients between `z` and itself.

use super::features::pair;
use super::samples::Samples;
use crate::base::Shape;
use crate::numeric::lanes::{Dims, F32x16, F64x16, LANES, MAX_DIMENSIONS, Series, Singles, TILE};
use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::Range;

/// With so many entries in `z`, all features fit in registers beside their coefficients.
pub const FEW: usize = 3;
/// Room for two vectors of the coefficients of any common shape.
const IN_REGISTERS: usize = 2 * Shape { m: 4, k: 2 }.features();

/// `z` or the next `x~`, and through it the centred features but the constant.
#[derive(Clone, Copy)]
pub struct Features<'a, S: Simd, V: Singles<S>, const M: usize, const K: usize> {
    simd: S,
    dims: Dims<M, K>,
    z: &'a [V; MAX_DIMENSIONS],
    len: usize,
}

impl<S: Simd, V: Singles<S>, const M: usize, const K: usize> Features<'_, S, V, M, K> {
    /// `√2` times the feature of a square.
    #[inline(always)]
    fn square(self, j: usize) -> V {
        self.z[j].mul_add(self.z[j], -1.0)
    }

    /// `psi` itself, for a `z` of at most [`FEW`] entries; zero in place of the constant, and past its end.
    #[inline(always)]
    pub fn listed(self) -> [V; pair(0, FEW + 1)] {
        let mut psi = [V::splat(self.simd, 0.0); _];
        for j in 0..self.len.min(FEW) {
            psi[pair(0, j + 1)] = self.z[j];
            for i in 0..j {
                psi[pair(i + 1, j + 1)] = self.z[i] * self.z[j];
            }
            psi[pair(j + 1, j + 1)] = self.square(j) * FRAC_1_SQRT_2;
        }
        psi
    }

    /// `sum + psi'coefficients`.
    #[inline(always)]
    pub fn dot(self, coefficients: &[V], mut sum: V) -> V {
        let mut squares = V::splat(self.simd, 0.0);
        self.dims.each(
            self.len,
            #[inline(always)]
            |j| {
                let column = &coefficients[pair(0, j + 1)..][..j + 2];
                let mut factor = column[0];
                for i in 0..j {
                    factor = column[i + 1].mul_add(self.z[i], factor);
                }
                sum = factor.mul_add(self.z[j], sum);
                squares = column[j + 1].mul_add(self.square(j), squares);
            },
        );
        squares.mul_add(FRAC_1_SQRT_2, sum)
    }

    /// `coefficients += weight psi`.
    #[inline(always)]
    pub fn add_to(self, coefficients: &mut [V], weight: V) {
        let for_squares = weight * FRAC_1_SQRT_2;
        self.dims.each(
            self.len,
            #[inline(always)]
            |j| {
                let (column, factor) = (&mut coefficients[pair(0, j + 1)..][..j + 2], weight * self.z[j]);
                column[0] = weight.mul_add(self.z[j], column[0]);
                for i in 0..j {
                    column[i + 1] = factor.mul_add(self.z[i], column[i + 1]);
                }
                column[j + 1] = for_squares.mul_add(self.square(j), column[j + 1]);
            },
        );
    }
}

#[derive(Clone, Copy)]
pub struct Transition<'a, S: Simd, V: Singles<S>, const M: usize, const K: usize> {
    pub now: Features<'a, S, V, M, K>,
    /// Only the state's, since the next `eta` has mean zero.
    pub next: Features<'a, S, V, M, K>,
    pub cost: V,
    pub discount: f32,
    /// The step size.
    pub g: f32,
}

impl<S: Simd, V: Singles<S>, const M: usize, const K: usize> Transition<'_, S, V, M, K> {
    /// `zeta1 + (psi - discount psi_next)'zeta2 - cost`.
    #[inline(always)]
    pub fn delta(self, zeta: &[V]) -> V {
        let error = self.now.dot(zeta, zeta[0] - self.cost);
        self.next.dot(zeta, V::splat(self.now.simd, 0.0)).mul_add(-self.discount, error)
    }

    /// How far `zeta1` is too high. Without a discount the features' differences have mean zero, so leaving
    /// them out of `delta` only removes noise.
    #[inline(always)]
    pub fn level_error(self, zeta1: V, delta: V) -> V {
        if self.discount < 1.0 { delta } else { zeta1 - self.cost }
    }

    #[inline(always)]
    pub fn shrunk(self) -> V {
        let (Features { simd, dims, z, len }, g) = (self.now, self.g);
        let mut squared = V::splat(simd, 0.0);
        dims.each(
            len,
            #[inline(always)]
            |j| squared = z[j].mul_add(z[j], squared),
        );
        shrunk(g, squared, len)
    }
}

/// `g / (1 + g |psi|²)`, from the `squared` length of `z`. Features are heavy-tailed, and this keeps an outlier from
/// overshooting. It depends on the present step alone, so the fixed point stays where it is.
#[inline(always)]
pub fn shrunk<S: Simd, V: Singles<S>>(g: f32, squared: V, n: usize) -> V {
    // |psi|² = (|z|⁴ + n) / 2.
    V::splat(squared.token(), 2.0 * g) / (squared * squared).mul_add(g, 2.0 + g * n as f32)
}

/// Some steps of a whitened tile.
pub struct Transitions<'a> {
    pub steps: Range<usize>,
    pub states: &'a [Series<F32x16>],
    pub etas: &'a [F32x16],
    pub costs: &'a Series<F32x16>,
    /// The step sizes, from the first of the steps on.
    pub sizes: &'a [f32; TILE],
    pub discount: f32,
    pub moments: &'a mut [F64x16],
}

impl<'a> Transitions<'a> {
    pub fn new(
        samples: &'a mut Samples,
        states: &'a [Series<F32x16>],
        costs: &'a Series<F32x16>,
        sizes: &'a [f32; TILE],
        discount: f32,
    ) -> Self {
        let (steps, etas) = (samples.steps.clone(), samples.tile.eta);
        Self { steps, states, etas, costs, sizes, discount, moments: samples.moments }
    }

    /// Calls `learn` with each, and with `vectors` vectors of coefficients, which come from `iterate` and go
    /// back there. Adds to the samples' moments on the way.
    #[inline(always)]
    pub fn each<S: Simd, V: Singles<S>, const M: usize, const K: usize>(
        mut self,
        simd: S,
        dims: Dims<M, K>,
        vectors: usize,
        iterate: &mut [F32x16],
        mut learn: impl FnMut(Transition<S, V, M, K>, &mut [V]),
    ) {
        let (shape @ Shape { m, k }, zero) = (dims.shape(), V::splat(simd, 0.0));
        self.add_moments(simd, m);
        let (states, etas, discount) = (&self.states[..m], &self.etas[..TILE * k], self.discount);
        let (iterate, steps) =
            (&mut iterate[..vectors * shape.features()], self.steps.start..self.steps.end.min(TILE));
        let (mut few, mut many) = ([zero; IN_REGISTERS], Vec::new());
        let coefficients = if Dims::<M, K>::GENERAL {
            many.resize(iterate.len(), zero);
            &mut many[..]
        } else {
            &mut few[..iterate.len()]
        };
        let [mut z, mut next] = [[zero; MAX_DIMENSIONS]; 2];
        for at in (0..LANES).step_by(V::LEN) {
            for (coefficient, stored) in coefficients.iter_mut().zip(&*iterate) {
                *coefficient = stored.read(simd, at);
            }
            for (t, &g) in steps.clone().zip(self.sizes) {
                for j in 0..m {
                    (z[j], next[j]) = (states[j][t].read(simd, at), states[j][t + 1].read(simd, at));
                }
                for l in 0..k {
                    z[m + l] = etas[t * k + l].read(simd, at);
                }
                let (now, next) =
                    (Features { simd, dims, z: &z, len: m + k }, Features { simd, dims, z: &next, len: m });
                learn(
                    Transition { now, next, cost: self.costs[t].read(simd, at), discount, g },
                    coefficients,
                );
            }
            for (coefficient, stored) in coefficients.iter().zip(&mut *iterate) {
                coefficient.store_slice(&mut stored.0[at..][..V::LEN]);
            }
        }
    }

    /// Adds each state's sum and sum of squares to the samples' moments.
    #[inline(always)]
    pub fn add_moments<S: Simd>(&mut self, simd: S, m: usize) {
        let zero = f32x16::splat(simd, 0.0);
        for (j, series) in self.states[..m].iter().enumerate() {
            // Two pairs of sums take turns, so that a step need not wait for the last.
            let [mut due, mut other] = [[zero; 2]; 2];
            for value in &series[self.steps.clone()] {
                let value = value.get(simd);
                (due, other) = (other, [due[0] + value, value.mul_add(value, due[1])]);
            }
            for (moment, term) in [(j, due[0] + other[0]), (m + j, due[1] + other[1])] {
                self.moments[moment] += F32x16(term.into()).widened();
            }
        }
    }
}
