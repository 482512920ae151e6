//! The table of keys. Reading, writing, comparing and warning all go by it, so a new key is one row here.

use super::condition::Condition::{
    Caps, ChosenStep, Conditioned, Critic, GradientTd, Horizon, Iterates, Learning, Nested, NoHorizon, Paper,
    Rounds, Samples,
};
use super::draft::Draft;
use super::key::Axis::{Actions, Means, States};
use super::key::Scope::{Phase, Shared, Study, Type};
use super::key::{Fallback, Key, KeyValue, matrix, plain, symmetric, vector};
use super::plain::Range::{Any, NotNegative, Positive, PositiveShare, Share, Whole};
use crate::input::limits::{ACTOR_STEPS, AGENTS, EPISODES, REPLICATES, ROUNDS, STEPS, TOTAL_STEPS};
use crate::input::syntax::Value;
use crate::learn::Settings;

/// In the order in which they are written. Where keys disagree on m or k in equal numbers, the required ones
/// are believed, and then the earlier.
#[rustfmt::skip]
pub static KEYS: &[Key] = &[
    plain("title", Any, |d| &mut d.title).scope(Shared),

    plain("time.dt", Positive, |d| &mut d.terms.time.dt).scope(Shared),
    plain("time.discount", Any, |d| &mut d.discount).or("1").instead_of("time.discount_rate").scope(Shared),
    plain("time.discount_rate", Any, |d| &mut d.discount_rate).instead_of("time.discount").scope(Shared),
    plain("time.horizon", Positive, |d| &mut d.terms.time.horizon).scope(Shared),

    plain("types.share", PositiveShare, |d| &mut d.share).instead_of("types.count").scope(Type),
    plain("types.count", Whole(1, AGENTS), |d| &mut d.count).instead_of("types.share").scope(Type),
    plain("types.weights", Any, |d| &mut d.weights).scope(Type),

    matrix("dynamics.A", [States, States], |d| &mut d.terms.A).required("how a state moves by itself"),
    matrix("dynamics.B", [States, Actions], |d| &mut d.terms.B).required("how an action moves the state"),
    matrix("dynamics.A_bar", [States, States], |d| &mut d.terms.A_bar),
    matrix("dynamics.B_bar", [States, Actions], |d| &mut d.terms.B_bar),
    vector("dynamics.d", States, |d| &mut d.terms.d),
    symmetric("dynamics.noise_cov", States, |d| &mut d.terms.noise_cov),
    symmetric("dynamics.common_noise_cov", States, |d| &mut d.terms.common_noise_cov).scope(Shared),
    symmetric("dynamics.d_cov", States, |d| &mut d.terms.d_cov),

    symmetric("cost.Q", States, |d| &mut d.terms.Q).required("the cost x'Q x of a state"),
    symmetric("cost.R", Actions, |d| &mut d.terms.R).required("the cost u'R u of an action"),
    symmetric("cost.Q_bar", States, |d| &mut d.terms.Q_bar),
    symmetric("cost.R_bar", Actions, |d| &mut d.terms.R_bar),
    matrix("cost.P", [States, States], |d| &mut d.terms.P),
    matrix("cost.cross_x_u", [States, Actions], |d| &mut d.terms.cross_x_u),
    matrix("cost.cross_u_mean", [Actions, States], |d| &mut d.terms.cross_u_mean),
    matrix("cost.cross_x_umean", [States, Actions], |d| &mut d.terms.cross_x_umean),
    matrix("cost.cross_u_umean", [Actions, Actions], |d| &mut d.terms.cross_u_umean),
    matrix("cost.cross_mean_umean", [States, Actions], |d| &mut d.terms.cross_mean_umean),
    vector("cost.linear_x", States, |d| &mut d.terms.linear_x),
    vector("cost.linear_u", Actions, |d| &mut d.terms.linear_u),
    vector("cost.linear_mean", States, |d| &mut d.terms.linear_mean),
    vector("cost.linear_umean", Actions, |d| &mut d.terms.linear_umean),
    plain("cost.constant", Any, |d| &mut d.terms.constant),
    plain("cost.risk", Any, |d| &mut d.terms.risk),
    plain("cost.altruism", Any, |d| &mut d.terms.altruism).scope(Shared),

    plain("phases.from", NotNegative, |d| &mut d.from).scope(Phase),

    symmetric("terminal.Q", States, |d| &mut d.terms.terminal.Q),
    symmetric("terminal.Q_bar", States, |d| &mut d.terms.terminal.Q_bar),
    matrix("terminal.P", [States, States], |d| &mut d.terms.terminal.P),
    vector("terminal.linear_x", States, |d| &mut d.terms.terminal.linear_x),
    vector("terminal.linear_mean", States, |d| &mut d.terms.terminal.linear_mean),
    plain("terminal.constant", Any, |d| &mut d.terms.terminal.constant),

    plain("policy.sigma", Any, |d| &mut d.terms.sigma),
    plain("policy.common_sigma", Any, |d| &mut d.terms.common_sigma).scope(Shared),
    matrix("policy.K", [Actions, States], |d| &mut d.own.policy.K),
    matrix("policy.L", [Actions, Means], |d| &mut d.own.policy.L),
    vector("policy.b", Actions, |d| &mut d.own.policy.b),
    plain("policy.start", Any, |d| &mut d.own.start).or_by_horizon("given", "feedback"),
    plain("policy.sees", Any, |d| &mut d.own.learner.sees).or("own").needs(&[Learning]),

    plain("population.agents", Whole(1, AGENTS), |d| &mut d.agents).or("1000").scope(Shared),
    plain("population.seed", Whole(0, u64::MAX), |d| &mut d.seed).or("1").scope(Shared),
    plain("population.episodes", Whole(1, EPISODES), |d| &mut d.episodes).or("100").scope(Shared).needs(&[Horizon]),
    plain("population.precision", Any, |d| &mut d.arithmetic).or("mixed").scope(Shared).needs(&[NoHorizon]),
    vector("population.x0", States, |d| &mut d.own.x0),
    symmetric("population.x0_cov", States, |d| &mut d.own.x0_cov),

    plain("learning.method", Any, |d| &mut d.schedule.method).or_by_horizon("live", "off"),
    plain("learning.critic", Any, |d| &mut d.own.learner.critic).or("lstd").needs(&[Learning, Critic]),
    plain("learning.actor", Any, |d| &mut d.own.learner.actor).or("natural").needs(&[Learning]),
    plain("learning.form", Any, |d| &mut d.own.learner.form).or("conditioned").needs(&[Learning]),
    plain("learning.pooled", Any, |d| &mut d.own.learner.pooled).or("false").needs(&[Learning, Samples]),
    plain("learning.rounds", Whole(1, ROUNDS), |d| &mut d.schedule.rounds).or("30").instead_of("learning.budget").scope(Shared).needs(&[Rounds]),
    plain("learning.budget", Whole(1, TOTAL_STEPS), |d| &mut d.schedule.budget).instead_of("learning.rounds").scope(Shared).needs(&[NoHorizon]),
    plain("learning.steps", Whole(1, STEPS), |d| &mut d.schedule.steps).or("4000").scope(Shared).needs(&[NoHorizon]),
    plain("learning.steps_per_agent", Whole(0, STEPS), |d| &mut d.schedule.steps_per_agent).or("0").scope(Shared).needs(&[NoHorizon]),
    plain("learning.settle", Whole(0, STEPS), |d| &mut d.schedule.settle).scope(Shared).needs(&[NoHorizon]),
    plain("learning.gain_steps", Whole(0, ACTOR_STEPS), |d| &mut d.schedule.gain_steps).or("3").scope(Shared).needs(&[Nested]),
    plain("learning.offset_steps", Whole(0, ACTOR_STEPS), |d| &mut d.schedule.offset_steps).or("3").scope(Shared).needs(&[Nested]),
    plain("learning.damping", Share, |d| &mut d.schedule.damping).or("1").scope(Shared).needs(&[Nested]),
    plain("learning.gamma", NotNegative, |d| &mut d.own.learner.gamma).needs(&[NoHorizon, Learning]),
    plain("learning.gamma_b", NotNegative, |d| &mut d.own.learner.gamma_b).needs(&[NoHorizon, Learning]),
    plain("learning.g0", Positive, |d| &mut d.own.learner.g0).needs(&[Learning, Critic, Iterates]),
    plain("learning.warmup", NotNegative, |d| &mut d.own.learner.warmup).needs(&[Learning, Critic, Iterates, Conditioned]),
    plain("learning.average", PositiveShare, |d| &mut d.own.learner.average).needs(&[Learning, Critic, Iterates, Conditioned]),
    plain("learning.actor_step", Share, |d| &mut d.own.learner.actor_step).needs(&[NoHorizon, Learning, Critic, Conditioned, ChosenStep]),
    plain("learning.gain_cap", Positive, |d| &mut d.own.learner.gain_cap).needs(&[Learning, Conditioned, Samples, Caps]),
    plain("learning.offset_cap", Positive, |d| &mut d.own.learner.offset_cap).needs(&[Learning, Conditioned, Samples, Caps]),
    plain("learning.fence", Positive, |d| &mut d.own.learner.fence).needs(&[NoHorizon, Learning, Conditioned, Samples]),
    plain("learning.radius_zeta", Positive, |d| &mut d.own.learner.radius_zeta).needs(&[Learning, Critic, Paper, Iterates]),
    plain("learning.radius_xi", Positive, |d| &mut d.own.learner.radius_xi).needs(&[Learning, Critic, Paper, GradientTd]),
    plain("learning.cost_bound", Positive, |d| &mut d.own.learner.cost_bound).needs(&[Learning, Critic, Paper, Iterates]),

    plain("output.tracked", Whole(0, AGENTS), |d| &mut d.tracked).or("16").scope(Shared),
    plain("output.every", Whole(0, TOTAL_STEPS), |d| &mut d.every).scope(Shared),

    plain("sweep.agents", Any, |d| &mut d.sweep.agents).scope(Study),
    plain("sweep.max_agents", Whole(2, AGENTS), |d| &mut d.sweep.max_agents).scope(Study),
    plain("sweep.replicates", Whole(1, REPLICATES), |d| &mut d.sweep.replicates).scope(Study),
];

