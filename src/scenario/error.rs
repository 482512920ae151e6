//! Faults, the places that they point at, and how they are printed.

use super::{keys, limits};
use std::collections::BTreeMap;
use std::fmt;

/// What is wrong with something, before it is known where that something stands.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Diagnostic {
    /// Words that follow the thing's name.
    pub problem: String,
    pub cause: String,
    pub remedy: String,
}

impl Diagnostic {
    pub fn new(problem: impl Into<String>, cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { problem: problem.into(), cause: cause.into(), remedy: remedy.into() }
    }

    /// Narrows the cause to a part of the value, such as a row or a file.
    pub fn within(self, part: impl fmt::Display) -> Self {
        Self { cause: format!("{part}: {}", self.cause), ..self }
    }

    /// On one line, for an argument that has no place in a file.
    pub fn sentence(&self, subject: &str) -> String {
        format!("{subject} {}: {}; {}", self.problem, self.cause, self.remedy)
    }

    pub fn about(self, subject: impl Into<String>, place: Place) -> Fault {
        Fault { place, subject: subject.into(), diagnostic: self }
    }
}

/// The start of a user's text, safe to print on one line of a terminal.
pub fn excerpt(text: &str) -> String {
    const SHOWN: usize = 100;
    let printable = |c: char| match c {
        c if c.is_whitespace() => ' ',
        c if c.is_control() => char::REPLACEMENT_CHARACTER,
        c => c,
    };
    let mut rest = text.trim().chars();
    let shown: String = rest.by_ref().take(SHOWN).map(printable).collect();
    if rest.next().is_some() { shown + " ..." } else { shown }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Place {
    File(String),
    Line { file: String, number: usize, text: String },
    Override(String),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fault {
    place: Place,
    subject: String,
    diagnostic: Diagnostic,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (subject, Diagnostic { problem, cause, remedy }) = (&self.subject, &self.diagnostic);
        match &self.place {
            Place::File(file) => writeln!(f, "error: {file}: {subject} {problem}")?,
            Place::Override(text) => writeln!(f, "error: --set {text}: {subject} {problem}")?,
            Place::Line { file, number, text } => {
                writeln!(f, "error: {file}:{number}: {subject} {problem}\n{number:>5} | {text}")?;
            }
        }
        write!(f, "  cause: {cause}\n  remedy: {remedy}")
    }
}

/// Where each dotted key and each table was given.
#[derive(Debug, Clone)]
pub struct Places {
    pub file: String,
    pub given: BTreeMap<&'static str, Place>,
}

/// Scenarios are equal if their values are, wherever those were written.
impl PartialEq for Places {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Places {
    /// Points at the key, or failing that at its table, or at the file.
    pub fn fault(&self, key: &str, diagnostic: Diagnostic) -> Fault {
        let (table, name) = keys::split(key);
        let place = self.given.get(key).or_else(|| self.given.get(table)).cloned();
        diagnostic.about(keys::subject(table, name), place.unwrap_or_else(|| Place::File(self.file.clone())))
    }
}

/// Why a scenario was refused. It prints every fault, each with its place, its cause and a remedy.
#[derive(Debug, Clone)]
pub struct ScenarioError {
    faults: Vec<Fault>,
}

impl ScenarioError {
    /// Puts at least one fault in the order of the file, with overrides last.
    pub(super) fn new(mut faults: Vec<Fault>) -> Self {
        faults.sort_by_key(|fault| match fault.place {
            Place::File(_) => usize::MAX - 1,
            Place::Line { number, .. } => number,
            Place::Override(_) => usize::MAX,
        });
        Self { faults }
    }
}

impl From<Fault> for ScenarioError {
    fn from(fault: Fault) -> Self {
        Self { faults: vec![fault] }
    }
}

impl fmt::Display for ScenarioError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown: Vec<_> = self.faults.iter().take(limits::FAULTS).map(Fault::to_string).collect();
        f.write_str(&shown.join("\n\n"))?;
        if self.faults.len() > limits::FAULTS {
            write!(f, "\n\nerror: there are more faults than these {}", limits::FAULTS)?;
        }
        Ok(())
    }
}

impl std::error::Error for ScenarioError {}
