//! What the driver asks of the episodes.

use super::EpisodeEngine;
use crate::base::{Argument, Fault, PolicyProfile, Rows};
use crate::exact;
use crate::learn::Learner;
use crate::numeric::statistics::{Interval, largest};
use crate::regret::{AgentBlock, PoliciesView};
use crate::run::engine::{Engine, EpisodeSummary, Event, Findings};
use crate::run::episodes::averages::{EpisodeAverages, SHOWN};
use crate::run::episodes::expected::ExpectedCost;
use crate::run::episodes::players::{Players, PolicyPath};
use crate::run::episodes::timetable::Episodes;
use crate::run::error::RunError;
use crate::run::limit::LimitState;
use crate::run::paths::Instants;
use crate::sim::{Part, Profile};
use crate::store::{Checkpoint, SavedState, Stored};
use std::ops::Range;

/// The agent-steps between two looks at the clock and the request to stop.
const WORK: u64 = 1 << 23;

/// What the agents have in common, as a checkpoint holds it.
#[derive(serde::Deserialize)]
struct Progress {
    rounds: u64,
    /// Numbers as their bits, since some are NaN.
    pieces: Vec<Vec<u64>>,
}

impl Engine for EpisodeEngine {
    fn steps(&self) -> u64 {
        (self.rounds() * self.plan.scenario.episodes + self.within()) * self.episodes.horizon
    }

    fn is_finished(&self) -> bool {
        self.steps() >= self.plan.total_steps()
    }

    fn advance(
        &mut self,
        learner: Option<&mut (dyn Learner + '_)>,
        rows: &mut Rows,
    ) -> Result<Event, RunError> {
        let mut batch = self.batch.take().unwrap_or_else(|| self.begin(learner.as_deref()));
        // Learners' sums can be saved only between batches.
        let steps = if self.episodes.learns {
            u64::MAX
        } else {
            WORK.div_ceil(self.plan.scenario.agents.max(256) * batch.copies.end as u64)
        };
        (0..steps.min(self.episodes.horizon + 1 - self.stepper.steps())).for_each(|_| self.step(&mut batch));
        if !batch.is_finite() {
            let remedy = Some("start from a policy that stabilises the game, or shorten the horizon");
            return Ok(Event::BlewUp {
                round: self.rounds(),
                what: "the states or costs overflowed in an episode".into(),
                remedy,
            });
        }
        if self.stepper.steps() <= self.episodes.horizon {
            self.batch = Some(batch);
            return Ok(Event::Played);
        }
        batch.end(&mut self.averages, &self.plan.cohorts, &self.layout, rows);
        if self.episodes.learns && self.within() == 0 {
            self.conclude(learner, rows)
        } else {
            Ok(Event::Played)
        }
    }

    fn policies(&self) -> PoliciesView<'_> {
        let mut players = self.players.iter().flat_map(Players::blocks);
        let blocks = self.stepper.blocks().map(|block| {
            let by_step = players.next().map_or(&[][..], |player| &player.policies);
            let policies = by_step.first().unwrap_or(&self.shared[0][block.cohort]);
            AgentBlock {
                cohort: block.cohort,
                agents: block.range(),
                policies,
                by_step,
                drifts: &block.drifts,
            }
        });
        let by_step = self.episodes.is_shared.then_some(&self.episodes.expected.strategy);
        PoliciesView { blocks: blocks.collect(), by_step, communicator: &self.communicator }
    }

    fn set_policies(&mut self, policies: &PolicyProfile) -> Result<(), Fault> {
        let is_between_rounds = self.within() == 0 && self.batch.is_none();
        let Some(players) = self.players.as_mut().filter(|_| is_between_rounds) else {
            let remedy =
                "give the first ones in the options; those of learners may also be set between rounds";
            return Err(Fault::argument(
                Argument::Policies,
                "they cannot change among the episodes of one average",
                remedy,
            ));
        };
        players.set_policies(policies, |_| true);
        self.average_players();
        Ok(())
    }

    fn states(&self, agents: Range<u64>) -> Vec<f64> {
        self.stepper.collect(agents, |block| &block.x[..self.plan.scenario.game().states()])
    }

