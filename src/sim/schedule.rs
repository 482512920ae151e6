//! How a run divides into rounds, evaluations and stretches.

use crate::base::ByRound;
use crate::learn::{EvaluationPlan, Update};
use serde::{Deserialize, Serialize};

/// The most steps between two reductions.
pub const STRETCH: usize = 256;

/// The step that comes next.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    pub round: u64,
    /// The evaluation's place in its round, and in the run.
    pub phase: u64,
    pub evaluation: u64,
    /// The step's place in its evaluation, and in the run.
    pub within: u64,
    pub step: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    /// The N-agent game itself: one evaluation and one update a round.
    Live,
    /// The paper's scheme: gain steps, then offset steps, against a frozen mean.
    Nested,
    /// The policies stay as they start.
    Off,
}

impl Method {
    pub const ALL: [Self; 3] = [Self::Live, Self::Nested, Self::Off];

    pub fn name(self) -> &'static str {
        match self {
            Self::Live => "live",
            Self::Nested => "nested",
            Self::Off => "off",
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Schedule {
    pub method: Method,
    pub rounds: u64,
    /// Per evaluation, settling included.
    pub steps: ByRound<u64>,
    /// An eighth of `steps` if absent.
    pub settle: Option<ByRound<u64>>,
    pub gain_steps: ByRound<u64>,
    pub offset_steps: ByRound<u64>,
    pub damping: Damping,
    /// An agent's steps in all. With it, `rounds` is ignored.
    pub budget: Option<u64>,
}

/// The share of the way that the frozen mean moves towards the response to it.
#[derive(Debug, Clone, PartialEq)]
pub enum Damping {
    ByRound(ByRound<f64>),
    /// `1 / round`, so that the frozen mean is the average of all earlier responses.
    Fictitious,
}

impl Damping {
    pub fn constant(share: f64) -> Self {
        Self::ByRound(ByRound(vec![share]))
    }

    /// Rounds count from 0.
    pub fn at(&self, round: u64) -> f64 {
        match self {
            Self::ByRound(shares) => shares.at(round),
            Self::Fictitious => 1.0 / (round + 1) as f64,
        }
    }
}

impl Schedule {
    pub fn evaluations_in(&self, round: u64) -> u64 {
        if self.method == Method::Nested {
            self.gain_steps.at(round) + self.offset_steps.at(round)
        } else {
            1
        }
    }

    pub fn plan(&self, at: Position) -> EvaluationPlan {
        let steps = self.steps.at(at.round);
        EvaluationPlan {
            round: at.round,
            evaluation: at.evaluation,
            update: match self.method {
                Method::Nested if at.phase < self.gain_steps.at(at.round) => Update::Gain,
                Method::Nested => Update::Offset,
                _ => Update::Both,
            },
            steps,
            settle: self.settle.as_ref().map_or(steps / 8, |settle| settle.at(at.round)),
            new_problem: at.phase == 0 && (self.method == Method::Nested || at.round == 0),
        }
    }

    /// The stretch that starts `within` steps into an evaluation; 0 at its end.
    ///
    /// Stretches run 32, 32, 64, 128, 256, 256..., so that a new policy meets its fence before it can go far.
    pub fn stretch(&self, round: u64, within: u64) -> usize {
        let wanted =
            if self.method == Method::Off { STRETCH as u64 } else { within.clamp(32, STRETCH as u64) };
        wanted.min(self.steps.at(round) - within) as usize
    }

    /// Adds up a count over the rounds, in time that does not depend on their number.
    fn total(&self, of_round: impl Fn(u64) -> u64) -> u64 {
        let listed = [&self.steps, &self.gain_steps, &self.offset_steps].map(|list| list.0.len() as u64);
        let distinct = listed.into_iter().fold(0, u64::max).min(self.rounds);
        let rest = of_round(distinct).saturating_mul(self.rounds - distinct);
        (0..distinct).map(of_round).fold(rest, u64::saturating_add)
    }

    pub fn evaluations(&self) -> u64 {
        self.total(|round| self.evaluations_in(round))
    }

    /// All of one agent's steps.
    pub fn total_steps(&self) -> u64 {
        self.total(|round| self.evaluations_in(round).saturating_mul(self.steps.at(round)))
    }
}
