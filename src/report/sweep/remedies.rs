//! Settings that would lower ε. Each is tried on the scenario, and offered only if it is a change that can be run.

use crate::input::scenario::{Address, Scenario, TypeSettings};
use crate::learn::{ActorKind, CriticKind, Form};
use crate::study::sweep::can_run;

/// A longer run or evaluation is this many times as long.
const LONGER: u64 = 4;

pub struct Remedies<'a> {
    pub scenario: &'a Scenario,
    /// The index of the type whose regret is to be lowered.
    pub of_type: usize,
    agents: u64,
}

impl<'a> Remedies<'a> {
    /// `None` if the scenario has no such type, as in a damaged study.
    pub fn new(scenario: &'a Scenario, of_type: usize, agents: u64) -> Option<Self> {
        (of_type < scenario.types.len()).then_some(Self { scenario, of_type, agents })
    }

    pub fn settings(&self) -> &TypeSettings {
        &self.scenario.types[self.of_type]
    }

    /// With types it names the type, whose own value would override a shared one.
    fn own(&self, key: &str, value: &str) -> String {
        let model = &self.scenario.model;
        let owner = model.has_types().then(|| model.types()[self.of_type].name.as_str());
        format!("{} = {value}", Address::new(owner, key))
    }

    fn offer(&self, settings: impl IntoIterator<Item = String>) -> Option<String> {
        let is_accepted = |setting: &String| {
            let changed = self.scenario.with(std::slice::from_ref(setting));
            changed.is_ok_and(|changed| changed != *self.scenario && can_run(&changed, self.agents))
        };
        let accepted: Vec<_> = settings.into_iter().filter(is_accepted).collect();
        (!accepted.is_empty()).then(|| format!("To lower it, try {}.", accepted.join("; or ")))
    }

    fn longer_run(&self) -> String {
        match self.scenario.schedule.budget {
            Some(budget) => format!("learning.budget = {}", LONGER * budget),
            None => format!("learning.rounds = {}", LONGER * self.scenario.schedule.rounds),
        }
    }

    fn longer_evaluations(&self) -> String {
        let per_agent = self.scenario.schedule.steps_per_agent;
        if per_agent.saturating_mul(self.agents) >= self.scenario.schedule.steps.at(u64::MAX) {
            return format!("learning.steps_per_agent = {}", LONGER * per_agent);
        }
        let steps: Vec<_> = self.scenario.schedule.steps.0.iter().map(|steps| LONGER * steps).collect();
        match steps[..] {
            [steps] => format!("learning.steps = {steps}"),
            _ => format!("learning.steps = {steps:?}"),
        }
    }

    fn conditioned_form(&self) -> Option<String> {
        (self.settings().learner.form == Form::Paper).then(|| self.own("learning.form", "\"conditioned\""))
    }

    pub fn for_iteration(&self) -> Option<String> {
        self.offer([self.longer_run()])
    }

    /// `is_wasteful` says that a better critic has something to gain.
    pub fn for_noise(&self, is_wasteful: bool, is_unfinished: bool) -> Option<String> {
        let has_critic = self.settings().learner.actor == ActorKind::Natural;
        // Within a budget, longer evaluations bring no more data.
        let needs_rounds = is_unfinished || self.scenario.schedule.budget.is_some();
        let settings = [
            Some(self.own("learning.actor", "\"natural\"")),
            self.conditioned_form(),
            (has_critic && is_wasteful).then(|| self.own("learning.critic", "\"model\"")),
            Some(self.own("learning.pooled", "true")),
            Some(if needs_rounds { self.longer_run() } else { self.longer_evaluations() }),
        ];
        self.offer(settings.into_iter().flatten())
    }

    pub fn for_instability(&self) -> Option<String> {
        if !self.settings().learns {
            return None;
        }
        let has_noise = self.settings().learner.critic != CriticKind::Exact;
        self.offer(self.conditioned_form().into_iter().chain(has_noise.then(|| self.longer_evaluations())))
    }

    pub fn for_blindness(&self) -> Option<String> {
        self.offer([self.own("policy.sees", "\"mean\"")])
    }

    pub fn for_fixed_policy(&self) -> Option<String> {
        self.offer([self.own("learning.method", "\"live\""), self.own("policy.start", "\"feedback\"")])
    }
}
