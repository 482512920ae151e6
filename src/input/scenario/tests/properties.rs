//! What holds for every input.

use super::{PLANAR, TYPED, accepted};
use crate::input::limits;
use crate::input::scenario::exercise::exercise_parsers;
use crate::input::scenario::{ScenarioBuilder, ScenarioValue};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select, subsequence};
use proptest::test_runner::RngSeed;

#[rustfmt::skip]
const PIECES: &[&str] = &[
    "[", "]", "{", "}", "(", ")", ",", ";", "\n", "\r", "\t", " ", "\"", "'", "'''", "#", "=", ".", "..", "\\", "|",
    "0", "1", "2", "0.5", "-", "1e100", "1e-320", "nan", "x", "é", "\u{2212}", "\u{a0}", "\u{feff}", "array(",
    "[policy]\n", "K = ", "b = ", "d = ", "cost.Q=", "dynamics.B=", "learning.steps=", "learning.settle=", "title=",
    "[types.a]\n", "types.a.", "share=", "count=", "weights.a=", "policy.L=", "[cases.a]\n", "time.horizon=", "none",
];

fn soup(most: usize) -> impl Strategy<Value = String> {
    vec(select(PIECES), 0..most).prop_map(|pieces| pieces.concat())
}

fn entry() -> impl Strategy<Value = f64> {
    prop_oneof![-2.0..2.0, any::<f64>().prop_map(|entry| entry.clamp(-limits::ENTRY, limits::ENTRY))]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_text_breaks_a_parser(text in soup(24), bytes in vec(any::<u8>(), 0..40)) {
        exercise_parsers(text.as_bytes());
        exercise_parsers(&bytes);
    }

    #[test]
    fn no_table_of_cells_breaks_a_parser(text in "([01,;\" x\n]|0\\.5){0,16}") {
        exercise_parsers(text.as_bytes());
    }

    #[test]
    fn no_edit_to_a_scenario_breaks_a_parser(edit in soup(5), at: Index, cut in 0..4usize) {
        let at = at.index(PLANAR.len() - cut);
        exercise_parsers([&PLANAR[..at], &edit, &PLANAR[at + cut..]].concat().as_bytes());
    }

    #[test]
    fn a_resolved_scenario_reads_back_as_itself(
        B in (1..4usize, 1..4usize).prop_flat_map(|(m, k)| vec(vec(entry(), k), m)),
        title in vec(any::<char>(), 0..12),
        seed: u64,
        steps in vec(32..1_000_000u64, 1..4),
    ) {
        let title: String = title.into_iter().collect();
        let escaped: String = title.chars().map(|c| format!("\\U{:08X}", u32::from(c))).collect();
        let text = format!(
            "title = \"{escaped}\"\npopulation.seed = {seed}\nlearning.steps = {steps:?}\n\
             dynamics = {{ A = 0.5, B = {B:?} }}\ncost = {{ Q = 1, R = 1 }}"
        );
        let scenario = accepted(&text, &[]);
        prop_assert_eq!((scenario.title(), scenario.seed()), (&*title, seed));
        prop_assert_eq!(scenario.game().terms().B.transpose().as_slice().to_vec(), B.concat());
        prop_assert_eq!(accepted(&scenario.to_toml(), &[]), scenario);
    }
}

/// Keys that a type may have, with m = 2 and k = 1.
const OF_A_TYPE: &[(&str, &str)] = &[
    ("dynamics.A", "[[0.1, 0.2], [0.3, 0.4]]"),
    ("dynamics.B_bar", "[0.1, 0.3]"),
    ("cost.Q", "[1, 2]"),
    ("cost.R_bar", "0.7"),
    ("cost.linear_umean", "-3"),
    ("policy.K", "[0.1, 0]"),
    ("policy.start", "nash"),
    ("policy.sees", "mean"),
    ("population.x0_cov", "2"),
    ("learning.method", "off"),
    ("learning.critic", "gtd"),
    ("learning.form", "paper"),
    ("learning.pooled", "true"),
    ("learning.cost_bound", "9"),
];

/// What a type is given: the start of its name, a count unless it has a share, a weight on itself, and keys.
type Given = (String, Option<u64>, Option<f64>, Vec<(&'static str, &'static str)>);

fn given() -> impl Strategy<Value = Given> {
    (
        "[a.\"'\\\\ =#é]{0,4}",
        proptest::option::of(1..9u64),
        proptest::option::of(entry()),
        subsequence(OF_A_TYPE, 0..6),
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_scenario_with_types_reads_back_as_itself(
        shared in subsequence(OF_A_TYPE, 0..6),
        types in vec(given(), 1..5),
        on_the_means in entry(),
    ) {
        let mut builder = accepted(PLANAR, &[]).to_builder().set("policy.L", vec![on_the_means; 2 * types.len()]);
        for (key, value) in shared {
            builder = builder.set(key, value);
        }
        let names: Vec<_> = types.iter().zip(0..).map(|(given, index)| format!("{}{index}", given.0)).collect();
        let share = 1.0 / types.iter().filter(|given| given.1.is_none()).count() as f64;
        for (name, (_, count, weight, keys)) in names.iter().zip(types) {
            let mut table: Vec<(&str, ScenarioValue)> = keys.iter().map(|&(key, value)| (key, value.into())).collect();
            table.push(count.map_or(("share", share.into()), |count| ("count", count.into())));
            table.extend(weight.map(|weight| ("weights", ScenarioValue::table([(name, weight)]))));
            builder = builder.set("types", ScenarioValue::table([(name, ScenarioValue::table(table))]));
        }
        let scenario = builder.build().unwrap();
        prop_assert_eq!(scenario.model().types().iter().map(|kind| kind.name.clone()).collect::<Vec<_>>(), names);
        let again = accepted(&scenario.to_toml(), &[]);
        prop_assert_eq!(again.differences(&scenario), [""; 0]);
        prop_assert_eq!(&again, &scenario);
        let rebuilt = ScenarioBuilder::from(scenario.model()).build().unwrap();
        prop_assert_eq!(rebuilt.model(), scenario.model());
    }

    #[test]
    fn no_edit_to_a_scenario_with_types_breaks_a_parser(edit in soup(4), at: Index, cut in 0..4usize) {
        let at = at.index(TYPED.len() - cut);
        exercise_parsers([&TYPED[..at], &edit, &TYPED[at + cut..]].concat().as_bytes());
    }
}
