//! Games that change over their horizon, from the file to the results.

use crate::*;
use throng::{Scenario, ScenarioBuilder};

/// Every kind of term changes, and one type has a key of its own.
const SEASONS: &str = "
time.horizon = 6
dynamics = { A = [[0.9, 0.2], [0, 0.7]], B = [0.3, 1], A_bar = 0.1, noise_cov = 0.2, d = 0.1 }
cost = { Q = 1, R = 0.5, P = -0.3 }
policy.sigma = 0.4
population = { agents = 5, x0 = [1, -1], x0_cov = 0.3 }
types.few = { count = 2, cost.R = 2 }
types.many.share = 1
[phases.winter]
from = 4
dynamics = { A = 0.5, B_bar = [0.2, 0], common_noise_cov = 0.1 }
types.few.cost.Q = 3
[phases.autumn]
from = 2
dynamics = { d = [1, -2], B = [1, 0.5], noise_cov = 1 }
cost = { R = 1, linear_x = [-2, 0] }";

fn seasons() -> Place {
    let place = Place::new();
    std::fs::write(place.path("game.toml"), SEASONS).unwrap();
    place
}

#[test]
fn a_phase_overrides_the_scenario_and_not_the_phase_before() {
    let scenario = Scenario::parse(SEASONS, &["phases.winter.cost.constant=7".into()]).unwrap();
    let at = |step: usize, of_type: usize| {
        let terms = scenario.model().stage(step).types()[of_type].game.terms().clone();
        [terms.Q[0], terms.R[0], terms.d[0], terms.constant]
    };
    assert_eq!(
        [at(1, 0), at(2, 0), at(4, 0)],
        [[1.0, 2.0, 0.1, 0.0], [1.0, 1.0, 1.0, 0.0], [3.0, 2.0, 0.1, 7.0]]
    );
    assert_eq!([at(3, 1), at(5, 1)], [[1.0, 1.0, 1.0, 0.0], [1.0, 0.5, 0.1, 7.0]]);
    for (key, value) in [("phases.winter.from", 4.0), ("phases.winter.types.few.cost.constant", 7.0)] {
        assert_eq!(scenario.get(key).unwrap(), Some(value.into()));
    }
    assert_eq!(Scenario::parse(&scenario.to_toml(), &[]).unwrap(), scenario);
    assert_eq!(ScenarioBuilder::from(scenario.model()).build().unwrap().model(), scenario.model());
}

#[test]
fn one_phase_gives_the_plain_games_figures() {
    let (place, keys) = (Place::new(), ["cost.R=0.9", "dynamics.A=-0.3", "dynamics.common_noise_cov=0.2"]);
    let phase = format!("phases.all.from=0 {}", keys.map(|key| format!("phases.all.{key}")).join(" "));
    for command in ["solve", "gap --nash --agents 2,1000"] {
        assert_eq!(
            place.json(&format!("{command} @trader {phase}")),
            place.json(&format!("{command} @trader {}", keys.join(" ")))
        );
    }
}

#[test]
fn simulated_costs_and_gaps_are_the_exact_ones() {
    let place = seasons();
    let gap = &place.json("gap game.toml --agents 5 --simulate")["gaps"][0];
    let [low, high] = ["low", "high"].map(|end| number(&gap["simulated"][end]));
    assert!((number(&gap["full"]) - (low + high) / 2.0).abs() < high - low && low > 0.0, "{gap}");

    place.run("game.toml population.episodes=5000");
    let (cost, error) = batched(&place.read("run.h5", "episode_cost"));
    assert!((cost - number(&gap["cost"])).abs() < 4.0 * error, "{cost} ± {error} against {gap}");
}

#[test]
fn the_judge_gives_agents_who_play_alike_their_gap() {
    let scenario = Scenario::parse(SEASONS, &["policy.K=[0.2,0.4]".into(), "policy.b=0.3".into()]).unwrap();
    let policies = throng::PolicyProfile::new(5, [0.2, 0.4].repeat(5), vec![0.3; 5]);
    let regret = throng::judge(&scenario, &policies, &Default::default()).unwrap().regret;
    let gaps = seasons().json("gap game.toml --agents 5 --policy given policy.K=[0.2,0.4] policy.b=0.3");
    let wanted = ["few", "many"].map(|name| number(&gaps["gaps"][0]["types"][name]["full"]));
    assert!(relative_error(&[regret[0], regret[4]], &wanted) < 1e-9, "{regret:?} against {wanted:?}");
}

