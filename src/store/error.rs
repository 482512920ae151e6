//! Faults in files, and what to do about them.

use crate::base::{Fault, Remedy, Subject, remedy};
use std::error::Error;
use std::io::{self, ErrorKind};
use std::path::Path;

fn remedy_for_writing(kind: Option<ErrorKind>) -> Remedy {
    let then_resume =
        |first: Remedy| remedy![first, "; a run goes on from its last checkpoint with ", Resume];
    match kind {
        Some(ErrorKind::StorageFull) => {
            then_resume(remedy!["free some space, or write to another disk with ", Output])
        }
        Some(ErrorKind::QuotaExceeded) => {
            then_resume(remedy!["free some of your quota, or write to another disk with ", Output])
        }
        Some(ErrorKind::FileTooLarge) => {
            then_resume("raise the limit on the size of a file (`ulimit -f`), or record less".into())
        }
        Some(ErrorKind::PermissionDenied) => remedy![
            "check the permissions of the file and its folder, or name a place of your own with ",
            Output
        ],
        Some(ErrorKind::ResourceBusy) => {
            "close it in that program, and rename the new file to take its place".into()
        }
        Some(ErrorKind::ReadOnlyFilesystem) => {
            remedy!["name a place on a writable file system with ", Output]
        }
        Some(ErrorKind::NotADirectory | ErrorKind::AlreadyExists) => {
            remedy!["a file stands where the path needs a folder; name another path with ", Output]
        }
        Some(ErrorKind::InvalidFilename | ErrorKind::InvalidInput) => {
            remedy!["choose a shorter or plainer name with ", Output]
        }
        Some(ErrorKind::NotFound) => {
            remedy!["name a folder that can be made, stays in place and is seen by every rank, with ", Output]
        }
        _ => then_resume(remedy!["check the disk or the file server, or write elsewhere with ", Output]),
    }
}

impl Fault {
    /// A file that is refused as input.
    pub(crate) fn file(path: &Path, problem: &str, cause: impl ToString, remedy: impl Into<Remedy>) -> Self {
        Self::new(problem, cause, remedy).of(Subject::Input(path.into()))
    }

    /// Give it the `io::Error` itself where there is one, so that the remedy fits.
    pub(crate) fn write(path: &Path, cause: impl Into<Box<dyn Error + Send + Sync>>) -> Self {
        let cause = cause.into();
        let remedy = remedy_for_writing(cause.downcast_ref().map(io::Error::kind));
        Self::new("cannot be written", cause, remedy).of(Subject::Output(path.into()))
    }

    pub(crate) fn read(path: &Path, cause: io::Error) -> Self {
        let remedy = match cause.kind() {
            ErrorKind::PermissionDenied => "check the permissions of the file and its folder",
            ErrorKind::NotFound | ErrorKind::NotADirectory => "check the path",
            _ => "check the path, and the disk or the file server",
        };
        Self::file(path, "cannot be read", cause, remedy)
    }

    pub(crate) fn newer(path: &Path, version: u32) -> Self {
        let cause = format!("it has format version {version}, which this throng does not know");
        Self::file(path, "was written by a newer throng", cause, "upgrade throng")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_full_disk_is_told_to_free_space() {
        let remedy = |kind: ErrorKind| Fault::write(Path::new("x"), io::Error::from(kind)).remedy();
        assert!(remedy(ErrorKind::StorageFull).contains("space"));
        for kind in [ErrorKind::PermissionDenied, ErrorKind::ReadOnlyFilesystem, ErrorKind::TimedOut] {
            assert!(!remedy(kind).contains("space"), "{kind}");
        }
    }
}
