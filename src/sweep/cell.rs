//! One cell of a sweep: the exact gaps at its N, a run of the learners, and a run of the equilibrium policy.

use super::Cell;
use crate::base::ByRound;
use crate::exact::{self, Equilibrium};
use crate::lanes::hash;
use crate::scenario::{Scenario, Start, Tracked};
use crate::sim::Method;
use crate::study::{RunError, RunOptions, equilibrium_of, run};

/// The scenario of a cell. Its seed differs by N and replicate, so that a slope's points are independent,
/// but not by variation, so that variations meet the same noise.
pub(super) fn scenario_of(variation: &Scenario, agents: u64, replicate: u64) -> Scenario {
    let mut scenario = variation.clone();
    (scenario.agents, scenario.seed) = (agents, hash(&[variation.seed, agents, replicate]) >> 32);
    (scenario.tracked, scenario.every) = (Tracked::First(0), u64::MAX);
    scenario
}

/// Only an interruption is an error; any other failure is recorded in the cell.
pub(super) fn run_cell(
    scenario: &Scenario,
    replicate: u64,
    variation: usize,
    options: &RunOptions,
) -> Result<Cell, RunError> {
    let (mut values, mut notes) = (Vec::new(), Vec::new());
    let outcome = measure(scenario, options, &mut values, &mut notes);
    match &outcome {
        Err(RunError::Interrupted) => return Err(RunError::Interrupted),
        Err(error) => notes = vec![error.brief()],
        Ok(()) => notes.dedup(),
    }
    let values = values
        .into_iter()
        .filter(|(_, value)| value.is_finite())
        .map(|(name, value)| (name.into(), value))
        .collect();
    Ok(Cell {
        agents: scenario.agents,
        replicate,
        variation,
        seed: scenario.seed,
        values,
        failed: outcome.is_err(),
        note: notes.join("; "),
    })
}

fn measure(
    scenario: &Scenario,
    options: &RunOptions,
    values: &mut Vec<(&str, f64)>,
    notes: &mut Vec<String>,
) -> Result<(), RunError> {
    let equilibrium = equilibrium_of(scenario)?;
    match exact::gap(scenario.game(), &equilibrium.policy, scenario.agents) {
        Ok(gap) => {
            let gains = [
                ("full", gap.full.map(|best| best.gain)),
                ("own_state", gap.own_state.map(|best| best.gain)),
                ("offset", gap.offset),
            ];
            for (name, gain) in gains {
                gain.map_or_else(|error| notes.push(error.to_string()), |gain| values.push((name, gain)));
            }
            values.extend([("cost", gap.cost), ("mean_rms", gap.mean_rms)]);
            values.push(("mean_rms_simulated", simulated_spread(scenario, &equilibrium, options)?));
        }
        Err(error) => notes.push(error.to_string()),
    }
    let summary = run(scenario, options)?;
    values.extend([
        ("regret_mean", summary.regret.mean),
        ("regret_median", summary.regret.median),
        ("regret_worst", summary.regret.worst),
        ("regret_own_state", summary.regret_own_state.mean),
        ("K_error", summary.K_error),
        ("b_error", summary.b_error),
        ("mu_error", (&summary.mean - &equilibrium.mu).norm()),
        ("fallbacks", summary.fallbacks as f64),
        ("unstable", summary.unstable as f64),
    ]);
    notes.extend(summary.regret_obstacle.map(|obstacle| obstacle.to_string()));
    Ok(())
}

/// The root mean square of the mean about its own average, when everyone plays the equilibrium policy.
fn simulated_spread(
    scenario: &Scenario,
    equilibrium: &Equilibrium,
    options: &RunOptions,
) -> Result<f64, RunError> {
    let memory = 1.0 / (1.0 - exact::diagnostics(scenario.game(), equilibrium).rho_population);
    let steps = (300.0 * memory).clamp(10_000.0, 1e6) as u64;
    let mut held = scenario.clone();
    (held.types[0].start, held.every) = (Start::Equilibrium, steps / 5_000);
    (held.schedule.method, held.schedule.rounds, held.schedule.steps) =
        (Method::Off, 1, ByRound(vec![steps]));
    let dataset = run(&held, &RunOptions { output: crate::study::Output::Memory, ..options.clone() })?
        .dataset
        .unwrap_or_default();
    let path = dataset.reals("x_mean").unwrap_or_default();
    let path = path[path.len() / scenario.game().states() / 20 * scenario.game().states()..].to_vec();
    let m = scenario.game().states();
    let means = crate::linalg::Matrix::from_vec(m, path.len() / m, path);
    let centre = means.column_mean();
    Ok((means.column_iter().map(|mean| (mean - &centre).norm_squared()).sum::<f64>() / means.ncols() as f64)
        .sqrt())
}
