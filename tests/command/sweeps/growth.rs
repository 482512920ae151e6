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
    std::fs::write(place.path("study/study.json"), r#"{ "format_version": 99 }"#).unwrap();
    place.refuses(&format!("{SMALL} -o study --force"), &["newer"]);
}

/// Every file in a folder, with its bytes.
fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let entries = ["", "cells"].into_iter().flat_map(|inner| std::fs::read_dir(folder.join(inner)).unwrap());
    let files = entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_file());
    files.map(|path| (path.strip_prefix(folder).unwrap().into(), std::fs::read(&path).unwrap())).collect()
}

fn copy_study(sample: &str, to: &Path) {
    std::fs::create_dir_all(to.join("cells")).unwrap();
    for (name, bytes) in contents(&project(&format!("tests/data/{sample}"))) {
        std::fs::write(to.join(name), bytes).unwrap();
    }
}

fn revisions(study: &Value) -> Vec<f64> {
    let mut found: Vec<_> = list(&study["cells"]).iter().map(|cell| number(&cell["revision"])).collect();
    found.dedup();
    found
}

/// The command that made the sample of format 2, but for its sizes.
const OLD: &str = "sweep game.toml --replicates 1 --case plain --vary cost.R=0.4,1 --agents";

fn with_old_study(folder: &str) -> Place {
    let place = Place::new();
    copy_study("format-2/sweep", &place.path(folder));
    std::fs::copy(project("tests/data/format-2/game.toml"), place.path("game.toml")).unwrap();
    place
}

#[test]
fn an_earlier_release_s_study_grows_into_a_new_folder_and_stays_whole() {
    for (folder, output) in
        [("study", "-o study/"), ("study", "-o study --force"), ("output/game-sweep-0", "")]
    {
        let place = with_old_study(folder);
        let before = contents(&place.path(folder));
        let line = format!("{OLD} 2,4,8 {output}");
        let planned = place.json(&format!("{line} --dry-run"));
        let shard = place.json(&format!("{line} --shard 1/2"));
        let new = shard["output"].as_str().unwrap();
        assert!(shard["cells_kept"] == 0 && planned["cells_kept"] == 0 && planned["output"] == new, "{line}");
        assert!(
            shard["warnings"][0].as_str().unwrap().ends_with(&format!("computed anew in {new}.")),
            "{shard}"
        );
        assert_eq!(new == "study-revision-3", !output.is_empty());

        let grown = place.json(&line);
        assert!(grown["cells_kept"] == 3 && grown["output"] == new, "{line}");
        place.text(&format!("{OLD} 2,4,8 -o fresh"));
        assert_eq!(csv_rows(&place, new), csv_rows(&place, "fresh"));
        assert!(contents(&place.path(folder)) == before, "{line}");

        let repeated = place.json(&format!("{OLD} 2,4 {output}"));
        assert!(
            repeated["cells_kept"] == 4
                && place.path(repeated["output"].as_str().unwrap()) == place.path(folder)
        );
        assert_eq!([revisions(&repeated), revisions(&grown)], [[2.0], [3.0]]);
        assert!(
            repeated["warnings"].to_string().contains("4 of the 4 cells were computed by an earlier release")
        );
    }
}

#[test]
fn an_earlier_release_s_cells_are_neither_lent_nor_reused_nor_completed() {
    for line in ["2", "2,8 -o output/game-sweep-0 --force"] {
        let study = with_old_study("output/game-sweep-0").json(&format!("{OLD} {line}"));
        assert!(study["cells_kept"] == 0 && revisions(&study) == [3.0], "{line}");
    }
    // A cell that failed has no file, and is only in sweep.h5.
    let place = with_old_study("study");
    std::fs::remove_file(cell_times(&place, "study").pop_first().unwrap().0).unwrap();
    assert_eq!(place.json(&format!("{OLD} 2,4 -o study"))["cells_kept"], 4);
    std::fs::remove_file(place.path("study/sweep.h5")).unwrap();
    let completed = place.json(&format!("{OLD} 2,4 -o study"));
    assert!(completed["cells_kept"] == 0 && completed["output"] == "study-revision-3");
}

#[test]
fn no_slope_goes_through_two_revisions_in_a_study_that_an_earlier_release_mixed() {
    let place = with_old_study("study");
    let line = format!("{OLD} 2,4 -o study");
    assert!(place.json(&line)["slopes"]["full"]["value"].is_number());
    for file in cell_times(&place, "study").into_keys().take(2) {
        let text = std::fs::read_to_string(&file).unwrap();
        std::fs::write(file, text.replace(r#""format":2"#, r#""format":1"#)).unwrap();
    }
    let mixed = place.json(&line);
    assert!(
        mixed["slopes"]["full"]["value"].is_null() && mixed["warnings"].to_string().contains("mixes"),
        "{mixed}"
    );
}

#[test]
fn a_study_of_format_1_keeps_its_values_and_says_what_it_lacks() {
    let place = Place::new();
    copy_study("format-1/varied-sweep", &place.path("study"));
    std::fs::copy(project("tests/data/format-1/learners/game.toml"), place.path("game.toml")).unwrap();
    let old = csv_rows(&place, "study");
    place.text("report study");
    assert!(
        file_text(&place, "study/report.html")
            .contains("16 of the 16 cells were computed by an earlier release")
    );
    let line = "sweep game.toml --agents 2,4 --replicates 2 --vary learning.critic=td0,lstd --vary cost.R=1,0.4 -o study";
    for _ in 0..2 {
        let study = place.json(line);
        assert!(study["cells_kept"] == 16 && revisions(&study) == [1.0]);
    }
    let new = csv_rows(&place, "study");
    for old in old {
        let kept = new.iter().find(|row| old.iter().all(|(name, value)| row[name] == *value)).unwrap();
        assert_eq!(
            [&kept["epsilon"], &kept["steps"], &kept["regret_q90"]],
            [&old["regret_worst"], "4000", ""]
        );
    }
}

#[test]
fn each_study_of_the_second_release_is_reported_as_it_was_by_its_own_command() {
    let studies = [
        ("sweep", "study.toml --replicates 2"),
        ("horizon-sweep", "game.toml --case horizon --replicates 1"),
        ("types-sweep", "game.toml --case discounted-types --replicates 1"),
    ];
    for (sample, arguments) in studies {
        let place = Place::new();
        copy_study(&format!("release-2/{sample}"), &place.path("study"));
        for file in ["study.toml", "game.toml"] {
            std::fs::copy(project("tests/data/release-2").join(file), place.path(file)).unwrap();
        }
        let old = csv_rows(&place, "study");
        place.text("report study");
        let study = place.json(&format!("sweep {arguments} --agents 2,4 -o study"));
        assert!(study["cells_kept"] == old.len() && study["output"] == "study", "{sample}");
        for (old, new) in old.iter().zip(csv_rows(&place, "study")) {
            // Under a discount, the regrets have moved to the stationary names.
            let moved = |name: &str| {
                name.replacen("epsilon", "epsilon_stationary", 1)
                    .replacen("regret_", "regret_stationary_", 1)
                    .replace("_mean", "")
            };
            let is_kept = |(name, value): (&String, &String)| {
                new[name] == *value || (new[name].is_empty() && new[&moved(name)] == *value)
            };
            assert!(old.iter().all(is_kept), "{sample}: {old:?} became {new:?}");
        }
    }
}
