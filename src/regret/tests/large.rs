//! Populations beyond the full state, against routes that compress nothing.

use super::brute::{Crowd, FullState};
use super::crowds::{COMPRESSED, judged, playing, random_model, spread_crowd, to_horizon};
use crate::exact::tests::assert_near;
use crate::exact::tests::games::{Random, number, scalar};
use crate::exact::{FirstStates, SolveError};
use crate::game::{Discount, Terms};
use crate::numeric::linalg::{Matrix, Vector, identity};
use crate::regret::{RegretTable, Request};
use nalgebra::dmatrix;
use rayon::prelude::*;

/// One of 216 kinds: the model's 12, brisk or slow, with three spreads, and blind, seeing or with a horizon.
fn case(index: usize, agents: impl Fn(usize) -> usize) -> Crowd {
    let mut random = Random::new(index as u64);
    let model = random_model(index, [1.0, 0.03][index / 12 % 2], &mut random);
    let (spread, kind) = ([0.05, 0.3, 0.8][index / 24 % 3], index / 72);
    let crowd = spread_crowd(
        &model,
        agents(model.game().states()),
        spread,
        kind == 1 || index.is_multiple_of(5),
        &mut random,
    );
    if kind == 2 { to_horizon(crowd, 6, 0.1, &mut random) } else { crowd }
}

fn largest_error(found: &[f64], wanted: &[f64]) -> f64 {
    assert_eq!(found.len(), wanted.len());
    let errors = found.iter().zip(wanted).map(|(found, wanted)| (found / wanted - 1.0).abs());
    errors.max_by(f64::total_cmp).unwrap_or(0.0)
}

fn columns(table: &RegretTable) -> Vec<f64> {
    [&table.regret[..], &table.regret_stationary, &table.regret_own_state].concat()
}

/// Every agent against the full state, and one in `stride` against brute force. Returns the largest errors.
fn check_random_games(stride: usize) -> [f64; 2] {
    let errors = (0..216).into_par_iter().filter_map(|index| {
        let crowd = case(index, |m| if index % 23 == 0 { 200 } else { 66 + index % 7 * 2 } / m);
        let (found, wanted) = (judged(&crowd, &COMPRESSED), judged(&crowd, &Request::EXACT));
        assert_eq!(found.obstacle, wanted.obstacle, "game {index}");
        if !wanted.all.epsilon.is_finite() {
            return None;
        }
        let (whole, agents) = (crowd.full_state(), (index % stride..crowd.policies.len()).step_by(stride));
        let (sampled, brute): (Vec<_>, Vec<_>) =
            agents.map(|agent| (found.regret[agent], whole.regret(agent))).unzip();
        let errors = [largest_error(&columns(&found), &columns(&wanted)), largest_error(&sampled, &brute)];
        assert!(errors.iter().all(|&error| error < 1e-6), "game {index}: {errors:?}, {:?}", found.all);
        assert!(found.all.approximation < 1e-6, "game {index}: {:?}", found.all);
        Some(errors)
    });
    let errors: Vec<_> = errors.collect();
    assert!(errors.len() >= 200, "only {} games have an ε", errors.len());
    [0, 1].map(|which| errors.iter().map(|pair| pair[which]).fold(0.0, f64::max))
}

#[test]
fn two_hundred_random_games_have_the_regrets_of_the_full_state_and_of_brute_force() {
    println!("{:?}", check_random_games(67));
}

#[test]
#[ignore = "takes minutes"]
fn so_does_each_agent_by_brute_force() {
    println!("{:?}", check_random_games(1));
}

