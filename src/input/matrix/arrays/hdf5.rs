//! HDF5 as h5py, netCDF and throng write it, and as MATLAB does in a `.mat` of version 7.3.

use super::array::{Array, ArrayError, ArrayFile, count_entries, damaged, indices, not_real};
use super::element::read_at_most;
use super::netcdf;
use rust_hdf5::format::FormatError;
use rust_hdf5::{DatatypeMessage, H5Dataset, H5File, H5Group, Hdf5Error, StorageLayout};
use std::collections::BTreeSet;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

const MAGIC: &[u8] = b"\x89HDF\r\n\x1a\n";

/// A chunk is unpacked whole. That of an array that can grow may be larger than the array.
const CHUNK_BYTES: usize = 64 << 20;

/// The registered filters that the library is built without.
const COMPRESSORS: [(u16, &str); 6] =
    [(307, "bzip2"), (32001, "Blosc"), (32004, "LZ4"), (32013, "ZFP"), (32015, "zstd"), (32026, "Blosc2")];

/// HDF5 may follow a block of the user's own, of 512 bytes or twice that, and so on.
pub fn is_in(file: &mut (impl Read + Seek)) -> io::Result<bool> {
    let (length, mut start) = (file.seek(SeekFrom::End(0))?, 0);
    while start < length {
        file.seek(SeekFrom::Start(start))?;
        if read_at_most(&mut *file, MAGIC.len())? == MAGIC {
            return Ok(true);
        }
        start = (2 * start).max(512);
    }
    Ok(false)
}

impl From<Hdf5Error> for ArrayError {
    fn from(error: Hdf5Error) -> Self {
        match error {
            Hdf5Error::Unsupported(what) | Hdf5Error::Format(FormatError::UnsupportedFeature(what)) => {
                Self::Unsupported(what)
            }
            Hdf5Error::DanglingLink { target, .. } | Hdf5Error::ExternalFileNotFound { file: target, .. } => {
                Self::BrokenLink(target)
            }
            _ => damaged(error),
        }
    }
}

fn open_unlocked(path: &Path) -> Result<H5File, ArrayError> {
    // A reader needs no lock, and many network file systems have none.
    Ok(H5File::options().no_locking().open(path)?)
}

fn lengths(stored: Vec<u64>) -> Vec<usize> {
    stored.into_iter().map(|length| length.try_into().unwrap_or(usize::MAX)).collect()
}

fn read(dataset: &H5Dataset, limit: usize) -> Result<Array, ArrayError> {
    let shape = lengths(dataset.shape()?);
    let count = count_entries(&shape, limit)?;
    count_entries(&lengths(dataset.chunk_dims().unwrap_or_default()), limit.max(CHUNK_BYTES))?;
    // Where such a file is missing, HDF5 gives zeros.
    if dataset.storage_layout()? == StorageLayout::Virtual || !dataset.external_files()?.is_empty() {
        return Err(ArrayError::Foreign("a view of data in other files"));
    }
    let values = match dataset.datatype()? {
        DatatypeMessage::FloatingPoint { size: ..=8, .. } => dataset.read_numeric_as::<f64>(),
        // h5py stores booleans as an enumeration.
        DatatypeMessage::FixedPoint { size: ..=8, .. } | DatatypeMessage::Enum { .. } => dataset
            .read_numeric_as::<i64>()
            .map(|whole| whole.into_iter().map(|entry| entry as f64).collect()),
        DatatypeMessage::Compound { .. } => return Err(not_real("complex numbers or records")),
        other => return Err(not_real(format!("entries of the type `{other}`"))),
    };
    let values = values.map_err(|error| unreadable(dataset, error.into()))?;
    if values.len() != count {
        return Err(not_real("an empty dataset"));
    }
    Ok(Array { shape, values })
}

/// Blames the compression, if that is what the library lacks.
fn unreadable(dataset: &H5Dataset, error: ArrayError) -> ArrayError {
    let filters = dataset.filters().unwrap_or_default();
    match (&error, COMPRESSORS.iter().find(|(id, _)| filters.iter().any(|filter| filter.id == *id))) {
        (ArrayError::Unsupported(_), Some((_, name))) => ArrayError::Compressed(name),
        _ => error,
    }
}

