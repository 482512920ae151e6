//! `throng run`: the finite population beside the fixed point.

use super::judge::{add_social, meaning_of_epsilon, regrets_json, social_sentence};
use super::text::{count, heading, matrix, number, rounded, row, scientific, shell_word, table, vector};
use super::{Report, bench};
use crate::input::scenario::Scenario;
use crate::regret::{RegretStatistics, RegretSummary};
use crate::run::{EpisodeSummary, LimitState, RunSummary, Standing, TypeSummary, json};
use crate::sim::Method;
use serde_json::{Value, json};

/// How a run was played, in a few words.
pub(super) fn learning(scenario: &Scenario, learner: &str) -> String {
    match scenario.game().horizon() {
        Some(steps)
            if scenario.schedule.method != Method::Off || learner != scenario.learner_description() =>
        {
            format!(
                "{}, in rounds of {} episodes of {} steps",
                learner.replace(char::is_control, " "),
                count(scenario.episodes),
                count(steps)
            )
        }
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
        0 if !summary.epsilon.is_finite() => {
            format!("No ε is certified. The worst regret that was found is {epsilon}.")
        }
        0 if cost > 0.0 && scenario.game().is_average() => {
            let share = rounded(100.0 * summary.epsilon / cost, 2);
            format!(
                "The population is an ε-Nash equilibrium for ε = {epsilon}, {share}% of the equilibrium's cost of a step."
            )
        }
        _ if summary.epsilon.is_finite() => format!(
            "The population is an ε-Nash equilibrium for ε = {epsilon}{}.",
            meaning_of_epsilon(&summary.regrets)
        ),
        _ => format!(
            "The population is not an ε-Nash equilibrium for any finite ε. Without its unstable agents, the worst regret is {epsilon}."
        ),
    }
}

fn comparison(summary: &RunSummary) -> String {
    let equilibrium = &summary.equilibrium;
    let mut rows = vec![
        row!["", "finite population", summary.reference],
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
    if episodes.cost_exact.is_nan() {
        return table(&[
            row!["", "finite population", "infinite population"],
            row!["total cost", number(episodes.cost), number(episodes.cost_limit)],
            row!["its 95% interval", interval],
            row!["last mean", vector(&summary.mean), vector(&limit.mu)],
            row!["first K", matrix(&summary.K), matrix(&limit.policy.K)],
        ]);
    }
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
    let kind = if scenario.game().is_average() {
        "regret, a step"
    } else {
        "regret, in total from the first states"
    };
    let mut rows = vec![row![kind, "mean", "median", "worst"]];
    if scenario.schedule.method != Method::Off
        || summary.regret_start != summary.regret && summary.episodes.is_some()
    {
        rows.push(line("at the start", summary.regret_start));
    }
    rows.push(line("at the end", summary.regret));
    rows.extend(summary.regret_stationary.map(|regret| line("from the stationary law", regret)));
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
    if !summary.regret.worst.is_nan() {
        text += &format!("{}\n", regrets_table(scenario, summary));
    }
    if let Some(profile) = &summary.profile {
        text += &format!("{}\n", bench::split_text(summary, profile));
    }
    let mut lines = Vec::from_iter(summary.regret_caveat.clone());
    if summary.fallbacks > 0 {
        lines.push(format!("Agents fell back to an earlier policy {} times.", count(summary.fallbacks)));
    }
    lines.extend(social_sentence(summary.social));
    lines.push(format!("Verdict: {}.", summary.verdict.name()));
    lines.extend(summary.remarks.iter().cloned());
    lines.extend((!summary.epsilon.is_nan()).then(|| nash_sentence(scenario, summary)));
    lines.extend(
        summary
            .output
            .iter()
            .map(|path| format!("For figures: throng report {}", shell_word(&path.to_string_lossy()))),
    );
    text + &lines.join("\n") + "\n"
}

const NO_EXACT_PATH: &str =
    "the exact cost and the spread are given only where each type plays one fixed strategy";
const NO_START: &str = "the first policies leave the mean unstable, or have no best response";

impl RunSummary {
    /// Of all agents, or of one type.
    fn group_json(
        &self,
        limit: &LimitState,
        start: RegretSummary,
        standing: &Standing,
        end: &RegretStatistics,
    ) -> Value {
        let (note, RegretSummary { mean, median, worst, q90, q99 }) =
            (Vec::from_iter(self.remarks.iter().chain(&self.regret_caveat).cloned()).join(" "), start);
        let start = json!({ "mean": mean, "median": median, "worst": worst, "q90": q90, "q99": q99 });
        json!({
            "equilibrium": json::noted(self.layout.json(limit), &note),
            "start": { "regret": json::noted(start, NO_START) },
            "final": json::noted(json::merged(self.layout.json(standing), regrets_json(end, &note)), &note),
        })
    }

    /// What `throng run --json` prints.
    pub fn to_json(&self) -> Value {
        let call = json!({
            "agents": self.agents,
            "steps": self.steps,
            "learner": self.learner,
            "reference": self.reference,
            "seconds": self.seconds,
            "agent_steps_per_second": self.agent_steps_per_second,
            "threads": self.threads,
            "ranks": self.ranks,
            "simd": self.simd.name(),
            "output": self.output.as_ref().map(|path| path.to_string_lossy()),
            "cost_is": if self.episodes.is_some() { "total" } else { "step" },
        });
        let mut json = json::merged(
            call,
            self.group_json(&self.equilibrium, self.regret_start, &self.standing, &self.regrets),
        );
        add_social(&mut json["final"], self.social, &self.remarks.join(" "));
        json["final"]["verdict"] = self.verdict.name().into();
        json["final"]["fallbacks"] = self.fallbacks.into();
        json["warnings"] = self.warnings.clone().into();
        json["remarks"] = self.remarks.iter().chain(&self.regret_caveat).cloned().collect();
        if let Some(floor) = self.learning_floor {
            json["learning_floor"] = (floor * self.steps as f64).into();
            json["final"]["regret_floor"] = floor.into();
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
            json["episodes"] = json::noted(
                values,
                if episodes.cost_exact.is_nan() { NO_EXACT_PATH.into() } else { self.remarks.join(" ") },
            );
        }
        for each in &self.types {
            let group = self.group_json(&each.equilibrium, each.start.regret, &each.standing, &each.end);
            json["types"][&each.name] = json::merged(json!({ "agents": each.end.agents }), group);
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
