//! The cells of a table that hold a matrix, without the titles, headings and labels around them.
//!
//! Those are dropped only where they cannot be entries, even with a typing mistake.

use super::cell::{self, counts_from, is_numeric, is_word};
use super::columns::{COMMA, SEMICOLON, Separator, split};
use super::lines::Line;
use super::spelled::{grid, too_large};
use crate::base::{Fault, excerpt};
use crate::input::{limits, number};
use crate::numeric::linalg::Matrix;

/// Lines or cells that are looked at: the largest matrix, with room for what surrounds it.
const MOST: usize = 2 * limits::DIMENSION;

const INDEX_HEADINGS: [&str; 7] = ["", "index", "id", "row", "#", "unnamed: 0", "...1"];

pub fn is_index_heading(cell: &str) -> bool {
    INDEX_HEADINGS.iter().any(|name| name.eq_ignore_ascii_case(cell))
}

pub struct Row<'a> {
    pub line: Line<'a>,
    /// The cell that named or numbered the row, once it has been taken out of `cells`.
    pub label: Option<&'a str>,
    pub cells: Vec<&'a str>,
}

impl Row<'_> {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// Up to its last cell that is not empty.
    fn used(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    fn quoted_cells(&self) -> usize {
        self.line.text.matches('"').count() / 2
    }

    /// R quotes the name of a row, even if it is a number, and none of the entries.
    pub fn has_quoted_label(&self) -> bool {
        self.line.text.trim_start().starts_with('"') && self.quoted_cells() == 1 && self.cells.len() > 1
    }

    fn is_title(&self, width: usize) -> bool {
        let count = |test: fn(&str) -> bool| self.cells.iter().filter(|cell| test(cell)).count();
        let (words, numbers) = (count(is_word), count(is_numeric));
        let first = self.cells.iter().find(|cell| cell.contains(char::is_alphanumeric));
        let is_phrase = numbers < words.min(width) && self.filled() != width;
        first.is_some_and(|cell| is_word(cell)) && (numbers == 0 || is_phrase)
    }
}

pub struct Table<'a> {
    pub rows: Vec<Row<'a>>,
    pub separator: Separator,
    /// The lines above the entries.
    pub titles: Vec<Line<'a>>,
    /// The cells of the last of them, less the one above a column that has been removed.
    pub headings: Vec<&'a str>,
}

impl<'a> Table<'a> {
    pub fn cut(lines: &[Line<'a>], separator: Separator) -> Result<Self, Fault> {
        if lines.len() > MOST {
            return Err(too_large());
        }
        let mut rows = Vec::new();
        for &line in lines {
            let mut cells = split(line.text, separator);
            let kept: Vec<&str> = cells.by_ref().take(MOST).collect();
            if cells.any(|cell| !cell.is_empty()) {
                return Err(too_large());
            }
            rows.push(Row { line, label: None, cells: kept });
        }
        let width = rows.last().map_or(0, Row::filled);
        let titles = rows.iter().take_while(|row| row.is_title(width)).count();
        let mut table = Self { rows, separator, titles: Vec::new(), headings: Vec::new() };
        for _ in 0..titles {
            table.take_header();
        }
        table.titles.iter().try_for_each(Line::check_no_scale)?;
        table.drop_margins();
        if table.has_numbered_header() {
            table.take_header();
        }
        if table.has_labels() {
            table.drop_labels();
        }
        Ok(table)
    }

    pub fn column(&self, index: usize) -> impl Iterator<Item = &'a str> + Clone {
        self.rows.iter().map(move |row| row.cells.get(index).copied().unwrap_or(""))
    }

    pub fn width(&self) -> usize {
        self.rows.iter().map(|row| row.cells.len()).fold(0, usize::max)
    }

    fn take_header(&mut self) {
        let header = self.rows.remove(0);
        self.titles.push(header.line);
        self.headings = header.cells;
    }

    /// Spreadsheets pad rows to the widest, and a matrix need not start in the first column.
    fn drop_margins(&mut self) {
        // A column that has a heading is not padding, even if it is empty.
        let headed = self.headings.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        let width = self.rows.iter().map(Row::used).fold(headed, usize::max).min(self.width());
        let margin = (0..width).take_while(|&index| self.column(index).all(str::is_empty)).count();
        for cells in self.rows.iter_mut().map(|row| &mut row.cells).chain([&mut self.headings]) {
            cells.truncate(width);
            cells.drain(..margin.min(cells.len()));
        }
    }

