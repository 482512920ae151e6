//! Runs of games whose infinite population has no steady equilibrium.

use crate::*;

fn fault(name: &str) -> String {
    project(&format!("tests/data/faults/{name}.toml")).display().to_string()
}

#[test]
fn duopolists_learn_the_published_policy() {
    let place = Place::new();
    for critic in ["lstd", "model"] {
        let run = place.run(&format!("@duopoly policy.sigma=0.3 learning.critic={critic}"));
        assert_eq!(run["reference"], "equilibrium of 2 players");
        assert_eq!(run["final"]["verdict"], "converged");
        for (part, tolerance) in [("equilibrium", 1e-5), ("final", 0.03)] {
            let [K, L, b] = ["K", "L", "b"].map(|name| numbers(&run[part][name])[0]);
            let error = distance(&[K + L / 2.0, L / 2.0, b], &[0.29512, 0.07585, 0.66847]);
            assert!(error < tolerance, "{critic} {part}: {error}");
        }
    }
    place.text("report run.h5 -o run.html");
    assert!(std::fs::read_to_string(place.path("run.html")).unwrap().contains("equilibrium of 2 players"));
}

#[test]
fn the_players_equilibrium_is_played_and_the_missing_one_is_refused() {
    let (place, game) = (Place::new(), fault("no-limit"));
    let line = format!("{game} population.agents=4 learning.method=off");
    let (run, nash) = (
        place.run(&format!("{line} policy.start=nash")),
        place.json(&format!("gap {game} --agents 4 --nash")),
    );
    assert_eq!(run["equilibrium"]["K"], nash["nash"][0]["K"]);
    assert!(number(&run["final"]["epsilon"]) < 1e-12 && run["final"]["verdict"] == "converged", "{run}");
    assert!(distance(&numbers(&run["final"]["mean"]), &numbers(&run["equilibrium"]["mu"])) < 0.02, "{run}");
    place.refuses(&format!("run {line} policy.start=equilibrium"), &["policy", "use \"nash\""]);
}

#[test]
fn a_constant_state_is_to_be_written_as_a_drift_and_that_works() {
    let (place, game) = (Place::new(), fault("constant-state"));
    place.refuses(&format!("run {game}"), &["x[2] never changes", "d = [0.3, 0.0]"]);
    let run = place.run(&format!(
        "{game} dynamics.A=[0.9,1] dynamics.B=[0,1] dynamics.d=[0.3,0] dynamics.noise_cov=[0.0225,0] cost.Q=[[0.5,-0.5],[-0.5,0.5]] population.x0=[3,2]"
    ));
    // The target settles at 0.3 / (1 - 0.9), and the output follows it.
    assert!(distance(&numbers(&run["final"]["mean"]), &[3.0, 3.0]) < 0.05, "{run}");
}
