//! Reads each given value into a draft. A refused key keeps its default, so that the others are still checked.

use super::address::Address;
use super::draft::Draft;
use super::entries::{Entries, Owner};
use super::key::{Fallback, Key, KeyValue};
use super::keys::{self, KEYS};
use super::repair;
use super::shapes::Matrices;
use crate::base::Fault;
use crate::numeric::linalg::Matrix;

/// The keys that other keys' defaults depend on.
const READ_FIRST: [&str; 3] = ["time.horizon", "learning.critic", "learning.form"];

/// The values that `owner` obeys.
pub fn draft(entries: &mut Entries, matrices: &Matrices, owner: Owner) -> Draft {
    let types = entries.types.len().max(1);
    let mut first = Draft::blank(matrices.shape, types);
    for key in KEYS.iter().filter(|key| READ_FIRST.contains(&key.path)) {
        read(entries, matrices, owner, key, &mut first);
    }
    let mut draft = keys::defaults(&first, types);
    for key in KEYS {
        read(entries, matrices, owner, key, &mut draft);
    }
    if entries.get(owner, "policy.common_sigma").is_none() {
        draft.terms.common_sigma = draft.usual_common_sigma();
    }
    draft
}

pub fn read(entries: &mut Entries, matrices: &Matrices, owner: Owner, key: &Key, draft: &mut Draft) {
    let Some(assignment) = entries.get(owner, key.path) else { return };
    let giver = entries.giver(owner, key.path);
    let given = || &matrices.given[&Address::new(giver, key.path)];
    match key.field {
        KeyValue::Matrix(_, field) => *field(draft) = given().clone(),
        KeyValue::Vector(_, field) => *field(draft) = given().column(0).into(),
        KeyValue::Plain(range, field) => {
            if let Err(fault) = field(draft).fill(&assignment.value, range) {
                entries.refuse(giver, key.path, fault);
            }
        }
    }
}

/// Refuses each required key that some type lacks.
pub fn require(entries: &mut Entries, owners: &[Owner]) {
    for key in KEYS {
        let Fallback::Required(meaning) = key.fallback else { continue };
        let lacks =
            |owner: &Owner| entries.get(*owner, key.path).is_none() && entries.are_sound(*owner, &[key.path]);
        let mut lacking: Vec<_> = owners.iter().copied().filter(lacks).collect();
        if lacking.len() == owners.len() {
            lacking = vec![None];
        }
        for owner in lacking {
            let cause = format!("it is {meaning}, and has no default");
            let remedy = format!("add `{} = ...` under [{}]", key.name(), key.table());
            entries.refuse(owner, key.path, Fault::new("is missing", cause, remedy));
        }
    }
}

/// Mends what rounding has done to the draft's weights and covariances, with a warning for each.
pub fn repair_rounding(entries: &mut Entries, owner: Owner, draft: &mut Draft) {
    let given: [Matrix; 3] = [&draft.terms.Q, &draft.terms.cross_x_u, &draft.terms.R].map(Clone::clone);
    for key in KEYS.iter().filter(|key| key.is_symmetric) {
        let KeyValue::Matrix(_, field) = key.field else { continue };
        let mend = if key.path == "cost.R" { repair::symmetric } else { repair::semidefinite };
        if let Some(fault) = mend(field(draft)) {
            entries.warn(entries.giver(owner, key.path), key.path, fault);
        }
    }
    if let Some(fault) = repair::joint(given.each_ref(), &mut draft.terms.Q) {
        entries.warn(entries.giver(owner, "cost.Q"), "cost.Q", fault);
    }
}
