//! `throng judge`: a population's regrets.

use super::Report;
use super::text::{count, heading, number, row, scientific, table};
use crate::base::Layout;
use crate::regret::{RegretStatistics, RegretSummary, SOCIAL, SocialRegret, TWO_REGRETS};
use crate::run::json;
use crate::study::judge::Judgement;
use serde_json::{Value, json};
use std::path::Path;

/// `note` stands beside whatever is infinite or leaves agents out.
pub(super) fn regrets_json(statistics: &RegretStatistics, note: &str) -> Value {
    let mut fields =
        Layout::default().with_switch(TWO_REGRETS, statistics.regret_stationary.is_some()).json(statistics);
    let settled = statistics.epsilon_stationary.unwrap_or(statistics.epsilon);
    let stationary = statistics.epsilon_stationary.map(|epsilon| ("regret_stationary", epsilon));
    for (summary, epsilon) in
        [("regret", statistics.epsilon), ("regret_own_state", settled)].into_iter().chain(stationary)
    {
        if !epsilon.is_finite() {
            fields[summary]["note"] = note.into();
        }
    }
    json::noted(fields, note)
}

/// Words to follow a finite ε, where a discount gives it two meanings.
pub(super) fn meaning_of_epsilon(statistics: &RegretStatistics) -> String {
    match statistics.epsilon_stationary {
        None => String::new(),
        Some(f64::INFINITY) => ", from its first states".into(),
        Some(epsilon) => {
            format!(", from its first states; from the stationary law, ε = {}", scientific(epsilon))
        }
    }
}

/// Adds the social regret to an `object`. `note` stands beside an infinite one.
pub(super) fn add_social(object: &mut Value, social: Option<SocialRegret>, note: &str) {
    let Some(social) = social else { return };
    *object = json::merged(object.take(), Layout::default().with_switch(SOCIAL, true).json(&social));
    match social.note() {
        Some(reason) => json::add_note(object, &reason),
        None if object.get("note").is_none() => *object = json::noted(object.take(), note),
        None => {}
    }
}

/// For a finite social regret.
pub(super) fn social_sentence(social: Option<SocialRegret>) -> Option<String> {
    let SocialRegret { regret, price_of_anarchy, .. } = social.filter(|social| social.regret.is_finite())?;
    let price = if price_of_anarchy.is_nan() {
        String::new()
    } else {
        format!(", and the price of anarchy {}", number(price_of_anarchy))
    };
    Some(format!(
        "The social regret, which a planner would save an average agent, is {}{price}.",
        scientific(regret)
    ))
}

fn statistics_json(statistics: &RegretStatistics, note: &str) -> Value {
    json::merged(json!({ "agents": statistics.agents }), regrets_json(statistics, note))
}

impl Judgement {
    /// As `throng judge --json` prints it. What is infinite is `null`, beside a `note`.
    pub fn to_json(&self) -> Value {
        let note = self.remarks.join(" ");
        let mut whole = statistics_json(&self.all, &note);
        add_social(&mut whole, self.social, &note);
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
        rows.extend(each.regret_stationary.map(|regret| line("  from the stationary law", regret)));
        rows.push(line("  of it, own state", each.regret_own_state));
    };
    add("all agents".into(), &judgement.all);
    judgement.types.iter().for_each(|(name, each)| add(name.escape_debug().to_string(), each));

    let from = if judgement.all.regret_stationary.is_some() { " from the first states" } else { "" };
    let route = match judgement.exact {
        true => "exact".into(),
        false => format!("relative error about {:.0e}", judgement.all.approximation),
    };
    let mut text = heading(title);
    if !judgement.all.regret.worst.is_nan() {
        text += &format!("Regret{from} ({route})\n{}\n", table(&rows));
    }
    text.extend(social_sentence(judgement.social).map(|sentence| sentence + "\n"));
    text.extend(judgement.remarks.iter().map(|remark| format!("{remark}\n")));
    text + &match judgement.all.epsilon {
        f64::INFINITY => "ε is infinite: the population is not certified as ε-Nash.\n".into(),
        epsilon if epsilon.is_nan() => String::new(),
        epsilon => format!(
            "The population is an ε-Nash equilibrium for ε = {}{}.\n",
            scientific(epsilon),
            meaning_of_epsilon(&judgement.all)
        ),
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
