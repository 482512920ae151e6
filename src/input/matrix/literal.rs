//! A matrix as it is typed in MATLAB, Julia, Python, R or Mathematica, or printed in brackets:
//! `[1 2; 3 4]`, `[[1. 2.] [3. 4.]]`, `array([1, 2])`, `c(1, 2)`, `{{1, 2}, {3, 4}}`.

use super::cell;
use super::lines::{Line, assigned};
use super::spelled::{Precedence, Rival, Spelled, flat, grid, numbered_row, too_large, unreadable};
use crate::base::{Fault, excerpt};
use crate::input::limits;
use crate::numeric::linalg::Matrix;

/// Make an array of their first argument, and do nothing else to it.
const CONSTRUCTORS: [&str; 6] = ["array", "asarray", "matrix", "tensor", "devicearray", "c"];
/// Leave the entries and their places as they are.
const KEYWORDS: [&str; 7] = ["dtype", "device", "requires_grad", "grad_fn", "weak_type", "order", "copy"];
/// Julia prints these before the bracket.
const ELEMENT_TYPES: [&str; 6] = ["Float64", "Float32", "Int64", "Real", "Bool", "Any"];
/// Where NumPy's `print` breaks a line.
const NUMPY_WIDTH: usize = 75;

fn malformed(cause: impl ToString) -> Fault {
    let remedy =
        "write it as \"[0.7 0.2; -0.1 0.6]\", as [[0.7, 0.2], [-0.1, 0.6]], or as { file = \"A.csv\" }";
    unreadable(cause, remedy)
}

fn is_code(text: &str) -> Fault {
    malformed(format!("`{}` is code, which is not evaluated", excerpt(text)))
}

fn without_prefixes(text: &str) -> &str {
    let text = assigned(text).unwrap_or(text).trim_start();
    let typed = ELEMENT_TYPES.iter().find_map(|name| text.strip_prefix(name));
    typed.filter(|rest| rest.starts_with('[')).unwrap_or(text)
}

/// Whether a bracket or a call begins on this line.
pub fn opens(line: &Line) -> bool {
    let text = without_prefixes(line.text);
    let function = text.split_once('(').map(|(function, _)| function);
    let is_call = function.is_some_and(|function| function.split('.').all(cell::is_identifier));
    text.starts_with(['[', '{'])
        || is_call && cell::float(text.split([',', ';', ' ']).next().unwrap_or(text)).is_none()
}

/// Whether lines that are no table may be the inside of MATLAB's brackets, as `0.7 0.2; -0.1 0.6` is.
/// A table with empty cells or with grouped thousands must not pass for that.
pub fn lacks_only_brackets(lines: &[Line]) -> bool {
    let several = |piece: &str, marks: &[char]| {
        let mut words = piece.split(marks).map(str::trim).filter(|word| !word.is_empty());
        words.clone().nth(1).is_some() && words.all(|word| cell::float(word).is_some())
    };
    let has_rows = |line: &Line| {
        let is_row = |piece: &str| {
            let is_one_decimal = cell::float(&piece.trim().replace(',', ".")).is_some();
            several(piece, &[' ', '\t', ',']) && !is_one_decimal && !may_group_thousands(piece)
        };
        line.text.contains(';') && line.text.split(';').any(is_row)
    };
    let has = |test: &dyn Fn(&Line) -> bool| lines.iter().any(test);
    let has_mixed_separators = has(&|line| line.text.contains(", "))
        && has(&|line| line.text.split(',').any(|piece| several(piece, &[' '])));
    // A table has as many tabs in one line as in another. These only align the columns.
    let tabs = |line: &Line| line.text.matches('\t').count();
    let has_loose_tabs = has(&|line| tabs(line) != tabs(&lines[0]))
        && lines.iter().all(|line| several(line.text, &[' ', '\t']));
    // These are no matrices either, but are better explained as a word or as code than cell by cell.
    let first = lines[0].text.trim_start();
    let is_phrase = lines.len() == 1 && first.starts_with(char::is_alphabetic) && !first.contains(',');
    assigned(first).is_some()
        || is_phrase
        || first.contains("([")
        || has(&has_rows)
        || has(&|line| line.text.trim_end().ends_with(" ..."))
        || has_mixed_separators
        || has_loose_tabs
}

/// `1,250.5` or `1.250,5`.
fn may_group_thousands(piece: &str) -> bool {
    let piece = piece.trim().trim_start_matches(['-', '+']);
    let groups: Vec<&str> = piece.splitn(4, [',', '.']).collect();
    let is_digits = piece.bytes().all(|byte| byte.is_ascii_digit() || b",.".contains(&byte));
    is_digits
        && !piece.starts_with('0')
        && matches!(groups[..], [head, middle, _] if head.len() <= 3 && middle.len() == 3)
}

