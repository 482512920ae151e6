//! How near the learners come to the exact answers, and to the floor that their data set.

use crate::*;

fn own_state(run: &Value, statistic: &str) -> f64 {
    number(&run["final"]["regret_own_state"][statistic])
}

fn floors(run: &Value) -> f64 {
    own_state(run, "mean") / number(&run["final"]["regret_floor"])
}

fn share_left(run: &Value) -> f64 {
    number(&run["final"]["regret"]["mean"]) / number(&run["start"]["regret"]["mean"])
}

/// The largest error in an entry of the average gains, against the N-player equilibrium.
fn distance_from_nash(place: &Place, game: &str, agents: u64, run: &Value, gain: &str) -> f64 {
    let nash = place.json(&format!("gap {game} --agents {agents} --nash"));
    let (found, wanted) = (numbers(&run["final"][gain]), numbers(&nash["nash"][0][gain]));
    assert_eq!(found.len(), wanted.len());
    found.iter().zip(wanted).map(|(found, wanted)| (found - wanted).abs()).fold(0.0, f64::max)
}

#[test]
fn the_default_actor_has_a_light_tail_and_beats_the_release() {
    let place = Place::new();
    // The mean own-state regrets of version 0.1.0, in floors.
    for (game, released) in [("scalar", 6.5), ("planar", 7.0), ("unstable", 10.7), ("herding", 48.0)] {
        let mut tails = [1, 2, 3].map(|seed| {
            let run =
                place.run(&format!("@{game} population.agents=1000 population.seed={seed} output.tracked=0"));
            assert!(floors(&run) <= released, "{game} {seed}: {} floors", floors(&run));
            own_state(&run, "worst") / own_state(&run, "mean")
        });
        // The worst of 1,000 is itself random, and on `scalar` one seed in five is beyond the bound.
        tails.sort_by(f64::total_cmp);
        assert!(tails[1] <= 12.0, "{game}: {tails:?}");
    }
}

#[test]
fn many_actions_do_not_stall_the_gain() {
    // With its five actions, the estimated curvature is seldom convex.
    let place = Place::new();
    std::fs::write(place.path("stuck.toml"), include_str!("stuck.toml")).unwrap();
    let run = place.run("stuck.toml");
    assert!(share_left(&run) < 0.1, "{run}");
}

#[test]
fn more_rounds_help_the_nested_method() {
    let place = Place::new();
    let after = |rounds| {
        let line = format!("@scalar learning.method=nested learning.rounds={rounds} population.agents=64");
        own_state(&place.run(&line), "mean")
    };
    let (short, long) = (after(8), after(32));
    assert!(long < short / 3.0, "{short} and {long}");
}

#[test]
fn pooled_learners_end_at_the_exact_gap() {
    let place = Place::new();
    for game in ["scalar", "planar"] {
        // Fewer agents do better than the gap: they learn their own-state equilibrium, which is not `K*`.
        for (critic, agents) in [("lstd", 20), ("lstd", 2048), ("model", 20), ("model", 500)] {
            let gap = number(&place.json(&format!("gap @{game} --agents {agents}"))["gaps"][0]["full"]);
            let run = place.run(&format!("@{game} learning.pooled=true learning.critic={critic} population.agents={agents} output.tracked=0"));
            let ratio = number(&run["final"]["epsilon"]) / gap;
            assert!((0.5..=2.0).contains(&ratio), "{game} {critic} {agents}: {ratio}");
        }
    }
}

#[test]
fn the_model_critic_ends_near_the_floor() {
    let place = Place::new();
    for game in GAMES {
        let run = place.run(&format!("@{game} learning.critic=model population.agents=512 output.tracked=0"));
        // On `herding` the mean is still moving, and the bar is the released default.
        let most = if game == "herding" { 48.0 } else { 1.6 };
        assert!(floors(&run) <= most, "{game}: {}", floors(&run));
    }
}

#[test]
fn the_model_critic_leaves_a_gain_that_is_far_too_strong() {
    let game = "@scalar dynamics.A=[[1,0.1],[0,1]] dynamics.B=[[0.005],[0.1]] dynamics.A_bar=0 dynamics.d=0 dynamics.noise_cov=0.01";
    let run =
        Place::new().run(&format!("{game} policy.K=[40,12] learning.critic=model population.agents=64"));
    assert!(floors(&run) < 4.0 && run["final"]["unstable"] == 0, "{run}");
}

