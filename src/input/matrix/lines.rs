//! The lines of a text, sorted into content and comments, and the captions that may stand above a matrix.

use super::cell;
use super::spelled::{too_large, unreadable};
use crate::base::{Fault, excerpt};
use crate::input::{limits, number, source};

/// The largest matrix with a line for each entry, and as many again.
pub const MOST_LINES: usize = 2 * limits::DIMENSION * limits::DIMENSION;

const PROMPTS: [&str; 5] = [">>> ", ">> ", "> ", "julia> ", "In ["];
const SCALE_PHRASES: [&str; 11] = [
    "units of 1e",
    "units of 10",
    "scale factor",
    "scaling factor",
    "multiply by",
    "divide by",
    "scale =",
    "scale:",
    "in thousands",
    "in millions",
    "in percent",
];

#[derive(Debug, Clone, Copy)]
pub struct Line<'a> {
    /// Counted from 1.
    pub number: usize,
    pub text: &'a str,
}

impl<'a> Line<'a> {
    pub fn all(text: &'a str) -> impl Iterator<Item = Self> + Clone {
        (1..).zip(text.lines()).map(|(number, text)| Self { number, text })
    }

    /// Those of the widest matrix, with a label and one too many.
    pub fn words(&self) -> Vec<&'a str> {
        self.text.split_whitespace().take(limits::DIMENSION + 2).collect()
    }

    pub fn name(&self) -> String {
        format!("line {}", self.number)
    }

    /// `complaint` follows the quoted line.
    pub fn refuse(&self, complaint: &str, remedy: &str) -> Fault {
        unreadable(format!("{}, `{}`, {complaint}", self.name(), excerpt(self.text)), remedy)
    }

    pub fn is_market_banner(&self) -> bool {
        self.text.to_lowercase().trim_start_matches('%').starts_with("matrixmarket")
    }

    /// Words, with no number that could be an entry.
    pub fn is_caption(&self) -> bool {
        let parts = || self.text.split([' ', '\t', ',', ';', '"']).filter(|part| !part.is_empty());
        let words = parts().filter(|part| cell::is_word(part)).count();
        let mut numbers = parts().filter(|part| cell::is_numeric(part));
        numbers.clone().count() < words && numbers.all(|part| cell::index(part).is_some())
    }

    /// Refuses a title or a comment that says that the entries are not the numbers written.
    pub fn check_no_scale(&self) -> Result<(), Fault> {
        let text = self.text.to_lowercase();
        let has_amount =
            |phrase: &str| phrase.starts_with("in ") || text.contains(|c: char| c.is_ascii_digit());
        let has_phrase = SCALE_PHRASES.iter().any(|phrase| text.contains(phrase) && has_amount(phrase));
        // `Q = 1000 * I` says where the entries came from, and asks for nothing.
        if has_phrase || !text.contains('=') && has_times_power_of_ten(&text) {
            let remedy = "multiply the factor into the entries if they lack it, and remove that line";
            return Err(self.refuse("may be a scale factor", remedy));
        }
        Ok(())
    }
}

fn is_power_of_ten(word: &str) -> bool {
    let has_exponent =
        word.strip_prefix("10").is_some_and(|rest| rest.starts_with(|c: char| c == '^' || !c.is_ascii()));
    let is_round = |value: f64| value != 1.0 && value != 10.0 && format!("{value:e}").starts_with("1e");
    has_exponent || number::float(word).is_some_and(is_round)
}

/// `(x 1e-3)` or `10^3 *`, but not `100 x 2`.
fn has_times_power_of_ten(text: &str) -> bool {
    // In a comment that is not UTF-8, U+FFFD may have been `×`.
    let spaced =
        text.replace("**", "^").replace(['×', '*', char::REPLACEMENT_CHARACTER], " x ").replace("times", "x");
    let spaced = ["x1e", "x10^", "x1000"]
        .iter()
        .fold(spaced, |text, joined| text.replace(joined, &joined.replacen('x', " x ", 1)));
    let words = spaced.split([' ', '\t', '(', ')', '[', ']', ',', ';', ':', '"', '#', '%']);
    let mut recent = ["", "", ""];
    words.filter(|word| !word.is_empty()).chain([""]).any(|word| {
        recent = [recent[1], recent[2], word];
        let [before, sign, after] = recent;
        let scales = |factor, other| is_power_of_ten(factor) && number::float(other).is_none();
        sign == "x" && (scales(before, after) || scales(after, before))
    })
}

