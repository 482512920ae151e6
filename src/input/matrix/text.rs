//! Finds the reader for a text, whether it is a file or a string in a scenario.

use super::lines::{Line, Lines, check_captions};
use super::spelled::{Precedence, ROW_OR_COLUMN, Rival, Spelled, check_length};
use super::{causes, cell, literal, market, octave, printout, sheet, variables};
use crate::base::Fault;
use crate::input::{limits, number, source};

pub fn parse(text: &str, name: Option<&str>) -> Result<Spelled, Fault> {
    let text: String = text.chars().map(number::plain).collect();
    // The comments of MatrixMarket are free, and may look like Octave's.
    let is_market = Line::all(text.trim_start()).next().is_some_and(|line| line.is_market_banner());
    if !is_market && let Some(reading) = octave::parse(&text, name) {
        return reading;
    }
    variables::refuse_name(name)?;
    let lines = Lines::of(&text)?;
    if let Some(&banner) = lines.comments.iter().find(|line| line.is_market_banner()) {
        return market::parse(banner, &lines.content);
    }
    check_length(lines.content.len().min(1))?;
    shown(&lines).map_err(|fault| causes::explain(&lines.content).unwrap_or(fault))
}

/// A print-out, a literal or a table.
fn shown(lines: &Lines) -> Result<Spelled, Fault> {
    let content = &lines.content[..];
    if let Some(reading) = printout::parse(content) {
        return reading;
    }
    let literal_from = |start: usize| {
        check_captions(&content[..start])?;
        literal::parse(&content[start..])
    };
    // A table may have units in brackets, or a formula in its title, so it is tried first.
    sheet::parse(lines).or_else(|fault| {
        let first_row = content.iter().position(|line| !line.is_caption()).unwrap_or(content.len() - 1);
        match content.iter().position(literal::opens).filter(|&start| start <= first_row) {
            Some(start) => literal_from(start),
            None if literal::lacks_only_brackets(&content[first_row..]) => literal_from(first_row),
            None => Err(fault),
        }
    })
}

/// As a file, but for a few single lines that people type and programs save with other meanings.
pub fn parse_pasted(text: &str) -> Result<Spelled, Fault> {
    if text.len() > limits::MATRIX_BYTES {
        return Err(limits::too_long(limits::MATRIX_BYTES));
    }
    let text = source::tidy(text);
    let is_one_line = Line::all(text.trim()).count() == 1;
    // Typed, `1,5` is as likely one number, which fits any shape.
    let as_decimal = text.trim().replacen(',', ".", 1);
    if is_one_line && cell::has_tight_comma(&text) && number::float(&as_decimal).is_some() {
        return Err(literal::ambiguous_comma(&text));
    }
    let (row, mut rivals) = match parse(&text, None)? {
        Spelled::Grid(row, rivals) if is_one_line && row.nrows() == 1 => (row, rivals),
        spelled => return Ok(spelled),
    };
    // Nobody types the number of an only row.
    rivals.retain(|rival| rival.matrix.len() >= row.len());
    if !is_semicolon_list(&text) {
        return Ok(Spelled::Grid(row, rivals));
    }
    // Typed, `1; 2` is first of all MATLAB's column.
    let column = row.transpose();
    rivals.push(Rival::new(row, Precedence::Fallback, "the line may be a row", ROW_OR_COLUMN));
    Ok(Spelled::Grid(column, rivals))
}

fn is_semicolon_list(text: &str) -> bool {
    text.contains(';') && text.trim().split_terminator(';').all(|cell| number::float(cell).is_some())
}
