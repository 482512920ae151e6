//! What the learners must achieve.

mod combinations;
mod episodic;
mod targets;

use crate::*;

/// The mean and the worst regret, as shares of the equilibrium cost.
fn shares(run: &Value) -> [f64; 2] {
    ["mean", "worst"].map(|key| number(&run["final"]["regret"][key]) / number(&run["equilibrium"]["cost"]))
}

#[test]
fn the_defaults_learn_the_small_games_for_nineteen_seeds_in_twenty() {
    assert_nineteen_in_twenty(&GAMES[..4]);
}

#[test]
fn the_defaults_learn_the_larger_games_for_nineteen_seeds_in_twenty() {
    assert_nineteen_in_twenty(&GAMES[4..]);
}

fn assert_nineteen_in_twenty(games: &[&str]) {
    let place = Place::new();
    for game in games {
        let of_seed = |seed| {
            shares(
                &place.run(&format!("@{game} population.agents=100 population.seed={seed} output.tracked=0")),
            )
        };
        let misses: Vec<_> =
            (1..=20).map(of_seed).filter(|[mean, worst]| *mean > 2e-3 || *worst > 1e-2).collect();
        assert!(misses.len() <= 1, "{game}: {misses:?}");
    }
}

#[test]
fn the_units_of_a_game_do_not_matter() {
    let place = Place::new();
    let units = [(1e3, 1.0, 1.0), (1e-6, 1e4, 1e9), (1e25, 1e-20, 1e-45)];
    let learners = ["learning.critic=lstd", "learning.critic=model", "learning.actor=zeroth_order"];
    for (learner, (x, u, cost)) in
        learners.into_iter().flat_map(|learner| units.map(|units| (learner, units)))
    {
        let plain = shares(&place.run(&format!("@scalar population.agents=100 {learner}")));
        let (B, d, noise, sigma) = (0.5 * x / u, 0.5 * x, 0.25 * x * x, 0.5 * u);
        let (Q, R) = (cost / x / x, 0.5 * cost / u / u);
        let scaled = shares(&place.run(&format!(
            "@scalar population.agents=100 {learner} dynamics.B={B:e} dynamics.d={d:e} dynamics.noise_cov={noise:e} policy.sigma={sigma:e} cost.Q={Q:e} cost.R={R:e} cost.Q_bar={:e}",
            0.5 * Q
        )));
        assert!(relative_error(&scaled, &plain) < 0.01, "{learner}: {scaled:?} against {plain:?}");
    }
}

#[test]
fn every_critic_learns_by_both_methods() {
    let place = Place::new();
    let live = ["scalar", "planar", "chain"].map(|game| format!("@{game} learning.rounds=20"));
    let nested = ["scalar", "planar"].map(|game| format!("@{game} learning.rounds=6 learning.method=nested"));
    for (case, critic) in
        live.iter().chain(&nested).flat_map(|case| ["lstd", "td0", "gtd"].map(|critic| (case, critic)))
    {
        let [mean, _] = shares(
            &place
                .run(&format!("{case} learning.critic={critic} population.agents=100 learning.steps=20000")),
        );
        assert!(mean <= 1e-3, "{case} {critic}: {mean}");
    }
}

/// The median over agents of the relative errors in `upsilon` and `h`, for the reference policy.
fn critic_errors(place: &Place, game: &str, settings: &str) -> [f64; 2] {
    let wanted = &expected(game)["critic"];
    place.run(&format!(
        "@{game} population.agents=15 learning.method=nested learning.rounds=1 learning.gain_steps=1 learning.offset_steps=0 policy.K={} policy.b={} population.x0={} {settings}",
        wanted["K"], wanted["b"], wanted["frozen_mean"]
    ));
    ["upsilon", "h"].map(|name| {
        let exact = numbers(&wanted[name]);
        let mut errors: Vec<_> = place
            .read("run.h5", name)
            .chunks(exact.len())
            .map(|found| relative_error(found, &exact))
            .collect();
        errors.sort_by(f64::total_cmp);
        errors[7]
    })
}

