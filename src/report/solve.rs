//! `throng solve`: the fixed point, its diagnostics and the planner.

use super::text::{heading, matrix, number, row, table, vector};
use super::{Report, json};
use crate::exact::{self, Diagnostics, Equilibrium, helpful_damping};
use crate::scenario::Scenario;
use serde_json::json;

const NO_L0: &str = "L0 is defined only for an invertible Q and a cost without cross terms";
const NO_PRICE: &str = "the price of anarchy needs a positive planner's cost";

fn meanings(found: Diagnostics, equilibrium: &Equilibrium) -> Vec<Vec<String>> {
    let halves = |radius: f64| {
        let steps = (0.5f64.ln() / radius.ln()).ceil();
        if steps <= 1.0 { "at every step".into() } else { format!("about every {steps} steps") }
    };
    let agent = format!("One agent is stable: a disturbance halves {}.", halves(found.rho_agent));
    let population = if found.rho_population < 1.0 {
        format!("The mean is stable: a disturbance halves {}.", halves(found.rho_population))
    } else {
        "The mean is unstable: no finite population stays at the fixed point, and every gap is infinite."
            .into()
    };
    let iteration = if found.rho_iteration < 1.0 {
        format!(
            "The nested method converges: each round leaves {:.1}% of the error in the mean.",
            100.0 * found.rho_iteration
        )
    } else if let Some((damping, _)) = helpful_damping(equilibrium, 1.0).1 {
        format!("The nested method does not converge as it is, but does with damping = {damping}.")
    } else {
        "The nested method does not converge, with or without damping.".into()
    };
    let bound = match found.L0 {
        Some(L0) if L0 < 1.0 => "The paper's sufficient condition for convergence holds.".into(),
        Some(_) => "The paper's sufficient condition fails; rho_iteration is the exact test.".into(),
        None => format!("{NO_L0}."),
    };
    vec![
        row!["rho_agent", number(found.rho_agent), agent],
        row!["rho_population", number(found.rho_population), population],
        row!["rho_iteration", number(found.rho_iteration), iteration],
        row!["L0", number(found.L0.unwrap_or(f64::NAN)), bound],
    ]
}

pub fn report(scenario: &Scenario, equilibrium: &Equilibrium) -> Report {
    let (diagnostics, planner) =
        (exact::diagnostics(scenario.game(), equilibrium), exact::planner(scenario.game(), equilibrium));
    let fixed_point = table(&[
        row!["K*", matrix(&equilibrium.policy.K)],
        row!["b*", vector(&equilibrium.policy.b)],
        row!["mu*", vector(&equilibrium.mu)],
        row!["cost", number(equilibrium.cost)],
        row!["covariance", matrix(&equilibrium.covariance)],
    ]);
    let (planner_text, planner_json) = match &planner {
        Ok(planner) => (
            table(&[
                row!["mu", vector(&planner.mu)],
                row![
                    "cost",
                    format!(
                        "{}, which is {} below the equilibrium's",
                        number(planner.cost),
                        number((equilibrium.cost - planner.cost).max(0.0))
                    )
                ],
                row![
                    "price of anarchy",
                    planner.price_of_anarchy.map_or(format!("undefined: {NO_PRICE}"), number)
                ],
            ]),
            json::noted(
                json!({ "mu": json::vector(&planner.mu), "cost": planner.cost, "price_of_anarchy": planner.price_of_anarchy }),
                NO_PRICE,
            ),
        ),
        Err(error) => {
            (format!("  None: {error}.\n"), json::undefined(&["mu", "cost", "price_of_anarchy"], error))
        }
    };
    let text = format!(
        "{}Equilibrium of the infinite population, u = -K* x + b*\n{fixed_point}\nDiagnostics\n{}\nPlanner (the social optimum)\n{planner_text}",
        heading(&scenario.title),
        table(&meanings(diagnostics, equilibrium)),
    );
    let Diagnostics { rho_agent, rho_population, rho_iteration, L0 } = diagnostics;
    let diagnostics = json!({ "rho_agent": rho_agent, "rho_population": rho_population, "rho_iteration": rho_iteration, "L0": L0 });
    let json = json!({ "equilibrium": json::equilibrium(equilibrium), "diagnostics": json::noted(diagnostics, NO_L0), "planner": planner_json });
    Report { text, json }
}
