//! What a cell measures: one list, from which the files, the tables and the statistics take their columns.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};

/// How a measure differs between replicates.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Not at all, so it has no interval.
    Exact,
    /// At random.
    Sampled,
    /// At random, and it leaves out the agents who are unstable.
    StableRegret,
}

macro_rules! measures {
    ($($variant:ident $name:literal $kind:ident $meaning:literal;)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum Measure { $($variant),* }

        impl Measure {
            pub const ALL: &[Self] = &[$(Self::$variant),*];
            const FACTS: &[(&str, Kind, &str)] = &[$(($name, Kind::$kind, $meaning)),*];
        }
    };
}

measures! {
    Cost "cost" Exact "cost of the mean-field policy among N agents";
    Full "full" Exact "gap of the mean-field policy, for a deviator who sees the mean";
    OwnState "own_state" Exact "gap of the mean-field policy, for a deviator who sees only its own state";
    Offset "offset" Exact "the part of both gaps that is due to the offset";
    MeanRms "mean_rms" Exact "exact spread of the mean under the mean-field policy";
    MeanRmsSimulated "mean_rms_simulated" Sampled "simulated spread of the mean under the mean-field policy";
    RegretMean "regret_mean" StableRegret "mean regret of the stable agents";
    RegretMedian "regret_median" StableRegret "median regret of the stable agents";
    RegretWorst "regret_worst" StableRegret "worst regret of the stable agents";
    RegretOwnState "regret_own_state" StableRegret "their mean regret against policies that see only their own state";
    KError "K_error" Sampled "root mean square distance of K from K*";
    BError "b_error" Sampled "root mean square distance of b from b*";
    MuError "mu_error" Sampled "distance of the last round's mean from mu*";
    Fallbacks "fallbacks" Sampled "returns to an earlier policy";
    Unstable "unstable" Sampled "agents whose final policy is unstable";
    Epsilon "epsilon" Sampled "worst regret of all agents; infinite if one of them or the mean is unstable";
    RegretQ90 "regret_q90" StableRegret "regret that 90% of the stable agents do not exceed";
    RegretQ99 "regret_q99" StableRegret "regret that 99% of the stable agents do not exceed";
    RegretFloor "regret_floor" Exact "learning_floor / steps: the least mean regret that an agent's own data allow";
    Steps "steps" Exact "all of one agent's steps";
}

impl Measure {
    /// Those that are also given for each type of agent.
    pub const BY_TYPE: [Self; 7] = [
        Self::Cost,
        Self::Full,
        Self::OwnState,
        Self::Epsilon,
        Self::RegretMean,
        Self::RegretOwnState,
        Self::Unstable,
    ];
    /// Those that are also given at the start and after each evaluation.
    pub const BY_EVALUATION: [Self; 3] = [Self::RegretMean, Self::RegretOwnState, Self::Epsilon];

    pub fn name(self) -> &'static str {
        Self::FACTS[self as usize].0
    }

    pub fn kind(self) -> Kind {
        Self::FACTS[self as usize].1
    }

    pub fn meaning(self) -> &'static str {
        Self::FACTS[self as usize].2
    }
}

/// A `T` for each measure.
#[derive(Debug, Clone, Copy)]
pub struct ByMeasure<T>([T; Measure::ALL.len()]);

impl<T> ByMeasure<T> {
    pub fn from_fn(mut of: impl FnMut(Measure) -> T) -> Self {
        Self(std::array::from_fn(|index| of(Measure::ALL[index])))
    }
}

impl<T> Index<Measure> for ByMeasure<T> {
    type Output = T;

    fn index(&self, measure: Measure) -> &T {
        &self.0[measure as usize]
    }
}

impl<T> IndexMut<Measure> for ByMeasure<T> {
    fn index_mut(&mut self, measure: Measure) -> &mut T {
        &mut self.0[measure as usize]
    }
}

/// NaN where a measure is absent.
pub type Measures = ByMeasure<f64>;

impl Default for Measures {
    fn default() -> Self {
        Self::from_fn(|_| f64::NAN)
    }
}

impl Extend<(Measure, f64)> for Measures {
    fn extend<I: IntoIterator<Item = (Measure, f64)>>(&mut self, values: I) {
        values.into_iter().for_each(|(measure, value)| self[measure] = value);
    }
}

/// A number as a cell's file holds it. JSON has neither infinity nor NaN, so those are words.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub enum StoredNumber {
    Finite(f64),
    Word(String),
}

impl From<f64> for StoredNumber {
    fn from(value: f64) -> Self {
        if value.is_finite() { Self::Finite(value) } else { Self::Word(value.to_string()) }
    }
}

impl From<StoredNumber> for f64 {
    fn from(stored: StoredNumber) -> Self {
        match stored {
            StoredNumber::Finite(value) => value,
            StoredNumber::Word(word) => word.parse().unwrap_or(f64::NAN),
        }
    }
}

impl Serialize for Measures {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let present = Measure::ALL.iter().filter(|&&measure| !self[measure].is_nan());
        serializer.collect_map(present.map(|&measure| (measure.name(), StoredNumber::from(self[measure]))))
    }
}

impl<'de> Deserialize<'de> for Measures {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut stored = BTreeMap::<String, StoredNumber>::deserialize(deserializer)?;
        Ok(Self::from_fn(|measure| stored.remove(measure.name()).map_or(f64::NAN, f64::from)))
    }
}
