//! Each refusal names its cause, also where the zeros that cause it are hidden by a change of coordinates.

use super::games::{disguises, number, scalar, shipped, transformed};
use crate::base::Policy;
use crate::exact::{Information, SolveError, equilibrium, gap, nash, planner};
use crate::game::{Game, Terms};
use crate::numeric::linalg::{Matrix, Vector, identity};
use nalgebra::{dmatrix, dvector};

#[track_caller]
fn assert_refused(terms: Terms, cause: SolveError) {
    let units = Vector::from_fn(terms.A.nrows(), |i, _| [1e-6, 1e6, 1.0][i % 3]);
    for (terms, _) in disguises(&terms) {
        for terms in [transformed(&terms, &Matrix::from_diagonal(&units)), terms] {
            assert_eq!(equilibrium(&Game::new(terms).unwrap()).err(), Some(cause));
        }
    }
}

pub const NO_MINIMUM: SolveError = SolveError::NoMinimum { of_type: None, step: None };

#[test]
fn a_cost_with_no_minimum_or_with_many() {
    let terms = |Q, R| Terms::new(dmatrix![0.5, 0.0; 0.2, 0.3], identity(2), Q, R);
    assert_refused(terms(dmatrix![1.0, 0.0; 0.0, -3.0], identity(2)), NO_MINIMUM);
    // The second action is free, and moves only a state that is free too.
    assert_refused(terms(dmatrix![1.0, 0.0; 0.0, 0.0], dmatrix![1.0, 0.0; 0.0, 0.0]), NO_MINIMUM);
}

#[test]
fn no_stabilising_gain() {
    for mode in [1.4, 1.0, -1.0] {
        let A = dmatrix![mode, 0.0, 0.0; 0.3, 1.2, 0.5; -0.4, 0.1, 0.6];
        let terms = Terms::new(A, dmatrix![0.0; 1.0; 0.5], identity(3), identity(1));
        assert_refused(terms, SolveError::NotStabilisable);
    }
}

#[test]
fn a_gain_beyond_precision_is_not_blamed_on_the_system() {
    // Distinct modes that the action all moves are controllable, but here by a hopelessly delicate gain.
    let A = Matrix::from_diagonal(&Vector::from_fn(12, |i, _| 20.0 + 3.0 * i as f64));
    let game = Game::new(Terms::new(A, Matrix::repeat(12, 1, 1.0), identity(12), identity(1))).unwrap();
    assert_eq!(equilibrium(&game).err(), Some(SolveError::Precision));
}

#[test]
fn a_mode_on_the_unit_circle_that_the_cost_does_not_see() {
    let unseen = [
        dmatrix![1.0, 0.0; 0.0, 0.3],
        dmatrix![-1.0, 0.0; 0.0, 1.5],
        dmatrix![0.28, 0.96; -0.96, 0.28],
        dmatrix![1.0, 0.5; 0.0, 1.0],
    ];
    for corner in unseen {
        let mut A = corner.resize(3, 3, 0.0);
        A.set_column(2, &dvector![0.2, -0.4, 0.7]);
        let Q = Matrix::from_diagonal(&dvector![0.0, 0.0, 2.0]);
        assert_refused(Terms::new(A, dmatrix![1.0; 0.6; -0.8], Q, identity(1)), SolveError::UnseenMode);
    }
}

#[test]
fn a_mean_that_is_not_unique() {
    let Q = dmatrix![2.0, 0.3; 0.3, 1.0];
    let flock = Terms { P: -&Q, ..Terms::new(identity(2), identity(2), Q, identity(2)) };
    assert_refused(flock.clone(), SolveError::MeanNotUnique);
    // 1 - 0.7 - 0.3 is zero only up to rounding.
    let drawn = Terms { A: identity(2) * 0.7, A_bar: identity(2) * 0.3, ..flock.clone() };
    assert_refused(drawn, SolveError::MeanNotUnique);
    let anchored = Terms { Q: &flock.Q + identity(2) * 1e-9, ..flock };
    assert!(equilibrium(&Game::new(anchored).unwrap()).is_ok());
}

