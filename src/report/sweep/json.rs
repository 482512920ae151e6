//! A sweep's JSON.

use super::explanation::explanation;
use super::remarks::{about_row, sizes, warnings};
use crate::numeric::statistics::Interval;
use crate::run::json::{interval, merged, noted};
use crate::study::sweep::{
    ByMeasure, Measure, MeasureKind, SizeRow, Slope, SweepResult, TableEntry, Trends, record,
};
use serde_json::{Value, json};

fn measures_json(values: &ByMeasure<Interval>, measures: &[Measure]) -> Value {
    let mut fields = json!({});
    for &measure in measures {
        let (name, Interval { value, low, high }) = (measure.name(), values[measure]);
        fields[name] = TableEntry::of(measure, value).json();
        if measure.kind() != MeasureKind::Exact {
            fields[format!("{name}_low")] = low.into();
            fields[format!("{name}_high")] = high.into();
        }
    }
    fields
}

fn slope_json(slope: &Slope) -> Value {
    let (least, most) = slope.range.unzip();
    let range = json!({ "agents_from": least, "agents_to": most, "agents_left_out": slope.left_out });
    let mut fields = merged(interval(slope.interval), range);
    if !slope.left_out.is_empty() {
        fields["note"] =
            format!("it leaves out N = {}, where a replicate is infinite or failed", sizes(&slope.left_out))
                .into();
        return fields;
    }
    match slope.measure.kind() {
        MeasureKind::Exact if least.is_some() => noted(fields, "exact values have no interval"),
        _ => noted(
            fields,
            "a slope needs positive values at two N, and its interval a third value and some noise",
        ),
    }
}

fn slopes_json(trends: &Trends) -> Value {
    trends.slopes.iter().map(|slope| (slope.measure.name(), slope_json(slope))).collect()
}

impl SweepResult {
    /// A variation's case, and its learner if the study names any.
    fn names_json(&self, trends: &Trends) -> Value {
        let point = &self.manifest.variations[trends.variation].point;
        let learner = (!point.learner.is_empty()).then_some(("learner", point.learner.as_str()));
        [("case", point.case.as_str())].into_iter().chain(learner).collect()
    }

    fn settings_json(&self, trends: &Trends) -> Value {
        self.manifest
            .settings(trends.variation)
            .map(|(key, value)| (key, TableEntry::Setting(value).json()))
            .collect()
    }

    fn row_json(&self, trends: &Trends, row: &SizeRow) -> Value {
        let place = merged(json!({ "agents": row.agents }), self.names_json(trends));
        let counts = json!({
            "replicates": row.replicates,
            "failed": row.failed,
            "unstable_replicates": row.unstable_replicates,
            "unstable_agents": row.unstable_agents,
            "verdicts": Value::from_iter(row.verdicts.iter().map(|&(verdict, runs)| (verdict.name(), runs))),
        });
        let parts = [
            self.settings_json(trends),
            measures_json(&row.measures, &Vec::from_iter(Measure::all())),
            counts,
        ];
        let mut fields = parts.into_iter().fold(place, merged);
        let note = match about_row(row) {
            note if !note.is_empty() => note,
            _ if row.revisions.contains(&1) => {
                "an earlier release did not measure everything, and an interval needs two replicates".into()
            }
            _ => "an interval needs two replicates that differ, and not every game has every measure".into(),
        };
        if !row.types.is_empty() {
            let of_type = |(name, values): &(String, _)| {
                (name.clone(), noted(measures_json(values, &Measure::BY_TYPE), &note))
            };
            fields["types"] = row.types.iter().map(of_type).collect();
        }
        noted(fields, note)
    }

    /// What `throng sweep --json` prints: `rows`, `slopes`, `variations`, `cells` and `warnings`.
    pub fn to_json(&self) -> Value {
        let (all, types) = (Trends::of_each_variation(self), self.type_names());
        let rows = all.iter().flat_map(|trends| trends.rows.iter().map(|row| self.row_json(trends, row)));
        let variation = |trends: &Trends| {
            let findings = json!({
                "vary": self.settings_json(trends),
                "slopes": slopes_json(trends),
                "learning_floor": trends.learning_limits_from(),
                "note": explanation(trends),
            });
            merged(self.names_json(trends), findings)
        };
        let cell = |cell| {
            Value::from_iter(
                record(&self.manifest, &types, cell).into_iter().map(|(name, field)| (name, field.json())),
            )
        };
        json!({
            "rows": Value::from_iter(rows),
            "slopes": all.first().map_or(json!({}), slopes_json),
            "variations": Value::from_iter(all.iter().map(variation)),
            "cells": Value::from_iter(self.cells.iter().map(cell)),
            "warnings": Value::from_iter(self.notice.iter().cloned().chain(warnings(&all))),
            "output": self.folder().map_or("".into(), |folder| folder.to_string_lossy()),
            "cells_kept": self.cells_kept(),
        })
    }
}
