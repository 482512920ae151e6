//! Checkpoints, signals and failing disks.

use crate::*;
use std::process::{Child, Stdio};
use std::time::Duration;

/// Short rounds of this game make agents fall back, so their fences must be restored too.
const CASES: [&str; 4] = [
    "@unstable learning.steps=500 learning.rounds=200",
    "@planar learning.method=nested learning.critic=gtd learning.rounds=10",
    "@planar learning.method=off population.x0=3 learning.rounds=60",
    "@paper learning.steps=4000",
];

/// Starts a run that saves after every stretch, and returns once it has a checkpoint.
fn start(place: &Place, line: &str) -> Child {
    let mut command =
        place.command(&format!("{line} -o broken.h5 --resume --checkpoint-every 0 --threads 1"));
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let saved = (0..60_000).any(|_| {
        std::thread::sleep(Duration::from_millis(1));
        place.path("broken.h5.ckpt").exists()
    });
    assert!(saved, "no checkpoint appeared");
    child
}

fn signal(child: Child, name: &str) -> Output {
    assert!(
        Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap().success()
    );
    child.wait_with_output().unwrap()
}

#[test]
fn a_stopped_or_killed_run_resumes_to_the_same_bits() {
    for (case, name) in CASES.into_iter().zip(["INT", "TERM", "KILL", "INT"]) {
        let (place, line) = (Place::new(), format!("run {case} population.agents=50"));
        let whole = place.json(&format!("{line} -o whole.h5"));
        let child = start(&place, &line);
        place.refuses(&format!("{line} -o broken.h5 --force"), &["another run"]);
        let output = signal(child, name);
        if name != "KILL" {
            assert!(texts(output, 130, case).1.contains("--resume"));
            assert_eq!(place.attribute("broken.h5", "status"), "interrupted");
        }
        place.text("report broken.h5");
        let resumed = place.json(&format!("{line} -o broken.h5 --resume --threads 3"));
        assert_eq!((&resumed["final"], &resumed["start"]), (&whole["final"], &whole["start"]));
        assert_eq!(place.attribute("broken.h5", "status"), "complete");
        place.assert_same("whole.h5", "broken.h5");
    }
}

#[test]
fn a_finished_run_extends_to_the_bits_of_a_longer_one() {
    let place = Place::new();
    for case in CASES {
        let line = format!("run {case} population.agents=50 --force");
        place.text(&format!("{line} learning.rounds=2 -o short.h5"));
        let every =
            place.attribute("short.h5", "scenario").split("every = ").last().unwrap().trim().to_owned();
        let whole = place.json(&format!("{line} learning.rounds=5 output.every={every} -o whole.h5"));
        // The second time there is nothing left to do.
        for _ in 0..2 {
            assert_eq!(
                place.json(&format!("{line} learning.rounds=5 -o short.h5 --resume"))["final"],
                whole["final"]
            );
            place.assert_same("whole.h5", "short.h5");
        }
        assert_eq!(place.attribute("short.h5", "scenario"), place.attribute("whole.h5", "scenario"));
    }
}

#[test]
fn a_changed_scenario_or_a_damaged_checkpoint_is_refused_by_name() {
    let (place, line) =
        (Place::new(), "run @planar population.agents=40 learning.steps=500 -o run.h5 --resume");
    place.text(&format!("{line} learning.rounds=2"));
    let (result, saved) =
        (std::fs::read(place.path("run.h5")).unwrap(), std::fs::read(place.path("run.h5.ckpt")).unwrap());
    place.refuses(&format!("{line} cost.R=0.5"), &["cost.R"]);
    place.refuses(&format!("{line} learning.rounds=1"), &["learning.rounds"]);
    let flipped = |index: usize| {
        Vec::from_iter(saved.iter().enumerate().map(|(at, byte)| byte ^ u8::from(at == index)))
    };
    for damaged in
        [flipped(0), flipped(100), flipped(saved.len() - 50), saved[..saved.len() - 1].into(), Vec::new()]
    {
        std::fs::write(place.path("run.h5.ckpt"), damaged).unwrap();
        place.refuses(line, &["run.h5.ckpt", "damaged checkpoint"]);
    }
    std::fs::write(place.path("run.h5.ckpt"), flipped(9)).unwrap();
    place.refuses(line, &["newer"]);
    std::fs::remove_file(place.path("run.h5.ckpt")).unwrap();
    place.refuses(line, &["checkpoint is gone"]);
    assert!(std::fs::read(place.path("run.h5")).unwrap() == result, "a refusal changed the result");
}

#[test]
fn after_a_failed_write_the_run_is_readable_and_resumes() {
    let (place, line) = (Place::new(), "run @planar population.agents=20 learning.rounds=4 output.every=1");
    place.text(&format!("{line} -o whole.h5"));
    for (blocks, every) in [(1, 0.0), (3000, 0.0), (6000, 0.0), (6000, 60.0)] {
        // A limit on the size of files fails a write just as a full disk does.
        let (file, mut command) = (format!("limited-{blocks}-{every}.h5"), Command::new("sh"));
        command.current_dir(place.path(".")).args([
            "-c",
            &format!("ulimit -f {blocks}; exec \"$@\""),
            "sh",
            env!("CARGO_BIN_EXE_throng"),
        ]);
        let output = command
            .args(Place::arguments(&format!("{line} -o {file} --checkpoint-every {every}")))
            .output()
            .unwrap();
        assert!(texts(output, 1, &file).1.contains("cannot be written"));
        if blocks > 1 {
            place.text(&format!("report {file}"));
        }
        place.text(&format!("{line} -o {file} --resume"));
        place.assert_same("whole.h5", &file);
    }
}
