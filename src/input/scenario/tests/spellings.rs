//! Each way to write a value gives that value.

use super::{LOOSE, PLANAR, accepted};
use crate::base::ByRound;
use crate::input::scenario::key::{Fallback, KeyValue, Scope};
use crate::input::scenario::plain::Range;
use crate::input::scenario::settings::Tracked;
use crate::input::scenario::{Start, keys, matrix_text};
use crate::learn::{CriticKind, Form, Settings};
use crate::sim::Method;
use nalgebra::{dmatrix, dvector};

#[test]
fn a_full_matrix() {
    for spelling in [
        "[[0.7, 0.2], [-0.1, 6]]",
        "[\n  [7e-1, +0.2], # first\n  [-0.1, 0x6],\n]",
        "[[0.7,\u{a0}0.2], [\u{2212}0.1, 6]]",
        "[['0.7', '.2'], ['-0.1', '6.']]",
        "'[0.7 0.2; -0.1 6]'",
        "'[.7, .2; -.1, 6;];'",
        "'0.7 0.2; -0.1 6'",
        "'''[0.7 ...\n 0.2\n -0.1 6]'''",
        "\"[0.7 -0.1; 0.2 6]'\"",
        "'[0.7\u{a0}0.2; \u{2212}0.1\u{202f}6]'",
        "'''2×2 Matrix{Float64}:\n  0.7  0.2\n -0.1  6.0'''",
        "'''[[ 0.7  0.2]\n [-0.1  6. ]]'''",
        "'''array([[ 0.7,  0.2],\n       [-0.1,  6. ]])'''",
        "'np.array([[0.7, 0.2], [-0.1, 6]], dtype=np.float64)'",
    ] {
        let scenario = accepted(&LOOSE.replace("0.5", spelling), &[]);
        assert_eq!(scenario.game().terms().A, dmatrix![0.7, 0.2; -0.1, 6.0], "{spelling}");
    }
}

#[test]
fn flat_lists_and_numbers_follow_the_shape_of_their_key() {
    let overrides = ["cost.Q=[3, 4]", "dynamics.B=[1, 2]", "policy.K=[5, 6]", "dynamics.d=7", "cost.P=.5"];
    let scenario = accepted(LOOSE, &overrides);
    let terms = scenario.game().terms();
    assert_eq!((&terms.Q, &terms.B), (&dmatrix![3.0, 0.0; 0.0, 4.0], &dmatrix![1.0; 2.0]));
    assert_eq!((&terms.P, &terms.d), (&dmatrix![0.5, 0.0; 0.0, 0.5], &dvector![7.0, 7.0]));
    assert_eq!(scenario.types[0].policy.K, dmatrix![5.0, 6.0]);
    for spelling in ["[1, 2]", "[[1, 2]]", "[[1], [2]]", "[1 2]", "[1; 2]", "[1; 2;;]", "array([1.,\n 2.])"] {
        assert_eq!(accepted(PLANAR, &[&format!("population.x0={spelling}")]).types[0].x0, dvector![1.0, 2.0]);
    }
}

#[test]
fn any_key_can_fix_the_dimensions() {
    for (overrides, expected) in [
        (&[][..], (1, 1)),
        (&["dynamics.d=[1, 2, 3]"], (3, 3)),
        (&["population.x0_cov=[1, 2]"], (2, 2)),
        (&["cost.R=[1, 2, 3]"], (3, 3)),
        (&["policy.b=[1, 2]"], (2, 2)),
        (&["dynamics.B=[1, 2, 3]", "policy.K=0"], (3, 1)),
        (&["dynamics.B=[[1, 2, 3]]"], (1, 3)),
        (&["dynamics.B=0", "cost.Q=[1, 2, 3]", "cost.R=[1, 2]"], (3, 2)),
        (&["dynamics.B=[1 2]", "dynamics.d=[1, 2]"], (2, 1)),
        (&["dynamics.B=[1 2]", "cost.R=[1, 2]"], (1, 2)),
    ] {
        let game = accepted(LOOSE, overrides).game().clone();
        assert_eq!((game.states(), game.actions()), expected, "{overrides:?}");
    }
}

#[test]
fn defaults() {
    let scenario = accepted(LOOSE, &[]);
    let schedule = &scenario.schedule;
    assert_eq!((scenario.title(), scenario.agents(), scenario.seed()), ("", 1000, 1));
    assert_eq!(
        (scenario.types[0].start, scenario.tracked, scenario.every),
        (Start::Given, Tracked::First(16), None)
    );
    assert_eq!(
        (schedule.method, schedule.total_steps(), schedule.damping.at(0)),
        (Method::Live, 120_000, 1.0)
    );
    assert_eq!(accepted(LOOSE, &["learning.method=nested"]).schedule.evaluations(), 180);
    let paper = accepted(LOOSE, &["learning.form=paper"]);
    assert_eq!(paper.types[0].learner, Settings::new(CriticKind::Lstd, Form::Paper));
}

