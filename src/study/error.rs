//! Why a study did not finish.

use crate::base::ProfileError;
use crate::scenario::ScenarioError;
use crate::store::StoreError;
use std::convert::Infallible;
use std::error::Error;
use std::sync::Arc;

/// Why a run did not finish. Each prints as a message with its place, cause and remedy.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum RunError {
    /// The scenario cannot be run.
    #[error(transparent)]
    Scenario(#[from] ScenarioError),
    /// An option cannot be honoured.
    #[error("error: {option}: {cause}\n  remedy: {remedy}")]
    #[non_exhaustive]
    Option {
        /// Its name, as the command line has it where it has one.
        option: String,
        /// What is wrong.
        cause: String,
        /// What to do.
        remedy: String,
    },
    /// A file was refused, or could not be written.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The population blew up. Its file is readable up to there.
    #[error("error: the run diverged at step {step}, in round {}\n  cause: {cause}\n  remedy: {remedy}", round + 1)]
    #[non_exhaustive]
    Diverged {
        /// The steps taken.
        step: u64,
        /// The round, from 0.
        round: u64,
        /// What blew up.
        cause: String,
        /// What to do.
        remedy: &'static str,
    },
    /// It was asked to stop. If it has a file, what it did is saved there.
    #[error("interrupted")]
    Interrupted,
    /// Given policies, or those of a [`Learner`](crate::Learner), do not fit the game.
    #[error("error: {origin}: {} {}\n  cause: {}\n  remedy: {}", fault.array, fault.problem, fault.cause, POLICIES_REMEDY)]
    #[non_exhaustive]
    Policies {
        /// Where they came from.
        origin: String,
        /// What is wrong with them.
        fault: ProfileError,
    },
    /// The caller's own learner or sink failed with this error.
    #[error("error: {0}")]
    Caller(#[source] Arc<dyn Error + Send + Sync>),
}

const POLICIES_REMEDY: &str =
    "give finite K (N, k, m) and b (N, k), and perhaps L (N, k, m for each type) and d (N, m)";

impl From<Box<dyn Error + Send + Sync>> for RunError {
    fn from(error: Box<dyn Error + Send + Sync>) -> Self {
        Self::Caller(error.into())
    }
}

impl From<Infallible> for RunError {
    fn from(never: Infallible) -> Self {
        match never {}
    }
}

impl RunError {
    pub(crate) fn option(option: &str, cause: impl ToString, remedy: impl ToString) -> Self {
        Self::Option { option: option.into(), cause: cause.to_string(), remedy: remedy.to_string() }
    }

    /// The message as one line, for a table.
    pub(crate) fn brief(&self) -> String {
        let text = self.to_string();
        let parts = text
            .lines()
            .filter_map(|line| line.strip_prefix("error: ").or(line.trim_start().strip_prefix("cause: ")));
        parts.collect::<Vec<_>>().join(": ")
    }
}
