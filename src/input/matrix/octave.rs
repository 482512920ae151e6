//! The text of Octave's `save`: for each variable, comments with its name, type and shape, then its entries.

use super::lines::{Line, MOST_LINES};
use super::listing::{self, SAVE_AGAIN};
use super::spelled::{Spelled, bounded, check_length, too_large, unreadable};
use super::{cell, variables};
use crate::base::{Fault, excerpt};
use crate::numeric::linalg::{Matrix, Vector};

/// `# rows: 2` has the key `rows` and the value `2`.
fn field<'a>(line: &Line<'a>) -> Option<(&'a str, &'a str)> {
    let comment = line.text.trim().strip_prefix(['#', '%'])?;
    let (key, value) = comment.split_once(':').unwrap_or((comment, ""));
    Some((key.trim(), value.trim()))
}

/// Keys that say more than a table of the entries would.
const LAYOUT_KEYS: [&str; 6] = ["rows", "columns", "ndims", "elements", "orient", "base, limit, increment"];

/// `None` if the text is not Octave's.
pub fn parse(text: &str, name: Option<&str>) -> Option<Result<Spelled, Fault>> {
    let keys = || Line::all(text).filter_map(|line| field(&line)).map(|(key, _)| key);
    keys().find(|&key| key == "type")?;
    let reading = read(text, name);
    // People also write `# type: ...` above a table, as a comment of their own.
    (reading.is_ok() || name.is_some() || keys().any(|key| LAYOUT_KEYS.contains(&key))).then_some(reading)
}

struct OctaveVariable<'a> {
    name: &'a str,
    fields: Vec<(&'a str, &'a str)>,
    entries: Vec<Line<'a>>,
}

/// The variables in the file's order, without the members of structs and cells.
fn split(text: &str) -> Result<Vec<OctaveVariable<'_>>, Fault> {
    /// Of a workspace with several of the largest matrices, an entry to a line.
    const MOST_WORKSPACE_LINES: usize = 8 * MOST_LINES;
    let mut variables: Vec<OctaveVariable> = Vec::new();
    for (count, line) in Line::all(text).filter(|line| !line.text.trim().is_empty()).enumerate() {
        match (field(&line), variables.last_mut()) {
            _ if count > MOST_WORKSPACE_LINES => return Err(too_large()),
            (Some(("name", name)), _) => {
                variables.push(OctaveVariable { name, fields: Vec::new(), entries: Vec::new() })
            }
            (Some(field), Some(variable)) => variable.fields.push(field),
            // The line with the name has been left out.
            (Some(kind @ ("type", _)), None) => {
                variables.push(OctaveVariable {
                    name: "the variable",
                    fields: vec![kind],
                    entries: Vec::new(),
                });
            }
            (Some(_), None) => {}
            (None, Some(variable)) => variable.entries.push(line),
            (None, None) => return Err(line.refuse("belongs to no variable", SAVE_AGAIN)),
        }
    }
    let mut members_to_come = 0usize;
    variables.retain(|variable| {
        let is_member = members_to_come > 0;
        members_to_come = members_to_come.saturating_sub(1).saturating_add(variable.members());
        !is_member
    });
    Ok(variables)
}

fn read(text: &str, name: Option<&str>) -> Result<Spelled, Fault> {
    let saved = split(text)?;
    let names: Vec<&str> = saved.iter().map(|variable| variable.name).collect();
    let name = variables::choose(&names, name)?;
    // After `save -append`, Octave loads the last.
    let variable = saved.iter().rfind(|variable| variable.name == name).expect("a listed name");
    let matrix = variable.matrix().and_then(|matrix| bounded(&matrix));
    matrix.map(Spelled::table).map_err(|fault| fault.within(excerpt(name)))
}

