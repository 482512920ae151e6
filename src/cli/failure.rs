//! How a command ends: what it prints, and its exit status.

use crate::base::{Argument, Fault, Subject};
use crate::report::Report;
use crate::run::RunError;
use std::io::{ErrorKind, Write};

pub const FAILED: u8 = 1;
const REFUSED: u8 = 2;
pub const INTERRUPTED: u8 = 130;

pub struct Failure {
    pub status: u8,
    pub message: String,
    pub advice: Option<String>,
    /// Every rank is known to end this way, so none is left waiting.
    pub shared: bool,
}

impl Failure {
    pub fn failed(message: String) -> Self {
        Self { status: FAILED, message, advice: None, shared: false }
    }
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        let (status, shared) = match &error {
            RunError::Interrupted => (INTERRUPTED, true),
            RunError::Diverged { .. } => (FAILED, true),
            RunError::Store(fault) if matches!(*fault.subject, Subject::Output(_)) => (FAILED, false),
            _ => (REFUSED, false),
        };
        let message = match error {
            RunError::Interrupted => error.to_string(),
            _ => format!("error: {}", error.spelled(flag).join("\n\nerror: ")),
        };
        Self { status, message, advice: None, shared }
    }
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        RunError::from(fault).into()
    }
}

fn flag(argument: Argument) -> String {
    if argument == Argument::Output { "-o".into() } else { format!("--{}", <&str>::from(argument)) }
}

/// Of something that is no argument of a study, such as the ranks.
pub fn refusal(subject: &str, cause: impl ToString, remedy: impl AsRef<str>) -> RunError {
    Fault::new(cause.to_string(), "", remedy).of(Subject::Other(format!("{subject}:"))).into()
}

/// A reader that has left, as `head` does, is no error.
pub fn print(report: &Report, json: bool) -> Result<(), Failure> {
    let mut out = std::io::stdout().lock();
    let text = if json { &format!("{:#}\n", report.json) } else { &report.text };
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::failed(format!("error: cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}
