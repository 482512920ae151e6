//! HDF5 with named dimensions, as xarray reads it. Nothing else knows the HDF5 library.

use super::{FORMAT_VERSION, StoreError};
use rust_hdf5::format::messages::datatype::DatatypeMessage;
use rust_hdf5::{H5Dataset, H5File, H5Type, Hdf5Error, VarLenUnicode};
use std::io::Read;
use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};

const FORMAT: &str = "throng";

pub type Outcome<T = ()> = Result<T, Hdf5Error>;

/// A variable at the root. One that bears the name of its only dimension is that dimension's scale.
pub struct Variable<'a> {
    pub name: &'a str,
    pub dimensions: &'a [&'a str],
    pub long_name: &'a str,
    pub whole: bool,
}

/// A file that is being written, and is not readable until it is closed.
pub struct Draft {
    /// After a failed write, the library would write again when dropped, and print its own error.
    file: ManuallyDrop<H5File>,
    path: PathBuf,
}

impl Draft {
    pub fn create(path: &Path) -> Outcome<Self> {
        let file = ManuallyDrop::new(H5File::options().no_locking().track_order(true).create(path)?);
        file.set_attr_string("format", FORMAT)?;
        file.set_attr_numeric("format_version", &i64::from(FORMAT_VERSION))?;
        file.set_attr_string("throng_version", env!("CARGO_PKG_VERSION"))?;
        Ok(Self { file, path: path.into() })
    }

    /// Without the library's lock, which a reader in Python would hold against it.
    pub fn open(path: &Path) -> Outcome<Self> {
        Ok(Self { file: ManuallyDrop::new(H5File::options().no_locking().open_rw(path)?), path: path.into() })
    }

    pub fn set_text(&self, name: &str, text: &str) -> Outcome {
        self.file.set_attr_string(name, text)
    }

    /// With a `chunk`, the first dimension can grow. Scales must be defined before their users.
    pub fn define(&self, variable: &Variable, shape: &[u64], chunk: Option<&[u64]>) -> Outcome {
        let dataset = if variable.whole {
            self.build::<i64>(variable, shape, chunk)
        } else {
            self.build::<f64>(variable, shape, chunk)
        };
        self.describe(&dataset?, variable)
    }

    fn build<T: H5Type>(
        &self,
        variable: &Variable,
        shape: &[u64],
        chunk: Option<&[u64]>,
    ) -> Outcome<H5Dataset> {
        let builder = self.file.new_dataset::<T>();
        let mut builder = if shape.is_empty() { builder.scalar() } else { builder.shape(shape) };
        if let Some(chunk) = chunk {
            let limits: Vec<_> =
                shape.iter().enumerate().map(|(axis, &size)| (axis > 0).then_some(size)).collect();
            builder = builder.chunk(chunk).max_shape(&limits);
        }
        builder.create(variable.name)
    }

    /// A dimension whose coordinates are words.
    pub fn define_labels(&self, variable: &Variable, labels: &[&str]) -> Outcome {
        self.describe(&self.file.write_vlen_strings(variable.name, labels)?, variable)
    }

    fn describe(&self, dataset: &H5Dataset, variable: &Variable) -> Outcome {
        dataset
            .new_attr::<VarLenUnicode>()
            .shape(())
            .create("long_name")?
            .write_string(variable.long_name)?;
        if variable.dimensions == [variable.name] {
            return dataset.set_scale(Some(variable.name));
        }
        let mut axes = variable.dimensions.iter().enumerate();
        axes.try_for_each(|(axis, scale)| dataset.attach_scale(axis, &self.file.dataset_writer(scale)?))
    }

    /// All of a variable that cannot grow.
    pub fn fill(&self, variable: &Variable, values: &[f64]) -> Outcome {
        let dataset = self.file.dataset_writer(variable.name)?;
        if variable.whole { dataset.write_raw(&whole(values)) } else { dataset.write_raw(values) }
    }

    pub fn append(&self, variable: &Variable, values: &[f64]) -> Outcome {
        let dataset = self.file.dataset_writer(variable.name)?;
        let mut shape = dataset.shape()?;
        let (mut starts, mut counts) = (vec![0; shape.len()], shape.clone());
        (starts[0], counts[0]) = (shape[0], values.len() as u64 / shape[1..].iter().product::<u64>());
        shape[0] += counts[0];
        dataset.extend(&shape)?;
        if variable.whole {
            dataset.write_slice(&starts, &counts, &whole(values))
        } else {
            dataset.write_slice(&starts, &counts, values)
        }
    }

    pub fn rows(&self, variable: &Variable) -> Outcome<u64> {
        Ok(self.file.dataset_writer(variable.name)?.shape()?[0])
    }

    pub fn truncate(&self, variable: &Variable, rows: u64) -> Outcome {
        let dataset = self.file.dataset_writer(variable.name)?;
        let mut shape = dataset.shape()?;
        if std::mem::replace(&mut shape[0], rows) == rows { Ok(()) } else { dataset.set_extent(&shape) }
    }

    pub fn close(self) -> Outcome {
        self.file.flush()?;
        // The library's own `close` waits for the disk once for each variable.
        ManuallyDrop::into_inner(self.file).close_no_sync()?;
        Ok(std::fs::File::options().write(true).open(&self.path)?.sync_all()?)
    }
}

