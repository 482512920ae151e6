//! Every agent's regret against the others as they are.

mod groups;
mod order;
mod request;
mod statistics;
mod table;

pub(crate) use request::{AgentBlock, Request};
pub(crate) use table::RegretTable;
pub use table::{RegretStatistics, RegretSummary};

use crate::exact::{PopulationSums, SolveError, equilibrium};
use crate::game::Cohort;
use crate::linalg::Vector;
use crate::reduce::Communicator;
use groups::Groups;

/// Judges a population, with the same bits on any threads and ranks. Every rank must call it, with the blocks
/// of its share of the `Grouping`, in order.
pub(crate) fn judge(
    blocks: &[AgentBlock],
    cohorts: &[Cohort],
    communicator: &Communicator,
    request: &Request,
) -> RegretTable {
    let mut groups = Groups::new(blocks, cohorts, communicator);
    let (game, agents) = (&cohorts[0].game, cohorts[0].agents);
    let totals = PopulationSums::new(game, agents);
    let sums = groups.sum(3e3, totals.width(), &|entry, sums| {
        entry.stable = totals.count(entry.block.policies, entry.block.drifts, &entry.stable, sums);
    });
    let live = totals.live(&sums[0]);
    let frozen = request.frozen.and_then(|mean| {
        let mean = Vector::from_column_slice(&mean[..game.states()]);
        totals.frozen(&mean, &equilibrium(game).ok()?.policy.K).ok()
    });
    let suboptimal = groups.sum(2e4, 1, &|entry, sums| {
        let AgentBlock { policies, drifts, .. } = entry.block;
        if let Ok(judge) = &live {
            let found = judge.regrets(policies, drifts, &entry.stable);
            (entry.regret, entry.regret_own_state) = (found.full, found.own_state);
        }
        sums[0] += frozen
            .as_ref()
            .map_or(f64::NAN, |judge| judge.regrets(policies, drifts, &entry.stable).full.sum(&entry.stable));
    });
    let (all, cohorts) = statistics::statistics(&mut groups, cohorts);
    let by_agent = |of: fn(&groups::Entry) -> crate::lanes::F64x16| {
        groups.entries.iter().flat_map(|entry| of(entry).0.into_iter().take(entry.block.len())).collect()
    };
    RegretTable {
        regret: by_agent(|entry| entry.regret),
        regret_own_state: by_agent(|entry| entry.regret_own_state),
        obstacle: live.err().or((!all.regret.worst.is_finite()).then_some(SolveError::UnstableTogether)),
        exact: agents * game.states() as u64 <= 16,
        suboptimality: suboptimal[0][0] / sums[0][0],
        all,
        cohorts,
    }
}
