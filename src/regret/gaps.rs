//! Where the agents of each type play alike, an agent's regret is its type's gap, whose work is free of N.

use super::groups::Groups;
use super::refine::Accuracy;
use super::table::RegretTable;
use crate::exact::{self, FirstStates, Outcome, SolveError, Strategy};
use crate::game::{Cohort, Model};
use crate::numeric::lanes::F64x16;

/// Leaves them in the entries too.
pub(super) fn gaps(
    groups: &mut Groups,
    (model, cohorts): (&Model, &[Cohort]),
    first: &[FirstStates],
    strategy: &Strategy,
) -> RegretTable {
    let gaps = exact::gaps(model, groups.agents(), strategy, first);
    let gain = |cohort: usize| -> Result<f64, SolveError> {
        let gaps = gaps.as_ref().map_err(|error| *error)?;
        Ok(gaps[cohort].best(exact::Information::Full)?.gain)
    };
    for entry in &mut groups.entries {
        entry.regret = F64x16::splat(gain(entry.block.cohort).unwrap_or(f64::INFINITY));
        (entry.regret_stationary, entry.regret_own_state) = (entry.regret, entry.regret);
    }
    let outcomes = exact::outcomes(model, Some(groups.agents()), strategy, first);
    let path = |outcome: Outcome| outcome.path.into_iter().map(|law| law.mean).collect();
    let outcome = (0..cohorts.len()).try_for_each(|cohort| gain(cohort).map(drop));
    let table = RegretTable::new(groups, cohorts, Accuracy::EXACT);
    RegretTable {
        means: outcomes.ok().map(|outcomes| outcomes.into_iter().map(path).collect()),
        obstacle: outcome.err(),
        stationary_obstacle: outcome.err(),
        ..table
    }
}
