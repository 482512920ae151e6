//! `throng run`: the finite population beside the fixed point.

use super::text::{count, heading, matrix, number, rounded, row, scientific, shell_word, table, vector};
use super::{Report, bench, json};
use crate::scenario::Scenario;
use crate::sim::Method;
use crate::study::{RegretSummary, RunSummary};
use serde_json::{Value, json};

/// How the scenario learns, in a few words.
pub(super) fn learning(scenario: &Scenario) -> String {
    match scenario.schedule.method {
        Method::Off => "learning off".into(),
        method => format!(
            "{} {}, {} form",
            method.name(),
            scenario.types[0].learner.critic.name(),
            scenario.types[0].learner.form.name()
        ),
    }
}

fn verdict(summary: &RunSummary) -> String {
    let (epsilon, cost) = (summary.regret.worst, summary.equilibrium.cost);
    let share = if cost > 0.0 {
        format!(", {}% of the equilibrium cost", rounded(100.0 * epsilon / cost, 2))
    } else {
        String::new()
    };
    match summary.unstable {
        _ if !epsilon.is_finite() => "The population is not an ε-Nash equilibrium for any finite ε.".into(),
        0 => format!("The population is an ε-Nash equilibrium for ε = {}{share}.", scientific(epsilon)),
        _ => format!(
            "Without its unstable agents, the population is an ε-Nash equilibrium for ε = {}{share}.",
            scientific(epsilon)
        ),
    }
}

fn text(scenario: &Scenario, summary: &RunSummary) -> String {
    let equilibrium = &summary.equilibrium;
    let mut text = format!(
        "{}{} agents, {} steps each, {}: {} s, {} million agent-steps a second\n({} threads{}, {})\n\n",
        heading(&scenario.title),
        count(summary.agents),
        count(summary.steps),
        learning(scenario),
        rounded(summary.seconds, 3),
        rounded(summary.agent_steps_per_second / 1e6, 3),
        summary.threads,
        if summary.ranks > 1 { format!(" in each of {} ranks", summary.ranks) } else { String::new() },
        summary.simd.name(),
    );
    text += &table(&[
        row!["", "finite population", "infinite population"],
        row!["mean", vector(&summary.mean), vector(&equilibrium.mu)],
        row!["cost", number(summary.cost), number(equilibrium.cost)],
        row!["K", matrix(&summary.K), matrix(&equilibrium.policy.K)],
        row!["b", vector(&summary.b), vector(&equilibrium.policy.b)],
    ]);
    let line = |name: &str, regret: RegretSummary| {
        row![name, scientific(regret.mean), scientific(regret.median), scientific(regret.worst)]
    };
    let mut regrets = vec![
        row!["regret", "mean", "median", "worst"],
        line("at the end", summary.regret),
        line("of it, own state", summary.regret_own_state),
    ];
    if scenario.schedule.method != Method::Off {
        regrets.insert(1, line("at the start", summary.regret_start));
    }
    text += &format!("\n{}\n", table(&regrets));
    if let Some(profile) = &summary.profile {
        text += &format!("{}\n", bench::split_text(summary, profile));
    }
    if summary.fallbacks > 0 {
        text += &format!("Agents fell back to an earlier policy {} times.\n", count(summary.fallbacks));
    }
    text.extend(summary.remarks.iter().chain([&verdict(summary)]).map(|line| format!("{line}\n")));
    if let Some(output) = &summary.output {
        text += &format!("For figures: throng report {}\n", shell_word(&output.to_string_lossy()));
    }
    text
}

fn regret_json(regret: RegretSummary, note: &str) -> Value {
    json::noted(json!({ "mean": regret.mean, "median": regret.median, "worst": regret.worst }), note)
}

pub fn report(scenario: &Scenario, summary: &RunSummary) -> Report {
    let note = summary.remarks.join(" ");
    let regret = |regret: RegretSummary| {
        let value = regret_json(regret, &note);
        if summary.unstable > 0 { json::merged(value, json!({ "note": note })) } else { value }
    };
    let mut json = json!({
        "agents": summary.agents,
        "steps": summary.steps,
        "seconds": summary.seconds,
        "agent_steps_per_second": summary.agent_steps_per_second,
        "threads": summary.threads,
        "ranks": summary.ranks,
        "simd": summary.simd.name(),
        "output": summary.output.as_ref().map(|path| path.to_string_lossy()),
        "equilibrium": json::equilibrium(&summary.equilibrium),
        "start": { "regret": regret_json(summary.regret_start, "the first policies leave the mean unstable, or have no best response") },
        "final": {
            "mean": json::vector(&summary.mean),
            "cost": summary.cost,
            "K": json::matrix(&summary.K),
            "b": json::vector(&summary.b),
            "regret": regret(summary.regret),
            "regret_own_state": regret(summary.regret_own_state),
            "unstable": summary.unstable,
            "fallbacks": summary.fallbacks,
        },
        "warnings": summary.warnings,
        "remarks": summary.remarks,
    });
    if let Some(profile) = &summary.profile {
        json["profile"] = bench::split_json(summary, profile);
    }
    Report { text: text(scenario, summary), json }
}
