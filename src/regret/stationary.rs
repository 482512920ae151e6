//! Regrets in the stationary law of a population that plays for ever.
//!
//! A small population is judged on its full state, and a large one in O(N). Agents whose own loop is unstable have
//! infinite regret, and the others are judged without them.

use super::averages::{CohortAverage, average, gains_are_equal, stable_cohorts};
use super::groups::Groups;
use super::loops::Dynamics;
use super::request::{AgentBlock, Request};
use super::table::RegretTable;
use super::{approximate, full_state, statistics, steady};
use crate::exact::{SolveError, check_policies};
use crate::game::Cohort;
use crate::numeric::linalg::Vector;
use crate::numeric::reduce::Communicator;

pub(super) fn judge(
    blocks: &[AgentBlock],
    cohorts: &[Cohort],
    communicator: &Communicator,
    request: &Request,
) -> RegretTable {
    let (game, mut groups) = (&cohorts[0].game, Groups::new(blocks, cohorts, communicator));
    let dynamics: Vec<_> =
        cohorts.iter().enumerate().map(|(index, cohort)| Dynamics::live(index, cohort)).collect();
    let averages = average(&mut groups, cohorts, &dynamics);
    let agents: u64 = cohorts.iter().map(|cohort| cohort.agents).sum();
    let small = agents <= (request.full_state / game.states()) as u64;
    // Equal gains lose nothing when one stands for all, and that route is far quicker.
    let equal = gains_are_equal(&mut groups, &dynamics, &averages);
    let all_stable = averages.iter().map(|each| each.stable).sum::<u64>() == agents;
    let outcome = match small && !(equal && all_stable) {
        true => full_state::judge(&mut groups, cohorts, &dynamics, &averages, request),
        false => approximate::judge(&mut groups, cohorts, &dynamics, &averages),
    };

    // The law is stationary, so every step to come loses as much as the first.
    let steps = if game.discount() < 1.0 { 1.0 / (1.0 - game.discount()) } else { 1.0 };
    groups.conclude(|regret| if outcome.is_ok() { regret * steps } else { f64::INFINITY });
    let (all, by_cohort) = statistics::statistics(&mut groups, cohorts, 0.0);
    let suboptimality = request.frozen.map_or(f64::NAN, |means| match agents - all.unstable {
        0 => f64::INFINITY,
        stable => approximate::against_frozen(&mut groups, cohorts, &averages, means) * steps / stable as f64,
    });
    let obstacle = match outcome {
        Ok(()) if all.regret.worst.is_finite() => None,
        Ok(()) if averages.iter().any(CohortAverage::overflows) => Some(SolveError::Precision),
        Ok(()) => Some(SolveError::NoBestResponse),
        Err(SolveError::UnstableTogether) => Some(instability(cohorts, &averages)),
        Err(obstacle) => Some(obstacle),
    };
    RegretTable {
        regret: groups.by_agent(|entry| entry.regret).into(),
        regret_own_state: groups.by_agent(|entry| entry.regret_own_state).into(),
        all,
        cohorts: by_cohort,
        obstacle,
        means: steady::signal(&averages).filter(|_| all_stable).map(|signal| {
            let of_cohort = |point: &[f64]| vec![Vector::from_column_slice(&point[..game.states()])];
            signal.as_slice().chunks_exact(game.shape().n()).map(of_cohort).collect()
        }),
        exact: small || equal,
        suboptimality,
    }
}

/// Why stable agents are unstable together: their differences are to blame only if their average is stable.
fn instability(cohorts: &[Cohort], averages: &[CohortAverage]) -> SolveError {
    let policies: Vec<_> = averages.iter().map(|each| each.policy.clone()).collect();
    match stable_cohorts(cohorts, averages).and_then(|cohorts| check_policies(&cohorts, &policies)) {
        Err(error @ SolveError::UnstablePopulation { .. }) => error,
        _ => SolveError::UnstableTogether,
    }
}
