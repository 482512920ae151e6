//! The rules that tie the keys of `[learning]` to each other and to the game.

use super::entries::Entries;
use super::settings::Start;
use super::types::TypeDraft;
use crate::base::{Fault, Named};
use crate::input::limits;
use crate::input::number::count_text;
use crate::learn::{ActorKind, CriticKind, Form, Sees};
use crate::sim::{Method, Schedule};
use std::ops::Range;

/// What a learner needs of one evaluation: in all, for settling, and after settling.
const LEAST_STEPS: u64 = 32;
const LEAST_SETTLE: u64 = 4;
const LEAST_SAMPLES: u64 = 8;
const LEAST_ZEROTH_ORDER_STEPS: u64 = 256;

const METHOD: &str = "learning.method";

/// The timetable that all types share, with the one method of those that learn.
pub fn schedule(entries: &mut Entries, kinds: &[TypeDraft]) -> Schedule {
    let mut learning = kinds.iter().filter(|kind| kind.draft.schedule.method != Method::Off);
    let first = learning.next().unwrap_or(&kinds[0]);
    let schedule = first.draft.schedule.clone();
    if first.draft.has_horizon() {
        kinds.iter().for_each(|kind| check_episodic(entries, kind));
        return schedule;
    }
    if let Some(other) = learning.find(|kind| kind.draft.schedule.method != schedule.method) {
        let (odd, usual) =
            if entries.giver(other.owner, METHOD).is_some() { (other, first) } else { (first, other) };
        let method = usual.draft.schedule.method.name();
        let cause = format!(
            "the type {:?} learns by {method:?}, and a run has one timetable",
            usual.owner.unwrap_or("")
        );
        let fault = Fault::new("mixes live and nested learning", cause, format!("use {method:?} or \"off\""));
        entries.refuse(odd.owner, METHOD, fault);
    }
    let faults_before = entries.faults.len();
    if kinds.iter().all(|kind| entries.are_sound(kind.owner, &[METHOD])) {
        check_rounds(entries, &schedule);
    }
    if entries.faults.len() == faults_before {
        check_length(entries, &schedule);
        check_budget(entries, &schedule, kinds);
        let learners = kinds.iter().filter(|kind| kind.draft.schedule.method != Method::Off);
        learners.for_each(|kind| check_learner(entries, kind));
    }
    schedule
}

/// With a horizon, learners start from the scenario's own policy and see the mean, unless it says otherwise.
pub fn episodic_defaults(entries: &Entries, TypeDraft { owner, draft }: &mut TypeDraft) {
    if draft.has_horizon() && draft.schedule.method != Method::Off {
        if entries.get(*owner, "policy.start").is_none() {
            draft.own.start = Start::Given;
        }
        if entries.get(*owner, "policy.sees").is_none() {
            draft.own.learner.sees = Sees::Mean;
        }
    }
}

/// Refuses the learners that are not built for a game with a horizon.
fn check_episodic(entries: &mut Entries, TypeDraft { owner, draft }: &TypeDraft) {
    let (learner, schedule) = (&draft.own.learner, &draft.schedule);
    let choices = [
        (METHOD, schedule.method == Method::Nested, "use \"live\""),
        (
            "learning.critic",
            !matches!(learner.critic, CriticKind::Lstd | CriticKind::Model),
            "use \"model\" or \"lstd\"",
        ),
        ("learning.actor", learner.actor != ActorKind::Natural, "use \"natural\""),
        ("learning.form", learner.form != Form::Conditioned, "use \"conditioned\""),
        ("learning.budget", schedule.budget.is_some(), "set learning.rounds and population.episodes"),
        ("learning.steps_per_agent", schedule.steps_per_agent > 0, "set population.episodes"),
        ("policy.sees", learner.sees != Sees::Mean, "use \"mean\""),
    ];
    for (path, _, remedy) in
        choices.into_iter().filter(|(_, is_refused, _)| *is_refused && schedule.method != Method::Off)
    {
        let cause = "the learners for a horizon are live, see the mean, and use lstd or a model in rounds of episodes";
        let fault = Fault::new("is not built for a game with a horizon", cause, remedy);
        entries.refuse_with(entries.places.fault(entries.giver(*owner, path), path, fault));
    }
}

