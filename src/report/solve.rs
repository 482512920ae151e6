//! `throng solve`: the equilibrium in both forms, its diagnostics and the planner.

use super::Report;
use super::text::{heading, matrix, number, row, table, vector};
use crate::base::Policy;
use crate::exact::{Diagnostics, Equilibrium, SolveError};
use crate::game::Game;
use crate::input::scenario::Scenario;
use crate::run::Limit;
use crate::study::solve::{SocialOptimum, Solution};
use std::fmt::Display;

type Lines = Vec<Vec<String>>;

/// A user's name for a type, with nothing in it that a terminal would obey.
pub(super) fn type_name(name: &str) -> String {
    name.replace(char::is_control, " ")
}

fn section(title: &str, rows: Result<Lines, impl Display>) -> String {
    format!("{title}\n{}", rows.map_or_else(|error| format!("  None: {error}.\n"), |rows| table(&rows)))
}

/// Each type's rows, under its name if there are types.
fn by_type(solution: &Solution, rows_of: impl Fn(usize) -> Lines) -> Lines {
    if solution.types.is_empty() {
        return rows_of(0);
    }
    let named = |(i, name): (usize, &String)| {
        let labels = std::iter::once(type_name(name)).chain(std::iter::repeat(String::new()));
        labels.zip(rows_of(i)).map(|(label, row)| [vec![label], row].concat()).collect::<Lines>()
    };
    solution.types.iter().enumerate().flat_map(named).collect()
}

fn equilibrium_rows(game: &Game, equilibrium: &Equilibrium) -> Lines {
    vec![
        row!["K*", matrix(&equilibrium.policy.K)],
        row!["b*", vector(&equilibrium.policy.b)],
        row!["mu*", vector(&equilibrium.mu)],
        row!["cost", format!("{} {}, at the steady state", number(equilibrium.cost), game.step_words())],
        row!["covariance", matrix(&equilibrium.covariance)],
    ]
}

fn policy_rows(policy: &Policy) -> Lines {
    vec![row!["K", matrix(&policy.K)], row!["L", matrix(&policy.L)], row!["b", vector(&policy.b)]]
}

fn mean_label(game: &Game) -> &'static str {
    if game.horizon().is_some() { "last mean" } else { "mu" }
}

fn feedback_rows(game: &Game, limit: &Limit, i: usize) -> Lines {
    let mut rows = policy_rows(&limit.strategy.first()[i]);
    rows.extend(limit.mu(i).map(|mu| row![mean_label(game), vector(mu)]));
    rows.push(row!["cost", format!("{} {}", number(limit.outcomes[i].cost), game.objective_words())]);
    rows
}

fn learning_rows(game: &Game, solution: &Solution, i: usize) -> Lines {
    let explained = |value: Result<f64, SolveError>, meaning: &str| match value {
        Ok(value) => [number(value), meaning.into()],
        Err(error) => ["-".into(), format!("None: {error}.")],
    };
    let [cost, part] = explained(
        solution.exploration_cost[i],
        &format!("The part of the cost that is due to exploring ({}).", game.objective_words()),
    );
    let regret = if game.is_average() { game.step_words() } else { "in the discounted total" };
    let [floor, bound] = explained(
        solution.learning_floor[i],
        &format!("T steps of an agent's own data allow no own-state regret below this over T ({regret})."),
    );
    vec![row!["exploration_cost", cost, part], row!["learning_floor", floor, bound]]
}

/// How fast a disturbance dies away in a loop of this radius.
fn halves(radius: f64) -> String {
    let steps = (0.5f64.ln() / radius.ln()).ceil();
    if steps <= 1.0 { "at every step".into() } else { format!("about every {steps} steps") }
}

