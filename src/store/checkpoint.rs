//! `FILE.h5.ckpt`: everything that a run needs to go on with the same bits.
//!
//! ```text
//! "THRONGCK"  version: u32  header length: u32  header checksum: u32  header: JSON
//! for each block of 16 agents: its state, then a checksum that continues the header's
//! ```
//!
//! Numbers are little-endian and checksums CRC-32. Blocks are of one size, so each rank writes and reads
//! its own, and a run may resume on any number of ranks.

use super::{FORMAT_VERSION, StoreError, beside};
use crate::base::Archive;
use crate::lanes::LANES;
use crate::sim::{Block, Population, Progress};
use serde::{Deserialize, Serialize};
use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

const MAGIC: &[u8; 8] = b"THRONGCK";
const PREAMBLE: u64 = 20;
const BUFFER: usize = 1 << 20;

#[derive(Serialize, Deserialize)]
struct Header {
    scenario: String,
    progress: Progress,
    fused: bool,
}

/// A checkpoint whose header has been read and checked.
pub struct Checkpoint {
    pub path: PathBuf,
    pub scenario: String,
    pub progress: Progress,
    /// Whether it was computed with fused multiply-adds.
    pub fused: bool,
    checksum: u32,
    blocks_start: u64,
}

fn path_of(result: &Path) -> PathBuf {
    beside(result, ".ckpt")
}

fn damaged(path: &Path, cause: impl ToString) -> StoreError {
    StoreError::refuse(
        path,
        "is a damaged checkpoint",
        cause,
        "restore it from a copy, or start again with --force and without --resume",
    )
}

/// The pieces that format 1 holds, in its order.
fn format_1(block: &mut Block, mid_evaluation: bool, each: &mut dyn FnMut(&mut [u8])) {
    let mut names = Vec::new();
    block.save_or_load(&mut Archive::new(mid_evaluation, &mut |name, _| names.push(name)));
    let learns = names.contains(&"cost_bound");
    block.save_or_load(&mut Archive::new(mid_evaluation, &mut |name, bytes| {
        let later = matches!(name, "drift" | "policy.L" | "fence.first.K" | "fence.first.b");
        if !later && (learns || !name.starts_with("policy.")) {
            each(bytes);
        }
    }));
}

/// The bytes of a block's record, and where this rank's first one lies among them all.
fn record_place(population: &mut Population, mid_evaluation: bool) -> Option<(usize, u64)> {
    let (first, mut size) = (population.blocks().next()?, 4);
    format_1(first, mid_evaluation, &mut |bytes| size += bytes.len());
    Some((size, first.first / LANES as u64 * size as u64))
}

fn block_checksum(header: u32, block: &Block, state: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new_with_initial(header);
    hasher.update(&block.first.to_le_bytes());
    hasher.update(state);
    hasher.finalize().to_le_bytes()
}

impl Checkpoint {
    pub(super) fn remove(result: &Path) -> io::Result<()> {
        fs::remove_file(path_of(result))
            .or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
    }

    /// Whether a run was killed after it had begun a checkpoint, and before that was in place.
    pub fn was_begun(result: &Path) -> bool {
        beside(&path_of(result), ".part").exists()
    }

    /// Writes a checkpoint beside the last one. Every rank must call it, and the root then `install`s it.
    pub fn draft(
        result: &Path,
        scenario: &str,
        fused: bool,
        population: &mut Population,
    ) -> Result<(), StoreError> {
        let (path, communicator) = (path_of(result), population.communicator());
        let part = beside(&path, ".part");
        let mid_evaluation = population.progress.at.within > 0;
        let mut write = || -> io::Result<()> {
            let header = Header { scenario: scenario.into(), progress: population.progress.clone(), fused };
            let header = serde_json::to_vec(&header)?;
            let checksum = crc32fast::hash(&header);
            if communicator.is_root() {
                let numbers = [FORMAT_VERSION, header.len() as u32, checksum].map(u32::to_le_bytes);
                fs::write(&part, [MAGIC, numbers.as_flattened(), &header].concat())?;
            }
            communicator.barrier();
            if let Some((size, offset)) = record_place(population, mid_evaluation) {
                let mut file = BufWriter::with_capacity(BUFFER, File::options().write(true).open(&part)?);
                file.seek(SeekFrom::Start(PREAMBLE + header.len() as u64 + offset))?;
                let mut state = Vec::with_capacity(size);
                for block in population.blocks() {
                    state.clear();
                    format_1(block, mid_evaluation, &mut |bytes| state.extend_from_slice(bytes));
                    state.extend(block_checksum(checksum, block, &state));
                    file.write_all(&state)?;
                }
                file.into_inner()?.sync_data()?;
            }
            communicator.barrier();
            Ok(())
        };
        write().map_err(|error| {
            let _ = fs::remove_file(&part);
            StoreError::write(&path, error)
        })
    }

