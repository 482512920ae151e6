//! `throng sweep`: its tables, its JSON and its CSV.

use super::text::{self, count, heading, row, scientific, table};
use super::{Report, json};
use crate::study::Interval;
use crate::sweep::{Cell, MEASURES, Manifest, Row, SLOPES, Trends};
use serde_json::{Value, json};

const EXACT: usize = 5;

/// One line for each N.
pub(super) fn rows_table(trends: &Trends) -> Vec<Vec<String>> {
    let line = |row: &Row| {
        let cell = |&(name, exact): &(&str, bool)| match row.measures[name] {
            Interval { value, high, .. } if !exact && high.is_finite() => {
                format!("{value:.2e} ± {:.0e}", high - value)
            }
            Interval { value, .. } => scientific(value),
        };
        [count(row.agents)].into_iter().chain(SLOPES.iter().map(cell)).collect()
    };
    let header = ["N"].into_iter().chain(SLOPES.map(|(name, _)| name)).map(String::from).collect();
    [header].into_iter().chain(trends.rows.iter().map(line)).collect()
}

pub(super) fn slopes_table(trends: &Trends) -> Vec<Vec<String>> {
    let mut rows = vec![row!["measure", "log-log slope (95% interval)", "fitted over N"]];
    for slope in &trends.slopes {
        let range =
            slope.range.map_or("-".into(), |(least, most)| format!("{} to {}", count(least), count(most)));
        rows.push(row![slope.name, text::slope(slope.interval), range]);
    }
    rows
}

/// What went wrong or is missing, by N.
pub(super) fn notes(trends: &Trends) -> Vec<String> {
    let note = |row: &Row| match row.failed {
        0 => format!("At N = {}: {}.", count(row.agents), row.note),
        failed => format!("At N = {}, {failed} of the replicates failed: {}.", count(row.agents), row.note),
    };
    trends.rows.iter().filter(|row| !row.note.is_empty()).map(note).collect()
}

/// A varied key's value: a number if it is one, and otherwise its text.
fn setting(value: &str) -> Value {
    serde_json::from_str(value).ok().filter(Value::is_number).unwrap_or_else(|| value.into())
}

fn settings_json(settings: impl IntoIterator<Item = (String, String)>) -> Value {
    settings.into_iter().map(|(key, value)| (key, setting(&value))).collect()
}

fn row_json(trends: &Trends, row: &Row) -> Value {
    let mut value = json::merged(json!({ "agents": row.agents }), settings_json(trends.settings.clone()));
    for (index, (name, _)) in MEASURES.into_iter().enumerate() {
        let interval = row.measures[name];
        value[name] = interval.value.into();
        if index >= EXACT {
            (value[format!("{name}_low")], value[format!("{name}_high")]) =
                (interval.low.into(), interval.high.into());
        }
    }
    value["failed"] = row.failed.into();
    json::noted(value, if row.note.is_empty() { "an interval needs two replicates" } else { &row.note })
}

fn slopes_json(trends: &Trends) -> Value {
    let slopes = trends.slopes.iter().map(|slope| {
        let (least, most) = slope.range.unzip();
        let value =
            json::merged(json::interval(slope.interval), json!({ "agents_from": least, "agents_to": most }));
        (
            slope.name,
            json::noted(value, "a slope needs positive values at two N, and its interval a third value"),
        )
    });
    slopes.collect()
}

/// A cell's fields, which are also the CSV's columns.
fn cell_json(manifest: &Manifest, cell: &Cell) -> Value {
    let keys = manifest.varied.iter().map(|(key, _)| key.clone());
    let settings = settings_json(keys.zip(manifest.variations[cell.variation].values.clone()));
    let mut value = json::merged(json!({ "agents": cell.agents, "replicate": cell.replicate }), settings);
    value["seed"] = cell.seed.into();
    MEASURES.iter().for_each(|(name, _)| value[name] = cell.value(name).into());
    json::merged(value, json!({ "failed": u8::from(cell.failed), "note": cell.note }))
}

/// One row for each cell. Text that a spreadsheet would take for a formula gets a leading apostrophe.
pub fn csv(manifest: &Manifest, cells: &[Cell]) -> Vec<u8> {
    let field = |value: &Value| match value {
        Value::String(text)
            if text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']) =>
        {
            format!("'{text}")
        }
        Value::String(text) => text.clone(),
        Value::Null => String::new(),
        number => number.to_string(),
    };
    let mut writer = csv::Writer::from_writer(Vec::new());
    for (index, cell) in cells.iter().enumerate() {
        let Value::Object(fields) = cell_json(manifest, cell) else { continue };
        let header = (index == 0).then(|| fields.keys().cloned().collect::<Vec<_>>());
        for record in header.into_iter().chain([fields.values().map(field).collect()]) {
            writer.write_record(record).expect("every cell has the same fields");
        }
    }
    writer.into_inner().expect("memory takes every write")
}

/// `closing` says where the results are.
pub fn report(title: &str, manifest: &Manifest, cells: &[Cell], closing: &str) -> Report {
    let mut all = Trends::of_each_variation(manifest, cells);
    all.retain(|trends| !trends.rows.is_empty());
    let mut text = heading(title);
    for trends in &all {
        text += &format!(
            "{}{}\n{}\n",
            heading(&trends.label()),
            table(&rows_table(trends)),
            table(&slopes_table(trends))
        );
        text.extend(notes(trends).iter().map(|note| format!("{note}\n")));
        text += &format!("{}\n\n", trends.verdict());
    }
    let group = |trends: &Trends| {
        let value = json!({ "vary": settings_json(trends.settings.clone()), "slopes": slopes_json(trends), "learning_floor": trends.floor });
        json::noted(value, trends.verdict())
    };
    let json = json!({
        "rows": Value::from_iter(all.iter().flat_map(|trends| trends.rows.iter().map(|row| row_json(trends, row)))),
        "slopes": all.first().map_or(json!({}), slopes_json),
        "variations": Value::from_iter(all.iter().map(group)),
        "cells": Value::from_iter(cells.iter().map(|cell| cell_json(manifest, cell))),
    });
    Report { text: format!("{text}{closing}\n"), json }
}
