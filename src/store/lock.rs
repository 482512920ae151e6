//! The sole right to write a result, and replacing a file in one step.

use super::{StoreError, beside};
use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// A lock on `PATH.lock`, which the system lifts however the process ends.
pub struct OutputLock {
    /// The result, with a symbolic link followed.
    pub path: PathBuf,
    _lock: File,
}

fn check_replaceable(path: &Path) -> Result<(), StoreError> {
    if path.file_name().is_none() || fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return Err(StoreError::refuse(
            path,
            "cannot hold a result",
            "it is a folder or a device",
            "name a file with -o",
        ));
    }
    Ok(())
}

fn prepare(path: &Path) -> Result<PathBuf, StoreError> {
    check_replaceable(path)?;
    fs::create_dir_all(path.parent().unwrap_or(path)).map_err(|error| StoreError::write(path, error))?;
    Ok(if path.is_symlink() { path.canonicalize().unwrap_or_else(|_| path.into()) } else { path.into() })
}

impl OutputLock {
    /// `None` if another process holds it.
    pub fn try_new(path: &Path) -> Result<Option<Self>, StoreError> {
        let path = prepare(path)?;
        let lock_path = beside(&path, ".lock");
        // A holder removes the lock file as it leaves, so the one just locked may be gone.
        for _ in 0..10 {
            let opened = File::options().create(true).append(true).open(&lock_path);
            let lock = opened.map_err(|error| StoreError::write(&path, error))?;
            // Some cluster file systems have no locks, and a run must still be possible there.
            if matches!(lock.try_lock(), Err(TryLockError::WouldBlock)) {
                break;
            }
            if is_linked(&lock) {
                return Ok(Some(Self { path, _lock: lock }));
            }
        }
        Ok(None)
    }

    pub fn new(path: &Path) -> Result<Self, StoreError> {
        let remedy = "wait for it to end, or choose another name with -o";
        Self::try_new(path)?
            .ok_or_else(|| StoreError::refuse(path, "is in use", "another run is writing it", remedy))
    }

    /// The first of `STEM-1.h5`, `STEM-2.h5`, ... that is free.
    pub fn first_free(stem: &Path) -> Result<Self, StoreError> {
        for path in
            (1..1_000_000).map(|number| beside(stem, &format!("-{number}.h5"))).filter(|path| !path.exists())
        {
            if let Some(lock) = Self::try_new(&path)?.filter(|_| !path.exists()) {
                return Ok(lock);
            }
        }
        Err(StoreError::refuse(
            stem,
            "has no free name",
            "a million results bear it",
            "name the result with -o",
        ))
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
        // One left behind is harmless.
        let _ = fs::remove_file(beside(&self.path, ".lock"));
    }
}

/// Readers see the old content or the new, never a part. Several hosts may do this at once.
pub fn replace_file(path: &Path, content: &[u8]) -> Result<(), StoreError> {
    let path = &prepare(path)?;
    let unique = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), std::process::id());
    let draft = beside(path, &format!(".{unique:x}.part"));
    let write = || -> io::Result<()> {
        let mut file = File::create(&draft)?;
        file.write_all(content)?;
        file.sync_data()?;
        fs::rename(&draft, path)
    };
    write().map_err(|error| {
        let _ = fs::remove_file(&draft);
        StoreError::write(path, error)
    })
}
