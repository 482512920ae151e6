//! Steps that grow with N, and cases that stop at a size.

use super::*;

const GROWING: &str = "[cases.plain]\n[cases.growing]\nlearning.steps_per_agent = 100\nsweep.max_agents";

#[test]
fn a_run_with_steps_per_agent_is_the_run_of_that_many_steps_at_its_n() {
    let place = Place::new();
    let game = "run @planar learning.steps=[300,2500] output.every=50 --resume";
    let (growing, fixed) =
        (format!("{game} learning.steps_per_agent=100"), format!("{game} learning.steps=[2000,2500]"));
    place.text(&format!("{fixed} population.agents=20 learning.rounds=3 -o fixed.h5"));
    for rounds in [1, 3] {
        place.text(&format!("{growing} population.agents=20 learning.rounds={rounds} -o growing.h5"));
    }
    place.assert_same("fixed.h5", "growing.h5");
    place.refuses(
        &format!("{game} population.agents=20 learning.rounds=3 -o growing.h5"),
        &["steps_per_agent"],
    );

    // The policies set N, in place of the scenario's 1,000.
    assert_eq!(
        place.json(&format!("{growing} learning.rounds=1 --policies fixed.h5 -o given.h5"))["steps"],
        2000
    );
}

#[test]
fn steps_per_agent_is_refused_beside_a_budget_or_past_the_limits() {
    let place = Place::new();
    let game = "run @scalar learning.steps_per_agent=10 population.agents=2";
    place.refuses(&format!("{game} learning.budget=100"), &["steps_per_agent", "budget", "learning.rounds"]);
    assert_eq!(place.json(&format!("{game} learning.rounds=1"))["steps"], 4000);
    for line in ["run @scalar population.agents=1e4", "sweep @scalar --agents 2,1e4"] {
        place.refuses(&format!("{line} learning.steps_per_agent=1e9"), &["too long", "10000 agents"]);
    }
}

#[test]
fn a_sweep_s_steps_floor_curves_and_estimate_follow_n_up_to_a_case_s_cap() {
    let place = Place::new();
    write_study(&place, &format!("{GROWING} = 8"));
    let line = "sweep study.toml --agents 4..16 --replicates 2 -o study";
    let planned = place.json(&format!("{line} --dry-run"));
    assert_eq!([&planned["cells"], &planned["agent_steps"]].map(number), [10.0, 2.0 * (32e3 + 8.0 * 1600.0)]);
    let study = place.json(line);
    let floor = number(&place.json("solve study.toml")["learning_floor"]);
    for (row, steps) in list(&study["rows"]).iter().zip([1e3, 1e3, 1e3, 1e3, 1600.0]) {
        assert!(
            number(&row["steps"]) == steps
                && relative_error(&numbers(&row["regret_floor"]), &[floor / steps]) < 1e-12,
            "{row}"
        );
    }
    let (usual, longer, none) = ([0.0, 500.0, 1e3], [0.0, 800.0, 1600.0], [f64::NAN; 3]);
    assert_eq!(
        format!("{:?}", place.read("study/sweep.h5", "end_step")),
        format!("{:?}", [usual, usual, usual, longer, usual, none].concat())
    );
    assert_eq!(
        (csv_rows(&place, "study").len(), place.attribute("study/sweep.h5", "status")),
        (10, "complete".into())
    );
    let cell = list(&study["cells"]).iter().find(|cell| cell["steps"] == 1600).unwrap();
    let run = place
        .run(&format!("study.toml learning.steps=800 population.agents=8 population.seed={}", cell["seed"]));
    assert_eq!(cell["epsilon"], run["final"]["epsilon"]);
    place.text("report study -o again.html");
    assert!(file_text(&place, "again.html") == file_text(&place, "study/report.html"));
}

#[test]
fn a_cap_may_rise_as_a_study_grows_but_drops_no_cell_unasked() {
    let place = Place::new();
    let line = "sweep study.toml --agents 2..8 --replicates 1 -o study";
    write_study(&place, &format!("{GROWING} = 2"));
    let (_, warnings) =
        place.ends(0, "sweep study.toml --agents 2..8 --replicates 1 --case growing -o alone");
    assert!(warnings.contains("the sizes from 4 up are left out"), "{warnings}");
    place.refuses("sweep study.toml --case growing --agents 4", &["every size is above sweep.max_agents"]);
    assert!(place.ends(0, "sweep study.toml --agents 4").1.contains("in growing: no cell is run"));
    assert_eq!(place.json(&format!("{line} --shard 1/2"))["cells_kept"], 0);
    assert_eq!(place.json(line)["cells_kept"], 2);
    write_study(&place, &format!("{GROWING} = 4"));
    assert_eq!(place.json(line)["cells_kept"], 4);
    write_study(&place, &format!("{GROWING} = 3"));
    place.refuses(line, &["N = 4", "raise sweep.max_agents"]);
}
