//! What a spelling says, before the shape of its key is known.

use crate::base::Fault;
use crate::input::{limits, number};
use crate::numeric::linalg::Matrix;

/// Never empty; finite; within the limits.
#[derive(Debug, Clone, PartialEq)]
pub enum Spelled {
    Number(f64),
    /// One-dimensional: a vector, a diagonal, the one column of `B` or the one row of `K`.
    Flat(Vec<f64>),
    /// A string of one row, which is flat or a row according to the language that it came from.
    Line(Vec<f64>),
    Grid(Matrix, Vec<Rival>),
}

impl Spelled {
    /// From a program in which everything is a matrix: 1 x 1 is a number, and one row may be a flat list.
    pub fn table(matrix: Matrix) -> Self {
        match matrix.shape() {
            (1, 1) => Self::Number(matrix[0]),
            (1, _) => Self::Grid(matrix.clone(), vec![Rival::flat_fallback(matrix.as_slice())]),
            _ => Self::Grid(matrix, Vec::new()),
        }
    }
}

/// Another way to read the same text. Only the shapes of the other keys can tell the two apart.
#[derive(Debug, Clone, PartialEq)]
pub struct Rival {
    pub matrix: Matrix,
    /// The entries are a flat list, to be laid out as the key needs.
    pub flat: bool,
    pub standing: Precedence,
    pub cause: String,
    pub remedy: &'static str,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Precedence {
    /// Never taken. If it fits, the text is refused.
    Doubt,
    /// Taken if it alone fits. If both fit, the text is refused.
    Equal,
    /// Taken if it alone fits. If both fit, the first reading is taken.
    Fallback,
}

impl Rival {
    pub fn new(matrix: Matrix, standing: Precedence, cause: impl Into<String>, remedy: &'static str) -> Self {
        Self { matrix, flat: false, standing, cause: cause.into(), remedy }
    }

    pub fn flat(entries: &[f64], standing: Precedence, cause: &str, remedy: &'static str) -> Self {
        let column = Matrix::from_column_slice(entries.len(), 1, entries);
        Self { flat: true, ..Self::new(column, standing, cause, remedy) }
    }

    pub fn flat_fallback(entries: &[f64]) -> Self {
        Self::flat(entries, Precedence::Fallback, "the entries may be a flat list", ROW_OR_COLUMN)
    }
}

pub const ROW_OR_COLUMN: &str = "write [[a, b]] for a row, or [[a], [b]] for a column";

pub fn unreadable(cause: impl ToString, remedy: impl AsRef<str>) -> Fault {
    Fault::new("cannot be read", cause, remedy)
}

pub fn too_large() -> Fault {
    let cause = format!("it has more than {} rows or columns", limits::DIMENSION);
    Fault::new("is too large", cause, format!("keep to {0} states and {0} actions", limits::DIMENSION))
}

pub fn check_length(length: usize) -> Result<(), Fault> {
    match length {
        0 => Err(Fault::new("is empty", "it holds no numbers", "give its entries, or 0 for all zeros")),
        1..=limits::DIMENSION => Ok(()),
        _ => Err(too_large()),
    }
}

pub fn numbered_row(index: usize) -> String {
    format!("row {}", index + 1)
}

pub fn flat<T>(cells: &[T], entry: impl Fn(&T) -> Result<f64, Fault>) -> Result<Vec<f64>, Fault> {
    check_length(cells.len())?;
    let read = |(cell, index)| entry(cell).map_err(|fault| fault.within(format!("entry {index}")));
    cells.iter().zip(1..).map(read).collect()
}

/// Reads rows of equal length; `name` says where a row is, given its index.
pub fn grid<T>(
    rows: &[impl AsRef<[T]>],
    name: impl Fn(usize) -> String,
    entry: impl Fn(&T) -> Result<f64, Fault>,
) -> Result<Matrix, Fault> {
    check_length(rows.len())?;
    check_length(rows.iter().map(|row| row.as_ref().len()).fold(0, usize::max))?;
    let width = rows[0].as_ref().len();
    let mut entries = Vec::new();
    for (i, row) in rows.iter().map(AsRef::as_ref).enumerate() {
        for (cell, j) in row.iter().zip(1..) {
            entries.push(entry(cell).map_err(|fault| fault.within(format!("{}, column {j}", name(i))))?);
        }
        if row.len() != width {
            let cause = format!("{} has length {}, but {} has length {width}", name(i), row.len(), name(0));
            let remedy = "give every row the same length, and write decimals with a point";
            return Err(Fault::new("has ragged rows", cause, remedy));
        }
    }
    Ok(Matrix::from_row_slice(rows.len(), width, &entries))
}

/// Holds entries that were computed or unpacked to the limits of typed ones.
pub fn bounded(matrix: &Matrix) -> Result<Matrix, Fault> {
    let rows: Vec<Vec<f64>> = matrix.row_iter().map(|row| row.iter().copied().collect()).collect();
    grid(&rows, numbered_row, |&entry| number::bounded(entry))
}
