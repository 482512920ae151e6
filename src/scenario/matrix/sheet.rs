//! A matrix as a table of cells, as spreadsheets, MATLAB, NumPy, pandas and R save it.
//!
//! Titles, headers and row labels are dropped only where they cannot be numbers with a typing mistake.

use super::{Rival, Spelled, check_length, grid, literal, too_large};
use crate::linalg::Matrix;
use crate::scenario::error::{Diagnostic, excerpt};
use crate::scenario::{limits, number};

/// Lines or cells that are looked at: the largest matrix, with room for what surrounds it.
const MOST: usize = 2 * limits::DIMENSION;

/// What spreadsheets and statistics programs write in place of a number.
const NO_VALUE: [&str; 16] = [
    "na", "n/a", "null", "none", "missing", "true", "false", "pi", "<na>", "#n/a", "#div/0!", "#value!",
    "#ref!", "#num!", "#name?", "#null!",
];
const INDEX_HEADINGS: [&str; 6] = ["", "index", "id", "row", "#", "unnamed: 0"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Separator {
    Mark(char),
    Spaces,
}
const COMMA: Separator = Separator::Mark(',');
const SEMICOLON: Separator = Separator::Mark(';');

struct Row<'a> {
    line: usize,
    cells: Vec<&'a str>,
}

pub fn parse(text: &str) -> Result<Spelled, Diagnostic> {
    let text: String = text.chars().map(number::plain).collect();
    let lines = (1..).zip(text.lines()).filter(|(_, line)| has_content(line));
    let lines: Vec<(usize, &str)> = lines.map(|(at, line)| (at, bare(line))).take(MOST + 1).collect();
    check_length(lines.len().min(1))?;
    if literal::opens(&text) {
        return literal::parse(&text);
    } else if lines.len() > MOST {
        return Err(too_large());
    }
    let separator = separator(&lines);
    let mut sheet = Sheet::cut(&lines, separator)?;
    let mut rivals = Vec::new();
    if separator == COMMA && sheet.commas_may_be_decimal(&lines) {
        let column = Sheet::cut(&lines, SEMICOLON)?;
        // Nobody writes the integer `05`.
        let telling = |row: &Row| matches!(row.cells[..], [_, tail] if has_leading_zero(tail));
        if sheet.rows.iter().any(telling) {
            sheet = column;
        } else if let Ok(matrix) = column.matrix() {
            let cause = "each comma could separate two columns or mark decimals".into();
            let remedy = "write the numbers with decimal points: 1.5 for a decimal, or 1.0,5.0 for columns";
            rivals.push(Rival { matrix, cause, remedy, credible: true });
        }
    }
    let matrix = sheet.matrix()?;
    rivals.extend(sheet.unnumbered(&matrix));
    Ok(Spelled::Grid(matrix, rivals))
}

fn has_content(line: &str) -> bool {
    let line = line.trim();
    let first = line.split([',', ';', '\t', ' ']).next().unwrap_or(line);
    let comment = line.starts_with(['#', '%']) && !is_no_value(first) && !line.starts_with("#,")
        || line.starts_with("//");
    // A lone `""` is how a missing value is written in a single column.
    line == "\"\"" || !comment && line.contains(|c: char| !c.is_whitespace() && !",;\"".contains(c))
}

/// Without a trailing comment, or the `;` that ends a row of MATLAB.
fn bare(line: &str) -> &str {
    let line = line.split_once(" # ").map_or(line, |(data, _)| data);
    let is_matlab = |row: &&str| !row.contains(';') && row.trim().contains([' ', '\t']);
    line.trim_end().strip_suffix(';').filter(is_matlab).unwrap_or(line)
}

fn is_no_value(cell: &str) -> bool {
    NO_VALUE.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// A number, or something that was meant to be one: `O.7`, `x0.7`, `#N/A`.
fn is_numeric(cell: &str) -> bool {
    let mended = cell.replace(['O', 'o'], "0").replace(['l', 'I'], "1").replace(',', ".");
    let decimal = mended.as_bytes().windows(2).any(|two| matches!(two, [b'.', b'0'..=b'9']));
    let mistyped = decimal && cell.chars().filter(|c| c.is_alphabetic()).count() <= 2;
    number::float(cell).or(number::float(&mended)).is_some() || mistyped || is_no_value(cell)
}

fn has_leading_zero(cell: &str) -> bool {
    matches!(cell.as_bytes(), [b'0', b'0'..=b'9', ..])
}

fn is_word(cell: &str) -> bool {
    cell.chars().find(|c| c.is_alphanumeric()).is_some_and(char::is_alphabetic) && !is_numeric(cell)
}

/// Whether the cells are `first`, `first + 1` and so on, as bare integers.
fn counts_from<'a>(first: usize, cells: impl IntoIterator<Item = &'a str>) -> bool {
    cells.into_iter().zip(first..).all(|(cell, index)| cell == index.to_string())
}

