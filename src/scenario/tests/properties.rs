//! What holds for every input.

use super::{PLANAR, accepted};
use crate::scenario::exercise::exercise_parsers;
use crate::scenario::limits;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

#[rustfmt::skip]
const PIECES: &[&str] = &[
    "[", "]", "{", "}", "(", ")", ",", ";", "\n", "\r", "\t", " ", "\"", "'", "'''", "#", "=", ".", "..", "\\", "|",
    "0", "1", "2", "0.5", "-", "1e100", "1e-320", "nan", "x", "é", "\u{2212}", "\u{a0}", "\u{feff}", "array(",
    "[policy]\n", "K = ", "b = ", "d = ", "cost.Q=", "dynamics.B=", "learning.steps=", "learning.settle=", "title=",
];

fn soup(most: usize) -> impl Strategy<Value = String> {
    vec(select(PIECES), 0..most).prop_map(|pieces| pieces.concat())
}

fn entry() -> impl Strategy<Value = f64> {
    prop_oneof![-2.0..2.0, any::<f64>().prop_map(|entry| entry.clamp(-limits::ENTRY, limits::ENTRY))]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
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
