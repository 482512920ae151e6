//! How far each part of a policy moves after an evaluation.

use crate::base::ByRound;
use crate::learn::data::{EvaluationPlan, Update};
use crate::learn::settings::Settings;

/// How far a gradient moves the policy.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Rate {
    /// A share of the way to the greedy policy.
    Greedy,
    /// That share over `|upsilon_uu|`.
    Scaled,
    Fixed(f64),
}

/// The rates of one update; a part without one is held.
#[derive(Debug, Clone, Copy)]
pub struct Rates {
    pub gain: Option<Rate>,
    pub offset: Option<Rate>,
}

impl Rates {
    pub fn new(settings: &Settings, plan: EvaluationPlan) -> Self {
        let rate = |given: &Option<ByRound<f64>>, alone: Update| {
            if plan.update != Update::Both && plan.update != alone {
                return None;
            }
            match given.as_ref().map(|rates| rates.at(plan.round)) {
                Some(0.0) => None,
                Some(rate) => Some(Rate::Fixed(rate)),
                None if plan.update == Update::Both => Some(Rate::Greedy),
                None => Some(Rate::Scaled),
            }
        };
        Self { gain: rate(&settings.gamma, Update::Gain), offset: rate(&settings.gamma_b, Update::Offset) }
    }
}
