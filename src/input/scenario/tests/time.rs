//! Steps, discounts, horizons and the length of a run.

use super::{LOOSE, accepted, assert_refused};
use crate::input::scenario::Start;
use crate::sim::Method;
use nalgebra::dmatrix;

#[test]
fn continuous_time_takes_euler_steps() {
    let scenario = accepted(LOOSE, &["time={ dt = 0.25, discount_rate = 2, horizon = 3 }", "terminal.Q=7"]);
    let (game, step) = (scenario.game(), scenario.game().terms());
    assert_eq!((&step.A, &step.R, &step.terminal.Q), (&dmatrix![1.125], &dmatrix![0.25], &dmatrix![7.0]));
    assert_eq!((game.discount(), game.horizon()), ((-0.5f64).exp(), Some(12)));
}

#[test]
fn a_horizon_changes_the_defaults() {
    let scenario = accepted(LOOSE, &["time.horizon=10"]);
    let own = &scenario.types[0];
    assert_eq!((scenario.schedule.method, own.learns), (Method::Off, false));
    assert_eq!((own.start, scenario.episodes()), (Start::Feedback, 100));
}

#[test]
fn a_horizon_can_be_taken_away_with_its_terminal_cost() {
    let text = format!("{LOOSE}[time]\nhorizon = 5\n[terminal]\nQ = 2");
    assert_eq!(accepted(&text, &["time.horizon=none"]), accepted(LOOSE, &[]));
}

#[test]
fn what_does_not_go_together_is_refused() {
    for (overrides, phrases) in [
        ("terminal.Q=1 terminal.P=1", "[terminal] Q needs a horizon"),
        ("time.horizon=5 terminal.Q=[[1,2],[0,1]]", "[terminal] Q is not symmetric"),
        ("time.horizon=5 learning.method=nested", "method is not built for a game with a horizon | live"),
        ("time.horizon=5 learning.method=live learning.critic=td0", "critic is not built | model"),
        ("time.horizon=2.5", "[time] horizon is not a whole number of steps"),
        ("time.horizon=2.5 time.dt=-1", "[time] dt is out of range"),
        ("time.horizon=oops terminal.Q=1", "[time] horizon cannot be read"),
        ("time.discount=1.5", "[time] discount is out of range"),
        ("time.discount=0.9 time.discount_rate=0.1", "discount_rate is given together with discount"),
        ("learning.rounds=3 learning.budget=1e5", "rounds is given together with budget"),
        ("learning.budget=31", "budget is too small to learn from | at least 32"),
        ("learning.budget=255 learning.actor=zeroth_order", "budget is too small | at least 256"),
        ("learning.budget=4000000001", "budget makes the run too long | 1e6 rounds"),
        ("learning.damping=[1,2]", "round 2 | \"fictitious\""),
        ("learning.method=nested policy.sees=mean", "sees is \"mean\" in the nested method"),
        ("learning.actor=zeroth_order learning.form=paper", "actor is \"zeroth_order\" with form"),
        ("learning.actor=zeroth_order time.discount=0.9", "actor is \"zeroth_order\" with a discount"),
        ("learning.actor=zeroth_order learning.steps=[300,255]", "too few steps | round 2"),
    ] {
        assert_refused(LOOSE, &overrides.split(' ').collect::<Vec<_>>(), phrases);
    }
}

#[test]
fn an_override_of_one_of_two_alternatives_replaces_the_other() {
    for [given, instead] in
        [["learning.rounds=3", "learning.budget=1e5"], ["time.discount=0.9", "time.discount_rate=2"]]
    {
        for (first, second) in [(given, instead), (instead, given)] {
            assert_eq!(accepted(&format!("{first}\n{LOOSE}"), &[second]), accepted(LOOSE, &[second]));
        }
    }
}

#[test]
fn damping_is_a_number_a_list_or_fictitious() {
    for (damping, expected) in
        [("0.5", [0.5; 3]), ("[1, 0.25]", [1.0, 0.25, 0.25]), ("fictitious", [1.0, 0.5, 0.25])]
    {
        let scenario = accepted(LOOSE, &["learning.method=nested", &format!("learning.damping={damping}")]);
        assert_eq!([0, 1, 3].map(|round| scenario.schedule.damping.at(round)), expected);
        assert_eq!(accepted(&scenario.to_toml(), &[]), scenario);
    }
}
