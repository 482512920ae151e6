//! One key of a scenario, by its dotted name.

use super::address::{PHASES, TYPES, quoted, split};
use super::builder::ScenarioValue;
use super::draft::Draft;
use super::key::{Key, KeyValue, Scope};
use super::resolved::Scenario;
use super::{hints, keys};
use crate::base::{Fault, excerpt};

fn from_toml(value: toml::Value) -> ScenarioValue {
    match value {
        toml::Value::Float(number) => number.into(),
        toml::Value::Integer(integer) => integer.into(),
        toml::Value::Boolean(flag) => flag.into(),
        toml::Value::String(text) => text.into(),
        toml::Value::Datetime(time) => time.to_string().into(),
        toml::Value::Array(items) => Vec::from_iter(items.into_iter().map(from_toml)).into(),
        toml::Value::Table(table) => {
            ScenarioValue::table(table.into_iter().map(|(key, item)| (key, from_toml(item))))
        }
    }
}

fn value(key: &Key, draft: &mut Draft) -> Option<ScenarioValue> {
    match key.field {
        KeyValue::Matrix(_, field) => Some((&*field(draft)).into()),
        KeyValue::Vector(_, field) => Some((&*field(draft)).into()),
        KeyValue::Plain(..) if key.path == "learning.rounds" && draft.schedule.budget.is_some() => None,
        KeyValue::Plain(_, field) => {
            let text = field(draft).text()?;
            // A seed may be beyond TOML's integers.
            let whole = text.parse::<u64>().ok().map(ScenarioValue::from);
            whole.or_else(|| text.parse().ok().map(from_toml))
        }
    }
}

/// The index of the longest of the `names` that `path` begins with, and what follows it.
fn after_name<'a, 'b>(path: &'a str, names: impl Iterator<Item = &'b str>) -> Option<(usize, &'a str)> {
    let rest_after = |(index, name): (usize, &str)| {
        let rest = path.strip_prefix(&quoted(name)).or_else(|| path.strip_prefix(name))?;
        Some((index, rest.strip_prefix('.')?))
    };
    names.enumerate().filter_map(rest_after).min_by_key(|(_, rest)| rest.len())
}

impl Scenario {
    /// The value of a key such as `dynamics.A`, `types.major.cost.R` or `phases.close.cost.R`, with its default filled in; `None` if it is
    /// unset. A matrix is a list of rows. In continuous time it is the one that was given, not that of a step.
    ///
    /// # Errors
    /// If there is no such key, or if the types differ in it and none is named.
    pub fn get(&self, path: &str) -> Result<Option<ScenarioValue>, Fault> {
        let about = |fault: Fault| Fault::term(path, &fault.problem, fault.cause, fault.remedy);
        let (phase, within) = self.phase_in(path).map_err(about)?;
        let (owner, key) = self.address(&within).map_err(about)?;
        let mut drafts = self.drafts();
        drafts.iter_mut().for_each(|draft| draft.sweep = self.sweep_defaults().clone());
        if let Some(phase) = phase {
            for (draft, kind) in drafts.iter_mut().zip(self.model.types()) {
                let phase = &kind.game.phases()[phase];
                (draft.from, draft.terms) = (Some(phase.from), phase.game.given().clone());
            }
        }
        let mut values = Vec::from_iter(drafts.iter_mut().map(|draft| value(key, draft)));
        if owner.is_none() && values.iter().any(|value| *value != values[0]) {
            let remedy =
                format!("name one, as in {TYPES}.{}.{}", quoted(&self.model.types()[0].name), key.path);
            return Err(Fault::term(path, "differs between the types", "", remedy));
        }
        Ok(values.swap_remove(owner.unwrap_or(0)))
    }

    /// The index of the phase that `path` names, if it names one, and the key within it.
    fn phase_in(&self, path: &str) -> Result<(Option<usize>, String), Fault> {
        let (table, name) = split(path);
        if !table.eq_ignore_ascii_case(PHASES) {
            return Ok((None, path.into()));
        }
        let unknown = || Fault::new("names no key of a phase", "", "write it as phases.NAME.cost.R");
        let names = self.game().phases().iter().map(|phase| phase.name.as_str());
        let (index, rest) = after_name(name, names).ok_or_else(unknown)?;
        Ok((Some(index), if rest.contains('.') { rest.into() } else { format!("{PHASES}.{rest}") }))
    }

    /// The index of the type that `path` names, if it names one, and its key.
    fn address(&self, path: &str) -> Result<(Option<usize>, &'static Key), Fault> {
        let (mut owner, (mut table, mut name)) = (None, split(path));
        if table.eq_ignore_ascii_case(TYPES) {
            let names = self.model.type_names();
            let cause = format!("the types are {names:?}");
            let unknown = || Fault::new("names no key of a type", cause, "write it as types.NAME.cost.R");
            let (index, rest) = after_name(name, names.iter().map(String::as_str)).ok_or_else(unknown)?;
            (owner, name) = (Some(index), rest);
            (table, name) = name.split_once('.').unwrap_or((TYPES, name));
        }
        if let ("", Some(whole)) = (table, keys::table(name)) {
            let first = keys::KEYS.iter().find(|key| key.table() == whole && key.scope != Scope::Type);
            let remedy =
                format!("name one of its keys, such as {}", first.map_or("types.NAME.count", |key| key.path));
            return Err(Fault::new("is a table", "", remedy));
        }
        let table = if table.is_empty() {
            ""
        } else {
            keys::table(table).ok_or_else(|| hints::stray_table(table).0)?
        };
        let key = keys::find(table, name).ok_or_else(|| hints::stray_key(table, &excerpt(name)).0)?;
        Ok((owner, key))
    }
}
