//! `throng gap`: gaps, best responses and N-player equilibria by N.

use super::text::{count, heading, matrix, number, row, scientific, table, vector};
use super::{Report, json};
use crate::exact::{BestResponse, Equilibrium, Information, MOST_AGENTS, Nash, SolveError};
use crate::study::gaps::{GapRow, GapStudy};
use serde_json::{Value, json};

const KINDS: [(&str, Information); 2] = [("full", Information::Full), ("own_state", Information::OwnState)];
const EQUAL_DRIFTS: &str =
    "the drifts differ (d_cov), but these figures are for agents who all have the drift d";

/// `cost`, `full`, `own_state`, `offset` and `mean_rms`, and why any is missing.
fn figures(row: &GapRow) -> ([f64; 5], Option<SolveError>) {
    let values = match &row.gap {
        Ok(gap) => {
            let [full, own_state] = KINDS.map(|(_, kind)| gap.best(kind).map(|best| best.gain));
            [Ok(gap.cost), full, own_state, gap.offset, Ok(gap.mean_rms)]
        }
        Err(error) => [Err(*error); 5],
    };
    (values.map(|value| value.unwrap_or(f64::NAN)), values.iter().find_map(|value| value.err()))
}

fn best(row: &GapRow, kind: Information) -> Option<&BestResponse> {
    row.gap.as_ref().ok()?.best(kind).ok()
}

/// The distances of `K`, `b` and `mu` from the mean-field ones, and the change of cost.
fn distances(nash: &Nash, from: &Equilibrium) -> [f64; 4] {
    [
        (&nash.K - &from.policy.K).norm(),
        (&nash.b - &from.policy.b).norm(),
        (&nash.mu - &from.mu).norm(),
        nash.cost - from.cost,
    ]
}

fn gap_text(study: &GapStudy) -> String {
    let mut rows =
        vec![row!["N", "cost", "full", "slope", "own_state", "slope", "offset", "share", "mean_rms"]];
    let mut responses = vec![row!["N", "sees", "K", "L", "b"]];
    let (mut measured, mut notes) = (vec![row!["N", "exact", "measured", "95% interval"]], String::new());
    for (index, row) in study.rows.iter().enumerate() {
        let (agents, ([cost, full, own_state, offset, spread], trouble)) = (count(row.agents), figures(row));
        let [by_full, by_own] = KINDS
            .map(|(_, kind)| study.slope(index, kind).map_or(String::new(), |slope| format!("{slope:.2}")));
        let share = if full > 0.0 { format!("{:.1}%", 100.0 * offset / full) } else { "-".into() };
        rows.push(row![
            agents,
            number(cost),
            scientific(full),
            by_full,
            scientific(own_state),
            by_own,
            scientific(offset),
            share,
            scientific(spread)
        ]);
        notes.extend(trouble.map(|error| format!("  At N = {agents}, {error}.\n")));
        for ((_, kind), sees) in KINDS.into_iter().zip(["the mean", "own state"]) {
            responses.extend(
                best(row, kind)
                    .map(|best| row![agents, sees, matrix(&best.K), matrix(&best.L), vector(&best.b)]),
            );
        }
        match &row.simulated {
            Some(Ok(found)) => measured.push(row![
                agents,
                scientific(full),
                scientific(found.value),
                format!("{} to {}", scientific(found.low), scientific(found.high))
            ]),
            Some(Err(reason)) => measured.push(row![agents, scientific(full), "-", reason]),
            None => {}
        }
    }
    let mut text = table(&rows) + &notes;
    text += "  full: the deviator sees the mean. own_state: it sees only its own state.\n";
    text += "  offset: the part from changing b alone, with its share of full. slope: of log gap against log N.\n";
    if responses.len() > 1 {
        text += &format!("\nBest responses, u = -K x - L mean + b\n{}", table(&responses));
    }
    if measured.len() > 1 {
        text += &format!(
            "\nThe full gap by experiment, against a twin run on the same random numbers\n{}",
            table(&measured)
        );
    }
    text
}

fn nash_text(study: &GapStudy, which: usize) -> String {
    let mut rows = vec![row!["N", "K", "L", "b", "mu", "cost", "|K - K*|", "|b - b*|", "|mu - mu*|"]];
    let mut notes = String::new();
    for (agents, found) in
        study.rows.iter().filter_map(|row| Some((count(row.agents), &row.nash.as_ref()?[which])))
    {
        match (found, &study.equilibrium) {
            (Ok(nash), Ok(from)) => {
                let [K, b, mu, _] = distances(nash, from).map(scientific);
                rows.push(row![
                    agents,
                    matrix(&nash.K),
                    matrix(&nash.L),
                    vector(&nash.b),
                    vector(&nash.mu),
                    number(nash.cost),
                    K,
                    b,
                    mu
                ]);
            }
            (Err(error), _) | (_, Err(error)) => notes += &format!("  At N = {agents}, {error}.\n"),
        }
    }
    if which == 1 {
        rows.iter_mut().for_each(|row| drop(row.remove(2)));
    }
    table(&rows) + &notes
}

