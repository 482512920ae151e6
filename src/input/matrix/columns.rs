//! What separates the cells of a table.

use super::cell;
use super::lines::Line;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Separator {
    Mark(char),
    Spaces,
}
pub const COMMA: Separator = Separator::Mark(',');
pub const SEMICOLON: Separator = Separator::Mark(';');

/// Judged on the lines that end in a number, because a title may hold any punctuation.
pub fn separator(lines: &[Line]) -> Separator {
    let is_data = |line: &&str| {
        let cells = line.rsplit([',', ';', '\t', ' ', '"', '|']).filter(|cell| !cell.is_empty());
        cells.take(2).all(|cell| cell::float(cell).is_some())
    };
    let mut data: Vec<&str> = lines.iter().map(|line| line.text).filter(is_data).collect();
    if data.is_empty() {
        data.extend(lines.last().map(|line| line.text));
    }
    let splits = |mark| data.iter().any(|line| split(line.trim(), Separator::Mark(mark)).nth(1).is_some());
    // In `0,7 0,2` the commas are inside the cells; in `0.7, 0.2` they are between them.
    let spaced = data.iter().all(|line| {
        let mut cells = split(line, Separator::Spaces);
        cells.clone().nth(1).is_some()
            && cells.all(|cell| {
                cell::float(&cell.replace(',', ".")).is_some()
                    && !cell.ends_with(',')
                    && !cell.starts_with(',')
            })
    });
    let padded_commas = data.iter().any(|line| line.contains(",\t"));
    match [';', '|', '\t', ','].into_iter().find(|&mark| splits(mark) && !(mark == '\t' && padded_commas)) {
        Some(',') if spaced => Separator::Spaces,
        Some(mark) => Separator::Mark(mark),
        None => Separator::Spaces,
    }
}

/// Cells without their padding and quotes.
pub fn split(line: &str, separator: Separator) -> impl Iterator<Item = &str> + Clone {
    let mut quoted = false;
    let cells = line.split(move |c: char| {
        quoted ^= c == '"';
        !quoted && if let Separator::Mark(mark) = separator { c == mark } else { c.is_whitespace() }
    });
    cells.filter(move |cell| separator != Separator::Spaces || !cell.is_empty()).map(|cell| {
        let cell = cell.trim();
        cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell).trim()
    })
}
