//! The kernels that move a block through a tile of steps.

use super::{Block, general};
use crate::base::Shape;
use crate::game::Game;
use crate::lanes::{Dims, F32x16, F64x16, LANES, LaneMatrix, LaneSum, MAX_DIMENSIONS, kernel};
use crate::learn::Tile;
use crate::linalg::{Matrix, blocks, lower_factor};
use fearless_simd::prelude::*;

type Square = [[f64; MAX_DIMENSIONS]; MAX_DIMENSIONS];

/// A game's numbers in arrays of fixed size, which kernels index without checks.
pub struct Model {
    /// `[A B]`.
    pub step: Square,
    /// The noise's lower factor, and beside it `sigma B`.
    pub noise_factor: Square,
    /// The cost in `z = (x, u)`: its upper triangle, doubled off the diagonal.
    pub cost: Square,
    pub sigma: f64,
}

impl Model {
    pub fn new(game: &Game) -> Self {
        let (t, n) = (game.terms(), game.shape().n());
        let square = |matrix: Matrix| {
            std::array::from_fn(|i| std::array::from_fn(|j| matrix.get((i, j)).copied().unwrap_or(0.0)))
        };
        Self {
            step: square(blocks(&[&[&t.A, &t.B]])),
            noise_factor: square(blocks(&[&[&lower_factor(&t.noise_cov), &(&t.B * t.sigma)]])),
            cost: square(
                Matrix::from_fn(n, n, |i, j| game.form[(i, j)] * if i == j { 1.0 } else { 2.0 })
                    .upper_triangle(),
            ),
            sigma: t.sigma,
        }
    }

    /// `F = A - B K` and `B b + d`, side by side, for each agent.
    pub fn closed_loop(&self, block: &Block) -> LaneMatrix {
        let (K, b) = (&block.policies.K, &block.policies.b);
        let m = K.columns;
        LaneMatrix::from_fn(m, m + 1, |i, j| {
            let B = self.step[i][m..m + K.rows].iter().enumerate();
            if j < m {
                B.fold(F64x16::splat(self.step[i][j]), |sum, (l, &weight)| sum - K[(l, j)] * weight)
            } else {
                B.fold(block.drifts[(i, 0)], |sum, (l, &weight)| sum + b[(l, 0)] * weight)
            }
        })
    }
}

kernel!(
    /// Plays `tile.len` steps, given `tile.eta` and the state's noise, and fills the rest of the tile.
    ///
    /// For each step `forcing` holds what the mean contributes: its push on the state, the cost's slope in
    /// `(x, u)` and the cost's constant. Each state entry, and then the cost, is added to `totals`.
    pub shaped fn play(
        model: &Model, block: &mut Block, forcing: &[f64], noise: &[F32x16], tile: &mut Tile, totals: &mut [F64x16]
    ) = play_body
);

