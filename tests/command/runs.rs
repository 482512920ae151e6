//! What a run computes and stores.

use crate::*;
use std::io::Write;
use std::process::Stdio;

#[test]
fn the_equilibrium_policy_costs_and_spreads_what_it_should() {
    let place = Place::new();
    for game in GAMES.into_iter().chain(["interbank", "market"]) {
        let mu = numbers(&place.json(&format!("solve @{game}"))["equilibrium"]["mu"]);
        let exact = if GAMES.contains(&game) {
            expected(game)
        } else {
            place.json(&format!("gap @{game} --agents 2,8,64"))
        };
        for row in &exact["gaps"].as_array().unwrap()[..3] {
            let fixed = "learning.method=off policy.start=equilibrium learning.steps=10000 learning.rounds=30 output.tracked=0 output.every=5";
            place.run(&format!("@{game} {fixed} population.agents={}", row["agents"]));
            let squares: Vec<_> = place
                .read("run.h5", "x_mean")
                .chunks(mu.len())
                .map(|mean| distance(mean, &mu).powi(2))
                .collect();
            for (values, wanted) in [
                (place.read("run.h5", "cost"), number(&row["cost"])),
                (squares, number(&row["mean_rms"]).powi(2)),
            ] {
                let (found, error) = batched(&values);
                assert!(
                    (found - wanted).abs() < 4.5 * error && error < 0.05 * wanted.abs(),
                    "{game} {row}: {found} ± {error}"
                );
            }
        }
    }
}

#[test]
fn with_differing_drifts_an_equilibrium_start_is_at_rest() {
    let place = Place::new();
    let run = place.run("@thermostats learning.method=off policy.start=equilibrium population.agents=20000 learning.rounds=1 learning.steps=500");
    let (drifts, variance) = (place.read("run.h5", "d"), place.read("run.h5", "x_variance"));
    let spread = distance(&drifts, &vec![0.3125; drifts.len()]) / (drifts.len() as f64).sqrt();
    assert!((spread / 0.125 - 1.0).abs() < 0.02 && (variance[0] / mean(&variance) - 1.0).abs() < 0.04);
    assert!((number(&run["final"]["cost"]) / number(&run["equilibrium"]["cost"]) - 1.0).abs() < 0.005);
    assert!(number(&run["final"]["regret"]["worst"]) < 1e-6 && place.read("run.h5", "b_error")[0] < 1e-12);
}

#[test]
fn the_bits_depend_on_neither_threads_nor_fused_instruction_set() {
    let place = Place::new();
    let cases = [
        "learning.critic=lstd",
        "learning.critic=gtd learning.method=nested",
        "learning.method=off",
        "learning.critic=td0 learning.form=paper learning.g0=0.1 learning.gamma=0.01",
    ];
    for case in cases {
        let line = format!(
            "run @planar {case} population.agents=2111 dynamics.d_cov=0.01 learning.rounds=2 learning.steps=1001 --force"
        );
        let simd = place.json(&format!("{line} -o one.h5 --threads 1"))["simd"].take();
        for other in
            ["--threads 2", "--threads 3"].into_iter().chain((simd == "avx512").then_some("--simd avx2"))
        {
            place.text(&format!("{line} -o other.h5 {other}"));
            place.assert_same("one.h5", "other.h5");
        }
    }
}

#[test]
fn what_is_recorded_does_not_change_what_happens() {
    let (place, line) = (Place::new(), "@planar population.agents=40 learning.rounds=2 learning.steps=1000");
    let full = place.run(&format!("{line} output.every=1 output.tracked=all"));
    let (means, states) = (place.read("run.h5", "x_mean"), place.read("run.h5", "x"));
    for (row, mean_state) in states.chunks(80).zip(means.chunks(2)) {
        assert!((mean(&Vec::from_iter(row.iter().step_by(2).copied())) - mean_state[0]).abs() < 1e-13);
    }
    assert_eq!(place.run(&format!("{line} output.every=700 output.tracked=0"))["final"], full["final"]);
    assert_eq!(
        place.read("run.h5", "x_mean"),
        Vec::from_iter(means.chunks(2).step_by(700).flatten().copied())
    );
}

#[test]
fn the_summary_and_the_file_agree_on_the_agents() {
    let place = Place::new();
    for agents in [1, 2, 333] {
        let last = &place.run(&format!("@scalar population.agents={agents} learning.rounds=3"))["final"];
        let mut regrets = place.read("run.h5", "regret");
        regrets.sort_by(f64::total_cmp);
        assert_eq!(number(&last["regret"]["worst"]), regrets[agents - 1]);
        assert_eq!(
            number(&last["regret"]["median"]),
            (regrets[(agents - 1) / 2] + regrets[agents / 2]) / 2.0
        );
        assert!(relative_error(&[number(&last["regret"]["mean"])], &[mean(&regrets)]) < 1e-12);
        assert!(relative_error(&numbers(&last["K"]), &[mean(&place.read("run.h5", "K"))]) < 1e-12);
    }
}

