//! The kernels that move a block through a tile of steps.

use super::coupling::forcing_width;
use super::general;
use super::plant::{Free, Movers, Plant};
use crate::base::Shape;
use crate::lanes::{Dims, F32x16, F64x16, LANES, LaneSum, kernel};
use crate::learn::Tile;
use fearless_simd::prelude::*;

kernel!(
    /// Plays `tile.len` steps, given `tile.eta` and the state's noise, and fills the rest of the tile.
    ///
    /// For each step `forcing` holds what the signal contributes: its push on the state, the cost's slope in
    /// `(x, u)` and the cost's constant. Each state entry, and then the cost, is added to `totals`.
    pub shaped fn play(
        plant: &Plant, movers: Movers, forcing: &[f64], noise: &[F32x16], tile: &mut Tile, totals: &mut [F64x16]
    ) = play_body
);

#[inline(always)]
#[allow(clippy::too_many_arguments)]
fn play_body<S: Simd, const M: usize, const K: usize, const P: usize>(
    simd: S,
    dims: Dims<M, K, P>,
    plant: &Plant,
    movers: Movers,
    forcing: &[f64],
    noise: &[F32x16],
    tile: &mut Tile,
    totals: &mut [F64x16],
) {
    let shape @ Shape { m, k } = dims.shape();
    if dims.is_general() {
        return general::play(simd, shape, plant, movers, forcing, noise, tile, totals);
    }
    let (len, width) = (tile.len, forcing_width(shape));
    let gain = &movers.K.entries[..k * m];
    let (drift, state, totals) = (&movers.drifts.entries[..m], &mut movers.x.entries[..m], &mut totals[..=m]);
    let zero = S::f64s::splat(simd, 0.0);
    tile.x[..m].copy_from_slice(state);
    for at in (0..LANES).step_by(S::f64s::LEN) {
        let (mut x, mut u, mut x_total, mut cost_total) = ([zero; M], [zero; K], [zero; M], zero);
        for i in 0..m {
            x[i] = state[i].load(simd, at);
        }
        let inputs = forcing
            .chunks_exact(width)
            .zip(noise.chunks_exact(m))
            .zip(tile.eta.chunks_exact(k).zip(movers.offsets.chunks_exact(k)));
        let outputs =
            tile.x[m..].chunks_exact_mut(m).zip(tile.u.chunks_exact_mut(k)).zip(&mut tile.cost[..len]);
        for (((forcing, noise), (eta, offset)), ((x_out, u_out), cost_out)) in inputs.zip(outputs) {
            for l in 0..k {
                u[l] = eta[l].load_wide(simd, at).mul_add(plant.sigma, offset[l].load(simd, at));
                for j in 0..m {
                    u[l] = (-gain[l * m + j].load(simd, at)).mul_add(x[j], u[l]);
                }
                u_out[l].store::<S>(at, u[l]);
            }
            let mut cost = S::f64s::splat(simd, forcing[width - 1]);
            for i in 0..m {
                let mut row = S::f64s::splat(simd, forcing[m + i]);
                for j in i..m {
                    row = x[j].mul_add(plant.cost[i][j], row);
                }
                for l in 0..k {
                    row = u[l].mul_add(plant.cost[i][m + l], row);
                }
                cost = row.mul_add(x[i], cost);
                x_total[i] += x[i];
            }
            for i in 0..k {
                let mut row = S::f64s::splat(simd, forcing[2 * m + i]);
                for l in i..k {
                    row = u[l].mul_add(plant.cost[m + i][m + l], row);
                }
                cost = row.mul_add(u[i], cost);
            }
            cost_out.store::<S>(at, cost);
            cost_total += cost;
            // The terms that wait for the last step come last.
            for i in 0..m {
                let mut next = drift[i].load(simd, at) + forcing[i];
                for j in 0..i + 1 {
                    next = noise[j].load_wide(simd, at).mul_add(plant.noise_factor[i][j], next);
                }
                for j in 0..m {
                    next = x[j].mul_add(plant.step[i][j], next);
                }
                for l in 0..k {
                    next = u[l].mul_add(plant.step[i][m + l], next);
                }
                x_out[i].store::<S>(at, next);
            }
            for i in 0..m {
                x[i] = x_out[i].load(simd, at);
            }
        }
        for i in 0..m {
            state[i].store::<S>(at, x[i]);
            totals[i].store::<S>(at, totals[i].load(simd, at) + x_total[i]);
        }
        totals[m].store::<S>(at, totals[m].load(simd, at) + cost_total);
    }
}

kernel!(
    /// Takes a step for each m entries of `sums`, and adds the state before the step to them.
    pub shaped fn free_path(plant: &Plant, free: &mut Free, eta: &[F32x16], noise: &[F32x16], sums: &mut [LaneSum]) = free_path_body
);

#[inline(always)]
fn free_path_body<S: Simd, const M: usize, const K: usize, const P: usize>(
    simd: S,
    dims: Dims<M, K, P>,
    plant: &Plant,
    free: &mut Free,
    eta: &[F32x16],
    noise: &[F32x16],
    sums: &mut [LaneSum],
) {
    let shape @ Shape { m, k } = dims.shape();
    if dims.is_general() {
        return general::free_path(simd, shape, plant, free, eta, noise, sums);
    }
    let (closed, state) = (&free.closed_loop.entries[..m * (m + 1)], &mut free.x.entries[..m]);
    let zero = S::f64s::splat(simd, 0.0);
    for at in (0..LANES).step_by(S::f64s::LEN) {
        let (weight, mut x, mut next) = (free.weights.load(simd, at), [zero; M], [zero; M]);
        for i in 0..m {
            x[i] = state[i].load(simd, at);
        }
        for ((noise, eta), sums) in
            noise.chunks_exact(m).zip(eta.chunks_exact(k)).zip(sums.chunks_exact_mut(m))
        {
            for i in 0..m {
                let row = &closed[i * (m + 1)..][..m + 1];
                let mut sum = row[m].load(simd, at);
                for j in 0..i + 1 {
                    sum = noise[j].load_wide(simd, at).mul_add(plant.noise_factor[i][j], sum);
                }
                for l in 0..k {
                    sum = eta[l].load_wide(simd, at).mul_add(plant.noise_factor[i][m + l], sum);
                }
                for j in 0..m {
                    sum = x[j].mul_add(row[j].load(simd, at), sum);
                }
                next[i] = sum;
            }
            for i in 0..m {
                sums[i].add::<S>(at, x[i], weight);
                x[i] = next[i];
            }
        }
        for i in 0..m {
            state[i].store::<S>(at, x[i]);
        }
    }
}
