//! Games that have an answer, though they trip up common methods. Gains are checked against closed forms.

use super::brute::Crowd;
use super::games::{Random, disguises, number, scalar};
use super::{BOTH, assert_near};
use crate::exact::{Information, equilibrium, gap, model_diagnostics, nash, planner};
use crate::game::{Game, Terms};
use crate::numeric::linalg::{Matrix, Vector, identity};
use nalgebra::{dmatrix, dvector};

/// The stabilising gain of `x_next = a x + u` at the cost `q x² + u²`.
fn scalar_gain(a: f64, q: f64) -> f64 {
    let half = (q + (a - 1.0) * (a + 1.0)) / 2.0;
    let root = (half * half + q).sqrt();
    let X = if half < 0.0 { q / (root - half) } else { half + root };
    a * X / (1.0 + X)
}

fn plant(A: Matrix, B: Matrix, Q: Matrix) -> Terms {
    let (m, k) = B.shape();
    Terms { d: Vector::repeat(m, 0.2), Q_bar: &Q * 0.5, P: &Q * -0.2, ..Terms::new(A, B, Q, identity(k)) }
}

/// In every disguise and with full, singular and no noise: the gain is `K`, and every solver answers.
#[track_caller]
fn assert_solved(terms: Terms, K: Matrix) {
    let m = terms.A.nrows();
    for (noise_cov, sigma) in [(identity(m), 0.3), (Matrix::repeat(m, m, 0.5), 0.0), (identity(m) * 0.0, 0.0)]
    {
        for (terms, T) in disguises(&Terms { noise_cov, sigma, ..terms.clone() }) {
            let game = Game::new(terms).unwrap();
            let solved = equilibrium(&game).unwrap();
            let error = (&solved.policy.K * T - &K).norm() / if K.amax() > 0.0 { K.norm() } else { 1.0 };
            assert!(error < 1e-7, "the gain is off by {error:e}");
            assert!(
                model_diagnostics(&game.clone().into(), std::slice::from_ref(&solved)).rho_population < 1.0
            );
            let least = planner(&game, &solved).unwrap().cost;
            assert!(least <= solved.cost + 1e-9 * (1.0 + solved.cost.abs()));
            for (information, agents) in BOTH.into_iter().flat_map(|seen| [3, 1_000_000].map(|n| (seen, n))) {
                assert!(
                    gap(&game, &solved.policy, agents).unwrap().best(information).unwrap().gain.is_finite()
                );
                assert!(nash(&game, &solved, agents, information).unwrap().cost.is_finite());
            }
        }
    }
}

fn diagonal(entries: Vector) -> Matrix {
    Matrix::from_diagonal(&entries)
}

#[test]
fn an_unstable_mode_that_is_free_of_cost_is_still_stabilised() {
    let terms = plant(diagonal(dvector![1.6, 0.4]), identity(2), diagonal(dvector![0.0, 2.0]));
    assert_solved(terms, diagonal(dvector![1.6 - 1.0 / 1.6, scalar_gain(0.4, 2.0)]));
}

#[test]
fn eigenvalues_of_equal_modulus() {
    let turn = Matrix::from_fn(5, 5, |i, j| f64::from((i + 2) % 5 == j));
    assert_solved(plant(&turn * 1.2, identity(5), identity(5) * 3.0), turn * scalar_gain(1.2, 3.0));
}

#[test]
fn nilpotent_and_zero_dynamics() {
    // Only the middle state is steered; it is worth 1 + 2² and receives 3 times the last.
    let A = dmatrix![0.0, 2.0, 0.0; 0.0, 0.0, 3.0; 0.0, 0.0, 0.0];
    assert_solved(plant(A, dmatrix![0.0; 1.0; 0.0], identity(3)), dmatrix![0.0, 0.0, 3.0 * 5.0 / 6.0]);
    assert_solved(plant(Matrix::zeros(3, 3), dmatrix![1.0; 2.0; -1.0], identity(3)), Matrix::zeros(1, 3));
}

#[test]
fn a_cost_that_is_negative_only_by_rounding() {
    let terms = plant(identity(2) * 0.5, identity(2), diagonal(dvector![2.0, -3e-16]));
    assert_solved(terms, diagonal(dvector![scalar_gain(0.5, 2.0), 0.0]));
}

#[test]
fn actions_that_do_nothing_and_states_that_cost_nothing() {
    let A = dmatrix![0.5, 0.7; -0.2, 0.6];
    assert_solved(plant(A.clone(), Matrix::zeros(2, 1), identity(2)), Matrix::zeros(1, 2));
    assert_solved(plant(A, dmatrix![1.0; 0.5], Matrix::zeros(2, 2)), Matrix::zeros(1, 2));
}

#[test]
fn more_actions_than_states() {
    let B = dmatrix![2.0, -1.0, 2.0] / 3.0; // Of length 1, so together they act as one.
    assert_solved(plant(number(1.0), B.clone(), number(2.0)), B.transpose() * scalar_gain(1.0, 2.0));
}

#[test]
fn loops_that_are_barely_stable() {
    let (slow, fast) = (1.0 - 1e-6, scalar_gain(0.5, 1.0));
    let A = diagonal(dvector![slow, 0.5]);
    // The slow mode is out of reach, then all but out of reach.
    assert_solved(plant(A, dmatrix![0.0; 1.0], identity(2)), dmatrix![0.0, fast]);
    assert_solved(plant(number(1.0), number(1e-6), number(1.0)), number(1e6 * scalar_gain(1.0, 1e-12)));
    // Only the mean is slow.
    assert_solved(scalar(0.5, slow - 0.5 + fast, 1.0, 0.0), number(fast));
}

#[test]
fn actions_that_cost_next_to_nothing() {
    // The best gain all but cancels A where it can, and doubling on this cost meets a singular matrix.
    let terms = plant(dmatrix![3.0, 0.0; 0.0, 0.5], dmatrix![1.0; 0.0], identity(2) * 1e20);
    assert_solved(terms, dmatrix![3.0, 0.0]);
}

#[test]
fn a_step_that_suits_one_agent_overshoots_for_all() {
    let game = Game::new(Terms { Q_bar: number(1.0), ..scalar(0.999, 0.0, 0.0, 0.0) }).unwrap();
    let found = nash(&game, &equilibrium(&game).unwrap(), 4, Information::Full).unwrap();
    assert!(found.L[0] > 0.1 && found.K[0].abs() < 1e-9, "{found:?}");
    // Only the mean costs, and each agent steers it by a quarter of its action against the others' gain.
    assert_near(found.L[0], 4.0 * scalar_gain(0.999 - 0.75 * found.L[0], 1.0 / 16.0), 1e-9);
}

#[test]
fn gaps_under_singular_noise_match_brute_force() {
    for seed in 0..6 {
        let mut random = Random::new(seed);
        let (terms, root) = (random.game(2, 1, true).terms().clone(), random.matrix(2, 1));
        let game = Game::new(Terms { noise_cov: &root * root.transpose(), sigma: 0.0, ..terms }).unwrap();
        let policy = equilibrium(&game).unwrap().policy;
        let found = gap(&game, &policy, 3).unwrap();
        let mut crowd = Crowd::alike(game.terms(), 3, &policy.K, &(&policy.K * 0.0), &policy.b);
        assert_near(found.full.unwrap().gain, crowd.full_gap(0), 1e-7);
        let best = found.own_state.unwrap();
        crowd.play(0, &best.K, &best.L, &best.b);
        assert_near(best.gain, found.cost - crowd.cost(0), 1e-7);
    }
}
