//! What `throng sweep` prints.

pub(super) mod explanation;
mod json;
pub(super) mod remarks;
mod remedies;
pub(super) mod tables;

use super::Report;
use super::text::{count, heading, rounded, row, table};
use crate::store::resources::bytes_text;
use crate::study::sweep::{Estimate, SweepResult, Trends};

/// Users' names stand in these lines, and a terminal must obey nothing in them.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', " ")
}

/// `closing` says where the results are.
pub fn report(result: &SweepResult, closing: &str) -> Report {
    let all = Trends::of_each_variation(result);
    let mut text = heading(&result.title());
    for trends in &all {
        text += &heading(&trends.label);
        text.extend(tables::tables(trends).iter().map(|rows| table(rows) + "\n"));
        text.extend(remarks::notes(trends).iter().map(|note| format!("{note}\n")));
        text += &format!("{}\n\n", explanation::explanation(trends));
    }
    if all.len() > 1 {
        text += &format!("At the largest N\n\n{}\n", table(&tables::comparison(&all)));
    }
    if result.manifest.replicates > 1 {
        text += &format!("Over the replicates, {}.\n", tables::NOTATION);
    }
    text.extend(remarks::warnings(&all).iter().chain(&result.notice).map(|warning| format!("{warning}\n")));
    let (cells, kept) = (count(result.cells() as u64), count(result.cells_kept() as u64));
    text += &format!("{cells} cells, of which {kept} were kept from before. {closing}\n");
    Report { text: printable(&text), json: result.to_json() }
}

fn duration(seconds: f64) -> String {
    let units = [(86_400.0, "days"), (3_600.0, "hours"), (60.0, "minutes")];
    let (length, unit) =
        units.into_iter().find(|(length, _)| seconds >= 2.0 * length).unwrap_or((1.0, "seconds"));
    format!("{} {unit}", rounded(seconds / length, 2))
}

pub fn dry_run(estimate: &Estimate) -> Report {
    let whole = |number: usize| count(number as u64);
    let sizes: Vec<_> = estimate.agents.iter().map(u64::to_string).collect();
    let threads =
        if estimate.threads == 1 { "1 thread".into() } else { format!("{} threads", estimate.threads) };
    let mut rows = vec![
        row!["sizes", sizes.join(", ")],
        row!["replicates", count(estimate.replicates)],
        row!["variations", whole(estimate.variations)],
        row![
            "cells",
            format!("{}, of which {} are done already", whole(estimate.cells), whole(estimate.cells_kept))
        ],
        row!["agent-steps to run", format!("{:.2e}", estimate.agent_steps)],
        row!["memory", format!("about {}", bytes_text(estimate.memory_bytes))],
        row!["disk", format!("about {}", bytes_text(estimate.disk_bytes))],
        row![
            "time",
            format!("about {} on {threads}, from short trials on this machine", duration(estimate.seconds))
        ],
    ];
    rows.extend(estimate.output.iter().map(|folder| row!["folder", folder.display()]));
    let warnings: String = estimate.warnings.iter().map(|warning| format!("{warning}\n")).collect();
    let text = format!(
        "A dry run: the study passes its checks, and nothing was written.\n\n{}{warnings}",
        table(&rows)
    );
    Report { text: printable(&text), json: estimate.to_json() }
}
