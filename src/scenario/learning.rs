//! The rules that tie the keys of `[learning]` to each other and to the game.

use super::entries::Entries;
use super::error::Diagnostic;
use super::limits;
use super::number::count_text;
use super::types::Kind;
use crate::sim::{Method, Schedule};

/// What a learner needs of one evaluation: in all, for settling, and after settling.
const LEAST_STEPS: u64 = 32;
const LEAST_SETTLE: u64 = 4;
const LEAST_SAMPLES: u64 = 8;

const METHOD: &str = "learning.method";
/// Giving one of these asks for a learner, unless the method is given as off.
const CHOICES_OF_LEARNER: [&str; 5] =
    ["learning.critic", "learning.actor", "learning.form", "learning.pooled", "policy.sees"];

/// The timetable that all types share, with the one method of those that learn.
pub fn schedule(entries: &mut Entries, kinds: &[Kind]) -> Schedule {
    let mut learning = kinds.iter().filter(|kind| kind.draft.schedule.method != Method::Off);
    let first = learning.next().unwrap_or(&kinds[0]);
    let schedule = first.draft.schedule.clone();
    if first.draft.has_horizon() {
        kinds.iter().for_each(|kind| refuse_learner(entries, kind));
        return schedule;
    }
    if let Some(other) = learning.find(|kind| kind.draft.schedule.method != schedule.method) {
        let (odd, usual) = if entries.giver(other.owner, METHOD).is_some() { (other, first) } else { (first, other) };
        let method = usual.draft.schedule.method.name();
        let cause = format!("the type {:?} learns by {method:?}, and a run has one timetable", usual.owner.unwrap_or(""));
        let diagnostic = Diagnostic::new("mixes live and nested learning", cause, format!("use {method:?} or \"off\""));
        entries.refuse(odd.owner, METHOD, diagnostic);
    }
    let faults_before = entries.faults.len();
    if kinds.iter().all(|kind| entries.are_sound(kind.owner, &[METHOD])) {
        check_rounds(entries, &schedule);
    }
    if entries.faults.len() == faults_before {
        check_length(entries, &schedule);
    }
    schedule
}

/// For a game with a horizon.
fn refuse_learner(entries: &mut Entries, Kind { owner, draft }: &Kind) {
    let asking = match entries.get(*owner, METHOD) {
        Some(_) => (draft.schedule.method != Method::Off).then_some(METHOD),
        None => CHOICES_OF_LEARNER.into_iter().find(|path| entries.get(*owner, path).is_some()),
    };
    if let Some(path) = asking {
        let cause = "the built-in learners need a game that goes on for ever, and this one has a horizon";
        let remedy = "set method = \"off\" to play fixed policies, or learn in the Python environment throng.envs.parallel_env";
        let diagnostic = Diagnostic::new("asks for a learner", cause, remedy);
        entries.refuse_with(entries.places.fault(entries.giver(*owner, path), path, diagnostic));
    }
}

fn check_length(entries: &mut Entries, schedule: &Schedule) {
    if schedule.total_steps() > limits::TOTAL_STEPS {
        let cause = format!(
            "{} evaluations add up to more than the limit of {} steps",
            schedule.evaluations(),
            count_text(limits::TOTAL_STEPS)
        );
        let diagnostic = Diagnostic::new("makes the run too long", cause, "lower steps or rounds");
        entries.refuse(None, "learning.steps", diagnostic);
    }
}

/// The rules that tie one key to another, in each round that is played.
fn check_rounds(entries: &mut Entries, schedule: &Schedule) {
    // Past the longest list, all rounds are alike.
    let played = if schedule.budget.is_some() { u64::MAX } else { schedule.rounds };
    let rounds = || 0..played.min(limits::LISTED_ROUNDS as u64);
    let steps = |round| schedule.steps.at(round);
    if schedule.method == Method::Off {
        return;
    }
    if let Some(round) = rounds().find(|&round| steps(round) < LEAST_STEPS) {
        let cause = format!("it is {} in round {}", steps(round), round + 1);
        let remedy = format!("use at least {LEAST_STEPS}, or method = \"off\"");
        entries.refuse(None, "learning.steps", Diagnostic::new("is too small to learn from", cause, remedy));
    }
    if let Some(settle) = schedule.settle.as_ref().filter(|_| entries.are_sound(None, &["learning.steps"])) {
        let most = |round| steps(round) - LEAST_SAMPLES;
        if let Some(round) = rounds().find(|&round| !(LEAST_SETTLE..=most(round)).contains(&settle.at(round)))
        {
            let cause =
                format!("it is {} of {} steps in round {}", settle.at(round), steps(round), round + 1);
            let remedy =
                format!("use {LEAST_SETTLE} to {}, or remove it for an eighth of steps", most(round));
            entries.refuse(None, "learning.settle", Diagnostic::new("is out of range", cause, remedy));
        }
    }
    if let Some(round) = rounds().find(|&round| schedule.evaluations_in(round) == 0) {
        let cause = format!("gain_steps and offset_steps are both 0 in round {}", round + 1);
        let diagnostic = Diagnostic::new("leaves a round empty", cause, "make one of them at least 1");
        entries.refuse(None, "learning.gain_steps", diagnostic);
    }
}
