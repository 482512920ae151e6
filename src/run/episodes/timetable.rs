//! How a run with a horizon divides into rounds, batches and evaluations, and who learns in it.

use super::expected::Expected;
use crate::base::Layout;
use crate::learn::episodic::EpisodicContext;
use crate::learn::{Circumstances, Needs};
use crate::numeric::lanes::Isa;
use crate::run::plan::Plan;
use std::sync::Arc;

/// Up to this many agent-steps in an episode, every round is judged.
const SMALL_EPISODE: u64 = 1 << 16;
/// Beyond that the judge would take longer than the learners, so it sees this many rounds each time their number doubles.
const JUDGED_PER_DOUBLING: u64 = 2;

/// Enough to hide the sums, and few enough for the cache. It must not depend on the number of episodes, which may grow.
pub(super) fn copies_for(agents: u64) -> usize {
    ((1 << 17) / agents).clamp(1, 256) as usize
}

#[derive(Clone)]
pub(super) struct Episodes {
    pub horizon: u64,
    pub agents: u64,
    pub expected: Arc<Expected>,
    pub learns: bool,
    /// Whether each type plays the expected strategy throughout.
    pub is_shared: bool,
    /// Those of the caller's own learner.
    pub needs: Option<Needs>,
}

impl Episodes {
    /// How many of the first `rounds` are judged. It does not depend on those to come, so that a run can be extended.
    pub fn evaluations(&self, rounds: u64) -> u64 {
        if self.agents.saturating_mul(self.horizon) <= SMALL_EPISODE || rounds <= JUDGED_PER_DOUBLING {
            return rounds;
        }
        let doublings = (rounds / JUDGED_PER_DOUBLING).ilog2();
        u64::from(doublings) * JUDGED_PER_DOUBLING + (rounds >> doublings)
    }

    /// For each cohort that has a built-in learner.
    pub fn contexts(&self, plan: &Plan, isa: Isa) -> Vec<Option<EpisodicContext>> {
        let (scenario, has_given_drifts) =
            (&plan.scenario, plan.policies.as_ref().is_some_and(|given| !given.d.is_empty()));
        let of_cohort = |cohort: usize| {
            let (game, agents) = (&plan.cohorts[cohort].game, plan.cohorts[cohort].agents);
            let circumstances = Circumstances {
                is_deviation: false,
                shape: game.shape(),
                seen: plan.cohorts.len() * game.states(),
                cohort,
                agents,
                alike: !game.drifts_differ() && !has_given_drifts,
                sigma: game.terms().sigma,
                discount: game.discount(),
                seed: scenario.seed,
            };
            let (settings, horizon) = (scenario.types[cohort].learner.clone(), self.horizon as usize);
            EpisodicContext {
                isa,
                circumstances,
                settings,
                horizon,
                episodes: scenario.episodes,
                phases: game.phase_starts(),
                is_team: game.terms().altruism == 1.0 && agents > 1,
            }
        };
        (0..plan.cohorts.len())
            .map(|cohort| (scenario.types[cohort].learns && self.needs.is_none()).then(|| of_cohort(cohort)))
            .collect()
    }

    pub fn of_nash(layout: &Layout) -> Layout {
        layout.with_prefix("nash_", " in the N-player equilibrium")
    }

    pub fn of_average(layout: &Layout) -> Layout {
        layout.with_prefix("average_", ", averaged over agents")
    }
}
