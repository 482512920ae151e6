//! The caller's policy: what it is shown, and the checks of what it returns.

use crate::base::{Argument, Fault, Subject};
use crate::input::scenario::Scenario;
use crate::learn::LearnerError;
use crate::run::RunError;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A batch of agents of one type, who come from many populations. Arrays run agent by agent.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Observations {
    /// Among the scenario's types; 0 for a plain game.
    pub type_index: usize,
    /// From 0.
    pub step: u64,
    /// n, the size of the batch.
    pub agents: usize,
    /// Their states; n × m.
    pub x: Vec<f64>,
    /// For each agent, the mean state of each type in its population; n × (m for each type).
    pub mean: Vec<f64>,
}

pub(super) type PolicyFunction<'a> = dyn FnMut(&Observations) -> Result<Vec<f64>, LearnerError> + 'a;

pub(super) struct BlackBox<'a> {
    pub function: &'a mut PolicyFunction<'a>,
    pub scenario: &'a Scenario,
    pub stop: &'a AtomicBool,
    pub budget: Option<u64>,
    /// The actions that it has given so far.
    pub evaluations: u64,
}

pub(super) fn policy_fault(problem: impl Into<String>, cause: impl ToString, remedy: &str) -> Fault {
    Fault::new(problem, cause, remedy).of(Subject::Policies("the policy".into()))
}

impl BlackBox<'_> {
    /// n × k finite actions.
    pub fn actions(&mut self, batch: &Observations) -> Result<Vec<f64>, RunError> {
        if self.stop.load(Relaxed) {
            return Err(RunError::Interrupted);
        }
        self.evaluations += batch.agents as u64;
        if let Some(budget) = self.budget.filter(|budget| self.evaluations > *budget) {
            let problem = format!("{budget} actions were spent on the first {} steps of a trial", batch.step);
            return Err(Fault::argument(Argument::Budget, problem, "raise it, or leave it out").into());
        }
        let (actions, k) = ((self.function)(batch)?, self.scenario.game().actions());
        if actions.len() != batch.agents * k {
            let cause = format!("it gave {} numbers for {} agents", actions.len(), batch.agents);
            let remedy = format!("return {k} for each agent, one agent after the other");
            return Err(policy_fault("returned the wrong shape", cause, &remedy).into());
        }
        match actions.iter().position(|action| !action.is_finite()) {
            Some(index) => Err(self.not_finite(batch, index / k, actions[index]).into()),
            None => Ok(actions),
        }
    }

    fn not_finite(&self, batch: &Observations, agent: usize, action: f64) -> Fault {
        let row =
            |all: &[f64]| format!("{:.4?}", all.chunks(all.len() / batch.agents).nth(agent).unwrap_or(&[]));
        let names = self.scenario.model().type_names();
        let whose =
            names.get(batch.type_index).map_or(String::new(), |name| format!(" of the type {name:?}"));
        let (step, x, mean) = (batch.step, row(&batch.x), row(&batch.mean));
        policy_fault(
            format!("returned {action}, which is not a finite action"),
            format!("at step {step}, for an agent{whose} with x = {x} and mean = {mean}"),
            "make it finite at every state; look for a division by 0, an overflow, or weights that are NaN",
        )
    }
}
