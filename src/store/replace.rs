//! Replacing a file in one step. The old one is never written, so whoever holds it keeps what it had.

use crate::base::{Fault, remedy};
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

const TAG_DIGITS: usize = 16;
/// How long to wait for a reader to close a file: where a later save can make up for this one, and where not.
pub(super) const SHORT_WAIT: Duration = Duration::from_millis(200);
pub(super) const LONG_WAIT: Duration = Duration::from_secs(10);
const RETRY_EVERY: Duration = Duration::from_millis(20);

/// `path` with more after its name, as in `run.h5.ckpt`.
pub fn beside(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[cfg(unix)]
fn is_unsupported(error: &io::Error) -> bool {
    use rustix::io::Errno;
    // The first two differ on macOS.
    let refusals = [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::INVAL, Errno::NOSYS, Errno::NOTTY];
    Errno::from_io_error(error).is_some_and(|errno| refusals.contains(&errno))
}

#[cfg(not(unix))]
fn is_unsupported(error: &io::Error) -> bool {
    const ERROR_INVALID_FUNCTION: i32 = 1;
    const ERROR_NOT_SUPPORTED: i32 = 50;
    matches!(error.raw_os_error(), Some(ERROR_INVALID_FUNCTION | ERROR_NOT_SUPPORTED))
}

/// Waits until a file or a folder is on disk, where the file system can tell.
pub(super) fn sync(file: &File) -> io::Result<()> {
    let outcome = file.sync_all();
    // That was `F_FULLFSYNC`, which SMB refuses though it takes a plain `fsync`.
    #[cfg(target_vendor = "apple")]
    let outcome = outcome
        .or_else(|error| if is_unsupported(&error) { Ok(rustix::fs::fsync(file)?) } else { Err(error) });
    outcome.or_else(|error| if is_unsupported(&error) { Ok(()) } else { Err(error) })
}

/// Whether a rename failed because its target is open elsewhere. Windows forbids that, also on its shares.
fn is_held_open(error: &io::Error) -> bool {
    // ERROR_ACCESS_DENIED and ERROR_SHARING_VIOLATION, or EACCES and EBUSY.
    let codes = if cfg!(windows) { [5, 32] } else { [13, 16] };
    error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

/// Makes the folder of a file that is to be written, and follows a symbolic link to the file.
pub(super) fn prepare(path: &Path) -> Result<PathBuf, Fault> {
    if path.file_name().is_none() || fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        let cause = "it is a folder or a device";
        return Err(Fault::file(path, "cannot hold a result", cause, remedy!["name a file with ", Output]));
    }
    fs::create_dir_all(folder_of(path)).map_err(|error| Fault::write(path, error))?;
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

    /// The draft must be on disk. If this returns true, so is its new name; false means that a reader has held the
    /// target open for all of `wait`.
    pub fn try_install(&self, wait: Duration) -> io::Result<bool> {
        let started = Instant::now();
        while let Err(error) = fs::rename(&self.path, &self.target) {
            if !is_held_open(&error) {
                return Err(error);
            }
            if started.elapsed() > wait {
                return Ok(false);
            }
            std::thread::sleep(RETRY_EVERY);
        }
        // Windows cannot open a folder.
        File::open(folder_of(&self.target)).map_or(Ok(()), |folder| sync(&folder))?;
        Ok(true)
    }

    /// Where the target stays open, the draft is kept under another name, which the error gives.
    pub fn install(self) -> io::Result<()> {
        if self.try_install(LONG_WAIT)? {
            return Ok(());
        }
        let kept = self.path.with_extension(self.target.extension().unwrap_or_default());
        fs::rename(&self.path, &kept)?;
        let cause = format!("another program has it open, so its new content is in {}", kept.display());
        Err(io::Error::new(io::ErrorKind::ResourceBusy, cause))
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
    let tag = ending.strip_prefix(b".").and_then(|rest| rest.strip_suffix(b".part"));
    tag.is_some_and(|tag| tag.len() == TAG_DIGITS && tag.iter().all(u8::is_ascii_hexdigit))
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

/// Refuses to replace a file unless its first bytes show that it is one of throng's own.
pub fn check_own(path: &Path, is_own: impl Fn(&[u8]) -> bool) -> Result<(), Fault> {
    const OPENING_BYTES: u64 = 256;
    let mut opening = Vec::new();
    let mut read = || File::open(path)?.take(OPENING_BYTES).read_to_end(&mut opening);
    if !path.is_file() || (read().is_ok() && is_own(&opening)) {
        return Ok(());
    }
    let remedy = remedy!["move it, choose another place for the output, or replace it with ", Force];
    Err(Fault::file(path, "already exists", "it is not a file that throng wrote", remedy))
}

/// Readers see the old content or the new, never a part. Several hosts may do this at once.
pub fn replace_file(path: &Path, content: &[u8]) -> Result<(), Fault> {
    replace_with(path, |file| file.write_all(content))
}

/// Likewise.
pub(super) fn copy_file(from: &Path, to: &Path) -> Result<(), Fault> {
    replace_with(to, |file| io::copy(&mut File::open(from)?, file).map(drop))
}

fn replace_with(path: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> Result<(), Fault> {
    let replacement = Replacement::new(&prepare(path)?);
    let write = || {
        let mut file = File::create_new(&replacement.path)?;
        fill(&mut file)?;
        sync(&file)?;
        drop(file);
        replacement.install()
    };
    write().map_err(|error| Fault::write(path, error))
}
