//! Regrets under risk. The agents of each type must play alike, so that an agent's regret is its type's gap.

use super::gaps::gaps;
use super::groups::Groups;
use super::request::{Judge, PoliciesView, Request};
use super::table::RegretTable;
use crate::base::{Policy, Shape};
use crate::exact::{FirstStates, MeanLoop, Strategy};
use crate::game::{Cohort, Model};
use crate::learn::Policies;
use crate::numeric::linalg::Matrix;

pub(super) struct UnderRisk {
    pub model: Model,
    pub cohorts: Vec<Cohort>,
    pub first: Vec<FirstStates>,
}

impl UnderRisk {
    /// What the first agent of each type plays, whichever rank holds it.
    fn strategy(&self, groups: &Groups) -> Strategy {
        let (cohorts, steps) = (&self.cohorts, self.model.game().horizon().unwrap_or(1) as usize);
        let (Shape { m, k }, types) = (cohorts[0].game.shape(), cohorts.len());
        let width = k * (m + m * types + 1);
        let mut entries = vec![0.0; steps * types * width];
        let blocks = groups.entries.iter().map(|entry| entry.block);
        for block in blocks.filter(|block| block.agents.start == cohorts[block.cohort].first) {
            for step in 0..steps {
                let Policies { K, L, b } = block.by_step.get(step).unwrap_or(block.policies);
                // `L` comes last, since it may be empty.
                let played = b.entries.iter().chain(&K.entries).chain(&L.entries);
                let kept = entries[(step * types + block.cohort) * width..].iter_mut();
                kept.zip(played).for_each(|(kept, lanes)| *kept = lanes[0]);
            }
        }
        let policy = |entries: &[f64]| {
            let (b, (K, L)) = (&entries[..k], entries[k..].split_at(k * m));
            Policy::new(Matrix::from_row_slice(k, m, K), b.to_vec().into())
                .with_mean_gain(Matrix::from_row_slice(k, m * types, L))
        };
        let entries = groups.sum_ranks(entries);
        Strategy::by_step(
            entries.chunks(types * width).map(|step| step.chunks(width).map(policy).collect()).collect(),
        )
    }
}

impl Judge for UnderRisk {
    fn regrets(&self, policies: &PoliciesView, _: &Request) -> RegretTable {
        let (cohorts, m) = (&self.cohorts, self.model.game().states());
        let mut groups = Groups::new(&policies.blocks, cohorts, policies.communicator);
        let strategy = policies.by_step.cloned().unwrap_or_else(|| self.strategy(&groups));
        let mut table = gaps(&mut groups, (&self.model, cohorts), &self.first, &strategy);
        if self.model.game().horizon().is_none() {
            let steady = table.means.and_then(|_| MeanLoop::new(cohorts, strategy.first()).steady());
            table.means = steady
                .map(|(means, _)| (0..cohorts.len()).map(|i| vec![means.rows(i * m, m).into()]).collect());
        }
        table
    }
}
