//! The rollout for shapes whose dimensions are known only at run time.
//!
//! Its loops cannot unroll, so it works on four rows and two vectors at once, which keeps both
//! multiply-add pipes full. The rows beyond the last are padding, and are dropped.

use super::coupling::forcing_width;
use super::plant::{Free, Movers, Plant};
use crate::base::Shape;
use crate::lanes::{F32x16, F64x16, LANES, LaneSum, MAX_DIMENSIONS};
use crate::learn::Tile;
use fearless_simd::prelude::*;
use std::ops::Range;

const ROWS: usize = 4;

/// One number for two vectors of agents.
type Pair<S> = [<S as Simd>::f64s; 2];
type Column<S> = [Pair<S>; MAX_DIMENSIONS];

/// Two vectors of lanes, from `at` on.
#[derive(Clone, Copy)]
struct Lanes<S: Simd> {
    simd: S,
    at: usize,
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    fn splat(self, value: f64) -> Pair<S> {
        [S::f64s::splat(self.simd, value); 2]
    }

    #[inline(always)]
    fn load(self, from: &F64x16) -> Pair<S> {
        [from.load(self.simd, self.at), from.load(self.simd, self.at + S::f64s::LEN)]
    }

    #[inline(always)]
    fn widen(self, from: &F32x16) -> Pair<S> {
        [from.load_wide(self.simd, self.at), from.load_wide(self.simd, self.at + S::f64s::LEN)]
    }

    #[inline(always)]
    fn store(self, to: &mut F64x16, value: Pair<S>) {
        to.store::<S>(self.at, value[0]);
        to.store::<S>(self.at + S::f64s::LEN, value[1]);
    }

    #[inline(always)]
    fn add(self, a: Pair<S>, b: Pair<S>) -> Pair<S> {
        [a[0] + b[0], a[1] + b[1]]
    }

    #[inline(always)]
    fn mul_add(self, a: Pair<S>, b: Pair<S>, c: Pair<S>) -> Pair<S> {
        [a[0].mul_add(b[0], c[0]), a[1].mul_add(b[1], c[1])]
    }

    /// `sums += weights[.., columns] inputs[columns]`.
    #[inline(always)]
    fn add_product(
        self,
        sums: &mut [Pair<S>; ROWS],
        weights: &[[f64; MAX_DIMENSIONS]],
        columns: Range<usize>,
        inputs: &Column<S>,
    ) {
        let weights = &weights[..ROWS];
        for j in columns.start..columns.end.min(MAX_DIMENSIONS) {
            for r in 0..ROWS {
                sums[r] = self.mul_add(inputs[j], self.splat(weights[r][j]), sums[r]);
            }
        }
    }
}

