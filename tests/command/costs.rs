//! Profits, free actions, opponents and shared plants. The values are from QuantEcon, SciPy and closed forms.

use crate::*;

#[track_caller]
fn assert_near(found: &[f64], wanted: &[f64]) {
    assert!(relative_error(found, wanted) < 1e-6, "found {found:?}, wanted {wanted:?}");
}

/// A folder with this text as `game.toml`.
fn with_game(text: &str) -> Place {
    let place = Place::new();
    std::fs::write(place.path("game.toml"), text).unwrap();
    place
}

const MONOPOLISTS_GAIN: [f64; 2] = [0.10969392446719353, -0.06375619553423446];

#[test]
fn a_profit_a_revenue_and_a_free_action() {
    let found = Place::new().json("solve @monopolist policy.sigma=0");
    assert_near(&numbers(&found["feedback"]["K"]), &MONOPOLISTS_GAIN);
    assert_near(&numbers(&found["feedback"]["b"]), &[10.750004597784944]);
    assert_near(&numbers(&found["feedback"]["cost"]), &[-64900.51225709588]);

    let firms = "dynamics = { A = -2, B = 0, B_bar = -4, d = 170 }\ntime = { dt = 0.01, discount_rate = 0.1 }\n\
                 cost = { Q = 0, R = 0.5, cross_x_u = -0.5, linear_u = 1 }";
    let nash = &with_game(firms).json("gap game.toml --agents 2 --nash")["nash"][0];
    assert_near(&[numbers(&nash["K"])[0] + numbers(&nash["L"])[0]], &[-0.8236925195897012]);
    assert_near(&numbers(&nash["b"]), &[-7.082532826891049]);

    let free = "dynamics = { A = [[0.95, 0.95], [0.95, 0.95]], B = [[-1, -1], [-1, -1]] }\n\
                cost = { Q = [1, 0], R = [0, 1] }\ntime.discount = 0.95";
    assert_near(
        &numbers(&with_game(free).json("solve game.toml")["feedback"]["K"]),
        &[-0.95, -0.95, 0.0, 0.0],
    );
}

#[test]
fn a_seller_who_likes_risk_has_a_minimum_over_a_short_horizon_only() {
    let place = with_game(
        "dynamics = { A = 1, B = -1 }\ncost = { Q = -1.805e-07, R = 2.375e-06 }\n\
         terminal.Q = 1e6\ntime.horizon = 5\npopulation.x0 = 1e6",
    );
    let rate = (1.0_f64 - 1.805e-07 / 2.375e-06 / 2.0).acos();
    let left = (0..=5).rev().map(|days| 1e6 * (rate * f64::from(days)).sin() / (rate * 5.0).sin());
    assert_near(&numbers(&place.json("solve game.toml")["feedback"]["path"]["mean"]), &Vec::from_iter(left));
    // The sine changes sign at 11.4 days.
    let message =
        place.refuses("solve game.toml time.horizon=20", &["at step 8", "adding 5e-6 to the diagonal of R"]);
    assert!(message.contains("[cost] R"), "{message}");
    place.text("solve game.toml time.horizon=20 cost.R=7.375e-6");
}

/// Each player's gain on the state that all share.
fn shared_gains(found: &Value) -> Vec<f64> {
    let of_player = |player: &Value| {
        let (K, L) = (numbers(&player["feedback"]["K"]), numbers(&player["feedback"]["L"]));
        (0..K.len()).map(|i| K[i] + L[i] + L[K.len() + i]).collect::<Vec<_>>()
    };
    found["types"].as_object().unwrap().values().flat_map(of_player).collect()
}

#[test]
fn opponents_and_players_who_steer_one_plant() {
    let place = Place::new();
    let gains = shared_gains(&place.json("solve @zero-sum"));
    assert_near(&gains[..3], &[-0.08054692890605657, -0.09261199238380746, 0.0660809967649005]);
    assert_near(&gains[3..], &[-0.005678605916895851, -0.004757564315369238, 2.9196146181524493e-06]);
    let gains = shared_gains(&place.json("solve @shared-plant"));
    assert_near(&gains[..2], &[0.9150241509561252, 1.6320254638513858]);
    assert_near(&gains[2..], &[0.014536164572108698, 0.020623397913283197]);

    let strong_gust = "@zero-sum types.gust.cost.R=0.001 types.pilot.cost.R_bar=-0.001";
    place.refuses(&format!("solve {strong_gust}"), &["[types.gust] cost.R", "minimum"]);
    for command in ["solve", "gap", "run -o run.h5"] {
        place.refuses(&format!("{command} @zero-sum dynamics.A=1.1"), &["own copy", "shared-plant"]);
    }
}

#[test]
fn a_profit_is_learned() {
    for critic in ["lstd", "model"] {
        let run = Place::new().run(&format!("@monopolist population.agents=256 learning.critic={critic}"));
        assert!(relative_error(&numbers(&run["final"]["K"]), &MONOPOLISTS_GAIN) < 0.02, "{run}");
        assert_eq!(run["verdict"], "converged", "{run}");
    }
}
