//! Whitened features.
//!
//! With `v = (1, x~, eta)`, feature `pair(i, j)` is `v_i v_j`. Those of the state alone come first, and
//! only they enter the next step's value: the next `eta` has mean zero, so leaving it out removes noise.

use super::data::Tile;
use super::whitening::Whitening;
use crate::base::Shape;
use crate::lanes::{Dims, F32x16, F64x16, Isa, TILE, kernel};
use fearless_simd::prelude::*;
use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::Range;

/// One feature through a tile, and at the state after it.
pub type Series = [F32x16; TILE + 1];

/// For `i <= j`.
pub const fn pair(i: usize, j: usize) -> usize {
    j * (j + 1) / 2 + i
}

/// How the square of a coordinate enters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Squares {
    /// As `v²`, which lets LSTD share sums. Its answer does not depend on the basis.
    Plain,
    /// As `(v² - 1)/√2`, which makes the features orthonormal.
    Centred,
}

/// Working space that the blocks of one thread use in turn.
pub struct FeatureTable {
    /// The transitions in `table`.
    pub(super) len: usize,
    /// Each feature, and then the standardised cost.
    pub(super) table: Vec<Series>,
    /// A critic's sums over the current stretch.
    pub(super) sums: Vec<F32x16>,
    /// What the model critic takes second moments of.
    pub(super) series: Vec<Series>,
    /// The tile as it is shown to learners who see the mean.
    pub(super) joined_tile: Option<Tile>,
}

impl FeatureTable {
    pub fn new(shape: Shape) -> Self {
        let mut table = vec![[F32x16::ZERO; TILE + 1]; shape.features() + 1];
        table[0].iter_mut().for_each(|one| one.0.fill(1.0));
        Self { len: 0, table, sums: Vec::new(), series: Vec::new(), joined_tile: None }
    }

    /// Moves its sums into `totals`. A stretch is short enough for `f32`; an evaluation is not.
    pub(super) fn flush_into(&mut self, isa: Isa, totals: &mut [F64x16]) {
        flush(isa, &mut self.sums, totals);
    }
}

kernel!(fn flush(recent: &mut [F32x16], sums: &mut [F64x16]) = flush_body);

#[inline(always)]
fn flush_body<S: Simd>(_: S, recent: &mut [F32x16], sums: &mut [F64x16]) {
    for (recent, sum) in recent.iter_mut().zip(sums) {
        *sum += std::mem::replace(recent, F32x16::ZERO).widened();
    }
}

/// `x~` for one vector of lanes. It is whitened in `f64`, so that neither the units nor a far centre reach `f32`.
#[inline(always)]
pub fn whitened_state<S: Simd, const M: usize>(
    simd: S,
    x: &[F64x16],
    centre: &[F64x16],
    whiten: &[F64x16],
    at: usize,
) -> [S::f32s; M] {
    let (m, up) = (centre.len().min(M), at + S::f64s::LEN);
    let mut v = [S::f32s::splat(simd, 0.0); M];
    for j in 0..m {
        let (mut low, mut high) = (S::f64s::splat(simd, 0.0), S::f64s::splat(simd, 0.0));
        for i in 0..=j {
            let weight = &whiten[j * m + i];
            low = (x[i].load(simd, at) - centre[i].load(simd, at)).mul_add(weight.load(simd, at), low);
            high = (x[i].load(simd, up) - centre[i].load(simd, up)).mul_add(weight.load(simd, up), high);
        }
        v[j] = low.narrow(high);
    }
    v
}

kernel!(
    /// Fills the table from some steps of a tile, and adds each `x~` and then its square to `moments`.
    pub shaped fn tabulate(
        whitening: &Whitening, tile: &Tile, steps: Range<usize>, squares: Squares, features: &mut FeatureTable, moments: &mut [F64x16]
    ) = tabulate_body
);

#[inline(always)]
#[allow(clippy::too_many_arguments)]
fn tabulate_body<S: Simd, const M: usize, const K: usize, const P: usize>(
    simd: S,
    dims: Dims<M, K, P>,
    whitening: &Whitening,
    tile: &Tile,
    steps: Range<usize>,
    squares: Squares,
    features: &mut FeatureTable,
    moments: &mut [F64x16],
) {
    let shape @ Shape { m, k } = dims.shape();
    let (len, half, p) = (steps.len().min(TILE), S::f64s::LEN, shape.features());
    features.len = len;
    let table = &mut features.table[..=p];
    let (states, etas) =
        (&tile.x[steps.start * m..][..(len + 1) * m], &tile.eta[steps.start * k..][..len * k]);
    let (centre, whiten) = (&whitening.centre.entries[..m], &whitening.whiten.entries[..m * m]);
    let per_cost = F64x16::ONE / whitening.cost_scale;
    let (gain, bias) = if squares == Squares::Centred { (FRAC_1_SQRT_2, -FRAC_1_SQRT_2) } else { (1.0, 0.0) };
    let zero = S::f32s::splat(simd, 0.0);
    let mut tile_moments = [[F32x16::ZERO; 2]; M];
    for at in (0..crate::lanes::LANES).step_by(2 * half) {
        let (mut sum, mut square) = ([zero; M], [zero; M]);
        for (t, x) in states.chunks_exact(m).enumerate().take(TILE + 1) {
            let v = whitened_state::<S, M>(simd, x, centre, whiten, at);
            for j in 0..m {
                table[pair(0, j + 1)][t].store::<S>(at, v[j]);
                for i in 0..j {
                    table[pair(i + 1, j + 1)][t].store::<S>(at, v[i] * v[j]);
                }
                table[pair(j + 1, j + 1)][t].store::<S>(at, (v[j] * v[j]).mul_add(gain, bias));
            }
            if t == len {
                break;
            }
            for j in 0..m {
                sum[j] += v[j];
                square[j] += v[j] * v[j];
            }
            let eta = &etas[t * k..][..k];
            for j in 0..k {
                let (e, column) = (eta[j].load(simd, at), m + j + 1);
                table[pair(0, column)][t].store::<S>(at, e);
                for i in 0..m {
                    table[pair(i + 1, column)][t].store::<S>(at, v[i] * e);
                }
                for i in 0..j {
                    table[pair(m + i + 1, column)][t].store::<S>(at, eta[i].load(simd, at) * e);
                }
                table[pair(column, column)][t].store::<S>(at, (e * e).mul_add(gain, bias));
            }
        }
        for (cost, out) in tile.cost[steps.clone()].iter().zip(&mut table[p]) {
            let (centre, up) = (&whitening.cost_centre, at + half);
            let low = (cost.load(simd, at) - centre.load(simd, at)) * per_cost.load(simd, at);
            let high = (cost.load(simd, up) - centre.load(simd, up)) * per_cost.load(simd, up);
            out.store::<S>(at, low.narrow(high));
        }
        for j in 0..m {
            tile_moments[j][0].store::<S>(at, sum[j]);
            tile_moments[j][1].store::<S>(at, square[j]);
        }
    }
    for j in 0..m {
        moments[j] += tile_moments[j][0].widened();
        moments[m + j] += tile_moments[j][1].widened();
    }
}
