//! Files the members of a document, and the overrides, under their keys.

use super::error::{Diagnostic, Fault, Place, Places, ScenarioError, excerpt};
use super::keys::{self, Key};
use super::limits;
use super::syntax::{Document, Member, Value};
use std::collections::{BTreeMap, BTreeSet};

pub struct Entries {
    pub values: BTreeMap<Key, Value>,
    pub places: Places,
    pub faults: Vec<Fault>,
    /// Keys that a fault already accounts for. They are not also missing, nor held against other keys.
    pub spoiled: BTreeSet<Key>,
}

pub fn gather(file: &str, text: &str, overrides: &[String]) -> Result<Entries, ScenarioError> {
    let mut document = Document::new(file, text)?;
    let mut faults = Vec::new();
    let Some(members) = document.parse(&mut faults) else { return Err(ScenarioError::new(faults)) };
    if members.is_empty() && overrides.is_empty() {
        let remedy = "give at least A and B in [dynamics], and Q and R in [cost]";
        let diagnostic = Diagnostic::new("is empty", "it holds no keys", remedy);
        return Err(diagnostic.about("the scenario", Place::File(file.into())).into());
    }
    let places = Places { file: file.into(), given: BTreeMap::new() };
    let mut entries = Entries { values: BTreeMap::new(), places, faults, spoiled: BTreeSet::new() };
    let has_B = members.iter().any(|member| match &member.value {
        Value::Table(inner) if keys::table(&member.name) != Some("policy") => {
            inner.iter().any(|member| member.name.eq_ignore_ascii_case("B"))
        }
        _ => false,
    });
    for member in members {
        entries.add_outer(&document, member, has_B);
    }
    for text in overrides {
        entries.add_override(text);
    }
    Ok(entries)
}

impl Entries {
    fn is_full(&self) -> bool {
        self.faults.len() > limits::FAULTS
    }

    fn spoil_table(&mut self, table: &str) {
        self.spoiled.extend(keys::KEYS.into_iter().filter(|key| keys::split(key).0 == table));
    }

    fn add_outer(&mut self, document: &Document, member: Member, has_B: bool) {
        if self.is_full() {
            return;
        }
        let place = document.place(member.line);
        let subject = format!("[{}]", excerpt(&member.name));
        let is_key = keys::KEYS.iter().any(|key| keys::split(key).1.eq_ignore_ascii_case(&member.name));
        match (keys::table(&member.name), member.value) {
            (Some(table), Value::Table(inner)) => {
                self.places.given.entry(table).or_insert(place);
                self.add_table(document, table, inner, has_B);
            }
            (Some(table), _) => {
                let remedy =
                    format!("write [{table}] once, in single brackets, and its keys on the lines below");
                let diagnostic =
                    Diagnostic::new("is not a table", "it is a value or a list of tables", remedy);
                self.faults.push(diagnostic.about(subject, place));
                self.spoil_table(table);
            }
            (None, Value::Table(inner)) if !is_key => {
                let (diagnostic, meant) = keys::stray_table(&member.name);
                self.faults.push(diagnostic.about(subject, place));
                match meant {
                    Some(table) => self.add_table(document, table, inner, has_B),
                    None => self.spoiled.extend(inner.iter().filter_map(|member| keys::exact(&member.name))),
                }
            }
            (None, value) => self.add_table(document, "", vec![Member { value, ..member }], has_B),
        }
    }

    fn add_table(&mut self, document: &Document, table: &str, members: Vec<Member>, has_B: bool) {
        let spelled_right: Vec<Key> = members.iter().filter_map(|member| keys::exact(&member.name)).collect();
        for Member { name, line, value } in members {
            if self.is_full() {
                return;
            }
            let place = document.place(line);
            let (diagnostic, meant) = match (keys::find(table, &name), keys::exact(&name)) {
                // `b` stands for `B`, or `B` for `b`, unless the rest of the file shows that it has strayed.
                (Some(key), Some(other))
                    if key != other && (spelled_right.contains(&key) || other == "dynamics.B" && !has_B) =>
                {
                    (keys::misplaced(other), Some(other))
                }
                (Some(key), _) if self.places.given.contains_key(key) => {
                    let cause = format!("{key} is already set, and letter case makes no difference");
                    (Diagnostic::new("is given twice", cause, "remove one of the two"), None)
                }
                (Some(key), _) => {
                    self.places.given.insert(key, place);
                    if document.broken.contains(&line) {
                        self.spoiled.insert(key);
                    } else {
                        self.values.insert(key, value);
                    }
                    continue;
                }
                (None, _) => keys::stray_key(table, &name),
            };
            self.faults.push(diagnostic.about(keys::subject(table, &name), place));
            self.spoiled.extend(meant);
        }
    }

    fn add_override(&mut self, text: &str) {
        let place = Place::Override(excerpt(text));
        let Some((name, value)) = text.split_once('=') else {
            let remedy = "write table.key=VALUE, as in population.agents=1e6";
            let diagnostic = Diagnostic::new("has no value", "there is no = in it", remedy);
            return self.faults.push(diagnostic.about("the override", place));
        };
        let key = match keys::dotted(name) {
            Ok(key) => key,
            Err((subject, diagnostic)) => return self.faults.push(diagnostic.about(subject, place)),
        };
        self.places.given.insert(key, place);
        self.values.insert(key, Value::from_argument(value));
    }

    pub fn refuse(&mut self, key: Key, diagnostic: Diagnostic) {
        self.faults.push(self.places.fault(key, diagnostic));
        self.spoiled.insert(key);
    }

    /// `None` if the key is absent or has just been refused, so that the caller's default stands in for it.
    pub fn take<T>(&mut self, key: Key, read: impl FnOnce(&Value) -> Result<T, Diagnostic>) -> Option<T> {
        read(&self.values.remove(key)?).map_err(|diagnostic| self.refuse(key, diagnostic)).ok()
    }

    pub fn are_sound(&self, keys: &[Key]) -> bool {
        !keys.iter().any(|key| self.spoiled.contains(key))
    }
}
