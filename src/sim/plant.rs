//! What the rollout kernels take: a game's own part, and the agents that they move.

use crate::game::Game;
use crate::lanes::{F64x16, LaneMatrix, MAX_DIMENSIONS};
use crate::learn::Policies;
use crate::linalg::{Matrix, blocks, lower_factor};

type Square = [[f64; MAX_DIMENSIONS]; MAX_DIMENSIONS];

/// A game's numbers in arrays of fixed size, which kernels index without checks.
pub struct Plant {
    /// `[A B]`.
    pub step: Square,
    /// The noise's lower factor, and beside it `sigma B`.
    pub noise_factor: Square,
    /// The cost in `z = (x, u)`: its upper triangle, doubled off the diagonal.
    pub cost: Square,
    pub sigma: f64,
}

impl Plant {
    pub fn new(game: &Game) -> Self {
        let (t, n) = (game.terms(), game.shape().n());
        let square = |matrix: Matrix| {
            std::array::from_fn(|i| std::array::from_fn(|j| matrix.get((i, j)).copied().unwrap_or(0.0)))
        };
        Self {
            step: square(blocks(&[&[&t.A, &t.B]])),
            noise_factor: square(blocks(&[&[&lower_factor(&t.noise_cov), &(&t.B * t.sigma)]])),
            cost: square(
                Matrix::from_fn(n, n, |i, j| game.cost_form[(i, j)] * if i == j { 1.0 } else { 2.0 })
                    .upper_triangle(),
            ),
            sigma: t.sigma,
        }
    }

    /// `F = A - B K` and `B b + d`, side by side, for each agent.
    pub fn closed_loop(&self, policies: &Policies, drifts: &LaneMatrix) -> LaneMatrix {
        let (K, b) = (&policies.K, &policies.b);
        let m = K.columns;
        LaneMatrix::from_fn(m, m + 1, |i, j| {
            let B = self.step[i][m..m + K.rows].iter().enumerate();
            if j < m {
                B.fold(F64x16::splat(self.step[i][j]), |sum, (l, &weight)| sum - K[(l, j)] * weight)
            } else {
                B.fold(drifts[(i, 0)], |sum, (l, &weight)| sum + b[(l, 0)] * weight)
            }
        })
    }
}

/// A block on its way through a tile.
pub struct Movers<'a> {
    pub K: &'a LaneMatrix,
    /// `b - L y`, step by step.
    pub offsets: &'a [F64x16],
    pub drifts: &'a LaneMatrix,
    pub x: &'a mut LaneMatrix,
}

/// A block on its way through a stretch with the signal left out.
pub struct Free {
    pub closed_loop: LaneMatrix,
    pub x: LaneMatrix,
    pub weights: F64x16,
}
