//! Several types of agent.

use super::{LOOSE, TYPED, accepted, assert_refused};
use crate::game::TypeSize::{Count, Share};
use crate::input::scenario::parse_vary;
use crate::sim::Method;
use nalgebra::dmatrix;

#[test]
fn a_type_has_its_own_keys_and_inherits_the_rest() {
    let scenario = accepted(TYPED, &["cost.R=3", "types.slow.cost.Q=4"]);
    let found: Vec<_> = (scenario.model().types().iter())
        .map(|kind| {
            let terms = kind.game.terms();
            (kind.name.as_str(), kind.size, [terms.A[0], terms.Q[0], terms.R[0]], kind.weights.clone())
        })
        .collect();
    let expected = [
        ("major", Count(1), [0.5, 1.0, 3.0], Some(vec![0.0, 0.75, 0.25])),
        ("quick", Share(0.5), [0.5, 1.0, 0.2], None),
        ("slow", Share(0.5), [0.8, 4.0, 3.0], None),
    ];
    assert_eq!(found, expected);
}

#[test]
fn overrides_add_types_in_their_order_under_any_name() {
    let scenario =
        accepted(LOOSE, &["types.z.count=2", "types.\"a.b = c\".count=3", "types.Z={ count = 4 }"]);
    let names: Vec<_> = scenario.model().types().iter().map(|kind| kind.name.as_str()).collect();
    assert_eq!((names, scenario.agents()), (vec!["z", "a.b = c", "Z"], 9));
    assert_eq!(accepted(&scenario.to_toml(), &[]), scenario);
    let (key, _) = parse_vary("Types.'a.b = c'.COST.r=1,2").unwrap();
    assert_eq!(key, "types.\"a.b = c\".cost.R");
}

#[test]
fn a_table_of_weights_replaces_all_and_a_dotted_weight_only_itself() {
    for (change, expected) in [
        ("types.major.weights = { slow = 1 }", [0.0, 0.0, 1.0]),
        ("types.major.weights.slow = 1", [0.0, 0.75, 1.0]),
    ] {
        let in_case = accepted(&format!("{TYPED}[cases.other]\n{change}"), &[]).case("other").unwrap();
        assert_eq!(in_case.model().types()[0].weights, Some(expected.to_vec()));
        assert_eq!(accepted(TYPED, &[change]), in_case);
    }
}

#[test]
fn the_gain_on_the_mean_has_columns_for_each_type() {
    assert_eq!(accepted(TYPED, &[]).policy().L, dmatrix![0.0, 0.0, 0.0]);
    assert_eq!(
        accepted(TYPED, &["types.quick.policy.L=[1, 2, 3]"]).types[1].policy.L,
        dmatrix![1.0, 2.0, 3.0]
    );
    assert_eq!(accepted(LOOSE, &["policy.L=2", "cost.Q=[1, 1]"]).policy().L, dmatrix![2.0, 0.0; 0.0, 2.0]);
    assert_refused(TYPED, &["policy.L=0.5"], "cannot be a single number | 1 x 3");
    assert_refused(TYPED, &["policy.L=[1, 2]"], "must be 1 x 3 | 3 types");
}

#[test]
fn the_run_learns_if_any_type_does() {
    for (overrides, method, learns) in [
        (&["types.major.learning.method=off"][..], Method::Live, [false, true, true]),
        (&["learning.method=off", "types.slow.learning.method=nested"], Method::Nested, [false, false, true]),
        (&["learning.method=off"], Method::Off, [false; 3]),
    ] {
        let scenario = accepted(TYPED, overrides);
        assert_eq!(scenario.schedule.method, method);
        assert_eq!([0, 1, 2].map(|index| scenario.types[index].learns), learns);
        assert_eq!(accepted(&scenario.to_toml(), &[]), scenario);
    }
}

#[test]
fn a_required_key_may_be_left_to_the_types() {
    let text = TYPED.replace("R = 1\n", "");
    accepted(&text, &["types.major.cost.R=1", "types.slow.cost.R=2"]);
    assert_refused(&text, &["types.major.cost.R=1"], "scenario:12: [types.slow] cost.R is missing");
}

