//! Whether agents who are each stable are stable together: by a cheap proof where one holds, and else by winding.

use super::averages::{CohortAverage, pass_cost, stable_cohorts};
use super::groups::Groups;
use super::loops::{Discounting, Dynamics};
use super::{small_gain, winding};
use crate::base::Policy;
use crate::exact::{MeanLoop, SolveError};
use crate::game::Cohort;
use crate::numeric::lanes::{F64x16, LaneMatrix, Powers};
use crate::numeric::linalg::{Stable, spectral_radius};

/// The `cohorts` count the stable agents only.
pub(super) fn check_stable(
    groups: &mut Groups,
    cohorts: &[Cohort],
    dynamics: &[Dynamics],
    averages: &[CohortAverage],
) -> Result<(), SolveError> {
    let game = &cohorts[0].game;
    let is_proved_near = |references: Vec<Policy>| {
        let gains: Vec<_> =
            references.iter().map(|policy| LaneMatrix::splat(&small_gain::gains(policy))).collect();
        let mut spreads = groups.sum(pass_cost(game), gains[0].entries.len(), &|entry, terms| {
            let loops = dynamics[entry.block.cohort].close_judged(entry);
            let bound = small_gain::second_order(&loops, &Powers::new(&loops.F), &gains[entry.block.cohort]);
            terms.add(&bound.entries, &entry.stable);
        });
        small_gain::proves_stable(cohorts, averages, &references, &mut spreads)
    };
    if averages.iter().all(|each| !each.feels_signal)
        || references(cohorts, averages).is_some_and(is_proved_near)
    {
        return Ok(());
    }
    let answers = groups.sum(pass_cost(game), averages[0].steady.to_signal.len(), &|entry, terms| {
        let loops = dynamics[entry.block.cohort].close_judged(entry);
        terms.add(&small_gain::bound_on_answer(&loops).entries, &entry.stable);
    });
    if small_gain::signal_fades(averages, answers) {
        return Ok(());
    }
    winding::check_stable(groups, game, dynamics, averages)
}

/// A policy for each cohort that stands for its agents, and keeps them and the means stable.
fn references(cohorts: &[Cohort], averages: &[CohortAverage]) -> Option<Vec<Policy>> {
    let is_stable = |policies: &Vec<Policy>| {
        let several = cohorts.iter().zip(policies).filter(|(cohort, _)| cohort.agents > 1);
        let own_loops = several.map(|(cohort, policy)| cohort.game.closed_loop(&policy.K));
        own_loops.chain([MeanLoop::new(cohorts, policies).F]).all(|F| Stable::new(F).is_some())
    };
    let choices = [CohortAverage::matched_policy, |each: &CohortAverage| each.policy.clone()];
    choices.into_iter().map(|choice| averages.iter().map(choice).collect()).find(is_stable)
}

/// For a population that is unstable. An agent who is alone in its cohort now counts as unstable if its own loop is,
/// since nobody holds it. The agents' differences are to blame only if their average is stable.
pub(super) fn cause_of_instability(
    groups: &mut Groups,
    cohorts: &[Cohort],
    dynamics: &[Dynamics],
    averages: &[CohortAverage],
    discounting: Discounting,
) -> SolveError {
    let remaining = groups.sum(pass_cost(&cohorts[0].game), 1, &|entry, terms| {
        if let Some(F) = dynamics[entry.block.cohort].close(entry.block.policies).loop_through_own_mean() {
            entry.stable[0] &= Stable::new(F.lane(0)).is_some();
        }
        terms.add(&[F64x16::ONE], &entry.stable);
    });
    let is_deserted = remaining.into_iter().any(|mut count| count.number() == 0.0);
    let Some(cohorts) = stable_cohorts(cohorts, averages).ok().filter(|_| !is_deserted) else {
        return SolveError::NoStableAgent;
    };
    let F = MeanLoop::new(&cohorts, &Vec::from_iter(averages.iter().map(|each| each.policy.clone()))).F;
    let radius = spectral_radius(&F) / discounting.damping;
    match Stable::new(F) {
        Some(_) => SolveError::UnstableTogether,
        None if discounting.is_stationary() => SolveError::UnstablePopulation { radius },
        None => SolveError::NoFiniteValue { radius },
    }
}