#[test]
fn an_unstable_population_or_agent() {
    let game = Game::new(scalar(0.0, 1.25, 1.0, 0.0)).unwrap();
    let solved = equilibrium(&game).unwrap();
    let is_unstable =
        |error| matches!(error, SolveError::UnstablePopulation { radius } if (radius - 1.25).abs() < 1e-12);
    assert!(is_unstable(gap(&game, &solved.policy, 10).unwrap_err()));
    assert!(is_unstable(nash(&game, &solved, 10, Information::OwnState).unwrap_err()));
    // Players who see the mean hold it themselves.
    let seeing = nash(&game, &solved, 10, Information::Full).unwrap();
    assert!((1.25 - seeing.K[0] - seeing.L[0]).abs() < 1.0);
    let error = gap(&game, &Policy::new(number(1.5), dvector![0.0]), 10).unwrap_err();
    assert!(matches!(error, SolveError::UnstableAgent { radius } if (radius - 1.5).abs() < 1e-12));
}

#[test]
fn a_deviator_and_a_planner_with_no_minimum() {
    // Holding x at 1 costs 2 + 2 P / N a step, and the planner's N is in effect 1.
    let game = Game::new(scalar(0.0, 0.0, 1.0, -3.5)).unwrap();
    let solved = equilibrium(&game).unwrap();
    assert_eq!(planner(&game, &solved).err(), Some(SolveError::NoPlanner));
    let three = gap(&game, &solved.policy, 3).unwrap();
    assert_eq!([three.offset.err(), three.own_state.err(), three.full.err()], [Some(NO_MINIMUM); 3]);
    assert_eq!(nash(&game, &solved, 3, Information::Full).err(), Some(NO_MINIMUM));
    assert!(gap(&game, &solved.policy, 4).unwrap().full.is_ok());
}

#[test]
fn a_deviator_who_gains_only_by_oscillating() {
    // Holding x is dear when A is negative, but swinging it is nearly free.
    let game = Game::new(scalar(-0.9, 0.0, 1.0, -1.5)).unwrap();
    let found = gap(&game, &equilibrium(&game).unwrap().policy, 2).unwrap();
    assert!(found.offset.is_ok());
    assert_eq!(found.full.err(), Some(NO_MINIMUM));
}

#[test]
fn a_planner_with_one_falling_direction_among_two() {
    let plain = Terms::new(identity(2) * 0.0, identity(2), identity(2), identity(2));
    for (P, exists) in [(-0.99, true), (-1.0, false), (-1.01, false)] {
        for (terms, _) in disguises(&Terms { P: dmatrix![0.5, 0.0; 0.0, P], ..plain.clone() }) {
            let game = Game::new(terms).unwrap();
            let found = planner(&game, &equilibrium(&game).unwrap());
            assert_eq!(found.err(), (!exists).then_some(SolveError::NoPlanner));
        }
    }
}

#[test]
fn an_n_player_iteration_that_does_not_converge() {
    // At large N the gain on the mean solves a Riccati equation with the cost Q + P, and this has no real root.
    let game = Game::new(scalar(0.9, 0.0, 1.0, -2.0)).unwrap();
    let found = nash(&game, &equilibrium(&game).unwrap(), 1_000, Information::Full);
    assert!(matches!(found, Err(SolveError::NotConverged { .. })), "{found:?}");
}

#[test]
fn bad_arguments() {
    let game = shipped("planar");
    let solved = equilibrium(&game).unwrap();
    let Policy { K, b, .. } = solved.policy.clone();
    assert_eq!(gap(&game, &solved.policy, 1).err(), Some(SolveError::TooFewAgents));
    assert_eq!(nash(&game, &solved, 0, Information::Full).err(), Some(SolveError::TooFewAgents));
    for policy in [Policy::new(K.transpose(), b.clone()), Policy::new(K, b * f64::NAN)] {
        assert_eq!(gap(&game, &policy, 5).err(), Some(SolveError::BadPolicy));
    }
}
