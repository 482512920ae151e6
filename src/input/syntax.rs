//! TOML text to a tree of values that know their lines.

use crate::base::{Fault, MOST_FAULTS, Place, ScenarioError, excerpt};
use crate::game::MOST_HORIZON_STEPS;
use crate::input::{limits, number};
use std::collections::BTreeMap;
use std::ops::Range;
use toml::de::{DeTable, DeValue};

#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    /// In decimal digits, so that its reader decides between a float and a count.
    Number(String),
    /// A string; also a boolean or a date, as it is written.
    Text(String),
    List(Vec<Value>),
    Table(Vec<Member>),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Member {
    pub name: String,
    /// Counted from 1.
    pub line: usize,
    pub value: Value,
    /// Given in one piece after an `=`, unlike a table that dotted keys or a header open.
    pub whole: bool,
}

impl Member {
    /// One that stands on no line.
    pub fn new(name: impl Into<String>, value: Value) -> Self {
        Self { name: name.into(), line: 0, value, whole: true }
    }

    /// `a.b = value` as `a = { b = value }`. A part in quotes may hold dots.
    pub fn undotted(self) -> Self {
        let mut names = dotted_parts(&self.name).into_iter().rev();
        let innermost = Self { name: names.next().unwrap_or_default(), ..self };
        let around = |inner: Self, name| Self {
            name,
            line: inner.line,
            value: Value::Table(vec![inner]),
            whole: false,
        };
        names.fold(innermost, around)
    }
}

/// A command line has no comments. The stand-in has the same length, so offsets hold.
pub fn without_comments(argument: &str) -> String {
    argument.replace('#', "_")
}

/// `key=value` at its first `=` outside quotes.
pub fn split_assignment(argument: &str) -> Option<(&str, &str)> {
    let (at, _) = structure(&without_comments(argument)).find(|&(_, c)| c == '=')?;
    Some((&argument[..at], &argument[at + 1..]))
}

fn dotted_parts(name: &str) -> Vec<String> {
    let unquoted = |part: &str| match DeValue::parse(part).map(|value| value.into_inner()) {
        Ok(DeValue::String(text)) => text.to_string(),
        _ => part.to_owned(),
    };
    let plain = without_comments(name);
    let dots = structure(&plain).filter(|&(_, c)| c == '.').map(|(at, _)| at).take(limits::NESTING);
    let (mut parts, mut start) = (Vec::new(), 0);
    for end in dots.chain([name.len()]) {
        let part = name[start..end].trim();
        parts.push(if part.starts_with(['"', '\'']) { unquoted(part) } else { part.to_owned() });
        start = end + 1;
    }
    parts
}

impl Value {
    /// The text of a single value.
    pub fn word(&self) -> Result<&str, Fault> {
        let kind = match self {
            Self::Number(text) | Self::Text(text) => return Ok(text),
            Self::List(_) => "a list",
            Self::Table(_) => "a table",
        };
        let cause = format!("it is {kind}, where a single value is expected");
        Err(Fault::new("has the wrong type", cause, "give one value, without brackets or braces"))
    }

    /// As typed on a command line, where whatever is not TOML is a string.
    pub fn from_argument(text: &str) -> Self {
        let text = text.trim();
        match check_size(text).ok().and_then(|()| DeValue::parse(text).ok()) {
            Some(value) if value.span().end == text.len() => convert(value.get_ref(), &[]),
            _ => Self::Text(text.to_owned()),
        }
    }
}

/// Each string, each comment, and each character outside those, which alone is `Some`.
fn pieces(text: &str) -> impl Iterator<Item = (Range<usize>, Option<char>)> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let (start, rest) = (at, &text[at..]);
        // An apostrophe or MATLAB's transpose opens no string.
        let attached = || text[..start].ends_with(|c: char| c.is_alphanumeric() || c == ']');
        let (length, c) = match rest.chars().next()? {
            '#' => (rest.find('\n').unwrap_or(rest.len()), None),
            '"' | '\'' if !attached() => (string_length(rest.as_bytes()), None),
            c => (c.len_utf8(), Some(c)),
        };
        at += length;
        Some((start..at, c))
    })
}

