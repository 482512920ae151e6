//! What is wrong: with what, why, and what to do about it.

use std::fmt;
use std::path::PathBuf;

/// The most faults that an error shows.
pub const MOST_FAULTS: usize = 100;

/// An option of a study, which each front end spells in its own way.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Argument {
    Agents,
    Budget,
    Cases,
    Copies,
    Exact,
    Force,
    Learners,
    Output,
    Policies,
    Replicates,
    Resume,
    Set,
    Simd,
    Threads,
    Tolerance,
    Vary,
}

/// How a front end writes an [`Argument`].
pub type Spelling = fn(Argument) -> String;

/// As a field of the options.
pub(crate) fn in_rust(argument: Argument) -> String {
    if argument == Argument::Set { "override".into() } else { format!("`{}`", <&str>::from(argument)) }
}

/// Words, among which arguments may be named. The macro `remedy!` builds one from its parts.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Remedy(Vec<Result<String, Argument>>);

macro_rules! remedy {
    ($($part:expr),*) => {{
        #[allow(unused_imports)]
        use $crate::base::Argument::*;
        $crate::base::Remedy::default()$(.then($part))*
    }};
}
pub(crate) use remedy;

impl<T: AsRef<str>> From<T> for Remedy {
    fn from(words: T) -> Self {
        Self(vec![Ok(words.as_ref().into())])
    }
}

impl From<Argument> for Remedy {
    fn from(argument: Argument) -> Self {
        Self(vec![Err(argument)])
    }
}

impl Remedy {
    pub fn then(mut self, more: impl Into<Self>) -> Self {
        self.0.extend(more.into().0);
        self
    }

    fn spelled(&self, spelling: Spelling) -> String {
        self.0.iter().map(|part| part.clone().unwrap_or_else(spelling)).collect()
    }
}

/// Where a key was given.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Place {
    File(String),
    Line {
        file: String,
        number: usize,
        text: String,
    },
    /// `table.key=VALUE`, and the argument that it came with.
    Override(Argument, String),
    /// A value given to the builder, which only its key can locate.
    Built,
}

/// What a fault is in.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Subject {
    /// A part of a scenario: its dotted key if it has one, and its name as the file has it.
    Scenario {
        key: Option<String>,
        heading: String,
        place: Place,
    },
    Argument(Argument),
    /// A file that is refused.
    Input(PathBuf),
    /// A file that could not be written.
    Output(PathBuf),
    /// An array of policies, and where it came from.
    Policies(String),
    /// Anything else, in words.
    Other(String),
}

/// One thing that is wrong. It prints with its place, its cause and a remedy.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fault {
    pub(crate) subject: Box<Subject>,
    pub(crate) problem: String,
    pub(crate) cause: String,
    pub(crate) remedy: Remedy,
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

impl Fault {
    /// Before it is known what it is in. `problem` is words that will follow that thing's name.
    pub(crate) fn new(problem: impl Into<String>, cause: impl ToString, remedy: impl Into<Remedy>) -> Self {
        let subject = Subject::Other(String::new()).into();
        Self { subject, problem: problem.into(), cause: cause.to_string(), remedy: remedy.into() }
    }

    pub(crate) fn of(self, subject: Subject) -> Self {
        Self { subject: subject.into(), ..self }
    }

    /// In a part of a scenario that is no key.
    pub(crate) fn about(self, heading: impl Into<String>, place: Place) -> Self {
        self.of(Subject::Scenario { key: None, heading: heading.into(), place })
    }

    /// In one of a game's terms.
    pub(crate) fn term(term: &str, problem: &str, cause: impl ToString, remedy: impl Into<Remedy>) -> Self {
        let subject = Subject::Scenario { key: Some(term.into()), heading: term.into(), place: Place::Built };
        Self::new(problem, cause, remedy).of(subject)
    }

    pub(crate) fn argument(argument: Argument, problem: impl ToString, remedy: impl Into<Remedy>) -> Self {
        Self::new(problem.to_string(), "", remedy).of(Subject::Argument(argument))
    }

    /// Narrows the cause to a part of the value, such as a row or a file.
    pub(crate) fn within(self, part: impl fmt::Display) -> Self {
        Self { cause: format!("{part}: {}", self.cause), ..self }
    }