#[test]
fn the_model_critic_reaches_a_far_mean_whose_noise_swamps_the_cost() {
    let (place, game) = (Place::new(), project("tests/data/faults/far-model.toml"));
    for seed in 1..=3 {
        let run = place.run(&format!("{} population.seed={seed}", game.display()));
        assert!(floors(&run) < 1.6 && run["final"]["unstable"] == 0, "{run}");
    }
}

#[test]
fn the_model_critic_keeps_a_free_mode_off_the_edge_of_stability() {
    // The second state adds up the first, and costs next to nothing: the best policy would let it drift.
    let game = "@scalar dynamics.A=[[0.9,0],[0.1,1]] dynamics.B=[[0.5],[0]] dynamics.A_bar=0 dynamics.d=0 cost.Q=[1,1e-9] cost.Q_bar=0";
    let run =
        Place::new().run(&format!("{game} policy.K=[0.2,0.2] learning.critic=model population.agents=256"));
    assert!(run["final"]["unstable"] == 0 && share_left(&run) < 0.05, "{run}");
}

#[test]
fn learners_who_see_the_mean_reach_the_equilibrium_of_four_players() {
    let place = Place::new();
    for game in ["@scalar", "@planar"] {
        let run =
            |sees| place.run(&format!("{game} population.agents=4 learning.rounds=120 policy.sees={sees}"));
        let (own, seeing) = (run("own"), run("mean"));
        assert!(distance_from_nash(&place, game, 4, &seeing, "L") < 0.02, "{seeing}");
        assert!(15.0 * share_left(&seeing) < share_left(&own), "{seeing} against {own}");
    }
}

#[test]
fn seeing_the_mean_of_many_does_little_harm() {
    let place = Place::new();
    for game in ["scalar", "planar"] {
        let run =
            |sees| place.run(&format!("@{game} population.agents=1000 policy.sees={sees} output.tracked=0"));
        let (own, seeing) = (run("own"), run("mean"));
        assert!(share_left(&seeing) < 3.0 * share_left(&own) && seeing["final"]["unstable"] == 0, "{seeing}");
    }
}

#[test]
fn under_common_noise_they_learn_both_gains_with_or_without_a_discount() {
    let place = Place::new();
    for game in ["@shocks", "@shocks time.discount=0.9"] {
        for critic in ["lstd", "model"] {
            let run =
                place.run(&format!("{game} population.agents=64 policy.sees=mean learning.critic={critic}"));
            for gain in ["K", "L"] {
                let error = distance_from_nash(&place, game, 64, &run, gain);
                assert!(error < 0.03, "{game} {critic} {gain}: {error}");
            }
        }
    }
}

#[test]
fn a_major_player_and_its_crowds_all_learn() {
    let run = Place::new().run("@leader population.agents=129 policy.sees=mean");
    let types = run["types"].as_object().unwrap();
    assert_eq!(types.len(), 3);
    for (name, each) in types {
        assert!(share_left(each) < 0.02, "{name}: {each}");
    }
}

#[test]
fn the_baselines_cut_the_regret_a_hundredfold_within_their_budgets() {
    let place = Place::new();
    for baseline in [
        "learning.actor=zeroth_order learning.budget=240000",
        "learning.method=nested learning.damping=fictitious learning.budget=480000",
    ] {
        let run = place.run(&format!("@scalar population.agents=100 {baseline}"));
        assert!(share_left(&run) < 0.01, "{baseline}: {run}");
    }
}

#[test]
fn the_published_models_that_ship_without_learners_are_learned() {
    let place = Place::new();
    for model in [
        "@angiuli-discounted policy.sigma=1 population.agents=32",
        "@judd policy.sigma=1 policy.start=given policy.K=[[0.5],[0]] policy.sees=mean learning.method=live",
        "@expectations policy.sigma=10 policy.K=0.2 policy.sees=mean population.agents=4 learning.critic=model",
    ] {
        let run = place.run(model);
        let start = place.read("run.h5", "regret_own_state_start")[0];
        assert!(own_state(&run, "mean") < 0.01 * start, "{model}: {run}");
    }
}
