//! The sole right to write a result and the files beside it.

use super::replace::{beside, drafts_of, prepare};
use crate::base::{Fault, remedy};
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

pub(super) const CHECKPOINT_ENDING: &str = ".ckpt";
pub(super) const FINISHED_ENDING: &str = ".finished";
const LOCK_ENDING: &str = ".lock";

/// A lock on `PATH.lock`, which the system lifts however the process ends.
pub struct OutputLock {
    /// The result, with a symbolic link followed.
    pub path: PathBuf,
    /// Why the file system gave no lock. Some on clusters have none, and a run must still be possible there.
    failure: Option<io::Error>,
    lock: File,
}

/// The result, the finished run that it may extend, and their checkpoints.
fn files_of(result: &Path) -> Vec<PathBuf> {
    let results = [result.into(), beside(result, FINISHED_ENDING)];
    results.into_iter().flat_map(|each| [beside(&each, CHECKPOINT_ENDING), each]).collect()
}

fn drafts_beside(result: &Path) -> Vec<PathBuf> {
    files_of(result).iter().flat_map(|file| drafts_of(file)).collect()
}

impl OutputLock {
    /// `None` if another process holds it.
    fn try_new(path: &Path) -> Result<Option<Self>, Fault> {
        const ATTEMPTS: usize = 10;
        let path = prepare(path)?;
        let lock_path = beside(&path, LOCK_ENDING);
        // A holder removes the lock file as it leaves, so the one just locked may be gone.
        for _ in 0..ATTEMPTS {
            // Windows cannot lock a handle that may only append.
            let opened = File::options().read(true).write(true).create(true).truncate(false).open(&lock_path);
            let lock = opened.map_err(|error| Fault::write(&path, error))?;
            let failure = match lock.try_lock() {
                Ok(()) => None,
                Err(TryLockError::Error(error)) => Some(error),
                Err(TryLockError::WouldBlock) => break,
            };
            if is_linked(&lock) {
                return Ok(Some(Self { path, failure, lock }));
            }
        }
        Ok(None)
    }

    pub fn new(path: &Path) -> Result<Self, Fault> {
        let remedy = remedy!["wait for it to end, or choose another name with ", Output];
        Self::try_new(path)?
            .ok_or_else(|| Fault::file(path, "is in use", "another run is writing it", remedy))
    }

    /// The first of `STEM-1.h5`, `STEM-2.h5`, ... that is free.
    pub fn first_free(stem: &Path) -> Result<Self, Fault> {
        let names = (1..1_000_000).map(|number| beside(stem, &format!("-{number}.h5")));
        for path in names.filter(|path| !path.exists()) {
            if let Some(lock) = Self::try_new(&path)?.filter(|_| !path.exists()) {
                return Ok(lock);
            }
        }
        let cause = "a million results bear it";
        Err(Fault::file(stem, "has no free name", cause, remedy!["name the result with ", Output]))
    }

    /// What the user must be told if the lock does not hold.
    pub fn warning(&self) -> Option<String> {
        let (path, failure) = (self.path.display(), self.failure.as_ref()?);
        Some(format!(
            "{path} cannot be locked ({failure}), so see to it that nothing else writes it meanwhile"
        ))
    }

    /// Removes the drafts, of the result and of its checkpoint, that killed runs have left.
    pub fn remove_drafts(&self) {
        for draft in drafts_beside(&self.path) {
            // One that stays only takes up room.
            let _ = fs::remove_file(draft);
        }
    }
}

#[cfg(unix)]
fn is_linked(file: &File) -> bool {
    file.metadata().is_ok_and(|found| std::os::unix::fs::MetadataExt::nlink(&found) > 0)
}

#[cfg(not(unix))]
fn is_linked(_: &File) -> bool {
    true
}

impl Drop for OutputLock {
    fn drop(&mut self) {
        // One left behind is harmless, and one with content is another program's.
        if self.lock.metadata().is_ok_and(|found| found.len() == 0) {
            let _ = fs::remove_file(beside(&self.path, LOCK_ENDING));
        }
    }
}

/// What all the names of one file share.
#[cfg(unix)]
fn identity(path: &Path) -> Option<(u64, u64)> {
    use std::os::unix::fs::MetadataExt;
    // Standard input may be redirected from a file.
    let found = fs::metadata(if path == "-" { Path::new("/dev/stdin") } else { path }).ok()?;
    found.is_file().then(|| (found.dev(), found.ino()))
}

#[cfg(not(unix))]
fn identity(path: &Path) -> Option<PathBuf> {
    path.canonicalize().ok()
}

/// Refuses an output if writing it would replace or remove one of the `inputs`, under whatever name: as the
/// output itself, or as its checkpoint, lock or draft. Call it before taking the lock.
pub fn check_not_input(output: &Path, inputs: &[impl AsRef<Path>]) -> Result<(), Fault> {
    // A folder that is still to be made may be left again by `..`.
    let result = match output.components().any(|part| part.as_os_str() == "..") {
        true => prepare(output)?,
        false => output.canonicalize().unwrap_or_else(|_| output.into()),
    };
    let mut written = drafts_beside(&result);
    written.extend(files_of(&result));
    written.push(beside(&result, LOCK_ENDING));
    let written: Vec<_> = written.iter().filter_map(|path| identity(path)).collect();
    let is_written = |input: &&Path| identity(input).is_some_and(|input| written.contains(&input));
    match inputs.iter().map(AsRef::as_ref).find(is_written) {
        None => Ok(()),
        Some(input) => {
            let cause = format!("writing it would destroy the input {}", input.display());
            Err(Fault::file(
                output,
                "cannot be the output",
                cause,
                remedy!["choose another name with ", Output],
            ))
        }
    }
}