/// As `rollout::play`.
#[inline(always)]
#[allow(clippy::too_many_arguments)]
pub fn play<S: Simd>(
    simd: S,
    Shape { m, k }: Shape,
    plant: &Plant,
    movers: Movers,
    forcing: &[f64],
    noise: &[F32x16],
    tile: &mut Tile,
    totals: &mut [F64x16],
) {
    let (n, width) = (m + k, forcing_width(Shape { m, k }));
    let gain = &movers.K.entries[..k * m];
    let (drift, state) = (&movers.drifts.entries[..m], &mut movers.x.entries[..m]);
    tile.x[..m].copy_from_slice(state);
    for at in (0..LANES).step_by(2 * S::f64s::LEN) {
        let lanes = Lanes { simd, at };
        let zero = lanes.splat(0.0);
        let [mut z, mut w, mut sums]: [Column<S>; 3] = [[zero; MAX_DIMENSIONS]; 3];
        for t in 0..tile.len {
            let (forcing, noise, eta) =
                (&forcing[t * width..][..width], &noise[t * m..][..m], &tile.eta[t * k..][..k]);
            let offset = &movers.offsets[t * k..][..k];
            let (now, next) = tile.x[t * m..][..2 * m].split_at_mut(m);
            for i in 0..m {
                (z[i], w[i]) = (lanes.load(&now[i]), lanes.widen(&noise[i]));
                sums[i] = lanes.add(sums[i], z[i]);
            }
            for l in 0..k {
                let mut u =
                    lanes.mul_add(lanes.widen(&eta[l]), lanes.splat(plant.sigma), lanes.load(&offset[l]));
                for (gain, x) in gain[l * m..][..m].iter().zip(&z) {
                    let [low, high] = lanes.load(gain);
                    u = lanes.mul_add([-low, -high], *x, u);
                }
                lanes.store(&mut tile.u[t * k + l], u);
                z[m + l] = u;
            }
            for first in (0..m).step_by(ROWS) {
                let mut rows = [zero; ROWS];
                for r in 0..ROWS {
                    let i = (first + r).min(m - 1);
                    rows[r] = lanes.add(lanes.load(&drift[i]), lanes.splat(forcing[i]));
                }
                lanes.add_product(&mut rows, &plant.noise_factor[first..], 0..m.min(first + ROWS), &w);
                lanes.add_product(&mut rows, &plant.step[first..], 0..n, &z);
                for r in 0..ROWS {
                    if let Some(next) = next.get_mut(first + r) {
                        lanes.store(next, rows[r]);
                    }
                }
            }
            let mut cost = lanes.splat(forcing[m + n]);
            for first in (0..n).step_by(ROWS) {
                let mut rows = [zero; ROWS];
                for r in 0..ROWS {
                    rows[r] = lanes.splat(forcing[m + (first + r).min(n)]);
                }
                lanes.add_product(&mut rows, &plant.cost[first..], first..n, &z);
                for r in 0..ROWS {
                    cost = lanes.mul_add(rows[r], z[first + r], cost);
                }
            }
            lanes.store(&mut tile.cost[t], cost);
            sums[m] = lanes.add(sums[m], cost);
        }
        for (total, sum) in totals[..=m].iter_mut().zip(&sums) {
            lanes.store(total, lanes.add(lanes.load(total), *sum));
        }
    }
    state.copy_from_slice(&tile.x[tile.len * m..][..m]);
}

/// As `rollout::free_path`.
#[inline(always)]
pub fn free_path<S: Simd>(
    simd: S,
    Shape { m, k }: Shape,
    plant: &Plant,
    free: &mut Free,
    eta: &[F32x16],
    noise: &[F32x16],
    sums: &mut [LaneSum],
) {
    let (closed, state) = (&free.closed_loop.entries[..m * (m + 1)], &mut free.x.entries[..m]);
    for at in (0..LANES).step_by(2 * S::f64s::LEN) {
        let lanes = Lanes { simd, at };
        let (zero, weight) = (lanes.splat(0.0), lanes.load(&free.weights));
        let [mut x, mut w]: [Column<S>; 2] = [[zero; MAX_DIMENSIONS]; 2];
        for ((noise, eta), sums) in
            noise.chunks_exact(m).zip(eta.chunks_exact(k)).zip(sums.chunks_exact_mut(m))
        {
            for i in 0..m {
                (x[i], w[i]) = (lanes.load(&state[i]), lanes.widen(&noise[i]));
                sums[i].add::<S>(at, x[i][0], weight[0]);
                sums[i].add::<S>(at + S::f64s::LEN, x[i][1], weight[1]);
            }
            for l in 0..k {
                w[m + l] = lanes.widen(&eta[l]);
            }
            for first in (0..m).step_by(ROWS) {
                let (mut own, mut rows): ([&[F64x16]; ROWS], _) = ([&[]; ROWS], [zero; ROWS]);
                for r in 0..ROWS {
                    own[r] = &closed[(first + r).min(m - 1) * (m + 1)..][..m + 1];
                    rows[r] = lanes.load(&own[r][m]);
                }
                lanes.add_product(&mut rows, &plant.noise_factor[first..], 0..m.min(first + ROWS), &w);
                lanes.add_product(&mut rows, &plant.noise_factor[first..], m..m + k, &w);
                for j in 0..m {
                    for r in 0..ROWS {
                        rows[r] = lanes.mul_add(x[j], lanes.load(&own[r][j]), rows[r]);
                    }
                }
                for r in 0..ROWS {
                    if let Some(next) = state.get_mut(first + r) {
                        lanes.store(next, rows[r]);
                    }
                }
            }
        }
    }
}
