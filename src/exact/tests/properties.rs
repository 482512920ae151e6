//! Random games against brute force.

use super::brute::{Crowd, frozen, minimise, stage_cost};
use super::games::{Random, random_games};
use super::{BOTH, assert_all_near, assert_near};
use crate::base::Policy;
use crate::exact::{Information, equilibrium, gap, nash, planner};
use crate::game::{Game, Terms};
use crate::numeric::linalg::{Matrix, Vector, identity};

/// The mean-field policy, and one near it.
fn policies(game: &Game, random: &mut Random) -> [Policy; 2] {
    let (best, m, k) = (equilibrium(game).unwrap().policy, game.states(), game.actions());
    [Policy::new(&best.K + random.matrix(k, m) * 0.02, &best.b + random.vector(k)), best]
}

fn crowd<'a>(terms: &'a Terms, policy: &Policy, agents: usize) -> Crowd<'a> {
    Crowd::alike(terms, agents, &policy.K, &(&policy.K * 0.0), &policy.b)
}

/// Plain subtraction leaves the rounding of the cost itself.
#[track_caller]
fn assert_gap(found: f64, subtracted: f64, cost: f64) {
    assert!((found - subtracted).abs() <= 1e-12 * cost.abs(), "found {found:e}, wanted {subtracted:e}");
}

#[test]
fn the_reduced_problem_equals_the_full_one() {
    for (game, mut random) in random_games(24) {
        for (policy, agents) in
            policies(&game, &mut random).iter().flat_map(|policy| [2, 3, 5].map(|n| (policy, n)))
        {
            let (found, crowd) =
                (gap(&game, policy, agents as u64).unwrap(), crowd(game.terms(), policy, agents));
            assert_near(found.cost, crowd.cost(0), 1e-11);
            assert_near(found.mean_rms, crowd.mean_rms(), 1e-11);
            assert_gap(found.offset.unwrap(), crowd.offset_gap(0), found.cost);
            assert_gap(found.full.unwrap().gain, crowd.full_gap(0), found.cost);
            if agents * game.states() <= 6 {
                assert_gap(found.own_state.unwrap().gain, crowd.own_state_gap(0), found.cost);
            }
        }
    }
}

#[test]
fn best_responses_attain_their_gains() {
    for (game, mut random) in random_games(24) {
        for (policy, agents) in policies(&game, &mut random).iter().zip([4, 3]) {
            let found = gap(&game, policy, agents as u64).unwrap();
            assert_eq!(found.own_state.as_ref().unwrap().L.amax(), 0.0);
            for best in BOTH.map(|information| found.best(information).unwrap()) {
                let mut crowd = crowd(game.terms(), policy, agents);
                let before = crowd.cost(1);
                crowd.play(1, &best.K, &best.L, &best.b);
                assert_gap(best.gain, before - crowd.cost(1), before);
            }
        }
    }
}

#[test]
fn more_freedom_gains_more() {
    for (game, mut random) in random_games(60) {
        for policy in policies(&game, &mut random) {
            for agents in [2, 7, 1_000, 1_000_000_000] {
                let found = gap(&game, &policy, agents).unwrap();
                let gains =
                    [0.0, found.offset.unwrap(), found.own_state.unwrap().gain, found.full.unwrap().gain];
                // The solver clamps rounding into this order, so only strict growth shows anything.
                assert!(gains.is_sorted_by(|less, more| less < more), "{gains:?}");
            }
        }
    }
}

#[test]
fn no_deviation_gains_against_an_n_player_equilibrium() {
    for (game, _) in random_games(24) {
        let solved = equilibrium(&game).unwrap();
        for (information, agents) in BOTH.into_iter().flat_map(|information| [2, 3].map(|n| (information, n)))
        {
            let found = nash(&game, &solved, agents as u64, information).unwrap();
            let crowd = Crowd::alike(game.terms(), agents, &found.K, &found.L, &found.b);
            assert_near(found.cost, crowd.cost(0), 1e-11);
            assert_all_near(found.mu.as_slice(), crowd.steady(0)[2].as_slice(), 1e-11);
            if information == Information::Full {
                assert_gap(0.0, crowd.full_gap(0), found.cost);
            } else {
                assert_eq!(found.L.amax(), 0.0);
                assert_gap(0.0, crowd.own_state_gap(0), found.cost);
            }
        }
    }
}

