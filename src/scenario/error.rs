//! Faults, the places that they point at, and how they are printed.

use super::limits;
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

    pub fn about(self, subject: impl Into<String>, place: Place) -> ScenarioFault {
        ScenarioFault { place, key: None, subject: subject.into(), diagnostic: self }
    }
}

pub fn too_long(cap: usize) -> Diagnostic {
    let cause = format!("it is longer than the limit of {} MiB", cap >> 20);
    Diagnostic::new("is too large", cause, "check that it is the right file")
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
    Line {
        file: String,
        number: usize,
        text: String,
    },
    /// `table.key=VALUE`, after the option that it came with.
    Override {
        option: &'static str,
        text: String,
    },
    /// A value given to the builder, which only its key can locate.
    Built,
}

/// One thing that is wrong with a scenario.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ScenarioFault {
    pub(super) place: Place,
    key: Option<String>,
    subject: String,
    pub(super) diagnostic: Diagnostic,
}

impl ScenarioFault {
    pub(super) fn with_key(self, key: String) -> Self {
        Self { key: Some(key), ..self }
    }

    /// The key or table, with dots, such as `cost.R` or `types.major.count`. Broken syntax has none.
    pub fn key(&self) -> Option<&str> {
        self.key.as_deref()
    }

    /// What is wrong, as words that follow the key's name.
    pub fn problem(&self) -> &str {
        &self.diagnostic.problem
    }

    /// How it shows.
    pub fn cause(&self) -> &str {
        &self.diagnostic.cause
    }

    /// What to do.
    pub fn remedy(&self) -> &str {
        &self.diagnostic.remedy
    }

    /// The line of the scenario's text, counted from 1.
    pub fn line(&self) -> Option<usize> {
        if let Place::Line { number, .. } = self.place { Some(number) } else { None }
    }

    /// Whether both say the same of the same key, perhaps with other figures.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        self.place == other.place && self.subject == other.subject && self.problem() == other.problem()
    }

    fn headline(&self) -> String {
        let (subject, problem) = (&self.subject, self.problem());
        match &self.place {
            Place::File(file) => format!("{file}: {subject} {problem}"),
            Place::Line { file, number, .. } => format!("{file}:{number}: {subject} {problem}"),
            Place::Override { option, text } => format!("{option} {text}: {subject} {problem}"),
            Place::Built => format!("{} {problem}", excerpt(self.key().unwrap_or(subject))),
        }
    }

    /// On one line, as a warning is shown.
    pub(super) fn sentence(&self) -> String {
        format!("{}: {}; {}", self.headline(), self.cause(), self.remedy())
    }
}

impl fmt::Display for ScenarioFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "error: {}", self.headline())?;
        if let Place::Line { number, text, .. } = &self.place {
            writeln!(f, "{number:>5} | {text}")?;
        }
        write!(f, "  cause: {}\n  remedy: {}", self.cause(), self.remedy())
    }
}

/// Why a scenario was refused. It prints every fault, each with its place, its cause and a remedy.
#[derive(Debug, Clone)]
pub struct ScenarioError {
    faults: Vec<ScenarioFault>,
}

impl ScenarioError {
    /// Puts at least one fault in the order of the file, with overrides last.
    pub(super) fn new(mut faults: Vec<ScenarioFault>) -> Self {
        faults.sort_by_key(|fault| match fault.place {
            Place::Line { number, .. } => number,
            Place::File(_) => usize::MAX - 1,
            Place::Override { .. } | Place::Built => usize::MAX,
        });
        Self { faults }
    }

    /// The faults of some of a sweep's `variations`, each once. One that not all have names the first that has it.
    pub(crate) fn among(errors: Vec<(String, Self)>, variations: usize) -> Self {
        let mut found: Vec<(ScenarioFault, String, usize)> = Vec::new();
        for (label, error) in errors {
            for fault in error.faults {
                if let Some((_, _, others)) = found.iter_mut().find(|(known, ..)| known.is_like(&fault)) {
                    *others += 1;
                } else if found.len() <= limits::FAULTS {
                    found.push((fault, label.clone(), 0));
                }
            }
        }
        let labelled = |(mut fault, label, others): (ScenarioFault, String, usize)| {
            fault.diagnostic.cause += &match others {
                _ if others + 1 >= variations => String::new(),
                0 => format!(" (in {})", excerpt(&label)),
                _ => format!(" (in {}, and in {others} more of the variations)", excerpt(&label)),
            };
            fault
        };
        Self::new(found.into_iter().map(labelled).collect())
    }

    /// At least one, in the order of the file.
    pub fn faults(&self) -> &[ScenarioFault] {
        &self.faults
    }
}

impl From<ScenarioFault> for ScenarioError {
    fn from(fault: ScenarioFault) -> Self {
        Self { faults: vec![fault] }
    }
}

impl fmt::Display for ScenarioError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown: Vec<_> = self.faults.iter().take(limits::FAULTS).map(ScenarioFault::to_string).collect();
        f.write_str(&shown.join("\n\n"))?;
        if self.faults.len() > limits::FAULTS {
            write!(f, "\n\nerror: there are more faults than these {}", limits::FAULTS)?;
        }
        Ok(())
    }
}

impl std::error::Error for ScenarioError {}
