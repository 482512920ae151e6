//! The regrets of stable populations.

use super::brute::Crowd;
use super::crowds::{COMPRESSED, judged, playing, random_crowd};
use crate::base::Policy;
use crate::exact::tests::assert_near;
use crate::exact::tests::games::{Random, number, scalar};
use crate::game::{Game, Terms};
use crate::numeric::linalg::{Matrix, Vector, identity};
use crate::regret::Request;

/// Brute force subtracts costs that are up to a thousand times the regrets.
const ROUNDING: f64 = 1e-9;

#[track_caller]
fn assert_exact(crowd: &Crowd, request: &Request) {
    let (table, last) = (judged(crowd, request), crowd.policies.len() - 1);
    assert!(table.exact && table.all.caveat().is_none());
    for agent in (0..=last).step_by(1 + last / 6) {
        assert_near(table.regret[agent], crowd.full_state().regret(agent), ROUNDING);
    }
    let stationary = table.regret_stationary.get(last).unwrap_or(&table.regret[last]);
    assert_near(*stationary, crowd.problem(last).regret(), ROUNDING);
    let worth = if crowd.policies[last].follows_mean() { 0.0 } else { crowd.problem(last).worth_of_seeing() };
    assert_near(table.regret_own_state[last], stationary - worth, 100.0 * ROUNDING);
}

#[test]
fn the_full_state_gives_the_regrets_of_brute_force() {
    for (index, agents) in (0..24).zip([3, 5, 4, 3, 6].into_iter().cycle()) {
        assert_exact(&random_crowd(index, agents, 0.05, index >= 12), &Request::FINAL);
    }
}

#[test]
fn a_short_basis_loses_nothing_of_many_agents() {
    for (index, agents) in [(0, 40), (1, 40), (3, 17), (2, 17)] {
        let crowd = random_crowd(index, agents, 0.1, index % 2 == 1);
        let table = judged(&crowd, &Request::FINAL);
        assert_near(table.regret[agents - 1], crowd.full_state().regret(agents - 1), ROUNDING);
    }
}

#[test]
fn equal_gains_are_judged_exactly_in_linear_time_whatever_the_offsets_and_drifts() {
    for index in 0..24 {
        assert_exact(&random_crowd(index, [5, 25][index % 5 / 3], 0.0, index >= 12), &COMPRESSED);
    }
}

#[test]
fn without_noise_only_the_steady_state_is_regretted() {
    let mut crowd = random_crowd(6, 20, 0.1, true);
    let still = Matrix::zeros(2, 2);
    let terms = crowd.model.game().terms().clone();
    let terms = Terms { noise_cov: still.clone(), common_noise_cov: still, sigma: 0.0, ..terms };
    crowd.model = Game::new(terms).unwrap().into();
    let wanted = crowd.problem(7).regret();
    for (request, error) in [(COMPRESSED, COMPRESSED.tolerance), (Request::EXACT, ROUNDING)] {
        assert_near(judged(&crowd, &request).regret[7], wanted, error);
    }
}

#[test]
fn a_lone_agent_may_lean_on_its_own_mean() {
    let crowd = playing(scalar(1.5, -1.0, 1.0, 0.0), [number(0.2)]);
    for request in [COMPRESSED, Request::FINAL] {
        let table = judged(&crowd, &Request { frozen: Some(&[0.0]), ..request });
        assert_near(table.all.epsilon, crowd.problem(0).regret(), ROUNDING);
        assert_eq!(table.suboptimality, f64::INFINITY);
    }
}

/// The game of one agent when the types' mean states and actions stand still.
fn alone(crowd: &Crowd, agent: usize, states: &Matrix, actions: &Matrix) -> Crowd {
    let cohort = &crowd.model.cohorts(crowd.policies.len() as u64).unwrap()[crowd.types()[agent]];
    let (t, weights) = (cohort.game.terms(), Vector::from_column_slice(&cohort.weights));
    let (mean, umean) = (states * &weights, actions * &weights);
    let terms = Terms {
        noise_cov: &t.noise_cov + &t.common_noise_cov,
        cross_x_u: t.cross_x_u.clone(),
        linear_x: &t.linear_x + (&t.P * &mean + &t.cross_x_umean * &umean) * 2.0,
        linear_u: &t.linear_u + (&t.cross_u_mean * &mean + &t.cross_u_umean * &umean) * 2.0,
        sigma: t.sigma,
        time: t.time,
        ..Terms::new(t.A.clone(), t.B.clone(), t.Q.clone(), t.R.clone())
    };
    let Policy { K, L, b } = &crowd.policies[agent];
    Crowd {
        policies: vec![Policy::new(K.clone(), b - L * Vector::from_column_slice(states.as_slice()))],
        drifts: vec![&crowd.drifts[agent] + &t.A_bar * mean + &t.B_bar * umean],
        model: Game::new(terms).unwrap().into(),
        ..crowd.clone()
    }
}

#[test]
fn against_a_frozen_mean_regret_is_suboptimality() {
    for index in 0..12 {
        let (crowd, mut random) = (random_crowd(index, 5, 0.05, true), Random::new(0));
        let (game, types) = (crowd.model.game(), crowd.model.types().len());
        let (states, actions) = (random.matrix(game.states(), types), random.matrix(game.actions(), types));
        let means = [states.as_slice(), actions.as_slice()].concat();
        let total: f64 =
            (0..5).map(|agent| alone(&crowd, agent, &states, &actions).problem(0).regret()).sum();
        let request = Request { frozen: Some(&means), ..Request::INTERIM };
        assert_near(judged(&crowd, &request).suboptimality, total / 5.0, ROUNDING);
    }
}

#[test]
fn the_statistics_are_those_of_the_sorted_regrets_of_each_type() {
    let table = judged(&random_crowd(1, 500, 0.03, false), &COMPRESSED);
    let places = [(table.all, 0..500), (table.cohorts[0], 0..200), (table.cohorts[1], 200..500)];
    for (statistics, agents) in places {
        let both =
            [(statistics.regret, &table.regret), (statistics.regret_own_state, &table.regret_own_state)];
        for (found, values) in both {
            let (mut sorted, count) = (values[agents.clone()].to_vec(), agents.len());
            sorted.sort_by(f64::total_cmp);
            assert_near(found.mean, sorted.iter().sum::<f64>() / count as f64, 1e-13);
            assert_near(found.median, (sorted[count / 2 - 1] + sorted[count / 2]) / 2.0, 1e-15);
            let wanted = [90, 99, 100].map(|percent| sorted[count * percent / 100 - 1]);
            assert_eq!([found.q90, found.q99, found.worst], wanted);
        }
        assert_eq!((statistics.epsilon, statistics.agents), (statistics.regret.worst, agents.len() as u64));
    }
}

#[test]
fn regrets_do_not_depend_on_the_units_of_the_states() {
    let mut random = Random::new(3);
    let game = random.game(2, 1, true);
    let K = crate::exact::equilibrium(&game).unwrap().policy.K;
    let gains: Vec<_> = (0..30).map(|_| &K + random.matrix(1, 2) * 0.05).collect();
    let units = identity(2).map_with_location(|i, _, one| one * [1e5, 1e-4][i]);
    let inverse = units.clone().try_inverse().unwrap();
    let scaled = crate::exact::tests::games::transformed(game.terms(), &units);
    let scaled = playing(scaled, gains.iter().map(|K| K * &inverse));
    let plain = playing(game.terms().clone(), gains);
    for request in [COMPRESSED, Request::FINAL] {
        assert_near(judged(&scaled, &request).all.epsilon, judged(&plain, &request).all.epsilon, ROUNDING);
    }
}
