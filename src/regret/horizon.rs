//! Regrets over a horizon. Each type shares one strategy, so an agent's regret is its type's exact gap.

use super::groups::Groups;
use super::request::{Judge, PoliciesView, Request};
use super::statistics;
use super::table::RegretTable;
use crate::exact::{self, FirstStates, Outcome, SolveError};
use crate::game::{Cohort, Model};
use crate::numeric::lanes::F64x16;

pub(super) struct ToHorizon {
    pub model: Model,
    pub cohorts: Vec<Cohort>,
    pub first: Vec<FirstStates>,
}

impl Judge for ToHorizon {
    fn regrets(&self, policies: &PoliciesView, _: &Request) -> RegretTable {
        let (agents, strategy) = (self.cohorts.iter().map(|cohort| cohort.agents).sum(), policies.by_step);
        let strategy = strategy.ok_or(SolveError::Horizon);
        let gaps = strategy.and_then(|strategy| exact::gaps(&self.model, agents, strategy, &self.first));
        let gain = |cohort: usize| -> Result<f64, SolveError> {
            let gaps = gaps.as_ref().map_err(|error| *error)?;
            Ok(gaps[cohort].best(exact::Information::Full)?.gain)
        };
        let mut groups = Groups::new(&policies.blocks, &self.cohorts, policies.communicator);
        for entry in &mut groups.entries {
            // As for any policy that sees the mean, the own-state regret is the whole regret.
            entry.regret = F64x16::splat(gain(entry.block.cohort).unwrap_or(f64::INFINITY));
            entry.regret_own_state = entry.regret;
        }
        let (all, cohorts) = statistics::statistics(&mut groups, &self.cohorts);
        let outcomes =
            strategy.and_then(|strategy| exact::outcomes(&self.model, Some(agents), strategy, &self.first));
        let path = |outcome: Outcome| outcome.path.into_iter().map(|law| law.mean).collect();
        let regret = std::sync::Arc::new(groups.by_agent(|entry| entry.regret));
        RegretTable {
            regret_own_state: regret.clone(),
            regret,
            all,
            obstacle: (0..cohorts.len()).find_map(|cohort| gain(cohort).err()),
            cohorts,
            means: outcomes.ok().map(|outcomes| outcomes.into_iter().map(path).collect()),
            exact: true,
            suboptimality: f64::NAN,
        }
    }
}