    /// Replaces the last checkpoint by the draft, in one step.
    pub fn install(result: &Path) -> Result<(), StoreError> {
        let path = path_of(result);
        fs::rename(beside(&path, ".part"), &path).map_err(|error| StoreError::write(&path, error))
    }

    /// `None` if `result` has no checkpoint.
    pub fn open(result: &Path) -> Result<Option<Self>, StoreError> {
        let path = path_of(result);
        if !path.exists() {
            return Ok(None);
        }
        let mut file = File::open(&path).map_err(|error| damaged(&path, error))?;
        let mut preamble = [0; PREAMBLE as usize];
        file.read_exact(&mut preamble).map_err(|_| damaged(&path, "it is truncated"))?;
        let Some(numbers) = preamble.strip_prefix(MAGIC) else {
            return Err(damaged(&path, "it does not begin as a checkpoint does"));
        };
        let [version, length, checksum] =
            std::array::from_fn(|i| u32::from_le_bytes(numbers.as_chunks().0[i]));
        match version {
            0 => return Err(damaged(&path, "it has no format version")),
            1..=FORMAT_VERSION => {}
            _ => return Err(StoreError::newer(&path, version)),
        }
        let mut header = Vec::new();
        file.take(length.into()).read_to_end(&mut header).map_err(|error| damaged(&path, error))?;
        if crc32fast::hash(&header) != checksum {
            return Err(damaged(&path, "its header is truncated, or fails its checksum"));
        }
        let Header { scenario, progress, fused } =
            serde_json::from_slice(&header).map_err(|error| damaged(&path, error))?;
        Ok(Some(Self {
            path,
            scenario,
            progress,
            fused,
            checksum,
            blocks_start: PREAMBLE + u64::from(length),
        }))
    }

    /// Puts a population of the same scenario into the saved state.
    pub fn restore(&self, population: &mut Population) -> Result<(), StoreError> {
        let mid_evaluation = self.progress.at.within > 0;
        population.progress = self.progress.clone();
        let Some((size, offset)) = record_place(population, mid_evaluation) else { return Ok(()) };
        let expected = self.blocks_start + population.setup().agents.div_ceil(LANES as u64) * size as u64;
        let mut read = || -> io::Result<()> {
            let file = File::open(&self.path)?;
            let found = file.metadata()?.len();
            if found != expected {
                return Err(io::Error::other(format!("it has {found} bytes, and should have {expected}")));
            }
            let (mut file, mut record) = (BufReader::with_capacity(BUFFER, file), vec![0; size]);
            file.seek(SeekFrom::Start(self.blocks_start + offset))?;
            for block in population.blocks() {
                file.read_exact(&mut record)?;
                let (mut state, checksum) = record.split_at(size - 4);
                if checksum != block_checksum(self.checksum, block, state) {
                    return Err(io::Error::other(format!(
                        "the state of agent {} fails its checksum",
                        block.first
                    )));
                }
                format_1(block, mid_evaluation, &mut |bytes| {
                    bytes.copy_from_slice(&state[..bytes.len()]);
                    state = &state[bytes.len()..];
                });
            }
            Ok(())
        };
        read().map_err(|error| damaged(&self.path, error))
    }
}
