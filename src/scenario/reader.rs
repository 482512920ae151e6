//! Readers for the values that are not matrices: counts, reals, keywords and lists by round.

use super::error::{Diagnostic, excerpt};
use super::number::{self, count_text};
use super::syntax::Value;
use super::{keys, limits};
use crate::base::ByRound;

pub fn count(least: u64, most: u64) -> impl Fn(&Value) -> Result<u64, Diagnostic> {
    move |value| {
        let text = value.word()?;
        let problem = match (number::whole(text), number::float(text)) {
            (Some(count), _) if (least..=most).contains(&count) => return Ok(count),
            (Some(_), _) => "is out of range",
            (None, Some(real)) if real < 0.0 || real >= most as f64 => "is out of range",
            (None, _) => "is not a whole number",
        };
        let remedy = format!("use a whole number from {least} to {}", count_text(most));
        Err(Diagnostic::new(problem, format!("it is `{}`", excerpt(text)), remedy))
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Range {
    Any,
    NotNegative,
    Positive,
    Share,
    PositiveShare,
}

pub fn real(range: Range) -> impl Fn(&Value) -> Result<f64, Diagnostic> {
    move |value| {
        let real = number::real(value.word()?)?;
        let remedy = match range {
            Range::NotNegative if real < 0.0 => "use 0 or more",
            Range::Positive if real <= 0.0 => "use a number above 0",
            Range::Share if !(0.0..=1.0).contains(&real) => "use a number from 0 to 1",
            Range::PositiveShare if real <= 0.0 || real > 1.0 => "use a number above 0 and at most 1",
            _ => return Ok(real),
        };
        Err(Diagnostic::new("is out of range", format!("it is {real:?}"), remedy))
    }
}

pub fn keyword<T: Copy>(
    choices: &[T],
    name: fn(T) -> &'static str,
) -> impl Fn(&Value) -> Result<T, Diagnostic> {
    move |value| {
        let word = value.word()?.trim();
        choices.iter().copied().find(|&choice| name(choice).eq_ignore_ascii_case(word)).ok_or_else(|| {
            let names: Vec<_> = choices.iter().map(|&choice| name(choice)).collect();
            let cause =
                format!("it is \"{}\", but the choices are \"{}\"", excerpt(word), names.join("\", \""));
            let meant = keys::nearest(word, names.iter().map(|&name| (name, name)));
            let remedy = meant.map_or("use one of those".into(), |name| format!("did you mean \"{name}\"?"));
            Diagnostic::new("is not a known choice", cause, remedy)
        })
    }
}

pub fn by_round<T>(
    read: impl Fn(&Value) -> Result<T, Diagnostic>,
) -> impl Fn(&Value) -> Result<ByRound<T>, Diagnostic> {
    move |value| match value {
        Value::List(items) if items.is_empty() || items.len() > limits::LISTED_ROUNDS => {
            Err(Diagnostic::new(
                "has the wrong length",
                format!("it lists {} rounds", items.len()),
                format!("list 1 to {}; the last value serves all later rounds", limits::LISTED_ROUNDS),
            ))
        }
        Value::List(items) => {
            let read =
                |(item, round)| read(item).map_err(|diagnostic| diagnostic.within(format!("round {round}")));
            items.iter().zip(1..).map(read).collect::<Result<_, _>>().map(ByRound)
        }
        single => Ok(ByRound(vec![read(single)?])),
    }
}
