//! Named arrays in the files that other programs write: `.npy`, `.npz`, `.mat` and HDF5.
//!
//! The contents decide the format. Only the arrays that are asked for are unpacked, within the caller's limit.

mod array;
mod element;
mod hdf5;
mod mat4;
mod mat5;
mod netcdf;
mod npy;
mod npz;
#[cfg(test)]
mod tests;

pub use array::{Array, ArrayError, ArrayFile};
pub use npy::read as read_npy;

use element::{Endian, read_at_most};
use std::fs::{self, File};
use std::io::{self, Read, Seek};
use std::path::Path;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Npy,
    Npz,
    Mat4,
    Mat5(Endian),
    Mat73,
    Hdf5,
    ClassicNetcdf,
}

impl Format {
    /// Judged by the contents.
    pub fn of(mut file: impl Read + Seek) -> io::Result<Option<Self>> {
        const HEAD_BYTES: usize = 128;
        let head = read_at_most(&mut file, HEAD_BYTES)?;
        Ok(match (&head[..], mat5::version(&head)) {
            _ if head.starts_with(npy::MAGIC) => Some(Self::Npy),
            ([b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..], _) => Some(Self::Npz),
            ([b'C', b'D', b'F', 1 | 2 | 5, ..], _) => Some(Self::ClassicNetcdf),
            (_, Some((1, endian))) => Some(Self::Mat5(endian)),
            (_, Some((2, _))) => Some(Self::Mat73),
            _ if hdf5::is_in(&mut file)? => Some(Self::Hdf5),
            _ => mat4::begins(&head).then_some(Self::Mat4),
        })
    }

    pub fn of_file(path: &Path) -> Result<Option<Self>, ArrayError> {
        // Looked at before it is opened, because opening a device or a pipe can block.
        if !fs::metadata(path).map_err(ArrayError::Io)?.is_file() {
            return Err(ArrayError::NotAFile);
        }
        Ok(Self::of(File::open(path)?)?)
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
            Self::ClassicNetcdf => Err(ArrayError::Foreign("classic netCDF, not netCDF-4")),
            Self::Hdf5 | Self::Mat73 => Err(ArrayError::NotAFile),
        }
    }
}

/// A file of any format that names its arrays. In HDF5 a name may be a path, as `policy/K` is.
pub fn open(path: &Path) -> Result<Box<dyn ArrayFile>, ArrayError> {
    Format::of_file(path)?.ok_or(ArrayError::UnknownFormat)?.open(path)
}
