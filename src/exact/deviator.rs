//! One agent's control problem against fixed others: the fluctuations around its steady state.
//!
//! The state `s` starts with the agent's own `x`. Two costs are never subtracted, because at large N
//! their difference is below their rounding; each difference is a completed square.

use crate::game::Game;
use crate::linalg::{Matrix, Optimum, Regulator, Stable, Vector};
use crate::linalg::{blocks, column, congruence, identity, solve_definite};

pub(super) struct Deviator {
    pub regulator: Regulator,
    pub noise: Matrix,
    /// The population's mean as a function of `s`.
    pub mean: Matrix,
}

impl Deviator {
    /// `A` moves `s` when the agent does nothing.
    fn new(game: &Game, A: Matrix, mean: Matrix, noise: Matrix) -> Self {
        let t = game.terms();
        let own = Matrix::identity(game.states(), A.nrows());
        let form = blocks(&[&[&t.Q, &t.P], &[&t.P.transpose(), &t.Q_bar]]);
        let regulator = Regulator {
            A,
            B: own.transpose() * &t.B,
            Q: congruence(&form, &blocks(&[&[&own], &[&mean]])),
            cross: own.transpose() * &t.cross_x_u + (&t.cross_u_mean * &mean).transpose(),
            R: t.R.clone(),
        };
        Self { regulator, noise, mean }
    }

    /// The mean does not move.
    pub fn frozen(game: &Game) -> Self {
        let m = game.states();
        Self::new(game, game.terms().A.clone(), Matrix::zeros(m, m), game.step_covariance.clone())
    }

    /// `s = (x, y)`, where `y` is the mean of at least one other, who all play `u = -K x - L mean + b`.
    pub fn reduced(game: &Game, K: &Matrix, L: &Matrix, agents: f64) -> Self {
        let (t, m) = (game.terms(), game.states());
        let zero = Matrix::zeros(m, m);
        let mean = blocks(&[&[&(identity(m) / agents), &(identity(m) * (1.0 - 1.0 / agents))]]);
        let pushes = blocks(&[&[&t.A_bar], &[&(&t.A_bar - &t.B * L)]]);
        let A = blocks(&[&[&t.A, &zero], &[&zero, &game.closed_loop(K)]]) + pushes * &mean;
        let noise =
            blocks(&[&[&game.step_covariance, &zero], &[&zero, &(&game.step_covariance / (agents - 1.0))]]);
        Self::new(game, A, mean, noise)
    }

    /// `s` holds every agent's state, and the others play these gains.
    pub fn full(game: &Game, others: &[Matrix]) -> Self {
        let (t, m, agents) = (game.terms(), game.states(), others.len() + 1);
        let mean = Matrix::repeat(1, agents, 1.0 / agents as f64).kronecker(&identity(m));
        let mut A = Matrix::repeat(agents, 1, 1.0).kronecker(&t.A_bar) * &mean;
        let loops = std::iter::once(t.A.clone()).chain(others.iter().map(|K| game.closed_loop(K)));
        for (agent, F) in loops.enumerate() {
            let mut block = A.view_mut((agent * m, agent * m), (m, m));
            block += F;
        }
        Self::new(game, A, mean, identity(agents).kronecker(&game.step_covariance))
    }

    /// The gain on `s` of `u = -K x`.
    pub fn own_gain(&self, K: &Matrix) -> Matrix {
        K.clone().resize_horizontally(self.noise.nrows(), 0.0)
    }

    /// What a gain with this stable loop costs beyond the best one.
    pub fn excess(&self, best: &Optimum, gain: &Matrix, closed: &Stable) -> f64 {
        congruence(&best.at.curvature, &(gain - &best.gain)).dot(&closed.covariance(&self.noise)).max(0.0)
    }
}

/// The best change of offset from the steady state `(x, u, mean) = point`, which moves by `response` for
/// each unit of offset; and the cost that it saves. `None` if the cost is not convex that way.
pub(super) fn best_offset(game: &Game, point: &Vector, response: &Matrix) -> Option<(Vector, f64)> {
    let gradient = response.transpose() * (&game.form * point + &game.slope);
    let step = solve_definite(&congruence(&game.form, response), &column(&gradient))?;
    Some((-step.column(0), gradient.dot(&step.column(0)).max(0.0)))
}
