//! The values that a key is varied over.

use super::layer::Layer;
use super::sizes::too_many;
use crate::base::excerpt;
use crate::input::syntax::{Value, split_assignment, structure, without_comments};
use crate::input::{limits, number};
use std::collections::BTreeSet;

fn split_outside_brackets(list: &str) -> Result<Vec<&str>, String> {
    let unbalanced = || format!("the brackets of `{}` do not match; close each one once", excerpt(list));
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0usize);
    for (at, c) in structure(&without_comments(list)) {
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
        split_assignment(text).ok_or_else(|| format!("`{}` has no values; {EXAMPLE}", excerpt(text)))?;
    let key = Layer::full_name(name)?;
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
    Ok((key, values.into_iter().map(str::to_owned).collect()))
}
