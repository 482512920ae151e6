//! What the population as a whole carries from one stretch to the next. Checkpoints store it as JSON.

use super::mean::Mean;
use super::setup::Setup;
use crate::base::Shape;
use crate::sim::schedule::Position;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Vectors hold one part for each cohort.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Progress {
    pub at: Position,
    pub mean: Mean,
    /// The average of the states in the blocks.
    pub(crate) reference: Vec<f64>,
    /// The average of their last actions.
    pub(crate) last_actions: Vec<f64>,
    /// Those two as they were a stretch earlier: the `(x, u)` from which the next stretch counts its offsets.
    origins: Vec<f64>,
    /// The mean state and the average cost, summed over the evaluation so far, and over the round.
    pub(crate) evaluation_totals: Vec<f64>,
    pub(crate) round_totals: Vec<f64>,
    /// Their averages over the last round.
    pub last_round: Vec<f64>,
    /// The signal's mean action, summed over the evaluation so far.
    pub(crate) action_totals: Vec<f64>,
    pub(crate) evaluation_fallbacks: u64,
    pub fallbacks: u64,
    /// A team's learner of the mean, field by field, as of the last checkpoint.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) mean_learner: BTreeMap<String, Vec<u32>>,
}

impl Progress {
    pub(crate) fn new(setup: &Setup) -> Self {
        let (shape, cohorts) = (setup.shape(), setup.cohorts.len());
        Self {
            at: Position::default(),
            mean: Mean::new(setup),
            reference: setup.starts.iter().flat_map(|start| start.x0.iter().copied()).collect(),
            last_actions: Vec::new(),
            origins: Vec::new(),
            evaluation_totals: vec![0.0; cohorts * (shape.m + 1)],
            round_totals: vec![0.0; cohorts * (shape.m + 1)],
            last_round: Vec::new(),
            action_totals: vec![0.0; cohorts * shape.k],
            evaluation_fallbacks: 0,
            fallbacks: 0,
            mean_learner: BTreeMap::new(),
        }
    }

    /// The origins of the stretch that is about to be played, and of the one that it looks ahead to.
    pub(crate) fn take_origins(&mut self, Shape { m, k }: Shape) -> [Vec<f64>; 2] {
        self.last_actions.resize(self.reference.len() / m * k, 0.0);
        let cohorts = self.reference.chunks_exact(m).zip(self.last_actions.chunks_exact(k));
        let next = Vec::from_iter(cohorts.flat_map(|(x, u)| x.iter().chain(u)).copied());
        let now = std::mem::replace(&mut self.origins, next.clone());
        [if now.len() == next.len() { now } else { next.clone() }, next]
    }
}
