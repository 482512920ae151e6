//! TD(0): `zeta1 += g (cost - zeta1)` and `zeta2 -= g delta psi`.

use super::td::Incremental;
use super::transition::Transitions;
use crate::base::Shape;
use crate::numeric::lanes::{Dims, F32x16, kernel};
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
    transitions.each(
        simd,
        dims,
        1,
        iterate,
        #[inline(always)]
        |step, zeta| {
            let delta = step.delta(zeta);
            zeta[0] = step.level_error(zeta[0], delta).mul_add(-step.g, zeta[0]);
            step.now.add_to(zeta, delta * -step.shrunk());
        },
    );
}
