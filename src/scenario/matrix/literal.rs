//! A matrix as MATLAB, Julia or NumPy writes it: `[1 2; 3 4]`, `[[1. 2.] [3. 4.]]`, `array([1, 2])`.

use super::{Spelled, flat, grid, numbered_row, too_large};
use crate::scenario::error::{Diagnostic, excerpt};
use crate::scenario::{limits, number};

fn unreadable(cause: impl Into<String>) -> Diagnostic {
    let remedy =
        "write it as \"[0.7 0.2; -0.1 0.6]\", as [[0.7, 0.2], [-0.1, 0.6]], or as { file = \"A.csv\" }";
    Diagnostic::new("cannot be read", cause, remedy)
}

/// What stands between `array(` and `)`, without a trailing `dtype=...`.
fn inside_call(text: &str) -> Option<&str> {
    let (function, rest) = text.split_once('(')?;
    let function = function.rsplit('.').next()?.trim();
    let known =
        ["array", "asarray", "matrix", "tensor"].iter().any(|name| name.eq_ignore_ascii_case(function));
    let arguments = rest.strip_suffix(')').filter(|_| known)?;
    Some(arguments.split_once("dtype").map_or(arguments, |(data, _)| data).trim().trim_end_matches(','))
}

/// Whether a file holds a literal, not a table of cells.
pub fn opens(text: &str) -> bool {
    let text = text.trim();
    text.starts_with('[') || inside_call(text).is_some()
}

pub fn parse(text: &str) -> Result<Spelled, Diagnostic> {
    let plain: String = text.chars().map(number::plain).collect();
    let mut text = plain.trim().trim_end_matches(';').trim_end();
    // Julia prints `2×2 Matrix{Float64}:` above the rows.
    if let Some((_, rows)) = text.split_once("}:\n").filter(|(heading, _)| !heading.contains('\n')) {
        text = rows.trim();
    }
    let call = inside_call(text);
    let text = call.unwrap_or(text);
    if let Some(number) = number::float(text) {
        return number::bounded(number).map(Spelled::Number);
    }
    let (text, transposed) =
        text.strip_suffix("]'").map_or((text, false), |rest| (&text[..=rest.len()], true));
    let body = match text.strip_prefix('[') {
        Some(rest) => {
            rest.strip_suffix(']').ok_or_else(|| unreadable("it does not end with a closing bracket"))?
        }
        None if text.starts_with(|c: char| c.is_alphabetic() || c == '{') => {
            return Err(unreadable(format!("`{}` is neither a number nor a matrix", excerpt(text))));
        }
        None if tight_comma(text) && !text.contains('.') => {
            let cause = format!("in `{}`, a comma could separate entries or mark decimals", excerpt(text));
            return Err(Diagnostic::new(
                "is ambiguous",
                cause,
                "write decimals with a point, and lists in brackets",
            ));
        }
        None => text,
    };
    let nested = body.trim_start().starts_with('[');
    let joined;
    let rows = if nested {
        bracketed_rows(body)?
    } else if call.is_some() {
        vec![cells(body)?]
    } else {
        // MATLAB's way to continue a row on the next line.
        joined = body.replace("...\n", " ");
        plain_rows(&joined)?
    };
    let entry = |cell: &&str| number::real(cell);
    match &rows[..] {
        [row] if !nested && !transposed => {
            flat(row, entry).map(if call.is_some() { Spelled::Flat } else { Spelled::Line })
        }
        _ => {
            let matrix = grid(&rows, numbered_row, entry)?;
            Ok(Spelled::Grid(if transposed { matrix.transpose() } else { matrix }, Vec::new()))
        }
    }
}

fn tight_comma(text: &str) -> bool {
    text.as_bytes().windows(3).any(|three| matches!(three, [b'0'..=b'9', b',', b'0'..=b'9']))
}

fn cells(row: &str) -> Result<Vec<&str>, Diagnostic> {
    let row = row.trim();
    let (mut cells, mut spaced) = (Vec::new(), false);
    for part in row.strip_suffix(',').unwrap_or(row).split(',').filter(|_| !row.is_empty()) {
        let before = cells.len();
        cells.extend(part.split_whitespace().take(limits::DIMENSION + 1));
        spaced |= cells.len() > before + 1;
        if cells.len() == before {
            return Err(unreadable(format!("`{}` has a comma with no entry before it", excerpt(row))));
        } else if cells.len() > limits::DIMENSION {
            return Err(too_large());
        }
    }
    if spaced && tight_comma(row) {
        let cause =
            format!("`{}` has both spaces and commas between digits, as with decimal commas", excerpt(row));
        return Err(Diagnostic::new(
            "is ambiguous",
            cause,
            "write decimals with a point, and keep to one separator",
        ));
    }
    Ok(cells)
}

fn plain_rows(body: &str) -> Result<Vec<Vec<&str>>, Diagnostic> {
    // Julia prints a matrix of one column as `[1; 2;;]`; anywhere else, `;;` joins columns.
    if body.trim_end().trim_end_matches(';').contains(";;") {
        return Err(unreadable("`;;` joins columns in Julia, but rows in MATLAB"));
    }
    let rows = body.split([';', '\n']).filter(|row| !row.trim().is_empty());
    rows.take(limits::DIMENSION + 1).map(cells).collect()
}

fn bracketed_rows(body: &str) -> Result<Vec<Vec<&str>>, Diagnostic> {
    let (mut rows, mut rest) = (Vec::new(), body.trim());
    while !rest.is_empty() && rows.len() <= limits::DIMENSION {
        let split = rest.strip_prefix('[').and_then(|rest| rest.split_once(']'));
        let Some((row, after)) = split.filter(|(row, _)| !row.contains(['[', ';'])) else {
            return Err(unreadable(format!("a row in its own brackets should start at `{}`", excerpt(rest))));
        };
        if row.contains(',') && after.trim_start_matches(' ').starts_with('[') {
            return Err(unreadable(
                "lists side by side, as in [[1, 2] [3, 4]], are columns in Julia but look like rows",
            ));
        }
        rows.push(cells(row)?);
        let after = after.trim_start();
        rest = after.strip_prefix([',', ';']).unwrap_or(after).trim_start();
    }
    Ok(rows)
}
