//! Why a study did not finish.

use crate::base::{Fault, ScenarioError, Spelling, Subject, in_rust};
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
    #[error(transparent)]
    Option(Fault),
    /// A file was refused, or could not be written.
    #[error(transparent)]
    Store(Fault),
    /// Given policies, or those of a [`Learner`](crate::Learner), do not fit the game.
    #[error(transparent)]
    Policies(Fault),
    /// The population blew up. Its file is readable up to there.
    #[error(transparent)]
    Diverged(Fault),
    /// It was asked to stop. If it has a file, what it did is saved there.
    #[error("interrupted")]
    Interrupted,
    /// The caller's own learner or sink failed with this error.
    #[error("error: {0}")]
    Caller(#[source] Arc<dyn Error + Send + Sync>),
}

impl From<Fault> for RunError {
    fn from(fault: Fault) -> Self {
        match *fault.subject {
            Subject::Scenario { .. } => Self::Scenario(fault.into()),
            Subject::Input(_) | Subject::Output(_) => Self::Store(fault),
            Subject::Policies(_) => Self::Policies(fault),
            Subject::Argument(_) | Subject::Other(_) => Self::Option(fault),
        }
    }
}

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
    /// All that is wrong; nothing for an interruption or the caller's own error.
    pub fn faults(&self) -> &[Fault] {
        match self {
            Self::Scenario(error) => error.faults(),
            Self::Option(fault) | Self::Store(fault) | Self::Policies(fault) | Self::Diverged(fault) => {
                std::slice::from_ref(fault)
            }
            Self::Interrupted | Self::Caller(_) => &[],
        }
    }

    /// One message for each fault, with a front end's own names for the arguments.
    pub fn spelled(&self, spelling: Spelling) -> Vec<String> {
        match self {
            Self::Interrupted => vec![self.to_string()],
            Self::Caller(error) => vec![error.to_string()],
            _ => ScenarioError { faults: self.faults().into() }.spelled(spelling),
        }
    }

    /// The message as one line, for a table.
    pub(crate) fn brief(&self) -> String {
        self.faults().first().map_or_else(|| self.spelled(in_rust).concat(), Fault::brief)
    }
}
