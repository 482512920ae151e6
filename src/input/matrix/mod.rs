//! The spellings of a matrix or a vector, read without knowing the shape that it should have.
//!
//! Nothing that could change the meaning is skipped. It is read, or refused, or it gives a [`Rival`] reading.

pub mod arrays;
mod causes;
mod cell;
mod columns;
mod doubts;
mod file;
mod lines;
mod listing;
mod literal;
mod market;
mod octave;
mod printout;
mod sheet;
mod spelled;
mod table;
mod text;
mod variables;

#[cfg(any(test, fuzzing))]
pub use file::from_bytes;
pub use spelled::{Precedence, ROW_OR_COLUMN, Rival, Spelled};

use super::syntax::{Member, Value};
use crate::base::{Fault, excerpt};
use crate::input::number;
use spelled::{flat, grid, numbered_row};
use std::path::Path;

pub fn read(value: &Value, folder: &Path) -> Result<Spelled, Fault> {
    match value {
        Value::Number(text) => number::real(text).map(Spelled::Number),
        Value::Text(text) => text::parse_pasted(text),
        Value::List(items) => list(items),
        Value::Table(members) => reference(members, folder),
    }
}

/// `{ file = "plant.mat", name = "A" }`, perhaps without the name.
fn reference(members: &[Member], folder: &Path) -> Result<Spelled, Fault> {
    let word = |key: &str| {
        let member = members.iter().find(|member| member.name.eq_ignore_ascii_case(key));
        member.map(|member| member.value.word()).transpose()
    };
    match (word("file")?, word("name")?, members.len()) {
        (Some(path), name @ None, 1) | (Some(path), name @ Some(_), 2) => {
            file::read(&folder.join(path), name)
        }
        _ => {
            let keys: Vec<_> = members.iter().map(|member| member.name.as_str()).collect();
            let cause = format!("it is a table with the keys {{{}}}", excerpt(&keys.join(", ")));
            let remedy = "name a file as { file = \"A.csv\" }, or as { file = \"plant.mat\", name = \"A\" }";
            Err(Fault::new("has the wrong type", cause, remedy))
        }
    }
}

fn list(items: &[Value]) -> Result<Spelled, Fault> {
    let entry = |value: &Value| match value {
        Value::Number(text) | Value::Text(text) => number::real(text),
        _ => Err(Fault::new(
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
