//! A gain to offer when a scenario's first one does not stabilise, and a reason why none does.

use super::mean_loop::check_stable;
use super::plant::Plant;
use super::price_taker::own_regulator;
use crate::game::{Game, Model, Terms};
use crate::numeric::linalg::{
    Matrix, Regulator, RiccatiError, Stable, congruence, homogeneous, identity, riccati,
};

/// A gain that clearly stabilises an agent and the mean, and leaves something to learn; in few digits.
/// `best` is the gain in equilibrium.
///
/// Stabilising two systems with one gain has no general method, so this tries regulators designed
/// for the agent, for the mean and for points between, and may miss a gain that exists.
pub(crate) fn stabilising_gain(game: &Game, best: &Matrix) -> Option<Matrix> {
    /// The share by which the first gain should raise the cost of fluctuating, at least.
    const SOMETHING_TO_LEARN: f64 = 0.2;
    let (safe, radius) =
        designs(game, best).find_map(|gain| Some((gain.clone(), check_stable(game, &gain).ok()?)))?;
    let clearly_stable = |gain: &Matrix| check_stable(game, gain).is_ok_and(|new| new <= 0.5 + 0.5 * radius);
    let rounded = |gain: Matrix| (1..17).map(|digits| to_digits(&gain, digits)).find(clearly_stable);

    // Where K* is 0 no multiple of it differs, so also push along what the actions move.
    let push = game.terms().B.transpose() / game.terms().B.norm_squared().max(f64::MIN_POSITIVE);
    let scaled = [0.75, 1.25, 0.5, 1.5, 0.25, 2.0, 3.0, 0.9, 1.1].map(|factor| &safe * factor);
    let pushed = [0.25, -0.25, 0.5, -0.5].map(|share| &safe + &push * share);
    let mut worst: Option<(Matrix, f64)> = None;
    for gain in
        std::iter::once(safe.clone()).chain(scaled).chain(pushed).filter(clearly_stable).filter_map(rounded)
    {
        let excess = relative_excess(game, best, &gain).unwrap_or(0.0);
        if excess >= SOMETHING_TO_LEARN {
            return Some(gain);
        }
        if worst.as_ref().is_none_or(|(_, most)| excess > *most) {
            worst = Some((gain, excess));
        }
    }
    worst.map(|(gain, _)| gain)
}

/// Whether the agents of some type differ, or several types differ, in a mode that grows and that nobody can steer,
/// though others' actions move them. So it is if each player has its own copy of a plant that all steer.
pub(crate) fn has_unsteered_copies(model: &Model) -> bool {
    let is_unsteered = |A: Matrix, B: Matrix| {
        let (Q, R, cross) = (identity(A.nrows()), identity(B.ncols()), &B * 0.0);
        let problem = Regulator { A, B, Q, cross, R }.discounted(model.game().discount());
        riccati(&problem).err() == Some(RiccatiError::NotStabilisable)
    };
    let (cohorts, is_steered_by_others) = (model.limit(), |t: &&Terms| t.B_bar.amax() > 0.0);
    let mut steered = cohorts.iter().map(|cohort| cohort.game.terms()).filter(is_steered_by_others);
    match &cohorts[..] {
        [_] => steered.any(|t| is_unsteered(t.A.clone(), t.B.clone())),
        _ => {
            let means = Plant::of_means(&cohorts);
            steered.next().is_some() && is_unsteered(homogeneous(&means.A), means.B.remove_row(0))
        }
    }
}

/// `K*`, and then ever more eager regulators.
fn designs(game: &Game, best: &Matrix) -> impl Iterator<Item = Matrix> {
    let settings = [1.0, 1e2, 1e4, 1e8]
        .into_iter()
        .flat_map(|eagerness| [0.5, 1.0, 0.0, 0.25, 0.75].map(|share| (eagerness, share)));
    let designed = settings.filter_map(|(eagerness, share)| {
        let mut problem = own_regulator(game);
        problem.A += &game.terms().A_bar * share;
        problem.B += &game.terms().B_bar * share;
        problem.Q += identity(game.states()) * (eagerness * problem.R.amax().max(-problem.Q.min()));
        Some(riccati(&problem).ok()?.gain)
    });
    std::iter::once(best.clone()).chain(designed)
}

/// With this many digits after the first.
fn to_digits(gain: &Matrix, digits: usize) -> Matrix {
    gain.map(|entry| format!("{entry:.digits$e}").parse().unwrap_or(entry))
}

/// What fluctuating costs under `gain` beyond what it does under `best`, as a share of that.
fn relative_excess(game: &Game, best: &Matrix, gain: &Matrix) -> Option<f64> {
    let noise =
        if game.step_covariance.amax() > 0.0 { &game.step_covariance } else { &identity(game.states()) };
    let least = own_regulator(game).evaluate(best)?;
    let covariance = Stable::new(game.closed_loop(gain))?.covariance(noise);
    Some(congruence(&least.curvature, &(gain - best)).dot(&covariance) / least.value.dot(noise).abs())
}
