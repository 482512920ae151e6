//! A `dt` that is too long for the game.

use crate::*;

/// A motor whose current settles in 0.3 ms.
const MOTOR: &str = "
    dynamics = { A = [[-0.5102, 37.143], [-1729.0, -3235.3]], B = [[0.0], [29412.0]] }
    cost = { Q = 1, R = 20 }
    time.dt = 0.001";
const PLAIN: &str = "dynamics = { A = -1, B = 1 }\ncost = { Q = 1, R = 1 }\ntime.dt = 0.1";

fn place() -> Place {
    let place = Place::new();
    std::fs::write(place.path("motor.toml"), MOTOR).unwrap();
    std::fs::write(place.path("plain.toml"), PLAIN).unwrap();
    place
}

/// The overrides that a refusal's remedy spells out.
fn advice(message: &str) -> String {
    let value = |key: &str| {
        let rest = message.split_once("remedy:")?.1.split_once(&format!("{key} = "))?.1;
        Some(format!("time.{key}={}", rest.split([' ', ',', '\n']).next()?))
    };
    ["dt", "horizon"].into_iter().filter_map(value).collect::<Vec<_>>().join(" ")
}

#[test]
fn every_command_refuses_a_step_that_makes_a_decaying_mode_grow_or_alternate() {
    let place = place();
    place.run("motor.toml time.dt=1e-5 population.agents=2 learning.rounds=1 learning.method=off");
    for command in
        ["solve", "gap", "run -o new.h5", "judge --policies run.h5", "sweep --agents 2 -o study", "bench"]
    {
        place.refuses(&format!("{command} motor.toml"), &["dt is too long", "-3215", "grow"]);
        place.refuses(&format!("{command} motor.toml time.dt=5e-4"), &["dt is too long", "alternate"]);
    }
    place.refuses("run motor.toml time.horizon=0.1", &["dt is too long"]);
    place.refuses("gap motor.toml --vary time.dt=1e-5,1e-3", &["dt is too long"]);
    place.text("gap motor.toml --vary time.dt=1e-5,2e-5");
    let scenario = throng::Scenario::parse(MOTOR, &[]).unwrap();
    assert!(
        throng::environment::Environment::new(&scenario).unwrap_err().to_string().contains("dt is too long")
    );
}

#[test]
fn the_suggested_step_gives_the_gains_of_continuous_time() {
    let place = place();
    let errors = |step: &str| {
        let found = place.json(&format!("solve motor.toml {step}"));
        // From SciPy's solve_continuous_are.
        let wanted = [0.16939380514087693, 0.14005605181857478];
        (relative_error(&numbers(&found["equilibrium"]["K"]), &wanted), number(&found["dt_error"]))
    };
    assert!(errors(&advice(&place.refuses("solve motor.toml", &[]))).0 < 0.1);
    // An error of first order is twice what halving removes.
    let (error, dt_error) = errors("time.dt=1e-7");
    assert!((error / dt_error - 2.0).abs() < 0.01, "{error} {dt_error}");
}

#[test]
fn the_modes_of_the_mean_of_types_and_of_rotations_count() {
    let place = place();
    for (game, words) in [
        ("dynamics.A_bar=-30", "A + A_bar"),
        ("dynamics.A_bar=-300", "A + A_bar"),
        ("dynamics.A_bar=-17 cost.P=5", "A + A_bar"),
        ("types.calm.share=0.5 types.brisk.share=0.5 types.brisk.dynamics.A=-18", "\"brisk\""),
        ("dynamics.A=[[-0.1,8],[-8,-0.1]]", "-0.1 ± 8i"),
        ("dynamics.A=-25 time.horizon=0.7", "grow"),
        // Nothing holds the second state, so the Euler steps have no equilibrium.
        ("dynamics.A=[-1,-90] dynamics.B=[[1],[0]]", "stabilisable"),
    ] {
        let message = place.refuses(&format!("solve plain.toml {game}"), &["dt is too long", words]);
        let found = place.json(&format!("solve plain.toml {game} {}", advice(&message)));
        assert!(number(&found["dt_error"]) <= 0.1, "{game}");
    }
}

#[test]
fn dt_error_is_the_change_of_the_scalar_riccati_gain() {
    // With a = 1 + A dt, the Riccati equation of one state is a quadratic in X.
    let gain = |dt: f64| {
        let (a, linear) = (1.0 - dt, 1.0 - (1.0 - dt).powi(2) - dt * dt);
        let X = (-linear + (linear * linear + 4.0 * dt * dt).sqrt()) / (2.0 * dt * dt);
        a * dt * X / (1.0 + dt * dt * X)
    };
    let place = place();
    // The second moves the gain by far more than 10%, but distorts no mode.
    for dt in [0.1, 0.8] {
        let found = number(&place.json(&format!("solve plain.toml time.dt={dt}"))["dt_error"]);
        assert!((found / (gain(dt / 2.0) / gain(dt) - 1.0) - 1.0).abs() < 1e-9, "{dt}");
    }
    assert!(place.text("solve plain.toml").contains("dt_error"));
    assert!(place.json("solve @scalar").get("dt_error").is_none());
    // A mode that alternates, but has no part in the gains.
    let found = place.json("solve plain.toml dynamics.A=[-1,-15] dynamics.B=[[1],[0]]");
    assert!((number(&found["dt_error"]) / (gain(0.05) / gain(0.1) - 1.0) - 1.0).abs() < 1e-9);
}
