//! The spellings of a matrix or a vector, read without knowing the shape that it should have.

mod literal;
mod npy;
mod sheet;

use super::error::{Diagnostic, excerpt};
use super::source::{self, Pipes};
use super::syntax::Value;
use super::{limits, number};
use crate::linalg::Matrix;
use std::path::Path;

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

/// Another way to read the same text. Only the shapes of the other keys can tell the two apart.
#[derive(Debug, Clone, PartialEq)]
pub struct Rival {
    pub matrix: Matrix,
    pub cause: String,
    pub remedy: &'static str,
    /// Whether to take it if it alone fits. One that drops entries is only ever pointed out.
    pub credible: bool,
}

pub fn read(value: &Value, folder: &Path) -> Result<Spelled, Diagnostic> {
    match value {
        Value::Number(text) => number::real(text).map(Spelled::Number),
        Value::Text(text) => literal::parse(text),
        Value::List(items) => list(items),
        Value::Table(members) => match &members[..] {
            [only] if only.name.eq_ignore_ascii_case("file") => file(&folder.join(only.value.word()?)),
            _ => {
                let names: Vec<_> = members.iter().map(|member| member.name.as_str()).collect();
                let cause = format!("it is a table with the keys {{{}}}", excerpt(&names.join(", ")));
                Err(Diagnostic::new(
                    "has the wrong type",
                    cause,
                    "name a file as { file = \"A.csv\" }, and nothing else",
                ))
            }
        },
    }
}

fn file(path: &Path) -> Result<Spelled, Diagnostic> {
    // Every cell of a sweep reads the file again, which a pipe would not survive.
    let bytes = source::read_file(path, limits::MATRIX_BYTES, Pipes::Refused);
    let name: String = path.to_string_lossy().chars().filter(|c| !c.is_control()).take(1000).collect();
    let mut spelled =
        bytes.and_then(|bytes| from_bytes(&bytes)).map_err(|diagnostic| diagnostic.within(&name))?;
    if let Spelled::Grid(_, rivals) = &mut spelled {
        rivals.iter_mut().for_each(|rival| rival.cause = format!("in {name}, {}", rival.cause));
    }
    Ok(spelled)
}

/// The contents of a matrix file. Its name is no guide: people save anything as `.txt` or `.csv`.
pub fn from_bytes(bytes: &[u8]) -> Result<Spelled, Diagnostic> {
    match bytes.strip_prefix(npy::MAGIC) {
        Some(rest) => npy::parse(rest),
        None => sheet::parse(&source::decode(bytes)?),
    }
}

fn list(items: &[Value]) -> Result<Spelled, Diagnostic> {
    let entry = |value: &Value| match value {
        Value::Number(text) | Value::Text(text) => number::real(text),
        _ => Err(Diagnostic::new(
            "has the wrong type",
            "a list or a table stands where a number should",
            "write a list of numbers, or a list of rows that each have their own brackets",
        )),
    };
    let rows = items.iter().map(|item| if let Value::List(row) = item { Some(row) } else { None });
    match rows.collect::<Option<Vec<_>>>() {
        Some(rows) => Ok(Spelled::Grid(grid(&rows, numbered_row, entry)?, Vec::new())),
        None => flat(items, entry).map(Spelled::Flat),
    }
}

fn numbered_row(index: usize) -> String {
    format!("row {}", index + 1)
}

fn too_large() -> Diagnostic {
    let cause = format!("it has more than {} rows or columns", limits::DIMENSION);
    Diagnostic::new("is too large", cause, format!("keep to {0} states and {0} actions", limits::DIMENSION))
}

fn check_length(length: usize) -> Result<(), Diagnostic> {
    match length {
        0 => Err(Diagnostic::new("is empty", "it holds no numbers", "give its entries, or 0 for all zeros")),
        1..=limits::DIMENSION => Ok(()),
        _ => Err(too_large()),
    }
}

fn flat<T>(cells: &[T], entry: impl Fn(&T) -> Result<f64, Diagnostic>) -> Result<Vec<f64>, Diagnostic> {
    check_length(cells.len())?;
    let read = |(cell, index)| entry(cell).map_err(|diagnostic| diagnostic.within(format!("entry {index}")));
    cells.iter().zip(1..).map(read).collect()
}

/// Reads rows of equal length; `name` says where a row is, given its index.
fn grid<T>(
    rows: &[impl AsRef<[T]>],
    name: impl Fn(usize) -> String,
    entry: impl Fn(&T) -> Result<f64, Diagnostic>,
) -> Result<Matrix, Diagnostic> {
    check_length(rows.len())?;
    check_length(rows.iter().map(|row| row.as_ref().len()).fold(0, usize::max))?;
    let width = rows[0].as_ref().len();
    let mut entries = Vec::new();
    for (i, row) in rows.iter().map(AsRef::as_ref).enumerate() {
        for (cell, j) in row.iter().zip(1..) {
            entries.push(
                entry(cell).map_err(|diagnostic| diagnostic.within(format!("{}, column {j}", name(i))))?,
            );
        }
        if row.len() != width {
            let cause = format!("{} has length {}, but {} has length {width}", name(i), row.len(), name(0));
            let remedy = "give every row the same length, and write decimals with a point";
            return Err(Diagnostic::new("has ragged rows", cause, remedy));
        }
    }
    Ok(Matrix::from_row_slice(rows.len(), width, &entries))
}
