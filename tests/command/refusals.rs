//! What cannot be run is refused, with a way forward.

use crate::*;
use std::process::Stdio;

#[test]
fn an_unstable_first_gain_is_refused_with_one_that_works() {
    let place = Place::new();
    for case in ["@unstable policy.K=0", "@scalar dynamics.A_bar=0.7"] {
        let message = place.refuses(&format!("run {case}"), &["K does not stabilise", "spectral radius"]);
        let gain = message.split("K = ").last().unwrap().replace([' ', '\n'], "");
        place.run(&format!("{case} policy.K={gain} learning.method=off learning.rounds=1"));
    }
}

#[test]
fn a_scenario_that_cannot_be_run_is_refused_at_its_line() {
    let place = Place::new();
    std::fs::write(
        place.path("game.toml"),
        "[dynamics]\nA = 0.5\nB = 1\n[cost]\nQ = 1\nR = 1\n[policy]\nsigma = 0\n",
    )
    .unwrap();
    place.refuses("run game.toml", &["game.toml:8", "sigma", "cause", "remedy"]);
    place.refuses("solve game.toml dynamics.A=2 dynamics.B=0", &["not stabilisable"]);
    let square = |size| format!("run game.toml policy.sigma=1 cost.Q=[{}]", vec!["1"; size].join(","));
    place.refuses(&square(17), &["17 + 17", "32"]);
    place.refuses(&square(9), &["critic", "18 states and actions", "lstd is 16", "td0"]);
    place.refuses(&(square(11) + " policy.sees=mean learning.critic=model"), &["sees", "33 states", "32"]);
    place.refuses("run @planar population.agents=1e12", &["memory", "would fit"]);
    place.refuses("run @planar learning.steps=1e12 output.every=1", &["disk", "output.every = "]);
    place.refuses("gap @planar --agents 1,2", &["2 agents"]);
    place.refuses("sweep @planar --agents 2..64 --replicates 1e9", &["limit is"]);
    assert!(std::fs::read_dir(place.path("output")).map_or(0, Iterator::count) == 0, "a refusal left a file");
}

#[test]
fn a_result_is_replaced_only_by_force_and_only_by_a_run_that_can_start() {
    let (place, line) = (Place::new(), "run @scalar population.agents=2 learning.rounds=1");
    std::fs::write(place.path("old.h5"), "precious").unwrap();
    place.refuses(&format!("{line} -o old.h5"), &["already exists", "--force"]);
    place.refuses(&format!("{line} -o old.h5 --resume"), &["not a throng result"]);
    place.refuses(&format!("{line} -o old.h5 --force policy.K=99"), &["stabilise"]);
    place.refuses(&format!("{line} -o . --force"), &["folder"]);
    assert!(place.ends(1, &format!("{line} -o old.h5/inside.h5")).1.contains("cannot be written"));
    assert_eq!(std::fs::read(place.path("old.h5")).unwrap(), b"precious");
    assert_ne!(place.json(line)["output"], place.json(line)["output"]);
    place.refuses("report output/scalar-1.h5 -o old.h5", &["already exists"]);
    place.refuses("report output/scalar-1.h5 -o output/scalar-1.h5 --force", &["would destroy the input"]);
}

#[test]
fn several_ranks_do_not_each_run_a_copy() {
    let output =
        Place::new().command("sweep @scalar --agents 4").env("OMPI_COMM_WORLD_SIZE", "3").output().unwrap();
    assert!(texts(output, 2, "sweep").1.contains("--shard"));
    if !cfg!(feature = "mpi") {
        let output = Place::new().command("run @scalar").env("OMPI_COMM_WORLD_SIZE", "3").output().unwrap();
        assert!(texts(output, 2, "run").1.contains("--features mpi"));
    }
}

#[test]
fn a_closed_pipe_is_no_error() {
    let (place, (reader, writer)) = (Place::new(), std::io::pipe().unwrap());
    drop(reader);
    let output = place.command("solve @planar").stdout(writer).stderr(Stdio::piped()).output().unwrap();
    assert_eq!(texts(output, 0, "solve").1, "");
}
