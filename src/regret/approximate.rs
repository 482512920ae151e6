//! Regrets in O(N), a block at a time: exact in the steady state, and with one reference policy for each cohort
//! in the fluctuations.

use super::averages::{CohortAverage, pass_cost, stable_cohorts};
use super::fluctuation::FluctuationProblem;
use super::groups::Groups;
use super::loops::{Dynamics, Loops, Powers};
use super::request::AgentBlock;
use super::steady::SteadyState;
use super::{small_gain, winding};
use crate::base::{Policy, Shape};
use crate::exact::{Deviator, MeanLoop, SolveError};
use crate::game::Cohort;
use crate::numeric::lanes::{F64x16, LaneMatrix};
use crate::numeric::linalg::{Stable, Vector};
use rayon::prelude::*;

/// A pass that judges agents costs this many that only average them.
const JUDGING: f64 = 4.0;

/// What the agents of one cohort are judged against.
struct Surroundings {
    steady: SteadyState,
    fluctuation: FluctuationProblem,
    discounted: bool,
}

impl Surroundings {
    /// The regrets for one step, and the own-state regrets; infinite where an agent has no best response.
    fn regrets(&self, block: &AgentBlock, loops: &Loops, powers: &Powers) -> (F64x16, F64x16) {
        let (gain, effect) = (self.fluctuation.gain(loops), self.steady.offset_effect(block, loops));
        let offset = match self.discounted {
            true => self.fluctuation.offset_loss(&gain, &effect.gradient),
            false => self.steady.saving(&effect),
        };
        let loss = self.fluctuation.loss(loops, powers, &gain);
        let floors =
            loops.follows_mean().map(|follows| if follows { 0.0 } else { self.fluctuation.own_state_floor });
        let total = |loss: F64x16| {
            F64x16::from_fn(|lane| match (offset[lane] + loss[lane]).is_finite() {
                true => offset[lane].max(0.0) + loss[lane].max(0.0),
                false => f64::INFINITY,
            })
        };
        (total(loss), total(loss - F64x16(floors)))
    }
}

/// Leaves the regrets for one step in the entries.
pub(super) fn judge(
    groups: &mut Groups,
    cohorts: &[Cohort],
    dynamics: &[Dynamics],
    averages: &[CohortAverage],
) -> Result<(), SolveError> {
    let (cohorts, game) = (&stable_cohorts(cohorts, averages)?, &cohorts[0].game);
    let steady = SteadyState::live(cohorts, averages).ok_or(SolveError::UnstableTogether)?;
    let Some(references) = references(cohorts, averages) else {
        winding::check_stable(groups, game, dynamics, averages)?;
        return Err(SolveError::NoApproximation);
    };
    let surround = |(index, steady)| {
        let fluctuation =
            FluctuationProblem::new(&Deviator::among(cohorts, index, &references), &references[index]);
        Some(Surroundings { steady, fluctuation: fluctuation.ok()?, discounted: game.discount() < 1.0 })
    };
    let surroundings: Vec<_> = steady.into_par_iter().enumerate().map(surround).collect();

    let gains: Vec<_> =
        references.iter().map(|policy| LaneMatrix::splat(&small_gain::gains(policy))).collect();
    let mut spreads = groups.sum(JUDGING * pass_cost(game), gains[0].entries.len(), &|entry, terms| {
        let block = entry.block;
        let loops = dynamics[block.cohort].close(block.policies);
        let powers = Powers::new(loops.F.clone());
        if let Some(surroundings) = &surroundings[block.cohort] {
            (entry.regret, entry.regret_own_state) = surroundings.regrets(block, &loops, &powers);
        }
        terms.add(&small_gain::second_order(&loops, &powers, &gains[block.cohort]).entries, &entry.stable);
    });
    let independent = averages.iter().all(|each| !each.feels_signal);
    if independent || small_gain::proves_stable(cohorts, averages, &references, &mut spreads) {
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

/// The sum of the stable agents' regrets for one step, when the signal is frozen at `means`. It is exact.
pub(super) fn against_frozen(
    groups: &mut Groups,
    cohorts: &[Cohort],
    averages: &[CohortAverage],
    means: &[f64],
) -> f64 {
    let (game, Shape { m, k }) = (&cohorts[0].game, cohorts[0].game.shape());
    let surround = |(cohort, each): (&Cohort, &CohortAverage)| {
        // Any stable reference gives the same answer, and a near one keeps the most digits.
        let deviator = Deviator::frozen(&cohort.game);
        let from = |K| FluctuationProblem::new(&deviator, &Policy::new(K, Vector::zeros(k))).ok();
        let fluctuation = from(each.policy.K.clone()).or_else(|| from(each.matched_policy().K))?;
        Some(Surroundings {
            steady: SteadyState::frozen(cohort, means),
            fluctuation: fluctuation.frozen(m * cohorts.len()),
            discounted: game.discount() < 1.0,
        })
    };
    let surroundings: Vec<_> = cohorts.iter().zip(averages).map(surround).collect();
    let dynamics: Vec<_> = cohorts.iter().map(Dynamics::new).collect();
    let sums = groups.sum(JUDGING * pass_cost(game), 1, &|entry, terms| {
        let block = entry.block;
        let loops = dynamics[block.cohort].close(block.policies);
        let regret = match &surroundings[block.cohort] {
            Some(surroundings) => surroundings.regrets(block, &loops, &Powers::new(loops.F.clone())).0,
            None => F64x16::splat(f64::INFINITY),
        };
        terms.add(&[regret], &entry.stable);
    });
    sums.into_iter().map(|mut sums| sums.number()).sum()
}
