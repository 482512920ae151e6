//! Modes that grow over a horizon: a figure is right to 1e-6, or withheld with a horizon that works.

use crate::*;

/// Agents pay `(x - mean)² + 0.3 u²`, while their mean grows.
const FLOCK: &str = "
    dynamics = { A = 1.1, B = 1, noise_cov = 0.1 }
    cost = { Q = 1, P = -1, Q_bar = 1, R = 0.3 }
    time.horizon = 400
    population.x0_cov = 1";

/// Two players steer one state, of which each type carries a copy. The copies' difference would grow.
const SHARED: &str = "
    dynamics = { A = 1.5, B = 1, B_bar = 1 }
    cost = { Q = 1, R = 1 }
    population.x0 = 1
    time.horizon = 40
    types.p0 = { count = 1, weights = { p1 = 1 } }
    types.p1 = { count = 1, weights = { p0 = 1 }, cost.R = 2 }";

/// In the coordinates `(0.6 x1 + 0.8 x2, 0.6 x2 - 0.8 x1)`, A is `diag(1.1, 1.5)` and Q is `diag(1, 0)`.
const ROTATED: &str = "
    dynamics = { A = [[1.356, -0.192], [-0.192, 1.244]], B = 1, noise_cov = 0.1 }
    cost = { Q = [[0.36, 0.48], [0.48, 0.64]], R = 0.3 }
    time.horizon = 400
    population.x0_cov = 1";

fn place() -> Place {
    let place = Place::new();
    for (name, text) in [("flock.toml", FLOCK), ("shared.toml", SHARED), ("rotated.toml", ROTATED)] {
        std::fs::write(place.path(name), text).unwrap();
    }
    place
}

#[track_caller]
fn assert_right(found: &Value, wanted: f64) {
    let found: f64 = numbers(found).iter().sum();
    assert!((found / wanted - 1.0).abs() < 1e-6, "found {found}, wanted {wanted}");
}

/// The first gain and the cost of the regulator to which `FLOCK` and `ROTATED` reduce.
fn regulator(steps: u32, discount: f64) -> (f64, f64) {
    let (mut gain, mut value, mut noise_cost) = (0.0, 0.0, 0.0);
    for _ in 0..steps {
        let next: f64 = discount * value;
        gain = 1.1 * next / (0.3 + next);
        (value, noise_cost) = (1.0 + 1.1 * next * (1.1 - gain), 0.1 * next + discount * noise_cost);
    }
    (gain, value + noise_cost)
}

/// Each player's first gain on the one state of `SHARED`, and its cost.
fn coupled_riccati(steps: u32) -> [(f64, f64); 2] {
    let (R, mut found) = ([1.0, 2.0], [(0.0, 0.0); 2]);
    for _ in 0..steps {
        let closed = 1.5 / (1.0 + found[0].1 / R[0] + found[1].1 / R[1]);
        for ((gain, value), R) in found.iter_mut().zip(R) {
            *gain = *value * closed / R;
            *value = 1.0 + R * *gain * *gain + *value * closed * closed;
        }
    }
    found
}

fn advised_horizon(message: &str) -> String {
    let advice = message.split_once("use horizon = ").unwrap_or_else(|| panic!("{message}")).1;
    format!("time.horizon={}", advice.split_once(',').unwrap().0)
}

#[test]
fn a_mode_that_no_cost_sees_leaves_gains_and_costs_right() {
    let place = place();
    // The same step, from continuous time.
    let halves = "time.dt=0.5 time.horizon=200 dynamics.A=0.2 dynamics.B=2 dynamics.noise_cov=0.2 cost.Q=2 cost.P=-2 cost.Q_bar=2 cost.R=0.6";
    for (game, steps, discount) in [
        ("flock.toml", 400, 1.0),
        ("flock.toml dynamics.A_bar=0.3 dynamics.common_noise_cov=1 population.x0=5", 400, 1.0),
        ("flock.toml time.discount=0.95 dynamics.d=1 time.horizon=2000", 2000, 0.95),
        (&format!("flock.toml population.x0=1 {halves}"), 400, 1.0),
        ("rotated.toml population.x0=[-4,3]", 400, 1.0),
    ] {
        let (found, (gain, cost)) = (place.json(&format!("solve {game}")), regulator(steps, discount));
        for play in [&found["feedback"], &found["planner"]] {
            assert_right(&play["cost"], cost);
            let K = numbers(&play["K"]);
            assert_right(&distance(&K, &vec![0.0; K.len()]).into(), gain);
        }
    }
    let typed = place.json("solve flock.toml types.a.share=0.3 types.b.share=0.7 population.x0=2");
    assert_right(&typed["types"]["b"]["feedback"]["cost"], regulator(400, 1.0).1);
}

#[test]
fn it_leaves_gaps_and_nash_equilibria_right() {
    // From scalar Riccati recursions in x - mean.
    let found = place().json("gap flock.toml --agents 10 --nash --tolerance 0.0205");
    let (gap, nash) = (&found["gaps"][0], &found["nash"][0]);
    assert_right(&gap["cost"], 47.630361018971044);
    assert_right(&gap["full"], 0.02058588186330095);
    assert_right(&nash["K"], 0.874858035866973);
    assert_right(&nash["L"], -0.874858035866973);
    assert_right(&nash["cost"], 47.65081405234817);
    assert_eq!(found["tolerance"]["agents"], 11);
    // The mean of 10 agents moves as if nobody acted.
    assert_right(
        &gap["mean_rms"],
        (0.1 * 1.21f64.powi(400) + 0.01 * (1.21f64.powi(400) - 1.0) / 0.21).sqrt(),
    );
}

