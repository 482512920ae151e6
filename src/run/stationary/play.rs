//! The kernel as an engine.

use super::rates::NestedRates;
use super::recorder::Recorder;
use crate::base::{Argument, Fault, Field, Layout, PolicyProfile, Record, Rows, SavedBlock, field};
use crate::learn::Learner;
use crate::regret::{AgentBlock, PoliciesView};
use crate::run::engine::{Engine, Evaluated, Event, Findings};
use crate::run::error::RunError;
use crate::run::paths::{Milestone, unzip};
use crate::sim::kernel::{Evaluation, Population, UpdateError};
use crate::sim::{Method, Part, Profile};
use crate::store::{Checkpoint, SavedState, Stored};
use std::ops::Range;

pub(super) struct KernelEngine {
    pub population: Population,
    pub layout: Layout,
    pub recorder: Recorder,
    pub rates: NestedRates,
    pub blow_up_size: f64,
}

/// What the kernel itself knows of an evaluation.
pub(super) struct Concluded {
    mu_frozen: Vec<f64>,
    critics: [Vec<f64>; 2],
}

#[rustfmt::skip]
impl Record for Concluded {
    const FIELDS: &[Field<Self>] = &[
        field("mu_frozen", &["state"], "frozen mean during the evaluation", |e: &Self| e.mu_frozen.clone()).only_if("nested"),
        field("upsilon", &["tracked", "z", "z2"], "critic's quadratic term", |e: &Self| e.critics[0].clone()),
        field("h", &["tracked", "z"], "critic's linear term, about the stationary mean", |e: &Self| e.critics[1].clone()),
    ];
}

impl KernelEngine {
    fn conclude(
        &mut self,
        learner: Option<&mut (dyn Learner + '_)>,
        rows: &mut Rows,
    ) -> Result<Event, RunError> {
        let found = self.population.conclude(learner).map_err(|error| match error {
            UpdateError::Failed(error) => RunError::from(error),
            UpdateError::Unfit(fault) => fault.into(),
        })?;
        if found.broken > 0 {
            return Ok(Event::BlewUp {
                round: found.round,
                what: "an update made a policy that is not finite".into(),
                remedy: None,
            });
        }
        let (setup, frozen) = (self.population.setup(), found.frozen.as_ref());
        let evaluated = Evaluated {
            averages: found.averages.clone(),
            frozen: frozen.map(|(states, actions)| [&states[..], actions].concat()),
        };
        let (mu_frozen, z) =
            (frozen.map_or(Vec::new(), |(states, _)| setup.average(states)), setup.critic_width());
        let Evaluation { index: evaluation, round, end_step, fallbacks, .. } = found;
        self.layout.write(rows, &Milestone { evaluation, round, end_step, fallbacks }, &[]);
        self.layout.write(rows, &Concluded { critics: unzip(&found.critics, [z * z, z]), mu_frozen }, &[]);
        Ok(Event::Evaluated(evaluated))
    }
}

impl Engine for KernelEngine {
    fn steps(&self) -> u64 {
        self.population.progress.at.step
    }

    fn is_finished(&self) -> bool {
        self.population.is_finished()
    }

    fn advance(
        &mut self,
        learner: Option<&mut (dyn Learner + '_)>,
        rows: &mut Rows,
    ) -> Result<Event, RunError> {
        let round = self.population.progress.at.round;
        let (recorded, size) = self.population.advance();
        if !recorded.time.is_empty() {
            self.recorder.record(recorded, rows);
        }
        self.charge(Part::Output);
        let what = match size {
            _ if !size.is_finite() => "the states or costs overflowed".into(),
            _ if size > self.blow_up_size => format!("the states grew to a size of {size:.1e}"),
            _ if self.population.evaluation_is_over() => return self.conclude(learner, rows),
            _ => return Ok(Event::Played),
        };
        Ok(Event::BlewUp { round, what, remedy: None })
    }

    fn policies(&self) -> PoliciesView<'_> {
        let blocks = self.population.blocks.iter();
        let blocks = blocks.map(|block| AgentBlock {
            cohort: block.cohort,
            agents: block.range(),
            policies: &block.policies,
            by_step: &[],
            drifts: &block.drifts,
        });
        PoliciesView {
            blocks: blocks.collect(),
            by_step: None,
            communicator: &self.population.blocks.communicator,
        }
    }

    fn set_policies(&mut self, policies: &PolicyProfile) -> Result<(), Fault> {
        if self.population.progress.at.within > 0 && self.population.setup().schedule.method != Method::Off {
            let remedy = "set them before the first step, or after a step that returns a point of the curve";
            return Err(Fault::argument(
                Argument::Policies,
                "the learners are in the middle of an evaluation",
                remedy,
            ));
        }
        self.population.set_policies(policies);
        Ok(())
    }

    fn states(&self, agents: Range<u64>) -> Vec<f64> {
        self.population.collect(agents, &|block| self.population.states_of(block))
    }

    fn findings(&self) -> Findings {
        let progress = &self.population.progress;
        Findings {
            averages: progress.last_round.clone(),
            fallbacks: progress.fallbacks,
            episodes: None,
            remarks: Vec::new(),
        }
    }

    fn write_constants(&self, rows: &mut Rows) {
        self.layout.write(rows, &self.rates, &[]);
    }

    fn written_rows(&self) -> Vec<(&'static str, u64)> {
        let at = self.population.progress.at;
        vec![("time", at.step.div_ceil(self.population.setup().every)), ("evaluation", at.evaluation)]
    }

    fn saved_state(&mut self) -> Option<SavedState<'_>> {
        let population = &mut self.population;
        population.save_mean_learner();
        Some(SavedState {
            counts: population.setup().counts(),
            progress: serde_json::to_value(&population.progress).ok()?,
            communicator: population.communicator(),
            blocks: population
                .blocks
                .groups
                .iter_mut()
                .flatten()
                .map(|block| block as &mut dyn SavedBlock)
                .collect(),
        })
    }

    fn can_be_saved(&self) -> bool {
        self.population.can_be_saved()
    }

    fn resume(&mut self, _: &Stored, checkpoint: Option<&Checkpoint>) -> Result<(), Fault> {
        let (checkpoint, state) = checkpoint.zip(self.saved_state()).ok_or_else(Checkpoint::unseen)?;
        self.population.progress = checkpoint.restore(state)?;
        self.population.load_mean_learner();
        Ok(())
    }

    fn charge(&mut self, part: Part) {
        self.population.blocks.clock.lap(part);
    }

    fn profile(&self) -> Profile {
        self.population.blocks.profile()
    }
}
