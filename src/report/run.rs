//! `throng run`: the finite population beside the fixed point.

use super::judge::regret_json;
use super::text::{count, heading, matrix, number, rounded, row, scientific, shell_word, table, vector};
use super::{Report, bench};
use crate::exact::Equilibrium;
use crate::regret::{RegretStatistics, RegretSummary};
use crate::scenario::Scenario;
use crate::sim::Method;
use crate::study::{EpisodeSummary, RunSummary, TypeSummary, json};
use serde_json::{Value, json};

/// How a run was played, in a few words.
pub(super) fn learning(scenario: &Scenario, learner: &str) -> String {
    match scenario.game().horizon() {
        Some(steps) => format!("in {} episodes of {} steps", count(scenario.episodes), count(steps)),
        None => learner.replace(char::is_control, " "),
    }
}

fn nash_sentence(scenario: &Scenario, summary: &RunSummary) -> String {
    let (epsilon, cost) = (scientific(summary.regret.worst), summary.equilibrium.cost);
    match summary.unstable {
        _ if !summary.regret.worst.is_finite() => {
            "The population is not an ε-Nash equilibrium for any finite ε.".into()
        }
        0 if cost > 0.0 && scenario.game().is_average() => {
            let share = rounded(100.0 * summary.epsilon / cost, 2);
            format!(
                "The population is an ε-Nash equilibrium for ε = {epsilon}, {share}% of the equilibrium's cost of a step."
            )
        }
        0 => format!("The population is an ε-Nash equilibrium for ε = {epsilon}."),
        _ => format!(
            "The population is not an ε-Nash equilibrium for any finite ε. Without its unstable agents, the worst regret is {epsilon}."
        ),
    }
}

fn comparison(summary: &RunSummary) -> String {
    let equilibrium = &summary.equilibrium;
    let mut rows = vec![
        row!["", "finite population", "infinite population"],
        row!["mean", vector(&summary.mean), vector(&equilibrium.mu)],
        row!["cost of a step", number(summary.cost), number(equilibrium.cost)],
        row!["K", matrix(&summary.K), matrix(&equilibrium.policy.K)],
        row!["b", vector(&summary.b), vector(&equilibrium.policy.b)],
    ];
    if equilibrium.policy.follows_mean() {
        rows.insert(4, row!["L", matrix(&summary.L), matrix(&equilibrium.policy.L)]);
    } else if summary.L.amax() > 0.0 {
        rows.insert(4, row!["L", matrix(&summary.L), "part of b, as its mean stands still"]);
    }
    table(&rows)
}

fn episodes_table(summary: &RunSummary, episodes: &EpisodeSummary) -> String {
    let (limit, interval) =
        (&summary.equilibrium, format!("{} to {}", number(episodes.cost_low), number(episodes.cost_high)));
    table(&[
        row!["", "simulated", "exact among N", "infinite population"],
        row!["total cost", number(episodes.cost), number(episodes.cost_exact), number(episodes.cost_limit)],
        row!["its 95% interval", interval],
        row!["last mean", vector(&summary.mean), "", vector(&limit.mu)],
        row!["its spread", number(episodes.mean_rms), number(episodes.mean_rms_exact)],
        row!["first K", "", matrix(&summary.K), matrix(&limit.policy.K)],
    ])
}

fn types_table(types: &[TypeSummary]) -> String {
    let line = |each: &TypeSummary| {
        let regrets = [each.start.regret.mean, each.end.regret.mean, each.end.epsilon].map(scientific);
        let name = each.name.replace(char::is_control, " ");
        [row![name, count(each.end.agents), vector(&each.mean), vector(&each.equilibrium.mu)], regrets.into()]
            .concat()
    };
    let header = row!["type", "agents", "mean", "mu*", "mean regret at the start", "at the end", "worst"];
    table(&[header].into_iter().chain(types.iter().map(line)).collect::<Vec<_>>())
}

fn regrets_table(scenario: &Scenario, summary: &RunSummary) -> String {
    let line = |name: &str, regret: RegretSummary| {
        row![name, scientific(regret.mean), scientific(regret.median), scientific(regret.worst)]
    };
    let kind = if scenario.game().is_average() { "regret, a step" } else { "regret, in total" };
    let mut rows = vec![row![kind, "mean", "median", "worst"]];
    if scenario.schedule.method != Method::Off {
        rows.push(line("at the start", summary.regret_start));
    }
    rows.push(line("at the end", summary.regret));
    // To a horizon, the best response from the own state alone is not computed.
    rows.extend(summary.episodes.is_none().then(|| line("of it, own state", summary.regret_own_state)));
    rows.extend(summary.learning_floor.map(|floor| row!["floor for own data", scientific(floor)]));
    table(&rows)
}