fn whole(values: &[f64]) -> Vec<i64> {
    values.iter().map(|&value| value as i64).collect()
}

/// Numbers in row-major order.
#[derive(Debug, Clone)]
pub struct Array {
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
}

impl Array {
    /// Entry `index` of each row, where a row is everything after the first dimension.
    pub fn series(&self, index: usize) -> Vec<f64> {
        let width = self.shape.iter().skip(1).product::<usize>().max(1);
        self.values.iter().skip(index).step_by(width).copied().collect()
    }
}

/// A result that has been opened for reading, and found to be one.
pub struct Stored {
    file: H5File,
    path: PathBuf,
    pub is_sweep: bool,
}

fn damaged(path: &Path, cause: impl ToString) -> StoreError {
    StoreError::refuse(
        path,
        "is truncated or damaged",
        cause,
        "copy it again from where it was written, or repeat the run",
    )
}

fn foreign(path: &Path, cause: &str) -> StoreError {
    StoreError::refuse(
        path,
        "is not a throng result",
        cause,
        "name a file from `throng run` or a folder from `throng sweep`",
    )
}

/// Tells a foreign file from a truncated one, by its signature and the length that it claims.
fn check_superblock(path: &Path) -> Result<(), StoreError> {
    const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";
    let unreadable = |error| StoreError::refuse(path, "cannot be read", error, "check the path");
    let found = std::fs::metadata(path).map_err(unreadable)?;
    if !found.is_file() {
        return Err(foreign(path, "it is not an ordinary file"));
    }
    let mut head = Vec::new();
    std::fs::File::open(path).and_then(|file| file.take(48).read_to_end(&mut head)).map_err(unreadable)?;
    if !SIGNATURE.starts_with(&head[..head.len().min(8)]) {
        return Err(foreign(path, "it is not an HDF5 file"));
    }
    let end = if head.get(8).is_some_and(|&version| version >= 2) { 28 } else { 40 };
    let claimed =
        head.get(end..).and_then(|rest| rest.first_chunk()).map_or(48, |bytes| u64::from_le_bytes(*bytes));
    if found.len() < claimed {
        let cause = format!("it has {} bytes of at least {claimed}", found.len());
        return Err(StoreError { problem: "is truncated".into(), ..damaged(path, cause) });
    }
    Ok(())
}

impl Stored {
    pub fn open(path: &Path) -> Result<Self, StoreError> {
        check_superblock(path)?;
        let file = H5File::options().no_locking().open(path).map_err(|error| damaged(path, error))?;
        let is_sweep = match file.attr_string("format").as_deref() {
            Ok(FORMAT) => file.attr_names().is_ok_and(|names| names.iter().any(|name| name == "study")),
            _ => return Err(foreign(path, "it is an HDF5 file, but another program wrote it")),
        };
        let version = file.attr("format_version").and_then(|attribute| attribute.read_numeric_as::<i64>());
        match version.map_err(|error| damaged(path, error))?.first() {
            Some(&version) if version > FORMAT_VERSION.into() => Err(StoreError::newer(path, version as u32)),
            _ => Ok(Self { file, path: path.into(), is_sweep }),
        }
    }

    pub fn damaged(&self, cause: impl ToString) -> StoreError {
        damaged(&self.path, cause)
    }

    pub fn text(&self, attribute: &str) -> Result<String, StoreError> {
        self.file.attr_string(attribute).map_err(|error| self.damaged(error))
    }

    pub fn shape(&self, name: &str) -> Result<Vec<u64>, StoreError> {
        self.file.dataset(name).and_then(|dataset| dataset.shape()).map_err(|error| self.damaged(error))
    }

    /// The length of a variable's first dimension.
    pub fn rows(&self, name: &str) -> Result<u64, StoreError> {
        Ok(self.shape(name)?.first().copied().unwrap_or(0))
    }

    /// A variable's `rows`, or those of them that it has, with at most `columns` of its second dimension.
    pub fn read(&self, name: &str, rows: std::ops::Range<u64>, columns: u64) -> Result<Array, StoreError> {
        let mut counts = self.shape(name)?;
        let mut starts = vec![0; counts.len()];
        if let Some(first) = counts.first_mut() {
            starts[0] = rows.start.min(*first);
            *first = rows.end.min(*first) - starts[0];
        }
        if let Some(second) = counts.get_mut(1) {
            *second = columns.min(*second);
        }
        let read = |dataset: H5Dataset| match counts.iter().product::<u64>() {
            0 => Ok(Vec::new()),
            _ if counts.is_empty() => dataset.read_numeric_as::<f64>(),
            _ if matches!(dataset.datatype()?, DatatypeMessage::FixedPoint { .. }) => Ok(dataset
                .read_numeric_slice_as::<i64>(&starts, &counts)?
                .into_iter()
                .map(|whole| whole as f64)
                .collect()),
            _ => dataset.read_numeric_slice_as::<f64>(&starts, &counts),
        };
        let values = self.file.dataset(name).and_then(read).map_err(|error| self.damaged(error))?;
        Ok(Array { shape: counts.iter().map(|&count| count as usize).collect(), values })
    }

    pub fn read_all(&self, name: &str) -> Result<Array, StoreError> {
        self.read(name, 0..u64::MAX, u64::MAX)
    }
}
