//! One agent's problem when the mean and the mean action are constant, and out of its hands.

use super::deviator::Deviator;
use super::error::SolveError;
use crate::base::Shape;
use crate::game::Game;
use crate::numeric::linalg::{
    Matrix, Optimum, Regulator, Stable, blocks, identity, resolvent, riccati, spectral_radius,
};

/// Its fluctuations, undiscounted.
pub(super) fn own_regulator(game: &Game) -> Regulator {
    let t = game.terms();
    Regulator { A: t.A.clone(), B: t.B.clone(), Q: t.Q.clone(), cross: t.cross_x_u.clone(), R: t.R.clone() }
}

/// `K*`, from the Riccati equation.
pub(crate) fn own_optimum(game: &Game) -> Result<Optimum, SolveError> {
    let solve = || riccati(&own_regulator(game).discounted(game.discount()));
    Ok(game.own_optimum.0.get_or_init(solve).clone()?)
}

/// The best response, and how it moves with what the agent takes as given.
pub(super) struct PriceTaker {
    pub best: Optimum,
    /// `A - B K*`.
    pub closed: Stable,
    pub offset_per_drift: Matrix,
    /// How the steady `(x, u)` moves with the agent's drift, and with `(mean, umean)`.
    pub per_drift: Matrix,
    pub per_signal: Matrix,
}

impl PriceTaker {
    pub fn new(game: &Game) -> Result<Self, SolveError> {
        let (t, Shape { m, k }) = (game.terms(), game.shape());
        let best = own_optimum(game)?;
        let F = game.closed_loop(&best.gain);
        let closed = Stable::new(F.clone())
            .ok_or_else(|| SolveError::NoSteadyState { radius: spectral_radius(&F) })?;

        // A column for each entry of the drift, and then of the signal.
        let forcings = blocks(&[&[&identity(m), &t.A_bar, &t.B_bar]]);
        let slopes = game.cost_form.view((0, m + k), (m + k, m + k)).insert_columns(0, m, 0.0);
        let offsets =
            Deviator::frozen(game).best_offsets(&best, &slopes, &forcings).ok_or(SolveError::Precision)?;
        let states = resolvent(&F).ok_or(SolveError::Precision)? * (forcings + &t.B * &offsets);
        let settled = blocks(&[&[&states], &[&(&offsets - &best.gain * &states)]]);
        Ok(Self {
            best,
            closed,
            offset_per_drift: offsets.columns(0, m).into(),
            per_drift: settled.columns(0, m).into(),
            per_signal: settled.columns(m, m + k).into(),
        })
    }
}