    /// Whether the first row numbers the columns, in a way that a row of entries would not.
    fn has_numbered_header(&self) -> bool {
        let [first, second, ..] = &self.rows[..] else { return false };
        let numbers = first.cells.strip_prefix(&[""]).unwrap_or(&first.cells);
        let counts = |start| !numbers.is_empty() && counts_from(start, numbers.iter().copied());
        // pandas writes `,0,1`, and prints the same without the corner.
        let is_above_index = numbers.len() + 1 == second.cells.len() && is_index(self.column(0).skip(1));
        let is_quoted = first.quoted_cells() == first.cells.len()
            && self.rows[1..].iter().all(|row| row.quoted_cells() == 0 || row.has_quoted_label())
            && !self.rows[1..].iter().any(|row| row.cells.iter().any(|cell| cell.contains(',')));
        let is_set_off = first.line.text.starts_with(' ') && !second.line.text.starts_with("  ");
        is_above_index && (counts(0) || counts(1) && is_set_off) || is_quoted && (counts(0) || counts(1))
    }

    /// There is a heading for each column but the first, as R and pandas leave it.
    pub fn lacks_corner(&self) -> bool {
        self.headings.len() + 1 == self.width() && !self.headings.is_empty() && !self.headings.contains(&"")
    }

    /// R and pandas print the headings flush with the right edges of the entries, and nothing above the labels.
    fn is_aligned_under_header(&self) -> bool {
        let length = |line: &Line| line.text.trim_end().chars().count();
        let is_flush = |header: &Line| self.rows.iter().all(|row| length(&row.line) == length(header));
        let is_indented = |line: &Line| line.text.starts_with(' ');
        let has_margin = self.rows.iter().any(|row| !is_indented(&row.line));
        has_margin && self.titles.last().is_some_and(|header| is_indented(header) && is_flush(header))
    }

    fn has_labels(&self) -> bool {
        let labels = || self.column(0);
        let headed = !self.titles.is_empty();
        let has_corner = self.headings.first().is_some_and(|corner| is_index_heading(corner));
        let headings = || self.headings.iter().copied();
        // No title is `V1 V2` or `0 1`.
        let is_generated = counts_from(0, headings())
            || counts_from(1, headings().map(|cell| cell.strip_prefix(['V', 'X']).unwrap_or(cell)));
        let are_numbers = labels().all(|cell| cell::index(cell).is_some());
        let is_announced = has_corner && is_index(labels())
            || self.lacks_corner() && are_numbers && (is_generated || self.is_aligned_under_header());
        let is_quoted = self.rows.iter().all(Row::has_quoted_label)
            && are_numbers
            && (counts_from(1, labels()) || has_corner || self.lacks_corner());
        // A word that opens the only row may be a slip, unless a header has a place for it.
        let is_named = labels().all(cell::is_row_name) && (self.rows.len() > 1 || headed);
        self.width() > 1 && (is_named || is_announced || is_quoted)
    }

    fn drop_labels(&mut self) {
        if !self.lacks_corner() {
            self.headings.drain(..self.headings.len().min(1));
        }
        for row in &mut self.rows {
            row.label = row.cells.drain(..row.cells.len().min(1)).next();
        }
    }

    /// A column of row names or numbers has been removed.
    pub fn is_indexed(&self) -> bool {
        self.rows.iter().any(|row| row.label.is_some())
    }

    /// Refuses commas inside cells if they may group thousands.
    fn check_commas(&self) -> Result<(), Fault> {
        let cells = || self.rows.iter().flat_map(|row| row.cells.iter().map(|&cell| (row.line.number, cell)));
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
        Err(Fault::new("is ambiguous", cause, "write decimals with a point, and do not group thousands"))
    }

    pub fn matrix(&self) -> Result<Matrix, Fault> {
        self.check_commas()?;
        let cells: Vec<&[&str]> = self.rows.iter().map(|row| &row.cells[..]).collect();
        let entry = |cell: &&str| match number::float(&cell.replace(',', ".")) {
            Some(_) if self.separator == COMMA && cell::has_leading_zero(cell) => Err(Fault::new(
                "is ambiguous",
                format!("`{}` looks like the end of a number that has a comma in it", excerpt(cell)),
                "write decimals with a point, and do not group thousands",
            )),
            Some(number) => number::bounded(number),
            None => cell::entry(cell),
        };
        grid(&cells, |index| self.rows[index].line.name(), entry)
    }
}

fn is_index<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> bool {
    cells.clone().all(is_word) || (0..2).any(|first| counts_from(first, cells.clone()))
}
