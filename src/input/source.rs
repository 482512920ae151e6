//! From a path to text, with a cap on what is read.

use crate::base::{Fault, Place, ScenarioError};
use crate::input::{limits, syntax};
use std::fs::{self, File, FileType};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

/// The text of a scenario.
#[derive(Debug, Clone)]
pub(crate) struct Source {
    pub(crate) name: String,
    pub(crate) text: String,
    pub(crate) path: Option<PathBuf>,
    /// Where matrix files are looked for.
    pub(crate) folder: PathBuf,
}

impl Source {
    /// `-` is standard input.
    pub(crate) fn read(path: &Path) -> Result<Self, ScenarioError> {
        let (name, bytes) = if path == Path::new("-") {
            ("<stdin>".to_owned(), read_capped(io::stdin().lock(), limits::SCENARIO_BYTES))
        } else {
            (path.display().to_string(), read_file(path, limits::SCENARIO_BYTES, Pipes::Allowed))
        };
        let text = bytes.and_then(|bytes| {
            let (text, is_lossy) = decode(&bytes)?;
            match is_lossy.then(|| syntax::line_with(char::REPLACEMENT_CHARACTER, &text)) {
                Some(Some(line)) => Err(undecodable(line)),
                _ => Ok(text),
            }
        });
        let text = text.map_err(|fault| fault.about("the scenario", Place::File(name.clone())))?;
        // Nothing lies beside a pipe, or beside a file that was redirected to a descriptor.
        let descriptors = ["/dev", "/dev/fd", "/proc/self/fd"].map(Path::new);
        let folder = path.parent().filter(|folder| path.is_file() && !descriptors.contains(folder));
        let folder = folder.map(Path::to_owned).unwrap_or_default();
        Ok(Self { name, text, path: Some(path.into()), folder })
    }

    pub(crate) fn from_text(name: &str, text: &str) -> Self {
        Self { name: name.to_owned(), text: tidy(text), path: None, folder: PathBuf::new() }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pipes {
    Allowed,
    Refused,
}

#[cfg(unix)]
fn is_pipe(kind: FileType) -> bool {
    std::os::unix::fs::FileTypeExt::is_fifo(&kind)
}

#[cfg(not(unix))]
fn is_pipe(_: FileType) -> bool {
    false
}

fn unreadable(error: io::Error) -> Fault {
    let (cause, remedy) = match error.kind() {
        ErrorKind::NotFound => ("there is no such file".into(), "check the name and the folder"),
        _ => (error.to_string(), "check the path and its permissions"),
    };
    Fault::new("cannot be read", cause, remedy)
}

fn read_capped(reader: impl Read, cap: usize) -> Result<Vec<u8>, Fault> {
    let mut bytes = Vec::new();
    reader.take(cap as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() > cap { Err(limits::too_long(cap)) } else { Ok(bytes) }
}

pub fn read_file(path: &Path, cap: usize, pipes: Pipes) -> Result<Vec<u8>, Fault> {
    // Looked at before it is opened, because opening a device or a pipe can block.
    let metadata = fs::metadata(path).map_err(unreadable)?;
    if !(metadata.is_file() || pipes == Pipes::Allowed && is_pipe(metadata.file_type())) {
        let kind = if metadata.is_dir() { "a directory" } else { "a device or a stream" };
        return Err(Fault::new("cannot be read", format!("it is {kind}, not a file"), "name a file"));
    }
    if metadata.len() > cap as u64 {
        return Err(limits::too_long(cap));
    }
    read_capped(File::open(path).map_err(unreadable)?, cap)
}

/// With `\n` line ends and no byte-order mark.
pub fn tidy(text: &str) -> String {
    text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n")
}

/// For bytes that were not UTF-8, and stand outside a comment.
pub fn undecodable(line: usize) -> Fault {
    Fault::new("cannot be read", format!("line {line} is not text in UTF-8"), "save as UTF-8")
}

/// UTF-8, or UTF-16 with a byte-order mark, to tidy text; and whether U+FFFD stands for bytes that were neither.
pub fn decode(bytes: &[u8]) -> Result<(String, bool), Fault> {
    let (text, _, is_lossy) = encoding_rs::UTF_8.decode(bytes);
    if !text.contains('\0') {
        return Ok((tidy(&text), is_lossy));
    }
    let cause = match bytes {
        [b'P', b'K', ..] => "it is a zip archive, as .xlsx, .ods and .npz files are",
        [0x89, b'H', b'D', b'F', ..] => "it is an HDF5 file",
        _ if bytes.starts_with(b"MATLAB") => "it is a MATLAB .mat file",
        _ => {
            return Err(undecodable(
                tidy(&text).split('\n').take_while(|line| !line.contains('\0')).count() + 1,
            ));
        }
    };
    let remedy = "a scenario is TOML text, which names a matrix file as { file = \"A.mat\" }";
    Err(Fault::new("cannot be read", cause, remedy))
}
