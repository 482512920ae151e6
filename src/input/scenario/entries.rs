//! The keys that hold once later layers have replaced what earlier ones gave, and the faults found in them.

use super::address::{Address, Places, split};
use super::layer::{Assignment, Layer};
use super::plain::unsets;
use crate::base::{Fault, Place};
use std::collections::{BTreeMap, BTreeSet};

/// The name of a type, or `None` for what all types share.
pub type Owner<'a> = Option<&'a str>;

pub struct Entries {
    pub given: BTreeMap<Address, Assignment>,
    /// Empty for a plain game.
    pub types: Vec<String>,
    pub lacks_a_type: bool,
    pub places: Places,
    pub faults: Vec<Fault>,
    pub warnings: Vec<String>,
    spoiled: BTreeSet<Address>,
}

impl Entries {
    pub fn new<'a>(whole: Place, layers: impl IntoIterator<Item = &'a Layer>) -> Self {
        let mut entries = Self {
            given: BTreeMap::new(),
            types: Vec::new(),
            lacks_a_type: false,
            places: Places { whole, given: BTreeMap::new() },
            faults: Vec::new(),
            warnings: Vec::new(),
            spoiled: BTreeSet::new(),
        };
        layers.into_iter().for_each(|layer| entries.add(layer));
        entries
    }

    fn add(&mut self, layer: &Layer) {
        self.faults.extend(layer.faults.iter().cloned());
        self.spoiled.extend(layer.spoiled.iter().cloned());
        self.lacks_a_type |= layer.lacks_a_type;
        for name in &layer.types {
            if !self.types.contains(name) {
                self.types.push(name.clone());
            }
        }
        for (address, place) in &layer.headers {
            self.places.given.entry(address.clone()).or_insert_with(|| place.clone());
        }
        for (address, assignment) in &layer.assignments {
            self.places.given.insert(address.clone(), assignment.place.clone());
            self.given.insert(address.clone(), assignment.after(self.given.get(address)));
            if let Some(path) = assignment.key.alternative.filter(|_| !unsets(&assignment.value)) {
                self.displace(layer, address, Address::new(address.owner.as_deref(), path));
            }
        }
    }

    /// Drops the key that `address` is given instead of, unless the same layer gives that too.
    fn displace(&mut self, layer: &Layer, address: &Address, other: Address) {
        if layer.assignments.get(&other).is_none_or(|other| unsets(&other.value)) {
            self.given.remove(&other);
        } else if other < *address {
            let problem = format!("is given together with {}", split(&other.path).1);
            let fault = Fault::new(problem, "each stands in place of the other", "remove one of the two");
            self.refuse(address.owner.as_deref(), &address.path, fault);
        }
    }

    /// Where the value that `owner` obeys would stand.
    fn address(&self, owner: Owner, path: &str) -> Address {
        let own = Address::new(owner, path);
        if self.given.contains_key(&own) || self.spoiled.contains(&own) { own } else { Address::shared(path) }
    }

    /// The type's own value, or else the shared one; `None` also if that has been refused.
    pub fn get(&self, owner: Owner, path: &str) -> Option<&Assignment> {
        let address = self.address(owner, path);
        self.given.get(&address).filter(|_| !self.spoiled.contains(&address))
    }

    /// The type, if it has a value of its own for the key.
    pub fn giver<'a>(&self, owner: Owner<'a>, path: &str) -> Owner<'a> {
        owner.filter(|_| self.address(owner, path).owner.is_some())
    }

    pub fn are_sound(&self, owner: Owner, paths: &[&str]) -> bool {
        !paths.iter().any(|path| self.spoiled.contains(&self.address(owner, path)))
    }

    pub fn refuse(&mut self, owner: Owner, path: &str, fault: Fault) {
        self.refuse_with(self.places.fault(owner, path, fault));
        self.spoiled.insert(Address::new(owner, path));
    }

    pub fn refuse_with(&mut self, fault: Fault) {
        if !self.faults.iter().any(|known| known.is_like(&fault)) {
            self.faults.push(fault);
        }
    }

    pub fn warn(&mut self, owner: Owner, path: &str, fault: Fault) {
        let warning = self.places.fault(owner, path, fault).sentence();
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}
