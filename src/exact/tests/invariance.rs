//! The same game in other coordinates has the same costs and gaps.

use super::brute::stage_cost;
use super::games::{random_games, transformed};
use super::{BOTH, assert_all_near, assert_near};
use crate::exact::{equilibrium, gap, model_diagnostics, nash, planner};
use crate::game::{Game, Terms};
use crate::numeric::linalg::{Matrix, Vector, symmetrised};

/// Every result that has no coordinates.
fn invariants(game: &Game) -> Vec<f64> {
    let solved = equilibrium(game).unwrap();
    let radii = model_diagnostics(&game.clone().into(), std::slice::from_ref(&solved));
    let mut all = vec![solved.cost, solved.exploration_cost, planner(game, &solved).unwrap().cost];
    all.extend([radii.rho_agent, radii.rho_population, radii.rho_iteration]);
    for agents in [2, 10, 1_000] {
        let found = gap(game, &solved.policy, agents).unwrap();
        all.extend([found.cost, found.offset.unwrap()]);
        all.extend(BOTH.map(|information| found.best(information).unwrap().gain));
        all.extend(BOTH.map(|information| nash(game, &solved, agents, information).unwrap().cost));
    }
    all
}

fn assert_same(game: &Game, other: &Game) {
    invariants(other)
        .into_iter()
        .zip(invariants(game))
        .for_each(|(found, wanted)| assert_near(found, wanted, 1e-7));
}

/// The game in `x~` and `u~`, where `x = x~ + a` and `u = u~ + G x~ + c`.
fn substituted(t: &Terms, a: &Vector, G: &Matrix, c: &Vector) -> Terms {
    let (M, U) = (&t.cross_x_u, &t.cross_u_mean);
    let linear_u = &t.linear_u + (&t.R * c + M.transpose() * a + U * a) * 2.0;
    Terms {
        A: &t.A + &t.B * G,
        d: &t.d + (&t.A + &t.A_bar) * a - a + &t.B * c,
        Q: symmetrised(&(&t.Q + M * G * 2.0 + G.transpose() * &t.R * G)),
        P: &t.P + G.transpose() * U,
        cross_x_u: M + G.transpose() * &t.R,
        linear_x: &t.linear_x + ((&t.Q + &t.P) * a + M * c) * 2.0 + G.transpose() * &linear_u,
        linear_mean: &t.linear_mean + ((&t.Q_bar + t.P.transpose()) * a + U.transpose() * c) * 2.0,
        linear_u,
        constant: stage_cost(t, a, c, a),
        ..t.clone()
    }
}

#[test]
fn shifting_the_state_and_the_action_changes_nothing() {
    for (game, mut random) in random_games(36) {
        let (m, k) = (game.states(), game.actions());
        let (a, G, c) = (random.vector(m), random.matrix(k, m), random.vector(k));
        assert_same(&game, &Game::new(substituted(game.terms(), &a, &G, &c)).unwrap());
    }
}

#[test]
fn units_change_nothing() {
    for (game, _) in random_games(36) {
        let solved = equilibrium(&game).unwrap();
        for units in [[1e6, 1e-6, 1.0], [1e-6, 3e2, 1e6], [1e6; 3], [1e-6; 3]] {
            let units = Vector::from_column_slice(&units[..game.states()]);
            let T = Matrix::from_diagonal(&units);
            let other = Game::new(transformed(game.terms(), &T)).unwrap();
            assert_same(&game, &other);
            let found = equilibrium(&other).unwrap();
            assert_all_near((found.policy.K * T).as_slice(), solved.policy.K.as_slice(), 1e-9);
            assert_all_near(found.mu.component_div(&units).as_slice(), solved.mu.as_slice(), 1e-9);
        }
    }
}
