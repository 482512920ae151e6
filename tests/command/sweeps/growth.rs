//! Sweeps that grow, and the folders that they are found in.

use super::*;

const CASES: &str = "[cases.plain]\nlearning.critic = 'lstd'\n[cases.td]\nlearning.critic = 'td0'\n";

/// When each cell's file was written.
fn cell_times(place: &Place, folder: &str) -> BTreeMap<PathBuf, std::time::SystemTime> {
    let files = std::fs::read_dir(place.path(folder).join("cells")).unwrap().map(Result::unwrap);
    files.map(|file| (file.path(), file.metadata().unwrap().modified().unwrap())).collect()
}

#[test]
fn a_grown_sweep_equals_a_fresh_one_and_computes_only_the_new_cells() {
    let place = Place::new();
    write_study(&place, "");
    place.text("sweep study.toml --agents 4 --replicates 1 -o grown");
    let steps = [
        ("", "--agents 2,4 --replicates 2", 1),
        (CASES, "--agents 2,4 --replicates 2", 4),
        // A new first case and a new first value move every old variation, and 0.50 is the file's 0.5.
        (
            &format!("[cases.first]\ncost.Q = 2\n{CASES}"),
            "--agents 2..8 --replicates 2 --vary cost.R=2,0.50",
            8,
        ),
    ];
    for (tables, grid, kept) in steps {
        write_study(&place, tables);
        let before = cell_times(&place, "grown");
        let study = place.json(&format!("sweep study.toml {grid} -o grown"));
        let after = cell_times(&place, "grown");
        assert_eq!((number(&study["cells_kept"]), after.len()), (kept.into(), list(&study["cells"]).len()));
        assert!(before.iter().all(|(path, time)| after[path] == *time));
    }
    place.text(&format!("sweep study.toml {} -o fresh", steps[2].1));
    assert_eq!(file_text(&place, "grown/sweep.csv"), file_text(&place, "fresh/sweep.csv"));
    place.assert_same("grown/sweep.h5", "fresh/sweep.h5");
}

#[test]
fn a_study_is_what_its_scenario_means_and_not_how_it_is_stored() {
    let place = Place::new();
    place.text(&format!("{SMALL} -o study"));
    let respelled = file_text(&place, "study/study.json").replace("A = [[0.8]]", "# As a number.\\nA = 8e-1");
    assert!(respelled.contains("8e-1"));
    std::fs::write(place.path("study/study.json"), respelled).unwrap();
    let unimportant = "title=Another population.agents=7 output.tracked=1";
    assert_eq!(place.json(&format!("{SMALL} {unimportant} -o study"))["cells_kept"], 6);
}

#[test]
fn a_smaller_study_does_not_replace_a_larger_one_unasked() {
    let place = Place::new();
    place.text(&format!("{SMALL} --vary cost.R=0.5,2 -o study"));
    let before = file_text(&place, "study/sweep.csv");
    let fewer_sizes = SMALL.replace("2..8", "2,4,16");
    place.refuses(&format!("{fewer_sizes} --vary cost.R=0.5,2 -o study"), &["N = 8", "keep its sizes"]);
    place.refuses(
        &format!("{} --vary cost.R=0.5,2 -o study", SMALL.replace("ates 2", "ates 1")),
        &["2 replicates"],
    );
    place.refuses(&format!("{SMALL} -o study"), &["R = 2", "--force"]);
    assert_eq!(file_text(&place, "study/sweep.csv"), before);
    assert_eq!(place.json(&format!("{SMALL} -o study --force"))["cells_kept"], 6);
}

#[test]
fn the_default_folder_is_found_again_as_the_study_grows_or_shrinks() {
    let place = Place::new();
    let (small, large) = (place.json(SMALL), place.json(&SMALL.replace("2..8", "2..16")));
    assert_eq!([&large["output"], &large["cells_kept"]], [&small["output"], &6.into()]);
    let again = place.json(SMALL);
    assert!(again["cells_kept"] == 6 && again["output"] != large["output"]);
    assert_eq!(csv_rows(&place, large["output"].as_str().unwrap()).len(), 8);
    let other = place.json(&format!("{SMALL} cost.R=3"));
    assert!(
        other["cells_kept"] == 0 && other["output"] != large["output"] && other["output"] != again["output"]
    );
}

#[test]
fn a_damaged_cell_is_run_again_and_a_newer_folder_is_left_alone() {
    let place = Place::new();
    place.text(&format!("{SMALL} -o study"));
    let (before, cell) =
        (file_text(&place, "study/sweep.csv"), cell_times(&place, "study").pop_first().unwrap().0);
    std::fs::write(&cell, &std::fs::read(&cell).unwrap()[..100]).unwrap();
    assert_eq!(place.json(&format!("{SMALL} -o study"))["cells_kept"], 5);
    assert_eq!(file_text(&place, "study/sweep.csv"), before);
    std::fs::write(place.path("study/study.json"), r#"{ "format_version": 3 }"#).unwrap();
    place.refuses(&format!("{SMALL} -o study --force"), &["newer"]);
}

#[test]
fn a_folder_of_format_1_grows_and_says_which_cells_are_old() {
    let place = Place::new();
    let (sample, folder) = (project("tests/data/format-1/varied-sweep"), "output/game-sweep-9378b65e");
    std::fs::create_dir_all(place.path(folder).join("cells")).unwrap();
    for inner in ["", "cells"] {
        for file in std::fs::read_dir(sample.join(inner))
            .unwrap()
            .map(Result::unwrap)
            .filter(|file| file.path().is_file())
        {
            std::fs::copy(file.path(), place.path(folder).join(inner).join(file.file_name())).unwrap();
        }
    }
    std::fs::copy(project("tests/data/format-1/learners/game.toml"), place.path("game.toml")).unwrap();
    let old = csv_rows(&place, folder);
    place.text(&format!("report {folder}"));
    assert!(
        file_text(&place, &format!("{folder}/report.html"))
            .contains("16 of the 16 cells were computed by an earlier release")
    );

    let grown =
        "sweep game.toml --agents 2,3,4 --replicates 2 --vary learning.critic=td0,lstd --vary cost.R=2,0.4,1";
    for kept in [16, 36] {
        let study = place.json(grown);
        assert_eq!(
            (&study["cells_kept"], Path::new(study["output"].as_str().unwrap())),
            (&kept.into(), Path::new(folder))
        );
        assert!(
            study["warnings"].to_string().contains("16 of the 36 cells were computed by an earlier release")
        );
    }
    let new = csv_rows(&place, folder);
    for old in old {
        let kept = new.iter().find(|row| old.iter().all(|(name, value)| row[name] == *value)).unwrap();
        assert_eq!(
            [&kept["epsilon"], &kept["steps"], &kept["regret_q90"]],
            [&old["regret_worst"], "4000", ""]
        );
    }
}
