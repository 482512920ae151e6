//! A matrix as MATLAB, Octave, Julia, R and pandas show it on the screen.
//!
//! Each reader answers `None` if the text lacks the marks of its program.

use super::cell;
use super::lines::{Line, assigned, check_captions};
use super::spelled::{Rival, Spelled, bounded, check_length, flat, grid, unreadable};
use crate::base::Fault;
use crate::numeric::linalg::Matrix;

type Reading = Result<Spelled, Fault>;

const WHOLE: &str = "paste the whole of one matrix, and nothing else";

pub fn parse(lines: &[Line]) -> Option<Reading> {
    [julia, r_matrix, r_vector, matlab, pandas_series].into_iter().find_map(|reader| reader(lines))
}

/// The lines from the first that passes a test, once those above it have proved to be captions.
fn below_captions<'a, 'b>(
    lines: &'a [Line<'b>],
    opens: impl Fn(&Line) -> bool,
) -> Option<Result<&'a [Line<'b>], Fault>> {
    let (captions, body) = lines.split_at(lines.iter().position(opens)?);
    Some(check_captions(captions).map(|()| body))
}

/// Rows whose first `labels` words are not entries. A program may show zeros as a mark.
fn rows(lines: &[Line], labels: usize, zero: Option<&str>) -> Result<Matrix, Fault> {
    check_length(lines.len())?;
    let cells: Vec<Vec<&str>> = lines.iter().map(|line| line.words().split_off(labels)).collect();
    let entry = |&word: &&str| if Some(word) == zero { Ok(0.0) } else { cell::entry(word) };
    grid(&cells, |index| lines[index].name(), entry)
}

/// Joins the blocks into which a wide matrix is cut. Each is a heading, and rows that `read` gets together with
/// that heading and the number of columns so far.
fn side_by_side(
    lines: &[Line],
    is_heading: impl Fn(&Line) -> bool,
    read: impl Fn(&Line, &[Line], usize) -> Result<Matrix, Fault>,
) -> Result<Matrix, Fault> {
    let (mut by_column, mut height, mut width) = (Vec::new(), None, 0);
    for block in lines.chunk_by(|_, next| !is_heading(next)) {
        let (heading, block) = (&block[0], &block[1..]);
        let matrix = read(heading, block, width)?;
        if *height.get_or_insert(block.len()) != block.len() {
            return Err(heading.refuse("has another number of rows below it than the first block", WHOLE));
        }
        by_column.extend(matrix.iter());
        width += matrix.ncols();
        check_length(width)?;
    }
    Ok(Matrix::from_vec(height.unwrap_or(0), width, by_column))
}

fn out_of_place(heading: &Line) -> Fault {
    heading.refuse("does not match the columns before it and below it", WHOLE)
}

/// The lengths in `2×3 Matrix{Float64}:` or `2-element Vector{Float64}:`.
fn julia_shape(line: &Line) -> Option<Vec<usize>> {
    let (size, kind) = line.text.trim().strip_suffix(':')?.split_once(' ')?;
    let size = size.trim_end_matches("-element");
    (kind.contains('{') || kind.starts_with("Bit"))
        .then(|| size.split(['×', 'x']).take(3).map(cell::index).collect())?
}

fn julia(lines: &[Line]) -> Option<Reading> {
    let body = below_captions(lines, |line| julia_shape(line).is_some())?;
    Some(body.and_then(|body| {
        let matrix = rows(&body[1..], 0, Some("⋅"))?;
        let (height, width) = matrix.shape();
        match julia_shape(&body[0]).unwrap_or_default()[..] {
            [1] | [1, 1] if matrix.len() == 1 => Ok(Spelled::Grid(matrix, Vec::new())),
            [length] if (length, 1) == (height, width) => {
                Ok(Spelled::Grid(matrix.clone(), vec![Rival::flat_fallback(matrix.as_slice())]))
            }
            [stated_height, stated_width] if (stated_height, stated_width) == (height, width) => {
                Ok(Spelled::table(matrix))
            }
            _ => Err(body[0].refuse(&format!("has {height} x {width} entries below it"), WHOLE)),
        }
    }))
}

/// The number in one of R's labels: `[3,]`, `[,3]` or `[3]`.
fn r_label(word: &str, opening: &str, closing: &str) -> Option<usize> {
    cell::index(word.strip_prefix(opening)?.strip_suffix(closing)?)
}

fn first_word<'a>(line: &Line<'a>) -> &'a str {
    line.text.split_whitespace().next().unwrap_or_default()
}

fn r_row(line: &Line) -> Option<usize> {
    r_label(first_word(line), "[", ",]")
}

fn has_r_columns(line: &Line) -> bool {
    r_label(first_word(line), "[,", "]").is_some()
}