#[test]
fn every_critic_approaches_the_exact_value() {
    let place = Place::new();
    for game in ["scalar", "planar"] {
        for (critic, most) in [("lstd", 0.05), ("model", 0.02), ("td0", 0.1), ("gtd", 0.1)] {
            let errors =
                critic_errors(&place, game, &format!("learning.critic={critic} learning.steps=200000"));
            assert!(errors.iter().all(|&error| error <= most), "{game} {critic}: {errors:?}");
        }
        for critic in ["td0", "gtd"] {
            let after = |steps| {
                critic_errors(
                    &place,
                    game,
                    &format!("learning.form=paper learning.critic={critic} learning.steps={steps}"),
                )[0]
            };
            let errors = [10_000, 100_000, 1_000_000].map(after);
            assert!(errors.is_sorted_by(|a, b| a > b), "{game} {critic}: {errors:?}");
        }
    }
}

#[test]
fn the_nested_error_falls_at_the_rate_of_the_theorem() {
    let place = Place::new();
    let herding = "@herding learning.method=nested learning.gain_steps=10 learning.offset_steps=10 population.x0=5 learning.rounds=16";
    for (case, evaluations, rounds) in [(herding, 20, 16), ("@contraction learning.rounds=12", 8, 12)] {
        let rate = number(&place.json(&format!("solve {case}"))["diagnostics"]["rho_iteration"]);
        let mu = number(&place.run(&format!("{case} population.agents=100"))["equilibrium"]["mu"][0]);
        let errors: Vec<_> = place
            .read("run.h5", "mu_frozen")
            .iter()
            .step_by(evaluations)
            .map(|frozen| (frozen - mu).abs())
            .collect();
        assert_eq!(errors.len(), rounds);
        let fitted = (errors[rounds - 1] / errors[1]).powf(1.0 / (rounds - 2) as f64);
        assert!((fitted - rate).abs() < 0.03, "{case}: {fitted} against {rate}");
    }
    assert!(number(&place.json("solve @contraction")["diagnostics"]["L0"]) < 1.0);
}

#[test]
fn a_nested_run_that_cannot_converge_is_warned_and_the_advice_works() {
    let (place, case) = (Place::new(), "@scalar cost.P=2 learning.method=nested population.agents=32");
    let warning = place.ends(0, &format!("run {case} learning.rounds=1")).1;
    let damping = warning.split("learning.damping = ").nth(1).unwrap().split(' ').next().unwrap();
    let run = place.run(&format!("{case} learning.damping={damping} learning.rounds=12"));
    assert!(distance(&numbers(&run["final"]["mean"]), &numbers(&run["equilibrium"]["mu"])) < 0.02);
    assert!(run["warnings"].as_array().unwrap().is_empty());
}

#[test]
fn each_part_can_be_held_still() {
    let (place, case) = (
        Place::new(),
        "@planar learning.method=nested learning.rounds=3 population.agents=20 population.x0=1",
    );
    place
        .run(&format!("{case} learning.damping=0 learning.gain_steps=[1,2] learning.steps=[2000,3000,4000]"));
    assert_eq!(place.read("run.h5", "mu_frozen"), [1.0; 2 * (4 + 5 + 5)]);
    let excess = place.read("run.h5", "suboptimality");
    assert!(excess[13] < 0.05 * excess[0], "{excess:?}");
    for form in ["conditioned", "paper"] {
        place.run(&format!(
            "{case} learning.form={form} learning.gamma=0 learning.gamma_b=0 policy.K=[0.25,0.5] policy.b=2"
        ));
        assert_eq!(
            (place.read("run.h5", "K"), place.read("run.h5", "b")),
            ([0.25, 0.5].repeat(20), vec![2.0; 20])
        );
    }
}

#[test]
fn herding_is_said_to_be_on_its_way_until_it_arrives() {
    let place = Place::new();
    assert!(place.text("run @herding").contains("still on its way"));
    for seed in 1..=3 {
        let run =
            place.run(&format!("@herding population.agents=100 learning.rounds=100 population.seed={seed}"));
        assert!(distance(&numbers(&run["final"]["mean"]), &numbers(&run["equilibrium"]["mu"])) < 0.02);
        assert!(run["remarks"].as_array().unwrap().is_empty());
    }
}

