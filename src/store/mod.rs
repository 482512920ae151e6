//! Results on disk: HDF5 written on its own thread, checkpoints, sweep folders, and reading them back.

mod checkpoint;
pub(crate) mod hdf;
mod layout;
mod lock;
pub(crate) mod shadow;
mod writer;

pub use crate::dataset::Status;
pub use checkpoint::Checkpoint;
pub use hdf::{Array, Stored};
pub use layout::Sizes;
pub use lock::{OutputLock, replace_file};
pub use writer::{Event, Writer};

use std::path::{Path, PathBuf};

/// Of results, checkpoints and sweep folders alike. Files of every earlier version must keep opening.
pub const FORMAT_VERSION: u32 = 1;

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

    pub(crate) fn write(path: &Path, cause: impl ToString) -> Self {
        let remedy = "free some space, or choose a writable place with -o; a run goes on from its last checkpoint with --resume";
        Self { refused: false, ..Self::refuse(path, "cannot be written", cause, remedy) }
    }

    pub(crate) fn newer(path: &Path, version: u32) -> Self {
        let cause = format!("it has format version {version}, and this throng reads up to {FORMAT_VERSION}");
        Self::refuse(path, "was written by a newer throng", cause, "upgrade throng")
    }
}

/// `path` with more after its name, as in `run.h5.ckpt`.
pub fn beside(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(ending);
    name.into()
}
