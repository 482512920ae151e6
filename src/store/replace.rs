//! Replacing a file in one step. The old one is never written, so whoever holds it keeps what it had.

use super::error::StoreError;
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

const TAG_DIGITS: usize = 16;

/// `path` with more after its name, as in `run.h5.ckpt`.
pub fn beside(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes the folder of a file that is to be written, and follows a symbolic link to the file.
pub(super) fn prepare(path: &Path) -> Result<PathBuf, StoreError> {
    if path.file_name().is_none() || fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        let cause = "it is a folder or a device";
        return Err(StoreError::refuse(path, "cannot hold a result", cause, "name a file with -o"));
    }
    fs::create_dir_all(folder_of(path)).map_err(|error| StoreError::write(path, error))?;
    Ok(if path.is_symlink() { path.canonicalize().unwrap_or_else(|_| path.into()) } else { path.into() })
}

/// The name under which a file's next content is written, `FILE.TAG.part`. Dropping it removes the draft.
///
/// Each has a new tag, because an NFS client remembers the length and pages of a name that it has seen.
pub(super) struct Replacement {
    target: PathBuf,
    pub ending: String,
    pub path: PathBuf,
}

impl Replacement {
    pub fn new(target: &Path) -> Self {
        let ending = format!(".{:0TAG_DIGITS$x}.part", RandomState::new().hash_one(std::process::id()));
        Self { target: target.into(), path: beside(target, &ending), ending }
    }

    /// The draft must be on disk. When this returns, so is its new name.
    pub fn install(self) -> io::Result<()> {
        fs::rename(&self.path, &self.target)?;
        // Windows and some network file systems cannot sync a folder.
        match File::open(folder_of(&self.target)).map(|folder| folder.sync_all()) {
            Ok(Err(error))
                if !matches!(error.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported) =>
            {
                Err(error)
            }
            _ => Ok(()),
        }
    }
}

impl Drop for Replacement {
    fn drop(&mut self) {
        // A failed HDF5 draft stays open, so removing it would not give its space back.
        let _ = File::options().write(true).open(&self.path).and_then(|file| file.set_len(0));
        let _ = fs::remove_file(&self.path);
    }
}

fn is_draft_ending(ending: &[u8]) -> bool {
    match ending.strip_prefix(b".").and_then(|rest| rest.strip_suffix(b".part")) {
        Some(tag) => tag.len() == TAG_DIGITS && tag.iter().all(u8::is_ascii_hexdigit),
        // The names that format 1 used.
        None => ending == b".part" || ending == b".outgoing",
    }
}

/// The drafts of a file that killed processes have left.
pub(super) fn drafts_of(target: &Path) -> Vec<PathBuf> {
    let name = target.file_name().unwrap_or_default().as_encoded_bytes();
    let is_draft = |entry: &fs::DirEntry| {
        entry.file_name().as_encoded_bytes().strip_prefix(name).is_some_and(is_draft_ending)
    };
    let entries = fs::read_dir(folder_of(target)).into_iter().flatten().flatten();
    entries.filter(is_draft).map(|entry| entry.path()).collect()
}

/// Readers see the old content or the new, never a part. Several hosts may do this at once.
pub fn replace_file(path: &Path, content: &[u8]) -> Result<(), StoreError> {
    replace_with(path, |file| file.write_all(content))
}

/// Likewise.
pub(super) fn copy_file(from: &Path, to: &Path) -> Result<(), StoreError> {
    replace_with(to, |file| io::copy(&mut File::open(from)?, file).map(drop))
}

fn replace_with(path: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> Result<(), StoreError> {
    let replacement = Replacement::new(&prepare(path)?);
    let write = || {
        let mut file = File::create_new(&replacement.path)?;
        fill(&mut file)?;
        file.sync_data()?;
        drop(file);
        replacement.install()
    };
    write().map_err(|error| StoreError::write(path, error))
}
