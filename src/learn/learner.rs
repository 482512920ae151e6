//! A user's own learner.

use crate::base::PolicyProfile;
use std::error::Error;

/// Whatever a [`Learner`] fails with. It reaches the caller of the run unchanged.
pub type LearnerError = Box<dyn Error + Send + Sync>;

/// What a [`Learner`] wants to be shown of each evaluation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Needs {
    /// Every agent's state, action and cost at every step.
    Paths,
    /// The estimates of the scenario's critic, which runs in the kernel.
    Critic,
    /// Only the population's means.
    Means,
}

/// A critic's results. Arrays run agent by agent, then row by row.
///
/// With `z = (x, u)` centred on its stationary mean, the relative value of an action is `z'upsilon z + 2 h'z`.
/// If the scenario's learners see the mean, `z` is `(x, mean, u)`. An agent without a critic has NaN.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimates {
    /// N × z × z.
    pub upsilon: Vec<f64>,
    /// N × z.
    pub h: Vec<f64>,
    /// N × m: each agent's stationary mean state. The nested method moves the frozen mean to their average.
    pub centre: Vec<f64>,
}

/// What the agents lived through in one evaluation. The last axis of each array runs fastest.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Experience {
    /// N, or this rank's part of it.
    pub agents: usize,
    /// m.
    pub states: usize,
    /// k.
    pub actions: usize,
    /// Each agent's type. Those of a type that does not learn keep their policies, whatever the learner says.
    pub types: Vec<usize>,
    /// From 0.
    pub round: u64,
    /// From 0, through the run.
    pub evaluation: u64,
    /// With a horizon, those of the round; otherwise 0. The paths then have a first axis of episodes, and the policies
    /// one of steps.
    pub episodes: u64,
    /// With a horizon, 0 and each later step at which the game changes; otherwise empty.
    pub phases: Vec<usize>,
    /// The evaluation's steps, or the horizon's.
    pub steps: u64,
    /// How many of the first steps the scenario sets aside for a new policy to settle.
    pub settle: u64,
    /// Whether the timetable has a step in the gains now. The nested method alternates, and the live one has both.
    pub gain_is_due: bool,
    /// Likewise for the offset.
    pub offset_is_due: bool,
    /// Each type's mean state: the frozen one, or the average over the evaluation.
    pub mean_states: Vec<f64>,
    /// Likewise its mean action; it may be zero in a game where nobody feels that.
    pub mean_actions: Vec<f64>,
    /// With [`Needs::Paths`], (steps + 1) × N × m.
    pub x: Vec<f64>,
    /// With [`Needs::Paths`], steps × N × k.
    pub u: Vec<f64>,
    /// With [`Needs::Paths`], steps × N.
    pub cost: Vec<f64>,
    /// With [`Needs::Paths`] and a horizon, episodes × N.
    pub terminal_cost: Vec<f64>,
    /// With [`Needs::Paths`], (steps + 1) × m for each type: the means that `L` acts on.
    pub mean: Vec<f64>,
    /// With [`Needs::Critic`].
    pub critic: Estimates,
}

/// An actor, or an actor and a critic, for the whole population.
///
/// It is called once an evaluation, and is judged exactly like the built-in learners. No fence catches its
/// unstable policies. `examples/own_actor.rs` has a whole one.
pub trait Learner: Send {
    /// It is asked once, before the run.
    fn needs(&self) -> Needs;

    /// Results record it, and a run resumes only with a learner of the same name. The default is the type's.
    fn name(&self) -> String {
        let path = std::any::type_name::<Self>().split('<').next().unwrap_or_default();
        path.rsplit("::").next().unwrap_or(path).into()
    }

    /// Replaces the policies that were just played by the next ones. It may take the arrays of `experience`.
    ///
    /// # Errors
    /// Any error ends the run.
    fn update(
        &mut self,
        experience: &mut Experience,
        policies: &mut PolicyProfile,
    ) -> Result<(), LearnerError>;

    /// Its own critic's results after an update, with the centres of the new policies.
    fn estimates(&self) -> Option<&Estimates> {
        None
    }

    /// Its state for a checkpoint. With `None`, its runs have no checkpoints.
    fn save(&self) -> Option<Vec<u8>> {
        None
    }

    /// Takes back what [`save`](Self::save) gave.
    ///
    /// # Errors
    /// Any error refuses the checkpoint.
    fn load(&mut self, _state: &[u8]) -> Result<(), LearnerError> {
        Ok(())
    }
}

/// So that the caller can keep its learner, and look at it after the run.
impl<L: Learner + ?Sized> Learner for &mut L {
    fn needs(&self) -> Needs {
        (**self).needs()
    }

    fn name(&self) -> String {
        (**self).name()
    }

    fn update(
        &mut self,
        experience: &mut Experience,
        policies: &mut PolicyProfile,
    ) -> Result<(), LearnerError> {
        (**self).update(experience, policies)
    }

    fn estimates(&self) -> Option<&Estimates> {
        (**self).estimates()
    }

    fn save(&self) -> Option<Vec<u8>> {
        (**self).save()
    }

    fn load(&mut self, state: &[u8]) -> Result<(), LearnerError> {
        (**self).load(state)
    }
}
