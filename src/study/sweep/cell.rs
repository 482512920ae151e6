//! One cell of a sweep: what was found at one N, in one replicate of one variation.

use super::measure::{Measure, Measures, StoredNumber};
use crate::run::{RunError, Verdict};
use crate::store::migrate;
use serde::{Deserialize, Serialize};
use strum::VariantArray;

/// Of `study.json`, the cells and `sweep.h5`.
pub const FORMAT_VERSION: u32 = 3;

/// Of the numerics. Raise it in every release that changes any cell's numbers, so that no study mixes the two.
pub const REVISION: u32 = 3;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CellIndex {
    pub agents: u64,
    pub replicate: u64,
    pub variation: usize,
}

/// The regrets at the start, or after an evaluation.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(from = "StoredPoint", into = "StoredPoint")]
pub struct CellPoint {
    pub end_step: u64,
    /// Those of [`Measure::BY_EVALUATION`].
    pub values: [f64; 5],
}

/// Which of so many evaluations a curve keeps: the first 400, then one for about each 0.5% more, and the last.
pub fn curve_places(evaluations: u64) -> Vec<u64> {
    const ONE_IN: u64 = 200;
    let next = |&place: &u64| place.checked_add((place / ONE_IN).max(1));
    let thinned = std::iter::successors(Some(0), next).take_while(|&place| place + 1 < evaluations);
    thinned.chain(evaluations.checked_sub(1)).collect()
}

/// Without the last values, where they are absent.
type StoredPoint = (u64, Vec<StoredNumber>);

impl From<StoredPoint> for CellPoint {
    fn from((end_step, values): StoredPoint) -> Self {
        let mut values = values.into_iter().map(f64::from);
        Self { end_step, values: std::array::from_fn(|_| values.next().unwrap_or(f64::NAN)) }
    }
}

impl From<CellPoint> for StoredPoint {
    fn from(point: CellPoint) -> Self {
        let kept = point.values.iter().rposition(|value| !value.is_nan()).map_or(0, |last| last + 1);
        (point.end_step, point.values.into_iter().take(kept).map(StoredNumber::from).collect())
    }
}

fn first_format() -> u32 {
    1
}

fn write_verdict<S: serde::Serializer>(verdict: &Option<Verdict>, serializer: S) -> Result<S::Ok, S::Error> {
    verdict.map(Verdict::name).serialize(serializer)
}

fn read_verdict<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Verdict>, D::Error> {
    let name = Option::<String>::deserialize(deserializer)?;
    Ok(Verdict::VARIANTS.iter().copied().find(|verdict| Some(verdict.name()) == name.as_deref()))
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Cell {
    #[serde(flatten)]
    pub index: CellIndex,
    pub seed: u64,
    pub values: Measures,
    /// Each type's name and its [`Measure::BY_TYPE`]; empty for a plain game.
    #[serde(default)]
    pub types: Vec<(String, Measures)>,
    #[serde(default)]
    pub curve: Vec<CellPoint>,
    #[serde(default, serialize_with = "write_verdict", deserialize_with = "read_verdict")]
    pub verdict: Option<Verdict>,
    pub failed: bool,
    /// Why it failed, or why a value is missing.
    pub note: String,
    /// The format of the release that computed it.
    #[serde(default = "first_format")]
    pub format: u32,
    /// The [`REVISION`] that computed it.
    #[serde(default)]
    pub revision: u32,
    /// As a run describes it; empty in a cell of revision 1 or 2.
    #[serde(default)]
    pub learner: String,
}

impl Cell {
    /// With nothing measured yet.
    pub fn new(index: CellIndex, seed: u64) -> Self {
        Self { index, seed, format: FORMAT_VERSION, revision: REVISION, ..Self::default() }
    }

    pub fn is_unstable(&self) -> bool {
        [Measure::EPSILON, Measure::EPSILON_STATIONARY]
            .iter()
            .any(|&measure| self.values[measure] == f64::INFINITY)
    }

    pub fn of_type(&self, name: &str) -> Measures {
        self.types.iter().find(|(each, _)| each == name).map(|(_, values)| values.clone()).unwrap_or_default()
    }

    pub fn add_note(&mut self, note: impl ToString) {
        let note = note.to_string();
        if !self.note.contains(&note) {
            self.note += if self.note.is_empty() { "" } else { "; " };
            self.note += &note;
        }
    }

    /// A population that blew up is unstable, and counts as such.
    pub fn fail(&mut self, error: &RunError) {
        self.failed = true;
        self.note = error.brief();
        if matches!(error, RunError::Diverged { .. }) {
            self.values[Measure::EPSILON] = f64::INFINITY;
            self.verdict = Some(Verdict::Unstable);
        }
    }

    /// Fills in what a cell of an earlier release implies but does not say. `scenario` is as the study has it.
    pub fn upgrade(&mut self, steps: f64, scenario: &str) {
        self.revision = migrate::revision(self.revision, self.format);
        let implied = migrate::cell_values(self.format, |name| self.values[Measure(name)], steps);
        implied
            .into_iter()
            .filter(|_| !self.failed)
            .for_each(|(name, value)| self.values[Measure(name)] = value);
        if self.format < FORMAT_VERSION && migrate::is_discounted(scenario) {
            self.move_to_stationary_names();
        }
    }

    /// What has been moved already stays.
    fn move_to_stationary_names(&mut self) {
        let moved = |old: Measure| {
            let name = migrate::stationary_column(old.name())?;
            Some((old, Measure::all().find(|new| new.name() == name)?))
        };
        let place = |measure: Measure| Measure::BY_EVALUATION.iter().position(|&each| each == measure);
        for (old, new) in Measure::all().filter_map(moved) {
            for values in self.types.iter_mut().map(|(_, values)| values).chain([&mut self.values]) {
                if values[new].is_nan() {
                    values[new] = std::mem::replace(&mut values[old], f64::NAN);
                }
            }
            let Some((old, new)) = place(old).zip(place(new)) else { continue };
            self.curve
                .iter_mut()
                .filter(|point| point.values[new].is_nan())
                .for_each(|point| point.values.swap(old, new));
        }
    }
}