/// The characters outside strings and comments, with their offsets.
pub fn structure(text: &str) -> impl Iterator<Item = (usize, char)> {
    pieces(text).filter_map(|(span, c)| Some((span.start, c?)))
}

/// The first line that has `wanted` outside a comment.
pub fn line_with(wanted: char, text: &str) -> Option<usize> {
    let mut spans = pieces(text).map(|(span, _)| span).filter(|span| !text[span.clone()].starts_with('#'));
    let at = spans.find_map(|span| Some(span.start + text[span].find(wanted)?))?;
    Some(line_at(&line_starts(text), at))
}

/// Of the string that `bytes` begin with. One that is never closed ends with its line, or with the text.
fn string_length(bytes: &[u8]) -> usize {
    let quote = bytes[0];
    let fence = &bytes[..if bytes.starts_with(&[quote; 3]) { 3 } else { 1 }];
    let mut at = fence.len();
    while at < bytes.len() {
        if bytes[at..].starts_with(fence) {
            let quotes = bytes[at..].iter().take(2 * fence.len() - 1).take_while(|&&b| b == quote);
            return at + quotes.count();
        } else if bytes[at] == b'\n' && fence.len() == 1 {
            return at;
        }
        at += if bytes[at] == b'\\' && quote == b'"' { 2 } else { 1 };
    }
    bytes.len()
}

/// Bounds the parser's memory and recursion before it starts. A refusal comes with its offset.
pub fn check_size(text: &str) -> Result<(), (usize, Fault)> {
    if text.len() > limits::SCENARIO_BYTES {
        return Err((0, limits::too_long(limits::SCENARIO_BYTES)));
    }
    let (mut depth, mut commas, mut marks, mut next, mut in_spaces) = (0usize, 0, 0, 0, false);
    let (mut containers, mut dotted, mut phases) = (0, false, 0);
    for (at, c) in structure(text).chain([(text.len(), '\n')]) {
        match c {
            '[' | '{' => depth += 1,
            ']' | '}' => depth = depth.saturating_sub(1),
            ',' => commas += 1,
            '=' if text[..at].trim_end().ends_with("from") => {
                phases = (phases + 1).min(MOST_HORIZON_STEPS as usize)
            }
            _ => {}
        }
        // A number has one dot; any more are the tables of a dotted key.
        containers += usize::from(matches!(c, '[' | '{' | '=') || c == '.' && dotted);
        dotted = c == '.' || dotted && !matches!(c, ',' | '=' | '\n');
        let continues = c.is_alphanumeric() || c == '-' || c == ' ' && in_spaces;
        // What was skipped may be a row of empty strings, each a token.
        let skipped = text[next..at].bytes().filter(|b| matches!(b, b'"' | b'\'')).count();
        marks += usize::from(!continues) + skipped;
        (next, in_spaces) = (at + c.len_utf8(), c == ' ');
        if depth > limits::NESTING {
            let cause = format!("more than {} brackets are open here", limits::NESTING);
            let remedy = "close each bracket; a matrix needs only two levels";
            return Err((at, Fault::new("is nested too deeply", cause, remedy)));
        }
        let counts = [
            (commas, limits::COMMAS, "commas"),
            (marks, limits::PUNCTUATION + phases * limits::PER_PHASE, "separators"),
            (containers, limits::CONTAINERS + phases * limits::PER_PHASE, "keys, tables and lists"),
        ];
        if let Some((_, limit, things)) = counts.into_iter().find(|(count, limit, _)| count > limit) {
            let cause = format!("it passes the limit of {limit} {things} here");
            let remedy = format!("keep to {0} states and {0} actions", limits::DIMENSION);
            return Err((at, Fault::new("is too large", cause, remedy)));
        }
    }
    Ok(())
}

