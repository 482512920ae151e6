//! TD(0): `zeta1 += g (cost - zeta1)` and `zeta2 -= g delta psi`.

use super::features::pair;
use super::strides::in_strides;
use super::td::Incremental;
use super::transition::{FEW, Transition, Transitions};
use crate::base::Shape;
use crate::numeric::lanes::{Dims, F32x16, kernel};
use fearless_simd::f32x16;
use fearless_simd::prelude::*;

pub fn critic(shape: Shape) -> Incremental {
    Incremental::new(shape, 1, td0_steps)
}

kernel!(pub shaped fn td0_steps(transitions: Transitions, iterate: &mut [F32x16]) = body);

#[inline(always)]
fn body<S: Simd, const M: usize, const K: usize>(
    simd: S,
    dims: Dims<M, K>,
    transitions: Transitions,
    iterate: &mut [F32x16],
) {
    if const { !Dims::<M, K>::GENERAL && M + K <= FEW } {
        return transitions.each(
            simd,
            dims,
            1,
            iterate,
            #[inline(always)]
            |step, zeta| step_on_few(step, zeta),
        );
    }
    in_strides(simd, dims.shape(), transitions, iterate);
}

/// With few features a step waits on the last one. So all that does not depend on `zeta` is worked out first, and
/// all lanes go together, also where that takes several vectors.
#[inline(always)]
fn step_on_few<S: Simd, const M: usize, const K: usize>(
    step: Transition<S, f32x16<S>, M, K>,
    zeta: &mut [f32x16<S>],
) {
    let (now, next, shrunk) = (step.now.listed(), step.next.listed(), -step.shrunk());
    let mut parts = [-step.cost; 3];
    for i in 1..zeta.len() {
        let difference = if i < pair(0, M + 1) { next[i].mul_add(-step.discount, now[i]) } else { now[i] };
        parts[i % 3] = if i < 3 { difference * zeta[i] } else { difference.mul_add(zeta[i], parts[i % 3]) };
    }
    let delta = (parts[1] + zeta[0]) + parts[2] + parts[0];
    zeta[0] = step.level_error(zeta[0], delta).mul_add(-step.g, zeta[0]);
    for i in 1..zeta.len() {
        zeta[i] = now[i].mul_add(delta * shrunk, zeta[i]);
    }
}
