//! The finished run that a longer one extends. It is kept as `FILE.h5.finished` until the longer one is done, since
//! only a finished run has its agents' final policies.

use super::checkpoint::Checkpoint;
use super::lock::FINISHED_ENDING;
use super::replace::{beside, check_own, copy_file};
use super::stored::HDF5_SIGNATURE;
use crate::base::Fault;
use std::fs;
use std::path::{Path, PathBuf};

pub struct FinishedRun {
    result: PathBuf,
    kept: PathBuf,
}

impl FinishedRun {
    pub fn of(result: &Path) -> Self {
        Self { result: result.into(), kept: beside(result, FINISHED_ENDING) }
    }

    pub fn is_kept(&self) -> bool {
        self.kept.exists() && self.check_replaceable().is_ok()
    }

    /// Refuses a file of that name which is not a run's, such as a job script's marker.
    pub fn check_replaceable(&self) -> Result<(), Fault> {
        check_own(&self.kept, |opening| opening.starts_with(HDF5_SIGNATURE))?;
        Checkpoint::check_replaceable(&self.kept)
    }

    pub fn keep(&self) -> Result<(), Fault> {
        copy_run(&self.result, &self.kept)
    }

    pub fn restore(&self) -> Result<(), Fault> {
        copy_run(&self.kept, &self.result)?;
        self.discard();
        Ok(())
    }

    pub fn discard(&self) {
        if self.check_replaceable().is_err() {
            return;
        }
        // There may be none.
        let _ = fs::remove_file(&self.kept);
        let _ = fs::remove_file(Checkpoint::path_of(&self.kept));
    }
}

/// The checkpoint goes first: a result with more rows than its checkpoint counts can still be resumed.
fn copy_run(from: &Path, to: &Path) -> Result<(), Fault> {
    if Checkpoint::path_of(from).exists() {
        copy_file(&Checkpoint::path_of(from), &Checkpoint::path_of(to))?;
    }
    copy_file(from, to)
}
