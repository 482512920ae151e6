//! Entries that follow a header which has stated their shape, as in MatrixMarket and Octave's text.

use super::cell;
use super::lines::Line;
use super::spelled::{check_length, unreadable};
use crate::base::Fault;

pub const SAVE_AGAIN: &str = "save it again, and do not edit or shorten the file";

pub fn check_shape(shape: [usize; 2]) -> Result<[usize; 2], Fault> {
    shape.into_iter().try_for_each(check_length).map(|()| shape)
}

pub fn check_count(found: usize, stated: usize) -> Result<(), Fault> {
    if found == stated {
        return Ok(());
    }
    Err(unreadable(format!("it has {found} entries, but its header calls for {stated}"), SAVE_AGAIN))
}

pub fn lengths<const N: usize>(line: &Line) -> Result<[usize; N], Fault> {
    let lengths: Option<Vec<usize>> = line.words().into_iter().map(cell::index).collect();
    let lengths = lengths.and_then(|lengths| lengths.try_into().ok());
    lengths.ok_or_else(|| line.refuse(&format!("should be {N} whole numbers that give the size"), SAVE_AGAIN))
}

/// Exactly `count` numbers, however they are divided among the lines.
pub fn numbers(lines: &[Line], count: usize) -> Result<Vec<f64>, Fault> {
    let words = || lines.iter().flat_map(|line| line.text.split_whitespace().map(move |word| (line, word)));
    check_count(words().count(), count)?;
    words().map(|(line, word)| cell::entry(word).map_err(|fault| fault.within(line.name()))).collect()
}

/// The row and the column that open a line, now counted from 0, and the `N` numbers after them.
pub fn placed<const N: usize>(
    line: &Line,
    [rows, columns]: [usize; 2],
) -> Result<((usize, usize), [f64; N]), Fault> {
    let words = line.words();
    if words.len() != N + 2 {
        let wanted = if N == 0 { "a row and a column" } else { "a row, a column and a value" };
        return Err(line.refuse(&format!("should be {wanted}"), SAVE_AGAIN));
    }
    let position = |word, length| cell::index(word).filter(|at| (1..=length).contains(at)).map(|at| at - 1);
    let place = position(words[0], rows).zip(position(words[1], columns)).ok_or_else(|| {
        line.refuse(&format!("is no place in a {rows} x {columns} matrix"), "count rows and columns from 1")
    })?;
    let mut values = [0.0; N];
    for (value, word) in values.iter_mut().zip(&words[2..]) {
        *value = cell::entry(word).map_err(|fault| fault.within(line.name()))?;
    }
    Ok((place, values))
}