fn line_starts(text: &str) -> Vec<usize> {
    std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect()
}

fn line_at(starts: &[usize], offset: usize) -> usize {
    starts.partition_point(|&start| start <= offset)
}

fn members(table: &DeTable, starts: &[usize]) -> Vec<Member> {
    let mut pairs: Vec<_> = table.iter().collect();
    pairs.sort_by_key(|(name, _)| name.span().start);
    let members = pairs.into_iter().map(|(name, value)| Member {
        name: name.get_ref().to_string(),
        line: line_at(starts, name.span().start),
        value: convert(value.get_ref(), starts),
        whole: value.span().start >= name.span().end,
    });
    members.collect()
}

fn convert(value: &DeValue, starts: &[usize]) -> Value {
    match value {
        DeValue::Integer(integer) => Value::Number(
            i128::from_str_radix(integer.as_str(), integer.radix())
                .map_or_else(|_| integer.to_string(), |integer| integer.to_string()),
        ),
        DeValue::Float(float) => Value::Number(float.as_str().to_owned()),
        DeValue::String(text) => Value::Text(text.to_string()),
        DeValue::Boolean(flag) => Value::Text(flag.to_string()),
        DeValue::Datetime(date) => Value::Text(date.to_string()),
        DeValue::Array(items) => {
            Value::List(items.iter().map(|item| convert(item.get_ref(), starts)).collect())
        }
        DeValue::Table(table) => Value::Table(members(table, starts)),
    }
}

/// Makes pasted minus signs and spaces plain, but leaves titles and file names as they are.
fn plain_structure(text: &str) -> String {
    let (mut plain, mut copied) = (String::with_capacity(text.len()), 0);
    for (at, c) in structure(text).filter(|&(_, c)| number::plain(c) != c) {
        plain.push_str(&text[copied..at]);
        plain.push(number::plain(c));
        copied = at + c.len_utf8();
    }
    plain + &text[copied..]
}

fn syntax_remedy(message: &str, line: &str) -> &'static str {
    let value = line.split_once('=').map(|(_, value)| value.split('#').next().unwrap_or(value).trim());
    match value {
        _ if message.contains("duplicate") => "give each key and each table once",
        _ if line.contains(['“', '”', '‘', '’']) => "use straight quotes, \"like these\"",
        _ if line.trim_start().starts_with("```") => {
            "remove the lines of backticks, which belong to Markdown"
        }
        _ if line.trim_start().starts_with(['%', '/', ';']) => "start a comment with #",
        None => "write `key = value` or `[table]`, and check the brackets and commas on this line and above",
        Some("") => "give a value after the =, or remove the line",
        Some(value) if value.contains('\\') => "write a path with / or in 'single quotes'",
        Some(value) if value.starts_with('{') => "name a file as { file = \"A.csv\" }",
        Some(value) if value.starts_with('[') || value.contains("array(") => {
            "write rows as [[0.7, 0.2], [-0.1, 0.6]], or put the matrix in quotes: \"[.7 .2; -.1 .6]\""
        }
        Some(value) if value.starts_with(|c: char| c.is_alphabetic() || c == '"' || c == '\'') => {
            "put words between a pair of quotes, as in method = \"live\""
        }
        Some(_) => {
            "write one number, such as 0.5, 1e-3 or 1000, with digits on both sides of a decimal point"
        }
    }
}

/// Whether every bracket is closed by its own kind.
fn is_closed(text: &str) -> bool {
    let mut awaited = Vec::new();
    for (_, c) in structure(text) {
        match c {
            '[' => awaited.push(']'),
            '{' => awaited.push('}'),
            ']' | '}' if awaited.pop() != Some(c) => return false,
            // To the parser a stray quote opens a string, which hides the closing bracket.
            '"' | '\'' if !awaited.is_empty() => return false,
            _ => {}
        }
    }
    awaited.is_empty()
}

