//! `throng judge`: a population's regrets.

use super::Report;
use super::text::{count, heading, row, scientific, table};
use crate::regret::{RegretStatistics, RegretSummary};
use crate::run::json;
use crate::study::judge::Judgement;
use serde_json::{Value, json};
use std::path::Path;

/// `note` stands beside whatever is infinite or leaves agents out.
pub(super) fn regrets_json(statistics: &RegretStatistics, note: &str) -> Value {
    let mut fields = crate::base::Layout::default().json(statistics);
    for summary in ["regret", "regret_own_state"].into_iter().filter(|_| !statistics.epsilon.is_finite()) {
        fields[summary]["note"] = note.into();
    }
    json::noted(fields, note)
}

fn statistics_json(statistics: &RegretStatistics, note: &str) -> Value {
    json::merged(json!({ "agents": statistics.agents }), regrets_json(statistics, note))
}

impl Judgement {
    /// As `throng judge --json` prints it. What is infinite is `null`, beside a `note`.
    pub fn to_json(&self) -> Value {
        let note = self.remarks.join(" ");
        let mut whole = statistics_json(&self.all, &note);
        if !self.types.is_empty() {
            whole["types"] =
                self.types.iter().map(|(name, each)| (name, statistics_json(each, &note))).collect();
        }
        json::merged(whole, json!({ "exact": self.exact, "remarks": self.remarks }))
    }
}

fn line(name: &str, RegretSummary { mean, median, worst, q90, q99 }: RegretSummary) -> Vec<String> {
    row![name].into_iter().chain([mean, median, q90, q99, worst].map(scientific)).collect()
}

fn text(title: &str, judgement: &Judgement) -> String {
    let mut rows = vec![row!["", "mean", "median", "90%", "99%", "worst"]];
    let mut add = |name: String, each: &RegretStatistics| {
        let unstable =
            if each.unstable > 0 { format!(", {} unstable", count(each.unstable)) } else { String::new() };
        rows.push(line(&format!("{name} ({}{unstable})", count(each.agents)), each.regret));
        rows.push(line("  of it, own state", each.regret_own_state));
    };
    add("all agents".into(), &judgement.all);
    judgement.types.iter().for_each(|(name, each)| add(name.escape_debug().to_string(), each));

    let route = if judgement.exact { "Regret (exact)" } else { "Regret (approximate)" };
    let mut text = format!("{}{route}\n{}\n", heading(title), table(&rows));
    text.extend(judgement.remarks.iter().map(|remark| format!("{remark}\n")));
    text + &match judgement.all.epsilon {
        f64::INFINITY => "ε is infinite: the population is not certified as ε-Nash.\n".into(),
        epsilon => format!("The population is an ε-Nash equilibrium for ε = {}.\n", scientific(epsilon)),
    }
}

pub fn report(title: &str, judgement: &Judgement, output: Option<&Path>) -> Report {
    let mut report = Report { text: text(title, judgement), json: judgement.to_json() };
    if let Some(path) = output {
        report.text += &format!("Wrote {}\n", path.display());
        report.json["output"] = path.to_string_lossy().into();
    }
    report
}