    fn findings(&self) -> Findings {
        let (cohorts, m, EpisodeAverages { paths, totals, .. }) =
            (&self.plan.cohorts, self.plan.scenario.game().states(), &self.averages);
        let types = || paths.iter().zip(totals).skip(paths.len() - cohorts.len());
        let averages = types().flat_map(|(path, totals)| {
            [&path.played.x_mean[path.played.x_mean.len() - m..], &[Interval::of_mean(&totals.costs).value]]
                .concat()
        });
        let (cost, expected, is_shared) =
            (Interval::of_mean(&totals[0].costs), &self.episodes.expected, self.episodes.is_shared);
        let exact_spreads = expected
            .outcomes
            .iter()
            .filter_map(|outcome| outcome.last())
            .map(|law| law.mean_covariance.trace());
        let episodes = EpisodeSummary {
            episodes: self.averages.episodes(),
            cost: cost.value,
            cost_low: cost.low,
            cost_high: cost.high,
            cost_exact: if is_shared { expected.cost(cohorts) } else { f64::NAN },
            cost_limit: LimitState::average(&self.plan.limit_states(), cohorts).cost,
            mean_rms: largest(
                types().filter(|_| is_shared).filter_map(|(path, _)| path.x_mean_spread.last().copied()),
            )
            .sqrt(),
            mean_rms_exact: largest(exact_spreads.filter(|_| is_shared)).sqrt(),
        };
        let remark = "The agents' drifts differ in the episodes, and the regrets count that, but the exact costs and paths take them to be equal.";
        let remarks = Vec::from_iter(
            cohorts.iter().any(|cohort| is_shared && cohort.game.drifts_differ()).then(|| remark.into()),
        );
        Findings { averages: averages.collect(), fallbacks: 0, episodes: Some(episodes), remarks }
    }

    fn write_constants(&self, rows: &mut Rows) {
        let (Episodes { horizon, expected, is_shared, .. }, cohorts) = (&self.episodes, &self.plan.cohorts);
        let times: Vec<_> =
            (0..*horizon).step_by(self.plan.every().min(*horizon) as usize).chain([*horizon]).collect();
        let (all, types) = expected.paths(cohorts, &times, *is_shared);
        self.layout.write(rows, &Instants(times), &[]);
        self.layout.write(rows, &all, &types);
        if *is_shared {
            return self.layout.write(rows, &ExpectedCost(expected.cost(cohorts)), &[]);
        }
        let nash = exact::nash_policies(&self.plan.scenario.model, self.plan.scenario.agents).ok();
        PolicyPath::write(
            &PolicyPath::of_types(nash.as_ref(), cohorts, *horizon as usize),
            cohorts,
            &Episodes::of_nash(&self.layout),
            rows,
        );
    }

    fn write_averages(&self, rows: &mut Rows) {
        self.averages.write(&self.layout, rows);
        if self.players.is_some() {
            PolicyPath::write(
                &self.average_policies,
                &self.plan.cohorts,
                &Episodes::of_average(&self.layout),
                rows,
            );
        }
    }

    fn written_rows(&self) -> Vec<(&'static str, u64)> {
        match self.episodes.learns {
            true => vec![("evaluation", self.episodes.evaluations(self.rounds()))],
            false => {
                vec![("episode", self.averages.episodes()), ("shown", self.averages.episodes().min(SHOWN))]
            }
        }
    }

    fn saved_state(&mut self) -> Option<SavedState<'_>> {
        let pieces: Vec<Vec<u64>> = self.pieces().map(|piece| bytemuck::cast_slice(piece).into()).collect();
        Some(SavedState {
            counts: self.plan.cohorts.iter().map(|cohort| cohort.agents).collect(),
            progress: serde_json::json!({ "at": { "within": self.within() }, "rounds": self.rounds(), "pieces": pieces }),
            communicator: self.communicator.clone(),
            blocks: self.players.as_mut()?.saved_blocks(),
        })
    }

    fn can_be_saved(&self) -> bool {
        self.experience.is_none()
    }

    fn resume(&mut self, result: &Stored, checkpoint: Option<&Checkpoint>) -> Result<(), Fault> {
        let Some(state) = self.saved_state() else { return self.averages.read(result) };
        let progress: Progress = checkpoint.ok_or_else(Checkpoint::unseen)?.restore(state)?;
        self.pieces()
            .zip(progress.pieces)
            .for_each(|(piece, bits)| *piece = bytemuck::cast_slice(&bits).into());
        self.players.iter_mut().for_each(|players| players.history.rounds = progress.rounds);
        self.average_players();
        Ok(())
    }

    fn charge(&mut self, part: Part) {
        self.clock.lap(part);
    }

    fn profile(&self) -> Profile {
        self.clock.profile(Default::default())
    }
}