#[test]
fn letter_case_does_not_matter() {
    let text = format!("{PLANAR}[policy]\nK = [1, 2]\nb = 3\n[learning]\ncritic = 'td0'");
    for changed in [text.to_lowercase(), text.to_uppercase()] {
        assert_eq!(accepted(&changed, &[]), accepted(&text, &[]));
    }
}

#[test]
fn overrides_supply_and_replace_and_the_last_wins() {
    let overrides = ["dynamics.A=oops", "Dynamics.a = 0.5", "dynamics.B=1", "cost.Q=1"];
    assert_eq!(accepted("[cost]\nQ = nan\nR = 1", &overrides), accepted(LOOSE, &[]));
    for title in ["Run 2, again", "2024", "true", "1 # of 2", "it's a=b", ""] {
        assert_eq!(accepted(LOOSE, &[&format!("title={title}")]).title(), title);
    }
}

#[test]
fn lists_by_round_may_have_any_length() {
    let overrides = ["learning.rounds=2", "learning.steps=[1e2, 200, 300]", "learning.gamma=[0.5]"];
    let scenario = accepted(LOOSE, &overrides);
    assert_eq!(scenario.schedule.total_steps(), 300);
    assert_eq!(scenario.types[0].learner.gamma, Some(ByRound(vec![0.5])));
    accepted(LOOSE, &["learning.method=off", "learning.steps=1"]);
    accepted(LOOSE, &["learning.steps=32", "learning.settle=[4, 24]"]);
}

#[test]
fn tracked_agents_are_among_the_agents() {
    for (tracked, expected) in [("0", 0), ("3", 3), ("16", 5), ("ALL", 5)] {
        let scenario = accepted(LOOSE, &["population.agents=5", &format!("output.tracked={tracked}")]);
        assert_eq!(scenario.tracked_agents(), expected);
    }
}

#[test]
fn each_key_changes_itself_alone() {
    for key in keys::KEYS.iter().filter(|key| matches!(key.scope, Scope::Any | Scope::Shared)) {
        let value = match key.name() {
            "start" => "equilibrium",
            "sees" => "mean",
            "method" => "off",
            "critic" => "gtd",
            "actor" => "zeroth_order",
            "form" => "paper",
            "precision" => "double",
            "pooled" => "true",
            "budget" => "1e6",
            "horizon" => "6",
            _ if matches!(key.field, KeyValue::Plain(Range::Whole(..), _)) => "77",
            _ => "0.125",
        };
        let setting =
            if key.table() == "terminal" || key.name() == "horizon" { "time.horizon=5" } else { "title=" };
        let base = accepted(LOOSE, &["learning.g0=0.3", setting]);
        let changed = base.with(&[format!("{}={value}", key.path)]).unwrap();
        let expected = match key.name() {
            "budget" => vec!["learning.rounds", key.path],
            "altruism" => vec![key.path, "policy.common_sigma"],
            _ => vec![key.path],
        };
        assert_eq!(base.differences(&changed), expected);
        assert_ne!(base, changed, "{}", key.path);
        assert_eq!(accepted(&changed.to_toml(), &[]), changed);
    }
}

#[test]
fn the_manual_has_every_key_and_its_default() {
    let manual = include_str!("../../../../docs/scenarios.md");
    for key in keys::KEYS.iter().filter(|key| !key.table().is_empty()) {
        let table = manual.split("\n\n").find(|table| table.starts_with(&format!("| `[{}", key.table())));
        let names = |row: &&str| row.split('|').nth(1).unwrap().contains(&format!("`{}`", key.name()));
        let row = table.and_then(|table| table.lines().find(names)).unwrap_or_else(|| panic!("{}", key.path));
        if let Fallback::Given(defaults) = key.fallback {
            let cell = row.split('|').nth(2).unwrap();
            assert!(defaults.iter().all(|default| cell.contains(default)), "{row}");
        }
    }
}

#[test]
fn a_matrix_is_written_by_rows() {
    assert_eq!(matrix_text(&dmatrix![1.0, 0.25; -3e-9, 1e100]), "[[1.0, 0.25], [-3e-9, 1e100]]");
}

#[test]
fn altruists_who_learn_explore_together() {
    let common_sigma = |overrides: &[&str]| {
        let scenario = accepted(LOOSE, &[&["policy.sigma=0.25"], overrides].concat());
        assert_eq!(accepted(&scenario.to_toml(), &[]), scenario);
        scenario.game().terms().common_sigma
    };
    assert_eq!(common_sigma(&[]), 0.0);
    assert_eq!(common_sigma(&["cost.altruism=1"]), 0.25);
    assert_eq!(common_sigma(&["cost.altruism=1", "policy.common_sigma=0"]), 0.0);
    assert_eq!(common_sigma(&["cost.altruism=1", "learning.method=off"]), 0.0);
    assert_eq!(common_sigma(&["cost.altruism=1", "time.horizon=3"]), 0.0);
}