#[test]
fn thirty_thousand_agents_have_the_regrets_of_brute_force_on_their_groups() {
    const AGENTS: usize = 30_000;
    [27, 40, 59, 62, 127, 203].into_par_iter().for_each(|index| {
        let few = case(index, |_| 20);
        let (types, counts) = (few.types(), few.model.counts(AGENTS as u64).unwrap());
        let of_type = |wanted: usize| Vec::from_iter((0..20).filter(|&group| types[group] == wanted));
        let groups = counts
            .iter()
            .enumerate()
            .flat_map(|(each, &count)| of_type(each).into_iter().cycle().take(count as usize));
        let groups: Vec<_> = groups.collect();
        let table = judged(&few.select(&groups), &Request::FINAL);
        for agent in [0, 1, AGENTS - 1] {
            // The agent steps out of its group, and comes last.
            let mut copies = [0.0; 20];
            groups
                .iter()
                .enumerate()
                .filter(|(other, _)| *other != agent)
                .for_each(|(_, &group)| copies[group] += 1.0);
            let kept = (0..20).map(|group| (group, copies[group])).filter(|(_, copies)| *copies > 0.0);
            let (kept, copies): (Vec<_>, Vec<_>) = kept.chain([(groups[agent], 1.0)]).unzip();
            let whole =
                FullState::new(few.select(&kept), kept.iter().map(|&group| types[group]).collect(), copies);
            let error = largest_error(&[table.regret[agent]], &[whole.regret(kept.len() - 1)]);
            assert!(error < 1e-6, "game {index}, agent {agent}: {error:e}");
        }
    });
}

#[test]
fn a_learning_curve_s_regrets_are_as_near_as_they_say() {
    for index in (0..144).step_by(11) {
        let crowd = case(index, |_| 300);
        let (found, wanted) = (judged(&crowd, &Request::INTERIM), judged(&crowd, &Request::FINAL));
        if wanted.all.epsilon.is_finite() {
            let error = largest_error(&columns(&found), &columns(&wanted));
            assert!(
                found.all.approximation < 1e-3 && error < 1e-3,
                "game {index}: {error:e}, {:?}",
                found.all
            );
        }
    }
}

/// All that a curve shows, for each type and for the whole population.
fn statistics(table: &RegretTable) -> Vec<f64> {
    let both = table.cohorts.iter().chain([&table.all]).flat_map(|each| [each.regret, each.regret_own_state]);
    both.flat_map(|each| [each.mean, each.median, each.q90, each.q99, each.worst]).collect()
}

#[test]
fn so_are_they_where_the_first_two_sections_miss_alike_what_moves_the_mean() {
    for (index, agents) in [(229, 2048), (261, 2048), (413, 2048), (701, 1024), (1229, 1024)] {
        let crowd = case(index, |_| agents);
        let [found, wanted] = [Request::INTERIM, Request::FINAL].map(|request| judged(&crowd, &request));
        let error = largest_error(&statistics(&found), &statistics(&wanted));
        assert!(error < 1e-3, "game {index}: {error:e}");
    }
}

/// In the first game an agent's echo settles long after its steps do. In the other, the worst served agent does not have
/// one of the very least regrets.
#[test]
fn each_of_thousands_of_final_regrets_stays_within_its_aim_when_two_more_digits_are_asked_for() {
    [56, 120].into_par_iter().for_each(|index| {
        let crowd = case(index, |_| 4096);
        let finer = Request { tolerance: 1e-8, ..Request::FINAL };
        let [found, wanted] = [Request::FINAL, finer].map(|request| judged(&crowd, &request));
        let error = largest_error(&columns(&found), &columns(&wanted));
        assert!(error < 1e-6, "game {index}: {error:e}");
    });
}

/// Among so many, a curve takes the own-state regret from a regression. A final one is found by descent.
#[test]
fn so_are_those_of_thousands_of_agents_and_the_regression_adds_no_more() {
    (0..72).into_par_iter().for_each(|index| {
        let crowd = case(index, |_| 4096);
        let [found, wanted] = [Request::INTERIM, Request::FINAL].map(|request| judged(&crowd, &request));
        if !wanted.all.epsilon.is_finite() {
            return;
        }
        assert!(largest_error(&statistics(&found), &statistics(&wanted)) < 1e-3, "game {index}");
        for agent in 0..4096 {
            let unseen = |table: &RegretTable| {
                table.regret_stationary.get(agent).unwrap_or(&table.regret[agent])
                    - table.regret_own_state[agent]
            };
            let own = wanted.regret_own_state[agent];
            let errors = [found.regret_own_state[agent] - own, unseen(&found) - unseen(&wanted)];
            assert!(errors.iter().any(|error| error.abs() < 1e-3 * own), "game {index}, agent {agent}");
        }
    });
}

