//! The stepper as an engine. It plays a batch of episodes at a time, one in each copy of the population.

mod engine;

use super::averages::EpisodeAverages;
use super::paths;
use super::players::{Players, PolicyPath};
use super::recorder::Batch;
use super::timetable::{Episodes, copies_for};
use crate::base::{Layout, PolicyProfile, Rows, Shape};
use crate::exact::MeanLoop;
use crate::game::ByPhase;
use crate::learn::episodic::StepMeans;
use crate::learn::{Experience, Learner, Policies};
use crate::numeric::lanes::{F64x16, Isa, LANES, LaneMatrix};
use crate::numeric::reduce::{Communicator, Grouping};
use crate::run::engine::{Engine, Evaluated, Event};
use crate::run::error::RunError;
use crate::run::final_values::policies_of;
use crate::run::paths::Milestone;
use crate::run::plan::Plan;
use crate::sim::stepper::{Stages, StepBlock, Stepper};
use crate::sim::{LeadClock, Part, drifts_of};

pub(super) struct EpisodeEngine {
    plan: Plan,
    layout: Layout,
    episodes: Episodes,
    stepper: Stepper,
    communicator: Communicator,
    /// Each cohort's, for a step and for the horizon.
    stages: Stages,
    /// Each cohort's, at the first step and at the present one, for agents who are not `players`.
    shared: [Vec<Policies>; 2],
    players: Option<Players>,
    /// Each cohort's average of the players' policies.
    average_policies: Vec<PolicyPath>,
    /// For a learner of the caller's own, in the middle of a round.
    experience: Option<Experience>,
    /// Under common noise or exploration, what moves the infinite population's means about their expected path at each step.
    mean_loops: Vec<MeanLoop>,
    /// Of the round under way, or of the last one.
    averages: EpisodeAverages,
    batch: Option<Batch>,
    clock: LeadClock,
}

impl EpisodeEngine {
    pub fn new(
        plan: &Plan,
        episodes: &Episodes,
        isa: Isa,
        communicator: &Communicator,
        is_timed: bool,
    ) -> Self {
        let (scenario, cohorts, layout, expected) =
            (&plan.scenario, &plan.cohorts, plan.layout(), &episodes.expected);
        let (shape, copies) =
            (scenario.game().shape(), copies_for(scenario.agents).min(scenario.episodes as usize));
        let drifts =
            |cohort: usize, first: u64| match plan.policies.as_ref().filter(|given| !given.d.is_empty()) {
                Some(given) => LaneMatrix::of_agents(
                    &given.d,
                    first as usize..given.agents.min(first as usize + LANES),
                    shape.m,
                    1,
                ),
                None => drifts_of(&cohorts[cohort].game, scenario.seed, first),
            };
        let stepper =
            Stepper::new(cohorts, &scenario.first_states(), &drifts, copies, isa, Some(communicator));
        let players = || {
            Players::new(
                &stepper,
                &expected.strategy,
                episodes.contexts(plan, isa),
                shape,
                episodes.horizon as usize,
            )
        };
        let shared: Vec<_> = expected
            .strategy
            .first()
            .iter()
            .map(|policy| Policies::splat(policy, cohorts.len() * shape.m))
            .collect();
        let shocked = expected
            .limit
            .iter()
            .filter(|_| scenario.game().has_common_noise() || scenario.game().terms().common_sigma > 0.0)
            .flat_map(|limit| limit.strategy.steps());
        let limit = ByPhase::new(scenario.game().phase_starts(), |step| scenario.model.stage(step).limit());
        let mut engine = Self {
            players: (!episodes.is_shared).then(players),
            communicator: communicator.clone(),
            stages: Stages::new(cohorts),
            shared: [shared.clone(), shared],
            average_policies: Vec::new(),
            experience: None,
            mean_loops: shocked
                .enumerate()
                .map(|(step, policies)| MeanLoop::new(limit.at(step), policies))
                .collect(),
            averages: EpisodeAverages::new(&layout, shape, 1 + scenario.model.type_names().len()),
            batch: None,
            clock: LeadClock::new(is_timed, communicator),
            plan: plan.clone(),
            episodes: episodes.clone(),
            layout,
            stepper,
        };
        engine
            .players
            .iter_mut()
            .zip(&plan.policies)
            .for_each(|(players, given)| players.set_policies(given, |_| true));
        engine.average_players();
        engine
    }

    fn groups(&self) -> usize {
        Grouping::new(&Vec::from_iter(self.plan.cohorts.iter().map(|cohort| cohort.agents))).groups
    }

    fn average_players(&mut self) {
        let ranks = (&self.communicator, self.groups());
        self.average_policies =
            self.players.as_mut().map_or(Vec::new(), |players| players.average(&self.plan.cohorts, ranks));
    }

    /// Those that are over. Without learning there is only one, and it does not count.
    fn rounds(&self) -> u64 {
        self.players.as_ref().map_or(0, |players| players.history.rounds)
    }

    /// The episodes of the round under way.
    fn within(&self) -> u64 {
        if self.episodes.learns {
            self.averages.episodes() % self.plan.scenario.episodes
        } else {
            self.averages.episodes()
        }
    }

