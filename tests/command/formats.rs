//! Stored files: those of every released format still open, and others are told apart.

use crate::*;

fn with_fixtures() -> Place {
    let place = Place::new();
    for name in [
        "game.toml",
        "run.h5",
        "run.h5.ckpt",
        "sweep/study.json",
        "sweep/sweep.h5",
        "sweep/cells/n2-r0-v0.json",
        "sweep/cells/n4-r0-v0.json",
    ] {
        std::fs::create_dir_all(place.path(name).parent().unwrap()).unwrap();
        std::fs::copy(project("tests/data/format-1").join(name), place.path(name)).unwrap();
    }
    place
}

#[test]
fn a_run_of_format_1_opens_and_resumes() {
    let place = with_fixtures();
    assert_eq!(place.attribute("run.h5", "status"), "interrupted");
    place.text("report run.h5");
    // It was stopped inside an evaluation, so the critics' sums are part of what must be read.
    let (resumed, fresh) = (place.json("run game.toml -o run.h5 --resume"), place.json("run game.toml"));
    for key in ["K", "b", "mean"] {
        assert!(
            relative_error(&numbers(&resumed["final"][key]), &numbers(&fresh["final"][key])) < 1e-3,
            "{key}"
        );
    }
}

#[test]
fn a_sweep_of_format_1_opens_and_keeps_its_cells() {
    let place = with_fixtures();
    place.text("report sweep");
    assert_eq!(place.json("sweep game.toml --agents 2,4 --replicates 1 -o sweep")["cells_kept"], 2);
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
