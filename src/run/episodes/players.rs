//! Agents who each have their own policy at every step, and may learn it.

use crate::base::{Archive, Field, Layout, PolicyProfile, Record, Rows, SavedBlock, Shape, field};
use crate::exact::Strategy;
use crate::game::Cohort;
use crate::learn::Policies;
use crate::learn::episodic::{EpisodicContext, EpisodicLearner, MeanHistory, OwnStep, StepMeans};
use crate::numeric::lanes::{F64x16, LANES, Mask};
use crate::numeric::linalg::row_major;
use crate::numeric::reduce::{Communicator, Partial};
use crate::sim::population_average;
use crate::sim::stepper::{StepBlock, Stepper};
use rayon::prelude::*;
use std::ops::Range;

pub(super) struct PlayerBlock {
    cohort: usize,
    agents: Range<u64>,
    /// By step.
    pub policies: Vec<Policies>,
    learner: Option<Box<dyn EpisodicLearner>>,
}

pub(super) struct Players {
    /// As the stepper's.
    groups: Vec<Vec<PlayerBlock>>,
    /// For each cohort that has a built-in learner.
    contexts: Vec<Option<EpisodicContext>>,
    pub history: MeanHistory,
    shape: Shape,
    horizon: usize,
}

impl PlayerBlock {
    fn real(&self) -> Mask {
        std::array::from_fn(|lane| lane < self.agents.clone().count())
    }

    fn entries(&mut self) -> impl Iterator<Item = &mut F64x16> {
        self.policies
            .iter_mut()
            .flat_map(|Policies { K, L, b }| [K, L, b])
            .flat_map(|matrix| &mut matrix.entries)
    }
}

impl SavedBlock for PlayerBlock {
    fn cohort(&self) -> usize {
        self.cohort
    }

    fn first(&self) -> u64 {
        self.agents.start
    }

    fn save_or_load(&mut self, archive: &mut Archive) {
        let mut all: Vec<_> = self.entries().map(|entry| *entry).collect();
        archive.field("episodic.policies", &mut all);
        self.entries().zip(all).for_each(|(entry, value)| *entry = value);
        self.learner.iter_mut().for_each(|learner| learner.save_or_load(archive));
    }
}

impl Players {
    /// All start from the `strategy`.
    pub fn new(
        stepper: &Stepper,
        strategy: &Strategy,
        contexts: Vec<Option<EpisodicContext>>,
        shape: Shape,
        horizon: usize,
    ) -> Self {
        let (seen, actions) = (contexts.len() * shape.m, contexts.len() * shape.k);
        let player = |block: &StepBlock| PlayerBlock {
            cohort: block.cohort,
            agents: block.range(),
            policies: (0..horizon)
                .map(|step| Policies::splat(&strategy.at(step)[block.cohort], seen))
                .collect(),
            learner: contexts[block.cohort].as_ref().map(EpisodicContext::learner),
        };
        let groups = stepper.groups().map(|blocks| blocks.iter().map(player).collect()).collect();
        let phases = contexts.iter().flatten().next().map_or(&[0][..], |context| &context.phases);
        Self { history: MeanHistory::new([seen, actions], horizon, phases), groups, contexts, shape, horizon }
    }

    /// Gives the cohorts that are `chosen` the policies of a checked profile.
    pub fn set_policies(&mut self, profile: &PolicyProfile, chosen: impl Fn(usize) -> bool + Sync) {
        let (shape, seen) = (self.shape, self.contexts.len() * self.shape.m);
        self.groups.par_iter_mut().flatten().filter(|block| chosen(block.cohort)).for_each(|block| {
            let given = Policies::by_step(
                profile,
                block.agents.start as usize..block.agents.end as usize,
                shape,
                seen,
            );
            block.policies = given.into_iter().cycle().take(self.horizon).collect();
        });
    }

    pub fn blocks(&self) -> impl Iterator<Item = &PlayerBlock> {
        self.groups.iter().flatten()
    }

    pub fn saved_blocks(&mut self) -> Vec<&mut dyn SavedBlock> {
        self.groups.iter_mut().flatten().map(|block| block as &mut dyn SavedBlock).collect()
    }

    /// Those of the block that begins with this agent.
    pub fn policies_at(&self, first: u64, step: usize) -> &Policies {
        let group = &self.groups[self.groups.partition_point(|group| group[0].agents.start <= first) - 1];
        &group[(first - group[0].agents.start) as usize / LANES].policies[step]
    }

    /// Shows the learners the step that the stepper has just played.
    pub fn observe(
        &mut self,
        stepper: &Stepper,
        means: StepMeans,
        is_first_batch: bool,
        communicator: &Communicator,
    ) {
        if self.contexts.iter().all(Option::is_none) {
            return;
        }
        self.history.observe(means, is_first_batch);
        let observe = |(players, blocks): (&mut Vec<PlayerBlock>, &[StepBlock])| {
            for (PlayerBlock { policies, learner, .. }, block) in players.iter_mut().zip(blocks) {
                let (Some(learner), Some(context)) = (learner, &self.contexts[block.cohort]) else {
                    continue;
                };
                let policies = &policies[means.step.min(self.horizon - 1)];
                learner.observe(
                    context,
                    &self.history,
                    means,
                    OwnStep { x: &block.last_x, u: &block.u, cost: &block.cost, next_x: &block.x, policies },
                );
            }
        };
        communicator.on_all_threads(|| self.groups.par_iter_mut().zip(stepper.groups()).for_each(observe));
    }

