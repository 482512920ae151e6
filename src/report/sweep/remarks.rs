//! What a reader of a sweep's figures must be told, in words.

use crate::learn::{ActorKind, CriticKind, Form, Sees};
use crate::report::text::{count, rounded};
use crate::scenario::Scenario;
use crate::sim::Method;
use crate::study::Verdict;
use crate::sweep::{Measure, REVISION, Row, Trends};

/// ε has left the exact gap once it is this many times as large.
const APART: f64 = 2.0;
/// Within this many floors, a better use of an agent's own data has little left to gain.
const NEAR_FLOOR: f64 = 2.0;

pub fn sizes(sizes: &[u64]) -> String {
    sizes.iter().map(|&agents| count(agents)).collect::<Vec<_>>().join("; ")
}

/// A row's note, with what is infinite or missing in it and for how many replicates. Empty if nothing is.
pub fn about_row(row: &Row) -> String {
    let Row { replicates, unstable_replicates, failed, .. } = *row;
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
            "The learners had unequal samples: an agent's steps were {}{more}. Compare their curves at equal steps, or give them all one learning.budget.",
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
    let learners = all.iter().filter(|trends| learns(trends));
    let steps: Vec<_> =
        learners.map(|trends| (trends.label.as_str(), trends.rows[0].value(Measure::Steps))).collect();
    let total =
        |of: fn(&Row) -> usize| all.iter().flat_map(|trends| &trends.rows).map(of).sum::<usize>() as u64;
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

/// Why the learners' own error is what it is, and what lowers it.
fn learning_error(scenario: &Scenario, row: &Row) -> String {
    let learning = scenario.types.iter().find(|each| each.learns).unwrap_or(&scenario.types[0]);
    let (learner, floor) = (&learning.learner, row.value(Measure::RegretFloor));
    let floors = row.value(Measure::RegretOwnState) / floor;
    let with = |verdicts: &[Verdict]| {
        row.verdicts
            .iter()
            .filter(|(verdict, _)| verdicts.contains(verdict))
            .map(|(_, runs)| runs)
            .sum::<usize>()
    };
    let has_critic = learner.actor == ActorKind::Natural;
    let (failing, unfinished) = (with(&[Verdict::Stalled, Verdict::Diverging]), with(&[Verdict::Improving]));
    if has_critic && learner.critic == CriticKind::Exact {
        return "The exact critic has no noise, so what is left is an unfinished iteration: raise learning.rounds.".into();
    }
    let mut why = match () {
        () if learner.pooled && scenario.game().drifts_differ() => {
            "The agents pool their gains, but their drifts differ, so each learns its offset from its own data.".into()
        }
        () if learner.pooled => "Pooling averages the noise away as N grows, but not the critic's bias.".into(),
        () if floors.is_finite() => format!(
            "Each agent learns from its own {} steps, whatever N, and those allow a mean regret no lower than about {}, the floor. These learners end at {} floors, and ε, the worst of N, grows as log N.",
            count(row.value(Measure::Steps) as u64),
            rounded(floor, 2),
            rounded(floors, 2)
        ),
        () => "Each agent learns from its own steps, whatever N, and ε, the worst of N, grows as log N.".into(),
    };
    if 2 * unfinished > row.replicates {
        why += &format!(" {unfinished} of {} runs were still improving.", row.replicates);
    }
    if failing > 0 {
        why += &format!(
            " {failing} of {} runs stalled or diverged; `throng run` on one of them gives the likely cause.",
            row.replicates
        );
    }
    let wasteful = floors.is_nan() || floors > NEAR_FLOOR || learner.pooled;
    let remedies = [
        (!has_critic, "set learning.actor = \"natural\""),
        (has_critic && learner.form == Form::Paper, "set learning.form = \"conditioned\""),
        (has_critic && wasteful && learner.critic != CriticKind::Model, "set learning.critic = \"model\""),
        (!learner.pooled, "set learning.pooled = true"),
        (true, "raise learning.steps or rounds"),
    ];
    let remedies: Vec<_> =
        remedies.into_iter().filter(|(helps, _)| *helps).map(|(_, remedy)| remedy).collect();
    format!("{why} To lower it: {}.", remedies.join("; "))
}

/// Why a policy on the own state alone falls short at any N, if the mean keeps moving.
fn blindness(scenario: &Scenario) -> Option<String> {
    let blind = scenario.types.iter().any(|each| each.learns && each.learner.sees == Sees::Own);
    let mover = match () {
        () if scenario.game().has_common_noise() => "The common noise",
        () if scenario.model.has_counted_type() => "A type with a fixed count",
        () => return None,
    };
    blind.then(|| {
        format!("{mover} moves the mean at any N, and learners who see only their own state cannot answer it, so ε will not vanish. To lower it: set policy.sees = \"mean\".")
    })
}

/// Whether N or learning limits how near the population gets to Nash, why, and what would bring it nearer.
pub fn explanation(trends: &Trends) -> String {
    let (last, largest) = (trends.last(), count(trends.last().agents));
    if last.unstable_replicates > 0 {
        let remedy = if learns(trends) {
            " Longer evaluations make unstable updates rarer: raise learning.steps."
        } else {
            ""
        };
        return format!(
            "At N = {largest} the population is not an ε-Nash equilibrium for any finite ε.{remedy}"
        );
    }
    if !(last.value(Measure::Epsilon) + last.value(Measure::Full)).is_finite() {
        return "Learning error and finite N cannot be compared, because one of them is undefined at the largest N.".into();
    }
    let apart = trends.holds_from(|row| row.value(Measure::Epsilon) > APART * row.value(Measure::Full));
    let Some(from) = apart.or(trends.learning_limits_from()) else {
        return format!(
            "At N = {largest}, ε is within {APART} times the exact gap: finite N limits it, and more agents lower it."
        );
    };
    let opening = format!(
        "From N = {} on, ε stays above the exact gap, and more agents will not close the difference.",
        count(from)
    );
    let Some(scenario) = &trends.scenario else { return opening };
    let worst = last
        .types
        .iter()
        .zip(&scenario.types)
        .max_by(|a, b| a.0.1[Measure::Epsilon].value.total_cmp(&b.0.1[Measure::Epsilon].value));
    let why = match worst {
        _ if !learns(trends) => "Learning is off, so that is the regret of the policy that the agents hold. To lower it: let them learn, or set policy.start = \"feedback\".".into(),
        Some(((name, _), settings)) if !settings.learns => {
            format!("The worst regret is that of the type {name:?}, which does not learn.")
        }
        _ => {
            let mostly_blind = last.value(Measure::RegretMean) > APART * last.value(Measure::RegretOwnState);
            match blindness(scenario) {
                Some(blindness) if mostly_blind => blindness,
                Some(blindness) => format!("{} {blindness}", learning_error(scenario, last)),
                None => learning_error(scenario, last),
            }
        }
    };
    format!("{opening} {why}")
}
