//! Arrays between Rust and NumPy. The stable ABI of Python 3.10 has no buffer protocol, so they go out by
//! NumPy's array interface, without a copy, and come in as bytes.

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyTuple};
use throng::{DataVariable, Dataset, Values};

/// Owns the entries that `numpy.asarray` shows. Rust never reads them again, so NumPy may write to them.
#[pyclass(frozen, module = "throng._native")]
pub struct Array {
    _entries: Values,
    address: usize,
    len: usize,
    kind: char,
}

impl From<Vec<f64>> for Array {
    fn from(mut entries: Vec<f64>) -> Self {
        let (address, len) = (entries.as_mut_ptr().expose_provenance(), entries.len());
        Self { _entries: Values::Real(entries), address, len, kind: 'f' }
    }
}

impl From<Vec<i64>> for Array {
    fn from(mut entries: Vec<i64>) -> Self {
        let (address, len) = (entries.as_mut_ptr().expose_provenance(), entries.len());
        Self { _entries: Values::Whole(entries), address, len, kind: 'i' }
    }
}

impl From<&[f64]> for Array {
    fn from(entries: &[f64]) -> Self {
        entries.to_vec().into()
    }
}

#[pymethods]
impl Array {
    #[getter(__array_interface__)]
    fn interface<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        const READ_ONLY: bool = false;
        let order = if cfg!(target_endian = "little") { '<' } else { '>' };
        let interface = PyDict::new(py);
        interface.set_item("version", 3)?;
        interface.set_item("shape", (self.len,))?;
        interface.set_item("typestr", format!("{order}{}8", self.kind))?;
        interface.set_item("data", (self.address, READ_ONLY))?;
        Ok(interface)
    }
}

/// The numbers that `ndarray.tobytes` gave.
pub struct Reals(pub Vec<f64>);

impl FromPyObject<'_, '_> for Reals {
    type Error = PyErr;

    fn extract(object: Borrowed<PyAny>) -> PyResult<Self> {
        let bytes: &[u8] = object.extract()?;
        Ok(Self(bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect()))
    }
}

/// The attributes, and for each variable its name, dimensions, shape, meaning and flat entries.
pub fn dataset(py: Python<'_>, dataset: Dataset) -> PyResult<Bound<'_, PyTuple>> {
    let variables = PyList::empty(py);
    for DataVariable { variable, values, .. } in dataset.variables {
        let entries = match values {
            Values::Real(entries) => Bound::new(py, Array::from(entries))?.into_any(),
            Values::Whole(entries) => Bound::new(py, Array::from(entries))?.into_any(),
            Values::Text(labels) => labels.into_pyobject(py)?,
            _ => unreachable!("this crate is released with throng, and knows all its kinds of entry"),
        };
        variables.append((
            variable.name,
            variable.dimensions,
            variable.shape,
            variable.long_name,
            entries,
        ))?;
    }
    (dataset.attributes, variables).into_pyobject(py)
}
