//! What the driver asks of a simulator.

use super::error::RunError;
use crate::base::{Fault, PolicyProfile, Rows};
use crate::learn::Learner;
use crate::regret::PoliciesView;
use crate::sim::{Part, Profile};
use crate::store::{Checkpoint, SavedState, Stored};
use std::ops::Range;

/// A population at play. Every rank must make the same calls.
pub(crate) trait Engine: Send {
    /// One agent's steps so far.
    fn steps(&self) -> u64;

    fn is_finished(&self) -> bool;

    /// Plays a short while, and adds the rows that it records. If that ends an evaluation, the agents learn.
    fn advance(
        &mut self,
        learner: Option<&mut (dyn Learner + '_)>,
        rows: &mut Rows,
    ) -> Result<Event, RunError>;

    fn policies(&self) -> PoliciesView<'_>;

    /// Gives all agents new policies, which have been checked.
    fn set_policies(&mut self, policies: &PolicyProfile) -> Result<(), Fault>;

    /// The states of this rank's agents among `agents`, which must not cut a group.
    fn states(&self, agents: Range<u64>) -> Vec<f64>;

    /// What the play has come to so far.
    fn findings(&self) -> Findings;

    /// Writes its variables that never change.
    fn write_constants(&self, _rows: &mut Rows) {}

    /// Writes its variables that are replaced as a whole, as they stand now.
    fn write_averages(&self, _rows: &mut Rows) {}

    /// How many rows it has written along each growing axis.
    fn written_rows(&self) -> Vec<(&'static str, u64)>;

    /// What a checkpoint must keep, if there is anything that can be kept now.
    fn saved_state(&mut self) -> Option<SavedState<'_>>;

    /// Whether the run could be saved at this moment, by a checkpoint or by its result alone.
    fn can_be_saved(&self) -> bool;

    /// Goes on from what an earlier run has stored.
    fn resume(&mut self, result: &Stored, checkpoint: Option<&Checkpoint>) -> Result<(), Fault>;

    /// Charges the time since its last work to a part of the profile.
    fn charge(&mut self, part: Part);

    fn profile(&self) -> Profile;
}

/// How a call of [`Engine::advance`] ended.
pub(crate) enum Event {
    Played,
    Evaluated(Evaluated),
    /// With words for what blew up, and a remedy if the engine knows it. Rounds count from 0.
    BlewUp {
        round: u64,
        what: String,
        remedy: Option<&'static str>,
    },
}

pub(crate) struct Evaluated {
    /// Each type's mean state and then its cost, averaged over the evaluation.
    pub averages: Vec<f64>,
    /// Every type's mean state and then every type's mean action, if the nested method held them.
    pub frozen: Option<Vec<f64>>,
}

pub(crate) struct Findings {
    /// As [`Evaluated::averages`] for the last round; with a horizon, the last mean and the total cost.
    pub averages: Vec<f64>,
    pub fallbacks: u64,
    pub episodes: Option<EpisodeSummary>,
    pub remarks: Vec<String>,
}

/// The episodes of a game with a horizon.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct EpisodeSummary {
    /// How many were played.
    pub episodes: u64,
    /// An agent's discounted total cost, averaged over agents and episodes.
    pub cost: f64,
    /// The lower end of its 95% interval; NaN for one episode.
    pub cost_low: f64,
    /// The upper end.
    pub cost_high: f64,
    /// Its expectation among N agents.
    pub cost_exact: f64,
    /// Its expectation in the infinite population.
    pub cost_limit: f64,
    /// The root mean square distance of the mean at the horizon from its expected value; the largest among types.
    pub mean_rms: f64,
    /// What that tends to over many episodes.
    pub mean_rms_exact: f64,
}
