//! One agent's control problem against others whose policies are fixed.
//!
//! ```text
//! s_next = A s + B u + forcing + noise        cost = (s, u)'form (s, u) + 2 slope'(s, u) + a constant
//! ```
//!
//! The state `s` starts with the agent's own `x`. Two costs are never subtracted, because at large N
//! their difference is below their rounding; each difference is a completed square.

use super::error::SolveError;
use super::player::Player;
use crate::base::Policy;
use crate::game::{Cohort, Game};
use crate::numeric::linalg::{
    Matrix, Optimum, Regulator, Stable, Vector, blocks, congruence, homogeneous, identity, resolvent,
    solve_definite, stack,
};

pub(crate) struct Deviator {
    /// Undiscounted.
    pub regulator: Regulator,
    pub noise: Matrix,
    pub slope: Vector,
    pub discount: f64,
    pub(super) player: Player,
}

impl Deviator {
    /// The other groups play their part of `gains`.
    pub(super) fn new(player: Player, gains: &Matrix) -> Self {
        let Regulator { A, B, Q, cross, R } = player.against(gains);
        Self {
            slope: stack(&[&Q.column(0).remove_row(0), &cross.row(0).transpose()]),
            regulator: Regulator {
                A: homogeneous(&A),
                B: B.remove_row(0),
                Q: homogeneous(&Q),
                cross: cross.remove_row(0),
                R,
            },
            noise: homogeneous(&player.plant.noise),
            discount: player.discount,
            player,
        }
    }

    /// One agent of `cohort`, when all others play their cohort's policy. After its own state, `s` holds the
    /// mean of the others in each cohort that has any.
    pub fn among(cohorts: &[Cohort], cohort: usize, policies: &[Policy]) -> Self {
        let player = Player::among(cohorts, cohort);
        let gains = player.plant.cohort_gains(policies);
        Self::new(player, &gains)
    }

    /// The mean does not move.
    pub fn frozen(game: &Game) -> Self {
        let idle = Policy::new(Matrix::zeros(game.actions(), game.states()), Vector::zeros(game.actions()));
        Self::among(&Cohort::uncoupled(game), 0, &[idle])
    }

    /// m, the length of the agent's own state.
    pub fn states(&self) -> usize {
        self.player.plant.shape.m
    }

    /// The gain on `s` of a policy.
    pub fn gain(&self, policy: &Policy) -> Matrix {
        self.player.plant.gain(0, policy).remove_column(0)
    }

    /// The policy with this gain on `s` and no offset.
    pub fn split(&self, gain: &Matrix) -> Policy {
        self.player.policy(&gain.clone().insert_column(0, 0.0))
    }

    /// The problem whose plain sum of costs is the agent's discounted sum.
    pub fn discounted(&self) -> Regulator {
        self.regulator.clone().discounted(self.discount)
    }

    /// The best gain, found from one of finite cost.
    pub fn best_gain(&self, start: Matrix) -> Result<Optimum, SolveError> {
        self.discounted().minimise(start).map_err(|_| self.player.no_minimum())
    }

    /// The discounted sums of `s`, and of `(s, u)`, that follow a unit of action under `u = -gain s`. Without a
    /// discount, they are how the steady state moves with the offset.
    pub fn response(&self, gain: &Matrix) -> Option<(Matrix, Matrix)> {
        let (regulator, beta) = (&self.regulator, self.discount);
        let states = resolvent(&(regulator.closed_loop(gain) * beta))? * &regulator.B * beta;
        let actions = identity(gain.nrows()) - gain * &states;
        let both = blocks(&[&[&states], &[&actions]]);
        Some((states, both))
    }

    /// The best offset under the best gain, for each column of slopes and of forcings.
    pub fn best_offsets(&self, best: &Optimum, slopes: &Matrix, forcings: &Matrix) -> Option<Matrix> {
        let (states, both) = self.response(&best.gain)?;
        let pull = both.transpose() * slopes + states.transpose() * &best.at.value * forcings;
        Some(-solve_definite(&best.at.curvature, &pull)?)
    }

    /// What a gain with this stable loop costs in a step beyond the best one, by fluctuating.
    pub fn excess(&self, best: &Optimum, gain: &Matrix, closed: &Stable) -> f64 {
        congruence(&best.at.curvature, &(gain - &best.gain)).dot(&closed.covariance(&self.noise)).max(0.0)
    }
}
