//! What a cell measures: one list, from which the files, the tables and the statistics take their columns.

use crate::base::{Record, columns};
use crate::regret::{RegretStatistics, SocialRegret};
use crate::run::Standing;
use crate::study::gap::GapFigures;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};
use std::sync::LazyLock;

/// How a measure differs between replicates.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MeasureKind {
    /// Not at all, so it has no interval.
    Exact,
    /// At random.
    Sampled,
    /// At random, and it leaves out the agents who are unstable.
    StableRegret,
}

/// A column, by its name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Measure(pub(super) &'static str);

macro_rules! named {
    ($($constant:ident $name:literal $($meaning:literal)?;)*) => {
        impl Measure {
            $(pub const $constant: Self = Self($name);)*
        }
        /// The first columns, in their order. One without a meaning takes its record's.
        const NAMED: &[(&str, &str)] = &[$((Measure::$constant.0, concat!($($meaning)?))),*];
    };
}

named! {
    COST "cost" "cost of the mean-field policy among N agents";
    FULL "full" "gap of the mean-field policy, for a deviator who sees the mean";
    OWN_STATE "own_state" "gap of the mean-field policy, for a deviator who sees only its own state";
    OFFSET "offset" "the part of both gaps that is due to the offset";
    MEAN_RMS "mean_rms" "exact spread of the mean under the mean-field policy";
    MEAN_RMS_SIMULATED "mean_rms_simulated" "simulated spread of the mean under the mean-field policy";
    REGRET_MEAN "regret_mean";
    REGRET_MEDIAN "regret_median";
    REGRET_WORST "regret_worst";
    REGRET_OWN_STATE "regret_own_state";
    K_ERROR "K_error";
    B_ERROR "b_error";
    MU_ERROR "mu_error";
    FALLBACKS "fallbacks" "returns to an earlier policy";
    UNSTABLE "unstable";
    EPSILON "epsilon";
    REGRET_Q90 "regret_q90";
    REGRET_Q99 "regret_q99";
    REGRET_FLOOR "regret_floor" "learning_floor / steps: the least mean regret that an agent's own data allow";
    STEPS "steps" "all of one agent's steps";
    EPSILON_STATIONARY "epsilon_stationary";
    REGRET_STATIONARY "regret_stationary";
    APPROXIMATION "approximation";
    SOCIAL_REGRET "social_regret";
}

fn meanings<R: Record>() -> impl Iterator<Item = (&'static str, &'static str)> {
    columns::<R>().map(|(name, field)| (name, field.meaning))
}

/// Those that are named above, and then every other number in the records of a gap and of a run.
static ALL: LazyLock<Vec<(&str, &str)>> = LazyLock::new(|| {
    let mut all = NAMED.to_vec();
    for (name, meaning) in meanings::<GapFigures>()
        .chain(meanings::<RegretStatistics>())
        .chain(meanings::<Standing>())
        .chain(meanings::<SocialRegret>())
    {
        match all.iter().position(|(known, _)| *known == name) {
            Some(known) if all[known].1.is_empty() => all[known].1 = meaning,
            Some(_) => {}
            None => all.push((name, meaning)),
        }
    }
    all
});

impl Measure {
    /// Those that are also given for each type of agent.
    pub const BY_TYPE: [Self; 9] = [
        Self::COST,
        Self::FULL,
        Self::OWN_STATE,
        Self::EPSILON,
        Self::REGRET_MEAN,
        Self::REGRET_OWN_STATE,
        Self::UNSTABLE,
        Self::EPSILON_STATIONARY,
        Self::REGRET_STATIONARY,
    ];
    /// Those that are also given at the start and after each evaluation.
    pub const BY_EVALUATION: [Self; 5] = [
        Self::REGRET_MEAN,
        Self::REGRET_OWN_STATE,
        Self::EPSILON,
        Self::REGRET_STATIONARY,
        Self::EPSILON_STATIONARY,
    ];

    pub fn all() -> impl ExactSizeIterator<Item = Self> {
        ALL.iter().map(|(name, _)| Self(name))
    }

    fn index(self) -> usize {
        ALL.iter().position(|(name, _)| *name == self.0).expect("every measure is listed")
    }

    pub fn name(self) -> &'static str {
        self.0
    }

    pub fn kind(self) -> MeasureKind {
        match self {
            Self::REGRET_FLOOR | Self::STEPS => MeasureKind::Exact,
            _ if meanings::<GapFigures>().any(|(name, _)| name == self.0) => MeasureKind::Exact,
            _ if self.0.starts_with("regret_") => MeasureKind::StableRegret,
            _ => MeasureKind::Sampled,
        }
    }

    pub fn meaning(self) -> &'static str {
        ALL[self.index()].1
    }
}

/// A `T` for each measure.
#[derive(Debug, Clone)]
pub struct ByMeasure<T>(Vec<T>);

impl<T> ByMeasure<T> {
    pub fn from_fn(of: impl FnMut(Measure) -> T) -> Self {
        Self(Measure::all().map(of).collect())
    }
}

impl<T> Index<Measure> for ByMeasure<T> {
    type Output = T;

    fn index(&self, measure: Measure) -> &T {
        &self.0[measure.index()]
    }
}

impl<T> IndexMut<Measure> for ByMeasure<T> {
    fn index_mut(&mut self, measure: Measure) -> &mut T {
        &mut self.0[measure.index()]
    }
}

/// NaN where a measure is absent.
pub type Measures = ByMeasure<f64>;

impl Default for Measures {
    fn default() -> Self {
        Self::from_fn(|_| f64::NAN)
    }
}

impl Measures {
    pub fn record<R: Record>(&mut self, record: &R) {
        columns::<R>().for_each(|(name, field)| {
            self[Measure(name)] = (field.value)(record).first().copied().unwrap_or(f64::NAN)
        });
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
        let present = Measure::all().filter(|&measure| !self[measure].is_nan());
        serializer.collect_map(present.map(|measure| (measure.name(), StoredNumber::from(self[measure]))))
    }
}

impl<'de> Deserialize<'de> for Measures {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut stored = BTreeMap::<String, StoredNumber>::deserialize(deserializer)?;
        Ok(Self::from_fn(|measure| stored.remove(measure.name()).map_or(f64::NAN, f64::from)))
    }
}
