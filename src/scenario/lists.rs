//! Counts and lists on the command line.

use super::error::excerpt;
use super::number::{self, count_text};
use super::syntax::{Value, structure};
use super::{keys, limits};
use std::collections::BTreeSet;

/// One whole number, such as `1e6`.
pub(crate) fn parse_count(text: &str) -> Result<u64, String> {
    number::whole(text).ok_or_else(|| {
        format!("`{}` is not a whole number from 0 to 2^64 - 1; write one such as 1000 or 1e6", excerpt(text))
    })
}

fn population(text: &str) -> Result<u64, String> {
    match (text.trim().as_bytes(), parse_count(text)?) {
        ([b'0', b'0'..=b'9', ..], _) => Err(format!(
            "`{}` starts with 0; commas separate entries, so write 1000 or 1e3, not 1,000",
            excerpt(text)
        )),
        (_, agents @ 1..=limits::AGENTS) => Ok(agents),
        (_, agents) => {
            Err(format!("{agents} agents is out of range; use 1 to {}", count_text(limits::AGENTS)))
        }
    }
}

fn too_many() -> String {
    format!("the list has more than {} entries; divide it among several commands", limits::LIST_ENTRIES)
}

/// Population sizes such as `2,8,1e6`, or `4..4096` for doublings; sorted, and without repeats.
pub(crate) fn parse_agents(list: &str) -> Result<Vec<u64>, String> {
    let mut sizes = BTreeSet::new();
    for entry in list.split(',') {
        if entry.trim().is_empty() {
            return Err(
                "the list has an empty entry; write it as 2,8,1e6, or as 4..4096 for doublings".into()
            );
        }
        let (first, last) = entry.split_once("..").unwrap_or((entry, entry));
        // Otherwise `1...5e3` would end at `.5e3`.
        if first.trim().is_empty() || last.trim().is_empty() || entry.contains("...") {
            return Err(format!(
                "`{}` is not a range; write both ends and two dots, as in 4..4096",
                excerpt(entry)
            ));
        }
        let (first, last) = (population(first)?, population(last)?);
        if first > last {
            return Err(format!("the range {first}..{last} runs backwards; write {last}..{first}"));
        }
        sizes.extend(std::iter::successors(Some(first), |size| Some(2 * size).filter(|&next| next <= last)));
        if sizes.len() > limits::LIST_ENTRIES {
            return Err(too_many());
        }
    }
    Ok(sizes.into_iter().collect())
}

fn split_outside_brackets(list: &str) -> Result<Vec<&str>, String> {
    let unbalanced = || format!("the brackets of `{}` do not match; close each one once", excerpt(list));
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0usize);
    // A command line has no comments. The stand-in has the same length, so offsets hold.
    for (at, c) in structure(&list.replace('#', "_")) {
        match c {
            '[' | '{' | '(' => depth += 1,
            ']' | '}' | ')' => depth = depth.checked_sub(1).ok_or_else(unbalanced)?,
            ',' if depth == 0 => {
                parts.push(list[start..at].trim());
                start = at + 1;
            }
            _ => {}
        }
        if parts.len() >= limits::LIST_ENTRIES {
            return Err(too_many());
        }
    }
    parts.push(list[start..].trim());
    if depth == 0 { Ok(parts) } else { Err(unbalanced()) }
}

/// The same for spellings of one value, such as `1e3` and `1000`, or `td0` and `"TD0"`.
fn canonical(value: &Value) -> String {
    match value {
        Value::Number(text) | Value::Text(text) => (number::whole(text).map(|whole| whole.to_string()))
            .or_else(|| number::float(text).map(|real| (real + 0.0).to_string()))
            .unwrap_or_else(|| text.to_lowercase()),
        Value::List(items) => format!("[{}]", items.iter().map(canonical).collect::<Vec<_>>().join(",")),
        Value::Table(_) => format!("{value:?}"),
    }
}

/// `table.key=V1,V2` as the key in its own spelling and the text of each value.
pub(crate) fn parse_vary(text: &str) -> Result<(String, Vec<String>), String> {
    const EXAMPLE: &str = "write table.key=V1,V2, as in policy.sigma=0.1,0.5";
    let (name, list) =
        text.split_once('=').ok_or_else(|| format!("`{}` has no values; {EXAMPLE}", excerpt(text)))?;
    let key = keys::dotted(name).map_err(|(subject, why)| why.sentence(&subject))?;
    let values = split_outside_brackets(list)?;
    let mut seen = BTreeSet::new();
    for text in &values {
        if text.is_empty() {
            return Err(format!("{key} has an empty value; {EXAMPLE}"));
        }
        if !seen.insert(canonical(&Value::from_argument(text))) {
            return Err(format!("{key} repeats the value `{}`; give each value once", excerpt(text)));
        }
    }
    Ok((key.to_owned(), values.into_iter().map(str::to_owned).collect()))
}
