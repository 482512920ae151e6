//! What a sweep makes of its replicates, and what it says of them.

use super::*;

fn cells_of<'a>(study: &'a Value, row: &Value) -> Vec<&'a Value> {
    list(&study["cells"]).iter().filter(|cell| cell["agents"] == row["agents"]).collect()
}

#[test]
fn infinite_replicates_make_epsilon_infinite_and_are_counted_everywhere() {
    let place = Place::new();
    let line = format!("sweep {UNSTABLE} --agents 2,3,64 --replicates 4 -o study");
    let study = place.json(&line);
    let row = &study["rows"][2];
    let cells = cells_of(&study, row);
    let agents: f64 = cells.iter().map(|cell| number(&cell["unstable"])).sum();
    let infinite =
        cells.iter().filter(|cell| cell["unstable"] != 0.0 || cell["regret_worst"].is_null()).count();
    assert!(infinite > 0 && row["epsilon"].is_null() && row["unstable_replicates"] == infinite, "{row}");
    assert!(number(&row["unstable_agents"]) == agents && row["verdicts"]["unstable"] == infinite, "{row}");
    let words = format!("ε is infinite in {infinite} of 4 replicates; {agents} of the 256 agents");
    for said in [row["note"].to_string(), place.text(&line), file_text(&place, "study/report.html")] {
        assert!(said.contains(&words), "{said}");
    }
    assert_eq!(csv_rows(&place, "study")[8..].iter().filter(|row| row["epsilon"] == "inf").count(), infinite);
    assert_eq!(
        place.read("study/sweep.h5", "epsilon")[8..].iter().filter(|value| value.is_infinite()).count(),
        infinite
    );
    for name in ["epsilon", "regret_mean"] {
        let slope = &study["slopes"][name];
        assert!(list(&slope["agents_left_out"]).contains(&64.into()) && slope["agents_to"] != 64, "{slope}");
    }
    assert_eq!(study["slopes"]["full"]["agents_to"], 64);
    assert_eq!(place.json(&line)["rows"], study["rows"], "the kept cells have lost something");
}

#[test]
fn intervals_are_of_logarithms_and_exact_values_have_none() {
    let place = Place::new();
    let study = place.json(&(SMALL.replace("replicates 2", "replicates 3") + " -o study"));
    for name in ["epsilon_low", "mu_error_high"] {
        assert_eq!(
            place.read("study/sweep.h5", name),
            Vec::from_iter(list(&study["rows"]).iter().map(|row| number(&row[name])))
        );
    }
    let curve_ends = place.read("study/sweep.h5", "epsilon_curve_low").into_iter().skip(2).step_by(3);
    assert_eq!(Vec::from_iter(curve_ends), place.read("study/sweep.h5", "epsilon_low"));
    for row in list(&study["rows"]) {
        for name in ["epsilon", "regret_mean", "regret_own_state", "mu_error"] {
            let values: Vec<_> = cells_of(&study, row).iter().map(|cell| number(&cell[name])).collect();
            let logarithms: Vec<_> = values.iter().map(|value| value.ln()).collect();
            let spread = distance(&logarithms, &[mean(&logarithms); 3]).powi(2) / 2.0;
            // Student's t for two degrees of freedom is 4.3027.
            let reach = 4.3027 * (spread / 3.0 + spread * spread / 4.0).sqrt();
            let found =
                ["_low", "", "_high"].map(|end| (number(&row[format!("{name}{end}")]) / mean(&values)).ln());
            assert!(relative_error(&found, &[-reach, 0.0, reach]) < 1e-3, "{name}: {row}");
        }
        assert!(row.get("full_low").is_none() && row.get("steps_low").is_none());
    }
}

#[test]
fn the_quantiles_and_the_floor_are_those_of_the_agents_and_the_game() {
    let place = Place::new();
    let keys = "@scalar learning.rounds=2 learning.steps=500";
    let cell = &place.json(&format!("sweep {keys} --agents 200 --replicates 1"))["cells"][0];
    place.run(&format!("{keys} population.agents=200 population.seed={}", cell["seed"]));
    let mut regrets = place.read("run.h5", "regret");
    regrets.sort_by(f64::total_cmp);
    assert_eq!(
        [&cell["regret_q90"], &cell["regret_q99"], &cell["epsilon"]],
        [regrets[179], regrets[197], regrets[199]]
    );
    let floor = number(&place.json("solve @scalar")["learning_floor"]) / 1000.0;
    assert!(relative_error(&numbers(&cell["regret_floor"]), &[floor]) < 1e-12);
}

