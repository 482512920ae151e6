//! Writing HDF5 with named dimensions, as xarray reads it.

use super::kind::VERSION;
use super::replace::{Replacement, sync};
use crate::base::{Values, Variable};
use rust_hdf5::{H5Dataset, H5File, H5Type, Hdf5Error, VarLenUnicode};
use std::fs::{self, File};
use std::io;
use std::mem::ManuallyDrop;
use std::path::Path;

/// A variable's dimensions as a JSON list, because the library cannot read the scales that it attaches.
pub(super) const AXES: &str = "axes";
/// How netCDF-4 names the scale of a dimension that has no coordinate, before its length.
const BARE_DIMENSION: &str = "This is a netCDF dimension but not a netCDF variable.";
/// Numbers in a chunk.
const CHUNK: u64 = 1 << 15;

/// The next content of a file, which is not readable until it is installed.
///
/// HDF5 rewrites its headers in place, one by one, so a result itself is never written.
pub(super) struct FileDraft {
    /// After a failed write, the library would write again when dropped, and print its own error.
    file: ManuallyDrop<H5File>,
    replacement: Replacement,
}

/// Keeps the system's own error, by which the remedy is chosen.
fn system<T>(outcome: Result<T, Hdf5Error>) -> io::Result<T> {
    outcome.map_err(|error| match error {
        Hdf5Error::Io(error) => error,
        other => io::Error::other(other.to_string()),
    })
}

/// The chunks of a variable that is to grow to its `shape`.
pub(super) fn chunk_shape(variable: &Variable) -> Vec<u64> {
    let mut chunk: Vec<_> = variable.shape.iter().map(|&len| len.max(1)).collect();
    if let Some(second) = chunk.get_mut(1) {
        *second = CHUNK.min(*second);
    }
    // Even chunks, so that a short run's file is not mostly padding.
    let most = (CHUNK / chunk[1..].iter().product::<u64>()).max(1);
    chunk[0] = chunk[0].div_ceil(chunk[0].div_ceil(most));
    chunk
}

/// Whether rows may still be added to it.
pub(super) fn grows(variable: &Variable, values: &Values) -> bool {
    values.is_empty()
        && !variable.shape.is_empty()
        && variable.row_len() > 0
        && !matches!(values, Values::Text(_))
}

fn is_coordinate(variable: &Variable) -> bool {
    variable.dimensions == [variable.name.as_str()]
}

fn set_text(dataset: &H5Dataset, name: &str, text: &str) -> Result<(), Hdf5Error> {
    dataset.new_attr::<VarLenUnicode>().shape(()).create(name)?.write_string(text)
}

impl FileDraft {
    /// With every variable defined, and filled if it has values.
    pub fn create(target: &Path, variables: &[(&Variable, &Values)]) -> io::Result<Self> {
        let replacement = Replacement::new(target);
        let file = system(H5File::options().no_locking().track_order(true).create(&replacement.path))?;
        let draft = Self { file: ManuallyDrop::new(file), replacement };
        for (variable, values) in variables {
            system(draft.define(variable, values))?;
        }
        for (variable, _) in variables.iter().filter(|(variable, _)| !is_coordinate(variable)) {
            system(draft.attach_scales(variable))?;
        }
        system(draft.number_dimensions(variables))?;
        Ok(draft)
    }

    /// The system shares or copies the blocks itself where it can, as on XFS, Btrfs and NFS 4.2.
    pub fn copy_of(target: &Path) -> io::Result<Self> {
        let replacement = Replacement::new(target);
        fs::copy(target, &replacement.path)?;
        Self::reopen(replacement)
    }

    /// Goes on with a draft that was closed.
    pub fn reopen(replacement: Replacement) -> io::Result<Self> {
        let file = system(H5File::options().no_locking().open_rw(&replacement.path))?;
        Ok(Self { file: ManuallyDrop::new(file), replacement })
    }

