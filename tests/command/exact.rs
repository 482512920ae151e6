//! `solve`, `gap` and the small commands.

use crate::*;

#[test]
fn solve_and_gap_print_the_reference_values() {
    let place = Place::new();
    for game in GAMES {
        let (wanted, solved) = (expected(game), place.json(&format!("solve @{game}")));
        let gaps = place.json(&format!("gap @{game} --agents 2,8,64,1000 --nash"));
        let mut pairs: Vec<_> =
            ["equilibrium", "diagnostics", "planner"].map(|key| (&solved[key], &wanted[key])).into();
        pairs.extend((0..4).map(|row| (&gaps["gaps"][row], &wanted["gaps"][row])));
        pairs.extend((0..3).map(|row| (&gaps["nash"][row], &wanted["nash"][row])));
        for (found, wanted) in pairs {
            for (key, value) in wanted.as_object().unwrap() {
                if value.is_null() {
                    assert!(found[key].is_null() && found["note"].is_string());
                } else {
                    assert!(relative_error(&numbers(&found[key]), &numbers(value)) < 1e-7, "{game} {key}");
                }
            }
        }
    }
}

#[test]
fn the_published_benchmark_has_its_known_values() {
    let place = Place::new();
    let (solved, gaps) =
        (place.json("solve @angiuli policy.sigma=0"), place.json("gap @angiuli policy.sigma=0 --agents 4"));
    let (equilibrium, row) = (&solved["equilibrium"], &gaps["gaps"][0]);
    let found = [&equilibrium["mu"][0], &equilibrium["K"][0][0], &row["cost"], &row["full"]].map(number);
    assert!(distance(&found, &[0.8, 1.21726784, 0.76300717, 0.08554964]) < 1e-8, "{found:?}");
}

#[test]
fn what_is_undefined_is_null_with_a_note_and_other_rows_remain() {
    let place = Place::new();
    let unstable =
        place.json("gap @scalar dynamics.A_bar=0.9 --agents 2,8 --nash --simulate --tolerance 0.1");
    for part in [
        &unstable["gaps"][1],
        &unstable["nash_own_state"][0],
        &unstable["gaps"][0]["simulated"],
        &unstable["tolerance"],
    ] {
        assert!(part["note"].as_str().unwrap().contains("unstable"), "{part}");
    }
    assert!(unstable["gaps"][1]["full"].is_null());
    // Players who see the mean hold it themselves.
    let [K, L] = ["K", "L"].map(|key| number(&unstable["nash"][0][key][0][0]));
    assert!((0.8 + 0.9 - 0.5 * (K + L)).abs() < 1.0);
    let concave = "gap @scalar cost.P=-3 cost.Q_bar=0 --agents 2,1e6";
    let rows = &place.json(concave)["gaps"];
    assert!(rows[0]["full"].is_null() && rows[0]["note"].is_string() && number(&rows[1]["full"]) > 0.0);
    assert!(place.text(concave).contains("no unique minimum"));
    assert!(place.json("solve @market")["planner"]["price_of_anarchy"].is_null());
}

#[test]
fn a_given_policy_is_judged_instead_of_the_equilibrium() {
    // With nothing to couple the agents, the gap is the difference of two regulators' costs.
    let (place, alone) = (Place::new(), "@scalar dynamics.A_bar=0 dynamics.d=0 cost.Q_bar=0");
    let best = number(&place.json(&format!("solve {alone}"))["equilibrium"]["cost"]);
    let idle = (0.25 + 0.25 * 0.25) / (1.0 - 0.64) + 0.25 * 0.5;
    let gap = number(&place.json(&format!("gap {alone} --policy given --agents 5"))["gaps"][0]["full"]);
    assert!((gap - (idle - best)).abs() < 1e-12);
}

#[test]
fn the_simulated_gap_excludes_zero_and_covers_the_exact_one() {
    let (place, mut covered) = (Place::new(), [0; 2]);
    for seed in 1..=200 {
        let rows = place.json(&format!("gap @scalar --agents 2,8 --simulate population.seed={seed}"));
        for (row, covered) in rows["gaps"].as_array().unwrap().iter().zip(&mut covered) {
            let (low, high) = (number(&row["simulated"]["low"]), number(&row["simulated"]["high"]));
            assert!(low > 0.0, "seed {seed}");
            *covered += usize::from((low..high).contains(&number(&row["full"])));
        }
    }
    assert!(covered.iter().all(|&count| count >= 180), "{covered:?}");
}

