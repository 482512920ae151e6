//! An array, the files that hold several, and the ways in which reading one fails.

use std::io;

/// Real numbers on any number of axes. They may be infinite or NaN.
#[derive(Debug, Clone, PartialEq)]
pub struct Array {
    pub shape: Vec<usize>,
    /// In row-major order: the last index runs fastest.
    pub values: Vec<f64>,
}

impl Array {
    /// From values whose first index runs fastest, as in Fortran and MATLAB.
    pub fn from_column_major(mut shape: Vec<usize>, values: Vec<f64>) -> Self {
        shape.reverse();
        let order: Vec<_> = (0..shape.len()).rev().collect();
        Self { shape, values }.transposed(&order)
    }

    /// With the axes in another order: the new axis `i` is the old `order[i]`.
    pub fn transposed(&self, order: &[usize]) -> Self {
        // The lengths of an empty array may have any product.
        let mut strides = vec![1usize; self.shape.len()];
        for axis in (1..self.shape.len()).rev() {
            strides[axis - 1] = strides[axis].saturating_mul(self.shape[axis]);
        }
        let position = |mut index: usize| {
            let mut stored = 0;
            for &axis in order.iter().rev() {
                stored += index % self.shape[axis] * strides[axis];
                index /= self.shape[axis];
            }
            stored
        };
        let values = (0..self.values.len()).map(|index| self.values[position(index)]).collect();
        Self { shape: order.iter().map(|&axis| self.shape[axis]).collect(), values }
    }

    /// From a sparse matrix's `(row, column, value)`, counted from 0. Values in one place add up.
    pub fn from_triplets(
        [rows, columns]: [usize; 2],
        triplets: impl IntoIterator<Item = (usize, usize, f64)>,
        limit: usize,
    ) -> Result<Self, ArrayError> {
        let mut values = vec![0.0; count_entries(&[rows, columns], limit)?];
        for (row, column, value) in triplets {
            if row >= rows || column >= columns {
                return Err(damaged(format!("an entry lies outside its {rows} x {columns} matrix")));
            }
            values[row * columns + column] += value;
        }
        Ok(Self { shape: vec![rows, columns], values })
    }

    /// From MATLAB's sparse form: column j has the entries `starts[j]..starts[j + 1]` of `rows` and `values`.
    pub fn from_compressed_columns(
        shape: [usize; 2],
        starts: &[f64],
        rows: &[f64],
        values: &[f64],
        limit: usize,
    ) -> Result<Self, ArrayError> {
        let (starts, rows) = (indices(starts)?, indices(rows)?);
        let stored = rows.len().min(values.len());
        let in_order = starts.first() == Some(&0) && starts.is_sorted() && starts.last() <= Some(&stored);
        if !in_order || starts.len() - 1 != shape[1] {
            return Err(damaged("the columns of a sparse matrix do not match its entries"));
        }
        let column = |j: usize| (starts[j]..starts[j + 1]).map(move |entry| (entry, j));
        let triplets = (0..shape[1]).flat_map(column).map(|(entry, j)| (rows[entry], j, values[entry]));
        Self::from_triplets(shape, triplets, limit)
    }
}

/// The number of entries of a shape, if they take at most `limit` bytes as `f64`.
pub fn count_entries(shape: &[usize], limit: usize) -> Result<usize, ArrayError> {
    let count = shape.iter().try_fold(1usize, |count, &length| count.checked_mul(length));
    count
        .filter(|&count| count <= limit / size_of::<f64>())
        .ok_or_else(|| ArrayError::TooLarge { shape: shape.to_vec(), limit })
}

/// Lengths or positions that were stored as numbers of any type.
pub fn indices(numbers: &[f64]) -> Result<Vec<usize>, ArrayError> {
    let index = |&number: &f64| match number as usize {
        index if index as f64 == number => Ok(index),
        _ => Err(damaged(format!("it has {number:?} as a length or a position"))),
    };
    numbers.iter().map(index).collect()
}

/// More than a saved workspace has. It bounds the time that listing them takes.
pub const MOST_ARRAYS: usize = 10_000;

/// A file of named arrays, of which only those that are asked for are unpacked.
pub trait ArrayFile {
    /// In the file's order, including what is not numeric.
    fn names(&self) -> Vec<String>;

    /// One of [`Self::names`], if it takes at most `limit` bytes as `f64`.
    fn array(&mut self, name: &str, limit: usize) -> Result<Array, ArrayError>;

    /// The names of an array's axes, if the file gives them.
    fn axes(&self, _name: &str) -> Vec<String> {
        Vec::new()
    }
}

/// Each is worded to follow the name of the file.
#[derive(Debug, thiserror::Error)]
pub enum ArrayError {
    #[error("{0}")]
    Io(io::Error),
    #[error("it is not a file")]
    NotAFile,
    #[error("it is not HDF5, .npz or .mat")]
    UnknownFormat,
    #[error("it is {0}")]
    Foreign(&'static str),
    #[error("it is compressed with {0}, which throng cannot unpack")]
    Compressed(&'static str),
    #[error("it uses a part of HDF5 that throng cannot read: {0}")]
    Unsupported(String),
    #[error("it links to `{}`, which is not there", .0.escape_debug())]
    BrokenLink(String),
    #[error("its entry {0:?} is marked as missing, or was never written")]
    Missing(Vec<usize>),
    #[error("it is damaged or cut short: {0}")]
    Damaged(String),
    #[error("it holds {0}, not real numbers")]
    NotReal(String),
    #[error("its shape {shape:?} would unpack to more than {limit} bytes")]
    TooLarge { shape: Vec<usize>, limit: usize },
    #[error("it holds more than {MOST_ARRAYS} arrays")]
    TooMany,
}

pub fn damaged(cause: impl ToString) -> ArrayError {
    ArrayError::Damaged(cause.to_string())
}

pub fn not_real(contents: impl Into<String>) -> ArrayError {
    ArrayError::NotReal(contents.into())
}

impl From<io::Error> for ArrayError {
    /// An error that does not come from the system comes from unpacking, and so from the contents.
    fn from(error: io::Error) -> Self {
        if error.raw_os_error().is_some() { Self::Io(error) } else { damaged(error) }
    }
}