struct Hdf5 {
    file: H5File,
    names: Vec<String>,
}

pub fn open(path: &Path) -> Result<Box<dyn ArrayFile>, ArrayError> {
    let file = open_unlocked(path)?;
    let root = file.root_group();
    // Links are listed, since a list of datasets leaves out the soft and external ones.
    let (mut names, datasets) = (root.link_names()?, file.dataset_names()?);
    let mut groups = BTreeSet::from_iter(root.group_names()?);
    groups.extend(datasets.iter().filter_map(|path| Some(path.rsplit_once('/')?.0.to_owned())));
    for group in groups {
        names.extend(root.group(&group)?.link_names()?.iter().map(|name| format!("{group}/{name}")));
    }
    Ok(Box::new(Hdf5 { file, names }))
}

impl ArrayFile for Hdf5 {
    fn names(&self) -> Vec<String> {
        self.names.clone()
    }

    fn array(&mut self, name: &str, limit: usize) -> Result<Array, ArrayError> {
        if self.file.root_group().group(name).is_ok() {
            return Err(not_real("a group"));
        }
        let dataset = self.file.dataset(name)?;
        netcdf::unpack(&dataset, read(&dataset, limit)?)
    }

    fn axes(&self, name: &str) -> Vec<String> {
        netcdf::axes(&self.file, &self.names, name).unwrap_or_default()
    }
}

/// Each variable has an attribute for its class, and its axes in reverse.
struct Mat73(Hdf5);

pub fn open_mat(path: &Path) -> Result<Box<dyn ArrayFile>, ArrayError> {
    let file = open_unlocked(path)?;
    let mut names = file.root_group().link_names()?;
    // `#refs#` and `#subsystem#` hold the contents of cells and objects.
    names.retain(|name| !name.starts_with('#'));
    Ok(Box::new(Mat73(Hdf5 { file, names })))
}

fn check_class(class: &str) -> Result<(), ArrayError> {
    match class.trim_start_matches('u') {
        "double" | "single" | "logical" | "int8" | "int16" | "int32" | "int64" => Ok(()),
        _ => Err(not_real(format!("a MATLAB {}", class.escape_debug().take(64).collect::<String>()))),
    }
}

impl Mat73 {
    fn sparse(&self, group: &H5Group, name: &str, limit: usize) -> Result<Array, ArrayError> {
        check_class(&group.attr_string("MATLAB_class")?)?;
        let rows = group.attr("MATLAB_sparse")?.read_numeric_as::<u32>()?;
        let rows = *rows.first().ok_or_else(|| damaged("a sparse matrix has no shape"))? as usize;
        let stored = group.dataset_names()?;
        // A matrix of zeros has only the starts of its columns.
        let part = |part: &str| -> Result<Vec<f64>, ArrayError> {
            if !stored.iter().any(|name| name == part) {
                return Ok(Vec::new());
            }
            Ok(read(&self.0.file.dataset(&format!("{name}/{part}"))?, limit)?.values)
        };
        let starts = part("jc")?;
        let shape = [rows, starts.len().saturating_sub(1)];
        count_entries(&shape, limit)?;
        Array::from_compressed_columns(shape, &starts, &part("ir")?, &part("data")?, limit)
    }
}

impl ArrayFile for Mat73 {
    fn names(&self) -> Vec<String> {
        self.0.names()
    }

    fn array(&mut self, name: &str, limit: usize) -> Result<Array, ArrayError> {
        if let Ok(group) = self.0.file.root_group().group(name) {
            return self.sparse(&group, name, limit);
        }
        let dataset = self.0.file.dataset(name)?;
        check_class(&dataset.attr("MATLAB_class")?.read_string()?)?;
        let Array { mut shape, values } = read(&dataset, limit)?;
        // An empty array holds its shape in place of entries.
        if dataset.attr("MATLAB_empty").is_ok() {
            let shape = indices(&values)?;
            count_entries(&shape, 0)?;
            return Ok(Array { shape, values: Vec::new() });
        }
        shape.reverse();
        Ok(Array::from_column_major(shape, values))
    }
}