impl<'a> OctaveVariable<'a> {
    fn field(&self, key: &str) -> Option<&'a str> {
        self.fields.iter().find(|field| field.0 == key).map(|field| field.1)
    }

    fn count(&self, key: &str) -> Result<usize, Fault> {
        let missing = || unreadable(format!("it has no line `# {key}:` with a whole number"), SAVE_AGAIN);
        self.field(key).and_then(cell::index).ok_or_else(missing)
    }

    fn shape(&self) -> Result<[usize; 2], Fault> {
        listing::check_shape([self.count("rows")?, self.count("columns")?])
    }

    fn kind(&self) -> &'a str {
        self.field("type").unwrap_or_default().trim_start_matches("global ")
    }

    /// How many of the variables that follow are directly inside this one.
    fn members(&self) -> usize {
        let count = |key| self.count(key).unwrap_or(0);
        match (self.kind(), self.entries.first()) {
            ("cell", Some(lengths)) => {
                lengths.words().into_iter().filter_map(cell::index).fold(1, usize::saturating_mul)
            }
            ("cell", None) => count("rows").saturating_mul(count("columns")),
            ("struct" | "scalar struct" | "class" | "function handle", _) => count("length"),
            _ => 0,
        }
    }

    fn matrix(&self) -> Result<Matrix, Fault> {
        let is_precision = |word: &&str| ["float", "bool"].contains(word) || word.contains("int");
        let form: Vec<&str> = self.kind().split(' ').filter(|word| !is_precision(word)).take(3).collect();
        match form[..] {
            [] | ["scalar"] => Ok(Matrix::from_vec(1, 1, listing::numbers(&self.entries, 1)?)),
            ["matrix" | "null_matrix"] if self.field("ndims").is_some() => self.by_column(),
            ["matrix" | "null_matrix"] => {
                let [rows, columns] = self.shape()?;
                Ok(Matrix::from_row_slice(rows, columns, &listing::numbers(&self.entries, rows * columns)?))
            }
            ["diagonal", "matrix"] => {
                let [rows, columns] = self.shape()?;
                let diagonal = listing::numbers(&self.entries, rows.min(columns))?;
                Ok(Matrix::from_partial_diagonal(rows, columns, &diagonal))
            }
            ["sparse", "matrix"] => self.sparse(),
            ["permutation", "matrix"] => self.permutation(),
            ["range" | "double_range"] => self.range(),
            _ => Err(unreadable(
                format!("its type is `{}`, not a real matrix", excerpt(self.kind())),
                "save a real matrix as a variable of its own, as after A = sys.A",
            )),
        }
    }

    /// Integers and booleans: a line of lengths, then an entry to a line.
    fn by_column(&self) -> Result<Matrix, Fault> {
        let axes = self.count("ndims")?;
        let (2, Some((lengths, entries))) = (axes, self.entries.split_first()) else {
            return Err(unreadable(format!("it has {axes} dimensions"), "save one matrix of the array"));
        };
        let [rows, columns] = listing::check_shape(listing::lengths(lengths)?)?;
        Ok(Matrix::from_vec(rows, columns, listing::numbers(entries, rows * columns)?))
    }

    fn sparse(&self) -> Result<Matrix, Fault> {
        let [rows, columns] = self.shape()?;
        listing::check_count(self.entries.len(), self.count("nnz")?)?;
        let mut matrix = Matrix::zeros(rows, columns);
        for line in &self.entries {
            let (place, [value]) = listing::placed(line, [rows, columns])?;
            matrix[place] += value;
        }
        Ok(matrix)
    }

    /// The entries say where the 1 of each column is, or of each row.
    fn permutation(&self) -> Result<Matrix, Fault> {
        let size = self.count("size")?;
        check_length(size)?;
        let order = listing::numbers(&self.entries, size)?;
        let by_column = Matrix::from_fn(size, size, |i, j| f64::from(order[j] == (i + 1) as f64));
        let is_permutation = by_column.column_sum() == Vector::repeat(size, 1.0);
        match self.field("orient") {
            Some("c") if is_permutation => Ok(by_column),
            Some("r") if is_permutation => Ok(by_column.transpose()),
            _ => Err(unreadable("it is not a permutation of rows or of columns", SAVE_AGAIN)),
        }
    }

    /// `base:increment:limit`, which is a row.
    fn range(&self) -> Result<Matrix, Fault> {
        let numbers = listing::numbers(&self.entries, 3)?;
        let (base, limit, increment) = (numbers[0], numbers[1], numbers[2]);
        if increment == 0.0 {
            // A constant row has its length in place of a limit.
            let length = if self.field("base, length, increment").is_some() { limit as usize } else { 0 };
            return check_length(length).map(|()| Matrix::from_element(1, length, base));
        }
        // Octave allows for a few roundings, so that 0:0.1:0.3 reaches its limit.
        let slack = 3.0 * f64::EPSILON * base.abs().max(limit.abs()) / increment.abs();
        let length = (((limit - base) / increment + slack.min(0.5)).floor() + 1.0) as usize;
        check_length(length)?;
        let entry = |_, j: usize| (base + j as f64 * increment).clamp(base.min(limit), base.max(limit));
        Ok(Matrix::from_fn(1, length, entry))
    }
}