pub fn parse(lines: &[Line]) -> Result<Spelled, Fault> {
    let joined = lines.iter().map(|line| line.text.trim_end()).collect::<Vec<_>>().join("\n");
    let text = without_prefixes(&joined).trim_end_matches(';').trim_end();
    if cell::float(text).is_some() {
        return cell::entry(text).map(Spelled::Number);
    }
    let upright = [".'", "'", ".T"].iter().find_map(|mark| text.strip_suffix(mark));
    let upright = upright.filter(|rest| rest.ends_with([']', ')']));
    let spelled = untransposed(upright.unwrap_or(text))?;
    Ok(match spelled {
        _ if upright.is_none() => spelled,
        Spelled::Grid(matrix, _) => Spelled::Grid(matrix.transpose(), Vec::new()),
        Spelled::Line(row) => Spelled::Grid(Matrix::from_vec(row.len(), 1, row), Vec::new()),
        Spelled::Number(_) | Spelled::Flat(_) => spelled,
    })
}

fn untransposed(text: &str) -> Result<Spelled, Fault> {
    if let Some((function, arguments)) = cell::call(text) {
        return call(function, arguments).unwrap_or_else(|| Err(is_code(text)));
    }
    match text.chars().next() {
        Some('[') => {
            let body = inside_brackets(text)?;
            if body.trim_start().starts_with('[') { list(body) } else { matlab(body) }
        }
        Some('{') if !text.contains(['=', ':']) => {
            list(inside_brackets(&text.replace('{', "[").replace('}', "]"))?)
        }
        _ if text.contains('(') => Err(is_code(text)),
        Some(first) if first.is_alphabetic() || first == '{' => {
            Err(malformed(format!("`{}` is neither a number nor a matrix", excerpt(text))))
        }
        _ if cell::has_tight_comma(text) && !text.contains('.') => Err(ambiguous_comma(text)),
        _ => matlab(text),
    }
}

pub fn ambiguous_comma(text: &str) -> Fault {
    let cause = format!("in `{}`, a comma could separate entries or mark decimals", excerpt(text));
    Fault::new("is ambiguous", cause, "write decimals with a point, and lists in brackets")
}

fn inside_brackets(text: &str) -> Result<&str, Fault> {
    match text[1..].rsplit_once(']') {
        Some((body, "")) => Ok(body),
        Some((_, rest)) if !rest.contains('[') => {
            Err(malformed(format!("`{}` follows its closing bracket", excerpt(rest))))
        }
        _ => Err(malformed("it does not end with a closing bracket")),
    }
}

/// The arguments of a call, or `None` if a bracket closes that was not opened, as in `a(1) * (2)`.
fn split_arguments(text: &str) -> Option<Vec<&str>> {
    let (mut arguments, mut start, mut depth) = (Vec::new(), 0, 0usize);
    for (at, c) in text.char_indices() {
        match c {
            '(' | '[' => depth += 1,
            ')' | ']' => depth = depth.checked_sub(1)?,
            ',' if depth == 0 && arguments.len() <= KEYWORDS.len() => {
                arguments.push(text[start..at].trim());
                start = at + 1;
            }
            _ => {}
        }
    }
    arguments.extend(Some(text[start..].trim()).filter(|last| !last.is_empty()));
    Some(arguments)
}

/// `None` for a call that may do more than hold its entries, as R's `matrix(0, 3, 3)` does.
fn call(function: &str, arguments: &str) -> Option<Result<Spelled, Fault>> {
    CONSTRUCTORS.iter().find(|name| name.eq_ignore_ascii_case(function))?;
    if function == "c" {
        return (!arguments.contains(['(', '['])).then(|| list(arguments));
    }
    let arguments = split_arguments(arguments)?;
    let (data, keywords) = arguments.split_first()?;
    for keyword in keywords {
        let (key, value) = keyword.split_once('=')?;
        let rounds = key.trim() == "dtype" && ["int", "long", "bool"].iter().any(|kind| value.contains(kind));
        let is_printed_shape = key == "shape" && value.starts_with('(');
        let has_fraction = |word: &str| cell::float(word).is_some_and(|entry| entry.fract() != 0.0);
        let is_harmless = KEYWORDS.contains(&key.trim()) || is_printed_shape;
        if !is_harmless || rounds && data.split([',', ' ', '\n', '[', ']']).any(has_fraction) {
            return None;
        }
    }
    if data.starts_with('[') {
        Some(inside_brackets(data).and_then(list))
    } else {
        cell::float(data).map(|_| cell::entry(data).map(Spelled::Number))
    }
}

/// Numbers, or rows in their own brackets. The end of a line means nothing.
fn list(body: &str) -> Result<Spelled, Fault> {
    if body.trim_start().starts_with('[') {
        Ok(Spelled::Grid(grid(&bracketed_rows(body)?, numbered_row, |word| cell::entry(word))?, Vec::new()))
    } else if body.contains(['[', ']']) {
        Err(is_code(body))
    } else {
        flat(&cells(body)?, |word| cell::entry(word)).map(Spelled::Flat)
    }
}

