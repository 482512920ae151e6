//! Populations that are unstable, or nearly so.

use super::brute::Crowd;
use super::crowds::{COMPRESSED, judged, playing, random_crowd};
use crate::exact::SolveError;
use crate::exact::tests::assert_near;
use crate::exact::tests::games::{Random, number, scalar};
use crate::game::Terms;
use crate::numeric::linalg::{Matrix, identity, spectral_radius};
use crate::regret::{RegretTable, Request};
use nalgebra::dmatrix;

const QUICK: Request = Request { full_state: 0, ..Request::INTERIM };

fn is_called_stable(table: &RegretTable) -> bool {
    match table.stationary_obstacle {
        None | Some(SolveError::NoBestResponse | SolveError::NoMinimum { .. }) => true,
        Some(SolveError::UnstableTogether | SolveError::UnstablePopulation { .. }) => {
            assert!(
                table
                    .regret_own_state
                    .iter()
                    .chain([&table.all.settled().worst])
                    .all(|regret| regret.is_infinite())
            );
            false
        }
        Some(other) => panic!("{other}"),
    }
}

/// Two states, each with an action of its own, so that the gains set the loops.
fn with_loops(A_bar: Matrix, loops: impl IntoIterator<Item = Matrix>) -> Crowd {
    let plain = Terms::new(Matrix::zeros(2, 2), identity(2), identity(2), identity(2));
    playing(Terms { A_bar, noise_cov: identity(2), ..plain }, loops.into_iter().map(|F| -F))
}

#[test]
fn pairs_of_modes_and_negative_and_complex_ones_are_found() {
    // The average loop is 0.7 and the coupling 0.2, but the loops 0.5 and 0.9 together have a mode at 1.024.
    for direction in [identity(2), -identity(2), dmatrix![0.6, -0.8; 0.8, 0.6], dmatrix![0.0, -1.0; 1.0, 0.0]]
    {
        for (coupling, is_stable) in [(0.2, false), (0.1668, false), (0.1666, true), (-0.2, true)] {
            let loops = (0..40).map(|agent| &direction * [0.5, 0.9][agent % 2]);
            let crowd = with_loops(&direction * coupling, loops);
            assert_eq!(spectral_radius(&crowd.whole_loop()) < 1.0, is_stable);
            for request in [COMPRESSED, Request::EXACT] {
                let obstacle = judged(&crowd, &request).obstacle;
                assert_eq!(obstacle, (!is_stable).then_some(SolveError::UnstableTogether), "{direction}");
            }
        }
    }
}

#[test]
fn random_spread_gains_are_called_stable_just_when_the_full_matrix_is() {
    let mut outcomes = [0; 2];
    for seed in 0..300 {
        let mut random = Random::new(seed);
        let (centre, spread) = (random.matrix(2, 2), [0.02, 0.1, 0.3][seed as usize % 3]);
        let centre = &centre * (0.75 / spectral_radius(&centre));
        let A_bar = random.matrix(2, 2) * 0.2;
        let loops = std::iter::repeat_with(|| &centre + random.matrix(2, 2) * spread);
        let crowd = with_loops(A_bar, loops.filter(|F| spectral_radius(F) < 0.999).take(10));
        let is_stable = spectral_radius(&crowd.whole_loop()) < 1.0;
        assert_eq!(is_called_stable(&judged(&crowd, &QUICK)), is_stable, "seed {seed}");
        outcomes[usize::from(is_stable)] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 50), "{outcomes:?}");
}

#[test]
fn so_are_types_whose_agents_follow_the_mean_wildly() {
    let mut outcomes = [0; 2];
    for index in 0..120 {
        let (mut crowd, mut random) = (random_crowd(index, 9, 0.05, true), Random::new(index as u64));
        for policy in &mut crowd.policies {
            policy.L += random.matrix(policy.L.nrows(), policy.L.ncols());
        }
        let table = judged(&crowd, &QUICK);
        if table.all.unstable == 0 {
            let is_stable = spectral_radius(&crowd.whole_loop()) < 1.0;
            assert_eq!(is_called_stable(&table), is_stable, "crowd {index}");
            outcomes[usize::from(is_stable)] += 1;
        }
    }
    assert!(outcomes.iter().all(|&count| count > 15), "{outcomes:?}");
}

#[test]
fn a_mode_on_the_circle_is_not_certified() {
    let turn = dmatrix![0.0, -1.0; 1.0, 0.0];
    let table = judged(&with_loops(&turn * 0.25, vec![&turn * 0.75; 20]), &COMPRESSED);
    assert_eq!((table.obstacle, table.all.epsilon), (Some(SolveError::StabilityUndecided), f64::INFINITY));
}

#[test]
fn unstable_agents_have_infinite_regret_and_the_others_are_judged_without_them() {
    for (request, agents, step) in [(Request::FINAL, 6, 2), (Request::FINAL, 6, 6), (COMPRESSED, 100, 17)] {
        let mut crowd = random_crowd(6, agents, 0.05, true);
        let rest = crowd.select(&Vec::from_iter((0..agents).step_by(step)));
        for agent in (0..agents).filter(|agent| agent % step != 0) {
            crowd.policies[agent].K.fill([90.0, f64::NAN, 1e300][agent % 3]);
        }
        let (found, wanted) = (judged(&crowd, &request), judged(&rest, &request));
        for agent in 0..agents {
            match agent % step {
                0 => assert_near(found.regret[agent], wanted.regret[agent / step], request.tolerance),
                _ => assert_eq!([found.regret[agent], found.regret_own_state[agent]], [f64::INFINITY; 2]),
            }
        }
        assert_near(found.all.regret.mean, wanted.all.regret.mean, request.tolerance);
        assert_eq!(
            (found.all.unstable as usize, found.all.epsilon),
            (agents - rest.policies.len(), f64::INFINITY)
        );
    }
}

#[test]
fn each_cause_of_infinite_regret_is_named() {
    for request in [COMPRESSED, Request::FINAL] {
        let obstacle = |terms, K| judged(&playing(terms, vec![number(K); 4]), &request).obstacle;
        let found = obstacle(scalar(0.5, 0.8, 1.0, 0.0), 0.1);
        assert!(
            matches!(found, Some(SolveError::UnstablePopulation { radius }) if (radius - 1.2).abs() < 1e-9)
        );
        assert_eq!(obstacle(scalar(0.5, 0.8, 1.0, 0.0), 3.0), Some(SolveError::NoStableAgent));
        let found = obstacle(scalar(0.5, 0.0, 1.0, -20.0), 0.1);
        assert!(matches!(found, Some(SolveError::NoBestResponse | SolveError::NoMinimum { .. })));
        let mut crowd = random_crowd(6, 4, 0.05, false);
        crowd.policies[0].b.fill(1e200);
        let table = judged(&crowd, &request);
        assert_eq!((table.obstacle, table.all.regret.median), (Some(SolveError::Precision), f64::INFINITY));
    }
}

#[test]
fn on_the_full_state_an_agent_may_be_held_by_the_others() {
    let crowd = playing(scalar(1.05, -0.6, 1.0, 0.0), [number(0.0), number(0.7)]);
    let table = judged(&crowd, &Request::FINAL);
    assert_eq!(table.all.unstable, 0);
    assert_near(table.regret[0], crowd.problem(0).regret(), 1e-9);
}
