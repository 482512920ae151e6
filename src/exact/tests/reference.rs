//! Values computed elsewhere: `tests/data/expected.json`, and a published benchmark.

use super::games::{SHIPPED, number, numbers, read, shipped};
use super::{assert_all_near, assert_near};
use crate::exact::{
    Equilibrium, Information, equilibrium, gap, learning_floor, model_diagnostics, nash, planner,
};
use crate::game::{Game, Terms};
use crate::numeric::linalg::{Vector, row_major};
use serde_json::{Value, json};

fn for_each_game(check: impl Fn(&Game, &Equilibrium, &Value)) {
    let expected: Value = serde_json::from_str(&read("tests/data/expected.json")).unwrap();
    for name in SHIPPED {
        println!("{name}");
        let game = shipped(name);
        check(&game, &equilibrium(&game).unwrap(), &expected[name]);
    }
}

/// Goes by the expected keys, so that none can be missed.
fn compare(found: Value, wanted: &Value, tolerance: f64) {
    for (key, value) in wanted.as_object().unwrap() {
        println!("  {key}");
        assert_all_near(&numbers(found.get(key).unwrap()), &numbers(value), tolerance);
    }
}

#[test]
fn equilibria() {
    for_each_game(|_, found, expected| {
        let found = json!({
            "K": row_major(&found.policy.K), "b": found.policy.b.as_slice(), "mu": found.mu.as_slice(),
            "cost": found.cost, "covariance": row_major(&found.covariance),
        });
        compare(found, &expected["equilibrium"], 1e-9);
    });
}

#[test]
fn diagnostics_and_planners() {
    for_each_game(|game, solved, expected| {
        let found = model_diagnostics(&game.clone().into(), std::slice::from_ref(solved));
        let found = json!({
            "rho_agent": found.rho_agent, "rho_population": found.rho_population,
            "rho_iteration": found.rho_iteration, "L0": found.L0,
        });
        compare(found, &expected["diagnostics"], 1e-7);
        let found = planner(game, solved).unwrap();
        compare(json!({ "mu": found.mu.as_slice(), "cost": found.cost }), &expected["planner"], 1e-7);
    });
}

#[test]
fn learning_floors() {
    // Computed in NumPy, in the order of `SHIPPED`.
    for (name, wanted) in SHIPPED.into_iter().zip([14.1845, 48.044, 0.329017, 1.82648, 2.81635, 17.0228]) {
        let game = shipped(name);
        assert_near(learning_floor(&game, &equilibrium(&game).unwrap()).unwrap(), wanted, 1e-4);
    }
}

#[test]
fn gaps() {
    for_each_game(|game, solved, expected| {
        for row in expected["gaps"].as_array().unwrap() {
            let agents = row["agents"].as_u64().unwrap();
            let found = gap(game, &solved.policy, agents).unwrap();
            let found = json!({
                "agents": found.agents, "cost": found.cost, "mean_rms": found.mean_rms,
                "full": found.full.unwrap().gain, "own_state": found.own_state.unwrap().gain,
                "offset": found.offset.unwrap(),
            });
            compare(found, row, if agents <= 1_000 { 1e-7 } else { 1e-3 });
        }
    });
}

#[test]
fn n_player_equilibria() {
    for_each_game(|game, solved, expected| {
        for row in expected["nash"].as_array().unwrap() {
            let found = nash(game, solved, row["agents"].as_u64().unwrap(), Information::Full).unwrap();
            let found = json!({
                "agents": found.agents, "K": row_major(&found.K), "L": row_major(&found.L),
                "b": found.b.as_slice(), "mu": found.mu.as_slice(), "cost": found.cost,
            });
            compare(found, row, 1e-7);
        }
    });
}

/// `dx = u dt + 0.3 dW`, at the cost rate `u²/2 + 0.25 (x - 1.5 mean)² + 0.5 (x - 0.6)² + mean²`.
#[test]
fn the_benchmark_of_angiuli_fouque_and_lauriere() {
    let dt = 0.01;
    let terms = Terms {
        noise_cov: number(0.09 * dt),
        Q_bar: number(1.5625 * dt),
        P: number(-0.375 * dt),
        linear_x: Vector::repeat(1, -0.6 * dt),
        constant: 0.18 * dt,
        ..Terms::new(number(1.0), number(dt), number(0.75 * dt), number(0.5 * dt))
    };
    let game = Game::new(terms).unwrap();
    let solved = equilibrium(&game).unwrap();
    let four = gap(&game, &solved.policy, 4).unwrap();
    assert_near(solved.mu[0], 0.8, 1e-12);
    // These are given to eight decimals, and the costs are per unit of time.
    let found = [solved.policy.K[0], four.cost / dt, four.full.unwrap().gain / dt];
    assert_eq!(found.map(|value| format!("{value:.8}")), ["1.21726784", "0.76300717", "0.08554964"]);
}
