//! Agents who minimise their average cost.

use crate::*;

/// Of a measure of the end, which must have converged.
fn median(place: &Place, line: &str, measure: impl Fn(&Value) -> f64) -> f64 {
    median_of_five_seeds(|seed| {
        let run = place.run(&format!("{line} cost.altruism=1 population.seed={seed}"));
        assert_eq!(run["final"]["verdict"], "converged", "{line}: {run}");
        measure(&run["final"])
    })
}

fn social(end: &Value) -> f64 {
    number(&end["social_regret"])
}

#[test]
fn teams_reach_the_planner() {
    let place = Place::new();
    for (game, most) in [
        ("@team", 3e-4),
        ("@team learning.critic=model", 1e-4),
        ("@team learning.pooled=true", 1e-4),
        ("@scalar population.agents=8", 4e-4),
        ("@scalar population.agents=128", 4e-4),
        ("@scalar population.agents=8 dynamics.d_cov=0.04", 4e-4),
        ("@shocks population.agents=4", 4e-4),
        ("@planar population.agents=16", 4e-4),
    ] {
        let regret = median(&place, game, social);
        assert!(regret < most, "{game}: {regret}");
    }
}

#[test]
fn they_learn_the_published_gains_and_the_published_mean() {
    let place = Place::new();
    let error = |end: &Value| {
        let [K, L] = ["K", "L"].map(|name| numbers(&end[name])[0]);
        (K - 0.21463).abs().max((K + L - 0.58840).abs())
    };
    assert!(median(&place, "@team", error) < 0.02);
    let angiuli = "@angiuli-discounted population.agents=8 policy.sigma=1 learning.steps=32000";
    assert!(median(&place, angiuli, |end| (numbers(&end["mean"])[0] - 0.192).abs()) < 0.01);
}

#[test]
fn the_equilibriums_price_of_anarchy_tends_to_that_of_solve() {
    let place = Place::new();
    let fixed = "learning.method=off learning.rounds=1 learning.steps=10 population.agents=100000";
    let limit = number(&place.json("solve @scalar")["planner"]["price_of_anarchy"]);
    let end = &place.run(&format!("@scalar policy.start=equilibrium {fixed}"))["final"];
    assert!(limit > 1.001 && (number(&end["price_of_anarchy"]) - limit).abs() < 1e-4, "{end}");
    let end = &place.run(&format!("@scalar policy.start=planner cost.altruism=1 {fixed}"))["final"];
    assert!(social(end) < 1e-20 && number(&end["epsilon"]) < 1e-15 && end["verdict"] == "converged", "{end}");
    let end = &place.run(&format!("@scalar policy.K=0.2 cost.altruism=1 {fixed}"));
    assert!(end["final"]["verdict"] == "stalled" && end["remarks"].to_string().contains("social regret"));
    let end = &place.run(&format!("@market {fixed}"))["final"];
    assert!(social(end) > 0.0 && end["price_of_anarchy"].is_null());
    assert!(end["note"].as_str().unwrap().contains("positive planner's cost"));
}

#[test]
fn a_large_team_has_a_social_regret_everywhere_and_says_why_it_has_no_other() {
    let (place, game) = (Place::new(), "@team population.agents=70 learning.rounds=6");
    let end = &place.run(game)["final"];
    assert!(end["epsilon"].is_null() && end["note"].as_str().unwrap().contains("alike"), "{end}");
    let curve = place.read("run.h5", "social_regret");
    assert!(curve.len() == 6 && relative_error(&curve[5..], &[social(end)]) < 1e-3);
    let judged = place.json("judge @team --policies run.h5");
    assert_eq!(
        (&judged["social_regret"], &judged["price_of_anarchy"]),
        (&end["social_regret"], &end["price_of_anarchy"])
    );
    let exact = place.json("judge @team --policies run.h5 --exact");
    assert!(relative_error(&[social(&exact)], &[social(end)]) < 1e-8 && number(&exact["epsilon"]) > 0.0);

    place.text("report run.h5 -o run.html");
    assert!(std::fs::read_to_string(place.path("run.html")).unwrap().contains("Social regret"));
    place.text("sweep @team learning.rounds=6 --agents 4,70 --replicates 2 -o study");
    let swept = place.read("study/sweep.h5", "social_regret");
    assert!(swept.len() == 4 && swept.iter().all(|&regret| regret > 0.0 && regret < 0.01), "{swept:?}");
    place.text("report study");
    for text in
        [place.text(&format!("run {game} -o run.h5 --force")), place.text("judge @team --policies run.h5")]
    {
        assert!(text.contains("social regret") && !text.contains("NaN"), "{text}");
    }
}