fn text(scenario: &Scenario, summary: &RunSummary) -> String {
    let mut text = format!(
        "{}{} agents, {} steps each, {}: {} s, {} million agent-steps a second\n({} threads{}, {})\n\n",
        heading(&scenario.title),
        count(summary.agents),
        count(summary.steps),
        learning(scenario, &summary.learner),
        rounded(summary.seconds, 3),
        rounded(summary.agent_steps_per_second / 1e6, 3),
        summary.threads,
        if summary.ranks > 1 { format!(" in each of {} ranks", summary.ranks) } else { String::new() },
        summary.simd.name(),
    );
    text +=
        &summary.episodes.map_or_else(|| comparison(summary), |episodes| episodes_table(summary, &episodes));
    text += "\n";
    if !summary.types.is_empty() {
        text += &format!("{}\n", types_table(&summary.types));
    }
    text += &format!("{}\n", regrets_table(scenario, summary));
    if let Some(profile) = &summary.profile {
        text += &format!("{}\n", bench::split_text(summary, profile));
    }
    let mut lines = Vec::from_iter(summary.regret_caveat.map(String::from));
    if summary.fallbacks > 0 {
        lines.push(format!("Agents fell back to an earlier policy {} times.", count(summary.fallbacks)));
    }
    lines.push(format!("Verdict: {}.", summary.verdict.name()));
    lines.extend(summary.remarks.iter().cloned());
    lines.push(nash_sentence(scenario, summary));
    lines.extend(
        summary
            .output
            .iter()
            .map(|path| format!("For figures: throng report {}", shell_word(&path.to_string_lossy()))),
    );
    text + &lines.join("\n") + "\n"
}

fn equilibrium_json(equilibrium: &Equilibrium) -> Value {
    json::merged(json::equilibrium(equilibrium), json!({ "L": json::matrix(&equilibrium.policy.L) }))
}

const NO_START: &str = "the first policies leave the mean unstable, or have no best response";

impl RunSummary {
    /// Where agents are left out, the note stands beside the numbers too.
    fn regret_json(&self, regret: RegretSummary) -> Value {
        let note = self.remarks.join(" ");
        let value = regret_json(regret, &note);
        if self.unstable > 0 { json::merged(value, json!({ "note": note })) } else { value }
    }

    fn type_json(&self, each: &TypeSummary) -> Value {
        let RegretStatistics { agents, unstable, epsilon, regret, regret_own_state } = each.end;
        let last = json!({
            "mean": json::vector(&each.mean),
            "cost": each.cost,
            "K": json::matrix(&each.K),
            "L": json::matrix(&each.L),
            "b": json::vector(&each.b),
            "epsilon": epsilon,
            "regret": self.regret_json(regret),
            "regret_own_state": self.regret_json(regret_own_state),
            "unstable": unstable,
        });
        json!({
            "agents": agents,
            "equilibrium": equilibrium_json(&each.equilibrium),
            "start": { "regret": regret_json(each.start.regret, NO_START) },
            "final": json::noted(last, self.remarks.join(" ")),
        })
    }

    /// What `throng run --json` prints.
    pub fn to_json(&self) -> Value {
        let last = json!({
            "mean": json::vector(&self.mean),
            "cost": self.cost,
            "K": json::matrix(&self.K),
            "L": json::matrix(&self.L),
            "b": json::vector(&self.b),
            "epsilon": self.epsilon,
            "verdict": self.verdict.name(),
            "regret": self.regret_json(self.regret),
            "regret_own_state": self.regret_json(self.regret_own_state),
            "unstable": self.unstable,
            "fallbacks": self.fallbacks,
        });
        let mut json = json!({
            "agents": self.agents,
            "steps": self.steps,
            "learner": self.learner,
            "seconds": self.seconds,
            "agent_steps_per_second": self.agent_steps_per_second,
            "threads": self.threads,
            "ranks": self.ranks,
            "simd": self.simd.name(),
            "output": self.output.as_ref().map(|path| path.to_string_lossy()),
            "cost_is": if self.episodes.is_some() { "total" } else { "step" },
            "equilibrium": equilibrium_json(&self.equilibrium),
            "start": { "regret": regret_json(self.regret_start, NO_START) },
            "final": json::noted(last, self.remarks.join(" ")),
            "warnings": self.warnings,
            "remarks": self.remarks,
        });
        if let Some(floor) = self.learning_floor {
            json["learning_floor"] = (floor * self.steps as f64).into();
            json["final"]["regret_floor"] = floor.into();
        }
        if let Some(caveat) = self.regret_caveat {
            json["final"]["approximation"] = caveat.into();
        }
        if let Some(episodes) = self.episodes {
            let cost =
                json!({ "value": episodes.cost, "low": episodes.cost_low, "high": episodes.cost_high });
            let values = json!({
                "count": episodes.episodes,
                "cost": json::noted(cost, "an interval needs two episodes"),
                "cost_exact": episodes.cost_exact,
                "cost_limit": episodes.cost_limit,
                "mean_rms": episodes.mean_rms,
                "mean_rms_exact": episodes.mean_rms_exact,
            });
            json["episodes"] = json::noted(values, self.remarks.join(" "));
            json["equilibrium"] = json::noted(json["equilibrium"].take(), self.remarks.join(" "));
        }
        if !self.types.is_empty() {
            json["types"] = self.types.iter().map(|each| (each.name.clone(), self.type_json(each))).collect();
        }
        if let Some(profile) = &self.profile {
            json["profile"] = bench::split_json(self, profile);
        }
        json
    }
}

pub fn report(scenario: &Scenario, summary: &RunSummary) -> Report {
    Report { text: text(scenario, summary), json: summary.to_json() }
}
