//! Keeps a result whole through a kill or a full disk at any moment.
//!
//! HDF5 rewrites its headers in place, one by one, so the result itself is never written. Rows go to an
//! shadow file, `FILE.part`, which a commit renames over it. The old result then becomes the shadow file, and
//! catches up on the rows that it lacks, so a commit costs what is new, not the whole file.

use super::hdf::{Draft, Outcome, Variable};
use super::{Stored, beside};
use std::fs;
use std::io::Error;
use std::path::{Path, PathBuf};

/// Numbers that are copied at a time.
const SLAB: u64 = 1 << 17;

/// Dropping it removes everything but the result.
pub struct ShadowFile {
    result: PathBuf,
    pub path: PathBuf,
    /// A second name for the old result, while the new one takes its first.
    outgoing: PathBuf,
}

impl ShadowFile {
    /// Clears what a killed run has left.
    pub fn new(result: &Path) -> Self {
        let (path, outgoing) = (beside(result, ".part"), beside(result, ".outgoing"));
        let shadow = Self { result: result.into(), path, outgoing };
        shadow.clear();
        shadow
    }

    fn clear(&self) {
        let _ = [&self.path, &self.outgoing].map(fs::remove_file);
    }

    /// Starts as a copy of the result.
    pub fn copy(&self) -> Outcome<Draft> {
        fs::copy(&self.result, &self.path)?;
        Draft::open(&self.path)
    }

    /// The draft must be closed.
    pub fn take_over(&self) -> Outcome {
        Ok(fs::rename(&self.path, &self.result)?)
    }

    /// Takes over, and keeps the old result for `catch_up` where the file system has hard links.
    pub fn swap(&self) -> Outcome {
        let kept = fs::hard_link(&self.result, &self.outgoing).is_ok();
        self.take_over()?;
        if kept {
            fs::rename(&self.outgoing, &self.path)?;
        }
        Ok(())
    }

    /// After `swap`: a draft that equals the result, in which only these variables have grown.
    pub fn catch_up<'a>(&self, growing: impl Iterator<Item = &'a Variable<'a>>) -> Outcome<Draft> {
        if !self.path.exists() {
            return self.copy();
        }
        let (draft, ahead) = (Draft::open(&self.path)?, Stored::open(&self.result).map_err(Error::other)?);
        for variable in growing {
            let shape = ahead.shape(variable.name).map_err(Error::other)?;
            let rows = SLAB.div_ceil(shape[1..].iter().product());
            for first in (draft.rows(variable)?..shape[0]).step_by(rows as usize) {
                let slab = ahead.read(variable.name, first..first + rows, u64::MAX).map_err(Error::other)?;
                draft.append(variable, &slab.values)?;
            }
        }
        Ok(draft)
    }
}

impl Drop for ShadowFile {
    fn drop(&mut self) {
        // A failed draft stays open, so removing it would not give its space back.
        let _ = fs::File::options().write(true).open(&self.path).and_then(|file| file.set_len(0));
        self.clear();
    }
}