#[test]
fn a_team_has_the_same_bits_on_any_threads_and_after_a_resume() {
    let place = Place::new();
    for learner in ["learning.critic=lstd", "learning.critic=model learning.pooled=true"] {
        let line = format!("run @team population.agents=300 learning.steps=1001 output.every=50 {learner}");
        let whole = place.json(&format!("{line} learning.rounds=12 -o whole.h5 --force --threads 1"));
        place.text(&format!("{line} learning.rounds=7 -o parts.h5 --force --threads 3"));
        let parts = place.json(&format!("{line} learning.rounds=12 -o parts.h5 --resume --threads 2"));
        place.assert_same("whole.h5", "parts.h5");
        assert_eq!(whole["final"], parts["final"]);
    }
}

#[test]
fn what_is_not_built_for_altruists_is_refused_by_name() {
    let place = Place::new();
    for (setting, key) in [
        ("cost.altruism=0.5", "altruism"),
        ("cost.altruism=0.5 learning.method=off dynamics.d_cov=0.1 population.agents=100", "altruism"),
        ("learning.method=nested", "method"),
        ("learning.critic=exact", "critic"),
        ("learning.actor=zeroth_order time.discount=1", "actor"),
    ] {
        place.refuses(&format!("run @team {setting}"), &[key, "not built"]);
    }
}

#[test]
fn a_team_with_a_horizon_reaches_the_planner() {
    let (place, game) = (Place::new(), "@trader population.agents=8 policy.sigma=1");
    let learners = "learning.method=live learning.critic=model learning.rounds=32 population.episodes=32";
    let regret = median(&place, &format!("{game} {learners}"), social);
    assert!(regret < 4e-4, "{regret}");

    // One strategy for all takes another route than policies by agent. Both must give a difference of exact costs.
    let cost = |policy: &str| {
        number(&place.json(&format!("gap {game} --agents 8 --policy {policy}"))["gaps"][0]["cost"])
    };
    let played = place.json(&format!("run {game} -o played.h5"));
    assert!(relative_error(&[social(&played["final"])], &[cost("feedback") - cost("planner")]) < 1e-9);
    assert!(
        relative_error(
            &[number(&played["final"]["price_of_anarchy"])],
            &[cost("feedback") / cost("planner")]
        ) < 1e-9
    );
    assert!(
        relative_error(
            &[social(&place.json(&format!("judge {game} --policies played.h5")))],
            &[social(&played["final"])]
        ) < 1e-9
    );
}

#[test]
fn many_altruists_who_play_alike_over_a_horizon_have_their_gap() {
    let (place, game) =
        (Place::new(), "@rush cost.altruism=0.5 policy.common_sigma=0.3 population.agents=100");
    let played = place.json(&format!("run {game} policy.start=planner -o played.h5"));
    let judged = place.json(&format!("judge {game} --policies played.h5"));
    assert!(relative_error(&[number(&judged["epsilon"])], &[number(&played["final"]["epsilon"])]) < 1e-8);
    assert!(social(&judged) < 1e-20 && number(&judged["epsilon"]) > 1e-6);
}
