//! Cases, types and warnings, as the commands meet them.

use super::{Place, number, numbers};

const STUDY: &str = "dynamics = { A = 0.5, B = 1, noise_cov = 0.1 }
cost = { Q = 1, R = 1 }
policy.sigma = 0.5
population.agents = 4
learning = { rounds = 2, steps = 64 }
[cases.'dear<b>']
cost.R = 4
";

fn study() -> Place {
    let place = Place::new();
    std::fs::write(place.path("study.toml"), STUDY).unwrap();
    place
}

/// The regulator's gain for `A = 0.5` and `B = Q = 1`, from the root of the scalar Riccati equation.
fn gain(R: f64) -> f64 {
    let linear = 0.75 * R - 1.0;
    let X = (-linear + (linear * linear + 4.0 * R).sqrt()) / 2.0;
    0.5 * X / (R + X)
}

#[test]
fn a_case_overrides_the_file_and_set_overrides_the_case() {
    let place = study();
    for (arguments, R) in [("", 1.0), ("--case dear<b>", 4.0), ("cost.R=9 --case dear<b>", 9.0)] {
        let solved = place.json(&format!("solve study.toml {arguments}"));
        assert!((numbers(&solved["equilibrium"]["K"])[0] - gain(R)).abs() < 1e-12, "{arguments}");
    }
    place.refuses("gap study.toml --case dear", &["has no case \"dear\"", "did you mean \"dear<b>\"?"]);
}

#[test]
fn a_run_of_a_case_is_the_run_of_its_keys() {
    let place = study();
    let summary = place.json("run study.toml --case dear<b> -o case.h5");
    place.text("run study.toml cost.R=4 -o set.h5");
    place.assert_same("case.h5", "set.h5");
    assert_eq!(place.attribute("case.h5", "scenario"), place.attribute("set.h5", "scenario"));
    assert_eq!(number(&summary["agents"]), 4.0);
}

#[test]
fn every_command_warns_once_unless_it_is_quiet() {
    let place = study();
    for command in ["solve", "gap --agents 2", "run -o run.h5 --force", "sweep --agents 2,4 --replicates 1"] {
        let line = format!("{command} study.toml learning.warmup=5");
        let (_, warnings) = place.ends(0, &line);
        assert_eq!(warnings.matches("warmup is ignored").count(), 1, "{line}: {warnings}");
        assert_eq!(place.ends(0, &format!("{line} --quiet")).1, "", "{line}");
    }
}
