//! Whitened features, and the way back from their coefficients to the game's coordinates.
//!
//! With `v = (1, x~, eta)`, feature `pair(i, j)` is `v_i v_j`. Those of the state alone come first, and
//! only they enter the next step's value: the next `eta` has mean zero, so leaving it out removes noise.

use super::survey::Frame;
use super::{Estimate, School, Tile};
use crate::lanes::{Batch, Dims, Narrow, Shape, TILE, Wide, kernel};
use fearless_simd::prelude::*;
use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::Range;

/// One feature through a tile, and at the state after it.
pub type Series = [Narrow; TILE + 1];

/// For `i <= j`.
pub const fn pair(i: usize, j: usize) -> usize {
    j * (j + 1) / 2 + i
}

/// Working space that the blocks of one thread use in turn.
pub struct Desk {
    /// The transitions in `table`.
    pub(super) len: usize,
    /// Each feature, and then the standardised cost.
    pub(super) table: Vec<Series>,
    /// A critic's sums over the current stretch.
    pub(super) sums: Vec<Narrow>,
}

impl Desk {
    pub fn new(shape: Shape) -> Self {
        let mut table = vec![[Narrow::ZERO; TILE + 1]; shape.features() + 1];
        table[0].iter_mut().for_each(|one| one.0.fill(1.0));
        Self { len: 0, table, sums: Vec::new() }
    }
}

kernel!(
    /// Fills the desk from some steps of a tile, and adds each `x~` and then its square to `moments`.
    /// `centred` squares enter as `(v² - 1)/√2`, which makes the features orthonormal.
    pub shaped fn tabulate(
        frame: &Frame, tile: &Tile, steps: Range<usize>, centred: bool, desk: &mut Desk, moments: &mut [Wide]
    ) = tabulate_body
);

#[inline(always)]
#[allow(clippy::too_many_arguments)]
fn tabulate_body<S: Simd, const M: usize, const K: usize, const P: usize>(
    simd: S,
    dims: Dims<M, K, P>,
    frame: &Frame,
    tile: &Tile,
    steps: Range<usize>,
    centred: bool,
    desk: &mut Desk,
    moments: &mut [Wide],
) {
    let shape @ Shape { m, k } = dims.shape();
    let (len, half, p) = (steps.len().min(TILE), S::f64s::LEN, shape.features());
    desk.len = len;
    let table = &mut desk.table[..=p];
    let (states, etas) =
        (&tile.x[steps.start * m..][..(len + 1) * m], &tile.eta[steps.start * k..][..len * k]);
    let (centre, whiten) = (&frame.centre.entries[..m], &frame.whiten.entries[..m * m]);
    let per_cost = Wide::ONE / frame.cost_scale;
    let (gain, bias) = if centred { (FRAC_1_SQRT_2, -FRAC_1_SQRT_2) } else { (1.0, 0.0) };
    let zero = S::f32s::splat(simd, 0.0);
    let mut tile_moments = [[Narrow::ZERO; 2]; M];
    for at in (0..crate::lanes::LANES).step_by(2 * half) {
        let (mut sum, mut square) = ([zero; M], [zero; M]);
        for (t, x) in states.chunks_exact(m).enumerate().take(TILE + 1) {
            // Whitened in f64, so that neither the units nor a far centre reach f32.
            let mut v = [zero; M];
            for j in 0..m {
                let (mut low, mut high) = (S::f64s::splat(simd, 0.0), S::f64s::splat(simd, 0.0));
                for i in 0..=j {
                    let (weight, up) = (&whiten[j * m + i], at + half);
                    low =
                        (x[i].load(simd, at) - centre[i].load(simd, at)).mul_add(weight.load(simd, at), low);
                    high =
                        (x[i].load(simd, up) - centre[i].load(simd, up)).mul_add(weight.load(simd, up), high);
                }
                v[j] = low.narrow(high);
            }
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
            let (centre, up) = (&frame.cost_centre, at + half);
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

/// From coefficients on the features to the game's coordinates, given the `moments` of `steps` steps.
///
/// The value is `z'W z + 2 w'z` in `z = (x~, eta)`, and `z = T (x, u)` with `T = [whiten 0; K/sigma I/sigma]`.
pub fn read_back(
    school: &School,
    coefficients: &Batch,
    mut frame: Frame,
    moments: &[Wide],
    steps: f64,
    K: &Batch,
) -> Estimate {
    let (sigma, means) = (school.sigma, Batch::column(moments).scaled(Wide::splat(1.0 / steps)));
    let (m, n) = (K.columns, K.columns + K.rows);
    let square = if school.centred() { std::f64::consts::FRAC_1_SQRT_2 } else { 1.0 };
    let coefficient = |i: usize, j: usize| coefficients.entries[pair(i.min(j), i.max(j))] * frame.cost_scale;
    let W = Batch::from_fn(n, n, |i, j| coefficient(i + 1, j + 1) * if i == j { square } else { 0.5 });
    let mean = means.part(0..m, 0..1);
    let w = &W.part(0..n, 0..m) * &mean + &Batch::from_fn(n, 1, |i, _| coefficient(0, i + 1) * 0.5);
    let whiten = frame.whiten.clone();
    let moving = frame.refine(&mean, &means.entries[m..]);
    let T = Batch::from_fn(n, n, |i, j| match (i < m, j < m) {
        (true, true) => whiten[(i, j)] * moving[i],
        (false, true) => K[(i - m, j)] / sigma,
        _ => Wide::splat(f64::from(i == j) / sigma),
    });
    let back = T.transpose();
    Estimate { upsilon: &back * &(&W * &T), h: &back * &w, frame, steps }
}
