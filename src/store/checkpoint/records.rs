//! A rank's blocks to a checkpoint and back. Each thread streams a run of consecutive blocks.

use super::layout::{BlockFields, CHECKSUM_BYTES, FileLayout};
use crate::base::{Archive, SavedBlock};
use crate::store::replace::sync;
use rayon::prelude::*;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;

/// Bytes that a thread moves at a time.
const BUFFER: usize = 1 << 19;

type SavedBlocks<'a> = [&'a mut dyn SavedBlock];

fn in_parallel(
    blocks: &mut SavedBlocks,
    work: impl Fn(&mut SavedBlocks) -> io::Result<()> + Send + Sync,
) -> io::Result<()> {
    let each = blocks.len().div_ceil(rayon::current_num_threads()).max(1);
    blocks.par_chunks_mut(each).try_for_each(work)
}

fn invalid(cause: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause)
}

/// Into a file that has its full length. They are on disk when this returns.
pub fn write(path: &Path, layout: &FileLayout, blocks: &mut SavedBlocks) -> io::Result<()> {
    in_parallel(blocks, |part| {
        // Not for reading: an NFS client would then fetch a page that two ranks share, and send all of it back.
        let mut file = BufWriter::with_capacity(BUFFER, File::options().write(true).open(path)?);
        file.seek(SeekFrom::Start(layout.offset_of(&*part[0])))?;
        let mut record = Vec::new();
        for block in part.iter_mut().map(|block| &mut **block) {
            record.clear();
            let mut listed = layout.cohorts[block.cohort()].fields.iter();
            let mut as_listed = true;
            block.save_or_load(&mut Archive::new(layout.mid_evaluation, &mut |name, bytes| {
                as_listed &= listed.next().is_some_and(|field| field.0 == name && field.1 == bytes.len());
                record.extend_from_slice(bytes);
            }));
            if !as_listed || listed.next().is_some() {
                return Err(invalid(format!(
                    "agent {} has other fields than the rest of its type",
                    block.first()
                )));
            }
            record.extend(layout.checksum(block, &record));
            file.write_all(&record)?;
        }
        sync(&file.into_inner()?)
    })
}

/// Checks the file's length and each block's checksum, and gives each block its stored state.
pub fn read(
    path: &Path,
    layout: &FileLayout,
    blocks: &mut SavedBlocks,
    each: impl Fn(&mut dyn SavedBlock, &[u8]) -> io::Result<()> + Sync,
) -> io::Result<()> {
    let (found, expected) = (File::open(path)?.metadata()?.len(), layout.file_bytes());
    if found != expected {
        return Err(invalid(format!("it has {found} bytes, and should have {expected}")));
    }
    in_parallel(blocks, |part| {
        let mut file = BufReader::with_capacity(BUFFER, File::open(path)?);
        file.seek(SeekFrom::Start(layout.offset_of(&*part[0])))?;
        let mut record = Vec::new();
        for block in part.iter_mut().map(|block| &mut **block) {
            record.resize(layout.cohorts[block.cohort()].record_bytes(), 0);
            file.read_exact(&mut record)?;
            let (state, checksum) = record.split_at(record.len() - CHECKSUM_BYTES);
            if checksum != layout.checksum(block, state) {
                return Err(invalid(format!("the state of agent {} fails its checksum", block.first())));
            }
            each(block, state)?;
        }
        Ok(())
    })
}

fn field<'a>(fields: &BlockFields, mut state: &'a [u8], name: &str) -> Option<&'a [u8]> {
    for (listed, bytes) in fields {
        let value = state.split_off(..*bytes)?;
        if listed == name {
            return Some(value);
        }
    }
    None
}

/// A field that the record lacks keeps its value, and one that the block does not ask for is passed over.
pub fn load(layout: &FileLayout, block: &mut dyn SavedBlock, state: &[u8]) -> io::Result<()> {
    let fields = &layout.cohorts[block.cohort()].fields;
    let mut misfit = None;
    block.save_or_load(&mut Archive::new(layout.mid_evaluation, &mut |name, bytes| match field(
        fields, state, name,
    ) {
        Some(stored) if stored.len() == bytes.len() => bytes.copy_from_slice(stored),
        Some(stored) => {
            misfit = Some(format!(
                "its field `{name}` has {} bytes, and should have {}",
                stored.len(),
                bytes.len()
            ));
        }
        None => {}
    }));
    misfit.map_or(Ok(()), |cause| Err(invalid(cause)))
}
