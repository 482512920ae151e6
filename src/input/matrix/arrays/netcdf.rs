//! The attributes that change what an HDF5 array means: netCDF's packing and missing entries, and names of axes.

use super::array::{Array, ArrayError, damaged};
use rust_hdf5::{DatatypeMessage, H5Dataset, H5File};

/// On a variable: the `DIMENSION_ID` of each of its axes.
const DIMENSIONS: &str = "_Netcdf4Coordinates";
const DIMENSION_ID: &str = "_Netcdf4Dimid";
/// What netCDF leaves in floats that were never written, unless the variable has a `_FillValue`.
const FLOAT_FILL: f64 = 9.969209968386869e36;

/// Empty if there is no such attribute.
fn numbers(dataset: &H5Dataset, name: &str) -> Result<Vec<f64>, ArrayError> {
    if !dataset.attr_names()?.iter().any(|held| held == name) {
        return Ok(Vec::new());
    }
    let attribute = dataset.attr(name)?;
    match attribute.datatype()? {
        DatatypeMessage::FloatingPoint { .. } => Ok(attribute.read_numeric_as()?),
        DatatypeMessage::FixedPoint { .. } => {
            Ok(attribute.read_numeric_as::<i128>()?.into_iter().map(|whole| whole as f64).collect())
        }
        _ => Err(damaged(format!("its attribute {name} is not a number"))),
    }
}

/// `stored * scale_factor + add_offset`, if no entry is missing.
pub fn unpack(dataset: &H5Dataset, mut array: Array) -> Result<Array, ArrayError> {
    let (default_fill, wrap) = match dataset.datatype()? {
        DatatypeMessage::FixedPoint { size, signed, .. } => {
            let range = 256f64.powi(size as i32);
            let fill = if signed { 1.0 - range / 2.0 } else { range - 1.0 };
            let flag = dataset.attr("_Unsigned").and_then(|flag| flag.read_string());
            let is_unsigned = flag.is_ok_and(|flag| flag.eq_ignore_ascii_case("true"));
            // Bytes have no value to spare.
            ((size > 1 && !is_unsigned).then_some(fill), if is_unsigned { range } else { 0.0 })
        }
        _ => (Some(FLOAT_FILL), 0.0),
    };
    let mut marks = numbers(dataset, "_FillValue")?;
    if marks.is_empty() && dataset.attr(DIMENSIONS).is_ok() {
        marks.extend(default_fill);
    }
    marks.extend(numbers(dataset, "missing_value")?);
    if let Some(mut index) = array.values.iter().position(|entry| marks.contains(entry)) {
        let mut place = array.shape;
        for length in place.iter_mut().rev() {
            (*length, index) = (index % *length, index / *length);
        }
        return Err(ArrayError::Missing(place));
    }
    array.values.iter_mut().filter(|entry| **entry < 0.0).for_each(|entry| *entry += wrap);
    if let Some(scale) = numbers(dataset, "scale_factor")?.first() {
        array.values.iter_mut().for_each(|entry| *entry *= scale);
    }
    if let Some(offset) = numbers(dataset, "add_offset")?.first() {
        array.values.iter_mut().for_each(|entry| *entry += offset);
    }
    Ok(array)
}

/// As netCDF names them, or else HDF5's labels or scales. Both keep each dimension as one of the file's `arrays`.
pub fn axes(file: &H5File, arrays: &[String], name: &str) -> Option<Vec<String>> {
    let dataset = file.dataset(name).ok()?;
    let ids = numbers(&dataset, DIMENSIONS).ok()?;
    if let (true, Ok(labels)) = (ids.is_empty(), dataset.attr("DIMENSION_LABELS")) {
        return labels.read_strings().ok();
    }
    // For each axis 16 bytes, which begin with the number of its scales.
    let attached = dataset.attr("DIMENSION_LIST").ok()?.read_raw().ok()?;
    let scales = arrays.iter().filter_map(|path| Some((path.rsplit('/').next()?, file.dataset(path).ok()?)));
    let scales: Vec<_> = scales.filter(|(_, scale)| scale.attr("REFERENCE_LIST").is_ok()).collect();
    let name_of = |axis: usize| {
        let is_it = |scale: &H5Dataset| match ids.get(axis) {
            Some(&id) => numbers(scale, DIMENSION_ID).is_ok_and(|held| held == [id]),
            // The library cannot follow a scale's references, so it names an axis only if it alone is attached there.
            None => attached.get(16 * axis) == Some(&1) && is_attached_at(scale, axis).unwrap_or(true),
        };
        match scales.iter().filter(|(_, scale)| is_it(scale)).collect::<Vec<_>>()[..] {
            [(only, _)] => (*only).to_owned(),
            _ => String::new(),
        }
    };
    Some((0..dataset.ndims().ok()?).map(name_of).collect())
}

/// To any array. Each entry of the list is an address of 8 bytes and an axis.
fn is_attached_at(scale: &H5Dataset, axis: usize) -> Option<bool> {
    let list = scale.attr("REFERENCE_LIST").ok()?;
    let (bytes, count) = (list.read_raw().ok()?, *list.shape().ok()?.first()? as usize);
    let width = bytes.len().checked_div(count).filter(|&width| width > 8)?;
    Some(bytes.chunks_exact(width).any(|entry| usize::from(entry[8]) == axis))
}
