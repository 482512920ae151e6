//! Scenarios that differ from a checked one in ways that need no new check.

use super::resolved::Scenario;
use super::settings::{Start, Tracked, TypeSettings};
use crate::base::ScenarioError;
use crate::game::Time;
use crate::sim::{Method, Schedule};

impl Scenario {
    pub(crate) fn with_agents(&self, agents: u64) -> Self {
        Self { agents, schedule: Schedule { agents, ..self.schedule.clone() }, ..self.clone() }
    }

    pub(crate) fn with_seed(&self, seed: u64) -> Self {
        Self { seed, ..self.clone() }
    }

    pub(crate) fn with_every(&self, every: u64) -> Self {
        Self { every: Some(every), ..self.clone() }
    }

    pub(crate) fn with_time(&self, time: Time) -> Self {
        Self { model: self.model.with_time(time), ..self.clone() }
    }

    pub(crate) fn with_schedule(&self, schedule: Schedule, episodes: u64) -> Self {
        Self { schedule, episodes, ..self.clone() }
    }

    /// With no title, and recording as little as it can.
    pub(crate) fn unrecorded(&self) -> Self {
        Self { title: String::new(), tracked: Tracked::First(0), every: Some(u64::MAX), ..self.clone() }
    }

    /// For a learner of the caller's own: with `method = "live"`, unless it says how its types learn.
    pub(crate) fn learning(&self) -> Result<Self, ScenarioError> {
        if self.schedule.method != Method::Off {
            return Ok(self.clone());
        }
        if self.provenance.places.given.keys().any(|address| address.path == "learning.method") {
            return Err(self.refuse(
                "learning.method",
                "is \"off\"",
                "a learner was given, but no type learns",
                "use \"live\"",
            ));
        }
        Ok(Self {
            agents: self.agents,
            seed: self.seed,
            tracked: self.tracked,
            every: self.every,
            ..self.with(&["learning.method=live".into()])?
        })
    }

    /// Everybody plays this policy, and nobody learns.
    pub(crate) fn holding(&self, start: Start) -> Self {
        let types =
            self.types.iter().map(|each| TypeSettings { start, learns: false, ..each.clone() }).collect();
        Self { types, schedule: Schedule { method: Method::Off, ..self.schedule.clone() }, ..self.clone() }
    }
}
