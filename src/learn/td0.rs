//! TD(0): `zeta1 += g (cost - zeta1)` and `zeta2 -= g delta psi`.

use super::features::FeatureTable;
use super::td::{Incremental, Transition};
use crate::base::Shape;
use crate::lanes::{Dims, F32x16, LANES, TILE, kernel};
use fearless_simd::prelude::*;

pub fn critic(shape: Shape) -> Incremental {
    Incremental::new(shape, 1, td0_steps)
}

kernel!(pub shaped fn td0_steps(features: &FeatureTable, steps: &[f32; TILE], discount: f32, iterate: &mut [F32x16]) = body);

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
    let (table, iterate) = (&features.table[..=p], &mut iterate[..p]);
    let mut zeta = [S::f32s::splat(simd, 0.0); P];
    for at in (0..LANES).step_by(S::f32s::LEN) {
        for feature in 0..p {
            zeta[feature] = iterate[feature].load(simd, at);
        }
        for t in 0..features.len.min(TILE) {
            let step = Transition { simd, shape, table, discount, t, at };
            let delta = step.delta(&zeta);
            let push = delta * -step.shrunk(steps[t]);
            zeta[0] = step.level_error(zeta[0], delta).mul_add(-steps[t], zeta[0]);
            for feature in 1..p {
                zeta[feature] = step.psi(feature).mul_add(push, zeta[feature]);
            }
        }
        for feature in 0..p {
            iterate[feature].store::<S>(at, zeta[feature]);
        }
    }
}
