//! A matrix as a table of cells, as spreadsheets, MATLAB, NumPy, pandas and R save it.

use super::columns::{self, COMMA, SEMICOLON};
use super::lines::{Line, Lines};
use super::spelled::{Precedence, ROW_OR_COLUMN, Rival, Spelled};
use super::table::{Row, Table};
use super::{cell, doubts};
use crate::base::Fault;
use crate::input::number;

pub fn parse(lines: &Lines) -> Result<Spelled, Fault> {
    let content: Vec<Line> = lines.content.iter().map(without_row_end).collect();
    let separator = columns::separator(&content);
    let mut table = Table::cut(&content, separator)?;
    let mut rivals = Vec::new();
    if separator == COMMA && commas_may_be_decimal(&table) {
        let column = Table::cut(&content, SEMICOLON)?;
        // Nobody writes the integer `05`.
        let telling = |row: &Row| matches!(row.cells[..], [_, tail] if cell::has_leading_zero(tail));
        if table.rows.iter().any(telling) {
            table = column;
        } else if let Ok(matrix) = column.matrix() {
            let cause = "each comma could separate two columns or mark decimals";
            let remedy = "write the numbers with decimal points: 1.5 for a decimal, or 1.0,5.0 for columns";
            rivals.push(Rival::new(matrix, Precedence::Equal, cause, remedy));
        }
    }
    let matrix = table.matrix().map_err(|fault| doubts::explain(&table, fault))?;
    let is_lone_line = content.len() == 1 && !table.is_indexed();
    if is_lone_line && matrix.len() == 1 {
        return Ok(Spelled::Number(matrix[0]));
    } else if is_lone_line && rivals.is_empty() {
        rivals.push(Rival::flat_fallback(matrix.as_slice()));
        if separator == SEMICOLON {
            let cause = "each semicolon may end a row";
            rivals.push(Rival::new(matrix.transpose(), Precedence::Fallback, cause, ROW_OR_COLUMN));
        }
    }
    rivals.extend(doubts::rivals(&table, &matrix, &lines.comments)?);
    Ok(Spelled::Grid(matrix, rivals))
}

/// Without the `;` that ends a row of MATLAB.
fn without_row_end<'a>(line: &Line<'a>) -> Line<'a> {
    let is_matlab = |row: &&str| !row.contains(';') && row.trim().contains([' ', '\t']);
    Line { text: line.text.trim_end().strip_suffix(';').filter(is_matlab).unwrap_or(line.text), ..*line }
}

/// Whether every row is like `1,5`, which is two integers or one decimal.
fn commas_may_be_decimal(table: &Table) -> bool {
    let is_decimal = |line: &str| !line.contains('.') && number::float(&line.replace(',', ".")).is_some();
    !table.is_indexed() && table.rows.iter().all(|row| is_decimal(row.line.text))
}