#[test]
fn where_only_the_discount_keeps_costs_finite_there_are_no_stationary_regrets() {
    let mut terms = Terms { common_noise_cov: number(0.3), sigma: 0.2, ..scalar(1.0, 0.02, 1.0, 0.3) };
    terms.time.discount = Discount::Factor(0.8);
    // Some own loops are at 1 and above; then all are stable, but not together.
    for (least, unstable) in [(-0.02, 3), (0.001, 0)] {
        let mut crowd = playing(terms.clone(), (0..20).map(|agent| number(least + 0.01 * f64::from(agent))));
        crowd.first = vec![FirstStates::new(Vector::repeat(1, 2.0), number(0.5))];
        for request in [Request { full_state: 0, ..Request::FINAL }, Request::FINAL] {
            let table = judged(&crowd, &request);
            assert_eq!((table.all.unstable, table.obstacle), (unstable, None));
            assert_eq!(
                (table.all.epsilon, table.all.epsilon_stationary),
                (table.all.regret.worst, Some(f64::INFINITY))
            );
            [0, 19]
                .into_iter()
                .for_each(|agent| assert_near(table.regret[agent], crowd.full_state().regret(agent), 1e-6));
        }
    }
    terms.A_bar = number(0.3);
    let obstacle = judged(&playing(terms, vec![number(0.1); 70]), &Request::FINAL).obstacle;
    assert!(matches!(obstacle, Some(SolveError::NoFiniteValue { radius }) if (radius - 1.2).abs() < 1e-9));
}

#[test]
fn a_major_player_may_be_held_by_the_crowd() {
    let mut crowd = case(8, |_| 70);
    crowd.model = crowd.model.altered(|index, terms| {
        let (A, A_bar, B_bar) = (number([1.1, 0.3][index]), number([-0.3, 0.6][index]), Matrix::zeros(1, 1));
        *terms = Terms { A, A_bar, B_bar, B: number(0.1), ..terms.clone() };
    });
    // Its own loop is then 1.1 - 0.3 * 0.3, which is above 1.
    crowd.policies[0].K.fill(0.0);
    let table = judged(&crowd, &Request::FINAL);
    [0, 69]
        .into_iter()
        .for_each(|agent| assert_near(table.regret[agent], crowd.full_state().regret(agent), 1e-6));
}

/// Springs that each ring at a pitch of their own, and that common noise shakes. The last few play well, and
/// so regret only that they do not see the others.
fn springs() -> Crowd {
    let plain = Terms::new(dmatrix![1.0, 0.1; -0.1, 1.0], dmatrix![0.0; 0.1], identity(2), identity(1));
    let (noise_cov, common_noise_cov) = (identity(2) * 0.01, identity(2));
    let terms = Terms { P: identity(2) * -0.9, Q_bar: identity(2), noise_cov, common_noise_cov, ..plain };
    let gain = |agent: u32| match agent {
        0..56 => dmatrix![2.0 * f64::from(agent), 0.13 + 0.2 * f64::from(agent)],
        _ => dmatrix![0.3, 1.35],
    };
    playing(terms, (0..64).map(gain))
}

#[test]
fn past_the_cap_a_population_that_is_small_enough_gets_its_full_state() {
    let crowd = springs().select(&Vec::from_iter((0..64).step_by(3)));
    assert!(judged(&crowd, &Request { full_state: 0, ..Request::INTERIM }).all.approximation > 1e-3);
    let found = judged(&crowd, &Request::INTERIM);
    assert!(found.exact);
    assert_near(found.regret[21], crowd.full_state().regret(21), 1e-8);
}

#[test]
fn past_the_cap_the_estimate_says_how_far_off_the_regrets_are_and_no_epsilon_is_certified() {
    let crowd = springs();
    let found = judged(&crowd, &Request::INTERIM);
    let error = largest_error(&found.regret[63..], &[crowd.problem(63).regret()]);
    let estimate = found.all.approximation;
    assert!(estimate > 0.01 && error < 2.0 * estimate, "{error} {estimate}");
    assert!(
        found.all.epsilon.is_infinite() && found.all.regret.worst.is_finite() && found.obstacle.is_none()
    );
    assert!(found.all.caveat().unwrap().contains("certify"));
}
