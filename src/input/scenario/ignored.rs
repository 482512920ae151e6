//! Warnings for keys that are given, differ from their defaults, and have no effect.

use super::condition::Condition;
use super::entries::{Entries, Owner};
use super::key::{Key, Scope};
use super::keys;
use super::settings::Start;
use super::types::TypeDraft;
use crate::base::Fault;
use crate::sim::Method;

/// Returns the one that only a run can give, since a learner of the caller's own would read the key.
pub fn warn(entries: &mut Entries, kinds: &mut [TypeDraft]) -> Option<String> {
    let mut of_runs = None;
    let mut defaults: Vec<_> = kinds.iter().map(|kind| keys::defaults(&kind.draft, kinds.len())).collect();
    let given: Vec<_> =
        entries.given.iter().map(|(address, given)| (address.owner.clone(), given.key)).collect();
    for (owner, key) in given.iter().filter(|(_, key)| key.scope != Scope::Study) {
        let owner: Owner = owner.as_deref();
        let (mut heirs, mut is_default) = (Vec::new(), false);
        for (kind, defaults) in kinds.iter_mut().zip(&mut defaults) {
            if entries.giver(kind.owner, key.path) == owner {
                is_default |= key.is_default(&mut kind.draft, defaults);
                heirs.push(&*kind);
            }
        }
        let fault = unread(key, &heirs).or_else(|| unplayed(entries, key, &heirs));
        match fault.filter(|_| !is_default) {
            Some(fault) if key.needs == [Condition::Rounds] => {
                of_runs = Some(entries.places.fault(owner, key.path, fault).sentence());
            }
            Some(fault) => entries.warn(owner, key.path, fault),
            None => {}
        }
    }
    of_runs
}

/// Why none of the types that obey a value reads it.
fn unread(key: &Key, heirs: &[&TypeDraft]) -> Option<Fault> {
    let unmet = |kind: &TypeDraft| key.needs.iter().find_map(|need| need.unmet(&kind.draft));
    if heirs.iter().any(|kind| unmet(kind).is_none()) {
        return None;
    }
    // A type that learns has the more telling reason.
    let (cause, setting) = match heirs.iter().max_by_key(|kind| kind.draft.schedule.method != Method::Off) {
        Some(kind) => unmet(kind).map(|(cause, setting)| (cause, setting.to_owned()))?,
        None => ("every type has its own".into(), format!("types.NAME.{}", key.path)),
    };
    Some(Fault::new("is ignored", cause, format!("remove it, or set {setting}")))
}

/// With a horizon a run starts from the feedback policy, which whoever gives `K` may not expect.
fn unplayed(entries: &Entries, key: &Key, heirs: &[&TypeDraft]) -> Option<Fault> {
    let is_policy = ["policy.K", "policy.L", "policy.b"].contains(&key.path);
    let starts_elsewhere = |kind: &&TypeDraft| {
        kind.draft.own.start != Start::Given
            && kind.draft.has_horizon()
            && entries.get(kind.owner, "policy.start").is_none()
    };
    if !(is_policy && heirs.iter().all(starts_elsewhere)) {
        return None;
    }
    let cause = "with a horizon, start is \"feedback\" unless it is given";
    Some(Fault::new("is not played in a run", cause, "set start = \"given\" to play it"))
}
