//! Named sets of overrides, and the defaults of a sweep.

use super::{LOOSE, accepted, assert_refused, attempt};
use crate::input::scenario::{Scenario, parse_sizes, parse_vary};

/// The cases start on line 7.
fn with_cases(cases: &str) -> String {
    format!("{LOOSE}{cases}")
}

#[test]
fn a_case_may_be_dotted_or_nested_under_any_name() {
    let text = with_cases(
        "[cases.z]\ncost.Q = 2\nlearning.critic = 'gtd'\n\
         [cases.'Q = 2.0, <b>'.cost]\nQ = 2\n[cases.'Q = 2.0, <b>'.learning]\ncritic = 'gtd'\n\
         [cases.quoted]\n'cost.Q' = 2\nlearning = { critic = 'gtd' }\n[cases.plain]",
    );
    let scenario = accepted(&text, &[]);
    assert_eq!(scenario.case_names(), ["z", "Q = 2.0, <b>", "quoted", "plain"]);
    for name in &scenario.case_names()[..3] {
        let case = scenario.case(name).unwrap();
        assert_eq!(case, accepted(LOOSE, &["cost.Q=2", "learning.critic=gtd"]));
        assert_eq!((case.case_names(), case.chosen_case()), (vec![*name], Some(*name)));
    }
    assert_eq!([scenario.case("plain").unwrap(), scenario], [(); 2].map(|()| accepted(LOOSE, &[])));
}

#[test]
fn the_file_comes_first_then_the_case_then_the_overrides() {
    let scenario =
        accepted(&with_cases("[cases.a]\ncost = { Q = 2, R = 2, P = 2 }"), &["cost.R=3", "cost.P=3"]);
    let varied = ["cost.P=4".to_owned()];
    let expected = accepted(LOOSE, &["cost.Q=2", "cost.R=3", "cost.P=4"]);
    assert_eq!(scenario.case("a").unwrap().with(&varied).unwrap(), expected);
    assert_eq!(scenario.with(&varied).unwrap().case("a").unwrap(), expected);
}

#[test]
fn a_fault_is_reported_once_at_its_line() {
    for (cases, phrases) in [
        ("[cases.a]\n[cases.b]\ncost.R = 'much'", "scenario:9: [cost] R | in the case \"b\""),
        ("[cases.a]\ncritic = 'td0'", "scenario:8: | write it as learning.critic"),
        ("[cases.a]\nlearning.critic = td0\n[cases.b]", "scenario:8: | not valid TOML"),
        ("P = oops\n[cases.a]\n[cases.b]", "scenario:7:"),
        (
            "P = [1, 2]\n[cases.a]\ncost.Q = [1, 2, 3]\n[cases.b]\ncost.Q = [3, 2, 1]",
            "scenario:7: | case \"a\"",
        ),
        ("[cases.a]\nsweep.replicates = 2", "cannot differ by case"),
        ("[cases.a.cases.b]", "cannot stand here"),
        ("[cases]\ncost = 1", "[cases.cost] is not a table"),
        ("[cases.'']", "unfit name"),
        ("[case.a]", "did you mean [cases.NAME]?"),
        ("[sweep]\nagents = '8..2'", "scenario:8: [sweep] agents | backwards"),
        ("[sweep]\nagents = [1, 2]", "start at 2"),
        ("[sweep]\nreplicates = 0", "out of range"),
    ] {
        assert_refused(&with_cases(cases), &[], phrases);
    }
}

#[test]
fn an_override_need_not_suit_a_case_that_is_not_chosen() {
    let scenario = accepted(&with_cases("[cases.a]\ncost.Q = [1, 2]"), &["dynamics.A=[1, 2, 3]"]);
    let error = scenario.case("a").unwrap_err();
    assert_eq!((error.faults()[0].key(), error.faults()[0].line()), (Some("cost.Q"), Some(8)));
}

#[test]
fn a_chosen_case_may_complete_the_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let text = LOOSE.replace("R = 1", "[cases.cheap]\ncost.R = 1");
    std::fs::write(&file, &text).unwrap();
    assert!(attempt(&text, &[]).is_err());
    assert_eq!(Scenario::load_case(file.path(), "cheap", &[]).unwrap(), accepted(LOOSE, &[]));
    let error = Scenario::load_case(file.path(), "chaep", &[]).unwrap_err().to_string();
    assert!(error.contains("has no case \"chaep\"") && error.contains("did you mean \"cheap\"?"), "{error}");
}

#[test]
fn a_matrix_file_is_read_once() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "0.25").unwrap();
    let scenario = accepted(LOOSE, &[&format!("dynamics.A={{ file = '{}' }}", file.path().display())]);
    assert_eq!(scenario.input_files(), [file.path()]);
    drop(file);
    assert_eq!(scenario.with(&["cost.Q=2".into()]).unwrap().game().terms().A[0], 0.25);
}

#[test]
fn the_defaults_of_a_sweep_are_no_part_of_the_scenario() {
    for agents in ["'4..16'", "[16, 8, 4]", "['4..8', 1.6e1]"] {
        let scenario = accepted(&with_cases(&format!("[sweep]\nagents = {agents}\nreplicates = 3")), &[]);
        let defaults = scenario.sweep_defaults();
        assert_eq!(
            (&defaults.agents.as_ref().unwrap().sizes[..], defaults.replicates),
            (&[4, 8, 16][..], Some(3))
        );
        assert_eq!(scenario.to_toml(), accepted(LOOSE, &[]).to_toml());
    }
    assert!(parse_vary("sweep.replicates=1,2").unwrap_err().contains("the sweep itself"));
}

#[test]
fn a_range_says_where_it_stops() {
    let remarks = |list| parse_sizes(list).unwrap().remarks;
    assert_eq!(
        remarks("2..10000"),
        ["2..10000 doubles, so it stops at 8192; add ,10000 to include that size"]
    );
    assert!(remarks("3..48").is_empty() && remarks("2..10000,1e4").is_empty());
}
