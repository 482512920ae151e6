//! Numbers, matrices and tables for the terminal.

use crate::numeric::linalg::{Matrix, Vector};
use crate::numeric::statistics::Interval;

/// To `digits` significant digits; a dash for what is undefined.
pub fn rounded(value: f64, digits: usize) -> String {
    let power = value.abs().log10().floor();
    match value {
        0.0 => "0".into(),
        _ if value.is_nan() => "-".into(),
        _ if value.is_infinite() => "infinite".into(),
        _ if (-3.0..6.0).contains(&power) => {
            format!("{value:.*}", (digits as f64 - 1.0 - power).max(0.0) as usize)
        }
        _ => format!("{value:.*e}", digits - 1),
    }
}

pub fn number(value: f64) -> String {
    rounded(value, 5)
}

/// For values that span decades in one column.
pub fn scientific(value: f64) -> String {
    if value.is_normal() { format!("{value:.3e}") } else { number(value) }
}

pub fn slope(interval: Interval) -> String {
    match interval {
        Interval { value, .. } if !value.is_finite() => "-".into(),
        Interval { value, low, .. } if !low.is_finite() => format!("{value:.2}"),
        Interval { value, low, high } => format!("{value:.2} ({low:.2} to {high:.2})"),
    }
}

/// With commas between thousands.
pub fn count(value: u64) -> String {
    let digits = value.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// As a scenario takes it, `[1 2; 3 4]`; a large one is only described.
pub fn matrix(matrix: &Matrix) -> String {
    if matrix.len() > 16 {
        return format!(
            "({} x {} of norm {}; see --json)",
            matrix.nrows(),
            matrix.ncols(),
            number(matrix.norm())
        );
    }
    // What is only rounding beside the other entries would look like a result.
    let entry = |&entry: &f64| number(if entry.abs() < 1e-14 * matrix.amax() { 0.0 } else { entry });
    let rows: Vec<_> =
        matrix.row_iter().map(|row| row.iter().map(entry).collect::<Vec<_>>().join(" ")).collect();
    if matrix.len() == 1 { rows.concat() } else { format!("[{}]", rows.join("; ")) }
}

pub fn vector(vector: &Vector) -> String {
    matrix(&Matrix::from_row_slice(1, vector.len(), vector.as_slice()))
}

/// Indented lines, with each column as wide as its widest cell.
pub fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<_> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells: String = row.iter().zip(&widths).map(|(cell, width)| format!("  {cell:width$}")).collect();
        format!("{}\n", cells.trim_end())
    };
    rows.iter().map(line).collect()
}

/// A row of a table from anything that prints.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$($cell.to_string()),*] };
}
pub(crate) use row;

/// A scenario's title and a blank line, with nothing in it that a terminal would obey.
pub fn heading(title: &str) -> String {
    if title.is_empty() { String::new() } else { format!("{}\n\n", title.replace(char::is_control, " ")) }
}

/// `text` as one word of a shell command.
pub fn shell_word(text: &str) -> String {
    let text = if text.starts_with('-') { format!("./{text}") } else { text.into() };
    shlex::try_quote(&text).map_or_else(|_| format!("{text:?}"), Into::into)
}
