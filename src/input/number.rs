//! Single numbers, as people type them.

use crate::base::{Fault, excerpt};
use crate::input::limits;

/// Undoes what word processors and PDF files do to minus signs and spaces.
pub fn plain(c: char) -> char {
    match c {
        '\u{2212}' | '\u{2010}'..='\u{2013}' => '-',
        '\u{200b}' | '\u{feff}' => ' ',
        c if c.is_whitespace() && !c.is_ascii() => ' ',
        c => c,
    }
}

/// Any float, even `nan`. Fortran writes its exponents with a `D`.
pub fn float(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| {
        let text: String =
            text.chars().map(|c| if matches!(c, 'd' | 'D') { 'e' } else { plain(c) }).collect();
        text.trim().parse().ok()
    })
}

pub fn bounded(value: f64) -> Result<f64, Fault> {
    if !value.is_finite() {
        let cause = format!("it reads as {}", value.to_string().to_lowercase());
        Err(Fault::new("is not finite", cause, "use finite numbers"))
    } else if value.abs() > limits::ENTRY {
        let cause = format!("{value:e} is beyond the limit of {:e}", limits::ENTRY);
        Err(Fault::new("is too large", cause, "choose units that bring the numbers nearer to 1"))
    } else {
        // Adding zero turns -0 into 0, so that equal scenarios have equal bits and equal text.
        Ok(value + 0.0)
    }
}

pub fn real(text: &str) -> Result<f64, Fault> {
    let unreadable = || {
        let cause = match excerpt(text).as_str() {
            "" => "it is empty".into(),
            shown => format!("`{shown}` is not a number"),
        };
        let remedy = "write plain numbers such as 0.5 or 1e-3, with a decimal point and no arithmetic";
        Fault::new("cannot be read", cause, remedy)
    };
    bounded(float(text).ok_or_else(unreadable)?)
}

/// `1000`, `1_000`, `1e3` or `1.5e3`. Worked out on the digits, since a float would round a large seed.
pub fn whole(text: &str) -> Option<u64> {
    let text = text.trim().replace('_', "");
    let text = text.strip_prefix('+').unwrap_or(&text);
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (integer, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [integer, fraction].concat();
    let exponent = i64::from(exponent.parse::<i32>().ok()?);
    if digits.is_empty() || !digits.bytes().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    let significant = digits.trim_end_matches('0');
    if significant.is_empty() {
        return Some(0);
    }
    let zeros = exponent + integer.len() as i64 - significant.len() as i64;
    significant.parse::<u64>().ok()?.checked_mul(10u64.checked_pow(zeros.try_into().ok()?)?)
}

/// A limit, as `1e12` where that is easier to read.
pub fn count_text(count: u64) -> String {
    if count >= 1_000_000 && count == 10u64.pow(count.ilog10()) {
        format!("{count:e}")
    } else {
        count.to_string()
    }
}
