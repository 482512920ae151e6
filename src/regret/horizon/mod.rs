//! Regrets over a horizon, from the first states, for policies that may differ by agent and by step.
//!
//! The expected path is exact. The deviations from it are compressed, and each agent then solves its own problem
//! by one pass back and one forward. Nothing iterates, and nothing need be stable.

mod basis;
mod episode;
mod recursion;
mod whole;

use super::full_loop::Agent;
use super::gaps::gaps;
use super::groups::Groups;
use super::refine::{Accuracy, Cap, Target, refine};
use super::request::{AgentBlock, Judge, PoliciesView, Request};
use super::social::{PlannerRule, SocialRegret};
use super::table::RegretTable;
use super::{altruists, full_state};
use crate::exact::{FirstStates, SolveError, Strategy};
use crate::game::{Cohort, Model};
use crate::numeric::lanes::F64x16;
use crate::numeric::linalg::Matrix;
use basis::CompressedEpisode;
use episode::Episode;
use whole::WholeEpisode;

/// A level keeps some matrices of r x r for every step: at most about this many entries in one of them.
const MOST_ENTRIES: u64 = 1 << 22;

/// A block at the level after this takes about 30 MB.
const MOST_STATES: usize = 128;

pub(super) struct ToHorizon {
    pub model: Model,
    pub cohorts: Vec<Cohort>,
    pub first: Vec<FirstStates>,
    pub steps: u64,
    /// `None` where there is no social regret to find.
    pub planner: Option<Result<Vec<PlannerRule>, SolveError>>,
}

impl Judge for ToHorizon {
    fn regrets(&self, policies: &PoliciesView, request: &Request) -> RegretTable {
        let mut groups = Groups::new(&policies.blocks, &self.cohorts, policies.communicator);
        let planner =
            self.planner.clone().map(|found| found.map(|rules| PlannerRule::among(rules, &mut groups)));
        let rules = planner.iter().flatten().next().map(Vec::as_slice);
        let table = match policies.by_step {
            Some(strategy) if groups.agents() > 1 && self.drifts_are_equal(&mut groups) => {
                rules.into_iter().for_each(|rules| self.share_alike(&mut groups, strategy, rules));
                gaps(&mut groups, (&self.model, &self.cohorts), &self.first, strategy)
            }
            strategy => self.compressed(&mut groups, strategy, rules, request),
        };
        let social = |found: Result<_, _>| {
            found.map_or_else(SocialRegret::unknown, |_| SocialRegret::from_shares(&mut groups, 1.0))
        };
        RegretTable { social: planner.map(social), ..table }
    }
}

impl ToHorizon {
    /// Whether every agent has its type's `d`, up to the rounding of an average.
    fn drifts_are_equal(&self, groups: &mut Groups) -> bool {
        let differing = groups.sum(100.0, 1, &|entry, terms| {
            let pairs =
                entry.block.drifts.entries.iter().zip(&self.cohorts[entry.block.cohort].game.terms().d);
            let differs = |lane: usize| pairs.clone().any(|(own, d)| (own[lane] - d).abs() > 1e-13 * d.abs());
            terms.add(&[F64x16::from_fn(|lane| f64::from(differs(lane)))], &entry.stable);
        });
        differing.into_iter().all(|mut count| count.number() == 0.0)
    }

    /// Leaves the shares in the social regret in the entries, where all play this `strategy`.
    fn share_alike(&self, groups: &mut Groups, strategy: &Strategy, rules: &[PlannerRule]) {
        let drift = &self.model.game().terms().d;
        let agents_at = |step| Some(Agent::one_and_the_rest(&strategy.at(step)[0], drift, groups.agents()));
        if let Some(whole) = WholeEpisode::new(&self.cohorts, &self.first, self.steps as usize, agents_at) {
            let shares = whole.social_shares(rules);
            groups.entries.iter_mut().for_each(|entry| entry.social = shares);
        }
    }

    /// Leaves altruists' regrets in the entries if they are few or alike, and returns whether they are.
    fn judge_altruists(
        &self,
        groups: &mut Groups,
        episode: &Episode,
        are_few: bool,
        request: &Request,
    ) -> bool {
        let agents_at = |step: usize| {
            let (played, dynamics) =
                (|block: &AgentBlock| episode.policies(block, step).clone(), episode.dynamics(step));
            match are_few {
                true => Some(full_state::gather(groups, &self.cohorts, dynamics, &played).0),
                false => altruists::alike(groups, &dynamics[0], &played),
            }
        };
        let Some(whole) = WholeEpisode::new(&self.cohorts, &self.first, episode.horizon, agents_at) else {
            return false;
        };
        let own =
            groups.entries.iter().flat_map(|entry| entry.block.agents.clone()).map(|agent| agent as usize);
        let mut found =
            whole.regrets(&if are_few { own.collect() } else { vec![0] }, request).into_iter().cycle();
        for entry in &mut groups.entries {
            entry
                .regret
                .0
                .iter_mut()
                .take(entry.block.len())
                .zip(&mut found)
                .for_each(|(regret, found)| *regret = found);
            (entry.regret_stationary, entry.regret_own_state) = (entry.regret, entry.regret);
        }
        true
    }

    fn compressed(
        &self,
        groups: &mut Groups,
        strategy: Option<&Strategy>,
        planner: Option<&[PlannerRule]>,
        request: &Request,
    ) -> RegretTable {
        let Some(episode) = Episode::new(groups, &self.cohorts, &self.first, strategy, self.steps as usize)
        else {
            let table = RegretTable::new(groups, &self.cohorts, Accuracy::EXACT);
            return RegretTable {
                obstacle: Some(SolveError::Precision),
                stationary_obstacle: Some(SolveError::Precision),
                ..table
            };
        };
        let (shape, cohorts) = (self.cohorts[0].game.shape(), self.cohorts.len());
        let (whole, room) =
            (groups.agents() as usize * shape.m, (MOST_ENTRIES / self.steps).isqrt() as usize);
        let cap = Cap { solves: self.steps, fewest: 2 * shape.n() * cohorts, most: room.min(MOST_STATES) };
        let are_few = whole <= request.full_state.min(room);
        let first = match are_few {
            true => Target { residual: 0.0, states: whole, level: 0 },
            false => Target { residual: request.tolerance.sqrt(), states: shape.n(), level: 0 },
        };
        let compress = |groups: &mut Groups, target| CompressedEpisode {
            planner,
            ..CompressedEpisode::new(groups, &episode, target)
        };
        let accuracy = refine(groups, request, (first, cap), compress);
        let lacks_own_regrets =
            self.model.game().has_altruists() && !self.judge_altruists(groups, &episode, are_few, request);
        let path = |cohort: usize| {
            let mean = |signal: &Matrix| signal.column(0).rows(cohort * shape.n(), shape.m).into();
            episode.signals.iter().map(mean).collect()
        };
        let table = RegretTable::new(groups, &self.cohorts, accuracy);
        let table = RegretTable { means: Some((0..cohorts).map(path).collect()), ..table };
        if lacks_own_regrets { table.without_own_regrets() } else { table }
    }
}
