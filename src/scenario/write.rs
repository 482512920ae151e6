//! A scenario back to TOML. Floats take the shortest form that reads back to the same bits.

use super::keys::{self, Key};
use super::{Scenario, Tracked};
use crate::base::ByRound;
use crate::linalg::{Matrix, Vector};
use std::fmt::Debug;

fn list<T: Debug>(items: impl IntoIterator<Item = T>) -> String {
    format!("[{}]", items.into_iter().map(|item| format!("{item:?}")).collect::<Vec<_>>().join(", "))
}

fn rows(matrix: &Matrix) -> Vec<String> {
    matrix.row_iter().map(|row| list(row.iter())).collect()
}

/// A TOML list of rows, on one line.
pub(crate) fn matrix_text(matrix: &Matrix) -> String {
    format!("[{}]", rows(matrix).join(", "))
}

fn matrix(matrix: &Matrix) -> Option<String> {
    let short = matrix.len() <= 4;
    Some(if short { matrix_text(matrix) } else { format!("[\n  {},\n]", rows(matrix).join(",\n  ")) })
}

fn vector(vector: &Vector) -> Option<String> {
    Some(list(vector.iter()))
}

fn number(number: impl Debug) -> Option<String> {
    Some(format!("{number:?}"))
}

fn text(text: &str) -> Option<String> {
    Some(toml::Value::from(text).to_string())
}

fn by_round<T: Debug>(values: &ByRound<T>) -> Option<String> {
    if let [only] = &values.0[..] { number(only) } else { Some(list(&values.0)) }
}

/// Every key with the text of its value, or `None` for an optional key that is not set.
pub fn values(scenario: &Scenario) -> [(Key, Option<String>); keys::KEYS.len()] {
    let (terms, schedule, learner) =
        (scenario.game().given(), &scenario.schedule, &scenario.types[0].learner);
    let tracked = match scenario.tracked {
        Tracked::All => text("all"),
        Tracked::First(count) => number(count),
    };
    [
        ("title", text(&scenario.title)),
        ("dynamics.A", matrix(&terms.A)),
        ("dynamics.B", matrix(&terms.B)),
        ("dynamics.A_bar", matrix(&terms.A_bar)),
        ("dynamics.d", vector(&terms.d)),
        ("dynamics.noise_cov", matrix(&terms.noise_cov)),
        ("dynamics.d_cov", matrix(&terms.d_cov)),
        ("cost.Q", matrix(&terms.Q)),
        ("cost.R", matrix(&terms.R)),
        ("cost.Q_bar", matrix(&terms.Q_bar)),
        ("cost.P", matrix(&terms.P)),
        ("cost.cross_x_u", matrix(&terms.cross_x_u)),
        ("cost.cross_u_mean", matrix(&terms.cross_u_mean)),
        ("cost.linear_x", vector(&terms.linear_x)),
        ("cost.linear_u", vector(&terms.linear_u)),
        ("cost.linear_mean", vector(&terms.linear_mean)),
        ("cost.constant", number(terms.constant)),
        ("policy.sigma", number(terms.sigma)),
        ("policy.K", matrix(&scenario.types[0].policy.K)),
        ("policy.b", vector(&scenario.types[0].policy.b)),
        ("policy.start", text(scenario.types[0].start.name())),
        ("population.agents", number(scenario.agents)),
        ("population.seed", number(scenario.seed)),
        ("population.x0", vector(&scenario.types[0].x0)),
        ("population.x0_cov", matrix(&scenario.types[0].x0_cov)),
        ("learning.method", text(schedule.method.name())),
        ("learning.critic", text(learner.critic.name())),
        ("learning.form", text(learner.form.name())),
        ("learning.rounds", number(schedule.rounds)),
        ("learning.steps", by_round(&schedule.steps)),
        ("learning.settle", schedule.settle.as_ref().and_then(by_round)),
        ("learning.gain_steps", by_round(&schedule.gain_steps)),
        ("learning.offset_steps", by_round(&schedule.offset_steps)),
        ("learning.damping", number(schedule.damping.at(0))),
        ("learning.gamma", learner.gamma.as_ref().and_then(by_round)),
        ("learning.gamma_b", learner.gamma_b.as_ref().and_then(by_round)),
        ("learning.g0", number(learner.g0)),
        ("learning.warmup", number(learner.warmup)),
        ("learning.average", number(learner.average)),
        ("learning.actor_step", number(learner.actor_step)),
        ("learning.gain_cap", number(learner.gain_cap)),
        ("learning.offset_cap", number(learner.offset_cap)),
        ("learning.fence", number(learner.fence)),
        ("learning.radius_zeta", number(learner.radius_zeta)),
        ("learning.radius_xi", number(learner.radius_xi)),
        ("learning.cost_bound", learner.cost_bound.and_then(number)),
        ("output.tracked", tracked),
        ("output.every", number(scenario.every)),
    ]
}

pub fn document(scenario: &Scenario) -> String {
    let (mut document, mut open) = (String::new(), "");
    for (key, value) in values(scenario) {
        let (table, name) = keys::split(key);
        if table != open {
            document += &format!("\n[{table}]\n");
            open = table;
        }
        if let Some(value) = value {
            document += &format!("{name} = {value}\n");
        }
    }
    document
}