/// Rows and columns each have numbers in brackets, or names.
fn r_matrix(lines: &[Line]) -> Option<Reading> {
    let start = lines.iter().position(|line| has_r_columns(line) || r_row(line).is_some())?;
    // The Matrix package shows zeros as points, and has no headings for columns without names.
    let class = lines[..start].iter().position(|line| line.text.to_lowercase().contains("matrix of class"));
    let zero = class.map(|_| ".");
    let read_rows = |block: &[Line]| {
        let is_labelled = |(line, count): &(&Line, usize)| match r_row(line) {
            Some(label) => label == *count,
            None => !cell::is_numeric(first_word(line)) || cell::index(first_word(line)).is_some(),
        };
        match block.iter().zip(1..).find(|row| !is_labelled(row)) {
            Some((line, count)) => Err(line.refuse(&format!("should be row {count}"), WHOLE)),
            None => rows(block, 1, zero),
        }
    };
    let read_block = |heading: &Line, block: &[Line], before: usize| {
        let (matrix, labels) = (read_rows(block)?, heading.words());
        let in_order = |(label, count): (&&str, usize)| r_label(label, "[,", "]") == Some(count);
        let continues = !has_r_columns(heading) || labels.iter().zip(before + 1..).all(in_order);
        if continues && labels.len() == matrix.ncols() { Ok(matrix) } else { Err(out_of_place(heading)) }
    };
    let matrix = if has_r_columns(&lines[start]) {
        check_captions(&lines[..start])
            .and_then(|()| side_by_side(&lines[start..], has_r_columns, read_block))
    } else if start == 0 || class == Some(start - 1) {
        check_captions(&lines[..start]).and_then(|()| read_rows(&lines[start..]))
    } else {
        let (captions, body) = lines.split_at(start - 1);
        check_captions(captions).and_then(|()| side_by_side(body, |line| r_row(line).is_none(), read_block))
    };
    Some(matrix.map(|matrix| Spelled::Grid(matrix, Vec::new())))
}

/// Each line opens with the position of its first entry.
fn r_vector(lines: &[Line]) -> Option<Reading> {
    let position = |line: &Line| r_label(first_word(line), "[", "]");
    let opens = |line: &Line| {
        position(line).is_some() && line.words().get(1).is_some_and(|word| cell::is_numeric(word))
    };
    Some(below_captions(lines, opens)?.and_then(|body| {
        let mut words = Vec::new();
        for line in body {
            if position(line) != Some(words.len() + 1) {
                return Err(line.refuse(&format!("should go on with entry {}", words.len() + 1), WHOLE));
            }
            words.extend(line.words().split_off(1));
            check_length(words.len())?;
        }
        let entries = flat(&words, |word| cell::entry(word))?;
        Ok(if let [only] = entries[..] { Spelled::Number(only) } else { Spelled::Flat(entries) })
    }))
}

/// The factor in `1.0e+03 *`.
fn scale(line: &Line) -> Option<f64> {
    cell::float(line.text.trim().strip_suffix('*')?.trim_end())
}

/// A power of ten only moves the exponent, so that each entry is the float nearest to what is shown.
fn scaled(entry: f64, factor: f64) -> f64 {
    let shifted = || {
        let shift: i32 = format!("{factor:e}").strip_prefix("1e")?.parse().ok()?;
        let text = format!("{entry:e}");
        let (digits, exponent) = text.split_once('e')?;
        format!("{digits}e{}", exponent.parse::<i32>().ok()? + shift).parse().ok()
    };
    shifted().unwrap_or(entry * factor)
}

/// The first and the last in `Columns 1 through 4`, `Columns 5 and 6:` or `Column 7`.
fn column_span(line: &Line) -> Option<(usize, usize)> {
    let bare = Line { text: line.text.trim_end().trim_end_matches(':'), ..*line };
    match bare.words()[..] {
        ["Column", only] => cell::index(only).map(|only| (only, only)),
        ["Columns", first, "through" | "and", last] => cell::index(first).zip(cell::index(last)),
        _ => None,
    }
}

fn matlab(lines: &[Line]) -> Option<Reading> {
    let is_mark = |line: &Line| scale(line).is_some() || column_span(line).is_some();
    let read = |body: &[Line]| {
        let (factor, body) = scale(&body[0]).map_or((1.0, body), |factor| (factor, &body[1..]));
        let read_block = |heading: &Line, block: &[Line], before: usize| {
            let matrix = rows(block, 0, None)?;
            let continues = column_span(heading) == Some((before + 1, before + matrix.ncols()));
            if continues { Ok(matrix) } else { Err(out_of_place(heading)) }
        };
        let matrix = match body.first().and_then(column_span) {
            Some(_) => side_by_side(body, |line| column_span(line).is_some(), read_block)?,
            None => rows(body, 0, None)?,
        };
        bounded(&matrix.map(|entry| scaled(entry, factor))).map(Spelled::table)
    };
    // MATLAB cuts a matrix into two blocks or more. `Column 1` alone may head a spreadsheet.
    let headings: Vec<&Line> = lines.iter().filter(|line| column_span(line).is_some()).take(2).collect();
    if let [only] = headings[..]
        && column_span(only) != Some((1, 1))
    {
        return Some(Err(only.refuse("heads only a part of the matrix", WHOLE)));
    }
    if headings.len() > 1 || lines.iter().any(|line| scale(line).is_some()) {
        return below_captions(lines, is_mark).map(|body| body.and_then(read));
    }
    // `A =` may also stand above a table or a literal, which have their own readers.
    lines.iter().find(|line| assigned(line.text).is_some_and(|value| value.trim().is_empty()))?;
    below_captions(lines, |line| !line.is_caption())?.and_then(read).ok().map(Ok)
}

/// A label and an entry to a line, and `dtype: float64` below them.
fn pandas_series(lines: &[Line]) -> Option<Reading> {
    let (footer, body) = lines.split_last()?;
    let footer = footer.text.trim();
    (footer.starts_with("dtype: ") || footer.starts_with("Name: ") && footer.contains(", dtype: ")).then(
        || match rows(body, 1, None)? {
            column if column.ncols() == 1 => Ok(Spelled::Flat(column.as_slice().into())),
            _ => Err(unreadable("its rows have more than one label", "print its to_numpy()")),
        },
    )
}