/// Judged on the lines that end in a number, because a title may hold any punctuation.
fn separator(lines: &[(usize, &str)]) -> Separator {
    let is_data = |line: &&str| {
        let cells = line.rsplit([',', ';', '\t', ' ', '"', '|']).filter(|cell| !cell.is_empty());
        cells.take(2).all(|cell| number::float(cell).is_some())
    };
    let mut data: Vec<&str> = lines.iter().map(|(_, line)| *line).filter(is_data).collect();
    if data.is_empty() {
        data.extend(lines.last().map(|(_, line)| *line));
    }
    let splits = |mark| data.iter().any(|line| split(line.trim(), Separator::Mark(mark)).nth(1).is_some());
    // In `0,7 0,2` the commas are inside the cells; in `0.7, 0.2` they are between them.
    let spaced = data.iter().all(|line| {
        let mut cells = split(line, Separator::Spaces);
        cells.clone().nth(1).is_some()
            && cells.all(|cell| {
                number::float(&cell.replace(',', ".")).is_some()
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
fn split(line: &str, separator: Separator) -> impl Iterator<Item = &str> + Clone {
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

/// The rows that hold the matrix, and nothing around it.
struct Sheet<'a> {
    rows: Vec<Row<'a>>,
    separator: Separator,
    /// A column of row names or numbers has been removed.
    indexed: bool,
    /// A title or a header has been removed.
    headed: bool,
}

impl<'a> Sheet<'a> {
    fn cut(lines: &[(usize, &'a str)], separator: Separator) -> Result<Self, Diagnostic> {
        let mut rows = Vec::new();
        for &(line, text) in lines {
            let mut cells = split(text, separator);
            let kept: Vec<&str> = cells.by_ref().take(MOST).collect();
            if cells.any(|cell| !cell.is_empty()) {
                return Err(too_large());
            }
            rows.push(Row { line, cells: kept });
        }
        let filled = |row: &Row| row.cells.iter().filter(|cell| !cell.is_empty()).count();
        let width = rows.last().map_or(0, filled);
        let is_title = |row: &Row| {
            let count = |test: fn(&str) -> bool| row.cells.iter().filter(|cell| test(cell)).count();
            let (words, numbers) = (count(is_word), count(is_numeric));
            let opens = row
                .cells
                .iter()
                .find(|cell| cell.contains(char::is_alphanumeric))
                .is_some_and(|cell| is_word(cell));
            opens && (numbers == 0 || numbers < words.min(width) && filled(row) != width)
        };
        let titles = rows.iter().take_while(|row| is_title(row)).count();
        let header = rows.drain(..titles).next_back();
        let mut sheet = Self { rows, separator, indexed: false, headed: header.is_some() };
        sheet.drop_labels(header);
        Ok(sheet)
    }

    fn column(&self, index: usize) -> impl Iterator<Item = &'a str> {
        self.rows.iter().map(move |row| row.cells.get(index).copied().unwrap_or(""))
    }

    fn drop_labels(&mut self, mut header: Option<Row<'a>>) {
        // Spreadsheets pad rows to the widest, and a matrix need not start in the first column.
        let used = |row: &Row| row.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        // A column that has a heading is not padding, even if it is empty.
        let slots = self.rows.iter().map(|row| row.cells.len()).fold(0, usize::max);
        let width = self.rows.iter().chain(&header).map(used).fold(0, usize::max).min(slots);
        let margin = (0..width).take_while(|&index| self.column(index).all(str::is_empty)).count();
        for row in self.rows.iter_mut().chain(&mut header) {
            row.cells.truncate(width);
            row.cells.drain(..margin.min(row.cells.len()));
        }
        if width - margin < 2 {
            return;
        }
        let is_index = |cells: Vec<&str>| {
            cells.iter().all(|cell| is_word(cell))
                || (0..2).any(|first| counts_from(first, cells.iter().copied()))
        };
        // The header `,0,1` that pandas writes, unless it is a row that lacks its first entry.
        if let [first, _, ..] = &self.rows[..]
            && let ["", numbers @ ..] = &first.cells[..]
            && counts_from(0, numbers.iter().copied())
            && is_index(self.column(0).skip(1).collect())
        {
            header = Some(self.rows.remove(0));
            self.headed = true;
        }
        let corner = header.as_ref().and_then(|header| header.cells.first());
        let announced =
            corner.is_some_and(|cell| INDEX_HEADINGS.iter().any(|name| name.eq_ignore_ascii_case(cell)));
        // A word that opens the only row may be a slip, unless a header has a place for it.
        let named = self.column(0).all(is_word) && (self.rows.len() > 1 || self.headed);
        if named || announced && is_index(self.column(0).collect()) {
            self.rows.iter_mut().for_each(|row| drop(row.cells.drain(..row.cells.len().min(1))));
            self.indexed = true;
        }
    }

    /// Whether every row is like `1,5`, which is two integers or one decimal.
    fn commas_may_be_decimal(&self, lines: &[(usize, &str)]) -> bool {
        let is_decimal = |line: &str| !line.contains('.') && number::float(&line.replace(',', ".")).is_some();
        let first = self.rows.first().map_or(usize::MAX, |row| row.line);
        !self.indexed && lines.iter().filter(|(at, _)| *at >= first).all(|(_, line)| is_decimal(line))
    }

    /// The matrix without a first row or column that may only be numbering.
    fn unnumbered(&self, matrix: &Matrix) -> Vec<Rival> {
        let mut rivals = Vec::new();
        if self.may_have_numbered_header() {
            let cause = format!("line {} may be the column numbers that pandas writes", self.rows[0].line);
            let remedy = "save it with header=False, index=False; if that line is data, write its 0 as 0.0";
            rivals.push(Rival { matrix: matrix.clone().remove_row(0), cause, remedy, credible: false });
        }
        if self.may_have_index() {
            let cause = "the first column may be the row numbers that pandas writes".into();
            let remedy =
                "save it with header=False, index=False; if that column is data, give it decimal points";
            rivals.push(Rival { matrix: matrix.clone().remove_column(0), cause, remedy, credible: false });
        }
        rivals
    }

    fn may_have_numbered_header(&self) -> bool {
        !self.headed && self.rows.len() > 1 && counts_from(0, self.rows[0].cells.iter().copied())
    }

    fn may_have_index(&self) -> bool {
        let counts = counts_from(0, self.column(0)) || self.headed && counts_from(1, self.column(0));
        !self.indexed && counts && self.rows.iter().all(|row| row.cells.len() > 1)
    }

    /// Refuses commas inside cells if they may group thousands.
    fn check_commas(&self) -> Result<(), Diagnostic> {
        let cells = || self.rows.iter().flat_map(|row| row.cells.iter().map(|&cell| (row.line, cell)));
        let with_comma = || {
            cells().filter(|(_, cell)| {
                cell.contains(',') && number::float(&cell.replace([',', '.'], "")).is_some()
            })
        };
        let Some((line, cell)) = with_comma().next() else { return Ok(()) };
        let may_group = |cell: &str| {
            let (head, tail) = cell.trim_start_matches(['-', '+']).split_once(',').unwrap_or_default();
            (1..=3).contains(&head.len()) && !head.starts_with('0') && tail.len() == 3
        };
        // Semicolons are what spreadsheets write where the comma marks decimals.
        let semicolons = self.separator == SEMICOLON && self.rows.iter().any(|row| row.cells.len() > 1);
        let cause = if cells().any(|(_, cell)| cell.contains('.')) {
            format!("line {line} has a comma in `{}`, but the file also has points", excerpt(cell))
        } else if !semicolons && with_comma().all(|(_, cell)| may_group(cell)) {
            format!("on line {line}, the comma in `{}` could mark decimals or thousands", excerpt(cell))
        } else {
            return Ok(());
        };
        Err(Diagnostic::new("is ambiguous", cause, "write decimals with a point, and do not group thousands"))
    }

    fn matrix(&self) -> Result<Matrix, Diagnostic> {
        self.check_commas()?;
        let cells: Vec<&[&str]> = self.rows.iter().map(|row| &row.cells[..]).collect();
        let entry = |cell: &&str| match number::float(&cell.replace(',', ".")) {
            Some(_) if self.separator == COMMA && has_leading_zero(cell) => Err(Diagnostic::new(
                "is ambiguous",
                format!("`{}` looks like the end of a number that has a comma in it", excerpt(cell)),
                "write decimals with a point, and do not group thousands",
            )),
            Some(number) => number::bounded(number),
            None => number::real(cell),
        };
        grid(&cells, |index| format!("line {}", self.rows[index].line), entry)
    }
}
