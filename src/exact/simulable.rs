//! Whether agents can be simulated to the horizon in 64-bit numbers.
//!
//! Their states hold every growing mode, seen or not, so a cost that depends on differences loses digits.

use super::growth::GrowingMode;
use super::path::Path;
use super::player::Player;
use super::strategy::{FirstStates, Strategy};
use crate::base::Policy;
use crate::game::Cohort;
use crate::numeric::linalg::congruence;

/// The mode that spoils the total cost of an agent of `cohort`, who keeps the strategy or plays a `deviation` by step.
pub(crate) fn spoils_costs(
    cohorts: &[Cohort],
    cohort: usize,
    strategy: &Strategy,
    deviation: &[Policy],
    first: &[FirstStates],
) -> Option<GrowingMode> {
    let (player, steps) = (Player::among(cohorts, cohort), cohorts[0].game.horizon()? as usize);
    [None, Some(deviation)].into_iter().find_map(|deviation| {
        let gains = |step: usize| {
            let others = player.plant.groups[1..].iter().map(|group| &strategy.at(step)[group.cohort]);
            let own = deviation.map_or(&strategy.at(step)[cohort], |deviation| &deviation[step]);
            player.plant.gains(std::iter::once(own).chain(others))
        };
        let path = Path::checked(&player, None, &gains, first, steps);
        path.withheld.filter(|_| path.cost.is_nan())
    })
}

/// The mode that spoils any step's cost or states, or the spread of the agents about their mean.
pub(crate) fn spoils_paths(
    cohorts: &[Cohort],
    strategy: &Strategy,
    first: &[FirstStates],
) -> Option<GrowingMode> {
    /// Of a state's square to the agents' variance, which then keeps seven digits.
    const MOST_RATIO: f64 = 1e18;
    let steps = cohorts[0].game.horizon()? as usize;
    Player::each(cohorts).find_map(|player| {
        let gains = |step: usize| player.plant.cohort_gains(strategy.at(step));
        let mode = player.growing_mode(steps, |left| gains(steps - left))?;
        let (path, cohort) = (Path::checked(&player, None, &gains, first, steps), player.cohort());
        let (game, mut spread) = (&cohorts[cohort].game, first[cohort].covariance.clone());
        let is_lost = player.peers().is_some()
            && path.laws[1..].iter().enumerate().any(|(step, law)| {
                let game = game.stage(step);
                let F = game.closed_loop(&strategy.at(step)[cohort].K);
                spread = congruence(&spread, &F.transpose()) + &game.step_covariance;
                let squares = law.mean.component_mul(&law.mean) + law.covariance.diagonal();
                // Without noise the spread fades, mode or no mode.
                let is_noisy = |i: &usize| game.step_covariance[(*i, *i)] > 0.0;
                (0..squares.len()).filter(is_noisy).any(|i| squares[i] > MOST_RATIO * spread[(i, i)])
            });
        path.withheld.or(is_lost.then_some(mode))
    })
}
