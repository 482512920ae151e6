//! Regrets over a horizon, from the first states, for policies that may differ by agent and by step.
//!
//! The expected path is exact. The deviations from it are compressed, and each agent then solves its own problem
//! by one pass back and one forward. Nothing iterates, and nothing need be stable.

mod basis;
mod episode;
mod recursion;

use super::groups::Groups;
use super::refine::{Accuracy, Cap, Target, refine};
use super::request::{Judge, PoliciesView, Request};
use super::table::RegretTable;
use crate::exact::{self, FirstStates, Outcome, SolveError, Strategy};
use crate::game::{Cohort, Model};
use crate::numeric::lanes::F64x16;
use crate::numeric::linalg::Matrix;
use basis::CompressedEpisode;
use episode::Episode;

/// A level keeps some matrices of r x r for every step: at most about this many entries in one of them.
const MOST_ENTRIES: u64 = 1 << 22;

/// A block at the level after this takes about 30 MB.
const MOST_STATES: usize = 128;

pub(super) struct ToHorizon {
    pub model: Model,
    pub cohorts: Vec<Cohort>,
    pub first: Vec<FirstStates>,
    pub steps: u64,
}

impl Judge for ToHorizon {
    fn regrets(&self, policies: &PoliciesView, request: &Request) -> RegretTable {
        let mut groups = Groups::new(&policies.blocks, &self.cohorts, policies.communicator);
        match policies.by_step {
            Some(strategy) if groups.agents() > 1 && self.drifts_are_equal(&mut groups) => {
                self.gaps(groups, strategy)
            }
            strategy => self.compressed(groups, strategy, request),
        }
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

    /// Where the agents of each type are alike, an agent's regret is its type's gap, whose work is free of N.
    pub(super) fn gaps(&self, mut groups: Groups, strategy: &Strategy) -> RegretTable {
        let gaps = exact::gaps(&self.model, groups.agents(), strategy, &self.first);
        let gain = |cohort: usize| -> Result<f64, SolveError> {
            let gaps = gaps.as_ref().map_err(|error| *error)?;
            Ok(gaps[cohort].best(exact::Information::Full)?.gain)
        };
        for entry in &mut groups.entries {
            entry.regret = F64x16::splat(gain(entry.block.cohort).unwrap_or(f64::INFINITY));
            (entry.regret_stationary, entry.regret_own_state) = (entry.regret, entry.regret);
        }
        let outcomes = exact::outcomes(&self.model, Some(groups.agents()), strategy, &self.first);
        let path = |outcome: Outcome| outcome.path.into_iter().map(|law| law.mean).collect();
        let outcome = (0..self.cohorts.len()).try_for_each(|cohort| gain(cohort).map(drop));
        let table = RegretTable::new(&mut groups, &self.cohorts, Accuracy::EXACT);
        RegretTable {
            means: outcomes.ok().map(|outcomes| outcomes.into_iter().map(path).collect()),
            obstacle: outcome.err(),
            stationary_obstacle: outcome.err(),
            ..table
        }
    }

    fn compressed(&self, mut groups: Groups, strategy: Option<&Strategy>, request: &Request) -> RegretTable {
        let Some(episode) =
            Episode::new(&mut groups, &self.cohorts, &self.first, strategy, self.steps as usize)
        else {
            let table = RegretTable::new(&mut groups, &self.cohorts, Accuracy::EXACT);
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
        let first = match whole <= request.full_state.min(room) {
            true => Target { residual: 0.0, states: whole, level: 0 },
            false => Target { residual: request.tolerance.sqrt(), states: shape.n(), level: 0 },
        };
        let compress = |groups: &mut Groups, target| CompressedEpisode::new(groups, &episode, target);
        let accuracy = refine(&mut groups, request, (first, cap), compress);
        let path = |cohort: usize| {
            let mean = |signal: &Matrix| signal.column(0).rows(cohort * shape.n(), shape.m).into();
            episode.signals.iter().map(mean).collect()
        };
        let table = RegretTable::new(&mut groups, &self.cohorts, accuracy);
        RegretTable { means: Some((0..cohorts).map(path).collect()), ..table }
    }
}
