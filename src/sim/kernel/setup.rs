//! Everything that determines a population's course, and which parts of it are recorded.

use crate::base::{ByRound, Policy, PolicyProfile, Shape};
use crate::game::{Cohort, Game, Model};
use crate::learn::Settings;
use crate::numeric::linalg::{Matrix, Vector};
use crate::sim::schedule::Schedule;
use std::sync::Arc;

/// Where a cohort's critic and actor are.
#[derive(Debug, Clone)]
pub enum Learning {
    /// Its policies stay as they start.
    Off,
    /// Both run in the kernel.
    BuiltIn(Settings),
    /// The critic runs in the kernel, and a [`Learner`](crate::sim::Learner) acts on it.
    BuiltInCritic(Settings),
    /// A [`Learner`](crate::sim::Learner) does it all.
    Outside,
}

impl Learning {
    /// Those of the part that runs in the kernel.
    pub fn settings(&self) -> Option<&Settings> {
        match self {
            Self::BuiltIn(settings) | Self::BuiltInCritic(settings) => Some(settings),
            Self::Off | Self::Outside => None,
        }
    }

    pub fn has_outside_actor(&self) -> bool {
        matches!(self, Self::BuiltInCritic(_) | Self::Outside)
    }
}

/// The arithmetic that moves the agents.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum Arithmetic {
    /// `f32` offsets from an `f64` origin wherever they are within [`Reach`](super::reach::Reach).
    Mixed,
    /// `f64` throughout.
    Double,
}

/// How the agents of one cohort start and learn.
#[derive(Debug, Clone)]
pub struct CohortStart {
    pub policy: Policy,
    /// The first states are `x0 + x0_factor z`, with `z` standard normal.
    pub x0: Vector,
    pub x0_factor: Matrix,
    /// How an agent's first state and first offset depend on its drift less `d`.
    pub state_per_drift: Matrix,
    pub offset_per_drift: Matrix,
    pub learning: Learning,
}

impl CohortStart {
    /// At the origin, doing nothing.
    pub fn at_rest(Shape { m, k }: Shape, learning: Learning) -> Self {
        Self {
            policy: Policy::new(Matrix::zeros(k, m), Vector::zeros(k)),
            x0: Vector::zeros(m),
            x0_factor: Matrix::zeros(m, m),
            state_per_drift: Matrix::zeros(m, m),
            offset_per_drift: Matrix::zeros(k, m),
            learning,
        }
    }
}

#[derive(Clone)]
pub struct Setup {
    pub cohorts: Vec<Cohort>,
    /// One for each cohort.
    pub starts: Vec<CohortStart>,
    /// Each agent's first policy, and perhaps its drift, in place of its cohort's.
    pub profile: Option<Arc<PolicyProfile>>,
    /// Whether any policy has, or may come to have, a gain on the mean.
    pub mean_is_seen: bool,
    /// Whether every step of an evaluation is kept for a [`Learner`](crate::sim::Learner).
    pub keeps_paths: bool,
    pub schedule: Schedule,
    pub arithmetic: Arithmetic,
    pub seed: u64,
    pub tracked: u64,
    pub every: u64,
}

impl Setup {
    /// One live evaluation of 4,000 steps, from rest, with every step of every agent recorded.
    pub(crate) fn plain(game: Game, agents: u64, learning: Learning) -> Self {
        Self {
            starts: vec![CohortStart::at_rest(game.shape(), learning)],
            cohorts: Model::from(game).cohorts(agents).expect("one type takes all agents"),
            profile: None,
            mean_is_seen: false,
            keeps_paths: false,
            schedule: Schedule::live(1, ByRound(vec![4000])),
            arithmetic: Arithmetic::Mixed,
            seed: 1,
            tracked: agents,
            every: 1,
        }
    }

    pub fn shape(&self) -> Shape {
        self.cohorts[0].game.shape()
    }

    pub fn counts(&self) -> Vec<u64> {
        self.cohorts.iter().map(|cohort| cohort.agents).collect()
    }

    pub fn agents(&self) -> u64 {
        self.counts().iter().sum()
    }

    /// Those of the built-in learners, if they learn as a team.
    pub fn team_settings(&self) -> Option<&Settings> {
        self.starts[0].learning.settings().filter(|_| self.cohorts[0].game.is_team())
    }

    /// The columns of every agent's `L`.
    pub fn seen(&self) -> usize {
        // Common exploration changes the offsets at every step, as a mean that is seen does.
        let explore_together = self.cohorts[0].game.terms().common_sigma > 0.0;
        if self.mean_is_seen || explore_together || self.team_settings().is_some() {
            self.cohorts.len() * self.shape().m
        } else {
            0
        }
    }

    /// The length of `z` in the critics' results: `(x, u)`, or `(x, means, u)` if any critic sees the means.
    /// In a team it is the deviations' `(dx, du)`.
    pub fn critic_width(&self) -> usize {
        let sees = |start: &CohortStart| {
            start.learning.settings().is_some_and(|settings| settings.sees == crate::learn::Sees::Mean)
        };
        self.shape().n()
            + if self.starts.iter().any(sees) && self.team_settings().is_none() { self.seen() } else { 0 }
    }

    /// As [`population_average`].
    pub fn average(&self, by_cohort: &[f64]) -> Vec<f64> {
        population_average(&self.cohorts, by_cohort)
    }
}

/// The average over all agents of something that each cohort has its own average of, one after the other.
pub fn population_average(cohorts: &[Cohort], by_cohort: &[f64]) -> Vec<f64> {
    let (width, agents) = (by_cohort.len() / cohorts.len(), cohorts.iter().map(Cohort::size).sum::<f64>());
    let mut average = vec![0.0; width];
    for (cohort, values) in cohorts.iter().zip(by_cohort.chunks_exact(width.max(1))) {
        let share = cohort.size() / agents;
        average.iter_mut().zip(values).for_each(|(sum, value)| *sum += share * value);
    }
    average
}
