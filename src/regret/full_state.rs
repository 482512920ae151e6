//! Exact regrets, for a population small enough that every rank can hold all of it.

use super::averages::{CohortAverage, stable_cohorts};
use super::full_loop::{Agent, FullLoop};
use super::groups::{Entry, Groups, Sums};
use super::loops::{Discounting, Dynamics};
use super::refine::Accuracy;
use super::request::{Played, Request};
use super::social::PlannerRule;
use crate::base::{Policy, Shape};
use crate::exact::{FirstStates, SolveError};
use crate::game::Cohort;
use crate::numeric::lanes::{F64x16, LaneMatrix};
use crate::numeric::linalg::row_major;
use rayon::prelude::*;

/// Leaves the regrets for one step in the entries.
pub(super) fn judge(
    groups: &mut Groups,
    cohorts: &[Cohort],
    dynamics: &[Dynamics],
    averages: &[CohortAverage],
    (discounting, first): (Discounting, Option<&[FirstStates]>),
    planner: Option<&PlannerRule>,
    request: &Request,
) -> Result<Accuracy, SolveError> {
    let (agents, stable) = gather(groups, cohorts, dynamics, &|block| block.policies.clone());
    let everyone: Vec<_> = agents.iter().collect();
    // Among few agents, one who would be unstable by itself may be held by the others.
    match FullLoop::new(cohorts, &everyone, discounting, first) {
        Err(SolveError::UnstableTogether) => {}
        whole => {
            groups.entries.iter_mut().for_each(|entry| entry.stable = entry.block.real());
            let whole = whole?;
            fill_in(groups, &whole, |agent| agent, request);
            planner.into_iter().for_each(|rule| fill_in_social(groups, &whole, rule));
            return Ok(Accuracy::EXACT);
        }
    }
    let rest: Vec<_> =
        agents.iter().zip(&stable).filter_map(|(agent, stable)| stable.then_some(agent)).collect();
    let cohorts = stable_cohorts(cohorts, averages)?;
    let whole = FullLoop::new(&cohorts, &rest, discounting, first)?;
    fill_in(groups, &whole, |agent| stable[..agent].iter().filter(|&&stable| stable).count(), request);
    Ok(Accuracy::EXACT)
}

/// The agents of all ranks, and whether each is stable by itself.
pub(super) fn gather(
    groups: &Groups,
    cohorts: &[Cohort],
    dynamics: &[Dynamics],
    played: Played,
) -> (Vec<Agent>, Vec<bool>) {
    let Shape { m, k } = cohorts[0].game.shape();
    let seen = m * cohorts.len();
    let width = 2 + k * (m + seen + 1) + m;
    let first = groups.entries.first().map_or(0, |entry| entry.block.agents.start as usize);
    let mut records = vec![0.0; first * width];
    for entry in &groups.entries {
        let (block, policies) = (entry.block, played(entry.block));
        let loops = dynamics[block.cohort].close(&policies);
        let flags = [entry.stable, loops.follows_mean].map(|mask| F64x16(mask.map(f64::from)));
        let parts =
            [&flags[..], &loops.K.entries, &loops.L.entries, &policies.b.entries, &block.drifts.entries];
        for lane in 0..block.len() {
            records.extend(parts.into_iter().flatten().map(|entry| entry[lane]));
        }
    }
    let mut records = Sums::new(&groups.sum_ranks(records));
    let read = |cohort| {
        let [stable, follows_mean] = [(); 2].map(|()| records.number() > 0.0);
        let (K, L) = (records.matrix(k, m), records.matrix(k, seen));
        let (b, drift) = (records.matrix(k, 1).column(0).into(), records.matrix(m, 1).column(0).into());
        (
            Agent { cohort, copies: 1.0, policy: Policy::new(K, b).with_mean_gain(L), follows_mean, drift },
            stable,
        )
    };
    (0..cohorts.len()).flat_map(|cohort| vec![cohort; cohorts[cohort].agents as usize]).map(read).unzip()
}

/// `place` gives an agent's index in the loop.
fn fill_in(groups: &mut Groups, whole: &FullLoop, place: impl Fn(usize) -> usize + Sync, request: &Request) {
    let fill = |entry: &mut Entry| {
        let (lanes, first): (Vec<_>, _) = (entry.stable_lanes().collect(), entry.block.agents.start as usize);
        let judged = |&lane: &usize| {
            let found = if request.is_stopped() { None } else { whole.regrets(place(first + lane)) };
            (lane, found.unwrap_or([f64::INFINITY; 3]))
        };
        for (lane, regrets) in lanes.par_iter().map(judged).collect::<Vec<_>>() {
            [entry.regret[lane], entry.regret_stationary[lane], entry.regret_own_state[lane]] = regrets;
        }
    };
    groups.communicator.on_all_threads(|| groups.entries.par_iter_mut().for_each(fill));
}

/// The loop has all agents.
fn fill_in_social(groups: &mut Groups, whole: &FullLoop, rule: &PlannerRule) {
    for entry in &mut groups.entries {
        let laws: Vec<_> = entry.block.agents.clone().map(|agent| whole.stationary(agent as usize)).collect();
        let [point, observed] = [0, 1].map(|part| {
            let (rows, columns) = laws[0][part].shape();
            let array: Vec<_> = laws.iter().flat_map(|law| row_major(&law[part])).collect();
            LaneMatrix::of_agents(&array, 0..laws.len(), rows, columns)
        });
        entry.social = rule.shares(entry.block.drifts, &point, &observed, whole.covariance());
    }
}
