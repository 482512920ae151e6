//! An altruist's own regret beyond the full state.
//!
//! Its cost holds every other agent's, which no compression keeps. But where all play alike, the others matter only
//! through their average, so one agent and that average are the full state.

use super::full_loop::{Agent, FullLoop};
use super::groups::{Groups, Sums};
use super::loops::{Discounting, Dynamics};
use super::request::{AgentBlock, Played};
use super::table::{RegretStatistics, RegretSummary, RegretTable};
use crate::base::{Policy, Shape};
use crate::exact::FirstStates;
use crate::game::Cohort;
use crate::numeric::lanes::F64x16;
use std::sync::Arc;

/// Leaves the regrets for one step in the entries if all agents are alike, and returns whether they are.
pub(super) fn judge_if_alike(
    groups: &mut Groups,
    cohorts: &[Cohort],
    dynamics: &Dynamics,
    (discounting, first): (Discounting, Option<&[FirstStates]>),
) -> bool {
    let Some(both) = alike(groups, dynamics, &|block| block.policies.clone()) else { return false };
    let both: Vec<_> = both.iter().collect();
    let found = FullLoop::new(cohorts, &both, discounting, first).ok().and_then(|whole| whole.regrets(0));
    for entry in &mut groups.entries {
        [entry.regret, entry.regret_stationary, entry.regret_own_state] =
            found.unwrap_or([f64::INFINITY; 3]).map(F64x16::splat);
    }
    true
}

/// One agent and the rest, if all have the same policy and drift.
pub(super) fn alike(groups: &mut Groups, dynamics: &Dynamics, played: Played) -> Option<Vec<Agent>> {
    let Shape { m, k } = dynamics.game.shape();
    let numbers = |block: &AgentBlock| {
        let policies = played(block);
        let loops = dynamics.close(&policies);
        [&loops.K, &loops.L, &policies.b, block.drifts].map(|part| &part.entries[..]).concat()
    };
    let mut record = vec![0.0; 2 * k * m + k + m];
    if let Some(entry) = groups.entries.first().filter(|entry| entry.block.agents.start == 0) {
        record = numbers(entry.block).iter().map(|number| number[0]).collect();
    }
    let record = groups.sum_ranks(record);
    let mut differing = groups.sum(500.0, 1, &|entry, terms| {
        let own = numbers(entry.block);
        let differs = |lane: usize| own.iter().zip(&record).any(|(own, first)| own[lane] != *first);
        terms.add(&[F64x16::from_fn(|lane| f64::from(differs(lane)))], &entry.block.real());
    });
    if differing[0].number() > 0.0 {
        return None;
    }

    let mut record = Sums::new(&record);
    let [K, L, b, drift] =
        [(k, m), (k, m), (k, 1), (m, 1)].map(|(rows, columns)| record.matrix(rows, columns));
    let policy = Policy::new(K, b.column(0).into()).with_mean_gain(L);
    Some(Agent::one_and_the_rest(&policy, &drift.column(0).into(), groups.agents()))
}

impl RegretTable {
    /// With NaN for every own regret that is finite.
    pub(super) fn without_own_regrets(mut self) -> Self {
        let unknown = |regret: f64| if regret.is_finite() { f64::NAN } else { regret };
        let summary = |each: RegretSummary| RegretSummary::all(unknown(each.worst));
        for column in [&mut self.regret, &mut self.regret_stationary, &mut self.regret_own_state] {
            *column = Arc::new(column.iter().copied().map(unknown).collect());
        }
        for each in self.cohorts.iter_mut().chain([&mut self.all]) {
            *each = RegretStatistics {
                epsilon: unknown(each.epsilon),
                regret: summary(each.regret),
                epsilon_stationary: each.epsilon_stationary.map(unknown),
                regret_stationary: each.regret_stationary.map(summary),
                regret_own_state: summary(each.regret_own_state),
                ..*each
            };
        }
        self
    }
}