/// Refuses the combinations that are not built.
fn check_learner(entries: &mut Entries, TypeDraft { owner, draft }: &TypeDraft) {
    let (learner, schedule) = (&draft.own.learner, &draft.schedule);
    let mut refuse = |path, problem: &str, cause: &str, remedy: &str| {
        let fault = Fault::new(problem, cause, remedy);
        entries.refuse_with(entries.places.fault(entries.giver(*owner, path), path, fault));
    };
    if learner.sees == Sees::Mean && schedule.method == Method::Nested {
        let cause = "a frozen mean never moves, so a gain on it cannot be learned";
        refuse(
            "policy.sees",
            "is \"mean\" in the nested method",
            cause,
            "use method = \"live\", or sees = \"own\"",
        );
    }
    if learner.actor != ActorKind::ZerothOrder {
        return;
    }
    let mut refuse_actor = |setting: &str, cause: &str, remedy: &str| {
        let remedy = format!("{remedy}, or use actor = \"natural\"");
        refuse("learning.actor", &format!("is \"zeroth_order\" with {setting}"), cause, &remedy);
    };
    if learner.form == Form::Paper {
        refuse_actor("form = \"paper\"", "the paper has no such actor", "remove form");
    }
    if !draft.game_terms().time.is_average() {
        refuse_actor("a discount", "it compares long-run average costs", "remove the discount");
    }
    let is_short = |round| {
        let steps = schedule.steps.at(round);
        steps < LEAST_ZEROTH_ORDER_STEPS
            || schedule.settle.as_ref().is_some_and(|settle| settle.at(round) > steps / 4)
    };
    if let Some(round) = distinct_rounds(schedule).find(|&round| is_short(round)) {
        let cause = format!(
            "it tries several policies in an evaluation, and round {} leaves no time for that",
            round + 1
        );
        let remedy =
            format!("use at least {LEAST_ZEROTH_ORDER_STEPS} steps, with at most a quarter for settle");
        refuse_actor("too few steps", &cause, &remedy);
    }
}

/// The rounds that are played, up to the end of the longest list; all later ones are alike.
fn distinct_rounds(schedule: &Schedule) -> Range<u64> {
    let lists =
        [&schedule.steps, &schedule.gain_steps, &schedule.offset_steps].into_iter().chain(&schedule.settle);
    let longest = lists.map(|list| list.0.len() as u64).fold(0, u64::max);
    0..if schedule.budget.is_some() { longest } else { longest.min(schedule.rounds) }
}

/// A budget below the first evaluation's steps shortens that evaluation.
fn check_budget(entries: &mut Entries, schedule: &Schedule, kinds: &[TypeDraft]) {
    let Some(budget) = schedule.budget else { return };
    if schedule.steps_per_agent > 0 {
        let cause = "a budget fixes an agent's steps, and this makes them grow with N";
        let remedy = "give learning.rounds in place of the budget, or set steps_per_agent = 0";
        let fault = Fault::new("cannot stand beside learning.budget", cause, remedy);
        return entries.refuse(None, "learning.steps_per_agent", fault);
    }
    let least_for =
        |TypeDraft { draft, .. }: &TypeDraft| match (draft.schedule.method, draft.own.learner.actor) {
            (Method::Off, _) => 1,
            (_, ActorKind::ZerothOrder) => LEAST_ZEROTH_ORDER_STEPS,
            (_, ActorKind::Natural) => LEAST_STEPS,
        };
    let least = kinds.iter().map(least_for).fold(1, u64::max);
    let most = Schedule { budget: None, rounds: limits::ROUNDS, ..schedule.clone() }.total_steps();
    let fault = if budget < least {
        let cause = format!("it is {budget}, and counts an agent's steps, not rounds");
        Fault::new("is too small to learn from", cause, format!("use at least {least}"))
    } else if budget > most {
        let cause = format!("it takes more than the limit of {} rounds", count_text(limits::ROUNDS));
        Fault::new("makes the run too long", cause, "lower it, or raise steps")
    } else {
        return;
    };
    entries.refuse(None, "learning.budget", fault);
}

fn check_length(entries: &mut Entries, schedule: &Schedule) {
    if schedule.total_steps() > limits::TOTAL_STEPS {
        let cause = format!(
            "{} evaluations add up to more than the limit of {} steps",
            schedule.evaluations(),
            count_text(limits::TOTAL_STEPS)
        );
        let fault = Fault::new("makes the run too long", cause, "lower steps or rounds");
        entries.refuse(None, "learning.steps", fault);
    }
}

/// The rules that tie one key to another, in each round that is played.
fn check_rounds(entries: &mut Entries, schedule: &Schedule) {
    let rounds = || distinct_rounds(schedule);
    let steps = |round| schedule.steps.at(round);
    if schedule.method == Method::Off {
        return;
    }
    if let Some(round) = rounds().find(|&round| steps(round) < LEAST_STEPS) {
        let cause = format!("it is {} in round {}", steps(round), round + 1);
        let remedy = format!("use at least {LEAST_STEPS}, or method = \"off\"");
        entries.refuse(None, "learning.steps", Fault::new("is too small to learn from", cause, remedy));
    }
    if let Some(settle) = schedule.settle.as_ref().filter(|_| entries.are_sound(None, &["learning.steps"])) {
        let most = |round| steps(round) - LEAST_SAMPLES;
        if let Some(round) = rounds().find(|&round| !(LEAST_SETTLE..=most(round)).contains(&settle.at(round)))
        {
            let cause =
                format!("it is {} of {} steps in round {}", settle.at(round), steps(round), round + 1);
            let remedy =
                format!("use {LEAST_SETTLE} to {}, or remove it for an eighth of steps", most(round));
            entries.refuse(None, "learning.settle", Fault::new("is out of range", cause, remedy));
        }
    }
    if let Some(round) = rounds().find(|&round| schedule.evaluations_in(round) == 0) {
        let cause = format!("gain_steps and offset_steps are both 0 in round {}", round + 1);
        let fault = Fault::new("leaves a round empty", cause, "make one of them at least 1");
        entries.refuse(None, "learning.gain_steps", fault);
    }
}