#[test]
fn the_planner_finds_the_cheapest_shared_offset() {
    for (game, _) in random_games(24) {
        let (t, solved) = (game.terms(), equilibrium(&game).unwrap());
        // A lone agent settles where a population of its copies does.
        let steady = |b: &Vector| crowd(t, &Policy::new(solved.policy.K.clone(), b.clone()), 1).steady(0);
        let cost = |b: &Vector| {
            let [x, u, mean] = steady(b);
            stage_cost(t, &x, &u, &mean)
        };
        let (best, found) =
            (minimise(solved.policy.b.clone(), 1.0, 1, cost), planner(&game, &solved).unwrap());
        let least = solved.cost - cost(&solved.policy.b) + cost(&best);
        assert_all_near(found.mu.as_slice(), steady(&best)[0].as_slice(), 1e-10);
        assert_near(found.cost, least, 1e-11);
        assert_near(found.price_of_anarchy.unwrap(), solved.cost / least, 1e-11);
    }
}

/// The offset, the steady state and the cost of the best response to a frozen mean.
fn respond(t: &Terms, K: &Matrix, mean: &Vector, drift: &Vector) -> (Vector, Vector, f64) {
    let alone = frozen(t, mean, drift);
    let playing = |b: &Vector| crowd(&alone, &Policy::new(K.clone(), b.clone()), 1);
    let b = minimise(Vector::zeros(K.nrows()), 1.0, 1, |b| playing(b).cost(0));
    let (best, cost) = (playing(&b), playing(&b).cost(0));
    assert_gap(0.0, best.full_gap(0), cost);
    (b, best.steady(0)[0].clone(), cost)
}

#[test]
fn the_equilibrium_answers_its_own_mean_and_moves_as_best_responses_do() {
    for (game, mut random) in random_games(24) {
        let (t, solved) = (game.terms(), equilibrium(&game).unwrap());
        let (Policy { K, b, .. }, mu, shift) = (&solved.policy, &solved.mu, random.vector(game.states()));
        let (offset, state, cost) = respond(t, K, mu, &t.d);
        assert_all_near(b.as_slice(), offset.as_slice(), 1e-10);
        assert_all_near(mu.as_slice(), state.as_slice(), 1e-10);
        assert_near(solved.cost, cost, 1e-11);
        let silent = Terms { sigma: 0.0, ..t.clone() };
        assert_near(solved.exploration_cost, cost - respond(&silent, K, mu, &t.d).2, 1e-10);

        let (offset, state, _) = respond(t, K, mu, &(&t.d + &shift));
        assert_all_near((&solved.offset_per_drift * &shift).as_slice(), (offset - b).as_slice(), 1e-9);
        assert_all_near((&solved.state_per_drift * &shift).as_slice(), (state - mu).as_slice(), 1e-9);
        let (_, state, _) = respond(t, K, &(mu + &shift), &t.d);
        assert_all_near((&solved.state_per_mean * &shift).as_slice(), (state - mu).as_slice(), 1e-9);
    }
}

#[test]
fn differing_drifts_are_averaged_over() {
    for (game, mut random) in random_games(12) {
        let (m, root) = (game.states(), random.matrix(game.states(), game.states()));
        let game = Game::new(Terms { d_cov: &root * root.transpose(), ..game.terms().clone() }).unwrap();
        let (t, solved) = (game.terms(), equilibrium(&game).unwrap());
        // These 2m drifts have the law's mean and covariance, which is all that a quadratic cost feels.
        let (mut cost, mut spread) = (0.0, identity(m) * 0.0);
        for (j, sign) in (0..m).flat_map(|j| [(j, 1.0), (j, -1.0)]) {
            let drift = &t.d + root.column(j) * (sign * (m as f64).sqrt());
            let (_, state, own) = respond(t, &solved.policy.K, &solved.mu, &drift);
            let away = state - &solved.mu;
            cost += own / (2 * m) as f64;
            spread += &away * away.transpose() / (2 * m) as f64;
        }
        assert_near(solved.cost, cost, 1e-11);
        let found = solved.population_covariance(&game) - &solved.covariance;
        assert_all_near(found.as_slice(), spread.as_slice(), 1e-9);
    }
}