#[test]
fn short_rounds_end_without_a_blow_up_and_count_their_trouble() {
    let (place, mut fallbacks) = (Place::new(), 0.0);
    let games = GAMES.into_iter().chain(["unstable learning.critic=td0"]);
    for (game, seed) in games.flat_map(|game| (1..=2).map(move |seed| (game, seed))) {
        let last = &place
            .run(&format!("@{game} population.agents=100 learning.steps=500 population.seed={seed}"))["final"];
        assert!(place.read("run.h5", "x_mean").iter().all(|mean| mean.abs() < 1e4), "{game}");
        let infinite =
            place.read("run.h5", "regret").iter().filter(|regret| !regret.is_finite()).count() as f64;
        // Gains that are each stable can still be unstable together, and then nobody has a finite regret.
        let wanted = if last["regret"]["worst"].is_null() { 100.0 } else { number(&last["unstable"]) };
        assert!(infinite == wanted && (infinite > 0.0) == (last["verdict"] == "unstable"), "{game}: {last}");
        fallbacks += number(&last["fallbacks"]);
    }
    assert!(fallbacks > 0.0, "the safeguards were never exercised");
}

#[test]
fn unstable_final_policies_are_counted_and_the_others_judged() {
    // One noisy update with its cap lifted throws some gains far off.
    let (place, wild) = (Place::new(), "learning.rounds=1 learning.steps=64 learning.gain_cap=1000");
    let last = &place.run(&format!("@scalar dynamics.A_bar=0 population.agents=500 {wild}"))["final"];
    let (gains, regrets) = (place.read("run.h5", "K"), place.read("run.h5", "regret"));
    let (lost, kept): (Vec<_>, Vec<_>) =
        gains.iter().zip(regrets).partition(|(K, _)| (0.8 - 0.5 * **K).abs() >= 1.0);
    assert!(!lost.is_empty() && lost.iter().all(|(_, regret)| regret.is_infinite()));
    assert_eq!(number(&last["unstable"]), lost.len() as f64);
    let others = kept.iter().map(|(_, regret)| regret).sum::<f64>() / kept.len() as f64;
    assert!((number(&last["regret"]["mean"]) / others - 1.0).abs() < 1e-12, "{last}");
}

#[test]
fn every_shipped_scenario_learns() {
    let place = Place::new();
    let all_learn = |example: &&throng::Example| {
        let resolved = throng::Scenario::parse(example.text, &[]).unwrap().to_toml();
        let idle = |line: &str| line.starts_with("horizon =") || line.ends_with("method = \"off\"");
        !resolved.lines().any(|line| idle(line) || ["sigma = 0", "sigma = 0.0"].contains(&line))
    };
    let examples: Vec<_> = throng::EXAMPLES.iter().filter(all_learn).map(|example| example.name).collect();
    assert!(examples.len() >= 13, "{examples:?}");
    for example in examples {
        // Each agent learns from its own data, so a thousand show no more than a hundred.
        let agents = throng::Scenario::parse(throng::example(example).unwrap().text, &[]).unwrap().agents();
        let run = place.run(&format!("@{example} population.agents={}", agents.min(129)));
        let (start, end) = (number(&run["start"]["regret"]["mean"]), number(&run["final"]["regret"]["mean"]));
        assert!(end < 0.02 * start, "{example}: from {start} to {end}");
    }
}

#[test]
fn a_state_that_never_moves_does_not_upset_the_learners() {
    let game = "dynamics.A=[0.8,0.5] dynamics.B=[0.5,0] dynamics.noise_cov=[0.25,0] dynamics.A_bar=0 population.agents=50";
    for critic in ["lstd", "td0", "model"] {
        let run = Place::new().run(&format!("@scalar {game} learning.critic={critic}"));
        assert!(shares(&run)[1] < 1e-2 && number(&run["final"]["K"][0][1]).abs() < 1.0, "{run}");
    }
}
