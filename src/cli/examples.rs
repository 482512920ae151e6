//! `throng example`.

use crate::input::examples::{self, EXAMPLES, Example};
use crate::input::scenario::Scenario;
use crate::report::Report;
use crate::run::RunError;
use serde_json::{Value, json};

pub fn example(name: Option<&str>) -> Result<Report, RunError> {
    let Some(name) = name else { return list() };
    let Some(Example { name, text }) = examples::example(name) else {
        let names: Vec<_> = EXAMPLES.iter().map(|example| example.name).collect();
        return Err(super::failure::refusal(
            "example",
            format!("there is none called {name:?}"),
            format!("choose one of {}", names.join(", ")),
        ));
    };
    Ok(Report { text: text.to_string(), json: json!({ "name": name, "scenario": text }) })
}

fn list() -> Result<Report, RunError> {
    let (mut listing, mut entries) = (String::new(), Vec::new());
    let width = EXAMPLES.iter().map(|example| example.name.len()).max().unwrap_or(0);
    for Example { name, text } in EXAMPLES {
        let title = Scenario::parse(text, &[])?.title;
        listing += &format!("{name:width$}  {title}\n");
        entries.push(json!({ "name": name, "title": title }));
    }
    Ok(Report { text: listing, json: Value::from(entries) })
}