#[inline(always)]
#[allow(clippy::too_many_arguments)]
fn play_body<S: Simd, const M: usize, const K: usize, const P: usize>(
    simd: S,
    dims: Dims<M, K, P>,
    model: &Model,
    block: &mut Block,
    forcing: &[f64],
    noise: &[F32x16],
    tile: &mut Tile,
    totals: &mut [F64x16],
) {
    let shape @ Shape { m, k } = dims.shape();
    if dims.is_general() {
        return general::play(simd, shape, model, block, forcing, noise, tile, totals);
    }
    let (len, width) = (tile.len, 2 * m + k + 1);
    let (gain, offset) = (&block.policies.K.entries[..k * m], &block.policies.b.entries[..k]);
    let (drift, state, totals) = (&block.drifts.entries[..m], &mut block.x.entries[..m], &mut totals[..=m]);
    let zero = S::f64s::splat(simd, 0.0);
    tile.x[..m].copy_from_slice(state);
    for at in (0..LANES).step_by(S::f64s::LEN) {
        let (mut x, mut u, mut x_total, mut cost_total) = ([zero; M], [zero; K], [zero; M], zero);
        for i in 0..m {
            x[i] = state[i].load(simd, at);
        }
        let inputs = forcing.chunks_exact(width).zip(noise.chunks_exact(m)).zip(tile.eta.chunks_exact(k));
        let outputs =
            tile.x[m..].chunks_exact_mut(m).zip(tile.u.chunks_exact_mut(k)).zip(&mut tile.cost[..len]);
        for (((forcing, noise), eta), ((x_out, u_out), cost_out)) in inputs.zip(outputs) {
            for l in 0..k {
                u[l] = eta[l].load_wide(simd, at).mul_add(model.sigma, offset[l].load(simd, at));
                for j in 0..m {
                    u[l] = (-gain[l * m + j].load(simd, at)).mul_add(x[j], u[l]);
                }
                u_out[l].store::<S>(at, u[l]);
            }
            let mut cost = S::f64s::splat(simd, forcing[width - 1]);
            for i in 0..m {
                let mut row = S::f64s::splat(simd, forcing[m + i]);
                for j in i..m {
                    row = x[j].mul_add(model.cost[i][j], row);
                }
                for l in 0..k {
                    row = u[l].mul_add(model.cost[i][m + l], row);
                }
                cost = row.mul_add(x[i], cost);
                x_total[i] += x[i];
            }
            for i in 0..k {
                let mut row = S::f64s::splat(simd, forcing[2 * m + i]);
                for l in i..k {
                    row = u[l].mul_add(model.cost[m + i][m + l], row);
                }
                cost = row.mul_add(u[i], cost);
            }
            cost_out.store::<S>(at, cost);
            cost_total += cost;
            // The terms that wait for the last step come last.
            for i in 0..m {
                let mut next = drift[i].load(simd, at) + forcing[i];
                for j in 0..i + 1 {
                    next = noise[j].load_wide(simd, at).mul_add(model.noise_factor[i][j], next);
                }
                for j in 0..m {
                    next = x[j].mul_add(model.step[i][j], next);
                }
                for l in 0..k {
                    next = u[l].mul_add(model.step[i][m + l], next);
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

/// A block on its way through a stretch with the mean left out.
pub struct Free {
    pub closed_loop: LaneMatrix,
    pub x: LaneMatrix,
    pub weights: F64x16,
}

kernel!(
    /// Takes a step for each m entries of `sums`, and adds the state before the step to them.
    pub shaped fn free_path(model: &Model, free: &mut Free, eta: &[F32x16], noise: &[F32x16], sums: &mut [LaneSum]) = free_path_body
);

#[inline(always)]
fn free_path_body<S: Simd, const M: usize, const K: usize, const P: usize>(
    simd: S,
    dims: Dims<M, K, P>,
    model: &Model,
    free: &mut Free,
    eta: &[F32x16],
    noise: &[F32x16],
    sums: &mut [LaneSum],
) {
    let shape @ Shape { m, k } = dims.shape();
    if dims.is_general() {
        return general::free_path(simd, shape, model, free, eta, noise, sums);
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
                    sum = noise[j].load_wide(simd, at).mul_add(model.noise_factor[i][j], sum);
                }
                for l in 0..k {
                    sum = eta[l].load_wide(simd, at).mul_add(model.noise_factor[i][m + l], sum);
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

kernel!(
    /// Adds each value to its sum.
    pub fn fold(values: &[F64x16], weights: &F64x16, sums: &mut [LaneSum]) = fold_body
);

#[inline(always)]
fn fold_body<S: Simd>(simd: S, values: &[F64x16], weights: &F64x16, sums: &mut [LaneSum]) {
    let weights = *weights;
    for (value, sum) in values.iter().zip(sums) {
        for at in (0..LANES).step_by(S::f64s::LEN) {
            sum.add::<S>(at, value.load(simd, at), weights.load(simd, at));
        }
    }
}

kernel!(
    /// Adds step `t` of a tile to a row: `x - reference`, its square, `u` and the cost.
    pub fn record(tile: &Tile, t: usize, reference: &[f64], weights: &F64x16, row: &mut [LaneSum]) = record_body
);

#[inline(always)]
fn record_body<S: Simd>(
    simd: S,
    tile: &Tile,
    t: usize,
    reference: &[f64],
    weights: &F64x16,
    row: &mut [LaneSum],
) {
    let m = reference.len();
    let k = row.len() - 2 * m - 1;
    for i in 0..m {
        let offset = tile.x[t * m + i] - reference[i];
        fold_body(simd, &[offset], weights, &mut row[i..]);
        fold_body(simd, &[offset * offset], weights, &mut row[m + i..]);
    }
    fold_body(simd, &tile.u[t * k..][..k], weights, &mut row[2 * m..]);
    fold_body(simd, &tile.cost[t..=t], weights, &mut row[2 * m + k..]);
}

kernel!(
    /// Adds `F^j`, for `j` from 0, to each m² entries of `sums` until the powers vanish; raises `used` to
    /// the entries reached.
    pub fn add_powers(closed_loop: &LaneMatrix, weights: &F64x16, sums: &mut [LaneSum], used: &mut usize) = add_powers_body
);

#[inline(always)]
fn add_powers_body<S: Simd>(
    simd: S,
    closed_loop: &LaneMatrix,
    weights: &F64x16,
    sums: &mut [LaneSum],
    used: &mut usize,
) {
    let m = closed_loop.rows;
    let (mut power, mut next) = (LaneMatrix::identity(m), LaneMatrix::zeros(m, m));
    let (power, next) = (&mut power.entries, &mut next.entries);
    for (count, sums) in sums.chunks_exact_mut(m * m).enumerate() {
        fold_body(simd, power, weights, sums);
        *used = (*used).max((count + 1) * m * m);
        let mut size = F64x16::ZERO;
        for i in 0..m {
            for j in 0..m {
                let mut sum = F64x16::ZERO;
                for l in 0..m {
                    sum += closed_loop[(i, l)] * power[l * m + j];
                }
                next[i * m + j] = sum;
                size += sum * sum;
            }
        }
        // Far enough below rounding to allow for states in very different units.
        if count % 4 == 3 && size.0.iter().all(|&size| size < 1e-44) {
            break;
        }
        std::mem::swap(power, next);
    }
}