    /// For a draft that continues its target, as a copy does. A target that is write-protected is an error.
    pub fn keep_permissions_of(&self, target: &Path) -> io::Result<()> {
        let permissions = fs::metadata(target)?.permissions();
        if permissions.readonly() {
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, "it is write-protected"));
        }
        // Some file systems have none to set.
        let _ = fs::set_permissions(&self.replacement.path, permissions);
        Ok(())
    }

    pub fn set_attribute(&self, name: &str, text: &str) -> io::Result<()> {
        system(match text.parse::<i64>() {
            Ok(version) if name == VERSION => self.file.set_attr_numeric(name, &version),
            _ => self.file.set_attr_string(name, text),
        })
    }

    fn define(&self, variable: &Variable, values: &Values) -> Result<(), Hdf5Error> {
        let chunk = grows(variable, values).then(|| chunk_shape(variable));
        let mut shape = variable.shape.clone();
        if chunk.is_some() {
            shape[0] = 0;
        }
        let dataset = match values {
            Values::Real(values) => self.define_numbers(&variable.name, &shape, chunk, values)?,
            Values::Whole(values) => self.define_numbers(&variable.name, &shape, chunk, values)?,
            Values::Text(labels) => {
                let labels: Vec<_> = labels.iter().map(String::as_str).collect();
                self.file.write_vlen_strings_nd(&variable.name, &labels, &shape)?
            }
        };
        set_text(&dataset, "long_name", &variable.long_name)?;
        set_text(&dataset, AXES, &serde_json::Value::from(variable.dimensions.clone()).to_string())?;
        if is_coordinate(variable) { dataset.set_scale(Some(&variable.name)) } else { Ok(()) }
    }

    fn define_numbers<T: H5Type>(
        &self,
        name: &str,
        shape: &[u64],
        chunk: Option<Vec<u64>>,
        values: &[T],
    ) -> Result<H5Dataset, Hdf5Error> {
        let builder = self.file.new_dataset::<T>();
        let mut builder = if shape.is_empty() { builder.scalar() } else { builder.shape(shape) };
        if let Some(chunk) = chunk {
            let mut limits: Vec<_> = shape.iter().copied().map(Some).collect();
            limits[0] = None;
            builder = builder.chunk(&chunk).max_shape(&limits);
        }
        let dataset = builder.create(name)?;
        if !values.is_empty() {
            dataset.write_raw(values)?;
        }
        Ok(dataset)
    }

    fn attach_scales(&self, variable: &Variable) -> Result<(), Hdf5Error> {
        let dataset = self.file.dataset_writer(&variable.name)?;
        for (axis, (name, &len)) in variable.dimensions.iter().zip(&variable.shape).enumerate() {
            let scale = match self.file.dataset_writer(name) {
                Ok(scale) => scale,
                Err(_) => {
                    let bare = self.file.new_dataset::<f32>().shape([len]).create(name)?;
                    bare.set_scale(Some(&format!("{BARE_DIMENSION}{len:10}")))?;
                    bare
                }
            };
            dataset.attach_scale(axis, &scale)?;
        }
        Ok(())
    }

    /// Without these numbers, netCDF gives a dimension that is appended later the number of an earlier one.
    fn number_dimensions(&self, variables: &[(&Variable, &Values)]) -> Result<(), Hdf5Error> {
        let mut numbered = Vec::new();
        for name in variables.iter().flat_map(|(variable, _)| &variable.dimensions) {
            if !numbered.contains(&name) {
                let attribute =
                    self.file.dataset_writer(name)?.new_attr::<i32>().shape(()).create("_Netcdf4Dimid")?;
                attribute.write_numeric(&(numbered.len() as i32))?;
                numbered.push(name);
            }
        }
        Ok(())
    }

    /// Adds whole rows to a variable that [`grows`].
    pub fn append<T: H5Type>(&self, name: &str, values: &[T]) -> io::Result<()> {
        let dataset = system(self.file.dataset_writer(name))?;
        let mut shape = system(dataset.shape())?;
        let mut starts = vec![0; shape.len()];
        let mut counts = shape.clone();
        starts[0] = shape[0];
        counts[0] = values.len() as u64 / shape[1..].iter().product::<u64>();
        shape[0] += counts[0];
        system(dataset.extend(&shape))?;
        system(dataset.write_slice(&starts, &counts, values))
    }

    /// All the values of a variable that does not grow.
    pub fn replace(&self, name: &str, values: &[f64]) -> io::Result<()> {
        system(system(self.file.dataset_writer(name))?.write_raw(values))
    }

    /// Puts it on disk, ready to take the place of its target.
    pub fn close(self) -> io::Result<Replacement> {
        system(self.file.flush())?;
        // The library's own `close` waits for the disk once for each variable.
        system(ManuallyDrop::into_inner(self.file).close_no_sync())?;
        sync(&File::options().write(true).open(&self.replacement.path)?)?;
        Ok(self.replacement)
    }
}
