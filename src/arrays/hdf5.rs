//! HDF5 as h5py and throng write it, and as MATLAB does in a `.mat` of version 7.3.

use super::array::{Array, ArrayError, ArrayFile, count_entries, damaged, indices, not_real};
use rust_hdf5::{DatatypeMessage, H5Dataset, H5File, H5Group, Hdf5Error, StorageLayout};
use std::path::Path;

pub const MAGIC: &[u8] = b"\x89HDF\r\n\x1a\n";

/// A chunk is unpacked whole. That of an array that can grow may be larger than the array.
const CHUNK_BYTES: usize = 64 << 20;

impl From<Hdf5Error> for ArrayError {
    fn from(error: Hdf5Error) -> Self {
        damaged(error)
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
    let values: Vec<f64> = match dataset.datatype()? {
        DatatypeMessage::FloatingPoint { size: ..=8, .. } => dataset.read_numeric_as()?,
        // h5py stores booleans as an enumeration.
        DatatypeMessage::FixedPoint { size: ..=8, .. } | DatatypeMessage::Enum { .. } => {
            dataset.read_numeric_as::<i64>()?.into_iter().map(|integer| integer as f64).collect()
        }
        DatatypeMessage::Compound { .. } => return Err(not_real("complex numbers or records")),
        other => return Err(not_real(format!("entries of the type `{other}`"))),
    };
    if values.len() != count {
        return Err(not_real("an empty dataset"));
    }
    Ok(Array { shape, values })
}

struct Hdf5 {
    file: H5File,
    names: Vec<String>,
}

pub fn open(path: &Path) -> Result<Box<dyn ArrayFile>, ArrayError> {
    let file = open_unlocked(path)?;
    Ok(Box::new(Hdf5 { names: file.root_group().dataset_names()?, file }))
}

impl ArrayFile for Hdf5 {
    fn names(&self) -> Vec<String> {
        self.names.clone()
    }

    fn array(&mut self, name: &str, limit: usize) -> Result<Array, ArrayError> {
        read(&self.file.dataset(name)?, limit)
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
        Ok(Array::from_column_major(shape, &values))
    }
}
