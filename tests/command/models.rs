//! Published models, and the general game through `solve` and `gap`.

use crate::*;

#[track_caller]
fn assert_near(found: &[f64], wanted: &[f64], relative: f64) {
    assert!(relative_error(found, wanted) < relative, "found {found:?}, wanted {wanted:?}");
}

/// Goes by the expected keys, so that none can be missed.
fn compare(found: &Value, wanted: &Value, place: &str) {
    match wanted {
        Value::Object(fields) => {
            fields.iter().for_each(|(key, value)| compare(&found[key], value, &format!("{place}.{key}")));
        }
        Value::Array(rows) if rows.iter().all(Value::is_object) => {
            rows.iter()
                .enumerate()
                .for_each(|(row, value)| compare(&found[row], value, &format!("{place}.{row}")));
        }
        _ => {
            let (found, wanted) = (numbers(found), numbers(wanted));
            // The reference subtracts costs, so its zeros are zeros up to their rounding.
            let near = relative_error(&found, &wanted) < 1e-7 || distance(&found, &wanted) < 1e-14;
            assert!(near, "{place}: found {found:?}, wanted {wanted:?}");
        }
    }
}

/// `tests/data/models.json` comes from brute force on all agents' states.
#[test]
fn every_model_has_its_reference_values() {
    let place = Place::new();
    let expected: BTreeMap<String, Value> =
        serde_json::from_str(include_str!("../data/models.json")).unwrap();
    for (model, wanted) in &expected {
        let name = if model == "angiuli" { "angiuli-discounted" } else { model };
        let mut found = place.json(&format!("solve @{name}"));
        for (kind, fields) in found["types"].as_object().cloned().unwrap_or_default() {
            found["feedback"]["types"][kind] = fields["feedback"].clone();
        }
        let sizes: Vec<_> =
            wanted["gaps"].as_array().unwrap().iter().map(|row| row["agents"].to_string()).collect();
        if !sizes.is_empty() {
            let gaps =
                place.json(&format!("gap @{name} --policy feedback --nash --agents {}", sizes.join(",")));
            (found["gaps"], found["nash"]) = (gaps["gaps"].clone(), gaps["nash"].clone());
        }
        compare(&found, wanted, model);
    }
}

/// Each row of `F` in `u = -F (own, other, 1)`, for two players.
fn two_player_rule(place: &Place, name: &str) -> Vec<f64> {
    let found = place.json(&format!("gap @{name} --agents 2 --nash"));
    let [K, L, b] = ["K", "L", "b"].map(|key| numbers(&found["nash"][0][key]));
    (0..b.len()).flat_map(|row| [K[row] + L[row] / 2.0, L[row] / 2.0, -b[row]]).collect()
}

/// `K`, `K + L` and `b` of a scalar policy.
fn gains(policy: &Value) -> [f64; 3] {
    let [K, L, b] = ["K", "L", "b"].map(|key| numbers(&policy[key])[0]);
    [K, K + L, b]
}

#[test]
fn the_values_that_quantecon_prints() {
    let place = Place::new();
    let quantity = [0.243666582208565, 0.027236062661951, -6.82788292873819];
    let price = [0.392370733875639, 0.139696450885998, -37.73410729100914];
    assert_near(&two_player_rule(&place, "judd"), &[quantity, price].concat(), 1e-11);
    let output = [0.295124817744414, 0.07584666305807419, -0.6684661455442794];
    assert_near(&two_player_rule(&place, "duopoly"), &output, 1e-7);

    let industry = place.json("solve @expectations");
    for (key, intercept, slope, tolerance) in [
        ("feedback", 95.0818452486, 0.952459076301, 1e-6),
        ("planner", 73.47294403502833, 0.9265270559649701, 1e-12),
    ] {
        let [_, total, b] = gains(&industry[key]);
        assert_near(&[b], &[intercept], tolerance);
        assert_near(&[1.0 - total], &[slope], tolerance);
    }
}

#[test]
fn the_planner_of_carmona_lauriere_and_tan() {
    let place = Place::new();
    let text = "time.discount = 0.9\ndynamics = { A = 0.5, A_bar = 0.5, B = 0.5, B_bar = 0.5 }\n\
                cost = { Q = 0.5, Q_bar = 0.5, R = 0.5, R_bar = 0.5 }";
    std::fs::write(place.path("game.toml"), text).unwrap();
    assert_near(
        &gains(&place.json("solve game.toml")["planner"])[..2],
        &[0.214634688829, 0.588403348999],
        1e-11,
    );
}

