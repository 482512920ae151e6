//! Named arrays in the files that other programs write: `.npy`, `.npz`, `.mat` and HDF5.
//!
//! The contents decide the format. Only the arrays that are asked for are unpacked, within the caller's limit.

mod array;
mod element;
mod hdf5;
mod mat4;
mod mat5;
mod npy;
mod npz;
#[cfg(test)]
mod tests;

pub use array::{Array, ArrayError, ArrayFile};
pub use npy::read as read_npy;

use element::{Endian, read_at_most};
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{Read, Seek};
use std::path::Path;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Npy,
    Npz,
    Mat4,
    Mat5(Endian),
    Mat73,
    Hdf5,
}

impl Format {
    /// Judged by how a file begins.
    pub fn of(head: &[u8]) -> Option<Self> {
        // HDF5 may come after a block of the user's own.
        let is_hdf5 = |start: usize| head.get(start..).is_some_and(|rest| rest.starts_with(hdf5::MAGIC));
        match (head, mat5::version(head)) {
            _ if head.starts_with(npy::MAGIC) => Some(Self::Npy),
            ([b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..], _) => Some(Self::Npz),
            (_, Some((1, endian))) => Some(Self::Mat5(endian)),
            (_, Some((2, _))) => Some(Self::Mat73),
            _ if [0, 512, 1024, 2048].into_iter().any(is_hdf5) => Some(Self::Hdf5),
            _ => mat4::begins(head).then_some(Self::Mat4),
        }
    }

    pub fn of_file(path: &Path) -> Result<Option<Self>, ArrayError> {
        const HEAD_BYTES: usize = 4096;
        // Looked at before it is opened, because opening a device or a pipe can block.
        if !fs::metadata(path).map_err(ArrayError::Io)?.is_file() {
            return Err(ArrayError::NotAFile);
        }
        Ok(Self::of(&read_at_most(File::open(path)?, HEAD_BYTES)?))
    }

    pub fn open(self, path: &Path) -> Result<Box<dyn ArrayFile>, ArrayError> {
        match self {
            Self::Hdf5 => hdf5::open(path),
            Self::Mat73 => hdf5::open_mat(path),
            _ => self.open_reader(File::open(path)?),
        }
    }

    /// For all but HDF5, whose library takes only paths.
    pub fn open_reader<'a>(
        self,
        reader: impl Read + Seek + 'a,
    ) -> Result<Box<dyn ArrayFile + 'a>, ArrayError> {
        match self {
            Self::Npz => npz::open(reader),
            Self::Mat4 => mat4::open(reader),
            Self::Mat5(endian) => mat5::open(reader, endian),
            Self::Npy => Err(ArrayError::Foreign("a .npy file, whose one array has no name")),
            Self::Hdf5 | Self::Mat73 => Err(ArrayError::NotAFile),
        }
    }
}

fn open(path: &Path) -> Result<Box<dyn ArrayFile>, ArrayError> {
    Format::of_file(path)?.ok_or(ArrayError::UnknownFormat)?.open(path)
}

/// What a file holds; for HDF5, at its top level.
pub fn names(path: &Path) -> Result<Vec<String>, ArrayError> {
    Ok(open(path)?.names())
}

/// Those of `names` that the file has. Together they may take `limit` bytes, at 8 for each entry.
pub fn read(path: &Path, names: &[&str], mut limit: usize) -> Result<BTreeMap<String, Array>, ArrayError> {
    let mut file = open(path)?;
    let mut arrays = BTreeMap::new();
    for name in file.names() {
        if names.contains(&name.as_str()) && !arrays.contains_key(&name) {
            let in_array = |error| ArrayError::InArray { name: name.clone(), error: Box::new(error) };
            let array = file.array(&name, limit).map_err(in_array)?;
            limit -= size_of_val(&array.values[..]);
            arrays.insert(name, array);
        }
    }
    Ok(arrays)
}
