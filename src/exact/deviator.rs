//! One agent's control problem against fixed others: the fluctuations around its steady state.
//!
//! The state `s` starts with the agent's own `x`. Two costs are never subtracted, because at large N
//! their difference is below their rounding; each difference is a completed square.

use crate::game::Game;
use crate::lanes::Batch;
use crate::linalg::{Matrix, Optimum, Regulator, Stable, blocks, congruence, identity, lower_factor};
use crate::linalg::{Vector, solve_definite};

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
        Self::new(game, game.terms().A.clone(), Matrix::zeros(m, m), game.kick.clone())
    }

    /// `s = (x, y)`, where `y` is the mean of at least one other, who all play `u = -K x - L mean + b`.
    pub fn reduced(game: &Game, K: &Matrix, L: &Matrix, agents: f64) -> Self {
        let (t, m) = (game.terms(), game.states());
        let zero = Matrix::zeros(m, m);
        let mean = blocks(&[&[&(identity(m) / agents), &(identity(m) * (1.0 - 1.0 / agents))]]);
        let pushes = blocks(&[&[&t.A_bar], &[&(&t.A_bar - &t.B * L)]]);
        let A = blocks(&[&[&t.A, &zero], &[&zero, &game.closed_loop(K)]]) + pushes * &mean;
        let noise = blocks(&[&[&game.kick, &zero], &[&zero, &(&game.kick / (agents - 1.0))]]);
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
        Self::new(game, A, mean, identity(agents).kronecker(&game.kick))
    }

    /// The gain on `s` of `u = -K x`.
    pub fn own_gain(&self, K: &Matrix) -> Matrix {
        K.clone().resize_horizontally(self.noise.nrows(), 0.0)
    }

    /// What a gain with this stable loop costs beyond the best one.
    pub fn excess(&self, best: &Optimum, gain: &Matrix, closed: &Stable) -> f64 {
        congruence(&best.at.curvature, &(gain - &best.gain)).dot(&closed.covariance(&self.noise)).max(0.0)
    }

    /// The descent direction among gains `[K 0]`, given the natural gradient and the covariance of `s`.
    pub fn own_state_step(&self, step: &Matrix, covariance: &Matrix) -> Matrix {
        let m = self.mean.nrows();
        // A singular covariance is inverted on its range: the gain on a still direction costs nothing.
        let factor = lower_factor(&covariance.view((0, 0), (m, m)).into());
        let whiten = Batch::splat(&factor).lower_inverse().lane(0);
        self.own_gain(&(step * covariance.columns(0, m) * whiten.transpose() * whiten))
    }

    /// Descends from a stabilising `K` to a local minimum over `[K 0]`; returns it, and the cost saved.
    pub fn best_own_state(&self, K: &Matrix) -> Option<(Matrix, f64)> {
        const MAX_EVALUATIONS: usize = 500;
        let mut gain = self.own_gain(K);
        let mut at = self.regulator.evaluate(&gain)?;
        let mut covariance = at.closed.covariance(&self.noise);
        let (mut saved, mut share) = (0.0, 1.0);
        for _ in 0..MAX_EVALUATIONS {
            let step = self.own_state_step(&at.step()?, &covariance) * share;
            let promised = congruence(&at.curvature, &step).dot(&covariance);
            let rounding = 1e-30 * congruence(&at.curvature, &gain).dot(&covariance);
            if promised <= 1e-14 * saved + rounding || share < 1e-6 {
                return Some((gain.columns(0, K.ncols()).into(), saved));
            }
            // The exact change of cost is the old policy's advantage under the new policy's covariance.
            let better = self.regulator.evaluate(&(&gain - &step)).and_then(|next| {
                let spread = next.closed.covariance(&self.noise);
                let gained = (&at.gradient * 2.0 - &at.curvature * &step).dot(&(&step * &spread));
                (gained > 0.25 * promised).then_some((next, spread, gained))
            });
            match better {
                Some((next, spread, gained)) => {
                    (gain, at, covariance, saved) = (gain - step, next, spread, saved + gained);
                    share = f64::min(1.0, 1.25 * share);
                }
                None => share /= 2.0,
            }
        }
        None
    }
}

/// The best change of offset from the steady state `(x, u, mean) = point`, which moves by `response` for
/// each unit of offset; and the cost that it saves. `None` if the cost is not convex that way.
pub(super) fn best_offset(game: &Game, point: &Vector, response: &Matrix) -> Option<(Vector, f64)> {
    let gradient = response.transpose() * (&game.form * point + &game.slope);
    let step = solve_definite(&congruence(&game.form, response), &crate::linalg::column(&gradient))?;
    Some((-step.column(0), gradient.dot(&step.column(0)).max(0.0)))
}
