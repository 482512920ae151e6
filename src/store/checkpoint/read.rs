//! Opening a checkpoint, and putting a population into its state.

use super::layout::{Attachment, FileLayout, Header, MAGIC, PREAMBLE, SavedState, VERSION};
use super::records;
use crate::base::{Fault, remedy};
use crate::store::lock::CHECKPOINT_ENDING;
use crate::store::migrate;
use crate::store::replace::{beside, check_own, drafts_of};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

/// A checkpoint whose header has been read and checked.
pub struct Checkpoint {
    pub path: PathBuf,
    pub scenario: String,
    progress: serde_json::Value,
    /// Whether it was computed with fused multiply-adds.
    pub fused: bool,
    /// The run's own notes.
    pub notes: serde_json::Value,
    attachment: Attachment,
    layout: FileLayout,
}

fn damaged(path: &Path, cause: impl ToString) -> Fault {
    let remedy = remedy!["restore it from a copy, or start again with ", Force, " and without ", Resume];
    Fault::file(path, "is a damaged checkpoint", cause, remedy)
}

/// A checkpoint that merely cannot be reached is not to be given up.
fn unusable(path: &Path, error: io::Error) -> Fault {
    match error.kind() {
        ErrorKind::InvalidData => damaged(path, error),
        ErrorKind::UnexpectedEof => damaged(path, "it is truncated"),
        _ => Fault::read(path, error),
    }
}

impl Checkpoint {
    pub fn path_of(result: &Path) -> PathBuf {
        beside(result, CHECKPOINT_ENDING)
    }

    pub(in crate::store) fn remove(result: &Path) -> io::Result<()> {
        match fs::remove_file(Self::path_of(result)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            outcome => outcome,
        }
    }

    /// Refuses a new run whose checkpoint would replace a file of another program's.
    pub fn check_replaceable(result: &Path) -> Result<(), Fault> {
        check_own(&Self::path_of(result), |opening| opening.starts_with(MAGIC))
    }

    /// For a checkpoint that the root has found, and another rank has not.
    pub fn unseen() -> Fault {
        Fault::argument(
            crate::base::Argument::Output,
            "a rank cannot see the checkpoint",
            "write to a file system that all ranks share",
        )
    }

    /// Whether a run was killed after it had begun a checkpoint, and before that was in place.
    pub fn was_begun(result: &Path) -> bool {
        !drafts_of(&Self::path_of(result)).is_empty()
    }

    /// `None` if `result` has no checkpoint.
    pub fn open(result: &Path) -> Result<Option<Self>, Fault> {
        let path = Self::path_of(result);
        match path.try_exists().map_err(|error| Fault::read(&path, error))? {
            true => Self::read(&path).map(Some),
            false => Ok(None),
        }
    }

    pub(super) fn read(path: &Path) -> Result<Self, Fault> {
        let mut file = File::open(path).map_err(|error| unusable(path, error))?;
        let mut preamble = [0; PREAMBLE];
        file.read_exact(&mut preamble).map_err(|error| unusable(path, error))?;
        let Some(numbers) = preamble.strip_prefix(MAGIC) else {
            return Err(damaged(path, "it does not begin as a checkpoint does"));
        };
        let [version, length, checksum] =
            std::array::from_fn(|i| u32::from_le_bytes(numbers.as_chunks().0[i]));
        match version {
            0 => return Err(damaged(path, "it has no format version")),
            1..=VERSION => {}
            _ => return Err(Fault::newer(path, version)),
        }
        let mut text = Vec::new();
        file.take(length.into()).read_to_end(&mut text).map_err(|error| unusable(path, error))?;
        if crc32fast::hash(&text) != checksum {
            return Err(damaged(path, "its header is truncated, or fails its checksum"));
        }
        let header = serde_json::from_slice(&text).map_err(|error| damaged(path, error))?;
        let header = migrate::checkpoint_header(header, version);
        let header =
            header.ok_or_else(|| damaged(path, format!("its header is not that of format {version}")))?;
        let header: Header = serde_json::from_value(header).map_err(|error| damaged(path, error))?;
        let layout = FileLayout::new(&header, text.len(), checksum);
        let Header { scenario, progress, fused, notes, attachment, .. } = header;
        Ok(Self { path: path.into(), scenario, progress, fused, notes, attachment, layout })
    }

    /// The bytes that the root attached, if any.
    pub fn attachment(&self) -> Result<Vec<u8>, Fault> {
        let mut bytes = Vec::new();
        let mut read = || {
            let mut file = File::open(&self.path)?;
            file.seek(SeekFrom::Start(self.layout.blocks_start - self.attachment.bytes))?;
            file.take(self.attachment.bytes).read_to_end(&mut bytes)
        };
        read().map_err(|error| unusable(&self.path, error))?;
        if crc32fast::hash(&bytes) != self.attachment.checksum {
            return Err(damaged(&self.path, "the learner's state in it fails its checksum"));
        }
        Ok(bytes)
    }

    /// Puts the blocks of a population of the same scenario into the saved state, and returns its progress.
    pub fn restore<P: serde::de::DeserializeOwned>(&self, mut population: SavedState) -> Result<P, Fault> {
        let layout = &self.layout;
        let (saved, wanted) =
            (Vec::from_iter(layout.cohorts.iter().map(|cohort| cohort.agents)), population.counts);
        if saved != wanted {
            return Err(damaged(
                &self.path,
                format!("it holds {saved:?} agents, and the run has {wanted:?}"),
            ));
        }
        let loaded = records::read(&self.path, layout, &mut population.blocks, |block, state| {
            records::load(layout, block, state)
        });
        loaded.map_err(|error| unusable(&self.path, error))?;
        P::deserialize(&self.progress).map_err(|error| damaged(&self.path, error))
    }
}
