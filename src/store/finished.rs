//! The finished run that a longer one extends. It is kept as `FILE.h5.finished` until the longer one is done, since
//! only a finished run has its agents' final policies.

use super::checkpoint::Checkpoint;
use super::error::StoreError;
use super::replace::{beside, copy_file};
use std::fs;
use std::path::{Path, PathBuf};

pub struct FinishedRun {
    result: PathBuf,
    kept: PathBuf,
}

impl FinishedRun {
    pub fn of(result: &Path) -> Self {
        Self { result: result.into(), kept: beside(result, ".finished") }
    }

    pub fn is_kept(&self) -> bool {
        self.kept.exists()
    }

    pub fn keep(&self) -> Result<(), StoreError> {
        copy_run(&self.result, &self.kept)
    }

    pub fn restore(&self) -> Result<(), StoreError> {
        copy_run(&self.kept, &self.result)?;
        self.discard();
        Ok(())
    }

    pub fn discard(&self) {
        // There may be none.
        let _ = fs::remove_file(&self.kept);
        let _ = fs::remove_file(Checkpoint::path_of(&self.kept));
    }
}

/// The checkpoint goes first: a result with more rows than its checkpoint counts can still be resumed.
fn copy_run(from: &Path, to: &Path) -> Result<(), StoreError> {
    copy_file(&Checkpoint::path_of(from), &Checkpoint::path_of(to))?;
    copy_file(from, to)
}