fn is_comment(line: &str) -> bool {
    let (first, rest) = line.split_once([',', ';', '\t', ' ']).unwrap_or((line, ""));
    // A spreadsheet fills a cell that is too narrow with `#`.
    let is_overflow = first.len() > 2
        && first.bytes().all(|byte| byte == b'#')
        && !line[first.len()..].starts_with(' ')
        && rest.contains(|c: char| c.is_ascii_digit());
    let is_cell = cell::is_no_value(first) || is_overflow || line.starts_with("#,");
    let typed = PROMPTS.iter().find_map(|prompt| line.strip_prefix(prompt));
    let is_command =
        typed.is_some_and(|typed| line.starts_with("In") || typed.starts_with(char::is_alphabetic));
    line.starts_with(['#', '%']) && !is_cell || line.starts_with("//") || is_command
}

fn is_blank(line: &str) -> bool {
    // A lone `""` is how a missing value is written in a single column.
    line != "\"\"" && line.chars().all(|c| c.is_whitespace() || ",;\"".contains(c))
}

/// What comes before a comment at the end of a line, and that comment.
fn split_comment(line: &str) -> (&str, &str) {
    // `5 % 10 %` has no comment.
    let worded = |&at: &usize| line[at + 2..].trim_start().starts_with(char::is_alphabetic);
    let start = [line.find(" # "), line.find(" #").filter(worded), line.find(" %").filter(worded)];
    line.split_at(start.into_iter().flatten().min().unwrap_or(line.len()))
}

pub struct Lines<'a> {
    /// Without blank lines and comments.
    pub content: Vec<Line<'a>>,
    pub comments: Vec<Line<'a>>,
}

impl<'a> Lines<'a> {
    pub fn of(text: &'a str) -> Result<Self, Fault> {
        let (mut content, mut comments) = (Vec::new(), Vec::new());
        for line in Line::all(text).filter(|line| !is_blank(line.text.trim())) {
            let trimmed = line.text.trim();
            // In MatrixMarket every comment is one line.
            if ["%{", "#{", "#="].contains(&trimmed) && !comments.first().is_some_and(Line::is_market_banner)
            {
                return Err(line.refuse("opens a block of comments", "remove the block"));
            }
            let (data, comment) = if is_comment(trimmed) { ("", trimmed) } else { split_comment(line.text) };
            if data.contains(char::REPLACEMENT_CHARACTER) {
                return Err(source::undecodable(line.number));
            }
            if !data.trim().is_empty() {
                content.push(Line { text: data, ..line });
            }
            if !comment.is_empty() {
                comments.push(Line { text: comment, ..line });
            }
            if content.len().max(comments.len()) > MOST_LINES {
                return Err(too_large());
            }
        }
        comments.iter().try_for_each(Line::check_no_scale)?;
        Ok(Self { content, comments })
    }
}

/// Refuses anything above a matrix that is more than a caption.
pub fn check_captions(lines: &[Line]) -> Result<(), Fault> {
    for line in lines {
        line.check_no_scale()?;
        if !line.is_caption() {
            return Err(line.refuse("stands above the matrix and is not a title", "keep only the matrix"));
        }
    }
    Ok(())
}

/// What follows `A =`, `sys.A <-` or a notebook's `Out[3]:`.
pub fn assigned(line: &str) -> Option<&str> {
    let line = line.trim_start();
    if let Some((_, value)) = line.strip_prefix("Out[").and_then(|rest| rest.split_once(']')) {
        return value.strip_prefix([':', '=']);
    }
    let (name, value) = line.split_once("<-").or_else(|| line.split_once('='))?;
    name.trim_end().split('.').all(cell::is_identifier).then_some(value)
}
