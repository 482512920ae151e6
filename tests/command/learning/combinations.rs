//! The learners' options, with each other and at their edges.

use crate::*;
use std::process::Stdio;

const LEARNERS: [&str; 5] = [
    "learning.critic=lstd",
    "learning.critic=td0",
    "learning.critic=gtd",
    "learning.critic=model",
    "learning.actor=zeroth_order learning.rounds=90",
];

fn all_equal(values: &[f64], width: usize) -> bool {
    values.chunks(width).all(|agent| agent == &values[..width])
}

#[test]
fn every_learner_pools_and_sees_the_mean_with_the_same_bits_on_any_threads() {
    let place = Place::new();
    for learner in LEARNERS {
        // The last block is mostly padding.
        let line = format!(
            "run @planar population.agents=35 learning.pooled=true policy.sees=mean {learner} --force"
        );
        let run = place.json(&format!("{line} -o one.h5 --threads 1"));
        let left = number(&run["final"]["regret"]["worst"]) / number(&run["start"]["regret"]["mean"]);
        assert!(left < 0.02, "{learner}: {left}");
        assert!(
            all_equal(&place.read("one.h5", "K"), 2) && all_equal(&place.read("one.h5", "L"), 2),
            "{learner}"
        );
        place.text(&format!("{line} -o three.h5 --threads 3"));
        place.assert_same("one.h5", "three.h5");
    }
}

#[test]
fn every_learner_resumes_from_inside_an_evaluation() {
    let learners =
        ["learning.pooled=true", "learning.critic=model", "learning.actor=zeroth_order", "cost.altruism=1"];
    for learner in learners {
        let place = Place::new();
        let line = format!(
            "run @planar population.agents=20 policy.sees=mean learning.steps=20000 output.every=500 {learner} --threads 1"
        );
        place.text(&format!("{line} learning.rounds=24 -o whole.h5"));
        // After 8 rounds all its memory is in use. It is then killed between two of an evaluation's 80 stretches.
        place.text(&format!("{line} learning.rounds=8 -o broken.h5"));
        let saved = || std::fs::read(place.path("broken.h5.ckpt")).ok();
        let rest = format!("{line} learning.rounds=24 -o broken.h5 --resume");
        let mut last = saved();
        let mut child =
            place.command(&format!("{rest} --checkpoint-every 0")).stdout(Stdio::null()).spawn().unwrap();
        let mut saves = 0;
        while saves < 20 {
            assert!(child.try_wait().unwrap().is_none(), "{learner} ended before it could be stopped");
            let now = saved();
            saves += usize::from(now != last);
            last = now;
        }
        child.kill().unwrap();
        child.wait().unwrap();
        place.text(&rest);
        place.assert_same("whole.h5", "broken.h5");
    }
}

#[test]
fn where_drifts_differ_only_the_gain_is_pooled() {
    let place = Place::new();
    for critic in ["lstd", "model"] {
        let line = format!("@scalar dynamics.d_cov=0.04 population.agents=200 learning.critic={critic}");
        let alone = number(&place.run(&line)["final"]["regret_own_state"]["mean"]);
        let pooled =
            number(&place.run(&format!("{line} learning.pooled=true"))["final"]["regret_own_state"]["mean"]);
        let spread = |name| {
            let values = place.read("run.h5", name);
            distance(&values, &vec![mean(&values); values.len()]) / (values.len() as f64).sqrt()
        };
        assert!(pooled < alone && spread("K") < 1e-3 && spread("b") > 0.1, "{critic}: {pooled}, {alone}");
    }
}

#[test]
fn one_agent_who_sees_the_mean_sees_only_itself() {
    let place = Place::new();
    for critic in ["lstd", "model"] {
        let line = format!("@scalar population.agents=1 learning.critic={critic} policy.K=0.1 policy.L=0.2");
        let last = &place.run(&format!("{line} policy.sees=mean"))["final"];
        let gain = numbers(&last["K"])[0] + numbers(&last["L"])[0];
        // The regulator of A + A_bar = 0.95, B = 0.5, Q + Q_bar = 1.5 and R = 0.5.
        let value = (0..200).fold(1.5, |X: f64, _| 1.5 + 0.95 * 0.95 * X * 0.5 / (0.5 + 0.25 * X));
        let best = 0.5 * value * 0.95 / (0.5 + 0.25 * value);
        assert!((gain - best).abs() < 0.05, "{critic}: {gain} against {best}");
    }
}

#[test]
fn a_learner_who_sees_its_own_state_keeps_its_gain_on_the_mean() {
    let place = Place::new();
    for learner in LEARNERS {
        let run = place.run(&format!("@scalar population.agents=20 policy.L=0.25 {learner}"));
        assert_eq!(place.read("run.h5", "L"), [0.25; 20]);
        assert!(
            number(&run["final"]["regret"]["mean"]) < 0.01 * number(&run["start"]["regret"]["mean"]),
            "{run}"
        );
    }
}

#[test]
fn the_zeroth_order_actor_leaves_no_push_in_its_policies() {
    let place = Place::new();
    // Steps this small leave the policy where it was, to far less than a push.
    let still = "learning.actor=zeroth_order learning.gamma=1e-9 learning.gamma_b=1e-9 learning.rounds=4";
    place.run(&format!("@scalar population.agents=20 policy.K=0.7 policy.b=-0.8 {still}"));
    assert!(distance(&place.read("run.h5", "K"), &[0.7; 20]) < 1e-6);
    assert!(distance(&place.read("run.h5", "b"), &[-0.8; 20]) < 1e-6);
}

#[test]
fn every_critic_finds_the_discounted_value() {
    // The scalar game at K = 0.4 and b = 0.3, with its mean frozen at 0.
    let (A, B, d, R, K, b, beta) = (0.8, 0.5, 0.5, 0.5, 0.4, 0.3, 0.7);
    let F: f64 = A - B * K;
    let X = (1.0 + R * K * K) / (1.0 - beta * F * F);
    let upsilon = [1.0 + beta * A * X * A, beta * A * X * B, beta * A * X * B, R + beta * B * X * B];
    let x = (B * b + d) / (1.0 - F);
    let u = b - K * x;
    let slope = beta * (x - K * R * u) / (1.0 - beta * F);
    let h = [x + A * slope, R * u + B * slope];

    let place = Place::new();
    let once = "learning.method=nested learning.rounds=1 learning.gain_steps=1 learning.offset_steps=0";
    let line = format!(
        "@scalar time.discount={beta} policy.K={K} policy.b={b} population.agents=16 output.tracked=16 {once}"
    );
    let paper = "learning.critic=td0 learning.form=paper learning.g0=0.1 learning.steps=2000000";
    for (critic, most) in
        [(LEARNERS[0], 0.01), (LEARNERS[1], 0.02), (LEARNERS[2], 0.02), (LEARNERS[3], 0.01), (paper, 0.1)]
    {
        let steps = if critic == paper { "" } else { "learning.steps=200000" };
        place.run(&format!("{line} {critic} {steps}"));
        for (name, exact) in [("upsilon", &upsilon[..]), ("h", &h[..])] {
            let found = place.read("run.h5", name);
            let average =
                |entry| mean(&Vec::from_iter(found.iter().skip(entry).step_by(exact.len()).copied()));
            let error = relative_error(&Vec::from_iter((0..exact.len()).map(average)), exact);
            assert!(error < most, "{critic} {name}: {error}");
        }
    }
}
