//! The scenarios that are built into the binary.

use crate::report::Report;
use crate::scenario::Scenario;
use crate::study::RunError;
use serde_json::{Value, json};

macro_rules! built_in {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("../../scenarios/", $name, ".toml")))),*] };
}

const EXAMPLES: &[(&str, &str)] = built_in![
    "scalar",
    "planar",
    "far",
    "herding",
    "chain",
    "unstable",
    "paper",
    "contraction",
    "angiuli",
    "interbank",
    "flocking",
    "market",
    "thermostats"
];

pub fn example(name: Option<&str>) -> Result<Report, RunError> {
    let Some(name) = name else { return list() };
    let wanted = name.trim_end_matches(".toml");
    let Some((name, text)) = EXAMPLES.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted)) else {
        let names: Vec<_> = EXAMPLES.iter().map(|(name, _)| *name).collect();
        return Err(RunError::option(
            "example",
            format!("there is none called {name:?}"),
            format!("choose one of {}", names.join(", ")),
        ));
    };
    Ok(Report { text: text.to_string(), json: json!({ "name": name, "scenario": text }) })
}

fn list() -> Result<Report, RunError> {
    let (mut text, mut entries) = (String::new(), Vec::new());
    for (name, source) in EXAMPLES {
        let title = Scenario::parse(source, &[])?.title;
        text += &format!("{name:12} {title}\n");
        entries.push(json!({ "name": name, "title": title }));
    }
    Ok(Report { text, json: Value::from(entries) })
}
