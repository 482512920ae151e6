//! Checkpoints, signals, launchers, limits and failing disks.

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

/// The command, started by a shell once that has run `preparation`.
fn after(preparation: &str, place: &Place, line: &str) -> Command {
    let mut command = Command::new("sh");
    let script = format!("{preparation}; exec \"$@\"");
    command.current_dir(place.path(".")).args(["-c", &script, "sh", env!("CARGO_BIN_EXE_throng")]);
    command.args(Place::arguments(line)).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn wait_until(mut done: impl FnMut() -> bool) {
    let is_done = (0..60_000).any(|_| {
        std::thread::sleep(Duration::from_millis(1));
        done()
    });
    assert!(is_done, "it never happened");
}

/// Starts a run that saves after every stretch, and returns once it has a checkpoint.
fn start_after(preparation: &str, place: &Place, line: &str) -> Child {
    let line = format!("{line} -o broken.h5 --resume --checkpoint-every 0 --threads 1");
    let child = after(preparation, place, &line).spawn().unwrap();
    wait_until(|| place.path("broken.h5.ckpt").exists());
    child
}

fn start(place: &Place, line: &str) -> Child {
    start_after(":", place, line)
}

fn send(child: &Child, name: &str) {
    assert!(
        Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap().success()
    );
}

fn signal(child: Child, name: &str) -> Output {
    send(&child, name);
    child.wait_with_output().unwrap()
}

fn files(place: &Place) -> Vec<String> {
    let entries = std::fs::read_dir(place.path(".")).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// Stops a run by the signal of this name, and resumes it on other threads.
fn assert_resumes(place: &Place, line: &str, name: &str) {
    let whole = place.json(&format!("{line} -o whole.h5"));
    let child = start(place, line);
    place.refuses(&format!("{line} -o broken.h5 --force"), &["another run"]);
    let output = signal(child, name);
    if name != "KILL" {
        assert!(texts(output, 130, line).1.contains("--resume"));
        assert_eq!(place.attribute("broken.h5", "status"), "interrupted");
    }
    place.text("report broken.h5");
    let resumed = place.json(&format!("{line} -o broken.h5 --resume --threads 3"));
    assert_eq!((&resumed["final"], &resumed["start"]), (&whole["final"], &whole["start"]), "{line}");
    assert_eq!(place.attribute("broken.h5", "status"), "complete");
    place.assert_same("whole.h5", "broken.h5");
}

#[test]
fn a_stopped_or_killed_run_resumes_to_the_same_bits() {
    for (case, name) in CASES.into_iter().zip(["INT", "TERM", "KILL", "USR1"]) {
        assert_resumes(&Place::new(), &format!("run {case} population.agents=50"), name);
    }
}

/// Each keeps state of its own kind in a checkpoint.
const RICHER_CASES: [&str; 8] = [
    "types.a.share=0.6 types.b.share=0.4 types.b.cost.R=2 types.b.learning.critic=td0",
    "types.a.count=1 types.b.share=1 types.a.learning.method=off",
    "dynamics.common_noise_cov=0.02 policy.sees=mean",
    "learning.pooled=true",
    "learning.critic=model learning.method=nested learning.damping=fictitious learning.rounds=5",
    "learning.critic=exact",
    "learning.actor=zeroth_order",
    "learning.method=off --policies first.h5",
];

#[test]
fn every_kind_of_population_and_learner_resumes_after_a_kill() {
    for case in RICHER_CASES {
        let (place, line) = (Place::new(), "run @planar population.agents=37 learning.steps=700");
        if case.contains("--policies") {
            place.text(&format!("{line} learning.rounds=1 dynamics.d_cov=0.01 -o first.h5"));
        }
        assert_resumes(&place, &format!("{line} learning.rounds=30 {case}"), "KILL");
    }
}

#[test]
fn a_budget_grows_only_from_the_end_of_an_evaluation() {
    let (place, line) =
        (Place::new(), "run @planar population.agents=5 learning.steps=300 output.every=7 --resume");
    place.text(&format!("{line} learning.budget=1000 -o whole.h5"));
    for budget in [600, 1000] {
        place.text(&format!("{line} learning.budget={budget} -o run.h5"));
    }
    place.assert_same("whole.h5", "run.h5");
    place.refuses(
        &format!("{line} learning.budget=1500 -o run.h5"),
        &["cannot be extended", "last evaluation"],
    );
    place.refuses(&format!("{line} learning.budget=600 -o run.h5"), &["learning.budget"]);
}

const ENDLESS: &str = "run @scalar population.agents=3 learning.rounds=1e5";

#[test]
#[cfg(target_os = "linux")]
fn a_hangup_saves_unless_it_is_ignored() {
    let place = Place::new();
    let mut ignoring = start_after("trap '' HUP", &place, ENDLESS);
    send(&ignoring, "HUP");
    // A run that stops saves one more checkpoint at the most, beside the one that it was writing.
    for _ in 0..4 {
        let last = std::fs::read(place.path("broken.h5.ckpt")).unwrap();
        wait_until(|| {
            assert!(ignoring.try_wait().unwrap().is_none(), "it stopped under nohup");
            std::fs::read(place.path("broken.h5.ckpt")).unwrap() != last
        });
    }
    texts(signal(ignoring, "TERM"), 130, ENDLESS);

    // A child inherits what the tests themselves ignore.
    if Command::new("sh").args(["-c", "kill -HUP $$"]).status().unwrap().code().is_none() {
        let place = Place::new();
        texts(signal(start(&place, ENDLESS), "HUP"), 130, ENDLESS);
        assert_eq!(place.attribute("broken.h5", "status"), "interrupted");
    }
}

#[test]
fn a_scheduler_s_warnings_save() {
    for name in ["USR2", "XCPU"] {
        let place = Place::new();
        assert!(texts(signal(start(&place, ENDLESS), name), 130, name).1.contains("--resume"));
        assert_eq!(place.attribute("broken.h5", "status"), "interrupted");
    }
}

#[test]
fn a_second_interrupt_or_termination_ends_a_run_that_hangs() {
    for second in ["INT", "TERM"] {
        let place = Place::new();
        // A pipe in the checkpoint's place stands for a file server that does not answer.
        let mut child =
            after("touch run.h5; mkfifo run.h5.ckpt", &place, &format!("{ENDLESS} -o run.h5 --resume"))
                .spawn()
                .unwrap();
        wait_until(|| place.path("run.h5.lock").exists());
        // The kernel repeats SIGXCPU every second.
        for name in ["XCPU", "XCPU", "TERM", "INT"] {
            send(&child, name);
            std::thread::sleep(Duration::from_millis(100));
            assert!(child.try_wait().unwrap().is_none(), "{name} ended it at once");
        }
        wait_until(|| {
            send(&child, second);
            std::thread::sleep(Duration::from_millis(20));
            child.try_wait().unwrap().is_some()
        });
        assert_eq!(child.wait().unwrap().code(), Some(130));
    }
}

#[test]
fn what_a_reader_or_a_hard_link_holds_never_changes() {
    let place = Place::new();
    let child = start(&place, ENDLESS);
    let mut held = Vec::new();
    for link in ["first", "second", "third"].map(|name| place.path(name)) {
        // The name may be between two files at the moment of linking.
        wait_until(|| std::fs::hard_link(place.path("broken.h5"), &link).is_ok());
        let bytes = std::fs::read(&link).unwrap();
        wait_until(|| std::fs::read(place.path("broken.h5")).unwrap() != bytes);
        held.push((std::fs::File::open(&link).unwrap(), bytes));
    }
    // This one is held by its handle alone.
    std::fs::remove_file(place.path("second")).unwrap();
    texts(signal(child, "TERM"), 130, ENDLESS);
    held.push((
        std::fs::File::open(place.path("broken.h5")).unwrap(),
        std::fs::read(place.path("broken.h5")).unwrap(),
    ));
    place.text("run @scalar population.agents=3 learning.rounds=1 -o broken.h5 --force --checkpoint-every 0");
    for (mut file, bytes) in held {
        let mut now = Vec::new();
        std::io::Read::read_to_end(&mut file, &mut now).unwrap();
        assert!(now == bytes);
    }
}

#[test]
fn a_resumed_result_keeps_its_permissions() {
    use std::os::unix::fs::PermissionsExt;
    let (place, line) =
        (Place::new(), "run @scalar population.agents=3 learning.steps=100 -o run.h5 --resume");
    let protect =
        |mode| std::fs::set_permissions(place.path("run.h5"), PermissionsExt::from_mode(mode)).unwrap();
    place.text(&format!("{line} learning.rounds=1"));
    protect(0o444);
    let message = place.ends(1, &format!("{line} learning.rounds=2")).1;
    assert!(message.contains("write-protected") && !message.contains("space"), "{message}");
    protect(0o660);
    place.text(&format!("{line} learning.rounds=2"));
    assert_eq!(place.path("run.h5").metadata().unwrap().permissions().mode() & 0o777, 0o660);
}

#[test]
fn a_run_clears_the_drafts_of_killed_runs_and_nothing_else() {
    let place = Place::new();
    let stale = ["run.h5.0123456789abcdef.part", "run.h5.ckpt.0123456789abcdef.part"];
    let others = [
        "run.h5.finished",
        "run.h5.lock",
        "run.h5.mine.part",
        "run.h5.part",
        "run.h5x.0123456789abcdef.part",
    ];
    for name in stale.iter().chain(&others) {
        std::fs::write(place.path(name), "left").unwrap();
    }
    place.run("@scalar population.agents=3 learning.rounds=1");
    assert_eq!(files(&place), [&["run.h5", "run.h5.ckpt"], &others[..]].concat());
}

#[test]
fn an_output_never_destroys_an_input() {
    let place = Place::new();
    let game = place.text("example scalar");
    std::os::unix::fs::symlink("x.toml", place.path("link.h5")).unwrap();
    let cases = [
        ("x.toml", "x.toml"),
        ("x.toml", "./new/../x.toml"),
        ("x.toml", "link.h5"),
        ("x.ckpt", "x"),
        ("y.lock", "y"),
        ("z.0123456789abcdef.part", "z"),
    ];
    for (input, output) in cases {
        std::fs::write(place.path(input), &game).unwrap();
        place.refuses(&format!("run {input} -o {output} --force"), &["destroy the input", input]);
        assert_eq!(std::fs::read_to_string(place.path(input)).unwrap(), game);
    }
    let piped = after("exec <x.toml", &place, "run - -o x.toml --force").output().unwrap();
    assert!(texts(piped, 2, "standard input").1.contains("destroy the input"));
    place.run("x.toml population.agents=3 learning.rounds=1");
    place.refuses("run x.toml --policies run.h5 -o run.h5 --force", &["destroy the input"]);
    std::fs::write(place.path("A.csv"), "0.5").unwrap();
    place.refuses(r#"run x.toml dynamics.A={file="A.csv"} -o A.csv --force"#, &["destroy the input"]);
}

#[test]
fn one_of_several_tasks_runs_only_if_it_says_that_it_is_alone() {
    let place = Place::new();
    let short = "@scalar population.agents=3 learning.rounds=1 learning.steps=100";
    for line in [format!("run {short}"), format!("sweep {short} --agents 2 --replicates 1")] {
        let launched = |tasks, line: &str| {
            place.command(line).env("SLURM_STEP_NUM_TASKS", tasks).env("PMIX_RANK", "0").output().unwrap()
        };
        // With MPI, the refusal would take a real launcher.
        if !cfg!(feature = "mpi") {
            assert!(texts(launched("4", &line), 2, &line).1.contains("--alone"));
        }
        texts(launched("4", &format!("{line} --alone")), 0, &line);
        texts(launched("1", &line), 0, &line);
        for variable in ["PMIX_RANK", "PALS_RANKID"].into_iter().filter(|_| !cfg!(feature = "mpi")) {
            let ranked = |rank: &str, line: &str| place.command(line).env(variable, rank).output().unwrap();
            assert!(
                ["0", "3"].iter().all(|rank| texts(ranked(rank, &line), 2, variable).1.contains("--alone"))
            );
            texts(ranked("3", &format!("{line} --alone")), 0, variable);
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_size_that_is_recommended_under_a_limit_on_memory_runs() {
    for (limit, threads) in [("ulimit -v 400000", 2), ("ulimit -v 200000", 16), ("ulimit -d 120000", 4)] {
        let place = Place::new();
        let line = format!("run @chain learning.rounds=1 learning.steps=40 -o run.h5 --threads {threads}");
        let limited =
            |agents| after(limit, &place, &format!("{line} population.agents={agents}")).output().unwrap();
        let message = texts(limited("1e7"), 2, limit).1;
        assert!(message.contains(&limit[..9]), "{message}");
        let remedy = message.split_once("remedy: about ").unwrap().1;
        texts(limited(remedy.split(' ').next().unwrap()), 0, &message);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn exact_answers_are_refused_where_they_would_not_fit_and_given_where_they_just_do() {
    let place = Place::new();
    let write_game = |states: usize, types: usize| {
        let mut text =
            format!("dynamics = {{ A = 0.8, B = 0.5, A_bar = 0.1, d = {:?} }}\n", vec![0.1; states]);
        text += "cost = { Q = 1, R = 0.5 }\npolicy.sigma = 0.5\npopulation.agents = 32\n";
        text.extend((0..types).map(|index| format!("types.t{index}.share = {}\n", 1.0 / types as f64)));
        std::fs::write(place.path("game.toml"), text).unwrap();
    };
    let limited = |megabytes: f64, line: &str| {
        let limit = format!("ulimit -d {:.0}", megabytes * 1e6 / 1024.0);
        after(&limit, &place, &format!("{line} --threads 1")).output().unwrap()
    };
    for (states, words) in
        [(256, "its matrices take"), (48, "its matrices take"), (20, "the exact answers need")]
    {
        write_game(states, 32);
        for line in ["solve game.toml", "gap game.toml --threads 1"] {
            let output = after("ulimit -v 1000000", &place, line).output().unwrap();
            assert!(texts(output, 2, line).1.contains(words), "{line}");
        }
    }

    write_game(6, 12);
    let run = "run game.toml learning.rounds=1 learning.steps=100 learning.critic=td0";
    place.text(&format!("{run} -o run.h5"));
    let lines = [
        "solve game.toml",
        "gap game.toml --agents 32 --policy feedback",
        "judge game.toml --policies run.h5",
        "solve @scalar time.horizon=20000 --json",
    ];
    for line in lines {
        let message = texts(limited(20.0, line), 2, line).1;
        let needed: f64 =
            message.split_once("need about ").unwrap().1.split_once(" MB").unwrap().0.parse().unwrap();
        texts(limited(needed + 20.0, line), 0, &message);
    }
    assert!(texts(limited(100.0, run), 2, run).1.contains("exact answers"));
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
        let file = format!("limited-{blocks}-{every}.h5");
        let limited = format!("{line} -o {file} --checkpoint-every {every}");
        let message =
            texts(after(&format!("ulimit -f {blocks}"), &place, &limited).output().unwrap(), 1, &file).1;
        assert!(message.contains("cannot be written") && message.contains("ulimit -f"), "{message}");
        if blocks > 1 {
            place.text(&format!("report {file}"));
        }
        place.text(&format!("{line} -o {file} --resume"));
        place.assert_same("whole.h5", &file);
    }
}
