//! A sweep's cells as records, which are the rows of `sweep.csv` and the `cells` of its JSON.

use super::cell::Cell;
use super::manifest::Manifest;
use super::measure::Measure;
use super::result::SweepResult;
use crate::run::Verdict;
use serde_json::Value;

pub enum TableEntry<'a> {
    Whole(u64),
    Real(f64),
    Text(&'a str),
    /// A varied key's value: a number if it is one, and otherwise its text.
    Setting(&'a str),
}

impl TableEntry<'_> {
    pub fn of(measure: Measure, value: f64) -> Self {
        if measure == Measure::STEPS && value.is_finite() {
            Self::Whole(value as u64)
        } else {
            Self::Real(value)
        }
    }

    pub fn json(&self) -> Value {
        match *self {
            Self::Whole(value) => value.into(),
            Self::Real(value) => value.into(),
            Self::Text(text) => text.into(),
            Self::Setting(text) => {
                serde_json::from_str(text).ok().filter(Value::is_number).unwrap_or_else(|| text.into())
            }
        }
    }

    fn csv(&self) -> String {
        match (self, self.json()) {
            (Self::Real(value), _) if value.is_infinite() => value.to_string(),
            (Self::Text(text), _) if looks_like_value(text) => csv_text(&format!("'{text}")),
            (_, Value::Null) => String::new(),
            (_, Value::String(text)) => csv_text(&text),
            (_, number) => number.to_string(),
        }
    }
}

/// Whether a spreadsheet or pandas would turn it into a number, a date, a truth value or a missing one.
fn looks_like_value(text: &str) -> bool {
    const WORDS: [&str; 9] = ["NA", "N/A", "NaN", "NULL", "None", "inf", "TRUE", "FALSE", "#N/A"];
    let is_numeric = text.contains(|c: char| c.is_ascii_digit())
        && !text.contains(|c: char| c.is_alphabetic() && !c.eq_ignore_ascii_case(&'e'));
    is_numeric || WORDS.iter().any(|word| word.eq_ignore_ascii_case(text.trim()))
}

/// Text as a field, with an apostrophe before whatever a spreadsheet could take for a formula.
///
/// One that splits lines at `;` or tabs does not see our quotes, so a cell may also begin after those.
fn csv_text(text: &str) -> String {
    const FORMULA_SIGNS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    let is_matrix = text.starts_with('[') && text.chars().all(|c| "0123456789.eE+-,; []".contains(c));
    let mut guarded = String::new();
    for part in text.split_inclusive([';', '\t', '\r', '\n']) {
        let bare = part.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        if bare.starts_with(FORMULA_SIGNS) && !is_matrix {
            guarded.push('\'');
        }
        guarded += part;
    }
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "_.-[]".contains(c));
    if is_plain { guarded } else { format!("\"{}\"", guarded.replace('"', "\"\"")) }
}

/// Every cell of a study has the same fields, given the names of all its `types`.
pub fn record<'a>(manifest: &'a Manifest, types: &[&str], cell: &'a Cell) -> Vec<(String, TableEntry<'a>)> {
    let mut fields = Vec::new();
    let mut add = |name: &str, field| fields.push((name.to_owned(), field));
    add("agents", TableEntry::Whole(cell.index.agents));
    add("replicate", TableEntry::Whole(cell.index.replicate));
    if !manifest.cases.is_empty() {
        add("case", TableEntry::Text(&manifest.variations[cell.index.variation].point.case));
    }
    manifest.settings(cell.index.variation).for_each(|(key, value)| add(key, TableEntry::Setting(value)));
    if !manifest.learners.is_empty() {
        add("learner", TableEntry::Text(&manifest.variations[cell.index.variation].point.learner));
    }
    add("seed", TableEntry::Whole(cell.seed));
    Measure::all().for_each(|measure| add(measure.name(), TableEntry::of(measure, cell.values[measure])));
    for name in types {
        let values = cell.of_type(name);
        for measure in Measure::BY_TYPE {
            add(&format!("{}[{name}]", measure.name()), TableEntry::Real(values[measure]));
        }
    }
    add("verdict", TableEntry::Text(cell.verdict.map_or("", Verdict::name)));
    add("failed", TableEntry::Whole(cell.failed.into()));
    add("note", TableEntry::Text(&cell.note));
    add(manifest.description_column(), TableEntry::Text(&cell.learner));
    add("revision", TableEntry::Whole(cell.revision.into()));
    fields
}

impl SweepResult {
    /// One row for each cell, as `sweep.csv` has it. An infinite value is `inf`, and an absent one is empty.
    pub fn to_csv(&self) -> String {
        let (mut table, types) = (String::new(), self.type_names());
        let line = |fields: Vec<String>| fields.join(",") + "\n";
        for cell in &self.cells {
            let fields = record(&self.manifest, &types, cell);
            if table.is_empty() {
                table += &line(fields.iter().map(|(name, _)| csv_text(name)).collect());
            }
            table += &line(fields.iter().map(|(_, field)| field.csv()).collect());
        }
        table
    }
}