    /// The key or table, with dots, such as `cost.R` or `types.major.count`. Broken syntax has none.
    pub fn key(&self) -> Option<&str> {
        if let Subject::Scenario { key, .. } = &*self.subject { key.as_deref() } else { None }
    }

    fn place(&self) -> &Place {
        if let Subject::Scenario { place, .. } = &*self.subject { place } else { &Place::Built }
    }

    /// The line of the scenario's text, counted from 1.
    pub fn line(&self) -> Option<usize> {
        if let Place::Line { number, .. } = self.place() { Some(*number) } else { None }
    }

    /// What is wrong, as words that follow the key's name.
    pub fn problem(&self) -> &str {
        &self.problem
    }

    /// How it shows.
    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// What to do.
    pub fn remedy(&self) -> String {
        self.remedy.spelled(in_rust)
    }

    /// Whether both say the same of the same thing, perhaps with other figures.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        self.subject == other.subject && self.problem == other.problem
    }

    fn headline(&self, spelling: Spelling) -> String {
        let name = match &*self.subject {
            Subject::Scenario { key, heading, place } => match place {
                Place::File(file) => format!("{file}: {heading}"),
                Place::Line { file, number, .. } => format!("{file}:{number}: {heading}"),
                Place::Override(argument, text) => format!("{} {text}: {heading}", spelling(*argument)),
                Place::Built => excerpt(key.as_ref().unwrap_or(heading)),
            },
            Subject::Argument(argument) => spelling(*argument) + ":",
            Subject::Input(path) | Subject::Output(path) => format!("{}:", path.display()),
            Subject::Policies(words) | Subject::Other(words) => words.clone(),
        };
        format!("{name} {}", self.problem)
    }

    /// On one line without the remedy, for a table.
    pub(crate) fn brief(&self) -> String {
        let headline = self.headline(in_rust);
        if self.cause.is_empty() { headline } else { format!("{headline}: {}", self.cause) }
    }

    /// On one line, as a warning is shown.
    pub(crate) fn sentence(&self) -> String {
        format!("{}; {}", self.brief(), self.remedy())
    }

    /// The whole message, with a front end's own names for the arguments.
    pub fn spelled(&self, spelling: Spelling) -> String {
        let mut lines = vec![self.headline(spelling)];
        if let Place::Line { number, text, .. } = self.place() {
            lines.push(format!("{number:>5} | {text}"));
        }
        lines.extend((!self.cause.is_empty()).then(|| format!("  cause: {}", self.cause)));
        lines.push(format!("  remedy: {}", self.remedy.spelled(spelling)));
        lines.join("\n")
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "error: {}", self.spelled(in_rust))
    }
}

impl std::error::Error for Fault {}

/// Why a scenario or a game was refused. It prints every fault.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ScenarioError {
    pub(crate) faults: Vec<Fault>,
}

impl ScenarioError {
    /// Puts at least one fault in the order of the file, with overrides last.
    pub(crate) fn new(mut faults: Vec<Fault>) -> Self {
        faults.sort_by_key(|fault| match fault.place() {
            Place::Line { number, .. } => *number,
            Place::File(_) => usize::MAX - 1,
            Place::Override(..) | Place::Built => usize::MAX,
        });
        Self { faults }
    }

    /// At least one, in the order of the file.
    pub fn faults(&self) -> &[Fault] {
        &self.faults
    }

    /// One message for each fault, up to a hundred.
    pub(crate) fn spelled(&self, spelling: Spelling) -> Vec<String> {
        let more = (self.faults.len() > MOST_FAULTS)
            .then(|| format!("there are more faults than these {MOST_FAULTS}"));
        self.faults.iter().take(MOST_FAULTS).map(|fault| fault.spelled(spelling)).chain(more).collect()
    }
}

impl From<Fault> for ScenarioError {
    fn from(fault: Fault) -> Self {
        Self { faults: vec![fault] }
    }
}

impl fmt::Display for ScenarioError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "error: {}", self.spelled(in_rust).join("\n\nerror: "))
    }
}

impl std::error::Error for ScenarioError {}
