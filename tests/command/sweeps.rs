//! `sweep` and `report`.

mod growth;
mod learners;
mod pages;
mod sizes;
mod statistics;

use crate::*;

const SMALL: &str = "sweep @scalar --agents 2..8 --replicates 2 learning.rounds=2 learning.steps=500";

/// Evaluations this short leave some agents with an unstable last update.
const UNSTABLE: &str = "@unstable learning.steps=100 learning.rounds=3";

fn csv_rows(place: &Place, folder: &str) -> Vec<BTreeMap<String, String>> {
    csv::Reader::from_path(place.path(folder).join("sweep.csv"))
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

fn file_text(place: &Place, name: &str) -> String {
    std::fs::read_to_string(place.path(name)).unwrap()
}

/// Writes `study.toml`: the game `scalar` with short runs, and then these tables.
fn write_study(place: &Place, tables: &str) {
    let game = std::fs::read_to_string(project("scenarios/scalar.toml")).unwrap();
    std::fs::write(
        place.path("study.toml"),
        format!("{game}\n[learning]\nrounds = 2\nsteps = 500\n{tables}"),
    )
    .unwrap();
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

#[test]
fn the_slopes_are_those_of_the_theory() {
    let study = Place::new().json("sweep @scalar --agents 64..4096 --replicates 2 learning.rounds=1");
    for (name, slope) in [("full", -1.0), ("own_state", -2.0), ("mean_rms_simulated", -0.5)] {
        let found = &study["slopes"][name];
        assert!((number(&found["value"]) - slope).abs() < 0.05, "{name}: {found}");
        assert_eq!(found["low"].as_f64() < found["high"].as_f64(), name == "mean_rms_simulated", "{found}");
        assert_eq!([&found["agents_from"], &found["agents_to"]], [64, 4096]);
    }
    assert!(
        relative_error(&numbers(&study["rows"][0]["full"]), &numbers(&expected("scalar")["gaps"][2]["full"]))
            < 1e-7
    );
    assert_eq!(study["variations"][0]["learning_floor"], 64);
}

#[test]
fn any_cell_can_be_repeated_alone() {
    let place = Place::new();
    place.text(&format!("{SMALL} --vary learning.critic=lstd,td0 --vary cost.R=0.5,2 -o study"));
    let (rows, stored) = (csv_rows(&place, "study"), place.read("study/sweep.h5", "regret_mean"));
    assert_eq!((rows.len(), stored.len()), (24, 24));
    for (row, stored) in rows.iter().zip(stored).step_by(5) {
        let (agents, seed, critic, R) =
            (&row["agents"], &row["seed"], &row["learning.critic"], &row["cost.R"]);
        let run = place.run(&format!("@scalar learning.rounds=2 learning.steps=500 population.agents={agents} population.seed={seed} learning.critic={critic} cost.R={R}"));
        assert_eq!(
            [number(&run["final"]["regret"]["mean"]), stored],
            [row["regret_mean"].parse::<f64>().unwrap(); 2]
        );
    }
}

#[test]
fn shards_and_repeats_keep_their_cells_and_another_study_is_refused() {
    let place = Place::new();
    place.text(&format!("{SMALL} -o whole"));
    place.text(&format!("{SMALL} -o parts --shard 1/3"));
    place.text(&format!("{SMALL} -o parts --shard 3/3"));
    place.refuses("report parts", &["--shard"]);
    assert_eq!(place.json(&format!("{SMALL} -o parts"))["cells_kept"], 4);
    assert_eq!(place.json(&format!("{SMALL} -o parts"))["cells_kept"], 6);
    assert_eq!(csv_rows(&place, "whole"), csv_rows(&place, "parts"));
    place.refuses(&format!("{SMALL} -o parts cost.R=3"), &["different study", "scenario differs"]);
    assert_eq!(place.json(&format!("{SMALL} -o parts cost.R=3 --force"))["cells_kept"], 0);
    place.text("report whole -o again.html");
    assert!(
        std::fs::read(place.path("again.html")).unwrap()
            == std::fs::read(place.path("whole/report.html")).unwrap()
    );
}

#[test]
fn cases_are_crossed_with_varied_keys_and_each_cell_is_its_own_run() {
    let place = Place::new();
    write_study(
        &place,
        "[sweep]\nagents = [3, 20]\nreplicates = 2\n[cases.weak]\ncost.Q = 0.5\ncost.Q_bar = 0.1\n[cases.strong]\ncost.Q = 2\ncost.P = -0.5",
    );
    let study = place.json("sweep study.toml --vary learning.critic=lstd,td0 -o study");
    let cases: Vec<_> = list(&study["rows"]).iter().map(|row| row["case"].as_str().unwrap()).collect();
    assert_eq!(cases, [["weak"; 4], ["strong"; 4]].concat());
    let curves = ["regret_mean", "regret_own_state", "epsilon"]
        .map(|name| place.read("study/sweep.h5", &format!("{name}_curve")));
    assert_eq!(place.read("study/sweep.h5", "end_step"), [[0.0, 500.0, 1000.0]; 4].concat());
    for (position, cell) in list(&study["cells"]).iter().enumerate().step_by(3) {
        let (case, critic) = (cell["case"].as_str().unwrap(), cell["learning.critic"].as_str().unwrap());
        let (agents, seed) = (&cell["agents"], &cell["seed"]);
        let run = place.run(&format!("study.toml --case {case} learning.critic={critic} population.agents={agents} population.seed={seed}"));
        assert_eq!(
            [&cell["epsilon"], &cell["verdict"], &cell["steps"]],
            [&run["final"]["epsilon"], &run["final"]["verdict"], &run["steps"]]
        );
        assert_eq!(cell["learner"], place.attribute("run.h5", "learner"));
        let names = [
            ("regret_start", "regret_mean"),
            ("regret_own_state_start", "regret_own_state_mean"),
            ("epsilon_start", "epsilon"),
        ];
        for (curve, (start, later)) in curves.iter().zip(names) {
            assert_eq!(
                curve[3 * position..][..3],
                [place.read("run.h5", start), place.read("run.h5", later)].concat()
            );
        }
        let gap = place.json(&format!("gap study.toml --case {case} --agents {agents}"));
        assert_eq!(cell["full"], gap["gaps"][0]["full"]);
    }
    assert_eq!(list(&place.json("sweep study.toml --case strong --agents 3 -o one")["cells"]).len(), 2);
}

#[test]
fn the_library_sweeps_in_memory_as_the_command_does_on_disk() {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    use throng::sweep::{Grid, Sweep, SweepOptions, SweepResult};
    let place = Place::new();
    write_study(&place, "[cases.td]\nlearning.critic = 'td0'\n[cases.dear]\ncost.R = 2");
    let mut printed = place.json("sweep study.toml --agents 2,5 --replicates 2 -o study");
    write_study(&place, "");
    let (mut grid, options) = (Grid::default(), SweepOptions::default());
    grid.agents = vec![5, 2];
    grid.replicates = Some(2);
    grid.cases =
        vec![("td".into(), vec!["learning.critic=td0".into()]), ("dear".into(), vec!["cost.R=2".into()])];
    let scenario = throng::Scenario::load(&place.path("study.toml"), &[]).unwrap();
    let (sweep, calls) = (Sweep::new(&scenario, &grid, &options.run.stop).unwrap(), AtomicUsize::new(0));
    let result =
        sweep.run(&options, &|progress| assert_eq!(progress.done, calls.fetch_add(1, Relaxed) + 1)).unwrap();
    assert_eq!((calls.into_inner(), result.folder()), (8, None));
    printed["output"] = "".into();
    assert_eq!(result.to_json(), printed);
    assert_eq!(result.to_csv(), file_text(&place, "study/sweep.csv"));
    // As text, since NaN equals nothing.
    let stored = SweepResult::open(&place.path("study/sweep.h5")).unwrap();
    assert_eq!(format!("{:?}", result.dataset()), format!("{:?}", stored.dataset()));

    let stopped = sweep.run(&options, &|_| options.run.stop.store(true, Relaxed));
    assert!(matches!(stopped, Err(throng::RunError::Interrupted)));
    assert!(matches!(Sweep::new(&scenario, &grid, &options.run.stop), Err(throng::RunError::Interrupted)));
}

#[test]
fn every_fault_is_reported_once_before_any_cell_runs() {
    let place = Place::new();
    let line = format!(
        "{SMALL} --vary policy.K=0,9 --vary dynamics.d_cov=0,-1 --vary learning.critic=lstd,td0,gtd -o study"
    );
    let message = place.refuses(&line, &["stabilise", "dynamics.d_cov=-1", "K = 9"]);
    assert_eq!([message.matches("error:").count(), message.matches("remedy:").count()], [2, 2], "{message}");
    assert!(!place.path("study").exists());
    place.refuses("sweep @scalar", &["no sizes", "[sweep]"]);
}

#[test]
fn a_file_may_leave_a_key_to_vary() {
    let place = Place::new();
    std::fs::write(
        place.path("open.toml"),
        "dynamics = { A = 0.5, B = 1 }\ncost.Q = 1\nlearning.method = 'off'",
    )
    .unwrap();
    let study = place.json("sweep open.toml --agents 2 --replicates 1 --vary cost.R=1,2 learning.rounds=1");
    assert_eq!(list(&study["cells"]).len(), 2);
}

#[test]
fn a_cell_that_blows_up_is_reported_and_the_others_go_on() {
    let place = Place::new();
    let wild = "sweep @paper --case steps-1000 --agents 2..8 --replicates 2 learning.rounds=2 learning.steps=500 --vary learning.gamma=1e4,0.01 -o study";
    for kept in [0, 6] {
        let (text, errors) = place.ends(1, wild);
        assert!(
            errors.contains("6 of the cells failed") && text.contains(&format!("{kept} were kept")),
            "{errors}"
        );
    }
    for row in csv_rows(&place, "study") {
        let found = [
            row["failed"] == "1",
            row["regret_mean"].is_empty(),
            row["note"].contains("diverged"),
            row["epsilon"] == "inf",
        ];
        assert_eq!(found, [row["learning.gamma"] != "0.01"; 4], "{row:?}");
        assert!(!row["full"].is_empty());
    }
}

#[test]
fn a_dry_run_counts_and_estimates_but_writes_nothing() {
    let place = Place::new();
    let fresh = place.json(&format!("{SMALL} -o study --dry-run"));
    assert!(!place.path("study").exists());
    assert_eq!([&fresh["cells"], &fresh["cells_kept"]], [6, 0]);
    assert_eq!(number(&fresh["agent_steps"]), (2.0 + 4.0 + 8.0) * 2.0 * 1000.0);
    assert!(number(&fresh["seconds"]) > 0.0);

    place.text(&format!("{SMALL} -o study"));
    let files = ["study", "study/cells"]
        .into_iter()
        .flat_map(|folder| std::fs::read_dir(place.path(folder)).unwrap());
    let blocks: u64 = files.map(|file| file.unwrap().metadata().unwrap().len().next_multiple_of(4096)).sum();
    assert!((0.5..2.0).contains(&(number(&fresh["disk_bytes"]) / blocks as f64)), "{fresh} {blocks}");

    let larger = SMALL.replace("2..8", "2..10000,1e6") + " -o study --dry-run";
    let (text, warnings) = place.ends(0, &larger);
    assert!(
        text.contains("28, of which 6 are done") && warnings.replace(',', "").contains("8192"),
        "{text}{warnings}"
    );
    // The states, the policies and the critic's sums take hundreds of bytes an agent.
    assert!((1e8..1e10).contains(&number(&place.json(&larger)["memory_bytes"])));
}

#[cfg(unix)]
#[test]
fn ctrl_c_ends_a_sweep_of_ten_thousand_cells_before_most_have_run() {
    let place = Place::new();
    let rates: Vec<_> = (1..=500).map(|rate| rate.to_string()).collect();
    let line = format!("sweep @planar --agents 2..32 --vary cost.R={} -o study --threads 1", rates.join(","));
    let mut child = place.command(&line).stderr(std::process::Stdio::null()).spawn().unwrap();
    while !place.path("study/cells").exists() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    Command::new("kill").args(["-INT", &child.id().to_string()]).status().unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(std::fs::read_dir(place.path("study/cells")).unwrap().count() < 1000);
}

#[test]
fn a_sweep_does_not_replace_its_own_scenario() {
    let place = Place::new();
    write_study(&place, "");
    std::fs::create_dir(place.path("study")).unwrap();
    std::fs::copy(place.path("study.toml"), place.path("study/sweep.csv")).unwrap();
    place.refuses("sweep study/sweep.csv --agents 2 -o study --force", &["destroy"]);
    assert_eq!(file_text(&place, "study/sweep.csv"), file_text(&place, "study.toml"));
}

#[test]
fn the_shipped_studies_pass_their_checks_and_the_learners_share_a_budget() {
    let place = Place::new();
    let scaling = place.json("sweep @scaling --dry-run");
    assert_eq!(list(&scaling["agents"]).last().unwrap(), 4096);
    let usual = 3.0 * (4.0 + 16.0 + 64.0 + 256.0 + 1024.0 + 4096.0) * 30.0 * 4000.0;
    let alone =
        40.0 * (4.0 * 4000.0 + 250.0 * [16.0, 64.0, 256.0, 1024.0].map(|N: f64| N * N).iter().sum::<f64>());
    assert_eq!(number(&scaling["agent_steps"]), 4.0 * (usual + alone));
    let learners = place.json("sweep @learners --agents 2 --replicates 1 learning.budget=50000");
    assert_eq!(Vec::from_iter(list(&learners["rows"]).iter().map(|row| number(&row["steps"]))), [5e4; 5]);
    assert!(list(&learners["warnings"]).iter().all(|warning| !warning.to_string().contains("unequal")));
}

#[test]
fn the_paper_s_error_in_the_mean_falls_with_its_steps() {
    let place = Place::new();
    let paper = std::fs::read_to_string(project("scenarios/paper.toml")).unwrap();
    // The last case takes nine tenths of the time.
    std::fs::write(place.path("paper.toml"), paper.rsplit_once("[cases.").unwrap().0).unwrap();
    let study = place.json("sweep paper.toml --replicates 2 -o study");
    let errors = Vec::from_iter(list(&study["rows"]).iter().map(|row| number(&row["mu_error"])));
    assert!(errors.len() == 3 && errors.is_sorted_by(|a, b| *b < 0.75 * a), "{errors:?}");
    assert!(!study["warnings"].to_string().contains("unequal"));
    place.text("report study --svg figures");
    assert!(file_text(&place, "figures/distance.svg").contains("steps of each agent"));
}

#[test]
fn cells_have_the_same_bits_whichever_threads_help_with_them() {
    let place = Place::new();
    let line = "sweep @planar --agents 2,3,40,3000 --replicates 1 learning.rounds=3 learning.steps=600";
    for threads in [1, 5] {
        place.text(&format!("{line} --threads {threads} -o on-{threads}"));
    }
    place.assert_same("on-1/sweep.h5", "on-5/sweep.h5");
}