#[test]
fn unequal_samples_get_a_warning_and_one_budget_gets_none() {
    let place = Place::new();
    let line =
        "sweep @scalar --agents 2 --replicates 1 learning.steps=200 --vary learning.method=live,nested,off";
    let text = place.text(&format!("{line} learning.rounds=2 -o unequal"));
    let words = "steps were 400 in method = live; 2,400 in method = nested.";
    assert!(text.contains(words) && file_text(&place, "unequal/report.html").contains(words), "{text}");
    assert!(!place.text(&format!("{line} learning.budget=2400 -o equal")).contains("unequal"));
}

#[test]
fn where_epsilon_flattens_the_remedy_fits_the_learner() {
    let place = Place::new();
    let note = |keys: &str| {
        let study = place.json(&format!(
            "sweep @scalar --agents 256 --replicates 1 learning.rounds=16 learning.steps=1000 {keys}"
        ));
        study["variations"][0]["note"].as_str().unwrap().to_owned()
    };
    let [lstd, model] = ["learning.critic=lstd", "learning.critic=model"].map(note);
    assert!(lstd.contains("own 16,000 steps") && lstd.contains(r#"critic = "model""#), "{lstd}");
    assert!(model.contains("pooled = true") && !model.contains(r#"critic = "model""#), "{model}");
    assert!(note("dynamics.common_noise_cov=0.2").contains(r#"sees = "mean""#));
    assert!(note("learning.method=off").contains("Learning is off"));
}

#[test]
fn the_prose_says_of_epsilon_what_its_figures_do() {
    let place = Place::new();
    let cases = [
        (
            "--agents 2..8 learning.rounds=8 dynamics.A_bar=0 cost.P=0 learning.critic=model learning.pooled=true",
            "falls",
        ),
        ("--agents 4,64,1024 learning.rounds=8", "rises"),
        ("--agents 64..256 learning.rounds=1 learning.method=off", "has no clear trend"),
    ];
    for (keys, course) in cases {
        let study = place.json(&format!("sweep @scalar --replicates 8 learning.steps=500 {keys}"));
        let (rows, note) = (list(&study["rows"]), study["variations"][0]["note"].as_str().unwrap());
        let growth = number(&rows[2]["epsilon"]) / number(&rows[0]["epsilon"]);
        let seen = [("falls", growth < 0.8), ("rises", growth > 1.25), ("has no clear trend", true)];
        assert_eq!(seen.iter().find(|(_, holds)| *holds).unwrap().0, course, "{growth}: {note}");
        assert!(note.contains(&format!("ε {course}")) && !note.contains("log N"), "{note}");
    }
    // A leader's gap under a policy that ignores the mean does not fall.
    for (game, falls) in [("@scalar", true), ("@leader", false)] {
        let line = format!(
            "sweep {game} --agents 64..256 --replicates 1 learning.rounds=1 learning.method=off policy.start=equilibrium"
        );
        assert_eq!(place.text(&line).contains("more agents lower it"), falls, "{game}");
    }
}

#[test]
fn every_setting_that_is_offered_is_a_change_that_runs() {
    let place = Place::new();
    write_study(&place, "[types.'a b']\nshare = 0.5\nlearning.critic = 'td0'\n[types.c]\nshare = 0.5");
    let cases = [
        ("study.toml", r#"types."a b".learning.critic = "model""#, "types.c"),
        ("@scalar learning.budget=1000 learning.actor=zeroth_order", "budget = 4000", "rounds"),
        ("@scalar learning.rounds=1 learning.method=off policy.sigma=0", "feedback", "live"),
        ("@scalar time.horizon=4 learning.method=off policy.start=given", "feedback", "live"),
        (
            "@leader learning.rounds=1 learning.steps=500 learning.method=nested policy.sees=own",
            "steps",
            "sees",
        ),
        ("@paper --case steps-1000 learning.rounds=1 learning.steps=500", "conditioned", "natural"),
    ];
    for (game, offered, withheld) in cases {
        let line = format!("sweep {game} --agents 64 --replicates 1 --force -o study");
        let study = place.json(&line);
        let note = study["variations"][0]["note"].as_str().unwrap();
        let offers = note.split("To lower it, try ").skip(1).map(|rest| rest.split(". ").next().unwrap());
        let settings: Vec<_> = offers.flat_map(|offer| offer.trim_end_matches('.').split("; or ")).collect();
        let names = |word| settings.iter().any(|setting| setting.contains(word));
        assert!(names(offered) && !names(withheld), "{game}: {note}");
        for setting in settings {
            let output = place.command(&format!("{line} --json")).args(["--set", setting]).output().unwrap();
            let changed: Value = serde_json::from_str(&texts(output, 0, setting).0).unwrap();
            assert_ne!(changed["rows"], study["rows"], "{game}: {setting}");
        }
    }
}

#[test]
fn with_types_each_has_its_measures_and_epsilon_is_the_worst() {
    let place = Place::new();
    write_study(
        &place,
        "[types.crowd]\nshare = 0.75\n[types.stubborn]\nshare = 0.25\ncost.Q = 3\nlearning.method = 'off'",
    );
    place.refuses("sweep study.toml --agents 2,8", &["stubborn"]);
    let study = place.json("sweep study.toml --agents 8,20 --replicates 1 learning.rounds=8 -o study");
    let gaps = place.json("gap study.toml --agents 8,20");
    for (row, gap) in list(&study["rows"]).iter().zip(list(&gaps["gaps"])) {
        let (crowd, stubborn) = (&row["types"]["crowd"], &row["types"]["stubborn"]);
        assert!(
            row["epsilon"] == stubborn["epsilon"] && number(&crowd["epsilon"]) < number(&row["epsilon"]),
            "{row}"
        );
        assert_eq!(
            [&row["full"], &crowd["full"], &stubborn["cost"]],
            [&gap["full"], &gap["types"]["crowd"]["full"], &gap["types"]["stubborn"]["cost"]]
        );
        assert!(
            relative_error(&numbers(&row["mean_rms_simulated"]), &numbers(&row["mean_rms"])) < 0.05,
            "{row}"
        );
    }
    assert_eq!(place.read("study/sweep.h5", "epsilon_by_type")[1], number(&study["rows"][0]["epsilon"]));
    place.text("report study -o again.html");
    let page = file_text(&place, "again.html");
    assert!(
        page == file_text(&place, "study/report.html")
            && page.contains("&quot;stubborn&quot;, which does not learn")
    );
    place.run("study.toml population.agents=8");
    place.text("report run.h5 --svg figures");
    assert!(
        ["regret-by-type", "mean-0", "gain-0"].iter().all(|name| file_text(
            &place,
            &format!("figures/{name}.svg")
        )
        .contains("stubborn"))
    );
}

#[test]
fn with_the_new_terms_the_exact_measures_judge_the_policy_that_gap_does() {
    let place = Place::new();
    for terms in ["dynamics.common_noise_cov=0.1 dynamics.B_bar=0.1", "time.discount=0.9 cost.R_bar=0.2"] {
        let study = place.json(&format!("{SMALL} {terms}"));
        let gaps = place.json(&format!("gap @scalar --agents 2..8 --policy feedback {terms}"));
        for (row, gap) in list(&study["rows"]).iter().zip(list(&gaps["gaps"])) {
            assert_eq!([&row["full"], &row["cost"]], [&gap["full"], &gap["cost"]]);
            assert!(
                relative_error(&numbers(&row["mean_rms_simulated"]), &numbers(&row["mean_rms"])) < 0.05,
                "{row}"
            );
        }
        place.run(&format!("@scalar population.agents=4 learning.rounds=2 {terms}"));
        place.text("report run.h5");
        assert!(!file_text(&place, "run.html").contains("NaN"));
    }
}

#[test]
fn with_a_horizon_a_sweep_has_the_exact_gaps_and_the_simulated_spread_and_a_run_its_page() {
    let place = Place::new();
    let game = "@scalar time.horizon=8 terminal.Q=2 population.episodes=400 learning.method=off policy.start=feedback";
    let study = place.json(&format!("sweep {game} --agents 2,8,32 --replicates 2"));
    let gaps = place.json(&format!("gap {game} --agents 2,8,32"));
    for (row, gap) in list(&study["rows"]).iter().zip(list(&gaps["gaps"])) {
        assert_eq!(
            [&row["full"], &row["epsilon"], &row["mean_rms"]],
            [&gap["full"], &gap["full"], &gap["mean_rms"]]
        );
        // The relative error of a root mean square of 800 normal values is 1 / sqrt(1600).
        assert!(
            relative_error(&numbers(&row["mean_rms_simulated"]), &numbers(&row["mean_rms"])) < 0.1,
            "{row}"
        );
        assert!(row["steps"] == 3200 && row["epsilon_low"].is_null(), "{row}");
    }
    place.refuses(
        &format!("sweep {game} --agents 2 --vary policy.start=feedback,equilibrium"),
        &["steady state"],
    );

    let run = place.run(&format!("{game} population.agents=8"));
    place.text("report run.h5 --svg figures");
    let limit = format!("<td>{:.3}", (number(&run["episodes"]["cost_limit"]) * 1e3).floor() / 1e3);
    assert!(file_text(&place, "run.html").contains(&limit), "{limit}");
    assert!(
        ["mean-0", "cost"]
            .iter()
            .all(|name| file_text(&place, &format!("figures/{name}.svg")).contains("infinite population"))
    );
}
