//! Where the signal that agents feel comes from.

use super::forecast::Forecast;
use super::setup::{Learning, Setup};
use crate::numeric::linalg::stack;
use crate::sim::schedule::Method;
use serde::{Deserialize, Serialize};

/// Vectors hold one part for each cohort.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Mean {
    /// The agents' own, at every step.
    Live {
        /// Dropped whenever a policy changes.
        #[serde(skip)]
        forecast: Option<Forecast>,
    },
    /// The nested method's mean states and actions.
    Frozen { states: Vec<f64>, actions: Vec<f64> },
    /// Also the agents' own, but found after the stretch: see [`shared_gain`](crate::sim::shared_gain).
    SharedGain {
        /// What the signal has added to every state in the blocks.
        shifts: Vec<f64>,
    },
}

impl Mean {
    pub fn new(setup: &Setup) -> Self {
        let nobody_learns = setup.starts.iter().all(|start| matches!(start.learning, Learning::Off));
        if setup.schedule.method == Method::Nested {
            let states = stack(&setup.starts.iter().map(|start| &start.x0).collect::<Vec<_>>());
            let mut actions = Vec::new();
            for start in &setup.starts {
                let L = start.policy.L.clone().resize_horizontally(states.len(), 0.0);
                actions.extend(&(&start.policy.b - &start.policy.K * &start.x0 - L * &states));
            }
            Self::Frozen { states: states.as_slice().into(), actions }
        } else if nobody_learns && setup.profile.is_none() {
            Self::SharedGain { shifts: vec![0.0; setup.cohorts.len() * setup.shape().m] }
        } else {
            Self::Live { forecast: None }
        }
    }

    /// Must be called whenever a policy or a state changes other than by playing.
    pub fn forget_forecast(&mut self) {
        if let Self::Live { forecast } = self {
            *forecast = None;
        }
    }

    /// The mean states, if they are frozen.
    pub fn frozen(&self) -> Option<(&[f64], &[f64])> {
        if let Self::Frozen { states, actions } = self { Some((states, actions)) } else { None }
    }
}
