//! A game's own numbers, as the rollout kernels take them.

use crate::base::Shape;
use crate::game::Game;
use crate::numeric::lanes::{F64x16, LaneMatrix, MAX_DIMENSIONS, Precision};
use crate::numeric::linalg::{Matrix, blocks, lower_factor};

/// It is padded with zeros, so that kernels index it without checks. The odd length spreads columns over the cache's sets.
pub type Column<T> = [T; MAX_DIMENSIONS + 1];

/// Matrices run column by column.
pub struct LanePlant<P> {
    /// `[A B]`.
    pub step: [Column<P>; MAX_DIMENSIONS],
    /// `sigma B`.
    pub exploration: [Column<P>; MAX_DIMENSIONS],
    /// Lower triangular.
    pub noise_factor: [Column<P>; MAX_DIMENSIONS],
    /// The cost in `z = (x, u)`: its upper triangle, doubled off the diagonal.
    pub cost: [Column<P>; MAX_DIMENSIONS],
    pub sigma: P,
    /// Most games have zeros here, which the kernels skip.
    pub noise_is_diagonal: bool,
    pub cost_has_cross: bool,
}

impl<P: Precision> LanePlant<P> {
    pub fn new(game: &Game) -> Self {
        let (t, Shape { m, k }, n) = (game.terms(), game.shape(), game.shape().n());
        let columns = |matrix: &Matrix| {
            std::array::from_fn(|j| std::array::from_fn(|i| P::round(*matrix.get((i, j)).unwrap_or(&0.0))))
        };
        let cost = Matrix::from_fn(n, n, |i, j| game.cost_form[(i, j)] * if i == j { 1.0 } else { 2.0 });
        let noise_factor = lower_factor(&t.noise_cov);
        Self {
            step: columns(&blocks(&[&[&t.A, &t.B]])),
            exploration: columns(&(&t.B * t.sigma)),
            noise_factor: columns(&noise_factor),
            cost: columns(&cost.upper_triangle()),
            sigma: P::round(t.sigma),
            noise_is_diagonal: noise_factor == noise_factor.upper_triangle(),
            cost_has_cross: cost.view((0, m), (m, k)).amax() > 0.0,
        }
    }
}

impl LanePlant<f64> {
    /// Entry `(i, j)` of each agent's `F = A - B K`.
    #[inline(always)]
    pub fn closed_loop(&self, K: &LaneMatrix, i: usize, j: usize) -> F64x16 {
        let mut entry = F64x16::splat(self.step[j][i]);
        for l in 0..K.rows {
            entry -= K[(l, j)] * self.step[K.columns + l][i];
        }
        entry
    }
}
