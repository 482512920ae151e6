//! Stored files: those of every released format still open, and others are told apart.

use crate::*;

fn copy_folder(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()));
        } else {
            std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

fn with_fixtures() -> Place {
    let place = Place::new();
    copy_folder(&project("tests/data/format-1"), &place.path("."));
    place
}

/// The folder of each sample run, and the command that made it.
fn sample_runs() -> Vec<(String, String)> {
    let mut runs = vec![("off".to_owned(), "learning.method=off".to_owned())];
    for (method, schedule) in
        [("live", ""), ("nested", "learning.rounds=2 learning.gain_steps=1 learning.offset_steps=1")]
    {
        for (form, rates) in [("conditioned", ""), ("paper", "learning.gamma=0.02 learning.gamma_b=0.02")] {
            for critic in ["lstd", "td0", "gtd"] {
                let choices =
                    format!("learning.method={method} learning.critic={critic} learning.form={form}");
                runs.push((format!("{method}-{critic}-{form}"), format!("{choices} {schedule} {rates}")));
            }
        }
    }
    let command = |(name, keys)| (format!("learners/{name}"), format!("run learners/game.toml {keys}"));
    runs.into_iter().map(command).collect()
}

/// Resumes `file`, which keeps its rows, its timetable and its drifts.
#[track_caller]
fn assert_resumes(place: &Place, command: &str, folder: &str, file: &str) {
    let (before, finished) = (place.content(file), format!("{folder}/finished.h5"));
    let rows = place.read(file, "time").len();
    place.text(&format!("report {file}"));
    place.text(&format!("{command} -o {file} --resume"));
    let after = place.content(file);
    for name in ["x", "x_mean", "cost", "K_tracked", "regret_mean", "end_step"] {
        let now =
            if name == "regret_mean" && folder == "discounted" { "regret_stationary_mean" } else { name };
        assert!(after[now].starts_with(&before[name]), "{file} lost rows of {name}");
    }
    assert_eq!(place.attribute(file, "status"), "complete");
    assert_eq!(place.read(file, "time"), place.read(&finished, "time"), "{file}");
    assert_eq!(place.read(file, "d"), place.read(&finished, "d"), "{file}");
    assert!(rows > 0 && place.read(file, "x").iter().all(|x| x.is_finite()), "{file}");
}

#[test]
fn every_learner_of_format_1_resumes() {
    let place = with_fixtures();
    for (folder, command) in sample_runs() {
        // Of four evaluations, one was stopped in the second and the other before the third.
        for moment in ["inside", "between"] {
            let file = format!("{folder}/{moment}.h5");
            assert_resumes(&place, &command, &folder, &file);
            // Format 1 had no such variable.
            let absent =
                Vec::from_iter(place.read(&file, "regret_own_state_mean").iter().map(|value| value.is_nan()));
            assert_eq!(absent, [true, moment == "between", false, false], "{file}");
        }
    }
}

#[test]
fn every_finished_run_of_format_1_is_summarised_untouched_and_extends() {
    let place = with_fixtures();
    for (folder, command) in sample_runs() {
        let file = format!("{folder}/finished.h5");
        let (before, gains) = (place.content(&file), place.read(&file, "K"));
        let summary = place.json(&format!("{command} -o {file} --resume"));
        let average = [0, 1].map(|entry| mean(&Vec::from_iter(gains.iter().skip(entry).step_by(2).copied())));
        assert!(distance(&numbers(&summary["final"]["K"]), &average) < 1e-12, "{file}");
        assert!(place.content(&file) == before, "{file} changed");
        place.text(&format!("{command} learning.rounds=5 -o {file} --resume"));
        let after = place.content(&file);
        assert!(after["x"].len() > before["x"].len() && after["x"].starts_with(&before["x"]), "{file}");
    }
}

#[test]
fn a_varied_sweep_of_format_1_keeps_every_cell_and_value() {
    let place = with_fixtures();
    let names = ["full", "mean_rms_simulated", "regret_mean", "regret_worst", "K_error"];
    let before = names.map(|name| place.read("varied-sweep/sweep.h5", name));
    place.text("report varied-sweep");
    let study = "--agents 2,4 --replicates 2 --vary learning.critic=lstd,td0 --vary cost.R=0.4,1";
    assert_eq!(place.json(&format!("sweep learners/game.toml {study} -o varied-sweep"))["cells_kept"], 16);
    assert_eq!(names.map(|name| place.read("varied-sweep/sweep.h5", name)), before);
}

#[test]
fn a_run_of_format_1_opens_and_resumes() {
    let place = with_fixtures();
    assert_eq!(place.attribute("run.h5", "status"), "interrupted");
    assert_resumes(&place, "run game.toml", ".", "run.h5");
}

#[test]
fn a_sweep_of_format_1_opens_and_keeps_its_cells() {
    let place = with_fixtures();
    place.text("report sweep");
    assert_eq!(place.json("sweep game.toml --agents 2,4 --replicates 1 -o sweep")["cells_kept"], 2);
}

#[test]
fn every_run_of_format_2_resumes() {
    let place = Place::new();
    copy_folder(&project("tests/data/format-2"), &place.path("."));
    for case in ["plain", "types", "common", "pooled", "nested", "blind", "exact", "given"] {
        let policies = if case == "given" { "--policies plain/finished.h5" } else { "" };
        let (file, finished) = (format!("{case}/inside.h5"), format!("{case}/finished.h5"));
        assert_resumes(&place, &format!("run game.toml --case {case} {policies}"), case, &file);
        let whole = std::fs::read(place.path(&finished)).unwrap();
        place.text(&format!("run game.toml --case {case} {policies} -o {finished} --resume"));
        assert!(std::fs::read(place.path(&finished)).unwrap() == whole, "{finished} changed");
    }
}

#[test]
fn a_sweep_and_a_table_of_this_release_open_whole() {
    let place = Place::new();
    copy_folder(&project("tests/data/format-2"), &place.path("."));
    let before = place.read("sweep/sweep.h5", "epsilon_curve");
    place.text("report sweep");
    let study = "--agents 2,4 --replicates 1 --case plain --vary cost.R=0.4,1";
    assert_eq!(place.json(&format!("sweep game.toml {study} -o sweep"))["cells_kept"], 4);
    assert_eq!(place.read("sweep/sweep.h5", "epsilon_curve"), before);
    let table = throng::read_dataset(&place.path("judged.h5")).unwrap();
    assert!(
        relative_error(table.reals("regret").unwrap(), &place.read("plain/finished.h5", "regret")) < 1e-9
    );
}

#[test]
fn report_says_whether_a_file_is_truncated_foreign_or_newer() {
    let place = with_fixtures();
    let whole = std::fs::read(place.path("run.h5")).unwrap();
    for length in [0, 5, 100, whole.len() / 2, whole.len() - 1] {
        std::fs::write(place.path("cut.h5"), &whole[..length]).unwrap();
        place.refuses("report cut.h5", &["is truncated\n"]);
    }
    place.refuses("report game.toml", &["not an HDF5 file"]);
    H5File::create(place.path("other.h5")).unwrap().close().unwrap();
    place.refuses("report other.h5", &["another program"]);
    let file = H5File::open_rw(place.path("run.h5")).unwrap();
    file.set_attr_numeric("format_version", &999_i64).unwrap();
    file.close().unwrap();
    place.refuses("report run.h5", &["newer", "999"]);
    place.refuses("report missing.h5", &["cannot be read"]);
}

/// Rewrites each field of a checkpoint of one cohort as any number of others, following the manual alone.
fn with_fields(checkpoint: &[u8], change: impl Fn(&str, &[u8]) -> Vec<(String, Vec<u8>)>) -> Vec<u8> {
    let length = u32::from_le_bytes(checkpoint[12..16].try_into().unwrap()) as usize;
    let (header, mut rest) = checkpoint[20..].split_at(length);
    let mut header: Value = serde_json::from_slice(header).unwrap();
    let listed: Vec<(String, usize)> = serde_json::from_value(header["cohorts"][0]["fields"].take()).unwrap();
    let mut blocks: Vec<Vec<_>> = Vec::new();
    while !rest.is_empty() {
        let fields = listed.iter().flat_map(|(name, size)| change(name, rest.split_off(..*size).unwrap()));
        blocks.push(fields.collect());
        rest = &rest[4..];
    }
    header["cohorts"][0]["fields"] =
        blocks[0].iter().map(|(name, bytes)| serde_json::json!([name, bytes.len()])).collect();
    let header = header.to_string().into_bytes();
    let numbers = [header.len() as u32, crc32fast::hash(&header)].map(u32::to_le_bytes);
    let mut file = [&checkpoint[..12], numbers.as_flattened(), &header].concat();
    for (first, fields) in (0_u64..).step_by(16).zip(blocks) {
        let state: Vec<_> = fields.into_iter().flat_map(|(_, bytes)| bytes).collect();
        file.extend(&state);
        file.extend(crc32fast::hash(&[&header, &first.to_le_bytes()[..], &state].concat()).to_le_bytes());
    }
    file
}

#[test]
fn a_checkpoint_is_read_by_the_names_of_its_fields() {
    let place = Place::new();
    let line =
        "run @planar population.agents=40 learning.steps=300 dynamics.d_cov=0.01 output.every=10 --resume";
    place.text(&format!("{line} learning.rounds=3 -o whole.h5"));
    place.text(&format!("{line} learning.rounds=2 -o run.h5"));
    let saved = std::fs::read(place.path("run.h5.ckpt")).unwrap();
    let extend = format!("{line} learning.rounds=3 -o run.h5");

    let shortened = with_fields(&saved, |name, bytes| {
        vec![(name.into(), bytes[if name == "policy.K" { 128 } else { 0 }..].into())]
    });
    std::fs::write(place.path("run.h5.ckpt"), shortened).unwrap();
    place.refuses(&extend, &["damaged checkpoint", "policy.K"]);

    // The drifts that a block is built with are those that it would have saved.
    let changed = with_fields(&saved, |name, bytes| match name {
        "drift" => Vec::new(),
        "state" => vec![("unknown".into(), vec![7; 5]), (name.into(), bytes.into())],
        _ => vec![(name.into(), bytes.into())],
    });
    assert!(changed.len() < saved.len());
    std::fs::write(place.path("run.h5.ckpt"), changed).unwrap();
    place.text(&extend);
    place.assert_same("whole.h5", "run.h5");
}

#[test]
fn every_run_of_the_second_release_resumes_with_what_it_stored() {
    let place = Place::new();
    copy_folder(&project("tests/data/release-2"), &place.path("."));
    for case in ["plain", "types", "pooled", "sees", "discounted"] {
        for moment in ["inside", "between"] {
            let file = format!("{case}/{moment}.h5");
            assert_resumes(&place, &format!("run game.toml --case {case}"), case, &file);
        }
    }
    let before = place.read("horizon/between.h5", "episode_cost");
    place.text("run game.toml --case horizon -o horizon/between.h5 --resume");
    let after = place.read("horizon/between.h5", "episode_cost");
    assert!((1..100).contains(&before.len()) && after.len() == 100 && after.starts_with(&before));
    place
        .refuses("run game.toml --case plain -o own/between.h5 --resume", &["a learner of the caller's own"]);
}

#[test]
fn the_regrets_of_an_earlier_discounted_game_move_to_the_stationary_names() {
    let place = Place::new();
    copy_folder(&project("tests/data/release-2"), &place.path("."));
    let raw = |file: &str, name: &str| {
        let file = H5File::open(project("tests/data/release-2").join(file)).unwrap();
        file.dataset(name).unwrap().read_numeric_as::<f64>().unwrap()
    };
    for (file, old, new) in [
        ("discounted/finished.h5", "regret", "regret_stationary"),
        ("discounted/finished.h5", "epsilon_start", "epsilon_stationary_start"),
        ("discounted-types/finished.h5", "regret_mean_by_type", "regret_stationary_mean_by_type"),
        ("judged.h5", "epsilon", "epsilon_stationary"),
    ] {
        let dataset = throng::read_dataset(&place.path(file)).unwrap();
        assert!(dataset.reals(new) == Some(&raw(file, old)) && dataset.get(old).is_none(), "{file} {old}");
    }
    assert!(throng::read_dataset(&place.path("plain/finished.h5")).unwrap().get("epsilon").is_some());
    place.text("report discounted-types/finished.h5 -o page.html");
    assert!(std::fs::read_to_string(place.path("page.html")).unwrap().contains("worst stationary regret"));

    // Two of its four evaluations were done.
    let file = "discounted/between.h5";
    place.text(&format!("run game.toml --case discounted -o {file} --resume"));
    assert!(place.read(file, "epsilon_stationary").starts_with(&raw(file, "epsilon")));
    assert_eq!(
        Vec::from_iter(place.read(file, "epsilon").iter().map(|each| each.is_nan())),
        [true, true, false, false]
    );

    // The last of three cases has the discount. The study is read as it was stored, and as it is gathered again.
    for _ in 0..2 {
        for (old, new, width) in
            [("regret_mean", "regret_stationary", 1), ("epsilon_curve", "epsilon_stationary_curve", 5)]
        {
            let dataset = throng::read_dataset(&place.path("sweep/sweep.h5")).unwrap();
            let found = [old, new].map(|name| dataset.reals(name).unwrap());
            for (index, wanted) in raw("sweep/sweep.h5", old).into_iter().enumerate() {
                let moved = usize::from(index / width % 3 == 2);
                assert!(found[moved][index] == wanted && found[1 - moved][index].is_nan(), "{old} {index}");
            }
        }
        place.text("sweep study.toml --agents 2,4 --replicates 2 -o sweep");
    }
}
