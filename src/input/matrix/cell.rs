//! One cell of text: a number, a name, or something that was meant to be a number.

use crate::base::Fault;
use crate::input::number;

/// What spreadsheets and statistics programs write in place of a number.
const NO_VALUE: [&str; 14] = [
    "na", "n/a", "null", "none", "missing", "nothing", "true", "false", "pi", "<na>", "#n/a", "#n/d", "#n/b",
    "#nv",
];
/// Print around a single number, and do not change it.
const WRAPPERS: [&str; 8] = ["float64", "float32", "float16", "int64", "int32", "float", "tensor", "array"];
/// Followed by a bracket, these are never a name with an index, as `state(1)` is.
const FUNCTIONS: [&str; 14] = [
    "sqrt", "exp", "log", "ln", "sin", "cos", "tan", "abs", "fraction", "rational", "decimal", "mpf",
    "complex", "int",
];

fn is_among(word: &str, words: &[&str]) -> bool {
    words.iter().any(|known| known.eq_ignore_ascii_case(word))
}

pub fn is_identifier(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && text.chars().all(|c| c.is_alphanumeric() || c == '_')
}

/// The function of `module.function(arguments)`, and its arguments.
pub fn call(text: &str) -> Option<(&str, &str)> {
    let (path, rest) = text.split_once('(')?;
    let path = path.trim_end();
    let function = path.rsplit('.').next().filter(|_| path.split('.').all(is_identifier))?;
    Some((function, rest.strip_suffix(')')?))
}

/// Any float, also as `np.float64(0.2)`, as Julia's `1f-3` and as Mathematica's `1.*^-3`.
pub fn float(cell: &str) -> Option<f64> {
    number::float(cell).or_else(|| match call(cell) {
        Some((function, inside)) if is_among(function, &WRAPPERS) => {
            number::float(inside).filter(|value| !function.starts_with("int") || value.fract() == 0.0)
        }
        _ => number::float(&cell.replace("*^", "e").replace('f', "e")),
    })
}

pub fn entry(cell: &str) -> Result<f64, Fault> {
    float(cell).map_or_else(|| number::real(cell), number::bounded)
}

/// Digits alone, as rows and columns are numbered.
pub fn index(cell: &str) -> Option<usize> {
    cell.parse().ok().filter(|index: &usize| index.to_string() == cell)
}

/// Whether the cells are `first`, `first + 1` and so on.
pub fn counts_from<'a>(first: usize, cells: impl IntoIterator<Item = &'a str>) -> bool {
    cells.into_iter().zip(first..).all(|(cell, count)| index(cell) == Some(count))
}

pub fn has_leading_zero(cell: &str) -> bool {
    matches!(cell.as_bytes(), [b'0', b'0'..=b'9', ..])
}

pub fn has_decimals(cell: &str) -> bool {
    cell.as_bytes().windows(2).any(|two| matches!(two, [b'.', b'0'..=b'9']))
}

pub fn has_tight_comma(text: &str) -> bool {
    text.as_bytes().windows(3).any(|three| matches!(three, [b'0'..=b'9', b',', b'0'..=b'9']))
}

/// `NA`, or a spreadsheet's error in any language, such as `#DIV/0!` or `#WERT!`.
pub fn is_no_value(cell: &str) -> bool {
    let is_error = cell.starts_with('#') && cell.ends_with(['!', '?']) && cell.len() > 3;
    is_among(cell, &NO_VALUE) || is_error && (cell == cell.to_uppercase() || cell.contains('/'))
}

/// `sqrt(2)`, `-pi`, `dt/2` or `a*2`.
fn is_formula(cell: &str) -> bool {
    let unsigned = cell.trim_start_matches(['-', '+', '=']);
    let head = unsigned.split(['(', '[', '*', '/']).next().unwrap_or(unsigned);
    let function = head.rsplit('.').next().unwrap_or(head);
    let known = is_among(function, &FUNCTIONS) || is_among(function, &WRAPPERS);
    let argument = unsigned[head.len()..].trim_start_matches(['(', '[', '-', '\'']);
    let is_applied = known && (argument.starts_with(|c: char| c.is_ascii_digit()) || argument.contains("pi"));
    let has_factor = cell.as_bytes().windows(2).any(|two| matches!(two, [b'*' | b'/', b'0'..=b'9']));
    let is_power = cell.contains("**");
    // NumPy 2 shows every scalar with its type, as in `np.True_`.
    cell.starts_with("np.")
        || is_applied
        || function.eq_ignore_ascii_case("pi")
        || has_factor && !is_power && !cell.contains(' ')
}

/// A number, or something that was meant to be one: `O.7`, `x0.7`, `#N/A`, `sqrt(2)`.
pub fn is_numeric(cell: &str) -> bool {
    let mended = cell.replace(['O', 'o'], "0").replace(['l', 'I'], "1").replace(',', ".");
    let mistyped = has_decimals(&mended) && cell.chars().filter(|c| c.is_alphabetic()).count() <= 2;
    float(cell).or(number::float(&mended)).is_some() || mistyped || is_no_value(cell) || is_formula(cell)
}

pub fn is_word(cell: &str) -> bool {
    cell.chars().find(|c| c.is_alphanumeric()).is_some_and(char::is_alphabetic) && !is_numeric(cell)
}

/// A word that hides no entry, as `approx 0.2` or `A = 1` might.
pub fn is_row_name(cell: &str) -> bool {
    let is_number = |part: &str| has_decimals(part) && part.starts_with(|c: char| !c.is_alphabetic());
    is_word(cell) && !cell.contains(" = ") && !cell.split([' ', '(', '[', ':']).any(is_number)
}
