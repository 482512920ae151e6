//! The least own-state regret that an agent's own data allow.
//!
//! An efficient estimate of `[A B d]` from T steps of equilibrium play has an error of covariance
//! `noise ⊗ (E z z')⁻¹ / T`, with `z = (x, u, 1)`. About the steady state, the errors in the loop `F = A - B K`,
//! in `B` and in the drift are independent. Each principal direction moves the best gain by `dK` and the best
//! action at the steady state by `dv`, and adds `tr(dK'H dK C) + dv'H dv` to the floor.

use super::equilibrium::Equilibrium;
use super::error::SolveError;
use super::price_taker::PriceTaker;
use crate::base::Shape;
use crate::game::Game;
use crate::numeric::linalg::{
    Matrix, column, congruence, identity, inverse_on_range, lower_factor, resolvent, solve_definite,
    symmetrised,
};

/// An error in the estimated dynamics.
struct ModelError {
    F: Matrix,
    B: Matrix,
    drift: Matrix,
}

/// T times the own-state regret of an agent who knows its cost and estimates its dynamics efficiently from T
/// steps, for large T. Under a discount it is a discounted sum, like the regret.
pub fn learning_floor(game: &Game, equilibrium: &Equilibrium) -> Result<f64, SolveError> {
    const MOST_DIMENSIONS: usize = 32; // The work grows as the fifth power.
    let (t, Shape { m, k }, beta) = (game.terms(), game.shape(), game.discount());
    if game.has_altruists() {
        return Err(SolveError::NotBuilt { feature: "cost.altruism" });
    }
    if game.has_risk() {
        return Err(SolveError::NOT_FOR_RISK);
    }
    if t.sigma == 0.0 {
        return Err(SolveError::NoExploration);
    }
    if m + k > MOST_DIMENSIONS {
        return Err(SolveError::TooLarge { limit: "32 states and actions together" });
    }
    let PriceTaker { best, closed, .. } = PriceTaker::new(game)?;
    let (X, H, F) = (&best.at.value, &best.at.curvature, game.closed_loop(&best.gain));
    let shared = &t.common_noise_cov + &t.B * t.B.transpose() * t.common_sigma.powi(2);
    let C = closed.covariance(&(&game.step_covariance + shared));
    let ahead = resolvent(&(F.transpose() * beta)).ok_or(SolveError::Precision)?;
    // Half the gradient of the value at the steady state.
    let slope = column(&(&game.cost_form * &equilibrium.point + &game.cost_slope));
    let costate = &ahead * (slope.rows(0, m) - best.gain.transpose() * slope.rows(m, k));

    let regret = |error: &ModelError| {
        let dX = best.at.closed.value(&(symmetrised(&(F.transpose() * X * &error.F)) * (2.0 * beta)));
        let gain_slope = error.B.transpose() * X * &F + t.B.transpose() * (X * &error.F + dX * &F);
        let next_costate = &ahead * (X * &error.drift + error.F.transpose() * &costate * beta);
        let action_slope = error.B.transpose() * &costate + t.B.transpose() * next_costate;
        let (dK, dv) = (solve_definite(H, &(gain_slope * beta))?, solve_definite(H, &(action_slope * beta))?);
        Some(congruence(H, &dK).dot(&C) + congruence(H, &dv).trace())
    };
    let per_step: Option<f64> = principal_errors(game, &C).iter().map(regret).sum();
    let per_step = per_step.filter(|floor| floor.is_finite()).ok_or(SolveError::Precision)?;
    Ok(if beta < 1.0 { per_step / (1.0 - beta) } else { per_step })
}

/// Independent errors of one standard deviation after one step, for an agent whose state has this covariance.
fn principal_errors(game: &Game, covariance: &Matrix) -> Vec<ModelError> {
    let (t, Shape { m, k }) = (game.terms(), game.shape());
    let noises = lower_factor(&(&t.noise_cov + &t.common_noise_cov));
    let (states, actions) =
        (lower_factor(&inverse_on_range(covariance)), identity(k) / t.sigma.hypot(t.common_sigma));
    let none = || ModelError { F: Matrix::zeros(m, m), B: Matrix::zeros(m, k), drift: Matrix::zeros(m, 1) };
    let mut errors = Vec::new();
    for noise in noises.column_iter() {
        errors
            .extend(states.column_iter().map(|state| ModelError { F: noise * state.transpose(), ..none() }));
        errors.extend(
            actions.column_iter().map(|action| ModelError { B: noise * action.transpose(), ..none() }),
        );
        errors.push(ModelError { drift: column(&noise.into()), ..none() });
    }
    errors
}