/// Rows that end with `;` or with their line, unless the lines are one long list.
fn matlab(body: &str) -> Result<Spelled, Fault> {
    if body.contains(['[', ']']) {
        return Err(malformed("it has brackets that are not those of rows within one pair around them all"));
    }
    // MATLAB's way to continue a row on the next line.
    let body = body.replace("...\n", " ");
    let rows = plain_rows(&body)?;
    let entries = || flat(&rows.concat(), |word| cell::entry(word));
    if rows.len() == 1 {
        return entries().map(Spelled::Line);
    }
    let matrix = grid(&rows, numbered_row, |word| cell::entry(word));
    match (matrix, wrapping(&body, &rows).and_then(|standing| Some((standing, entries().ok()?)))) {
        (Ok(matrix), Some((standing, entries))) => {
            let cause = "the lines may be rows, or one long list";
            let remedy = "end each row with `;`, or write the list on one line";
            Ok(Spelled::Grid(matrix, vec![Rival::flat(&entries, standing, cause, remedy)]))
        }
        (Err(_), Some((_, entries))) => Ok(Spelled::Flat(entries)),
        (matrix, None) => Ok(Spelled::Grid(matrix?, Vec::new())),
    }
}

/// How well the lines pass for a list that was too long for one.
fn wrapping(body: &str, rows: &[Vec<&str>]) -> Option<Precedence> {
    let (above, _) = body.trim_end().rsplit_once('\n').filter(|_| !body.contains(';'))?;
    let (last, full) = rows.split_last()?;
    // NumPy pads its entries to one width, and breaks the line where another would not fit.
    let is_full = |line: &str| {
        line.len() < NUMPY_WIDTH && line.len() + 2 * line.len() / rows[0].len() >= NUMPY_WIDTH - 2
    };
    let is_even = full.iter().all(|row| row.len() == rows[0].len()) && last.len() <= rows[0].len();
    if above.lines().filter(|line| !line.trim().is_empty()).all(|line| line.ends_with(','))
        && body.contains(',')
    {
        Some(Precedence::Fallback)
    } else {
        (!body.contains(',') && is_even && above.lines().all(is_full)).then_some(Precedence::Equal)
    }
}

fn cells(row: &str) -> Result<Vec<&str>, Fault> {
    let row = row.trim();
    let (mut cells, mut spaced) = (Vec::new(), false);
    for part in row.strip_suffix(',').unwrap_or(row).split(',').filter(|_| !row.is_empty()) {
        let before = cells.len();
        cells.extend(part.split_whitespace().take(limits::DIMENSION + 1));
        spaced |= cells.len() > before + 1;
        if cells.len() == before {
            return Err(malformed(format!("`{}` has a comma with no entry before it", excerpt(row))));
        } else if cells.len() > limits::DIMENSION {
            return Err(too_large());
        }
    }
    if spaced && cell::has_tight_comma(row) {
        let cause =
            format!("`{}` has both spaces and commas between digits, as with decimal commas", excerpt(row));
        return Err(Fault::new(
            "is ambiguous",
            cause,
            "write decimals with a point, and keep to one separator",
        ));
    }
    Ok(cells)
}

fn plain_rows(body: &str) -> Result<Vec<Vec<&str>>, Fault> {
    // Julia prints a matrix of one column as `[1; 2;;]`; anywhere else, `;;` joins columns.
    if body.trim_end().trim_end_matches(';').contains(";;") {
        return Err(malformed("`;;` joins columns in Julia, but rows in MATLAB"));
    }
    let rows = body.split([';', '\n']).filter(|row| !row.trim().is_empty());
    rows.take(limits::DIMENSION + 1).map(cells).collect()
}

fn bracketed_rows(body: &str) -> Result<Vec<Vec<&str>>, Fault> {
    let (mut rows, mut rest) = (Vec::new(), body.trim());
    while !rest.is_empty() && rows.len() <= limits::DIMENSION {
        let split = rest.strip_prefix('[').and_then(|rest| rest.split_once(']'));
        let Some((row, after)) = split.filter(|(row, _)| !row.contains(['[', ';'])) else {
            return Err(malformed(format!("a row in its own brackets should start at `{}`", excerpt(rest))));
        };
        if row.contains(',') && after.trim_start_matches(' ').starts_with('[') {
            return Err(malformed(
                "lists side by side, as in [[1, 2] [3, 4]], are columns in Julia but look like rows",
            ));
        }
        rows.push(cells(row)?);
        let after = after.trim_start();
        rest = after.strip_prefix([',', ';']).unwrap_or(after).trim_start();
    }
    Ok(rows)
}