#[test]
fn the_simulated_gap_agrees_for_a_general_cost() {
    for row in Place::new().json("gap @interbank --agents 3,100 --simulate --policy given")["gaps"]
        .as_array()
        .unwrap()
    {
        let (value, high) = (number(&row["simulated"]["value"]), number(&row["simulated"]["high"]));
        assert!((value - number(&row["full"])).abs() < 2.0 * (high - value) && high < 1.2 * value, "{row}");
    }
}

#[test]
fn every_scenario_file_is_built_in() {
    let place = Place::new();
    let listing = place.text("example");
    for file in std::fs::read_dir(project("scenarios")).unwrap().map(|entry| entry.unwrap().path()) {
        let name = file.file_stem().unwrap().to_str().unwrap();
        assert!(listing.contains(name));
        assert_eq!(place.text(&format!("example {name}")), std::fs::read_to_string(&file).unwrap());
    }
    place.refuses("example plane", &["planar"]);
    assert!(place.text("completions bash").contains("--checkpoint-every"));
}

/// A game with an offset, whose policies in feedback form have an `L` that acts on a mean far from 0.
const OFFSET_GAMES: [&str; 5] = [
    "@scalar",
    "@thermostats",
    "@scalar time.discount=0.9",
    "@scalar dynamics.common_noise_cov=0.05",
    "@leader",
];

#[test]
fn each_nash_equilibrium_is_measured_from_the_limit_in_its_own_form() {
    let place = Place::new();
    for game in OFFSET_GAMES {
        let of_type =
            |value: &Value| if game == "@leader" { value["types"]["slow"].clone() } else { value.clone() };
        let (solved, found) = (
            of_type(&place.json(&format!("solve {game}"))),
            place.json(&format!("gap {game} --agents 1e9 --nash")),
        );
        let (seeing, blind) = (of_type(&found["nash"][0]), of_type(&found["nash_own_state"][0]));
        let steady = numbers(&solved["equilibrium"]["b"]);
        assert!(distance(&steady, &numbers(&solved["feedback"]["b"])) > 1e-3, "{game}");
        let wanted = distance(&numbers(&blind["b"]), &steady);
        assert!((number(&blind["distance"]["b"]) - wanted).abs() < 1e-9, "{game}: {blind}");
        for key in ["K", "b", "mu", "cost"] {
            assert!(number(&seeing["distance"][key]).abs() < 1e-6, "{game}: {seeing}");
        }
    }
}

#[test]
fn every_cost_is_said_to_be_a_steps_or_a_total() {
    let place = Place::new();
    for (time, words) in [
        ("time.discount=1", "a step"),
        ("time.discount=0.9", "in the discounted total"),
        ("time.horizon=7", "in total over 7 steps"),
    ] {
        let solved = place.text(&format!("solve @scalar {time}"));
        let costs =
            solved.lines().filter(|line| line.starts_with("  cost") || line.contains("exploration_cost"));
        let (steady, others): (Vec<_>, Vec<_>) = costs.partition(|line| line.contains("steady state"));
        assert!(steady.iter().all(|line| line.contains("a step")), "{solved}");
        assert!(others.len() == 3 && others.iter().all(|line| line.contains(words)), "{solved}");

        let text = place.text(&format!("gap @scalar {time} --agents 4 --nash --simulate"));
        assert!(
            text.contains(&format!("gaps are {words}")) && text.contains(&format!("cost: {words}")),
            "{text}"
        );
        let scenario = throng::Scenario::load(&project("scenarios/scalar.toml"), &[time.into()]).unwrap();
        let mut options = throng::GapOptions::default();
        (options.agents, options.nash, options.simulate) = (vec![4], true, true);
        let dataset = throng::gaps(&scenario, &options).unwrap().to_dataset();
        for name in ["cost", "full", "own_state", "offset", "simulated", "nash_cost", "nash_own_state_cost"] {
            assert!(dataset.get(name).unwrap().variable.long_name.contains(words), "{name}");
        }
    }
}
