#![allow(dead_code)]
//! HDF5 with named dimensions, as xarray reads it. Nothing else knows the HDF5 library.

use super::FORMAT_VERSION;
use rust_hdf5::{H5Dataset, H5File, H5Type, Hdf5Error, VarLenUnicode};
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
