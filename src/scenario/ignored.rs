//! Warnings for keys that are given, differ from their defaults, and have no effect.

use super::address::Address;
use super::entries::Entries;
use super::error::Diagnostic;
use super::key::{Key, Scope};
use super::keys::{self, KEYS};
use super::types::Kind;
use crate::sim::Method;

const REMOVE: &str = "remove it";

/// Why one type does not read a key, or `None` if it does.
fn unread(key: &Key, kind: &Kind) -> Option<Diagnostic> {
    let (cause, setting) = key.needs.iter().find_map(|need| need.unmet(&kind.draft))?;
    Some(Diagnostic::new("is ignored", cause, format!("{REMOVE}, or set {setting}")))
}

pub fn warn(entries: &mut Entries, kinds: &mut [Kind]) {
    let mut defaults: Vec<_> = kinds.iter().map(|kind| keys::defaults(&kind.draft, kinds.len())).collect();
    let given: Vec<(Address, &Key)> = KEYS.iter().flat_map(|key| givers(entries, key)).collect();
    for (address, key) in given {
        let owner = address.owner.as_deref();
        let obeys = |index: &usize| entries.giver(kinds[*index].owner, key.path) == owner;
        let heirs: Vec<usize> = (0..kinds.len()).filter(obeys).collect();
        if heirs.iter().any(|&index| key.is_default(&mut kinds[index].draft, &mut defaults[index])) {
            continue;
        }
        // A type that learns has the more telling reason.
        let speaker = heirs.iter().max_by_key(|&&index| kinds[index].draft.schedule.method != Method::Off);
        let diagnostic = match speaker {
            None => Some(replaced_by_every_type(key)),
            Some(_) if heirs.iter().any(|&index| unread(key, &kinds[index]).is_none()) => None,
            Some(&index) => unread(key, &kinds[index]),
        };
        let unplayed = || unplayed_policy(entries, key, heirs.iter().map(|&index| &kinds[index]));
        if let Some(diagnostic) = diagnostic.or_else(unplayed) {
            entries.warn(owner, key.path, diagnostic);
        }
    }
}

/// Each place that gives the key.
fn givers(entries: &Entries, key: &'static Key) -> Vec<(Address, &'static Key)> {
    let given = entries.given.keys().filter(|address| address.path == key.path && key.scope != Scope::Study);
    given.map(|address| (address.clone(), key)).collect()
}

fn replaced_by_every_type(key: &Key) -> Diagnostic {
    Diagnostic::new(
        "is ignored",
        "every type has its own",
        format!("{REMOVE}, or set types.NAME.{}", key.path),
    )
}

/// With a horizon a run starts from the feedback policy, which whoever gives `K` may not expect.
fn unplayed_policy<'a>(
    entries: &Entries,
    key: &Key,
    mut heirs: impl Iterator<Item = &'a Kind<'a>>,
) -> Option<Diagnostic> {
    let is_policy = ["policy.K", "policy.L", "policy.b"].contains(&key.path);
    let starts_elsewhere =
        |kind: &Kind| kind.draft.has_horizon() && entries.get(kind.owner, "policy.start").is_none();
    let cause = "with a horizon, start is \"feedback\" unless it is given";
    (is_policy && heirs.all(starts_elsewhere))
        .then(|| Diagnostic::new("is not played in a run", cause, "set start = \"given\" to play it"))
}
