//! Altruists and shared exploration, against brute force on all agents' states.

use super::full_state::FullState;
use super::general::{assert_gap, entries, nudged};
use super::models::{Sample, changed, samples};
use super::{assert_all_near, assert_near};
use crate::exact::{self, Information, Strategy, feedback, gaps, nash_policies, outcomes};
use crate::game::Terms;
use crate::numeric::linalg::congruence;

/// The samples of one type, with each of three degrees of altruism.
fn altruists() -> impl Iterator<Item = Sample> {
    [0.1, 0.6, 1.0].into_iter().flat_map(|altruism| {
        samples().filter(|each| each.model.types().len() == 1).map(move |each| Sample {
            model: changed(&each.model, |terms| Terms { altruism, common_sigma: 0.3, ..terms }),
            ..each
        })
    })
}

#[test]
fn the_equilibrium_of_altruists_equals_brute_force() {
    for Sample { model, first, .. } in altruists() {
        for agents in [2, 5] {
            let full = FullState::new(&model, agents, &first);
            let found = full.profile(&nash_policies(&model, agents as u64).unwrap());
            for (found, wanted) in found.iter().zip(full.nash().unwrap()) {
                assert_all_near(found.as_slice(), wanted.as_slice(), 1e-10);
            }
        }
        let (limit, many) = (feedback(&model).unwrap(), nash_policies(&model, 1_000_000_000_000).unwrap());
        assert_all_near(&entries(&limit.first()[0]), &entries(&many.first()[0]), 1e-10);
    }
}

#[test]
fn an_altruists_gap_equals_brute_force() {
    for Sample { model, first, mut random } in altruists() {
        let poor =
            Strategy::stationary(vec![nudged(&feedback(&model).unwrap().first()[0], 0.02, &mut random)]);
        let (full, gap) =
            (FullState::new(&model, 3, &first), gaps(&model, 3, &poor, &first).unwrap().remove(0));
        let profile = full.profile(&poor);
        assert_near(gap.cost, full.cost(&profile, 0), 1e-10);
        assert_gap(gap.full.unwrap().gain, full.gap(&profile, 0), gap.cost);
        if let Ok(blind) = gap.own_state {
            let gain =
                full.objective(&profile, 0) - full.objective(&full.deviated(&profile, 0, &blind.policy()), 0);
            assert_gap(blind.gain, gain, gap.cost);
        }
    }
}

#[test]
fn an_altruists_gap_keeps_its_digits_at_any_n() {
    for Sample { model, first, .. } in altruists().filter(|each| each.model.game().terms().altruism < 1.0) {
        let strategy = feedback(&model).unwrap();
        let scaled = |agents: f64| {
            gaps(&model, agents as u64, &strategy, &first).unwrap().remove(0).full.unwrap().gain
                * agents
                * agents
        };
        assert_near(scaled(1e9), scaled(1e6), 1e-3);
    }
}

#[test]
fn no_altruist_gains_on_its_own_state_against_that_equilibrium() {
    for Sample { model, first, .. } in altruists().filter(|each| each.model.game().is_average()) {
        let found = exact::nash_equilibria(&model, 5, Information::OwnState, &first).unwrap();
        let gap = gaps(&model, 5, &Strategy::stationary(vec![found[0].policy()]), &first).unwrap().remove(0);
        assert!(gap.own_state.unwrap().gain < 1e-12 * gap.full.unwrap().gain);
    }
}

#[test]
fn a_team_of_any_size_plays_the_planners_policy() {
    for Sample { model, .. } in altruists().filter(|each| each.model.game().terms().altruism == 1.0) {
        let planned = exact::planner_policy(&model).unwrap();
        for found in [feedback(&model), nash_policies(&model, 3)] {
            for (found, wanted) in found.unwrap().steps().iter().zip(planned.steps()) {
                assert_all_near(&entries(&found[0]), &entries(&wanted[0]), 1e-10);
            }
        }
    }
}

#[test]
fn the_planners_curvatures_price_an_error_in_the_offset_and_in_the_own_gain() {
    for Sample { model, first, mut random } in samples().filter(|each| each.model.types().len() == 1) {
        let (game, (planned, curvatures)) = (model.game(), exact::planner_with_curvatures(&model).unwrap());
        if game.horizon().is_none() && !game.is_average() {
            continue;
        }
        let best = outcomes(&model, None, &planned, &first).unwrap().remove(0);
        let (shift, turn) =
            (random.vector(game.actions()), random.matrix(game.actions(), game.states()) * 0.02);
        let mut steps = planned.steps().to_vec();
        let policy = &mut steps[0][0];
        (policy.K, policy.L, policy.b) = (&policy.K + &turn, &policy.L - &turn, &policy.b + &shift);
        let worse = outcomes(&model, None, &Strategy::by_step(steps), &first).unwrap().remove(0);
        let law = worse.steady.as_ref().or(worse.path.first()).unwrap();
        let apart = congruence(&curvatures[0].H, &turn).dot(&(&law.covariance - &law.mean_covariance));
        assert_near(apart + shift.dot(&(&curvatures[0].H_mean * &shift)), worse.cost - best.cost, 1e-9);
    }
}

#[test]
fn shared_exploration_counts_for_every_type() {
    for Sample { model, first, .. } in samples() {
        let model = changed(&model, |terms| Terms { common_sigma: 0.7, ..terms });
        let (strategy, full) = (feedback(&model).unwrap(), FullState::new(&model, 4, &first));
        let (gap, agent) = (gaps(&model, 4, &strategy, &first).unwrap().remove(0), full.agent(0));
        let (cost, _, covariance) = full.play(&full.profile(&strategy), agent);
        let outcome = outcomes(&model, Some(4), &strategy, &first).unwrap().remove(0);
        assert_near(gap.cost, cost, 1e-10);
        assert_gap(gap.full.unwrap().gain, full.gap(&full.profile(&strategy), agent), cost);
        assert_all_near(outcome.last().unwrap().covariance.as_slice(), covariance.as_slice(), 1e-9);

        let silent = changed(&model, |terms| Terms { sigma: 0.0, common_sigma: 0.0, ..terms });
        let without = outcomes(&silent, Some(4), &strategy, &first).unwrap()[0].cost;
        assert_near(outcome.exploration_cost, cost - without, 1e-9);
    }
}
