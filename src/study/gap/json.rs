//! The gaps as JSON.

use super::options::GapOptions;
use super::row::{Distance, GapRow};
use super::table::GapTable;
use crate::exact::{Information, Nash, SolveError};
use crate::run::json::{self, add_note, explained, merged};
use crate::run::limit::UNSETTLED;
use serde_json::{Value, json};

pub(super) fn study(options: &GapOptions, tables: &[GapTable]) -> Value {
    let rows = |entry: &dyn Fn(&GapTable, usize) -> Value| -> Value {
        let of_table = |table: &GapTable| {
            let labelled = |(index, row): (usize, &GapRow)| {
                merged(merged(json!({ "agents": row.agents }), settings(table)), entry(table, index))
            };
            table.rows.iter().enumerate().map(labelled).collect::<Vec<_>>()
        };
        tables.iter().flat_map(of_table).collect()
    };
    let mut whole = json!({ "gaps": rows(&gaps) });
    if options.nash {
        whole["nash"] = rows(&|table, row| equilibria(table, row, Information::Full));
        whole["nash_own_state"] = rows(&|table, row| equilibria(table, row, Information::OwnState));
    }
    if options.vary.is_empty() {
        return merged(whole, summary(&tables[0], options));
    }
    let variation = |table: &GapTable| merged(json!({ "vary": settings(table) }), summary(table, options));
    merged(whole, json!({ "variations": Value::from_iter(tables.iter().map(variation)) }))
}

/// A value that reads as JSON, such as a number or a list, is given as that.
fn settings(table: &GapTable) -> Value {
    let value = |text: &str| serde_json::from_str(text).unwrap_or_else(|_| Value::from(text));
    table.settings.iter().map(|(key, text)| (key.clone(), value(text))).collect()
}

/// What holds for every N.
fn summary(table: &GapTable, options: &GapOptions) -> Value {
    let policy = Ok(table.policy.name().into());
    let mut value =
        explained([("policy", policy), ("exploration_cost", table.exploration_cost().map(Value::from))]);
    if let Some([full, own_state]) = table.enough_agents() {
        value["tolerance"] = explained([
            ("epsilon", Ok(options.tolerance.into())),
            ("agents", full.map(Value::from)),
            ("agents_own_state", own_state.map(Value::from)),
        ]);
    }
    table.caveats().into_iter().for_each(|caveat| add_note(&mut value, &caveat));
    value
}

/// An object with an entry for each type, which starts with the type's own number of agents.
fn by_type(table: &GapTable, row: &GapRow, entry: impl Fn(usize) -> Value) -> Value {
    let named = |(index, name): (usize, &String)| {
        let count = row.counts.as_ref().ok().map(|counts| counts[index]);
        (name.clone(), merged(json!({ "agents": count }), entry(index)))
    };
    table.types.iter().enumerate().map(named).collect()
}

fn gaps(table: &GapTable, index: usize) -> Value {
    let (row, mut value) = (&table.rows[index], gap(table, index, None));
    if !table.types.is_empty() {
        value["types"] = by_type(table, row, |of_type| gap(table, index, Some(of_type)));
    }
    value
}

/// For the whole population, the responses and the experiment are those of the type with the largest gap.
fn gap(table: &GapTable, index: usize, of_type: Option<usize>) -> Value {
    let row = &table.rows[index];
    let mut value = crate::base::Layout::default().json(&row.figures(of_type));
    let deviator = of_type.unwrap_or(row.worst_type());
    for (information, response, slope) in [
        (Information::Full, "best_response", "slope_full"),
        (Information::OwnState, "best_response_own_state", "slope_own_state"),
    ] {
        let best = row.gap(deviator).and_then(|gap| gap.best(information).ok());
        value[response] = best.map(|best| json::policy(&best.policy())).into();
        if let Some(found) = table.slope(index, of_type, information) {
            value[slope] = found.into();
        }
    }
    if let Some(simulated) = &row.simulated {
        let missing = |reason| json::undefined(&["value", "low", "high"], reason);
        value["simulated"] = simulated[deviator].clone().map_or_else(missing, json::interval);
    }
    row.troubles(of_type).iter().for_each(|trouble| add_note(&mut value, trouble));
    value
}

fn equilibria(table: &GapTable, index: usize, information: Information) -> Value {
    let row = &table.rows[index];
    let entry = |of_type: usize| {
        let mut value = match row.equilibrium(information) {
            Some(Ok(found)) => nash(table, &found[of_type], of_type, information),
            Some(Err(error)) => {
                json::undefined(&["K", "L", "b", "mu", "cost", "distance"], row.reason(*error))
            }
            None => Value::Null,
        };
        if let (Information::OwnState, Some(fields)) = (information, value.as_object_mut()) {
            fields.shift_remove("L");
        }
        value
    };
    if table.types.is_empty() {
        return entry(0);
    }
    let mut value = json!({ "types": by_type(table, row, entry) });
    if let Some(Err(error)) = row.equilibrium(information) {
        add_note(&mut value, &row.reason(*error));
    }
    value
}

fn nash(table: &GapTable, nash: &Nash, of_type: usize, information: Information) -> Value {
    let distance = table.distance(nash, of_type, information).map(|Distance { K, b, mu, cost, withheld }| {
        let reason = withheld.map_or(UNSETTLED.into(), |mode| SolveError::GrowingMode { mode }.to_string());
        json::noted(json!({ "K": K, "b": b, "mu": mu, "cost": cost }), reason)
    });
    let settles = nash.withheld.is_some() || nash.mu.iter().all(|entry| entry.is_finite());
    let mut value = explained([
        ("K", Ok(json::matrix(&nash.K))),
        ("L", Ok(json::matrix(&nash.L))),
        ("b", Ok(json::vector(&nash.b))),
        ("mu", settles.then(|| json::vector(&nash.mu)).ok_or(UNSETTLED.into())),
        ("cost", Ok(nash.cost.into())),
        (
            "distance",
            distance
                .map_err(|error| format!("the infinite population's equilibrium is not given, as {error}")),
        ),
    ]);
    if !nash.path.is_empty() {
        let mean = json!({ "mean": Value::from_iter(nash.mean_path.iter().map(json::vector)) });
        value["path"] = merged(json::policy_path(nash.path.iter()), mean);
    }
    json::note_withheld(&mut value, nash.withheld);
    value
}
