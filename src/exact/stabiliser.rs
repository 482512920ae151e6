//! A gain to offer when a scenario's first one does not stabilise.

use super::equilibrium::own_regulator;
use super::{Equilibrium, check_stable};
use crate::game::Game;
use crate::linalg::{Matrix, identity, riccati};

/// A gain that stabilises an agent and the mean, in as few digits as still do so comfortably.
///
/// Stabilising two systems with one gain has no general method, so this tries regulators designed
/// for the agent, for the mean and for points between, and may miss a gain that exists.
pub(crate) fn stabilising_gain(game: &Game, equilibrium: &Equilibrium) -> Option<Matrix> {
    let designs = [1.0, 1e2, 1e4, 1e8]
        .into_iter()
        .flat_map(|eagerness| [0.5, 1.0, 0.0, 0.25, 0.75].map(|share| (eagerness, share)));
    let designed = designs.filter_map(|(eagerness, share)| {
        let mut problem = own_regulator(game);
        problem.A += &game.terms().A_bar * share;
        problem.Q += identity(game.states()) * (eagerness * problem.R.amax());
        Some(riccati(&problem).ok()?.gain)
    });
    std::iter::once(equilibrium.policy.K.clone()).chain(designed).find_map(|gain| {
        let radius = check_stable(game, &gain).ok()?;
        let rounded = |digits: usize| gain.map(|entry| format!("{entry:.digits$e}").parse().unwrap_or(entry));
        (1..17).map(rounded).find(|gain| check_stable(game, gain).is_ok_and(|new| new <= 0.5 + 0.5 * radius))
    })
}
