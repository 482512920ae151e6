//! Policies from Python, whose shapes the package has checked.

use crate::arrays::Reals;
use pyo3::prelude::*;
use std::path::PathBuf;
use throng::{Fault, PolicyProfile, Scenario, read_policies};

/// N, `K`, `L`, `b` and `d`; an absent array has no bytes.
#[derive(FromPyObject)]
pub struct Arrays(usize, Reals, Reals, Reals, Reals);

impl From<Arrays> for PolicyProfile {
    fn from(Arrays(agents, K, L, b, d): Arrays) -> Self {
        let mut profile = Self::new(agents, K.0, b.0);
        (profile.L, profile.d) = (L.0, d.0);
        profile
    }
}

#[derive(FromPyObject)]
pub enum Policies {
    Arrays(Arrays),
    File(PathBuf),
}

impl Policies {
    pub fn file(&self) -> Option<PathBuf> {
        if let Self::File(path) = self { Some(path.clone()) } else { None }
    }

    pub fn profile(self, scenario: &Scenario) -> Result<PolicyProfile, Fault> {
        match self {
            Self::Arrays(arrays) => Ok(arrays.into()),
            Self::File(path) => read_policies(&path, scenario.model()),
        }
    }
}
