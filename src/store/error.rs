//! Why a file could not be used, and what to do about it.

use std::error::Error;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// A file that could not be used.
#[derive(Debug, Clone, thiserror::Error)]
#[error("error: {}: {problem}\n  cause: {cause}\n  remedy: {remedy}", path.display())]
#[non_exhaustive]
pub struct StoreError {
    /// The file.
    pub path: PathBuf,
    /// Whether it was refused as input, rather than failing while being written.
    pub refused: bool,
    problem: String,
    cause: String,
    remedy: String,
}

fn remedy_for_writing(kind: Option<ErrorKind>) -> &'static str {
    match kind {
        Some(ErrorKind::StorageFull) => {
            "free some space, or write to another disk with -o; a run goes on from its last checkpoint with --resume"
        }
        Some(ErrorKind::QuotaExceeded) => {
            "free some of your quota, or write to another disk with -o; a run goes on from its last checkpoint with --resume"
        }
        Some(ErrorKind::FileTooLarge) => {
            "raise the limit on the size of a file (`ulimit -f`), or record less; a run goes on from its last checkpoint with --resume"
        }
        Some(ErrorKind::PermissionDenied) => {
            "get leave to write the file and its folder, or name a place of your own with -o"
        }
        Some(ErrorKind::ResourceBusy) => {
            "close it in that program, and rename the new file to take its place"
        }
        Some(ErrorKind::ReadOnlyFilesystem) => "name a place on a writable file system with -o",
        Some(ErrorKind::NotADirectory | ErrorKind::AlreadyExists) => {
            "a file stands where the path needs a folder; name another path with -o"
        }
        Some(ErrorKind::InvalidFilename | ErrorKind::InvalidInput) => {
            "choose a shorter or plainer name with -o"
        }
        Some(ErrorKind::NotFound) => {
            "name a folder that can be made, stays in place and is seen by every rank, with -o"
        }
        _ => {
            "check the disk or the file server, or write elsewhere with -o; a run goes on from its last checkpoint with --resume"
        }
    }
}

impl StoreError {
    pub(crate) fn refuse(path: &Path, problem: &str, cause: impl ToString, remedy: &str) -> Self {
        Self {
            path: path.into(),
            refused: true,
            problem: problem.into(),
            cause: cause.to_string(),
            remedy: remedy.into(),
        }
    }

    /// Give it the `io::Error` itself where there is one, so that the remedy fits.
    pub(crate) fn write(path: &Path, cause: impl Into<Box<dyn Error + Send + Sync>>) -> Self {
        let cause = cause.into();
        let remedy = remedy_for_writing(cause.downcast_ref().map(io::Error::kind));
        Self { refused: false, ..Self::refuse(path, "cannot be written", cause, remedy) }
    }

    pub(crate) fn read(path: &Path, cause: io::Error) -> Self {
        let remedy = match cause.kind() {
            ErrorKind::PermissionDenied => "get leave to read the file and its folder",
            ErrorKind::NotFound | ErrorKind::NotADirectory => "check the path",
            _ => "check the path, and the disk or the file server",
        };
        Self::refuse(path, "cannot be read", cause, remedy)
    }

    pub(super) fn cause(&self) -> &str {
        &self.cause
    }

    pub(crate) fn newer(path: &Path, version: u32) -> Self {
        let cause = format!("it has format version {version}, which this throng does not know");
        Self::refuse(path, "was written by a newer throng", cause, "upgrade throng")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_full_disk_is_told_to_free_space() {
        let remedy = |kind: ErrorKind| StoreError::write(Path::new("x"), io::Error::from(kind)).remedy;
        assert!(remedy(ErrorKind::StorageFull).contains("space"));
        for kind in [ErrorKind::PermissionDenied, ErrorKind::ReadOnlyFilesystem, ErrorKind::TimedOut] {
            assert!(!remedy(kind).contains("space"), "{kind}");
        }
    }
}