fn diagnostic_rows(found: Diagnostics, helpful_damping: Option<f64>) -> Lines {
    let agent = format!("One agent is stable: a disturbance halves {}.", halves(found.rho_agent));
    let population = if found.rho_population < 1.0 {
        format!("The mean is stable: a disturbance halves {}.", halves(found.rho_population))
    } else {
        "The mean is unstable: no finite population that plays K* stays at the fixed point.".into()
    };
    let iteration = if found.rho_iteration < 1.0 {
        format!(
            "The nested method converges: each round leaves {:.1}% of the error in the mean.",
            100.0 * found.rho_iteration
        )
    } else if found.rho_iteration.is_nan() {
        "The nested method does not apply to this game.".into()
    } else if let Some(damping) = helpful_damping {
        format!("The nested method does not converge as it is, but does with damping = {damping}.")
    } else {
        "The nested method does not converge, with or without damping.".into()
    };
    let bound = match found.L0 {
        Some(L0) if L0 < 1.0 => "The paper's sufficient condition for convergence holds.".into(),
        Some(_) => "The paper's sufficient condition fails; rho_iteration is the exact test.".into(),
        None => format!("{}.", Solution::NO_L0),
    };
    vec![
        row!["rho_agent", number(found.rho_agent), agent],
        row!["rho_population", number(found.rho_population), population],
        row!["rho_iteration", number(found.rho_iteration), iteration],
        row!["L0", number(found.L0.unwrap_or(f64::NAN)), bound],
    ]
}

fn planner_rows(game: &Game, optimum: &SocialOptimum) -> Lines {
    let mut rows = match &optimum.strategy {
        Ok(strategy) => policy_rows(&strategy.first()[0]),
        Err(error) => {
            vec![row!["policy", format!("none, so this is only the cheapest steady state: {error}")]]
        }
    };
    rows.extend(optimum.mu.as_ref().map(|mu| row![mean_label(game), vector(mu)]));
    let saving =
        optimum.saving.map(|saving| format!(", which is {} below the equilibrium's", number(saving)));
    rows.push(row![
        "cost",
        format!("{} {}{}", number(optimum.cost), game.objective_words(), saving.unwrap_or_default())
    ]);
    let price = |price: Option<f64>| price.map_or(format!("undefined: {}", optimum.no_price()), number);
    rows.push(row!["price of anarchy", price(optimum.price_of_anarchy)]);
    if game.terms().sigma + game.terms().common_sigma > 0.0 {
        rows.push(row!["without exploration", price(optimum.price_of_anarchy_without_exploration)]);
    }
    rows
}

pub fn report(scenario: &Scenario, solution: &Solution) -> Report {
    let game = scenario.game();
    let step = if game.horizon().is_some() { ", at the first step (--json has every step)" } else { "" };
    let equilibrium =
        solution.equilibrium.as_ref().map(|found| by_type(solution, |i| equilibrium_rows(game, &found[i])));
    let feedback =
        solution.feedback.as_ref().map(|limit| by_type(solution, |i| feedback_rows(game, limit, i)));
    let mut sections = vec![
        section("Equilibrium of the infinite population, u = -K* x + b*", equilibrium),
        section(&format!("In feedback form, u = -K x - L mean + b{step}"), feedback),
    ];
    if let Ok(found) = solution.diagnostics {
        sections.push(format!("Diagnostics\n{}", table(&diagnostic_rows(found, solution.helpful_damping))));
    }
    sections.push(format!("Learning\n{}", table(&by_type(solution, |i| learning_rows(game, solution, i)))));
    let planner = solution.planner.as_ref().map(|optimum| planner_rows(game, optimum));
    sections.push(section(&format!("Planner (the social optimum){step}"), planner));
    if let Some(found) = solution.dt_error {
        let meaning = "How far the gains move, relatively, when dt is halved.";
        let rows = found.map(|error| vec![row!["dt_error", number(error), meaning]]);
        sections.push(section("Euler steps", rows.map_err(Solution::no_dt_error)));
    }
    if solution.drifts_differ && solution.feedback.is_ok() {
        sections.push(format!("Note: {}.\n", Solution::EQUAL_DRIFTS));
    }
    sections.extend(solution.imprecision.iter().map(|found| format!("Note: {}.\n", found.note())));
    Report { text: heading(&scenario.title) + &sections.join("\n"), json: solution.to_json() }
}
