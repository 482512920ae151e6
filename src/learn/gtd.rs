//! Primal-dual gradient TD. All four updates use the old values:
//!
//! ```text
//! zeta1 -= g (xi1 + psi'xi2)               xi1 += g (zeta1 - cost - xi1)
//! zeta2 -= g (psi - psi_next) psi'xi2      xi2 += g (delta psi - xi2)
//! ```

use super::features::FeatureTable;
use super::td::{Incremental, Transition};
use crate::base::Shape;
use crate::lanes::{Dims, F32x16, LANES, TILE, kernel};
use fearless_simd::prelude::*;

pub fn critic(shape: Shape) -> Incremental {
    Incremental::new(shape, 2, gtd_steps)
}

kernel!(shaped fn gtd_steps(features: &FeatureTable, steps: &[f32; TILE], discount: f32, iterate: &mut [F32x16]) = body);

#[inline(always)]
fn body<S: Simd, const M: usize, const K: usize, const P: usize>(
    simd: S,
    dims: Dims<M, K, P>,
    features: &FeatureTable,
    steps: &[f32; TILE],
    discount: f32,
    iterate: &mut [F32x16],
) {
    let shape = dims.shape();
    let p = shape.features().min(P);
    let (table, iterate) = (&features.table[..=p], &mut iterate[..2 * p]);
    let zero = S::f32s::splat(simd, 0.0);
    let (mut zeta, mut xi) = ([zero; P], [zero; P]);
    for at in (0..LANES).step_by(S::f32s::LEN) {
        for feature in 0..p {
            zeta[feature] = iterate[feature].load(simd, at);
            xi[feature] = iterate[p + feature].load(simd, at);
        }
        for t in 0..features.len.min(TILE) {
            let step = Transition { simd, shape, table, discount, t, at };
            // Only the terms that carry features are shrunk, so that zeta1 stays the plain average cost.
            let (g, shrunk) = (steps[t], step.shrunk(steps[t]));
            let (mut newer, mut older) = (zero, zero);
            for feature in 1..p {
                (newer, older) = (step.psi(feature).mul_add(xi[feature], older), newer);
            }
            let delta = step.delta(&zeta);
            let (primal, dual) = ((newer + older) * -shrunk, delta * shrunk);
            (zeta[0], xi[0]) = (
                xi[0].mul_add(-g, zeta[0] + primal),
                (step.level_error(zeta[0], delta) - xi[0]).mul_add(g, xi[0]),
            );
            for feature in 1..p {
                zeta[feature] = step.fall(feature).mul_add(primal, zeta[feature]);
                xi[feature] = step.psi(feature).mul_add(dual, xi[feature] * (1.0 - g));
            }
        }
        for feature in 0..p {
            iterate[feature].store::<S>(at, zeta[feature]);
            iterate[p + feature].store::<S>(at, xi[feature]);
        }
    }
}
