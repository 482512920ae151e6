//! What keeps terms from being a game.

use std::fmt;

/// The name of a field of [`Terms`](super::Terms), which is also its key in a scenario; `terminal.Q` for one of the terminal cost.
pub type Term = &'static str;

/// One thing that is wrong with one term.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct TermFault {
    /// Which term.
    pub term: Term,
    /// What is wrong, as words that follow the term's name.
    pub problem: String,
    /// How it shows.
    pub cause: String,
    /// What to do.
    pub remedy: String,
}

/// Everything that keeps [`Terms`](super::Terms) from being a game.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct GameError {
    /// At least one.
    pub faults: Vec<TermFault>,
}

impl fmt::Display for GameError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = |fault: &TermFault| {
            format!("{} {}: {}; {}", fault.term, fault.problem, fault.cause, fault.remedy)
        };
        f.write_str(&self.faults.iter().map(line).collect::<Vec<_>>().join("\n"))
    }
}

pub(super) fn fault(term: Term, problem: &str, cause: String, remedy: &str) -> TermFault {
    TermFault { term, problem: problem.into(), cause, remedy: remedy.into() }
}
