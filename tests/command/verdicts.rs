//! What a run is set against, and what is said of it.

use crate::*;

/// One of `tests/data/faults`, under its own name.
fn with_game(name: &str) -> Place {
    let place = Place::new();
    std::fs::copy(project(&format!("tests/data/faults/{name}.toml")), place.path("game.toml")).unwrap();
    place
}

#[track_caller]
fn verdict(place: &Place, line: &str) -> String {
    place.run(line)["final"]["verdict"].as_str().unwrap().into()
}

#[test]
fn a_run_is_called_converged_only_if_it_is() {
    let place = Place::new();
    let cases = [
        ("@scalar population.agents=100", "converged"),
        ("@scalar population.agents=100 learning.rounds=2", "improving"),
        ("@scalar population.agents=100 learning.rounds=8 learning.gamma=0 learning.gamma_b=0", "stalled"),
        (
            "@scalar population.agents=4 learning.critic=exact learning.gamma=0 learning.gamma_b=0.2 learning.rounds=8",
            "diverging",
        ),
        (
            "@scalar dynamics.A_bar=0 population.agents=500 learning.rounds=1 learning.steps=64 learning.form=paper learning.gamma=1",
            "unstable",
        ),
    ];
    for (case, verdict) in cases {
        let run = place.run(case);
        let (last, remarks) = (&run["final"], run["remarks"].to_string());
        assert_eq!(
            (&last["verdict"], place.attribute("run.h5", "verdict")),
            (&verdict.into(), verdict.into()),
            "{run}"
        );
        assert_eq!(last["epsilon"].is_null(), verdict == "unstable");
        assert_eq!(
            remarks.contains("Likely cause") && remarks.contains("Remedy"),
            verdict != "converged",
            "{remarks}"
        );
    }
}

#[test]
fn regret_of_a_type_that_does_not_learn_is_laid_at_its_door() {
    let run = Place::new().run("@minority");
    let remarks = run["remarks"].to_string();
    assert_eq!(run["final"]["verdict"], "stalled");
    assert!(remarks.contains("do not learn") && remarks.contains("stubborn"), "{remarks}");
}

#[test]
fn a_mean_that_is_far_off_is_seen_type_by_type() {
    for (game, seed, herd) in [("verdict-one-fixed", 1, "herd"), ("verdict-two-herds", 2, "up")] {
        let run = with_game(game).run(&format!("game.toml population.seed={seed}"));
        let herd = &run["types"][herd];
        assert!(distance(&numbers(&herd["final"]["mean"]), &numbers(&herd["equilibrium"]["mu"])) > 0.5);
        assert_ne!(run["final"]["verdict"], "converged", "{game}");
    }
    let paper = "@paper learning.critic=td0 learning.g0=0.1 learning.rounds=8 population.agents=16";
    assert_ne!(verdict(&Place::new(), paper), "converged");
}

#[test]
fn no_unit_of_cost_hides_a_type_that_has_not_learned() {
    let place = with_game("verdict-units");
    for units in ["", "cost.Q=1 cost.R=0.5", "types.small.cost.Q=1e6 types.small.cost.R=5e5"] {
        let run = place.run(&format!("game.toml {units}"));
        assert_eq!(run["final"]["verdict"], "stalled", "{units}");
        assert!(run["remarks"].to_string().contains("small"), "{run}");
    }
}

#[test]
fn neither_a_constant_nor_exploration_moves_the_verdict_on_a_fixed_policy() {
    let place = with_game("common-shocks");
    for time in ["", "time.discount=1", "time.horizon=20 population.episodes=2"] {
        for change in ["policy.sigma=0", "policy.sigma=3", "cost.constant=1e6", "cost.constant=-0.03"] {
            for (start, wanted) in [("planner", "stalled"), ("feedback", "converged"), ("nash", "converged")]
            {
                let line = format!("game.toml {time} {change} policy.start={start} learning.steps=64");
                assert_eq!(verdict(&place, &line), wanted, "{line}");
            }
        }
    }
}

#[test]
fn a_mean_that_keeps_moving_is_set_against_the_feedback_equilibrium() {
    let place = with_game("common-shocks");
    let line = "policy.start=feedback population.agents=2048 learning.rounds=8 time.discount=1";
    let (run, solved) =
        (place.run(&format!("game.toml {line}")), place.json(&format!("solve game.toml {line}")));
    // 32,000 steps of the common noise leave about 0.5%; the equilibrium on own states costs 10% more.
    assert!(
        relative_error(&[mean(&place.read("run.h5", "cost_average"))], &place.read("run.h5", "cost_star"))
            < 0.02
    );
    assert!(
        relative_error(&numbers(&run["equilibrium"]["cost"]), &numbers(&solved["feedback"]["cost"])) < 1e-9
    );

    let run = place.run("@leader population.agents=41 learning.rounds=1 learning.steps=100");
    let solved = place.json("solve @leader");
    for part in ["K", "L", "b"] {
        let of = |types: &Value, key: &str| -> Vec<f64> {
            types.as_object().unwrap().values().flat_map(|each| numbers(&each[key][part])).collect()
        };
        let wanted = of(&solved["types"], "feedback");
        assert!(relative_error(&of(&run["types"], "equilibrium"), &wanted) < 1e-12, "{part}");
        assert!(relative_error(&place.read("run.h5", &format!("{part}_star_by_type")), &wanted) < 1e-12);
    }
}

#[test]
fn the_feedback_policy_has_no_error() {
    let place = with_game("common-shocks");
    place.run("game.toml policy.start=feedback dynamics.d=1 learning.steps=64");
    assert!(place.read("run.h5", "L_star")[0] > 0.1);
    for name in ["K_error", "L_error", "b_error"] {
        assert!(place.read("run.h5", name)[0] < 1e-12, "{name}");
    }
}

#[test]
fn a_growing_mean_that_no_cost_sees_does_not_raise_the_bar() {
    let place = Place::new();
    let flock = "time.horizon = 30\ndynamics = { A = 1.3, B = 1, noise_cov = 1, common_noise_cov = 1 }\n\
                 cost = { Q = 1, P = -1, Q_bar = 1, R = 1 }\npopulation = { agents = 8, episodes = 2 }";
    std::fs::write(place.path("game.toml"), flock).unwrap();
    // This gain costs more than twice the best.
    assert_eq!(verdict(&place, "game.toml policy.start=given policy.K=0.4 policy.L=-0.4"), "stalled");
    assert_eq!(verdict(&place, "game.toml policy.start=nash"), "converged");
}
