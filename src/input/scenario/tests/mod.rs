mod builder;
mod cases;
mod faults;
mod files;
mod lists;
mod properties;
mod rounding;
mod spellings;
mod time;
mod types;
mod warnings;

use super::Scenario;

/// Nothing here fixes m or k.
const LOOSE: &str = "[dynamics]\nA = 0.5\nB = 1\n[cost]\nQ = 1\nR = 1\n";
/// m = 2 and k = 1.
const PLANAR: &str =
    "[dynamics]\nA = [[0.7, 0.2], [-0.1, 0.6]]\nB = [[0.2], [0.8]]\n[cost]\nQ = 1\nR = 0.4\n";

/// Three types; the keys of the first are on lines 8 and 9.
const TYPED: &str = "[dynamics]\nA = 0.5\nB = 1\n[cost]\nQ = 1\nR = 1\n\
    [types.major]\ncount = 1\nweights = { slow = 0.25, quick = 0.75 }\n\
    [types.quick]\nshare = 0.5\ncost.R = 0.2\n\
    [types.slow]\nshare = 0.5\n[types.slow.dynamics]\nA = 0.8\n";

fn attempt(text: &str, overrides: &[&str]) -> Result<Scenario, String> {
    let overrides: Vec<String> = overrides.iter().map(|&text| text.into()).collect();
    Scenario::parse(text, &overrides).map_err(|error| error.to_string())
}

#[track_caller]
fn accepted(text: &str, overrides: &[&str]) -> Scenario {
    attempt(text, overrides).unwrap_or_else(|error| panic!("{overrides:?}\n{error}"))
}

/// There is one fault, and it says each of the `phrases`, which are separated by ` | `.
#[track_caller]
fn assert_refused(text: &str, overrides: &[&str], phrases: &str) {
    let Err(error) = attempt(text, overrides) else { panic!("accepted {overrides:?} with\n{text}") };
    assert_eq!(error.matches("error: ").count(), 1, "{error}");
    assert!(phrases.split(" | ").all(|phrase| error.contains(phrase)), "expected {phrases} in\n{error}");
}
