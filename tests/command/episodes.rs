//! `run` for games with a horizon.

use crate::*;

const TYPED: &str = "@leader time.horizon=12 time.discount=0.9 terminal.Q=2 terminal.P=-0.5 dynamics.B_bar=0.2 dynamics.common_noise_cov=0.05 population.x0=1 population.x0_cov=0.3 policy.sees=own learning.method=off";

#[test]
fn episodes_cost_and_spread_what_the_exact_solver_says() {
    let place = Place::new();
    for (game, start, agents) in
        [("@systemic", "nash", 10), ("@trader", "feedback", 3), (TYPED, "feedback", 7), (TYPED, "nash", 5)]
    {
        let run = place
            .run(&format!("{game} policy.start={start} population.agents={agents} population.episodes=2000"));
        let episodes = &run["episodes"];
        let [cost, high] = ["value", "high"].map(|key| number(&episodes["cost"][key]));
        assert!((cost - number(&episodes["cost_exact"])).abs() < 2.0 * (high - cost), "{game}: {episodes}");
        // The root of an average of 2,000 squares has a standard error of 1.6%.
        assert!(
            (number(&episodes["mean_rms"]) / number(&episodes["mean_rms_exact"]) - 1.0).abs() < 0.07,
            "{game}: {episodes}"
        );
        assert!(
            relative_error(&place.read("run.h5", "cost"), &place.read("run.h5", "cost_expected")) < 0.1,
            "{game}"
        );
        assert!((mean(&place.read("run.h5", "episode_cost")) - cost).abs() < 1e-12 * cost.abs());

        let gap = number(&place.json(&format!("gap {game} --agents {agents}"))["gaps"][0]["full"]);
        let wanted = if start == "nash" { 0.0 } else { gap };
        assert!((number(&run["final"]["epsilon"]) - wanted).abs() < 1e-9 * gap, "{game}: {run}");
    }
}

#[test]
fn the_finite_path_nears_the_infinite_one_on_the_same_shocks() {
    let place = Place::new();
    let apart = |agents: u64| {
        place.run(&format!("{TYPED} policy.start=feedback types.major.dynamics.noise_cov=0 types.major.policy.sigma=0 types.major.population.x0_cov=0 population.agents={agents} population.episodes=16"));
        distance(
            &place.read("run.h5", "x_mean_by_episode"),
            &place.read("run.h5", "x_mean_equilibrium_by_episode"),
        )
    };
    assert!((apart(41) / apart(4001) / 10.0 - 1.0).abs() < 0.35);
}

#[test]
fn episodes_have_the_same_bits_on_any_threads_and_after_a_resume() {
    let (place, line) = (Place::new(), format!("run {TYPED} policy.start=nash population.agents=9"));
    place.text(&format!("{line} population.episodes=40 --threads 1 -o whole.h5"));
    for episodes in [3, 21, 40, 40] {
        place.text(&format!("{line} population.episodes={episodes} --threads 3 -o run.h5 --resume"));
    }
    place.assert_same("whole.h5", "run.h5");
    place.refuses(&format!("{line} population.episodes=39 -o run.h5 --resume"), &["population.episodes"]);
    place.refuses(&format!("{line} population.episodes=50 cost.Q=2 -o run.h5 --resume"), &["cost.Q"]);
    place.refuses(&format!("{line} -o run.h5"), &["already exists"]);
    place.text("report run.h5");
}

#[test]
fn what_is_not_built_for_a_horizon_is_refused_by_name() {
    let (place, line) = (Place::new(), "run @trader learning.method=live");
    place.refuses(line, &["sigma", "never explores"]);
    place.refuses(&format!("{line} learning.critic=gtd"), &["critic", "horizon"]);
    place.refuses(&format!("{line} policy.sigma=1 population.episodes=5"), &["episodes", "raise it to 20"]);
    place
        .text(&format!("{line} policy.sigma=1 population.episodes=20 population.agents=2 learning.rounds=1"));
    place.refuses(&format!("{line} learning.pooled=true dynamics.d_cov=1"), &["pooled", "model"]);
    place.refuses("run @trader policy.start=equilibrium", &["policy", "start", "feedback"]);
}
