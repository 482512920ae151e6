//! The measures of a cell that need no simulation.

use super::cell::Cell;
use super::measure::{Measure, Measures};
use crate::exact::{Gap, SolveError};
use crate::scenario::Scenario;
use crate::study::gaps::default_gaps;

/// NaN if any of them is.
pub fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.reduce(|a, b| if a.is_nan() || a > b { a } else { b }).unwrap_or(f64::NAN)
}

fn gap_measures(gap: Gap, cell: &mut Cell) -> Measures {
    let mut values = Measures::default();
    values.extend([(Measure::Cost, gap.cost), (Measure::MeanRms, gap.mean_rms)]);
    if let Some(mode) = gap.withheld {
        cell.add_note(SolveError::GrowingMode { mode });
    }
    let gains = [
        (Measure::Full, gap.full.map(|best| best.gain)),
        (Measure::OwnState, gap.own_state.map(|best| best.gain)),
        (Measure::Offset, gap.offset),
    ];
    for (measure, gain) in gains {
        gain.map_or_else(|error| cell.add_note(error), |gain| values[measure] = gain);
    }
    values
}

/// With types, the cost is the average over the agents, and the others are those of the worst type.
pub fn exact_cell(scenario: &Scenario) -> Cell {
    let (mut cell, model) = (Cell::default(), &scenario.model);
    let by_type: Vec<_> = match default_gaps(scenario, scenario.agents) {
        Ok(gaps) => gaps.into_iter().map(|gap| gap_measures(gap, &mut cell)).collect(),
        Err(error) => {
            cell.add_note(format!("the mean-field policy has no gaps, because {error}"));
            vec![Measures::default(); model.types().len()]
        }
    };
    cell.values = Measures::from_fn(|measure| largest(by_type.iter().map(|values| values[measure])));
    if model.has_types() {
        let shares = model
            .counts(scenario.agents)
            .unwrap_or_default()
            .into_iter()
            .map(|count| count as f64 / scenario.agents as f64);
        cell.values[Measure::Cost] =
            shares.zip(&by_type).map(|(share, values)| share * values[Measure::Cost]).sum();
        cell.types = model.types().iter().map(|each| each.name.clone()).zip(by_type).collect();
    }
    cell
}
