//! The social regret and an altruist's own, against brute force on all agents' states.

use super::brute::Crowd;
use super::crowds::{judged, random_crowd, to_horizon};
use crate::exact::tests::assert_near;
use crate::exact::tests::games::Random;
use crate::exact::{Information, Strategy, gaps};
use crate::regret::Request;

/// Twelve kinds of game with one type, whose agents differ in every part of their policies and in their drifts.
fn crowds(agents: usize, altruism: f64) -> impl Iterator<Item = Crowd> {
    (0..36).step_by(3).map(move |index| {
        let crowd = random_crowd(index, agents, 0.05, index % 4 > 0);
        let model = crowd.model.altered(|_, terms| {
            (terms.altruism, terms.common_sigma) = (altruism, 0.3 * (index % 5 % 2) as f64);
            terms.constant += 50.0;
            if index % 9 == 0 {
                // Nobody feels the mean action.
                let of_umean = [
                    &mut terms.B_bar,
                    &mut terms.R_bar,
                    &mut terms.cross_x_umean,
                    &mut terms.cross_u_umean,
                    &mut terms.cross_mean_umean,
                ];
                of_umean.into_iter().for_each(|matrix| matrix.fill(0.0));
                terms.linear_umean.fill(0.0);
            }
        });
        Crowd { model, ..crowd }
    })
}

#[test]
fn the_social_regret_and_the_price_of_anarchy_are_those_of_brute_force() {
    for (agents, altruism, tolerance) in
        [(1, 1.0, 1e-8), (5, 0.0, 1e-8), (5, 1.0, 1e-8), (70, 1.0, 1e-8), (70, 0.0, 1e-6)]
    {
        for crowd in crowds(agents, altruism) {
            let whole = crowd.full_state();
            let (regret, cost) = (whole.planner().regret(), whole.average_cost());
            for (request, tolerance) in [(Request::FINAL, tolerance), (Request::INTERIM, 1e-3)] {
                let found = judged(&crowd, &request).social.unwrap();
                assert_near(found.regret, regret, tolerance);
                assert_near(found.price_of_anarchy, cost / (cost - regret), tolerance);
            }
        }
    }
}

#[test]
fn an_altruists_regret_on_the_full_state_is_that_of_brute_force() {
    for crowd in crowds(5, 0.4).chain(crowds(3, 1.0)) {
        let (table, whole) = (judged(&crowd, &Request::FINAL), crowd.full_state());
        (0..crowd.policies.len())
            .for_each(|agent| assert_near(table.regret[agent], whole.regret(agent), 1e-8));
    }
}

#[test]
fn many_altruists_have_the_gap_if_they_are_alike_and_otherwise_no_regret() {
    for mut crowd in crowds(1000, 0.4) {
        let table = judged(&crowd, &Request::FINAL);
        assert!(table.regret.iter().chain([&table.all.epsilon]).all(|regret| regret.is_nan()));
        assert!(table.all.caveat().unwrap().contains("alike") && table.obstacle.is_none());

        let policy = crowd.policies[0].clone();
        crowd.policies.fill(policy.clone());
        crowd.drifts.fill(crowd.model.game().terms().d.clone());
        let gap =
            gaps(&crowd.model, 1000, &Strategy::stationary(vec![policy]), &crowd.first).unwrap().remove(0);
        assert_near(
            judged(&crowd, &Request::FINAL).all.epsilon,
            gap.best(Information::Full).unwrap().gain,
            1e-8,
        );
    }
}

#[test]
fn over_a_horizon_they_are_those_of_brute_force_too() {
    for (agents, altruism, tolerance) in
        [(1, 1.0, 1e-8), (5, 0.0, 1e-8), (4, 0.4, 1e-8), (17, 1.0, 1e-8), (70, 1.0, 1e-6)]
    {
        for crowd in crowds(agents, altruism).take(if agents > 5 { 3 } else { 12 }) {
            let crowd = to_horizon(crowd, 5, 0.2, &mut Random::new(0));
            let (table, whole) = (judged(&crowd, &Request::FINAL), crowd.full_state());
            let ((regret, cost), found) = (whole.social_to_horizon(5), table.social.unwrap());
            assert_near(found.regret, regret, tolerance);
            assert_near(found.price_of_anarchy, cost / (cost - regret), tolerance);
            match agents * crowd.model.game().states() {
                ..=64 => [0, agents - 1]
                    .into_iter()
                    .for_each(|agent| assert_near(table.regret[agent], whole.regret(agent), 1e-8)),
                _ => assert!(table.all.epsilon.is_nan()),
            }
        }
    }
}
