//! The general game against brute force, and against itself in other forms.

use super::brute::frozen;
use super::full_state::FullState;
use super::games::{Random, number, scalar};
use super::models::{Sample, changed, samples, time};
use super::{assert_all_near, assert_near};
use crate::base::Policy;
use crate::exact::{self, FirstStates, Information, SolveError, Strategy, feedback, gaps, outcomes};
use crate::game::{AgentType, Game, Model, Terms, Time, TypeSize};
use crate::numeric::linalg::{Matrix, Vector};
use nalgebra::{dmatrix, dvector};

/// Plain subtraction leaves the rounding of the cost itself.
#[track_caller]
pub fn assert_gap(found: f64, subtracted: f64, cost: f64) {
    assert!((found - subtracted).abs() <= 1e-10 * cost.abs(), "found {found:e}, wanted {subtracted:e}");
}

pub fn nudged(policy: &Policy, size: f64, random: &mut Random) -> Policy {
    let mut nudge = |matrix: &Matrix| matrix + random.matrix(matrix.nrows(), matrix.ncols()) * size;
    let (K, L) = (nudge(&policy.K), nudge(&policy.L));
    Policy::new(K, &policy.b + random.vector(policy.b.len()) * size).with_mean_gain(L)
}

pub fn entries(policy: &Policy) -> Vec<f64> {
    policy.K.iter().chain(&policy.L).chain(&policy.b).copied().collect()
}

#[test]
fn the_reduced_gap_equals_brute_force() {
    for Sample { model, first, mut random } in samples() {
        let best = feedback(&model).unwrap();
        let poor =
            Strategy::stationary(best.first().iter().map(|each| nudged(each, 0.02, &mut random)).collect());
        for (strategy, agents) in [(best, 3), (poor, 6)] {
            let full = FullState::new(&model, agents, &first);
            let profile = full.profile(&strategy);
            let laws = outcomes(&model, Some(agents as u64), &strategy, &first).unwrap();
            for (of_type, gap) in
                gaps(&model, agents as u64, &strategy, &first).unwrap().into_iter().enumerate()
            {
                let (agent, law) = (full.agent(of_type), laws[of_type].last().unwrap());
                let (cost, mean, covariance) = full.play(&profile, agent);
                assert_near(gap.cost, cost, 1e-10);
                assert_gap(gap.full.unwrap().gain, full.gap(&profile, agent), cost);
                assert_all_near(law.mean.as_slice(), mean.as_slice(), 1e-10);
                assert_all_near(law.covariance.as_slice(), covariance.as_slice(), 1e-9);
            }
        }
    }
}

#[test]
fn each_response_attains_its_gain_and_the_own_state_one_is_a_minimum() {
    for Sample { model, first, mut random } in samples().filter(|each| each.model.game().horizon().is_none())
    {
        let (strategy, full) = (feedback(&model).unwrap(), FullState::new(&model, 4, &first));
        let (of_type, profile) = (model.types().len() - 1, full.profile(&strategy));
        let (gap, agent) = (gaps(&model, 4, &strategy, &first).unwrap().remove(of_type), full.agent(of_type));
        let gain = |policy: &Policy| gap.cost - full.cost(&full.deviated(&profile, agent, policy), agent);
        let (seeing, blind) = (gap.full.as_ref().unwrap(), gap.own_state.as_ref().unwrap());
        assert_gap(seeing.gain, gain(&seeing.policy()), gap.cost);
        assert_gap(blind.gain, gain(&blind.policy()), gap.cost);

        let shared = &strategy.first()[of_type];
        assert_all_near(blind.L.as_slice(), shared.L.as_slice(), 1e-12);
        let near = Policy { L: blind.L.clone(), ..nudged(&blind.policy(), 1e-3, &mut random) };
        let opposite = Policy { K: &blind.K * 2.0 - &near.K, b: &blind.b * 2.0 - &near.b, L: near.L.clone() };
        assert!(gain(&near) < blind.gain && gain(&opposite) < blind.gain);

        let with_offset = |b: &Vector| gain(&Policy { b: b.clone(), ..shared.clone() });
        let best = super::brute::minimise(shared.b.clone(), 0.5, 1, |b| -with_offset(b));
        assert_gap(gap.offset.unwrap(), with_offset(&best), gap.cost);
    }
}

#[test]
fn no_one_gains_against_the_n_player_equilibrium() {
    for Sample { model, first, .. } in samples() {
        let (strategy, full) = (exact::nash_policies(&model, 5).unwrap(), FullState::new(&model, 5, &first));
        let profile = full.profile(&strategy);
        for (of_type, found) in
            exact::nash_equilibria(&model, 5, Information::Full, &first).unwrap().iter().enumerate()
        {
            assert_eq!(found.policy(), strategy.first()[of_type]);
            assert_near(found.cost, full.cost(&profile, full.agent(of_type)), 1e-10);
            assert_gap(0.0, full.gap(&profile, full.agent(of_type)), found.cost);
        }
    }
}

