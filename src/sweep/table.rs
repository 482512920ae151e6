//! A sweep's cells as records, which are the rows of `sweep.csv` and the `cells` of its JSON.

use super::cell::Cell;
use super::manifest::Manifest;
use super::measure::Measure;
use super::result::SweepResult;
use crate::study::Verdict;
use serde_json::Value;

pub enum Field<'a> {
    Whole(u64),
    Real(f64),
    Text(&'a str),
    /// A varied key's value: a number if it is one, and otherwise its text.
    Setting(&'a str),
}

impl Field<'_> {
    pub fn of(measure: Measure, value: f64) -> Self {
        if measure == Measure::Steps && value.is_finite() {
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

    /// Text that a spreadsheet would take for a formula gets a leading apostrophe.
    fn csv(&self) -> String {
        match (self, self.json()) {
            (Self::Real(value), _) if value.is_infinite() => value.to_string(),
            (_, Value::Null) => String::new(),
            (_, Value::String(text))
                if text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']) =>
            {
                format!("'{text}")
            }
            (_, Value::String(text)) => text,
            (_, number) => number.to_string(),
        }
    }
}

/// Every cell of a study has the same fields, given the names of all its `types`.
pub fn record<'a>(manifest: &'a Manifest, types: &[&str], cell: &'a Cell) -> Vec<(String, Field<'a>)> {
    let mut fields = Vec::new();
    let mut add = |name: &str, field| fields.push((name.to_owned(), field));
    add("agents", Field::Whole(cell.index.agents));
    add("replicate", Field::Whole(cell.index.replicate));
    if !manifest.cases.is_empty() {
        add("case", Field::Text(&manifest.variations[cell.index.variation].case));
    }
    manifest.settings(cell.index.variation).for_each(|(key, value)| add(key, Field::Setting(value)));
    add("seed", Field::Whole(cell.seed));
    Measure::ALL.iter().for_each(|&measure| add(measure.name(), Field::of(measure, cell.values[measure])));
    for name in types {
        let values = cell.of_type(name);
        for measure in Measure::BY_TYPE {
            add(&format!("{}[{name}]", measure.name()), Field::Real(values[measure]));
        }
    }
    add("verdict", Field::Text(cell.verdict.map_or("", Verdict::name)));
    add("failed", Field::Whole(cell.failed.into()));
    add("note", Field::Text(&cell.note));
    fields
}

impl SweepResult {
    /// One row for each cell, as `sweep.csv` has it. An infinite value is `inf`, and an absent one is empty.
    pub fn to_csv(&self) -> String {
        const EVEN: &str = "every cell has the same fields, and memory takes every write";
        let (mut writer, types) = (csv::Writer::from_writer(Vec::new()), self.type_names());
        for (position, cell) in self.cells.iter().enumerate() {
            let fields = record(&self.manifest, &types, cell);
            if position == 0 {
                writer.write_record(fields.iter().map(|(name, _)| name)).expect(EVEN);
            }
            writer.write_record(fields.iter().map(|(_, field)| field.csv())).expect(EVEN);
        }
        String::from_utf8_lossy(&writer.into_inner().expect(EVEN)).into_owned()
    }
}