/// The offset of the first bracket that is still open at the end.
fn never_closed(text: &str) -> Option<usize> {
    let mut open = Vec::new();
    for (at, c) in structure(text) {
        match c {
            '[' | '{' => open.push(at),
            ']' | '}' => drop(open.pop()),
            _ => {}
        }
    }
    open.first().copied()
}

fn is_header(line: &str) -> bool {
    line.trim_start().strip_prefix('[').is_some_and(|name| name.starts_with(char::is_alphabetic))
}

/// Whether a line is `key = value`, and opens no string of several lines.
fn is_assignment(line: &str) -> bool {
    let is_bare =
        |part: &str| !part.is_empty() && part.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let has_key = line.split_once('=').is_some_and(|(key, _)| key.trim().split('.').all(is_bare));
    has_key && !line.contains("\"\"\"") && !line.contains("'''")
}

/// A parsed scenario file.
pub struct Document<'a> {
    file: &'a str,
    text: &'a str,
    starts: Vec<usize>,
    /// Lines that are not TOML. They have their faults, and their values are only the parser's guesses.
    pub broken: Vec<usize>,
}

impl<'a> Document<'a> {
    pub fn new(file: &'a str, text: &'a str) -> Result<Self, ScenarioError> {
        if let Err((at, fault)) = check_size(text) {
            let start = text[..at].rfind('\n').map_or(0, |end| end + 1);
            let (number, line) = (text[..start].matches('\n').count() + 1, text[start..].lines().next());
            let place = Place::Line { file: file.into(), number, text: excerpt(line.unwrap_or("")) };
            return Err(fault.about("the scenario", place).into());
        }
        Ok(Self { file, text, starts: line_starts(text), broken: Vec::new() })
    }

    fn line(&self, number: usize) -> &'a str {
        let start = self.starts.get(number.saturating_sub(1)).copied().unwrap_or(self.text.len());
        &self.text[start..self.starts.get(number).map_or(self.text.len(), |next| next - 1)]
    }

    pub fn place(&self, number: usize) -> Place {
        Place::Line { file: self.file.into(), number, text: excerpt(self.line(number)) }
    }

    /// Goes on past a bad line if it stands alone; after any other, further faults would be echoes of it.
    pub fn parse(&mut self, faults: &mut Vec<Fault>) -> Option<Vec<Member>> {
        let text = plain_structure(self.text);
        let (starts, end) = (line_starts(&text), text.trim_end().len());
        let (table, errors) = DeTable::parse_recoverable(&text);
        let mut first_errors = BTreeMap::new();
        for error in &errors {
            let at = error.span().map_or(0, |span| span.start.min(end));
            first_errors.entry(line_at(&starts, at)).or_insert(error.message());
        }
        let opened = errors.first().and_then(|_| never_closed(&text)).map(|at| line_at(&starts, at));
        let mut passed = 0;
        for (number, message) in first_errors {
            let line = self.line(number);
            // The parser only notices an open bracket at the next key or table.
            if let Some(opened) = opened.filter(|&opened| opened < number)
                && (is_assignment(line) || is_header(line))
            {
                let cause = format!("a bracket that opens here is still open at line {number}");
                let fault = Fault::new("is not valid TOML", cause, "close it where the value ends");
                faults.push(fault.about("this line", self.place(opened)));
                return None;
            }
            let fault = Fault::new("is not valid TOML", excerpt(message), syntax_remedy(message, line));
            faults.push(fault.about("this line", self.place(number)));
            let stands_alone =
                is_assignment(line) && is_closed(line) && is_closed(&text[passed..starts[number - 1]]);
            if !stands_alone || faults.len() > MOST_FAULTS {
                return None;
            }
            passed = starts[number - 1];
            self.broken.push(number);
        }
        Some(members(table.get_ref(), &starts))
    }
}
