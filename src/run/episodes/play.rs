//! The stepper as an engine. It plays a batch of episodes at a time, one in each copy of the population.

use super::averages::{EpisodeAverages, EpisodeCosts, SHOWN, ShownEpisode, widths};
use super::expected::{Expected, ExpectedCost};
use crate::base::{Argument, Fault, Layout, PolicyProfile, Rows, Shape};
use crate::exact::MeanLoop;
use crate::game::Cohort;
use crate::learn::{Learner, Policies};
use crate::numeric::lanes::{F64x16, Isa};
use crate::numeric::linalg::Matrix;
use crate::numeric::reduce::Communicator;
use crate::numeric::statistics::{Interval, largest};
use crate::regret::{AgentBlock, PoliciesView};
use crate::run::engine::{Engine, EpisodeSummary, Event, Findings};
use crate::run::error::RunError;
use crate::run::limit::LimitState;
use crate::run::paths::Instants;
use crate::run::plan::Plan;
use crate::sim::stepper::{Stage, StepBlock, Stepper};
use crate::sim::{Clock, Part, Profile};
use crate::store::{Checkpoint, SavedState, Stored};
use std::ops::Range;
use std::sync::Arc;

/// The agent-steps between two looks at the clock and the request to stop.
const WORK: u64 = 1 << 23;

/// Enough to hide the sums, and few enough for the cache. It must not depend on the number of episodes, which may grow.
pub(super) fn copies_for(agents: u64) -> usize {
    ((1 << 17) / agents).clamp(1, 256) as usize
}

/// The episodes under way.
struct Batch {
    /// The episode in copy 0.
    first: u64,
    /// Those that count; earlier ones were stored before a resume.
    copies: Range<usize>,
    /// The averages with these episodes in them, as far as they have got.
    averages: EpisodeAverages,
    shown: Vec<ShownEpisode>,
    /// By copy and cohort: the discounted costs so far, and the means before the last step.
    totals: Vec<f64>,
    means: Vec<f64>,
    /// What the common noise has added to the infinite population's means, with a column for each copy; and room.
    shocked: [Matrix; 2],
    weight: f64,
}

pub(super) struct EpisodeEngine {
    plan: Plan,
    layout: Layout,
    horizon: u64,
    expected: Arc<Expected>,
    stepper: Stepper,
    communicator: Communicator,
    /// Each cohort's, for a step and for the horizon.
    stages: [Vec<Stage>; 2],
    /// Each cohort's, at the first step and at the present one.
    policies: [Vec<Policies>; 2],
    /// Under common noise, what moves the infinite population's means about their expected path at each step.
    mean_loops: Vec<Matrix>,
    averages: EpisodeAverages,
    batch: Option<Batch>,
    /// One step of one episode: for all agents and then for each cohort, a part for each column of a path.
    row: Vec<f64>,
    clock: Clock,
}

impl EpisodeEngine {
    pub fn new(
        plan: &Plan,
        horizon: u64,
        expected: Arc<Expected>,
        isa: Isa,
        communicator: &Communicator,
        is_timed: bool,
    ) -> Self {
        let (scenario, cohorts, layout) = (&plan.scenario, &plan.cohorts, plan.layout());
        let (shape, copies) =
            (scenario.game().shape(), copies_for(scenario.agents).min(scenario.episodes as usize));
        let policies: Vec<_> = expected
            .strategy
            .first()
            .iter()
            .map(|policy| Policies::splat(policy, cohorts.len() * shape.m))
            .collect();
        let shocked = expected
            .limit
            .iter()
            .filter(|_| scenario.game().has_common_noise())
            .flat_map(|limit| limit.strategy.steps());
        let limit = scenario.model.limit();
        Self {
            stepper: Stepper::drawn(
                cohorts,
                &scenario.first_states(),
                scenario.seed,
                copies,
                isa,
                Some(communicator),
            ),
            communicator: communicator.clone(),
            stages: [Stage::new, Stage::terminal]
                .map(|stage: fn(&Cohort) -> Stage| cohorts.iter().map(stage).collect()),
            policies: [policies.clone(), policies],
            mean_loops: shocked.map(|policies| MeanLoop::new(&limit, policies).F).collect(),
            averages: EpisodeAverages::new(&layout, shape, 1 + scenario.model.type_names().len()),
            batch: None,
            row: vec![0.0; (1 + cohorts.len()) * widths(shape).iter().sum::<usize>()],
            clock: Clock::new(is_timed),
            plan: plan.clone(),
            layout,
            horizon,
            expected,
        }
    }

