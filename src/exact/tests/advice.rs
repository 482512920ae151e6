//! The searches: for a number of agents, a stabilising gain and a damping.

use super::games::{random_games, scalar, shipped};
use super::{BOTH, assert_near};
use crate::exact::{Information, agents_for_tolerance, equilibrium, gap, helpful_damping, stabilising_gain};
use crate::game::{Game, Terms};
use crate::numeric::linalg::Matrix;

#[test]
fn the_least_population_agrees_with_a_scan() {
    for (game, _) in random_games(6) {
        let policy = equilibrium(&game).unwrap().policy;
        let scan: Vec<_> = (2..200).map(|agents| gap(&game, &policy, agents).unwrap()).collect();
        for (information, row) in BOTH.into_iter().flat_map(|seen| [0, 3, 15, 98].map(|row| (seen, row))) {
            let gain = |row: usize| scan[row].best(information).unwrap().gain;
            let tolerance = 1.0001 * gain(row);
            let last_above = (0..scan.len()).rfind(|&row| gain(row) > tolerance);
            let wanted = last_above.map_or(2, |row| scan[row].agents + 1);
            assert_eq!(agents_for_tolerance(&game, &policy, tolerance, information), Ok(Some(wanted)));
        }
    }
}

#[test]
fn a_small_tolerance_takes_many_agents_and_a_poor_policy_never_meets_it() {
    let game = shipped("planar");
    let mut policy = equilibrium(&game).unwrap().policy;
    let agents = agents_for_tolerance(&game, &policy, 1e-9, Information::Full).unwrap().unwrap();
    let gain = |agents| gap(&game, &policy, agents).unwrap().full.unwrap().gain;
    assert!(gain(agents) <= 1e-9 && gain(agents - 1) > 1e-9);
    policy.b[0] += 0.1;
    assert_eq!(agents_for_tolerance(&game, &policy, 1e-9, Information::Full), Ok(None));
}

fn offered(terms: Terms) -> Option<Matrix> {
    let game = Game::new(terms).unwrap();
    stabilising_gain(&game, &equilibrium(&game).unwrap().policy.K)
}

#[test]
fn the_offered_gain_stabilises_the_agent_and_the_mean() {
    // K* is 0.27 here, and only gains from 1 to 1.5 hold both loops.
    let strong = offered(scalar(0.5, 1.5, 1.0, 0.0)).unwrap()[0];
    assert!(1.0 < strong && strong < 1.5, "{strong}");
    // The two loops are further apart than the unit circle is wide.
    assert_eq!(offered(scalar(0.5, 2.75, 1.0, 0.0)), None);
    for (game, _) in random_games(12) {
        let F = game.closed_loop(&offered(game.terms().clone()).unwrap());
        assert!(F.pow(256).amax() < 1e-6 && (F + &game.terms().A_bar).pow(256).amax() < 1e-6);
    }
}

#[test]
fn the_offered_gain_leaves_something_to_learn() {
    for A in [0.0, 0.5, 1.0, 1.5, 3.0] {
        let terms = scalar(A, 0.0, 1.0, 0.0);
        let cost = |K: f64| (1.0 + K * K) / (1.0 - (A - K).powi(2));
        let best = equilibrium(&Game::new(terms.clone()).unwrap()).unwrap().policy.K[0];
        let K = offered(terms).unwrap()[0];
        assert!((A - K).abs() < 0.8 && cost(K) > 1.15 * cost(best), "{K} for A = {A}");
    }
}

#[test]
fn damping_cures_overshoot_but_not_runaway() {
    // With A = 0 the best steady x minimises x² + 2 P x mean + (x - d)², so it moves by -P/2 of the mean.
    let advice = |P, damping| {
        helpful_damping(&equilibrium(&Game::new(scalar(0.0, 0.0, 1.0, P)).unwrap()).unwrap(), damping)
    };
    let (rate, better) = advice(7.0, 1.0);
    assert_near(rate, 3.5, 1e-12);
    assert_eq!(better.unwrap().0, 0.2);
    assert_near(better.unwrap().1, 0.1, 1e-12);
    let (rate, better) = advice(-3.0, 0.5);
    assert_near(rate, 1.25, 1e-12);
    assert_eq!(better, None);
}
