//! What the population as a whole carries from one stretch to the next. Checkpoints store it as JSON.

use super::mean::Mean;
use super::schedule::{Method, Position};
use super::setup::Setup;
use crate::lanes::Generator;
use serde::{Deserialize, Serialize};

/// Vectors hold one part for each cohort.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Progress {
    pub at: Position,
    pub mean: Mean,
    pub(super) generator: Generator,
    /// The average of the states in the blocks.
    pub(super) reference: Vec<f64>,
    /// The mean state and the average cost, summed over the evaluation so far, and over the round.
    pub(super) evaluation_totals: Vec<f64>,
    pub(super) round_totals: Vec<f64>,
    /// Their averages over the last round.
    pub last_round: Vec<f64>,
    /// The signal's mean action, summed over the evaluation so far.
    pub(super) action_totals: Vec<f64>,
    pub(super) evaluation_fallbacks: u64,
    pub fallbacks: u64,
}

impl Progress {
    pub(super) fn new(setup: &Setup) -> Self {
        let (shape, cohorts) = (setup.shape(), setup.cohorts.len());
        Self {
            at: Position::default(),
            mean: Mean::new(setup),
            generator: Generator::Xoshiro,
            reference: setup.starts.iter().flat_map(|start| start.x0.iter().copied()).collect(),
            evaluation_totals: vec![0.0; cohorts * (shape.m + 1)],
            round_totals: vec![0.0; cohorts * (shape.m + 1)],
            last_round: Vec::new(),
            action_totals: vec![0.0; cohorts * shape.k],
            evaluation_fallbacks: 0,
            fallbacks: 0,
        }
    }

    /// Format 1 kept both `frozen` and `shift` whatever the method, and knew no mean action of `k` entries.
    pub fn from_format_1(
        mut stored: serde_json::Value,
        method: Method,
        k: usize,
    ) -> serde_json::Result<Self> {
        let mut take = |name: &str| {
            serde_json::from_value(stored.get_mut(name).map(|value| value.take()).unwrap_or_default())
        };
        let mean = match method {
            Method::Live => Mean::Live { forecast: None },
            Method::Nested => Mean::Frozen { states: take("frozen")?, actions: vec![0.0; k] },
            Method::Off => Mean::SharedGain { shifts: take("shift")? },
        };
        if let Some(fields) = stored.as_object_mut() {
            fields.insert("mean".into(), serde_json::to_value(mean)?);
            fields.insert("generator".into(), serde_json::to_value(Generator::Pcg)?);
            fields.insert("action_totals".into(), vec![0.0; k].into());
        }
        serde_json::from_value(stored)
    }
}