#[test]
fn no_own_state_deviation_gains_against_the_own_state_equilibrium() {
    for Sample { model, first, .. } in samples().filter(|each| each.model.game().is_average()) {
        let found = exact::nash_equilibria(&model, 5, Information::OwnState, &first).unwrap();
        let strategy = Strategy::stationary(found.iter().map(exact::Nash::policy).collect());
        for gap in gaps(&model, 5, &strategy, &first).unwrap() {
            assert!(gap.own_state.unwrap().gain < 1e-12 * gap.full.unwrap().gain);
        }
    }
}

#[test]
fn the_gap_of_the_feedback_policy_falls_with_the_square_of_n() {
    for Sample { model, first, .. } in samples() {
        let strategy = feedback(&model).unwrap();
        // The shares then divide the crowd exactly.
        let gap = |crowd: u64| {
            let found = gaps(&model, crowd + u64::from(model.has_counted_type()), &strategy, &first).unwrap();
            found.into_iter().map(|gap| gap.full.unwrap().gain).fold(0.0, f64::max)
        };
        for crowd in [1_000, 10_000, 100_000] {
            assert_near((gap(10 * crowd) / gap(crowd)).log10(), -2.0, 2e-3);
        }
    }
}

#[test]
fn two_identical_types_are_one() {
    for Sample { model, first, .. } in samples().filter(|each| each.model.types().len() == 1) {
        let kind = |(name, share)| AgentType::new(name, TypeSize::Share(share), model.game().clone());
        let (split, both) =
            (Model::new([("a", 0.3), ("b", 0.7)].map(kind).into()).unwrap(), [&first[..]; 2].concat());
        for agents in [10, 1_000] {
            let whole = gaps(&model, agents, &feedback(&model).unwrap(), &first).unwrap().remove(0);
            for part in gaps(&split, agents, &feedback(&split).unwrap(), &both).unwrap() {
                assert_near(part.cost, whole.cost, 1e-11);
                assert_near(part.full.unwrap().gain, whole.full.as_ref().unwrap().gain, 1e-8);
            }
        }
    }
}

#[test]
fn the_first_step_of_a_long_horizon_is_the_stationary_policy() {
    for Sample { model, .. } in samples().filter(|each| each.model.game().horizon().is_none()) {
        let long =
            changed(&model, |terms| Terms { time: Time { horizon: Some(200.0), ..terms.time }, ..terms });
        for solve in [feedback, |model: &Model| exact::nash_policies(model, 7)] {
            for (found, wanted) in solve(&long).unwrap().first().iter().zip(solve(&model).unwrap().first()) {
                assert_all_near(&entries(found), &entries(wanted), 1e-9);
            }
        }
    }
}

#[test]
fn the_equilibrium_is_the_feedback_policy_at_its_steady_mean() {
    for Sample { model, first, .. } in samples().filter(|each| each.model.game().horizon().is_none()) {
        let (steady, moving) = (exact::equilibria(&model).unwrap(), feedback(&model).unwrap());
        let means = Vector::from_vec(steady.iter().flat_map(|each| each.mu.iter().copied()).collect());
        let played = Strategy::stationary(steady.iter().map(|each| each.policy.clone()).collect());
        let laws = outcomes(&model, Some(1_000_000_000_000), &played, &first).unwrap();
        for ((found, policy), law) in steady.iter().zip(moving.first()).zip(laws) {
            assert_all_near(found.policy.K.as_slice(), policy.K.as_slice(), 1e-10);
            assert_all_near(found.policy.b.as_slice(), (&policy.b - &policy.L * &means).as_slice(), 1e-9);
            assert_near(found.cost, law.last().unwrap().cost, 1e-9);
            assert_all_near(found.covariance.as_slice(), law.last().unwrap().covariance.as_slice(), 1e-9);
        }
    }
}

#[test]
fn no_shared_policy_costs_less_than_the_planners() {
    for Sample { model, first, mut random } in samples().filter(|each| each.model.types().len() == 1) {
        let cost = |strategy: &Strategy| outcomes(&model, None, strategy, &first).unwrap()[0].cost;
        let planned = exact::planner_policy(&model).unwrap();
        assert!(cost(&planned) < cost(&feedback(&model).unwrap()));
        for _ in 0..10 {
            let near = planned.steps().iter().map(|step| vec![nudged(&step[0], 1e-4, &mut random)]);
            assert!(cost(&planned) < cost(&Strategy::by_step(near.collect())));
        }
    }
}

#[test]
fn the_exploration_cost_is_what_sigma_adds() {
    for Sample { model, first, .. } in samples() {
        let (strategy, silent) =
            (feedback(&model).unwrap(), changed(&model, |terms| Terms { sigma: 0.0, ..terms }));
        let [with, without] =
            [&model, &silent].map(|model| outcomes(model, Some(6), &strategy, &first).unwrap());
        for (with, without) in with.iter().zip(without) {
            assert_near(with.exploration_cost, with.cost - without.cost, 1e-9);
        }
    }
}

