//! What a reader of a sweep's figures must be told, in words.

use crate::report::text::count;
use crate::sim::Method;
use crate::study::sweep::{Measure, REVISION, SizeRow, Trends};
use std::collections::BTreeSet;

pub fn sizes(sizes: &[u64]) -> String {
    sizes.iter().map(|&agents| count(agents)).collect::<Vec<_>>().join("; ")
}

/// A row's note, with what is infinite or missing in it and for how many replicates. Empty if nothing is.
pub fn about_row(row: &SizeRow) -> String {
    let SizeRow { replicates, unstable_replicates, failed, .. } = *row;
    let mut parts = Vec::new();
    if unstable_replicates > 0 {
        parts.push(format!("ε is infinite in {unstable_replicates} of {replicates} replicates"));
    }
    if row.unstable_agents > 0 {
        let (unstable, all) = (count(row.unstable_agents), count(row.agents * replicates as u64));
        parts.push(format!(
            "{unstable} of the {all} agents end unstable, and the other regrets leave them out"
        ));
    }
    if failed > 0 {
        let others = if failed < replicates { ", and the regrets are those of the others" } else { "" };
        parts.push(format!("{failed} of the replicates failed{others}"));
    }
    parts.extend((!row.note.is_empty()).then(|| row.note.clone()));
    parts.join("; ")
}

/// Rows of which the same is said share one sentence.
pub fn notes(trends: &Trends) -> Vec<String> {
    let said: Vec<_> = trends.rows.iter().map(|row| (row.agents, about_row(row))).collect();
    let sentence = |alike: &[(u64, String)]| match alike {
        [(first, note), .., (last, _)] => format!("At N = {} to {}: {note}.", count(*first), count(*last)),
        _ => format!("At N = {}: {}.", count(alike[0].0), alike[0].1),
    };
    said.chunk_by(|a, b| a.1 == b.1).filter(|alike| !alike[0].1.is_empty()).map(sentence).collect()
}

pub fn learns(trends: &Trends) -> bool {
    trends.scenario.as_ref().is_none_or(|scenario| scenario.schedule.method != Method::Off)
}

/// Whether the variations are one learner in one game, each with its own number of steps.
pub fn is_study_of_steps(all: &[Trends]) -> bool {
    const LENGTHS: [&str; 5] = [
        "learning.steps",
        "learning.steps_per_agent",
        "learning.rounds",
        "learning.budget",
        "population.episodes",
    ];
    let is_alike = |trends: &Trends| {
        let pair = trends.scenario.as_ref().zip(all[0].scenario.as_ref());
        learns(trends)
            && pair.is_some_and(|(a, b)| a.differences(b).iter().all(|key| LENGTHS.contains(&key.as_str())))
    };
    let agents = Trends::shared_size(all);
    let steps = BTreeSet::from_iter(all.iter().map(|trends| trends.at(agents).value(Measure::STEPS) as u64));
    all.len() > 1 && steps.len() == all.len() && all.iter().all(is_alike)
}

/// Each learner's name and steps, if they are not all the same.
pub fn unequal_samples(learners: &[(&str, f64)]) -> Option<String> {
    const MOST_NAMED: usize = 6;
    let mut distinct: Vec<_> = learners.iter().filter(|(_, steps)| steps.is_finite()).collect();
    distinct.sort_by(|a, b| a.1.total_cmp(&b.1));
    distinct.dedup_by_key(|learner| learner.1);
    let named =
        distinct.iter().take(MOST_NAMED).map(|(name, steps)| format!("{} in {name}", count(*steps as u64)));
    let more = if distinct.len() > MOST_NAMED { "; and more" } else { "" };
    (distinct.len() > 1).then(|| {
        format!(
            "The learners had unequal samples: an agent's steps were {}{more}. Compare their curves at equal steps, or give them all one learning.budget in place of rounds.",
            named.collect::<Vec<_>>().join("; ")
        )
    })
}

fn earlier_releases(all: &[Trends]) -> Option<String> {
    let revisions: Vec<_> =
        all.iter().flat_map(|trends| &trends.rows).flat_map(|row| &row.revisions).collect();
    let earlier = revisions.iter().filter(|&&&revision| revision < REVISION).count();
    let mut warning = format!(
        "{} of the {} cells were computed by an earlier release, whose numbers differ from this one's.",
        count(earlier as u64),
        count(revisions.len() as u64)
    );
    if revisions.contains(&&1) {
        warning += " Those of revision 1 have no curves, quantiles or verdicts.";
    }
    if revisions.iter().any(|revision| *revision != revisions[0]) {
        warning += " The study mixes revisions, and each slope is fitted to its latest alone.";
    }
    (earlier > 0).then(|| warning + " To compute them anew, run the study in a new folder.")
}

/// What concerns the study as a whole.
pub fn warnings(all: &[Trends]) -> Vec<String> {
    // Where steps are what is studied, or are meant to grow with N, one budget is no remedy.
    let compares_learners = !is_study_of_steps(all);
    let learners =
        all.iter().filter(|trends| compares_learners && learns(trends) && !trends.has_steps_per_agent());
    let steps: Vec<_> =
        learners.map(|trends| (trends.label.as_str(), trends.rows[0].value(Measure::STEPS))).collect();
    let total =
        |of: fn(&SizeRow) -> usize| all.iter().flat_map(|trends| &trends.rows).map(of).sum::<usize>() as u64;
    let (cells, unstable) = (total(|row| row.replicates), total(|row| row.unstable_replicates));
    let mut warnings = Vec::new();
    if unstable > 0 {
        let (unstable, cells) = (count(unstable), count(cells));
        warnings.push(format!(
            "ε is infinite in {unstable} of the {cells} cells: those populations are not ε-Nash for any ε."
        ));
    }
    warnings.extend(earlier_releases(all));
    warnings.extend(unequal_samples(&steps));
    warnings
}
