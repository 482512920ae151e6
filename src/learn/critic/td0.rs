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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::lanes::{F64x16, Isa, LANES, Streams, TILE};
    use crate::numeric::linalg::Vector;

    /// With 0 for the constant, and for entries that `z` lacks.
    fn features(z: &[f64], len: usize) -> Vector {
        let of_entry = |j: usize| {
            let square = (z[j] * z[j] - 1.0) / 2f64.sqrt();
            [z[j]].into_iter().chain((0..j).map(move |i| z[i] * z[j])).chain([square])
        };
        let all = [0.0].into_iter().chain((0..z.len()).flat_map(of_entry));
        Vector::from_iterator(len, all.chain(std::iter::repeat(0.0)).take(len))
    }

    #[test]
    fn every_shape_takes_the_steps_of_the_definition_on_any_part_of_a_tile() {
        let sizes = std::array::from_fn(|t| 0.3 / (t as f32 + 4.0).sqrt());
        let parts = [(0..TILE, 1.0), (5..TILE, 0.9), (0..7, 0.0), (30..31, 1.0), (2..12, 0.5)];
        for (isa, (m, k)) in Isa::available()
            .into_iter()
            .flat_map(|isa| [(1, 1), (2, 1), (1, 2), (3, 2), (10, 4)].map(|shape| (isa, shape)))
        {
            let (shape, mut streams) = (Shape { m, k }, Streams::new(1, 0));
            let mut draw = |count: usize| {
                let mut rows = vec![F32x16::ZERO; count + 1];
                streams.fill(isa, &mut rows, count);
                rows[..count].to_vec()
            };
            for (steps, discount) in parts.clone() {
                let (mut series, etas, first) =
                    (draw((m + 1) * (TILE + 1)), draw(TILE * k), draw(shape.features()));
                let series = series.as_chunks_mut::<{ TILE + 1 }>().0;
                // What lies beyond a tile's length may be anything.
                series.iter_mut().for_each(|series| series[steps.end + 1..].fill(F32x16([f32::NAN; LANES])));
                let (states, costs, moments) = (&series[..m], &series[m], &mut vec![F64x16::ZERO; 2 * m][..]);
                let mut found = first.clone();
                let transitions = Transitions {
                    steps: steps.clone(),
                    states,
                    etas: &etas,
                    costs,
                    sizes: &sizes,
                    discount,
                    moments,
                };
                td0_steps(isa, shape, transitions, &mut found);
                for lane in [0, 15] {
                    let own = |lanes: &F32x16| f64::from(lanes.0[lane]);
                    let x = |t: usize| Vec::from_iter(states.iter().map(|series| own(&series[t])));
                    let mut zeta = Vector::from_iterator(first.len(), first.iter().map(own));
                    for (t, g) in steps.clone().zip(sizes.map(f64::from)) {
                        let z = [x(t), etas[t * k..][..k].iter().map(own).collect()].concat();
                        let (now, next) = (features(&z, zeta.len()), features(&x(t + 1), zeta.len()));
                        let excess = zeta[0] - own(&costs[t]);
                        let delta = excess + (&now - next * f64::from(discount)).dot(&zeta);
                        zeta -= &now * (delta * g / (1.0 + g * now.norm_squared()));
                        zeta[0] -= g * if discount < 1.0 { delta } else { excess };
                    }
                    let error = (Vector::from_iterator(found.len(), found.iter().map(own)) - &zeta).norm();
                    assert!(error < 1e-5 * zeta.norm(), "({m}, {k}), {steps:?}: {error:e}");
                    let squares: f64 = steps.clone().map(|t| x(t)[m - 1].powi(2)).sum();
                    assert!((moments[2 * m - 1][lane] - squares).abs() < 1e-5 * squares);
                }
            }
        }
    }
}
