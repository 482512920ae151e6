//! How a command ends: what it prints, and its exit status.

use crate::report::Report;
use crate::study::RunError;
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
            RunError::Store(error) if !error.refused => (FAILED, false),
            _ => (REFUSED, false),
        };
        Self { status, message: error.to_string(), advice: None, shared }
    }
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