/// The limit as `dt` shrinks, by Richardson's rule, which removes the errors of first and second order.
fn extrapolated(at: impl Fn(f64) -> Vec<f64>) -> Vec<f64> {
    let [coarse, middle, fine] = [0.002, 0.001, 0.0005].map(at);
    (0..fine.len()).map(|i| (coarse[i] - 6.0 * middle[i] + 8.0 * fine[i]) / 3.0).collect()
}

#[test]
fn short_steps_give_the_closed_forms_of_continuous_time() {
    let place = Place::new();
    let benchmark = extrapolated(|dt| {
        let found = place.json(&format!("solve @angiuli-discounted time.dt={dt}"));
        [&found["equilibrium"]["K"], &found["equilibrium"]["mu"], &found["planner"]["mu"]]
            .map(numbers)
            .concat()
    });
    assert_near(&benchmark, &[(7f64.sqrt() - 1.0) / 2.0, 0.8, 0.192], 1e-7);
    let banks = extrapolated(|dt| {
        let limit = place.json(&format!("solve @systemic time.dt={dt}"));
        let players = place.json(&format!("gap @systemic time.dt={dt} --agents 2,10 --nash"));
        let all = [&players["nash"][0], &players["nash"][1], &limit["feedback"]].map(gains);
        assert!(all.iter().all(|[_, total, _]| total.abs() < 1e-10));
        all.map(|[K, ..]| K).into()
    });
    assert_near(&banks, &[1.851935344345, 2.447773206808, 2.605063216733], 1e-7);
    let traders =
        extrapolated(|dt| gains(&place.json(&format!("solve @trader time.dt={dt}"))["feedback"])[..2].into());
    assert_near(&traders, &[1.309571554706, 2.309085512991], 1e-7);
}

#[test]
fn n_players_have_an_equilibrium_where_the_limit_has_none() {
    let place = Place::new();
    let text =
        "dynamics = { A = 1, B = 1, noise_cov = 0.1 }\ncost = { Q = 0, R = 0.25, P = 1, linear_x = -10 }";
    std::fs::write(place.path("game.toml"), text).unwrap();
    let found = place.json("gap game.toml --agents 2 --nash");
    assert_near(&gains(&found["nash"][0]), &[0.72881948, 0.72881948 + 0.14385494, 2.99870131], 1e-8);
    assert!(found["gaps"][0]["full"].is_null() && found["gaps"][0]["note"].is_string());
    place.refuses("gap game.toml", &["without an equilibrium", "--nash"]);
    place.refuses("solve game.toml", &["without an equilibrium"]);
}

#[test]
fn the_default_policy_watches_the_mean_if_the_mean_moves() {
    let place = Place::new();
    for (game, policy) in [
        ("@planar", "equilibrium"),
        ("@judd", "equilibrium"),
        ("@minority", "equilibrium"),
        ("@planar time.discount=0.9", "feedback"),
        ("@shocks", "feedback"),
        ("@leader", "feedback"),
        ("@trader", "feedback"),
    ] {
        assert_eq!(place.json(&format!("gap {game}"))["policy"], policy, "{game}");
    }
    let blind = place.json("gap @shocks --policy equilibrium --agents 1e6,1e9");
    assert!(blind["gaps"].as_array().unwrap().iter().all(|row| (6e-4..8e-4).contains(&number(&row["full"]))));
    assert!(blind["note"].as_str().unwrap().contains("need not vanish"));
}

#[test]
fn a_given_gain_on_the_mean_is_judged() {
    let place = Place::new();
    let [K, total, b] = gains(&place.json("gap @scalar --agents 4 --nash")["nash"][0]);
    let gap = |L: f64| {
        let line = format!("gap @scalar --agents 4 --policy given policy.K={K} policy.L={L} policy.b={b}");
        number(&place.json(&line)["gaps"][0]["full"])
    };
    assert!(gap(total - K) < 1e-20 && gap(0.0) > 1e-3);
}

