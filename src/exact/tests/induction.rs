//! Backward induction on the full state, for a game that may have risk and may differ from step to step.

use super::assert_all_near;
use super::full_state::{FullState, Profile, stacked};
use super::general::assert_gap;
use crate::exact::{FirstStates, Information, feedback, gaps, nash_equilibria, nash_policies};
use crate::game::Model;
use crate::numeric::linalg::{Matrix, identity, symmetrised};

const AGENTS: usize = 3;

fn played(total: &Matrix, actions: &Matrix) -> Matrix {
    let lift = stacked(&[identity(actions.ncols()), actions.clone()]);
    symmetrised(&(lift.transpose() * total * lift))
}

/// The actions at which the `totals` of these agents, given by their rows, have no slope. The others keep theirs.
fn answers(game: &FullState, totals: &[(usize, Matrix)], mut actions: Matrix) -> Matrix {
    let (size, first) = (actions.ncols(), totals[0].0 * game.own(0).0.nrows());
    let rows = stacked(&Vec::from_iter(totals.iter().map(|(i, total)| game.own(*i).0 * total)));
    actions.rows_mut(first, rows.nrows()).fill(0.0);
    let pull = &rows * stacked(&[identity(size), actions.clone()]);
    let best = -rows.columns(size + first, rows.nrows()).lu().solve(&pull).unwrap();
    actions.rows_mut(first, rows.nrows()).copy_from(&best);
    actions
}

/// The play in which the `choosers` do their best and the others keep a `profile`, and the cost of agent i in it.
fn induce(
    steps: &[&FullState],
    is_endless: bool,
    profile: &Profile,
    choosers: &[usize],
    i: usize,
) -> (Profile, f64) {
    let (mut values, mut play) = (Vec::from_iter((0..AGENTS).map(|i| steps[0].own(i).1)), Vec::new());
    let (one, mut rate) = (values[0].nrows() - 1, 0.0);
    for (step, game) in steps.iter().enumerate().rev() {
        let needed = (0..AGENTS).filter(|j| *j == i || choosers.contains(j));
        let totals = Vec::from_iter(needed.map(|j| (j, game.action_value(j, &values[j]))));
        let kept = profile[step.min(profile.len() - 1)].clone();
        play.insert(0, if choosers.is_empty() { kept } else { answers(game, &totals, kept) });
        rate = -values[i][(one, one)];
        totals.iter().for_each(|(j, total)| values[*j] = played(total, &play[0]));
        rate += values[i][(one, one)];
    }
    (play, if is_endless { rate } else { steps[0].at_start(i, &values[i]) })
}

/// Compares the equilibrium of three players, and the costs and gaps of the mean-field policy. `steps` has the plain
/// game of each step.
pub fn assert_agrees(model: &Model, steps: &[&Model], first: &[FirstStates]) {
    let games = Vec::from_iter(steps.iter().map(|model| FullState::new(model, AGENTS, first)));
    let (steps, is_endless) = (Vec::from_iter(&games), model.game().horizon().is_none());
    let nash = games[0].profile(&nash_policies(model, AGENTS as u64).unwrap());
    let (wanted, cost) = induce(&steps, is_endless, &nash, &[0, 1, 2], 0);
    nash.iter()
        .zip(&wanted)
        .for_each(|(found, wanted)| assert_all_near(found.as_slice(), wanted.as_slice(), 1e-8));
    let found = nash_equilibria(model, AGENTS as u64, Information::Full, first).unwrap();
    assert_all_near(&[found[0].cost], &[cost], 1e-8);

    let strategy = feedback(model).unwrap();
    let profile = games[0].profile(&strategy);
    for (of_type, gap) in gaps(model, AGENTS as u64, &strategy, first).unwrap().into_iter().enumerate() {
        let i = games[0].agent(of_type);
        let [cost, least] =
            [&[][..], &[i]].map(|choosers| induce(&steps, is_endless, &profile, choosers, i).1);
        assert_all_near(&[gap.cost], &[cost], 1e-9);
        assert_gap(gap.full.unwrap().gain, cost - least, cost);
    }
}