#[test]
fn the_floor_agrees_with_finite_differences_under_a_discount() {
    let terms =
        Terms { sigma: 0.7, linear_x: dvector![-3.0], time: time(0.8, None), ..scalar(0.9, 0.05, 2.0, 0.3) };
    let game = Game::new(terms.clone()).unwrap();
    let solved = exact::equilibrium(&game).unwrap();
    let (K, mu, C) = (solved.policy.K[0], solved.mu[0], solved.covariance[0]);
    // The gain, and the action at mu, of an agent whose [A B d] is off by `error`.
    let believed = |error: Vector| {
        let mut own = Terms { time: terms.time, ..frozen(&terms, &solved.mu, &terms.d) };
        (own.A[0], own.B[0], own.d[0]) = (own.A[0] + error[0], own.B[0] + error[1], own.d[0] + error[2]);
        let policy = exact::equilibrium(&Game::new(own).unwrap()).unwrap().policy;
        (policy.K[0], policy.b[0] - policy.K[0] * mu)
    };
    let z = dvector![mu, solved.policy.b[0] - K * mu, 1.0];
    let moment = &z * z.transpose() + dmatrix![C, -K * C, 0.0; -K * C, K * K * C + 0.49, 0.0; 0.0, 0.0, 0.0];
    let directions = moment.try_inverse().unwrap().cholesky().unwrap().l() * 1e-5;
    // From K = beta X A / H and H = R + beta X, with B = R = 1.
    let H = 0.9 / (0.9 - K);
    let regret = |j: usize| {
        let (up, down) = (believed(directions.column(j).into()), believed(-directions.column(j)));
        H * ((up.0 - down.0).powi(2) * C + (up.1 - down.1).powi(2)) / 4e-10
    };
    assert_near(exact::learning_floor(&game, &solved).unwrap(), (0..3).map(regret).sum::<f64>() / 0.2, 1e-7);
}

#[test]
fn a_short_time_step_needs_no_more_work() {
    // In continuous time the gains K and K + L are the roots of Q and of Q + P.
    let time = Time { dt: Some(1e-7), ..Time::default() };
    let policy = feedback(&Game::new(Terms { time, ..scalar(0.0, 0.0, 4.0, 5.0) }).unwrap().into()).unwrap();
    assert_all_near(&[policy.first()[0].K[0], policy.first()[0].L[0]], &[2.0, 1.0], 1e-6);
}

#[test]
fn what_has_no_value_or_no_solution_is_refused() {
    let model = |terms: Terms| Model::from(Game::new(terms).unwrap());
    let (first, idle) =
        ([FirstStates::zero(1)], Strategy::stationary(vec![Policy::new(number(0.0), dvector![0.0])]));
    // The discounted sum is finite up to A = 1 / sqrt(0.81).
    let growing =
        |A| gaps(&model(Terms { time: time(0.81, None), ..scalar(A, 0.0, 1.0, 0.0) }), 3, &idle, &first);
    assert!(growing(1.11).unwrap()[0].mean_rms.is_infinite());
    assert!(matches!(growing(1.12), Err(SolveError::NoFiniteValue { .. })));

    let ending = Terms { time: time(1.0, Some(30.0)), ..scalar(0.5, 0.0, 1.0, 0.0) };
    let concave = model(Terms { P: number(-4.0), ..ending.clone() });
    let late = |error| matches!(error, Some(SolveError::NoMinimum { of_type: None, step: Some(20..29) }));
    assert!(late(gaps(&concave, 2, &idle, &first).unwrap().remove(0).full.err()));
    assert!(late(exact::nash_policies(&concave, 2).err()));
    assert_eq!(exact::planner_policy(&concave), Err(SolveError::NoPlanner));
    // At the last step, any action is the best answer to the same from all others.
    let copying = Terms { R: number(0.1 + 0.2), cross_u_umean: number(-0.3), ..ending.clone() };
    assert_eq!(feedback(&model(copying)), Err(SolveError::ActionNotUnique));
    assert_eq!(exact::equilibria(&model(ending.clone())).err(), Some(SolveError::Horizon));

    let wide = Strategy::stationary(vec![idle.first()[0].clone().with_mean_gain(dmatrix![1.0, 2.0])]);
    assert_eq!(gaps(&model(ending), 2, &wide, &first).err(), Some(SolveError::BadPolicy));
}

#[test]
fn the_own_rows_of_the_value_give_the_gains_of_the_whole() {
    for Sample { model, .. } in samples().filter(|each| each.model.game().horizon().is_some()) {
        let recursion = crate::exact::recursion::Recursion::new(&model.limit());
        let mut values = Vec::from_iter(recursion.players.iter().map(|player| player.terminal.clone()));
        for wanted in feedback(&model).unwrap().steps().iter().rev() {
            for (found, wanted) in recursion.step_back_for_gains(&mut values).unwrap().iter().zip(wanted) {
                assert_all_near(found.K.as_slice(), wanted.K.as_slice(), 1e-11);
                assert_all_near(found.L.as_slice(), wanted.L.as_slice(), 1e-11);
            }
        }
    }
}