#[test]
fn the_simulated_gap_covers_the_exact_one_with_every_kind_of_term() {
    const SEEDS: usize = 6;
    let place = Place::new();
    let seeds: Vec<_> = (1..=SEEDS).map(|seed| seed.to_string()).collect();
    let (mut covered, mut all) = (0, 0);
    for game in [
        "@shocks --agents 3",
        "@shocks --agents 100 --policy equilibrium",
        "@shocks --agents 3 --policy given time.discount=0.9 population.x0=2 population.x0_cov=1",
        "@leader --agents 5 --policy given dynamics.B_bar=0.2",
        "@leader --agents 101 --policy given time.discount=0.8",
        "@systemic --agents 2",
        "@trader --agents 3 policy.sigma=1 time.discount=0.5",
        "@duopoly --agents 2",
    ] {
        let found = place.json(&format!("gap {game} --simulate --vary population.seed={}", seeds.join(",")));
        for row in found["gaps"].as_array().unwrap() {
            for gap in row["types"].as_object().map_or(vec![row], |types| types.values().collect()) {
                let [value, low, high] = ["value", "low", "high"].map(|key| number(&gap["simulated"][key]));
                let exact = number(&gap["full"]);
                // The interval is narrow, and the exact value is within five standard errors.
                assert!(
                    high - low < 0.5 * exact && (value - exact).abs() < 1.25 * (high - low),
                    "{game}: {gap}"
                );
                covered += usize::from(low <= exact && exact <= high);
                all += 1;
            }
        }
    }
    assert!(all == 12 * SEEDS && covered as f64 >= 0.86 * all as f64, "{covered} of {all}");
}

#[test]
fn gaps_by_type_use_whole_agents_and_the_row_has_the_largest() {
    let place = Place::new();
    let found = place.json("gap @leader --agents 2,8 --tolerance 1e-6");
    assert!(found["gaps"][0]["note"].as_str().unwrap().contains("at least 3 agents"));
    let (row, names) = (&found["gaps"][1], ["major", "quick", "slow"]);
    assert_eq!(names.map(|name| number(&row["types"][name]["agents"])), [1.0, 4.0, 3.0]);
    assert_eq!(
        number(&row["full"]),
        names.map(|name| number(&row["types"][name]["full"])).into_iter().fold(0.0, f64::max)
    );

    let enough = number(&found["tolerance"]["agents"]);
    let around = place.json(&format!("gap @leader --agents {},{enough}", enough - 1.0));
    assert!(number(&around["gaps"][0]["full"]) > 1e-6 && number(&around["gaps"][1]["full"]) <= 1e-6);
    place.refuses("gap @leader --agents 2", &["slow", "at least 3 agents"]);
}

#[test]
fn a_horizon_has_a_path_and_no_steady_state() {
    let place = Place::new();
    let found = place.json("solve @trader");
    assert!(found["equilibrium"].is_null() && found["note"].as_str().unwrap().contains("horizon"));
    let [K, L, mean, cost] = ["K", "L", "mean", "cost"].map(|key| numbers(&found["feedback"]["path"][key]));
    assert_eq!((K.len(), mean.len(), mean[0]), (16, 17, 0.5));
    let stepped: Vec<_> = (0..16).map(|t| mean[t] * (1.0 - (K[t] + L[t]) / 16.0)).collect();
    assert_near(&mean[1..], &stepped, 1e-14);
    assert_near(&[cost.iter().sum()], &[number(&found["feedback"]["cost"])], 1e-14);
    place.refuses("gap @trader --policy equilibrium", &["horizon", "feedback"]);
}

#[test]
fn the_longest_horizon_is_solved() {
    let scenario = throng::Scenario::parse(throng::example("trader").unwrap().text, &["time.dt=1e-5".into()]);
    let strategy = throng::exact::feedback(scenario.unwrap().model()).unwrap();
    assert_eq!(strategy.steps().len(), 100_000);
    assert_near(strategy.first()[0].K.as_slice(), &[1.309571554706], 2e-5);
}

#[test]
fn the_price_of_anarchy_without_exploration_is_that_of_the_silent_game() {
    let place = Place::new();
    for game in ["@scalar", "@shocks", "@shocks time.discount=0.9", "@trader policy.sigma=1"] {
        let (noisy, silent) =
            (place.json(&format!("solve {game}")), place.json(&format!("solve {game} policy.sigma=0")));
        let without = number(&noisy["planner"]["price_of_anarchy_without_exploration"]);
        assert_near(&[without], &[number(&silent["planner"]["price_of_anarchy"])], 1e-12);
        assert!(number(&noisy["planner"]["price_of_anarchy"]) < without, "{game}");
        assert!(number(&noisy["exploration_cost"]) > 0.0 && silent["learning_floor"].is_null());
    }
}