#[test]
fn an_environment_steps_through_the_phases() {
    let text = "time.horizon = 3\ndynamics = { A = 1, B = 1 }\ncost = { Q = 1, R = 1 }\npopulation.agents = 1\n\
                phases.b = { from = 1, dynamics = { B = 2, d = 10 }, cost.R = 5 }\nphases.c = { from = 2, cost.Q = 2 }";
    let mut game = throng::environment::Environment::new(&Scenario::parse(text, &[]).unwrap()).unwrap();
    for wanted in [[1.0, 1.0], [6.0, 13.0], [339.0, 14.0]] {
        game.step(&[1.0]).unwrap();
        assert_eq!([game.costs()[0], game.states()[0]], wanted);
    }
}

#[test]
fn a_phase_for_every_step_follows_a_moving_target() {
    // With a free action and no noise, the state is at each target a step after it is set.
    const STEPS: usize = 6_000;
    let target = |step: usize| (step as f64 / 100.0).sin();
    let phase = |step: usize| {
        format!("[phases.t{step}]\nfrom = {step}\ncost.linear_x = [{:?}]\n", -2.0 * target(step))
    };
    let text = format!(
        "time.horizon = {STEPS}\ndynamics = {{ A = 1, B = 1 }}\ncost = {{ Q = 1, R = 0 }}\nterminal.Q = 1\n"
    );
    let scenario = Scenario::parse(&(text + &String::from_iter((0..STEPS).map(phase))), &[]).unwrap();
    let path = throng::solve(&scenario).unwrap().feedback.unwrap().outcomes.remove(0).path;
    assert!((0..STEPS).all(|step| (path[step].mean[0] - target(step)).abs() < 1e-12));
}

#[test]
fn a_faulty_phase_is_named() {
    let place = seasons();
    for (change, words) in [
        ("time.horizon=none", &["[phases.autumn] from needs a horizon"][..]),
        ("phases.autumn.from=2.5", &["[phases.autumn] from is not a whole number", "use 2 or 3"]),
        ("phases.autumn.from=4", &["both begin at step 4"]),
        ("phases.spring.cost.R=1", &["[phases.spring] from is missing"]),
        ("phases.winter.cost.Q=[1,2,3]", &["[phases.winter] cost.Q has the wrong shape"]),
        ("phases.winter.dynamics.noise_cov=-1", &["[phases.winter] dynamics.noise_cov is not positive"]),
        ("phases.winter.policy.sigma=1", &["cannot differ by phase"]),
        ("phases.winter.R=1", &["write it as cost.R"]),
        ("phases.winter.types.fwe.cost.R=1", &["unknown type", "few"]),
        ("phases.winter.cost.R=-9", &["at step 5", "in the phase \"winter\""]),
        ("time.dt=0.5 phases.winter.dynamics.A=-9", &["dt is too long", "in the phase \"winter\""]),
    ] {
        place.refuses(&format!("solve game.toml {change}"), words);
    }
    assert!(place.ends(0, "solve game.toml time.horizon=3").1.contains("never played"));
    let varied = place.json("gap game.toml --agents 5 --vary phases.autumn.cost.R=1,2");
    assert_ne!(varied["gaps"][0]["full"], varied["gaps"][1]["full"]);
}

#[test]
fn agents_learn_a_moving_target() {
    let place = Place::new();
    let gap = number(&place.json("gap @rush --agents 8 policy.sigma=1")["gaps"][0]["full"]);
    for learner in
        ["learning.critic=model population.episodes=32", "learning.critic=lstd population.episodes=256"]
    {
        let run =
            place.run(&format!("@rush population.agents=8 policy.sigma=1 learning.method=live {learner}"));
        assert!(number(&run["final"]["regret"]["mean"]) < gap, "{learner}: {run}");
    }
}
