//! The full name of a key, and where it was given.

use crate::base::{Fault, Place, Subject, excerpt};
use std::collections::BTreeMap;
use std::fmt;

/// The table of the keys that only a type has: `types.share` stands for `types.NAME.share`.
pub const TYPES: &str = "types";
/// Likewise `phases.from` stands for `phases.NAME.from`.
pub const PHASES: &str = "phases";

/// The table, which is empty for `title`, and the name within it.
pub fn split(path: &str) -> (&str, &str) {
    path.split_once('.').unwrap_or(("", path))
}

/// A name as a part of a dotted key in TOML.
pub fn quoted(name: &str) -> String {
    let is_bare = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '-';
    if !name.is_empty() && name.chars().all(is_bare) {
        return name.into();
    }
    let escaped = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        c if c.is_control() => format!("\\u{:04X}", u32::from(c)),
        c => c.into(),
    };
    format!("\"{}\"", name.chars().map(escaped).collect::<String>())
}

/// A key or a table, as all types share it or as one type has it.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address {
    /// The name of that type.
    pub owner: Option<String>,
    /// Such as `cost.R`; or `cost`, which stands for the table.
    pub path: String,
}

impl Address {
    pub fn new(owner: Option<&str>, path: &str) -> Self {
        Self { owner: owner.map(String::from), path: path.into() }
    }

    pub fn shared(path: &str) -> Self {
        Self::new(None, path)
    }

    /// What follows `types.NAME`.
    pub fn within_type(&self) -> &str {
        match split(&self.path) {
            (TYPES, name) => name,
            ("", TYPES) => "",
            _ => &self.path,
        }
    }

    /// As it stands in a file, such as `[cost] R`.
    pub fn heading(&self) -> String {
        let (table, name) = match &self.owner {
            Some(owner) => (format!("{TYPES}.{}", quoted(owner)), self.within_type()),
            None => (split(&self.path).0.to_owned(), split(&self.path).1),
        };
        let name = if name.trim().is_empty() && self.owner.is_none() { "\"\"".into() } else { excerpt(name) };
        if table.is_empty() { name } else { format!("[{}] {name}", excerpt(&table)).trim_end().into() }
    }

    pub fn fault(&self, fault: Fault, place: Place) -> Fault {
        fault.of(Subject::Scenario { key: Some(self.to_string()), heading: self.heading(), place })
    }

    /// For the address of a table.
    pub fn table_fault(&self, fault: Fault, place: Place) -> Fault {
        let heading = format!("[{}]", excerpt(&self.to_string()));
        fault.of(Subject::Scenario { key: Some(self.to_string()), heading, place })
    }
}

/// With dots, such as `types.major.cost.R`.
impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.owner, self.within_type()) {
            (None, _) => f.write_str(&self.path),
            (Some(owner), "") => write!(f, "{TYPES}.{}", quoted(owner)),
            (Some(owner), rest) => write!(f, "{TYPES}.{}.{rest}", quoted(owner)),
        }
    }
}

/// The full name of what a phase gives under this dotted `key`.
pub fn in_phase(name: &str, key: &str) -> String {
    let rest = if split(key).0 == PHASES { split(key).1 } else { key };
    format!("{PHASES}.{}.{rest}", quoted(name))
}

/// A fault that was found among the keys of a phase, under its full name.
pub fn fault_in_phase(name: &str, mut fault: Fault) -> Fault {
    if let Subject::Scenario { key: Some(key), heading, .. } = &mut *fault.subject {
        let table = format!("{PHASES}.{}", quoted(name));
        *key = in_phase(name, key);
        *heading = format!("[{}] {}", excerpt(&table), excerpt(&key[table.len() + 1..]));
    }
    fault
}

/// Where each key, table and type was given.
#[derive(Debug, Clone)]
pub struct Places {
    /// The scenario as a whole.
    pub whole: Place,
    pub given: BTreeMap<Address, Place>,
}

impl Places {
    /// Points at the key that `owner` obeys; failing that at its table, its type, or the whole scenario.
    pub fn fault(&self, owner: Option<&str>, path: &str, fault: Fault) -> Fault {
        let (own, shared) = (Address::new(owner, path), Address::shared(path));
        if let (Some(name), None, Some(place)) = (owner, self.given.get(&own), self.given.get(&shared)) {
            return shared.fault(fault.within(format!("for the type {name:?}")), place.clone());
        }
        let nearby = [path, split(path).0, TYPES].map(|path| Address::new(owner, path));
        let nearby = &nearby[..if owner.is_some() { 3 } else { 2 }];
        let place = nearby.iter().find_map(|address| self.given.get(address));
        own.fault(fault, place.unwrap_or(&self.whole).clone())
    }
}