#[test]
fn varied_gaps_equal_those_of_each_variation_alone() {
    let place = Place::new();
    let line = "gap @scalar --agents 2,8 --nash --vary dynamics.A_bar=0,0.1,0.9 --vary time.discount=1,0.9";
    let (found, alone) = (
        place.json(line),
        place.json("gap @scalar --agents 2,8 --nash dynamics.A_bar=0.1 time.discount=0.9"),
    );
    let row = &found["gaps"][7];
    assert_eq!(["agents", "dynamics.A_bar", "time.discount"].map(|key| number(&row[key])), [8.0, 0.1, 0.9]);
    assert_eq!((&row["full"], &found["nash"][7]["L"]), (&alone["gaps"][1]["full"], &alone["nash"][1]["L"]));
    assert!(found["gaps"][8]["note"].as_str().unwrap().contains("unstable"));
    assert!(place.text(line).contains("dynamics.A_bar = 0.1, time.discount = 0.9"));
    place.refuses("gap @scalar --vary dynamics.d_cov=1,-1", &["--vary", "semidefinite"]);
    place.refuses("gap @scalar --vary cost.R=1,2 --vary cost.R=3", &["twice"]);
}

#[test]
fn the_dataset_of_gaps_holds_what_the_json_does() {
    let scenario =
        throng::Scenario::parse(throng::example("leader").unwrap().text, &["time.horizon=4".into()]).unwrap();
    let mut options = throng::GapOptions::default();
    (options.agents, options.nash, options.tolerance) = (vec![2, 9], true, Some(1e-3));
    options.vary = vec![("cost.Q".into(), vec!["1".into(), "2".into()])];
    let study = throng::gaps(&scenario, &options).unwrap();
    let (dataset, json) = (study.to_dataset(), study.to_json());
    for each in &dataset.variables {
        assert_eq!(
            each.variable.shape.iter().product::<u64>(),
            each.values.len() as u64,
            "{}",
            each.variable.name
        );
    }
    let path = &dataset.get("nash_path_L").unwrap().variable;
    assert_eq!(path.dimensions, ["cost.Q", "agents", "type", "step", "action", "seen"]);
    let last = numbers(&json["nash"][3]["types"]["slow"]["path"]["L"]);
    assert!(last.len() == 12 && dataset.reals("nash_path_L").unwrap().ends_with(&last));
    assert_eq!(dataset.reals("full_by_type").unwrap()[4], number(&json["gaps"][1]["types"]["quick"]["full"]));
    assert!(
        dataset.reals("full").unwrap()[2].is_nan() && dataset.attribute("note").unwrap().contains("3 agents")
    );
}

#[test]
fn gaps_can_be_stopped() {
    let scenario = throng::Scenario::parse(throng::example("planar").unwrap().text, &[]).unwrap();
    let options = throng::GapOptions::default();
    options.stop.store(true, std::sync::atomic::Ordering::Relaxed);
    assert!(matches!(throng::gaps(&scenario, &options), Err(throng::RunError::Interrupted)));
}

#[test]
fn altruism_takes_the_mean_from_the_equilibrium_to_the_planner() {
    let place = Place::new();
    for (case, mean) in [("selfish", 0.8), ("quarter", 0.441906113), ("half", 0.317082233), ("team", 0.192)] {
        let found = place.json(&format!("solve @altruists --case {case}"));
        for form in ["equilibrium", "feedback"] {
            assert_near(&numbers(&found[form]["mu"]), &[mean], 1e-8);
        }
    }
    let full =
        |line: &str| number(&place.json(&format!("gap @altruists --agents 8 {line}"))["gaps"][0]["full"]);
    assert!(full("--policy planner --case team") < 1e-20 && full("--policy planner") > 1e-2);
    place.refuses("gap @leader --policy planner", &["planner", "one type"]);
    place.refuses("solve @leader cost.altruism=1", &["altruism", "several types"]);
}

#[test]
fn twins_confirm_an_altruists_gap_under_shared_exploration() {
    let place = Place::new();
    for game in ["@shocks --policy equilibrium", "@trader --policy planner"] {
        let line = format!("gap {game} cost.altruism=0.5 policy.common_sigma=1 --agents 3,100 --simulate");
        for row in place.json(&line)["gaps"].as_array().unwrap() {
            let [value, high] = ["value", "high"].map(|key| number(&row["simulated"][key]));
            let (exact, width) = (number(&row["full"]), high - value);
            assert!((value - exact).abs() < 2.0 * width && width < 0.2 * exact, "{line}: {row}");
        }
    }
}
