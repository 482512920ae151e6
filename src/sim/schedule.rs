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

impl Position {
    /// Later in the same evaluation.
    pub fn after(self, steps: u64) -> Self {
        Self { within: self.within + steps, step: self.step + steps, ..self }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum Method {
    /// The N-agent game itself: one evaluation and one update a round.
    Live,
    /// The paper's scheme: gain steps, then offset steps, against a frozen mean.
    Nested,
    /// The policies stay as they start.
    Off,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Schedule {
    pub method: Method,
    pub rounds: u64,
    /// Per evaluation, settling included, as the scenario gives them. Those that are played are [`Self::steps_in`].
    pub steps: ByRound<u64>,
    /// An evaluation has at least this many steps, times `agents`.
    pub steps_per_agent: u64,
    pub agents: u64,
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
            Self::Fictitious => 1.0 / (round as f64 + 1.0),
        }
    }
}

impl Schedule {
    /// Live rounds, with one gain step and one offset step should the method be changed.
    pub fn live(rounds: u64, steps: ByRound<u64>) -> Self {
        let once = ByRound(vec![1]);
        Self {
            method: Method::Live,
            rounds,
            steps,
            steps_per_agent: 0,
            agents: 1,
            settle: None,
            gain_steps: once.clone(),
            offset_steps: once,
            damping: Damping::constant(1.0),
            budget: None,
        }
    }

    /// The share of the way that the mean moves in the long run. A live one is never held back.
    pub(crate) fn last_damping(&self) -> f64 {
        if self.method == Method::Nested { self.damping.at(u64::MAX) } else { 1.0 }
    }

    /// The steps of each evaluation in a round.
    pub fn steps_in(&self, round: u64) -> u64 {
        self.steps.at(round).max(self.steps_per_agent.saturating_mul(self.agents))
    }

    /// The steps of the longest evaluation, but for what a budget leaves to the last.
    pub fn most_steps(&self) -> u64 {
        (0..self.listed_rounds()).map(|round| self.steps_in(round)).fold(0, u64::max)
    }

    pub fn evaluations_in(&self, round: u64) -> u64 {
        if self.method == Method::Nested {
            self.gain_steps.at(round) + self.offset_steps.at(round)
        } else {
            1
        }
    }

    /// The steps of the evaluation that `at` lies in. Under a budget, the last one takes all that are left.
    pub fn evaluation_steps(&self, at: Position) -> u64 {
        let steps = self.steps_in(at.round);
        let Some(budget) = self.budget else { return steps };
        let left = budget.saturating_sub(at.step - at.within);
        if left < steps + self.steps_in(self.next_evaluation(at).round) { left } else { steps }
    }

    /// The start of the evaluation after the one that ends at `at`.
    pub fn next_evaluation(&self, at: Position) -> Position {
        let next = Position { phase: at.phase + 1, evaluation: at.evaluation + 1, within: 0, ..at };
        if next.phase < self.evaluations_in(at.round) {
            next
        } else {
            Position { round: at.round + 1, phase: 0, ..next }
        }
    }

    pub fn is_finished(&self, at: Position) -> bool {
        match self.budget {
            Some(budget) => at.step >= budget && at.within == 0,
            None => at.round >= self.rounds,
        }
    }

    pub fn plan(&self, at: Position) -> EvaluationPlan {
        let steps = self.evaluation_steps(at);
        let is_cut_short = steps < self.steps_in(at.round);
        let settle = self.settle.as_ref().filter(|_| !is_cut_short).map(|settle| settle.at(at.round));
        EvaluationPlan {
            round: at.round,
            evaluation: at.evaluation,
            update: match self.method {
                Method::Nested if at.phase < self.gain_steps.at(at.round) => Update::Gain,
                Method::Nested => Update::Offset,
                _ => Update::Both,
            },
            steps,
            settle: settle.unwrap_or(steps / 8),
            new_problem: at.phase == 0 && (self.method == Method::Nested || at.round == 0),
        }
    }

    /// The length of the stretch that starts at `at`; 0 at the end of an evaluation.
    ///
    /// Stretches run 32, 32, 64, 128, 256, 256..., so that a new policy meets its fence before it can go far.
    pub fn stretch(&self, at: Position) -> usize {
        let wanted =
            if self.method == Method::Off { STRETCH as u64 } else { at.within.clamp(32, STRETCH as u64) };
        wanted.min(self.evaluation_steps(at) - at.within) as usize
    }

    /// From this round on, all are alike.
    fn listed_rounds(&self) -> u64 {
        [&self.steps, &self.gain_steps, &self.offset_steps]
            .iter()
            .map(|list| list.0.len() as u64)
            .fold(0, u64::max)
    }

    /// Adds up a count over the rounds, in time that does not depend on their number.
    fn total(&self, of_round: impl Fn(u64) -> u64) -> u64 {
        let distinct = self.listed_rounds().min(self.rounds);
        let rest = of_round(distinct).saturating_mul(self.rounds - distinct);
        (0..distinct).map(of_round).fold(rest, u64::saturating_add)
    }

    /// The whole evaluations that fit in a budget, and the steps that they leave over.
    fn fit(&self, budget: u64) -> (u64, u64) {
        let (mut evaluations, mut left) = (0, budget);
        for round in 0..self.listed_rounds() {
            let (steps, wanted) = (self.steps_in(round), self.evaluations_in(round));
            let fitting = wanted.min(left / steps);
            evaluations += fitting;
            left -= fitting * steps;
            if fitting < wanted {
                return (evaluations, left);
            }
        }
        let steps = self.steps_in(self.listed_rounds());
        (evaluations + left / steps, left % steps)
    }

    pub fn evaluations(&self) -> u64 {
        self.budget.map_or_else(
            || self.total(|round| self.evaluations_in(round)),
            |budget| self.fit(budget).0.max(1),
        )
    }

    /// All of one agent's steps.
    pub fn total_steps(&self) -> u64 {
        self.budget.unwrap_or_else(|| {
            self.total(|round| self.evaluations_in(round).saturating_mul(self.steps_in(round)))
        })
    }

    /// Whether a run on this schedule is the `earlier` one with more evaluations, if they differ in length only.
    pub fn extends(&self, earlier: &Self) -> bool {
        let was_stretched = earlier.budget.is_some_and(|budget| earlier.fit(budget).1 > 0);
        !was_stretched && self.evaluations() > earlier.evaluations()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_budget_is_spent_exactly_and_the_last_evaluation_takes_the_rest() {
        // Rounds have two evaluations, of 100 steps in the first and 300 from then on.
        let cases: [(u64, &[u64]); 5] = [
            (64, &[64]),
            (250, &[100, 150]),
            (499, &[100, 399]),
            (500, &[100, 100, 300]),
            (1150, &[100, 100, 300, 300, 350]),
        ];
        for (budget, wanted) in cases {
            let schedule = Schedule {
                method: Method::Nested,
                budget: Some(budget),
                ..Schedule::live(1, ByRound(vec![100, 300]))
            };
            let (mut at, mut lengths) = (Position::default(), Vec::new());
            while !schedule.is_finished(at) {
                lengths.push(schedule.evaluation_steps(at));
                at = schedule.next_evaluation(at.after(schedule.evaluation_steps(at)));
            }
            assert_eq!((lengths.as_slice(), schedule.evaluations()), (wanted, wanted.len() as u64));
        }
    }
}