#[test]
fn the_infinite_population_moves_as_its_recursion_says() {
    let place = Place::new();
    place.run(
        "@scalar population.agents=2 population.x0=7 learning.rounds=1 learning.steps=64 output.every=3",
    );
    let wanted = expected("scalar");
    let (mu, rate) =
        (number(&wanted["equilibrium"]["mu"][0]), number(&wanted["diagnostics"]["rho_population"]));
    let path: Vec<_> = (0..22).map(|row| mu + (7.0 - mu) * rate.powi(3 * row)).collect();
    assert!(distance(&place.read("run.h5", "x_mean_equilibrium"), &path) < 1e-12);
}

#[test]
fn the_stored_scenario_repeats_the_run_from_standard_input() {
    let place = Place::new();
    place.run("@chain population.agents=20 learning.rounds=2");
    let mut child = place.command("run -").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(place.attribute("run.h5", "scenario").as_bytes()).unwrap();
    assert!(
        texts(child.wait_with_output().unwrap(), 0, "run -").0.ends_with("throng report output/run-1.h5\n")
    );
    place.assert_same("run.h5", "output/run-1.h5");
}

#[test]
fn a_run_that_diverges_says_when_and_leaves_a_readable_file() {
    let place = Place::new();
    let message =
        place.ends(1, "run @scalar learning.form=paper learning.gamma=50 population.agents=20 -o run.h5").1;
    assert!(
        message.contains("diverged at step")
            && message.contains("unstable policy")
            && message.contains("remedy"),
        "{message}"
    );
    assert_eq!(place.attribute("run.h5", "status"), "diverged");
    assert!(place.read("run.h5", "x_mean").len() > 300);
    place.text("report run.h5");
}

#[test]
fn the_time_of_a_run_is_split_among_its_stages() {
    let place = Place::new();
    let bench =
        place.json("bench @planar population.agents=64 learning.rounds=1 --threads 1 --simd portable");
    assert!(number(&bench["machine"][0]["multiply_adds_per_second"]) > 0.0);
    // Four blocks keep at most four cores busy.
    let (cell, peak) = (&bench["results"][0], 2.0 * number(&bench["machine"][0]["multiply_adds_per_second"]));
    let serial = number(&cell["serial_share"]);
    assert!((number(&cell["speed_up_on_16_cores"]) * (serial + (1.0 - serial) / 4.0) - 1.0).abs() < 1e-12);
    assert_eq!(cell["speed_up_on_16_cores"], cell["speed_up_on_64_cores"]);
    // 57 for the noise, 23 to play and 10 to look ahead; in seven steps of eight, 10 for the features and 95 sums.
    let operations = 90.0 + 0.875 * 105.0;
    let share = operations * number(&cell["agent_steps_per_second"]) / peak;
    assert!((number(&cell["share_of_f32_peak"]) / share - 1.0).abs() < 1e-12);
    for profile in [cell, &place.run("@planar population.agents=64 --profile")["profile"]] {
        for stage in ["random", "rollout", "critic", "reduction", "actor", "regret", "output"] {
            assert!(number(&profile["split"][stage]) > 0.0, "{stage}");
        }
    }
    // Episodes and their judge have both kinds of work too.
    let episodes = place.run("@systemic population.agents=64 population.episodes=8 --profile");
    let serial = number(&episodes["profile"]["serial_share"]);
    assert!(0.0 < serial && serial < 1.0, "{serial}");
}

#[test]
fn an_extension_that_diverges_leaves_the_finished_run() {
    let place = Place::new();
    // The second round's step is far too long.
    let line = "run @scalar population.agents=20 learning.steps=500 learning.form=paper learning.gamma=[0.1,1e3] -o run.h5 --resume";
    place.text(&format!("{line} learning.rounds=1"));
    let files = || ["run.h5", "run.h5.ckpt"].map(|name| std::fs::read(place.path(name)).unwrap());
    let finished = files();
    for every in [60, 0] {
        let message = place.ends(1, &format!("{line} learning.rounds=30 --checkpoint-every {every}")).1;
        assert!(
            message.contains("diverged") && message.contains("still holds the finished run"),
            "{message}"
        );
        assert!(files() == finished && !place.path("run.h5.finished").exists());
    }
}
