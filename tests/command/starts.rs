//! Runs from given policies, and the baselines that need no estimates.

use crate::*;

#[test]
fn a_warm_start_begins_where_a_run_ended_also_in_a_changed_game() {
    let place = Place::new();
    let first =
        place.json("run @planar population.agents=37 dynamics.d_cov=0.01 learning.rounds=4 -o first.h5");
    let held = place.run("@planar --policies first.h5 learning.method=off learning.rounds=1");
    assert_eq!((&held["agents"], &held["start"]["regret"]), (&first["agents"], &first["final"]["regret"]));
    for name in ["K", "b", "d", "regret"] {
        assert_eq!(place.read("run.h5", name), place.read("first.h5", name), "{name}");
    }
    let changed = place.run("@planar cost.R=2 --policies first.h5 learning.rounds=10");
    let [start, end] = ["start", "final"].map(|when| number(&changed[when]["regret"]["mean"]));
    assert!(end < 0.05 * start, "from {start} to {end}");
}

#[test]
fn a_warm_start_resumes_only_with_its_own_policies() {
    let (place, line) = (Place::new(), "run @scalar learning.steps=500 output.every=10");
    for seed in [1, 2] {
        place.text(&format!(
            "{line} population.agents=20 learning.rounds=3 population.seed={seed} -o {seed}.h5"
        ));
    }
    for method in ["off", "live"] {
        let line = format!("{line} learning.method={method} population.agents=20");
        place.text(&format!("{line} --policies 1.h5 learning.rounds=4 -o whole.h5 --force"));
        place.text(&format!("{line} --policies 1.h5 learning.rounds=2 -o run.h5 --force"));
        place.refuses(
            &format!("{line} --policies 2.h5 learning.rounds=4 -o run.h5 --resume"),
            &["other policies"],
        );
        place
            .refuses(&format!("{line} learning.rounds=4 -o run.h5 --resume"), &["began from given policies"]);
        place.text(&format!("{line} --policies 1.h5 learning.rounds=4 -o run.h5 --resume"));
        place.assert_same("whole.h5", "run.h5");
    }
    place.refuses(&format!("{line} --policies 1.h5 -o 1.h5 --force"), &["1.h5"]);
    place.refuses(&format!("{line} --policies 1.h5 dynamics.A=3"), &["do not stabilise", "20 of the 20"]);
    place.refuses("run @planar --policies 1.h5", &["K", "shape"]);
}

/// A resumed run draws its drifts again, so another sampler must not change them unseen.
#[test]
fn the_drifts_are_those_that_the_first_release_drew() {
    let place = Place::new();
    std::fs::copy(project("tests/data/format-1/learners/off/finished.h5"), place.path("released.h5"))
        .unwrap();
    std::fs::copy(project("tests/data/format-1/learners/game.toml"), place.path("game.toml")).unwrap();
    place.run("game.toml learning.method=off");
    assert_eq!(place.read("run.h5", "d"), place.read("released.h5", "d"));
    assert_eq!(place.read("run.h5", "x")[..4], place.read("released.h5", "x")[..4]);
}

#[test]
fn the_exact_critic_keeps_the_gain_on_the_mean_whatever_agents_see() {
    let place = Place::new();
    let game = "@scalar population.agents=4 learning.critic=exact learning.rounds=2 policy.L=0.1";
    let [own, mean] = ["own", "mean"].map(|sees| {
        place.run(&format!("{game} policy.sees={sees}"));
        ["K", "L", "b"].map(|name| place.read("run.h5", name))
    });
    assert_eq!((&mean, &mean[1][..]), (&own, &[0.1; 4][..]));
}

#[test]
fn the_exact_critic_gives_the_reference_values() {
    let place = Place::new();
    for game in ["scalar", "planar"] {
        let wanted = &expected(game)["critic"];
        let policy = format!(
            "policy.K={} policy.b={} population.x0={}",
            wanted["K"], wanted["b"], wanted["frozen_mean"]
        );
        let once = "learning.method=nested learning.rounds=1 learning.gain_steps=1 learning.offset_steps=0";
        place.run(&format!("@{game} population.agents=1 learning.critic=exact {once} {policy}"));
        for name in ["upsilon", "h"] {
            assert!(
                relative_error(&place.read("run.h5", name), &numbers(&wanted[name])) < 1e-9,
                "{game} {name}"
            );
        }
    }
}

