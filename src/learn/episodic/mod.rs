//! Learners for a game with a horizon. Each agent has its own `K(t)`, `L(t)` and `b(t)`, and updates them after a
//! round of episodes.
//!
//! With `y` and `v` the mean states and mean actions of all cohorts, an agent works in `s = (1, dx, y - centre)`,
//! where `dx` is its state less its cohort's mean. Apart from each other the two keep their digits at any N.

mod context;
mod lstd;
mod means;
mod model;
mod regression;

pub use context::{EpisodicContext, EpisodicLearner, OwnStep};
pub use means::{MeanHistory, StepMeans};

use super::settings::CriticKind;
use lstd::Lstd;
use model::FittedModel;

impl EpisodicContext {
    pub fn learner(&self) -> Box<dyn EpisodicLearner> {
        if self.fits_model() { Box::new(FittedModel::new(self)) } else { Box::new(Lstd::new(self)) }
    }

    pub fn fits_model(&self) -> bool {
        self.settings.critic == CriticKind::Model
    }

    /// Those that one agent's learner holds at most.
    pub fn numbers(&self) -> f64 {
        if self.fits_model() { model::numbers(self) } else { lstd::numbers(self) }
    }

    /// The fewest episodes in a round, and the rounds before the first update.
    pub fn needs(&self) -> (u64, u64) {
        if self.fits_model() {
            (2 * self.state_len() as u64, model::rounds_of_cost(self))
        } else {
            (lstd::fewest_episodes(self), 1)
        }
    }
}