    fn begin(&mut self) -> Batch {
        let (scenario, done) = (&self.plan.scenario, self.averages.episodes());
        let (each, cohorts) = (copies_for(scenario.agents) as u64, self.plan.cohorts.len());
        let (first, end) = (done - done % each, scenario.episodes.min(done - done % each + each));
        let copies = (done - first) as usize..(end - first) as usize;
        self.stepper.reset(scenario.seed, first / each, copies.end);
        let EpisodeAverages { paths, tracked, totals } = &self.averages;
        Batch {
            averages: EpisodeAverages {
                paths: paths.clone(),
                tracked: tracked.clone(),
                totals: vec![EpisodeCosts { first: done, costs: Vec::new() }; totals.len()],
            },
            shown: (done..end.min(SHOWN))
                .map(|index| ShownEpisode { index, ..ShownEpisode::default() })
                .collect(),
            totals: vec![0.0; copies.end * cohorts],
            means: Vec::new(),
            shocked: [(); 2].map(|()| Matrix::zeros(cohorts * scenario.game().states(), copies.end)),
            weight: 1.0,
            first,
            copies,
        }
    }

    /// At the horizon, agents pay the terminal cost and take no action.
    fn step(&mut self, batch: &mut Batch) {
        let (step, every) = (self.stepper.steps(), self.plan.every());
        let (is_last, policies) = (step == self.horizon, &mut self.policies[1]);
        for (cohort, lanes) in policies.iter_mut().enumerate() {
            lanes.assign((!is_last).then(|| &self.expected.strategy.at(step as usize)[cohort]));
        }
        let row = (is_last || step % every == 0).then(|| step.div_ceil(every) as usize);
        let tracked_row =
            row.filter(|_| batch.first + batch.copies.start as u64 == 0 && self.layout.len("tracked") > 0);
        batch.means.clone_from(&self.stepper.averages.states);
        self.stepper.follow(&self.stages[usize::from(is_last)], &|cohort, _| &policies[cohort]);
        if let Some(row) = tracked_row {
            let Shape { m, k } = self.plan.scenario.game().shape();
            self.track(&mut batch.averages.tracked.x, row, |block| &block.x[..m]);
            self.track(&mut batch.averages.tracked.u, row, |block| &block.u[..k]);
        }
        self.stepper.advance(&self.stages[usize::from(is_last)]);
        self.clock.lap(Part::Rollout);

        batch
            .totals
            .iter_mut()
            .zip(&self.stepper.averages.costs)
            .for_each(|(total, cost)| *total += batch.weight * cost);
        batch.weight *= self.plan.scenario.game().discount();
        if let Some(row) = row {
            batch.copies.clone().for_each(|copy| self.record(batch, step as usize, row, copy));
        }
        if let (Some(F), [shocked, next]) = (self.mean_loops.get(step as usize), &mut batch.shocked) {
            let m = self.plan.scenario.game().states();
            for (copy, noise) in
                self.stepper.averages.common_noise.chunks_exact(m).take(shocked.ncols()).enumerate()
            {
                (0..F.nrows())
                    .for_each(|i| next[(i, copy)] = noise[i % m] + F.row(i).tr_dot(&shocked.column(copy)));
            }
            std::mem::swap(shocked, next);
        }
        self.clock.lap(Part::Output);
    }

    /// Every rank must call it.
    fn track(&self, path: &mut [f64], row: usize, part: impl Fn(&StepBlock) -> &[F64x16]) {
        let values = self.communicator.gather(self.stepper.collect(0..self.layout.len("tracked"), part));
        path[row * values.len()..][..values.len()].copy_from_slice(&values);
    }

