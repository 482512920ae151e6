//! The keys that are given in one place: a file, a case, a list of overrides, or a builder.

use super::address::Address;
use super::key::Key;
use crate::base::{Fault, Place};
use crate::input::matrix::{self, Spelled};
use crate::input::syntax::Value;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::{Arc, OnceLock};

#[derive(Debug, Clone)]
pub struct Assignment {
    pub key: &'static Key,
    pub value: Value,
    pub place: Place,
    /// False for some entries of a table of weights, which leave the others as they are.
    pub whole: bool,
    /// Shared by all copies, so that a matrix file is read once however often the scenario is changed.
    spelled: Arc<OnceLock<Result<Spelled, Fault>>>,
}

impl Assignment {
    pub fn new(key: &'static Key, value: Value, place: Place, whole: bool) -> Self {
        // The name of a file and of its variable belong together.
        Self { key, value, place, whole: whole || key.axes().is_some(), spelled: Arc::default() }
    }

    pub fn matrix(&self, folder: &Path) -> Result<Spelled, Fault> {
        self.spelled.get_or_init(|| matrix::read(&self.value, folder)).clone()
    }

    /// The name of the matrix file that it reads.
    pub fn file(&self) -> Option<&str> {
        let Value::Table(members) = self.key.axes().and(Some(&self.value))? else { return None };
        members.iter().find(|member| member.name.eq_ignore_ascii_case("file"))?.value.word().ok()
    }

    /// What holds once this has been given after `earlier`.
    pub fn after(&self, earlier: Option<&Self>) -> Self {
        let (Some(earlier), Value::Table(new), false) = (earlier, &self.value, self.whole) else {
            return self.clone();
        };
        let Value::Table(old) = &earlier.value else { return self.clone() };
        let kept = old.iter().filter(|old| new.iter().all(|new| new.name != old.name));
        Self { value: Value::Table(kept.chain(new).cloned().collect()), whole: earlier.whole, ..self.clone() }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Layer {
    pub assignments: BTreeMap<Address, Assignment>,
    /// Where each table and each type is first named.
    pub headers: BTreeMap<Address, Place>,
    /// In the order of their first mention.
    pub types: Vec<String>,
    /// A type was refused whole, so the others' shares and weights cannot be judged.
    pub lacks_a_type: bool,
    pub cases: Vec<(String, Layer)>,
    pub phases: BTreeMap<String, Layer>,
    pub faults: Vec<Fault>,
    /// Keys that a fault already accounts for. They are not also missing, nor held against other keys.
    pub spoiled: BTreeSet<Address>,
}

impl Layer {
    pub fn is_empty(&self) -> bool {
        self.assignments.is_empty()
            && self.headers.is_empty()
            && self.phases.is_empty()
            && self.faults.is_empty()
    }
}