#[test]
fn with_the_exact_critic_the_nested_error_falls_linearly_to_rounding() {
    let place = Place::new();
    for game in ["scalar", "planar"] {
        let rate = number(&expected(game)["diagnostics"]["rho_iteration"]);
        let inner = "learning.gain_steps=20 learning.offset_steps=20 learning.steps=32";
        let run = place.run(&format!("@{game} population.agents=2 learning.critic=exact learning.method=nested {inner} learning.rounds=24"));
        let mu = numbers(&run["equilibrium"]["mu"]);
        let frozen = place.read("run.h5", "mu_frozen");
        let errors: Vec<_> =
            frozen.chunks(mu.len()).step_by(40).map(|frozen| distance(frozen, &mu)).collect();
        let last =
            errors.iter().position(|&error| error < 1e-10).unwrap_or_else(|| panic!("{game}: {errors:?}"));
        let fitted = (errors[last] / errors[2]).powf(1.0 / (last - 2) as f64);
        assert!((fitted / rate - 1.0).abs() < 0.1, "{game}: {fitted} against {rate}");
    }
}

#[test]
fn fictitious_play_freezes_the_average_of_all_responses() {
    // With exact responses, the response to a frozen mean is mu* + rate (frozen - mu*).
    let place = Place::new();
    let exactly = "learning.critic=exact learning.gain_steps=30 learning.offset_steps=30 learning.steps=32";
    let line = "@scalar population.agents=2 learning.method=nested learning.damping=fictitious";
    let mu = number(&place.run(&format!("{line} {exactly} learning.rounds=6"))["equilibrium"]["mu"][0]);
    let rate = number(&expected("scalar")["diagnostics"]["rho_iteration"]);
    let frozen: Vec<_> = place.read("run.h5", "mu_frozen").into_iter().step_by(60).collect();
    let responses: Vec<_> = frozen.iter().map(|frozen| mu + rate * (frozen - mu)).collect();
    assert!((1..6).all(|round| (frozen[round] - mean(&responses[..round])).abs() < 1e-7), "{frozen:?}");

    let run = place.run(&format!("{line} population.agents=100 learning.budget=120000"));
    assert_eq!(run["steps"], 120_000);
    assert!(number(&run["final"]["regret"]["mean"]) < 0.01 * number(&run["start"]["regret"]["mean"]));
}

#[test]
fn learners_are_warned_of_what_they_cannot_reach() {
    let place = Place::new();
    let warnings = |case: &str| {
        place.run(&format!("{case} population.agents=8 learning.rounds=1 learning.steps=100"))["warnings"]
            .to_string()
    };
    assert!(warnings("@scalar cost.P=2").contains("rho_iteration"));
    assert!(warnings("@shocks policy.sees=own").contains("will not vanish"));
    assert_eq!([warnings("@shocks policy.sees=mean"), warnings("@scalar")], ["[]"; 2]);
    place.refuses("run @shocks policy.sees=own learning.method=nested", &["common noise", "nested"]);
}

#[test]
fn under_common_noise_the_two_populations_meet_the_same_shocks() {
    let place = Place::new();
    let distance_at = |agents: u64| {
        place.run(&format!("@shocks learning.method=off policy.start=feedback learning.rounds=1 output.every=3 population.agents={agents}"));
        let (finite, limit) = (place.read("run.h5", "x_mean"), place.read("run.h5", "x_mean_equilibrium"));
        distance(&finite, &limit) / (finite.len() as f64).sqrt()
    };
    // The shocks move the mean by about 0.3 at any N, so only on the same ones does the distance fall as 1/√N.
    assert!((distance_at(16) / distance_at(1600) / 10.0 - 1.0).abs() < 0.15);
}

#[test]
fn fixed_policies_cost_what_the_exact_solver_says() {
    let place = Place::new();
    for (game, agents) in [("shocks", 3), ("leader", 5), ("judd", 2)] {
        let nash = place.json(&format!("gap @{game} --agents {agents} --nash"))["nash"][0].take();
        let line =
            "learning.method=off policy.start=nash learning.steps=20000 output.tracked=0 output.every=1";
        let run = place.run(&format!("@{game} {line} learning.rounds=10 population.agents={agents}"));
        assert!(
            number(&run["final"]["epsilon"]) < 1e-12 * number(&run["final"]["cost"]).abs(),
            "{game}: {run}"
        );
        let (found, error) = batched(&place.read("run.h5", "cost")[1000..]);
        let share = |name: &String| number(&run["types"][name]["agents"]) / f64::from(agents);
        let by_type = |types: &serde_json::Map<_, _>| {
            types.iter().map(|(name, each): (_, &Value)| share(name) * number(&each["cost"])).sum()
        };
        let wanted: f64 = nash["types"].as_object().map_or_else(|| number(&nash["cost"]), by_type);
        assert!(
            (found - wanted).abs() <= 4.5 * error + 1e-9 * wanted.abs(),
            "{game}: {found} ± {error}, not {wanted}"
        );
    }
}