    /// Adds one episode's step to the averages.
    fn record(&mut self, batch: &mut Batch, step: usize, row: usize, copy: usize) {
        let (cohorts, found, agents) =
            (&self.plan.cohorts, &self.stepper.averages, self.plan.scenario.agents as f64);
        let shape @ Shape { m, k } = cohorts[0].game.shape();
        let (all, types) = self.row.split_at_mut(3 * m + k + 2);
        all.fill(0.0);
        for (cohort, own) in types.chunks_exact_mut(all.len()).enumerate() {
            let index = copy * cohorts.len() + cohort;
            let limit = |i: usize| {
                self.expected
                    .limit
                    .as_ref()
                    .map_or(f64::NAN, |limit| limit.outcomes[cohort].path[step].mean[i])
            };
            let (mean, expected) =
                (&batch.means[index * m..][..m], &self.expected.outcomes[cohort].path[step].mean);
            let played = [
                mean,
                &found.variances[index * m..][..m],
                &found.actions[index * k..][..k],
                &found.costs[index..=index],
            ];
            let shocked = (0..m).map(|i| limit(i) + batch.shocked[0][(cohort * m + i, copy)]);
            let spread = mean.iter().zip(expected).map(|(mean, expected)| (mean - expected).powi(2)).sum();
            own.iter_mut()
                .zip(played.into_iter().flatten().copied().chain(shocked).chain([spread]))
                .for_each(|(slot, value)| *slot = value);
            all.iter_mut().zip(own).for_each(|(sum, value)| *sum += cohorts[cohort].size() / agents * *value);
        }
        // Over several types, neither the variance nor the spread is an average of theirs.
        let (spread, several) = (3 * m + k + 1, cohorts.len() > 1);
        all[spread] *= f64::from(!several);
        for i in (0..m).filter(|_| several) {
            let (mean, mut offset) = (all[i], 0.0);
            for ((cohort, outcome), own) in
                cohorts.iter().zip(&self.expected.outcomes).zip(types.chunks_exact(spread + 1))
            {
                all[m + i] += cohort.size() / agents * (own[i] - mean).powi(2);
                offset += cohort.size() / agents * (own[i] - outcome.path[step].mean[i]);
            }
            all[spread] += offset * offset;
        }
        if let Some(shown) = batch.shown.get_mut(copy - batch.copies.start) {
            shown.x_mean.extend(&all[..m]);
            shown.x_mean_equilibrium.extend(&all[spread - m..spread]);
        }
        let (episode, mut values) = (batch.first + copy as u64, self.row.iter());
        for path in &mut batch.averages.paths {
            for (column, width) in path.columns().into_iter().zip(widths(shape)) {
                for (average, &value) in column[row * width..][..width].iter_mut().zip(&mut values) {
                    *average = if episode == 0 {
                        value
                    } else {
                        *average + (value - *average) / (episode + 1) as f64
                    };
                }
            }
        }
    }

    fn end(&mut self, Batch { mut averages, copies, totals, shown, .. }: Batch, rows: &mut Rows) {
        for by_type in totals.chunks_exact(self.plan.cohorts.len()).skip(copies.start) {
            let all = crate::sim::population_average(&self.plan.cohorts, by_type);
            averages
                .totals
                .iter_mut()
                .zip(all.iter().chain(by_type))
                .for_each(|(totals, cost)| totals.costs.push(*cost));
        }
        self.layout.write(rows, &averages.totals[0], &averages.totals[1..]);
        shown.iter().for_each(|episode| self.layout.write(rows, episode, &[]));
        self.averages
            .totals
            .iter_mut()
            .zip(averages.totals)
            .for_each(|(earlier, new)| earlier.costs.extend(new.costs));
        (self.averages.paths, self.averages.tracked) = (averages.paths, averages.tracked);
    }
}

impl Engine for EpisodeEngine {
    fn steps(&self) -> u64 {
        self.averages.episodes() * self.horizon
    }

    fn is_finished(&self) -> bool {
        self.averages.episodes() >= self.plan.scenario.episodes
    }