/// The tables of keys, without the top level.
pub fn tables() -> Vec<&'static str> {
    let mut tables: Vec<_> = KEYS.iter().map(Key::table).filter(|table| !table.is_empty()).collect();
    tables.dedup();
    tables
}

pub fn table(name: &str) -> Option<&'static str> {
    KEYS.iter().map(Key::table).find(|table| !table.is_empty() && table.eq_ignore_ascii_case(name))
}

/// No two keys of one table differ by letter case alone.
pub fn find(table: &str, name: &str) -> Option<&'static Key> {
    KEYS.iter().find(|key| key.table() == table && key.name().eq_ignore_ascii_case(name))
}

/// The first key with just this spelling, in whichever table.
pub fn spelled(name: &str) -> Option<&'static Key> {
    KEYS.iter().find(|key| key.name() == name)
}

/// Every key at its default, which may depend on the draft's shape, horizon, exploration and learner.
pub fn defaults(like: &Draft, types: usize) -> Draft {
    let mut draft = Draft::blank(like.shape(), types);
    draft.own.learner = Settings::new(like.own.learner.critic, like.own.learner.form);
    draft.terms.common_sigma = like.usual_common_sigma();
    for key in KEYS {
        if let (Fallback::Given(texts), KeyValue::Plain(range, field)) = (key.fallback, key.field) {
            let value = Value::Text(texts[usize::from(like.has_horizon())].into());
            field(&mut draft).fill(&value, range).expect("a default is a valid value");
        }
    }
    draft
}
