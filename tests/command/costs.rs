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
fn a_risk_gives_the_robust_controller_up_to_the_largest_that_is_finite() {
    // The pilot of zero-sum, whose gust of gamma = 5 is now noise.
    let (place, gust) = (Place::new(), [0.00951892, 0.00038373, 0.0]);
    let pilot = format!(
        "dynamics.A = [[0.906488, 0.0816012, -0.0005], [0.0741349, 0.90121, -0.000708383], [0, 0, 0.132655]]\n\
         dynamics.B = [-0.00150808, -0.0096, 0.867345]\ndynamics.noise_cov = {:?}\ncost = {{ Q = 1, R = 1, risk = 0.02 }}",
        gust.map(|row| gust.map(|column| row * column))
    );
    let found = with_game(&pilot).json("solve game.toml");
    assert_near(
        &numbers(&found["feedback"]["K"]),
        &[-0.08054692890605657, -0.09261199238380746, 0.0660809967649005],
    );

    // From x_next = x + u + w with noise_cov = 1/2, and nothing to pay but x² at the horizon, the risk must be below 1.
    let last = with_game(
        "dynamics = { A = 1, B = 1, noise_cov = 0.5 }\ncost = { Q = 0, R = 1 }\nterminal.Q = 1\ntime.horizon = 1",
    );
    last.refuses("solve game.toml cost.risk=7", &["[cost] risk", "infinite", "finite is 0.999"]);
    last.refuses("gap game.toml cost.risk=-7 terminal.Q=-1 cost.R=1e4", &["infinite", "finite is -0.999"]);
    // In continuous time, this gain is (1/2 + sqrt(5/4 - 2 risk)) / (1 - 2 risk), and stabilises down to a risk of -5/2.
    let growing =
        with_game("dynamics = { A = 0.5, B = 1, noise_cov = 1 }\ncost = { Q = 1, R = 1 }\ntime.dt = 0.001");
    growing.refuses("solve game.toml cost.risk=-5", &["[cost] risk", "leaves one is -2.49"]);
    place.refuses("solve @wary cost.risk=0.75", &["finite is 0.749"]);
    place.text("solve @wary cost.risk=0.749");
    for other in
        ["time.discount=0.9", "cost.altruism=0.5", "dynamics.d_cov=1", "--simulate", "--policy planner"]
    {
        place.refuses(&format!("gap @wary {other}"), &["[cost] risk is not built for"]);
    }
}

#[test]
fn the_simulated_cost_under_risk_is_that_of_solve() {
    const EPISODES: u64 = 40;
    for risk in [0.08_f64, -0.3] {
        let keys = [
            "time.horizon=4",
            "population.x0_cov=0.2",
            "population.agents=4000",
            &format!("cost.risk={risk}"),
        ];
        let scenario =
            throng::Scenario::parse(throng::example("wary").unwrap().text, &keys.map(String::from)).unwrap();
        let limit = throng::solve(&scenario).unwrap().feedback.unwrap();
        let mut game = throng::environment::Environment::new(&scenario).unwrap().exploring(true);
        let episode = |episode: u64| {
            game.reset(1, episode);
            let mut totals = vec![0.0; game.states().len()];
            for step in limit.strategy.steps() {
                let (policy, mean) = (&step[0], game.mean_states()[0]);
                let action = |x: &f64| policy.b[0] - policy.K[0] * x - policy.L[0] * mean;
                game.step(&Vec::from_iter(game.states().iter().map(action))).unwrap();
                totals.iter_mut().zip(game.costs()).for_each(|(total, cost)| *total += cost);
            }
            mean(&Vec::from_iter(totals.iter().map(|total| (risk * total).exp()))).ln() / risk
        };
        let found = Vec::from_iter((0..EPISODES).map(episode));
        let (centre, exact) = (mean(&found), &limit.outcomes[0]);
        let error = distance(&found, &vec![centre; found.len()]) / EPISODES as f64;
        assert!((centre - exact.cost).abs() < 3.0 * error, "{centre} ± {error} against {}", exact.cost);
        assert!((centre - exact.expected_cost).abs() > 10.0 * error);
    }
}

#[test]
fn a_policy_under_risk_is_played_and_judged_but_not_learned() {
    let place = Place::new();
    for time in ["learning.rounds=1", "time.horizon=5"] {
        let run = place.run(&format!("@wary population.agents=8 {time}"));
        let gap = &place.json(&format!("gap @wary --agents 8 {time}"))["gaps"][0];
        assert_near(&numbers(&run["final"]["regret"]["mean"]), &numbers(&gap["full"]));
        assert!(number(&run["equilibrium"]["cost"]) < 0.95 * number(&gap["cost"]), "{run}");
    }
    let wary = throng::Scenario::parse(throng::example("wary").unwrap().text, &[]).unwrap();
    let judged = |K: Vec<f64>| {
        throng::judge(&wary, &throng::PolicyProfile::new(2, K, vec![0.1; 2]), &Default::default())
    };
    let gap = &place.json("gap @wary --agents 2 --policy given policy.K=0.7 policy.b=0.1")["gaps"][0];
    assert_near(&judged(vec![0.7; 2]).unwrap().regret, &[number(&gap["full"]); 2]);
    assert!(
        judged(vec![0.7, 0.8]).unwrap_err().to_string().contains("risk is not built for agents of one type")
    );
    place.refuses("run @wary learning.method=live -o other.h5", &["risk is not built for learners"]);
}

#[test]
fn a_profit_is_learned() {
    for critic in ["lstd", "model"] {
        let run = Place::new().run(&format!("@monopolist population.agents=256 learning.critic={critic}"));
        assert!(relative_error(&numbers(&run["final"]["K"]), &MONOPOLISTS_GAIN) < 0.02, "{run}");
        assert_eq!(run["final"]["verdict"], "converged", "{run}");
    }
    // Its bias leaves the gain further off.
    let run = Place::new().run("@monopolist population.agents=256 learning.critic=td0");
    assert_eq!(run["final"]["verdict"], "converged", "{run}");
}

#[test]
fn a_lasting_shock_whose_value_is_negative_is_not_taken_for_instability() {
    let game = "@monopolist dynamics.A=[1,0.9999] cost.Q=[[0.5,-0.5],[-0.5,-5]]";
    let run =
        Place::new().run(&format!("{game} population.agents=16 learning.rounds=15 learning.steps=1000"));
    assert!(
        number(&run["final"]["regret"]["worst"]) < 0.02 * number(&run["start"]["regret"]["worst"]),
        "{run}"
    );
}
