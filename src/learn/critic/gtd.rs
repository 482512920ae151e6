//! Primal-dual gradient TD. All four updates use the old values:
//!
//! ```text
//! zeta1 -= g (xi1 + psi'xi2)               xi1 += g (zeta1 - cost - xi1)
//! zeta2 -= g (psi - psi_next) psi'xi2      xi2 += g (delta psi - xi2)
//! ```

use super::td::Incremental;
use super::transition::Transitions;
use crate::base::Shape;
use crate::numeric::lanes::{Dims, F32x16, kernel};
use fearless_simd::prelude::*;

pub fn critic(shape: Shape) -> Incremental {
    Incremental::new(shape, 2, gtd_steps)
}

kernel!(shaped fn gtd_steps(transitions: Transitions, iterate: &mut [F32x16]) = body);

#[inline(always)]
fn body<S: Simd, const M: usize, const K: usize>(
    simd: S,
    dims: Dims<M, K>,
    transitions: Transitions,
    iterate: &mut [F32x16],
) {
    transitions.each::<S, S::f32s, M, K>(
        simd,
        dims,
        2,
        iterate,
        #[inline(always)]
        |step, both| {
            let (zeta, xi) = both.split_at_mut(dims.shape().features());
            // Only the terms that carry features are shrunk, so that zeta1 stays the plain average cost.
            let (g, shrunk, delta) = (step.g, step.shrunk(), step.delta(zeta));
            let primal = step.now.dot(xi, S::f32s::splat(simd, 0.0)) * -shrunk;
            (zeta[0], xi[0]) = (
                xi[0].mul_add(-g, zeta[0] + primal),
                (step.level_error(zeta[0], delta) - xi[0]).mul_add(g, xi[0]),
            );
            step.now.add_to(zeta, primal);
            step.next.add_to(zeta, primal * -step.discount);
            for entry in &mut xi[1..] {
                *entry *= 1.0 - g;
            }
            step.now.add_to(xi, delta * shrunk);
        },
    );
}
