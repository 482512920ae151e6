//! From text to a validated [`Scenario`], with errors that point at the line.

mod entries;
mod error;
#[cfg(any(test, fuzzing))]
mod exercise;
mod keys;
mod learning;
mod limits;
mod lists;
mod matrix;
mod number;
mod reader;
mod resolve;
mod shapes;
mod source;
mod syntax;
#[cfg(test)]
mod tests;
mod write;

pub use error::ScenarioError;
#[cfg(fuzzing)]
pub use exercise::exercise_parsers;
pub(crate) use lists::{parse_agents, parse_count, parse_vary};
pub(crate) use source::Source;
pub(crate) use write::matrix_text;

use crate::base::Policy;
use crate::game::{Game, Model};
use crate::learn::Settings;
use crate::linalg::{Matrix, Vector};
use crate::sim::Schedule;
use error::{Diagnostic, Places};
use std::path::Path;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Start {
    Given,
    Equilibrium,
    Feedback,
    /// The N-player equilibrium.
    Nash,
    Planner,
}

impl Start {
    const ALL: [Self; 5] = [Self::Given, Self::Equilibrium, Self::Feedback, Self::Nash, Self::Planner];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Given => "given",
            Self::Equilibrium => "equilibrium",
            Self::Feedback => "feedback",
            Self::Nash => "nash",
            Self::Planner => "planner",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tracked {
    All,
    First(u64),
}

/// How the agents of one type start and learn.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct TypeSettings {
    /// Its `L` has m columns for each type.
    pub policy: Policy,
    pub start: Start,
    pub x0: Vector,
    pub x0_cov: Matrix,
    /// False for `method = "off"`.
    pub learns: bool,
    pub learner: Settings,
}

/// Scenarios are equal if their values are, whatever was said of how those were written.
#[derive(Debug, Clone, Default)]
pub(crate) struct Warnings(Vec<String>);

impl PartialEq for Warnings {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// A game, a population and a way of learning, checked and with every default filled in.
#[derive(Debug, Clone, PartialEq)]
pub struct Scenario {
    pub(crate) title: String,
    pub(crate) model: Model,
    /// One for each type of the model.
    pub(crate) types: Vec<TypeSettings>,
    pub(crate) agents: u64,
    pub(crate) seed: u64,
    /// Its method is `Off` only if no type learns.
    pub(crate) schedule: Schedule,
    pub(crate) tracked: Tracked,
    /// 0 until a run fixes it.
    pub(crate) every: u64,
    /// What was accepted, but is probably not what the user meant.
    pub(crate) warnings: Warnings,
    places: Places,
}

impl Scenario {
    /// Reads a scenario file, or standard input if `path` is `-`.
    ///
    /// Each override is `table.key=VALUE` in TOML syntax, where bare words are strings; the last one for a key
    /// wins. Matrix files are looked for beside the scenario, or in the current folder if it is piped in.
    ///
    /// # Errors
    /// If the file cannot be read, or with every fault that it and the overrides hold.
    pub fn load(path: &Path, overrides: &[String]) -> Result<Self, ScenarioError> {
        Source::read(path)?.resolve(overrides)
    }

    /// As [`load`](Self::load), from text. Matrix files are looked for in the current folder.
    ///
    /// ```
    /// let text = "dynamics = { A = [0.9, 0.5], B = 1 }\ncost = { Q = 1, R = 0.1 }";
    /// let scenario = throng::Scenario::parse(text, &["population.agents=1e6".into()])?;
    /// assert_eq!((scenario.game().states(), scenario.agents()), (2, 1_000_000));
    /// # Ok::<(), throng::ScenarioError>(())
    /// ```
    ///
    /// # Errors
    /// With every fault that the text and the overrides hold.
    pub fn parse(text: &str, overrides: &[String]) -> Result<Self, ScenarioError> {
        Source::from_text("scenario", text).resolve(overrides)
    }

    /// The scenario with its defaults filled in and its files inlined. It reads back as an equal scenario.
    pub fn to_toml(&self) -> String {
        write::document(self)
    }

    /// The dynamics, the cost and the exploration.
    pub fn game(&self) -> &Game {
        self.model.game()
    }

    /// Every type of agent; a plain game has one.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// What was accepted, but is probably not what was meant.
    pub fn warnings(&self) -> &[String] {
        &self.warnings.0
    }

    /// The `K` and `b` of the `[policy]` table. The gain need not be stabilising.
    pub fn policy(&self) -> &Policy {
        &self.types[0].policy
    }

    /// Empty if the scenario has none.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// N, the size of the population.
    pub fn agents(&self) -> u64 {
        self.agents
    }

    /// With an agent's index, this fixes its random stream.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    pub(crate) fn tracked_agents(&self) -> u64 {
        match self.tracked {
            Tracked::All => self.agents,
            Tracked::First(count) => count.min(self.agents),
        }
    }

    /// An error that points at where a dotted `key` was given. `problem` follows the key's name.
    pub(crate) fn refuse(&self, key: &str, problem: &str, cause: &str, remedy: &str) -> ScenarioError {
        self.places.fault(key, Diagnostic::new(problem, cause, remedy)).into()
    }

    /// The dotted keys whose resolved values differ.
    pub(crate) fn differences(&self, other: &Self) -> Vec<String> {
        let pairs = write::values(self).into_iter().zip(write::values(other));
        pairs.filter(|(ours, theirs)| ours != theirs).map(|((key, _), _)| key.to_owned()).collect()
    }
}
