//! Whether the fixed point is stable, and whether the nested method reaches it.

use super::equilibrium::Equilibrium;
use super::mean_loop::MeanLoop;
use crate::game::{Cohort, Game, Model};
use crate::numeric::linalg::{
    check_definite, identity, is_finite, solve, solve_definite, spectral_norm, spectral_radius,
};

/// Four numbers, each good news when below 1.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Diagnostics {
    /// The spectral radius of `A - B K*`: one agent is stable.
    pub rho_agent: f64,
    /// That of `A + A_bar - (B + B_bar) K*`: the mean of agents who play `K*` is stable.
    pub rho_population: f64,
    /// That of the map from a frozen mean to the mean of its best response: the nested method converges.
    /// NaN under risk, or if a counted type has no best response to a frozen mean.
    pub rho_iteration: f64,
    /// The contraction bound of Fu, Yang, Chen and Wang; `None` for a game outside their class.
    pub L0: Option<f64>,
}

/// Those of a model whose equilibria are known. With several types, `rho_agent` is the largest of theirs.
pub(crate) fn model_diagnostics(model: &Model, equilibria: &[Equilibrium]) -> Diagnostics {
    let cohorts = model.limit();
    let policies: Vec<_> = equilibria.iter().map(|each| each.policy.clone()).collect();
    let radius =
        |(cohort, each): (&Cohort, &Equilibrium)| spectral_radius(&cohort.game.closed_loop(&each.policy.K));
    let rho_agent = cohorts.iter().zip(equilibria).map(radius).fold(0.0, f64::max);
    let response = &equilibria[0].state_per_mean;
    Diagnostics {
        rho_agent,
        rho_population: spectral_radius(&MeanLoop::new(&cohorts, &policies).F),
        rho_iteration: if is_finite(response) { spectral_radius(response) } else { f64::NAN },
        L0: contraction_bound(model.game(), &equilibria[0], rho_agent).filter(|_| !model.has_types()),
    }
}

fn contraction_bound(game: &Game, equilibrium: &Equilibrium, rho_agent: f64) -> Option<f64> {
    let t = game.terms();
    let crossed = [&t.P, &t.cross_x_u, &t.cross_u_mean].iter().any(|term| term.amax() > 0.0);
    if crossed || game.feels_mean_action() || !game.is_average() || game.has_altruists() || game.has_risk() {
        return None;
    }
    check_definite(&t.Q).ok()?;
    let E = identity(game.states()) - &t.A;
    let (by_state, by_action) =
        (solve_definite(&t.Q, &E.transpose())?, solve_definite(&t.R, &t.B.transpose())?);
    let pushed = solve(&(&E * &by_state + &t.B * &by_action), &t.A_bar)?;
    let L1 = spectral_norm(&pushed) * spectral_norm(&(&equilibrium.policy.K * by_state - by_action));
    Some((L1 * spectral_norm(&t.B) + spectral_norm(&t.A_bar)) / (1.0 - rho_agent)).filter(|L0| L0.is_finite())
}

/// The nested method's rate when the frozen mean moves the share `damping` of the way.
fn damped_rate(equilibrium: &Equilibrium, damping: f64) -> f64 {
    let map = &equilibrium.state_per_mean;
    spectral_radius(&(map * damping + identity(map.nrows()) * (1.0 - damping)))
}

/// The rate at `damping`, and the best damping with its rate, if some damping converges.
pub(crate) fn helpful_damping(equilibrium: &Equilibrium, damping: f64) -> (f64, Option<(f64, f64)>) {
    let best =
        [1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.15, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001]
            .into_iter()
            .map(|damping| (damping, damped_rate(equilibrium, damping)))
            .min_by(|a, b| a.1.total_cmp(&b.1));
    (damped_rate(equilibrium, damping), best.filter(|(_, rate)| *rate < 1.0))
}