    /// Over a cohort's agents on all ranks, of which there are so many `groups`.
    fn sum(
        &mut self,
        cohort: usize,
        (communicator, groups): (&Communicator, usize),
        terms: &(dyn Fn(&mut PlayerBlock) -> Vec<F64x16> + Sync),
    ) -> Vec<f64> {
        let leaf = |group: &mut Vec<PlayerBlock>| {
            let mut partial = Partial::zeros(0);
            for block in group.iter_mut().filter(|block| block.cohort == cohort) {
                let real = block.real();
                partial.add(&Vec::from_iter(terms(block).iter().map(|term| term.sum(&real))));
            }
            partial
        };
        communicator.sum(groups, &mut self.groups, 100.0 * self.horizon as f64, &leaf).sums
    }

    /// Ends a round. Every rank must call it.
    pub fn update(&mut self, ranks: (&Communicator, usize)) {
        let mut pooled = Vec::new();
        for (cohort, context) in self.contexts.clone().into_iter().enumerate() {
            let sums = |context| {
                self.sum(cohort, ranks, &|block| {
                    block.learner.iter().flat_map(|learner| learner.sums(&context)).collect()
                })
            };
            let totals = context.filter(|context| context.settings.pooled).map(sums);
            pooled.push(totals.map(|totals| Vec::from_iter(totals.into_iter().map(F64x16::splat))));
        }
        self.contexts.iter().flatten().take(1).for_each(|context| self.history.fit(context.isa));
        let update = |block: &mut PlayerBlock| {
            let (Some(learner), Some(context)) = (&mut block.learner, &self.contexts[block.cohort]) else {
                return;
            };
            learner.update(context, &self.history, pooled[block.cohort].as_deref(), &mut block.policies);
            // What the padding learns from its states of 0 could be anything.
            let agents = block.agents.clone().count();
            block.entries().filter(|_| agents < LANES).for_each(|entry| entry.0[agents..].fill(0.0));
        };
        ranks.0.on_all_threads(|| self.groups.par_iter_mut().flatten().for_each(update));
        self.history.rounds += 1;
    }

    /// Each cohort's average. Every rank must call it.
    pub fn average(&mut self, cohorts: &[Cohort], ranks: (&Communicator, usize)) -> Vec<PolicyPath> {
        let Shape { m, k } = self.shape;
        let of_cohort = |(index, cohort): (usize, &Cohort)| {
            let sums = self.sum(index, ranks, &|block| {
                block.entries().map(|entry| *entry * cohort.size().recip()).collect()
            });
            PolicyPath(crate::run::paths::unzip(&sums, [k * m, k * m * cohorts.len(), k]))
        };
        cohorts.iter().enumerate().map(of_cohort).collect()
    }
}

/// `K`, `L` and `b` at every step.
#[derive(Clone)]
pub(super) struct PolicyPath([Vec<f64>; 3]);

impl Record for PolicyPath {
    const FIELDS: &[Field<Self>] = &[
        field("K", &["action", "state"], "gain", |p: &Self| p.0[0].clone()).by_type(),
        field("L", &["action", "seen"], "gain on the mean", |p: &Self| p.0[1].clone()).by_type(),
        field("b", &["action"], "offset", |p: &Self| p.0[2].clone()).by_type(),
    ];
}

impl PolicyPath {
    /// Each type's; NaN without a strategy.
    pub fn of_types(strategy: Option<&Strategy>, cohorts: &[Cohort], horizon: usize) -> Vec<Self> {
        let Shape { m, k } = cohorts[0].game.shape();
        let widths = [k * m, k * m * cohorts.len(), k];
        let entries = |cohort: usize, step: usize| {
            let policy = strategy.map(|strategy| &strategy.at(step)[cohort]);
            let entries = policy.map(|policy| {
                [row_major(&policy.K), row_major(&policy.mean_gain(m * cohorts.len())), row_major(&policy.b)]
                    .concat()
            });
            entries.unwrap_or_else(|| vec![f64::NAN; widths.iter().sum()])
        };
        let of_type = |cohort| {
            Self(crate::run::paths::unzip(
                &Vec::from_iter((0..horizon).flat_map(|step| entries(cohort, step))),
                widths,
            ))
        };
        (0..cohorts.len()).map(of_type).collect()
    }

    pub fn write(types: &[Self], cohorts: &[Cohort], layout: &Layout, rows: &mut Rows) {
        let all = [0, 1, 2].map(|which| {
            population_average(
                cohorts,
                &Vec::from_iter(types.iter().flat_map(|each| &each.0[which]).copied()),
            )
        });
        layout.write(rows, &Self(all), types);
    }
}