    fn advance(&mut self, _: Option<&mut (dyn Learner + '_)>, rows: &mut Rows) -> Result<Event, RunError> {
        let mut batch = self.batch.take().unwrap_or_else(|| self.begin());
        let steps = WORK.div_ceil(self.plan.scenario.agents.max(256) * batch.copies.end as u64);
        (0..steps.min(self.horizon + 1 - self.stepper.steps())).for_each(|_| self.step(&mut batch));
        if !batch.totals[batch.copies.start * self.plan.cohorts.len()..].iter().all(|total| total.is_finite())
        {
            let remedy = Some("play a policy that stabilises the game, or shorten the horizon");
            return Ok(Event::BlewUp {
                round: 0,
                what: "the states or costs overflowed in an episode".into(),
                remedy,
            });
        }
        if self.stepper.steps() > self.horizon {
            self.end(batch, rows)
        } else {
            self.batch = Some(batch)
        }
        Ok(Event::Played)
    }

    fn policies(&self) -> PoliciesView<'_> {
        let blocks = self.stepper.blocks();
        let blocks = blocks.map(|block| AgentBlock {
            cohort: block.cohort,
            agents: block.range(),
            policies: &self.policies[0][block.cohort],
            by_step: &[],
            drifts: &block.drifts,
        });
        PoliciesView {
            blocks: blocks.collect(),
            by_step: Some(&self.expected.strategy),
            communicator: &self.communicator,
        }
    }

    fn set_policies(&mut self, _: &PolicyProfile) -> Result<(), Fault> {
        Err(Fault::argument(
            Argument::Policies,
            "a game with a horizon plays the policies that its scenario names",
            "set policy.start",
        ))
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
        let cost = Interval::of_mean(&totals[0].costs);
        let exact_spreads = self
            .expected
            .outcomes
            .iter()
            .map(|outcome| outcome.path[self.horizon as usize].mean_covariance.trace());
        let episodes = EpisodeSummary {
            episodes: self.averages.episodes(),
            cost: cost.value,
            cost_low: cost.low,
            cost_high: cost.high,
            cost_exact: self.expected.cost(cohorts),
            cost_limit: LimitState::average(&self.plan.limit_states(), cohorts).cost,
            mean_rms: largest(types().filter_map(|(path, _)| path.x_mean_spread.last().copied())).sqrt(),
            mean_rms_exact: largest(exact_spreads).sqrt(),
        };
        let remark = "The agents' drifts differ in the episodes, and the regrets count that, but the exact costs and paths take them to be equal.";
        let remarks =
            Vec::from_iter(cohorts.iter().any(|cohort| cohort.game.drifts_differ()).then(|| remark.into()));
        Findings { averages: averages.collect(), fallbacks: 0, episodes: Some(episodes), remarks }
    }

    fn write_constants(&self, rows: &mut Rows) {
        let times: Vec<_> = (0..self.horizon)
            .step_by(self.plan.every().min(self.horizon) as usize)
            .chain([self.horizon])
            .collect();
        let (all, types) = self.expected.paths(&self.plan.cohorts, &times);
        self.layout.write(rows, &Instants(times), &[]);
        self.layout.write(rows, &all, &types);
        self.layout.write(rows, &ExpectedCost(self.expected.cost(&self.plan.cohorts)), &[]);
    }

    fn write_averages(&self, rows: &mut Rows) {
        self.averages.write(&self.layout, rows);
    }

    fn written_rows(&self) -> Vec<(&'static str, u64)> {
        vec![("episode", self.averages.episodes()), ("shown", self.averages.episodes().min(SHOWN))]
    }

    fn saved_state(&mut self) -> Option<SavedState<'_>> {
        None
    }

    fn can_be_saved(&self) -> bool {
        true
    }

    fn resume(&mut self, result: &Stored, _: Option<&Checkpoint>) -> Result<(), Fault> {
        self.averages.read(result)
    }

    fn charge(&mut self, part: Part, _: bool) {
        self.clock.lap(part);
    }

    fn profile(&self) -> Profile {
        Profile::new(self.clock.times, &Clock::new(false), self.communicator.traffic())
    }
}
