//! Learners for a horizon.

use crate::*;

const LIVE: &str = "learning.method=live learning.rounds=32";
const MODEL: &str = "learning.critic=model population.episodes=32 policy.sigma=1";
const TYPED: &str = "run @leader time.horizon=8 time.discount=0.9 terminal.Q=2 dynamics.B_bar=0.2 dynamics.common_noise_cov=0.05 \
    population.x0=1 population.x0_cov=0.3 population.agents=37 learning.method=live policy.sigma=1 policy.sees=mean policy.start=given";

fn regret(summary: &Value, moment: &str) -> f64 {
    summary[moment]["regret"]["mean"].as_f64().unwrap()
}

/// Of a final figure.
fn median(place: &Place, line: &str, figure: &str) -> f64 {
    let run = |seed| place.run(&format!("{line} population.seed={seed}"));
    median_of_five_seeds(|seed| number(run(seed)["final"].pointer(figure).unwrap()))
}

#[test]
fn each_learner_meets_its_target_on_trader_and_systemic() {
    let place = Place::new();
    for (learner, targets) in [
        ("population.agents=8 population.episodes=256 policy.sigma=1".into(), [1.5e-3, 0.12]),
        ("population.agents=8 population.episodes=256 policy.sigma=3".into(), [5e-4, 1.5e-2]),
        (
            "population.agents=64 population.episodes=32 policy.sigma=3 learning.pooled=true".into(),
            [6e-5, 2.5e-3],
        ),
        (format!("population.agents=8 {MODEL}"), [3e-4, 2e-3]),
        (format!("population.agents=64 {MODEL} learning.pooled=true"), [1e-5, 1e-5]),
    ] {
        for (game, target) in ["@trader", "@systemic"].into_iter().zip(targets) {
            let found = median(&place, &format!("{game} {LIVE} {learner}"), "/regret/mean");
            assert!(found < target, "{game} {learner}: {found}");
        }
    }
}

#[test]
fn learners_pass_the_feedback_policy_and_near_the_equilibrium_of_their_number() {
    let place = Place::new();
    let exact = place.json("gap @systemic policy.sigma=1 --agents 8 --nash");
    let summary = place.json(&format!("run @systemic {LIVE} {MODEL} population.agents=8 -o run.h5"));
    assert!(summary["final"]["epsilon"].as_f64() < exact["gaps"][0]["full"].as_f64());
    assert_eq!(summary["final"]["verdict"], "converged");
    let nash = numbers(&exact["nash"][0]["path"]["K"]);
    assert!(relative_error(&place.read("run.h5", "nash_K"), &nash) < 1e-12);
    assert!(relative_error(&place.read("run.h5", "average_K"), &nash) < 0.03);
    assert!(place.text("report run.h5").contains("run.html"));

    let pooled = format!("@systemic learning.method=live learning.rounds=8 {MODEL} learning.pooled=true");
    let epsilons = [8, 64, 512]
        .map(|agents| median(&place, &format!("{pooled} population.agents={agents}"), "/epsilon"));
    assert!(epsilons[0] > epsilons[1] && epsilons[1] > epsilons[2], "{epsilons:?}");
}

#[test]
fn types_drifts_far_starts_and_several_actions_are_learned() {
    let place = Place::new();
    for line in [
        format!("{TYPED} {MODEL}"),
        format!("{TYPED} {MODEL} learning.pooled=true dynamics.d_cov=0.2"),
        format!("{TYPED} learning.critic=lstd population.episodes=1000"),
        format!("run @trader {LIVE} {MODEL} population.agents=8 population.x0=20 population.x0_cov=0"),
        format!("run @trader {LIVE} {MODEL} population.agents=1"),
        format!(
            "run @judd time.horizon=6 {LIVE} {MODEL} policy.sees=mean policy.start=given dynamics.noise_cov=0.1"
        ),
    ] {
        let summary = place.json(&format!("{line} -o run.h5 --force"));
        assert!(regret(&summary, "final") < 0.01 * regret(&summary, "start"), "{line}: {}", summary["final"]);
    }
}

#[test]
fn learners_have_the_same_bits_on_any_threads_and_after_a_resume() {
    let place = Place::new();
    for learner in
        ["learning.critic=model", "learning.critic=model learning.pooled=true", "learning.critic=lstd"]
    {
        let line = format!("{TYPED} {learner} population.episodes=300");
        place.text(&format!("{line} learning.rounds=4 --threads 1 -o whole.h5 --force"));
        place.text(&format!("{line} learning.rounds=1 --threads 3 -o run.h5 --force"));
        place.text(&format!("{line} learning.rounds=4 --threads 2 -o run.h5 --resume"));
        place.assert_same("whole.h5", "run.h5");
        place.refuses(
            &format!("{line} learning.rounds=4 population.episodes=400 -o run.h5 --resume"),
            &["population.episodes"],
        );
    }
}

#[test]
fn given_policies_are_played_and_judged_as_they_were_learned() {
    let (place, game) = (Place::new(), "run @trader policy.sigma=1 dynamics.d_cov=0.5 population.agents=20");
    let learned = place
        .json(&format!("{game} learning.method=live learning.critic=model learning.rounds=3 -o learned.h5"));
    let played = place
        .json(&format!("{game} --policies learned.h5 population.episodes=600 population.seed=7 -o whole.h5"));
    assert!((regret(&played, "final") / regret(&learned, "final") - 1.0).abs() < 1e-6);
    assert_eq!(place.read("whole.h5", "K"), place.read("learned.h5", "K"));
    for episodes in [5, 300, 600] {
        place.text(&format!(
            "{game} --policies learned.h5 population.episodes={episodes} population.seed=7 -o run.h5 --resume"
        ));
    }
    place.assert_same("whole.h5", "run.h5");
}
