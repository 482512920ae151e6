//! The `[learning]` table: the schedule and the learners' settings.

use super::entries::Entries;
use super::error::Diagnostic;
use super::limits;
use super::number::count_text;
use super::reader::{Range, by_round, count, keyword, real};
use crate::base::ByRound;
use crate::learn::{CriticKind, Form, Settings};
use crate::sim::{Method, Schedule};

/// What a learner needs of one evaluation: in all, for settling, and after settling.
const LEAST_STEPS: u64 = 32;
const LEAST_SETTLE: u64 = 4;
const LEAST_SAMPLES: u64 = 8;

pub fn settings(entries: &mut Entries) -> Settings {
    let critic = entries.take("learning.critic", keyword(&CriticKind::ALL, CriticKind::name));
    let form = entries.take("learning.form", keyword(&Form::ALL, Form::name));
    let mut settings = Settings::new(critic.unwrap_or(CriticKind::Lstd), form.unwrap_or(Form::Conditioned));
    for (key, range, field) in [
        ("learning.g0", Range::Positive, &mut settings.g0),
        ("learning.warmup", Range::NotNegative, &mut settings.warmup),
        ("learning.average", Range::PositiveShare, &mut settings.average),
        ("learning.actor_step", Range::Share, &mut settings.actor_step),
        ("learning.gain_cap", Range::Positive, &mut settings.gain_cap),
        ("learning.offset_cap", Range::Positive, &mut settings.offset_cap),
        ("learning.fence", Range::Positive, &mut settings.fence),
        ("learning.radius_zeta", Range::Positive, &mut settings.radius_zeta),
        ("learning.radius_xi", Range::Positive, &mut settings.radius_xi),
    ] {
        *field = entries.take(key, real(range)).unwrap_or(*field);
    }
    settings.cost_bound = entries.take("learning.cost_bound", real(Range::Positive));
    settings.gamma = entries.take("learning.gamma", by_round(real(Range::NotNegative)));
    settings.gamma_b = entries.take("learning.gamma_b", by_round(real(Range::NotNegative)));
    settings
}

pub fn schedule(entries: &mut Entries) -> Schedule {
    let mut counts = |key, least, most| entries.take(key, by_round(count(least, most)));
    let schedule = Schedule {
        steps: counts("learning.steps", 1, limits::STEPS).unwrap_or(ByRound(vec![4000])),
        settle: counts("learning.settle", 0, limits::STEPS),
        gain_steps: counts("learning.gain_steps", 0, limits::ACTOR_STEPS).unwrap_or(ByRound(vec![3])),
        offset_steps: counts("learning.offset_steps", 0, limits::ACTOR_STEPS).unwrap_or(ByRound(vec![3])),
        method: entries.take("learning.method", keyword(&Method::ALL, Method::name)).unwrap_or(Method::Live),
        rounds: entries.take("learning.rounds", count(1, limits::ROUNDS)).unwrap_or(30),
        damping: crate::sim::Damping::constant(
            entries.take("learning.damping", real(Range::Share)).unwrap_or(1.0),
        ),
        budget: None,
    };
    if entries.are_sound(&["learning.method"]) {
        check_rounds(entries, &schedule);
    }
    if schedule.total_steps() > limits::TOTAL_STEPS {
        let cause = format!(
            "{} evaluations add up to more than the limit of {} steps",
            schedule.evaluations(),
            count_text(limits::TOTAL_STEPS)
        );
        entries.refuse(
            "learning.steps",
            Diagnostic::new("makes the run too long", cause, "lower steps or rounds"),
        );
    }
    schedule
}

/// The rules that tie one key to another, in each round that is played.
fn check_rounds(entries: &mut Entries, schedule: &Schedule) {
    // Past the longest list, all rounds are alike.
    let rounds = || 0..schedule.rounds.min(limits::LISTED_ROUNDS as u64);
    let steps = |round| schedule.steps.at(round);
    if schedule.method == Method::Off {
        return;
    }
    if let Some(round) = rounds().find(|&round| steps(round) < LEAST_STEPS) {
        let cause = format!("it is {} in round {}", steps(round), round + 1);
        let remedy = format!("use at least {LEAST_STEPS}, or method = \"off\"");
        entries.refuse("learning.steps", Diagnostic::new("is too small to learn from", cause, remedy));
    }
    if let Some(settle) = schedule.settle.as_ref().filter(|_| entries.are_sound(&["learning.steps"])) {
        let most = |round| steps(round) - LEAST_SAMPLES;
        if let Some(round) = rounds().find(|&round| !(LEAST_SETTLE..=most(round)).contains(&settle.at(round)))
        {
            let cause =
                format!("it is {} of {} steps in round {}", settle.at(round), steps(round), round + 1);
            let remedy =
                format!("use {LEAST_SETTLE} to {}, or remove it for an eighth of steps", most(round));
            entries.refuse("learning.settle", Diagnostic::new("is out of range", cause, remedy));
        }
    }
    if let Some(round) = rounds().find(|&round| schedule.evaluations_in(round) == 0) {
        let cause = format!("gain_steps and offset_steps are both 0 in round {}", round + 1);
        let diagnostic = Diagnostic::new("leaves a round empty", cause, "make one of them at least 1");
        entries.refuse("learning.gain_steps", diagnostic);
    }
}