fn gap_json(study: &GapStudy, index: usize) -> Value {
    let row = &study.rows[index];
    let ([cost, full, own_state, offset, mean_rms], trouble) = figures(row);
    let mut value = json!({ "agents": row.agents, "cost": cost, "full": full, "own_state": own_state, "offset": offset, "mean_rms": mean_rms });
    for ((name, kind), field) in KINDS.into_iter().zip(["best_response", "best_response_own_state"]) {
        let policy = |best: &BestResponse| json!({ "K": json::matrix(&best.K), "L": json::matrix(&best.L), "b": json::vector(&best.b) });
        value[field] = best(row, kind).map(policy).into();
        if let Some(slope) = study.slope(index, kind) {
            value[format!("slope_{name}")] = slope.into();
        }
    }
    if let Some(simulated) = &row.simulated {
        value["simulated"] = simulated
            .clone()
            .map_or_else(|reason| json::undefined(&["value", "low", "high"], reason), json::interval);
    }
    json::noted(value, trouble.unwrap_or(SolveError::Precision))
}

fn nash_json(study: &GapStudy, which: usize) -> Value {
    let entry = |row: &GapRow| {
        let mut fields = match (&row.nash.as_ref()?[which], &study.equilibrium) {
            (Ok(nash), Ok(from)) => {
                let [K, b, mu, cost] = distances(nash, from);
                json!({
                    "K": json::matrix(&nash.K), "L": json::matrix(&nash.L), "b": json::vector(&nash.b), "mu": json::vector(&nash.mu),
                    "cost": nash.cost, "distance": { "K": K, "b": b, "mu": mu, "cost": cost },
                })
            }
            (Err(error), _) | (_, Err(error)) => {
                json::undefined(&["K", "L", "b", "mu", "cost", "distance"], error)
            }
        };
        if which == 1 {
            fields.as_object_mut()?.shift_remove("L");
        }
        Some(json::merged(json!({ "agents": row.agents }), fields))
    };
    study.rows.iter().filter_map(entry).collect()
}

pub fn report(title: &str, study: &GapStudy) -> Report {
    let policy = if study.request.given { "the scenario's" } else { "the mean-field" };
    let mut text = format!(
        "{}What one of N agents gains by leaving {policy} policy\n{}",
        heading(title),
        gap_text(study)
    );
    let mut json =
        json!({ "gaps": Value::from_iter((0..study.rows.len()).map(|index| gap_json(study, index))) });
    match &study.equilibrium {
        Ok(found) => {
            text += &format!(
                "\nExploring costs every agent {} a step; the deviator explores too.\n",
                number(found.exploration_cost)
            );
            json["exploration_cost"] = found.exploration_cost.into();
        }
        Err(error) => json = json::merged(json, json::undefined(&["exploration_cost"], error)),
    }
    if study.request.nash {
        text += &format!(
            "\nN-player equilibria with the mean seen, u = -K x - L mean + b\n{}",
            nash_text(study, 0)
        );
        text += &format!("\nN-player equilibria with own state only, u = -K x + b\n{}", nash_text(study, 1));
        (json["nash"], json["nash_own_state"]) = (nash_json(study, 0), nash_json(study, 1));
    }
    if let (Some(tolerance), Some(enough)) = (study.request.tolerance, &study.enough) {
        let enough = enough.map(|found| {
            found
                .map_err(|error| error.to_string())?
                .ok_or(format!("it is still above that at N = {}", count(MOST_AGENTS)))
        });
        text += "\n";
        for ((name, _), found) in KINDS.iter().zip(&enough) {
            text += &match found {
                Ok(agents) => {
                    format!("The {name} gap stays under {tolerance:e} from N = {}.\n", count(*agents))
                }
                Err(reason) => format!("The {name} gap never stays under {tolerance:e}: {reason}.\n"),
            };
        }
        let fields = json!({ "epsilon": tolerance, "agents": enough[0].as_ref().ok(), "agents_own_state": enough[1].as_ref().ok() });
        json["tolerance"] = json::noted(fields, enough.into_iter().find_map(Result::err).unwrap_or_default());
    }
    if study.drifts_differ {
        text += &format!("\nNote: {EQUAL_DRIFTS}.\n");
        json["note"] = json["note"]
            .as_str()
            .map_or(EQUAL_DRIFTS.into(), |note| format!("{note}; {EQUAL_DRIFTS}"))
            .into();
    }
    Report { text, json }
}