#[test]
fn each_mistake_is_named_once() {
    for (given, phrases) in [
        ("dynamics.d_cov=-1", "override dynamics.d_cov=-1: [dynamics] d_cov is not positive"),
        ("cost.Q=oops", "[cost] Q cannot be read"),
        ("learning.critic=oops", "[learning] critic is not a known choice"),
        ("types.quick.dynamics.d_cov=-1", "[types.quick] dynamics.d_cov is not positive"),
        ("types.quick.time.dt=1", "[types.quick] time.dt cannot differ by type"),
        ("types.quick.learning.steps=100", "learning.steps cannot differ by type"),
        ("types.quick.dynamics.common_noise_cov=1", "common_noise_cov cannot differ by type"),
        ("types.quick.population.agents=5", "population.agents cannot differ by type"),
        ("types.quick.learning.method=nested", "[types.quick] learning.method mixes live and nested"),
        ("types.quick.method=off", "write it as learning.method"),
        ("types.quick.fraction=1", "did you mean share?"),
        ("types.quick.terminal.Q=1", "[types.quick] terminal.Q needs a horizon"),
        ("types.quik.cost.R=1", "[types.quik] has no size | did you mean the type \"quick\"?"),
        ("types.quick={ share = 0.5, count = 2 }", "share is given together with count"),
        ("types.quick.share=0.7", "share does not add up | 1.2"),
        ("types.quick.share=50", "at most 1"),
        ("types.major.weights={ slwo = 1 }", "weighs an unknown type | did you mean \"slow\"?"),
        ("types.major.weights=[0, 1, 1]", "name the types"),
        ("types.major.types.inner.count=1", "cannot stand here"),
        ("types.\"\".count=1", "unfit name"),
        ("population.agents=2", "[population] agents cannot be divided | at least 3"),
    ] {
        assert_refused(TYPED, &[given], phrases);
    }
    assert_refused(
        TYPED,
        &["dynamics.d=[1, 2]", "types.slow.cost.Q=[1, 2, 3]"],
        "types.slow.cost.Q makes m = 3",
    );
}

#[test]
fn a_limit_is_named_without_the_faults_that_follow_from_it() {
    let ring = |names: &[String]| -> String {
        let (share, next) = (1.0 / names.len() as f64, names.iter().cycle().skip(1));
        let kind = |(name, next)| format!("[types.{name}]\nshare = {share}\nweights.{next} = 1\n");
        format!("{LOOSE}{}", names.iter().zip(next).map(kind).collect::<String>())
    };
    let names: Vec<_> = (0..200).map(|index| format!("t{index}")).collect();
    accepted(&ring(&names[..32]), &[]);
    assert_refused(&ring(&names[..33]), &[], "scenario:103: [types.t32] is one too many | 32");
    assert_refused(&ring(&names), &[], "[types.t32] is one too many | 32");
    assert_refused(&ring(&names[..32]), &["types.last.share=0.5"], "[types.last] is one too many");
    assert_refused(&ring(&["a".into(), "b".repeat(101)]), &[], "unfit name | 100 characters");
    let wide = format!("dynamics.A={:?}", [0.5; 257]);
    assert_refused(&ring(&names[..2]), &[&wide, "policy.L=[1, 2, 3, 4]"], "too large | 256");
    let cases: String = (0..1200).map(|index| format!("[cases.c{index}]\n")).collect();
    assert_refused(&format!("{LOOSE}{cases}"), &[], "too many cases | 1000");
}

#[test]
fn differences_name_the_type() {
    let scenario = accepted(TYPED, &[]);
    for (change, expected) in [
        ("cost.Q=2", &["cost.Q"][..]),
        ("cost.R=2", &["types.major.cost.R", "types.slow.cost.R"]),
        ("types.slow.learning.method=off", &["types.slow.learning.method"]),
        ("types.extra.count=1", &["types"]),
    ] {
        assert_eq!(scenario.differences(&accepted(TYPED, &[change])), expected);
    }
}

#[test]
fn a_later_refusal_points_at_what_the_type_obeys() {
    let scenario = accepted(TYPED, &[]);
    for (index, key, head) in [
        (1, "cost.R", "scenario:12: [types.quick] cost.R is odd"),
        (0, "cost.R", "scenario:6: [cost] R is odd\n    6 | R = 1\n  cause: for the type \"major\": why"),
        (0, "policy.K", "scenario:7: [types.major] policy.K is odd"),
    ] {
        let error = scenario.refuse_type(index, key, "is odd", "why", "how").to_string();
        assert!(error.contains(head), "{error}");
    }
}