    fn begin(&mut self, learner: Option<&dyn Learner>) -> Batch {
        let (scenario, done) = (&self.plan.scenario, self.within());
        if done == 0 {
            self.averages.totals.iter_mut().for_each(|totals| totals.costs.clear());
            self.experience = learner.map(|learner| {
                paths::blank(&self.plan, self.episodes.horizon, self.rounds(), learner.needs())
            });
        }
        let each = copies_for(scenario.agents) as u64;
        let episodes = done - done % each..scenario.episodes.min(done - done % each + each);
        self.stepper.reset(
            scenario.seed,
            self.rounds() * scenario.episodes + done / each,
            episodes.clone().count(),
        );
        Batch::new(&self.averages, episodes, &self.plan.cohorts)
    }

    /// At the horizon, agents pay the terminal cost and take no action.
    fn step(&mut self, batch: &mut Batch) {
        let (step, every, Shape { m, k }) =
            (self.stepper.steps(), self.plan.every(), self.plan.scenario.game().shape());
        let (is_last, shared, expected) =
            (step == self.episodes.horizon, &mut self.shared[1], &self.episodes.expected);
        for (cohort, lanes) in shared.iter_mut().enumerate() {
            lanes.assign((!is_last).then(|| &expected.strategy.at(step as usize)[cohort]));
        }
        let (stages, players) = (self.stages.at(step), self.players.as_ref().filter(|_| !is_last));
        batch.means.clone_from(&self.stepper.averages.states);
        self.stepper.follow(stages, &|cohort, first| {
            players.map_or(&shared[cohort], |players| players.policies_at(first, step as usize))
        });
        self.stepper.advance(stages);
        self.clock.lap(Part::Rollout);

        let found = &self.stepper.averages;
        let means = StepMeans {
            step: step as usize,
            episodes: batch.copies.end,
            states: &batch.means,
            actions: &found.actions,
            next_states: &found.states,
        };
        if let Some(players) = &mut self.players {
            players.observe(&self.stepper, means, batch.first == 0, &self.communicator);
        }
        self.experience
            .iter_mut()
            .for_each(|experience| paths::add(experience, &self.stepper, means, batch.first as usize));
        self.clock.lap(Part::Critic);

        batch.pay(found, self.plan.scenario.game().discount());
        if is_last || step % every == 0 {
            let row = step.div_ceil(every) as usize;
            batch.record(&self.plan.cohorts, expected, found, step as usize, row);
            if batch.first + batch.copies.start as u64 == 0 && self.layout.len("tracked") > 0 {
                self.track(&mut batch.averages.tracked.x, row, |block| &block.last_x[..m]);
                self.track(&mut batch.averages.tracked.u, row, |block| &block.u[..k]);
            }
        }
        self.mean_loops
            .get(step as usize)
            .into_iter()
            .for_each(|mean_loop| batch.shock(mean_loop, found, Shape { m, k }));
        self.clock.lap(Part::Output);
    }

    /// Every rank must call it.
    fn track(&self, path: &mut [f64], row: usize, part: impl Fn(&StepBlock) -> &[F64x16]) {
        let values = self.communicator.gather(self.stepper.collect(0..self.layout.len("tracked"), part));
        path[row * values.len()..][..values.len()].copy_from_slice(&values);
    }

    /// Lets the agents learn from the round.
    fn conclude(
        &mut self,
        learner: Option<&mut (dyn Learner + '_)>,
        rows: &mut Rows,
    ) -> Result<Event, RunError> {
        let (round, groups, scenario) = (self.rounds(), self.groups(), &self.plan.scenario);
        let mut chosen = None;
        if let Some((learner, mut experience)) = learner.zip(self.experience.take()) {
            let (shape, horizon, types) =
                (scenario.game().shape(), self.episodes.horizon, scenario.types.len());
            let [K, L, b] =
                policies_of(&self.policies(), &(0..scenario.agents), 0..horizon as usize, types * shape.m);
            let mut policies = PolicyProfile { L, ..PolicyProfile::new(scenario.agents as usize, K, b) };
            learner.update(&mut experience, &mut policies)?;
            policies.check_for(
                &format!("the learner, after round {round}"),
                scenario.agents as usize,
                shape,
                types,
                Some(horizon),
            )?;
            chosen = Some(policies);
        }
        if let Some(players) = &mut self.players {
            chosen
                .iter()
                .for_each(|policies| players.set_policies(policies, |cohort| scenario.types[cohort].learns));
            players.update((&self.communicator, groups));
        }
        self.average_players();
        self.clock.lap(Part::Actor);
        let evaluation = self.episodes.evaluations(round);
        if self.episodes.evaluations(round + 1) == evaluation {
            return Ok(Event::Played);
        }
        self.layout.write(rows, &Milestone { evaluation, round, end_step: self.steps(), fallbacks: 0 }, &[]);
        Ok(Event::Evaluated(Evaluated { averages: self.findings().averages, frozen: None }))
    }

    fn pieces(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        self.averages.pieces().chain(self.players.iter_mut().flat_map(|players| players.history.pieces()))
    }
}