#[test]
fn a_drift_that_all_share_leaves_no_offset() {
    let place = place();
    // In the second the mean decays, but an agent's stake in the others' offsets still grows with its own A.
    for game in ["types.a.share=0.5 types.b.share=0.5 types.b.cost.R=2", "dynamics.A_bar=-0.4"] {
        let found = place.json(&format!("gap flock.toml dynamics.d=0.7 {game} --agents 10,1e6 --nash"));
        for row in found["nash"].as_array().unwrap() {
            let nash = row.pointer("/types/b").unwrap_or(row);
            assert!(numbers(&nash["path"]["b"]).iter().all(|b| b.abs() < 1e-12), "{game}");
        }
    }
}

#[test]
fn a_mode_that_no_action_reaches_is_right_or_refused_at_every_horizon() {
    let place = place();
    let check = |found: &Value, steps: u32| {
        for (name, (gain, cost)) in ["p0", "p1"].into_iter().zip(coupled_riccati(steps)) {
            let play = &found["types"][name]["feedback"];
            assert_right(&Value::from(vec![play["K"].clone(), play["L"].clone()]), gain);
            if !play["cost"].is_null() {
                assert_right(&play["cost"], cost);
            }
        }
    };
    for steps in (2..50).chain([100, 2000]) {
        let output =
            place.command(&format!("solve shared.toml --json time.horizon={steps}")).output().unwrap();
        if output.status.success() {
            check(&serde_json::from_slice(&output.stdout).unwrap(), steps);
            continue;
        }
        let message = texts(output, 2, "solve").1;
        let words = ["horizon", "precision", "1.5 a step", "x1 of type 1 - x1 of type 2", "\"p1\""];
        assert!(steps > 20 && words.iter().all(|word| message.contains(word)), "{steps}: {message}");
        let advice = advised_horizon(&message);
        let found = place.json(&format!("solve shared.toml {advice}"));
        assert!(!found.to_string().contains("precision"), "{found}");
        check(&found, advice["time.horizon=".len()..].parse().unwrap());
    }
}

#[test]
fn what_would_be_spoilt_is_withheld_with_a_horizon_that_works() {
    let place = place();
    for (status, line) in [
        (0, "gap flock.toml --agents 10 --simulate"),
        (0, "gap shared.toml --nash"),
        (0, "gap flock.toml --agents 10 time.horizon=5000"),
        (2, "gap shared.toml"),
        (2, "run flock.toml population.agents=10 population.episodes=4 -o run.h5 --force"),
        (2, "run shared.toml population.episodes=4 -o run.h5 --force"),
        (2, "sweep flock.toml population.episodes=2 --agents 2,100 --replicates 1 -o study --force"),
    ] {
        let (out, error) = place.ends(status, line);
        let message = out + &error;
        assert!(message.contains("precision") && message.contains("a step (the mean of x1"), "{message}");
        let (out, error) = place.ends(0, &format!("{line} {}", advised_horizon(&message)));
        assert!(!(out + &error).contains("precision"), "{line}");
    }
    let row = &place.json("gap flock.toml --agents 10 --simulate")["gaps"][0];
    assert!(row["simulated"]["value"].is_null() && row["full"].is_number());
}

#[test]
fn the_advised_horizon_gives_episodes_the_exact_cost() {
    let (place, line) = (place(), "flock.toml population.agents=10 population.episodes=400");
    let advice = advised_horizon(&place.refuses(&format!("run {line} -o run.h5"), &[]));
    let episodes = &place.run(&format!("{line} {advice}"))["episodes"];
    let [cost, high] = ["value", "high"].map(|key| number(&episodes["cost"][key]));
    assert!((cost - number(&episodes["cost_exact"])).abs() < 2.0 * (high - cost) && high < 1.02 * cost);
}

#[test]
fn what_growth_does_not_spoil_is_given() {
    let (place, (gain, cost)) = (place(), regulator(400, 1.0));
    // The mean has a cost of its own, which no agent of the infinite population can change.
    let found = place.json("solve flock.toml cost.Q_bar=2 population.x0=1");
    assert_right(&found["feedback"]["K"], gain);
    assert_right(&found["feedback"]["cost"], cost + (1.21f64.powi(400) - 1.0) / 0.21);
    // A small cost is a cost: far from the horizon the least effort mirrors the mode into the circle.
    let found = place.json("solve flock.toml cost.Q=1e-20 cost.P=0 cost.Q_bar=0 time.horizon=800");
    assert_right(&found["feedback"]["K"], 1.1 - 1.0 / 1.1);
}

#[test]
fn a_mode_that_grows_as_a_power_of_time_counts() {
    // Flocking in position and velocity. Where the flock flies changes no cost.
    let place = place();
    let game = "solve flock.toml dynamics.A=[[1,1],[0,1]] dynamics.B=[[0],[1]] time.horizon=20000";
    let resting = number(&place.json(game)["feedback"]["cost"]);
    let flying = place.json(&format!("{game} population.x0=[0,100] dynamics.common_noise_cov=10"));
    assert_right(&flying["feedback"]["cost"], resting);
}
