//! A scenario back to its keys: as TOML, and to compare two.

use super::address::{Address, PHASES, TYPES, in_phase, quoted};
use super::draft::Draft;
use super::key::{Key, Scope};
use super::keys::{self, KEYS};
use super::phases;
use super::resolved::Scenario;
use crate::base::MOST_FAULTS;
use crate::game::Model;
use crate::sim::Method;
use std::collections::BTreeMap;

/// A larger game leaves out its matrices of zeros.
const MOST_STATES_IN_FULL: usize = 32;

/// One key's value for each type, in TOML; `None` where it need not be written.
pub struct KeyLine {
    pub key: &'static Key,
    texts: Vec<Option<String>>,
}

impl KeyLine {
    fn is_shared(&self) -> bool {
        self.key.scope != Scope::Type && self.texts.iter().all(|text| *text == self.texts[0])
    }

    /// One shared value if all types agree, and else each type's own.
    pub fn assignments(&self, model: &Model) -> Vec<(Address, &str)> {
        let owners: Vec<_> = match self.is_shared() {
            true => vec![None],
            false => model.types().iter().map(|kind| Some(kind.name.as_str())).collect(),
        };
        let pairs = owners.into_iter().zip(&self.texts);
        pairs
            .filter_map(|(owner, text)| Some((Address::new(owner, self.key.path), text.as_deref()?)))
            .collect()
    }
}

/// Takes a draft for each type.
pub fn rows(mut drafts: Vec<Draft>) -> Vec<KeyLine> {
    let mut defaults: Vec<_> = drafts.iter().map(|draft| keys::defaults(draft, drafts.len())).collect();
    let row = |key: &'static Key| {
        let text = |(draft, defaults): (&mut Draft, &mut Draft)| {
            let is_replaced = key.path == "learning.rounds" && draft.schedule.budget.is_some();
            // A later release may have other defaults, so they are written out, unless they only say "none" at length.
            let is_large_matrix = key.axes().is_some() && draft.terms.A.nrows() > MOST_STATES_IN_FULL;
            let is_optional = is_large_matrix
                || ["policy.L", "cost.altruism", "cost.risk"].contains(&key.path)
                || (key.path == "policy.common_sigma" && draft.terms.altruism == 0.0)
                || ["time", "terminal"].contains(&key.table());
            let is_written = !is_optional || !key.is_default(draft, defaults);
            if is_written && !is_replaced { key.text(draft) } else { None }
        };
        KeyLine { key, texts: drafts.iter_mut().zip(&mut defaults).map(text).collect() }
    };
    KEYS.iter().filter(|key| ![Scope::Study, Scope::Phase].contains(&key.scope)).map(row).collect()
}

impl Scenario {
    /// One for each type.
    pub(super) fn drafts(&self) -> Vec<Draft> {
        let mut drafts = Vec::new();
        for (kind, own) in self.model.types().iter().zip(&self.types) {
            let mut draft = Draft {
                title: self.title.clone(),
                own: own.clone(),
                schedule: self.schedule.clone(),
                agents: self.agents,
                seed: self.seed,
                episodes: self.episodes,
                arithmetic: self.arithmetic,
                tracked: self.tracked,
                every: self.every.unwrap_or(0),
                ..Draft::of_type(&self.model, kind)
            };
            if !own.learns {
                draft.schedule.method = Method::Off;
            }
            drafts.push(draft);
        }
        drafts
    }

    fn rows(&self) -> Vec<KeyLine> {
        rows(self.drafts())
    }

    fn names(&self) -> Vec<&str> {
        self.model.types().iter().map(|kind| kind.name.as_str()).collect()
    }

    /// The scenario with its defaults filled in and its files inlined. It reads back as an equal scenario.
    ///
    /// It has no `[cases]` and no `[sweep]`, and no `[time]` or `[terminal]` that is at its defaults.
    pub fn to_toml(&self) -> String {
        let rows = self.rows();
        let (mut document, mut open, mut of_types) = (String::new(), "", Vec::new());
        for row in &rows {
            for (address, text) in row.assignments(&self.model) {
                if address.owner.is_some() {
                    of_types.push((address, text));
                    continue;
                }
                if row.key.table() != open {
                    open = row.key.table();
                    document += &format!("\n[{open}]\n");
                }
                document += &format!("{} = {text}\n", row.key.name());
            }
        }
        for name in self.names().into_iter().filter(|_| self.model.has_types()) {
            document += &format!("\n[{TYPES}.{}]\n", quoted(name));
            for (address, text) in
                of_types.iter().filter(|(address, _)| address.owner.as_deref() == Some(name))
            {
                document += &format!("{} = {text}\n", address.within_type());
            }
        }
        for (name, lines) in phases::written(&self.model) {
            document += &format!("\n[{PHASES}.{}]\n", quoted(name));
            document.extend(lines.iter().map(|(address, text)| format!("{address} = {text}\n")));
        }
        document
    }

    /// What the phases give, under its full names.
    fn phase_keys(&self) -> BTreeMap<String, String> {
        let of_phase = |(name, lines): (&str, Vec<(Address, String)>)| {
            Vec::from_iter(
                lines.into_iter().map(|(address, text)| (in_phase(name, &address.to_string()), text)),
            )
        };
        phases::written(&self.model).flat_map(of_phase).collect()
    }

    /// The dotted keys whose resolved values differ; `types` if the types themselves do.
    pub(crate) fn differences(&self, other: &Self) -> Vec<String> {
        let (names, mut keys) = (self.names(), Vec::new());
        let same_types = names == other.names();
        if !same_types {
            keys.push(TYPES.to_owned());
        }
        for (ours, theirs) in self.rows().into_iter().zip(other.rows()) {
            if ours.is_shared() && theirs.is_shared() {
                keys.extend((ours.texts[0] != theirs.texts[0]).then(|| ours.key.path.to_owned()));
            } else if same_types {
                let changed = (0..names.len()).filter(|&index| ours.texts[index] != theirs.texts[index]);
                keys.extend(changed.map(|index| Address::new(Some(names[index]), ours.key.path).to_string()));
            }
        }
        let (ours, theirs) = (self.phase_keys(), other.phase_keys());
        let all = ours.keys().chain(theirs.keys().filter(|key| !ours.contains_key(*key)));
        keys.extend(all.filter(|key| ours.get(*key) != theirs.get(*key)).take(MOST_FAULTS).cloned());
        keys
    }
}
