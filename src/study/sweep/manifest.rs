//! What a sweep studies, as `study.json` and `sweep.h5` record it.

use super::cell::{CellIndex, FORMAT_VERSION, REVISION};
use crate::input::scenario::Scenario;
use crate::numeric::lanes::hash;
use crate::store::migrate;
use crate::study::grid::GridPoint;
use serde::{Deserialize, Serialize};

/// How a variation's cells are named and recognised in a folder. It stays as the study grows.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CellKey {
    /// The end of their files' names.
    pub name: String,
    /// Each of them bears it, so that no cell of another study is taken for one.
    pub stamp: u32,
}

/// One case, at one point of the grid over the varied keys.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Variation {
    #[serde(flatten)]
    pub point: GridPoint,
    /// Resolved, as TOML.
    pub scenario: String,
    pub cells: CellKey,
    /// It has no cells at larger sizes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_agents: Option<u64>,
    /// Whether its learner is the caller's own.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_own_learner: bool,
}

/// Its grid runs over agents, then replicates, then variations, the last fastest. The cells are the places in it
/// that no variation's `max_agents` leaves out.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    pub format_version: u32,
    /// The [`REVISION`] of its cells.
    #[serde(default)]
    pub revision: u32,
    pub agents: Vec<u64>,
    pub replicates: u64,
    #[serde(default)]
    pub cases: Vec<String>,
    /// Each key with its values.
    pub varied: Vec<(String, Vec<String>)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub learners: Vec<String>,
    /// Over cases, then each varied key, then learners, the last fastest.
    pub variations: Vec<Variation>,
}

/// A scenario without what a cell sets for itself, or what changes no number, in this release's spelling, and
/// the name of a learner of the caller's own. Variations with the same identity have the same cells.
pub fn identity(scenario: &Scenario, own_learner: Option<&str>) -> String {
    let learner = own_learner.map_or(String::new(), |name| format!("# learner {name}\n"));
    learner + &scenario.with_agents(1).unrecorded().to_toml()
}

/// The first of these rising `sizes`.
pub fn sizes_up_to(sizes: &[u64], most: Option<u64>) -> &[u64] {
    &sizes[..sizes.partition_point(|&agents| most.is_none_or(|most| agents <= most))]
}

pub fn text_hash(text: &str) -> u64 {
    hash(&text.bytes().map(u64::from).collect::<Vec<_>>())
}

impl CellKey {
    /// It depends on the revision, so that no other's cell is found or replaced.
    pub fn new(identity: &str) -> Self {
        let text = format!("{REVISION} {identity}");
        Self { name: format!("{:016x}", text_hash(&text)), stamp: crc32fast::hash(text.as_bytes()) }
    }
}

impl Variation {
    /// `None` if the text is damaged.
    pub fn parse(&self) -> Option<Scenario> {
        Scenario::parse(&self.scenario, &[]).ok()
    }
}

/// Why a manifest cannot be used.
pub enum Unreadable {
    Newer(u32),
    Damaged(String),
}

impl From<serde_json::Error> for Unreadable {
    fn from(error: serde_json::Error) -> Self {
        Self::Damaged(error.to_string())
    }
}

impl Manifest {
    pub fn from_json(text: &[u8]) -> Result<Self, Unreadable> {
        let mut json: serde_json::Value = serde_json::from_slice(text)?;
        // Before the rest is read, which a newer format may lay out otherwise.
        if let Some(newer) =
            json["format_version"].as_u64().filter(|&version| version > FORMAT_VERSION.into())
        {
            return Err(Unreadable::Newer(newer.try_into().unwrap_or(u32::MAX)));
        }
        migrate::manifest(&mut json)?;
        let mut manifest = Self::deserialize(&json)?;
        manifest.revision = migrate::revision(manifest.revision, manifest.format_version);
        if manifest.is_whole() {
            Ok(manifest)
        } else {
            Err(Unreadable::Damaged("its lists do not fit together".into()))
        }
    }

    fn is_whole(&self) -> bool {
        let lengths = self.varied.iter().map(|(_, values)| values.len()).chain([self.learners.len().max(1)]);
        let fits = |variation: &Variation| {
            variation.point.values.len() == self.varied.len()
                && variation.cells.name.chars().all(char::is_alphanumeric)
        };
        self.agents.is_sorted_by(|a, b| a < b)
            && self.cell_count() > 0
            && lengths.fold(self.cases.len().max(1), usize::saturating_mul) == self.variations.len()
            && self.variations.iter().all(fits)
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("it has no maps")
    }

    /// Those at which a variation has cells.
    pub fn sizes(&self, variation: usize) -> &[u64] {
        sizes_up_to(&self.agents, self.variations[variation].max_agents)
    }

    pub fn cell_count(&self) -> usize {
        let sizes: usize = (0..self.variations.len()).map(|variation| self.sizes(variation).len()).sum();
        sizes.saturating_mul(self.replicates as usize)
    }

    pub fn grid_len(&self) -> usize {
        (self.agents.len() * self.variations.len()).saturating_mul(self.replicates as usize)
    }

    pub fn grid(&self) -> impl Iterator<Item = CellIndex> {
        let (replicates, variations) = (self.replicates as usize, self.variations.len());
        (0..self.grid_len()).map(move |position| CellIndex {
            agents: self.agents[position / variations / replicates],
            replicate: (position / variations % replicates) as u64,
            variation: position % variations,
        })
    }

    pub fn has_cell(&self, index: CellIndex) -> bool {
        self.variations[index.variation].max_agents.is_none_or(|most| index.agents <= most)
    }

    /// Of its cells.
    pub fn indices(&self) -> impl Iterator<Item = CellIndex> {
        self.grid().filter(|&index| self.has_cell(index))
    }

    /// The place of an N among the sizes.
    pub fn size_index(&self, agents: u64) -> usize {
        self.agents.partition_point(|&smaller| smaller < agents)
    }

    /// A cell's place in [`Self::grid`].
    pub fn position(&self, index: CellIndex) -> usize {
        let run = self.size_index(index.agents) * self.replicates as usize + index.replicate as usize;
        run * self.variations.len() + index.variation
    }

    /// The name of the column that describes each cell's learner. Named learners take the usual one for their dimension.
    pub fn description_column(&self) -> &'static str {
        if self.learners.is_empty() { "learner" } else { "learner_description" }
    }

    /// Each varied key with its value in a variation.
    pub fn settings(&self, variation: usize) -> impl Iterator<Item = (&str, &str)> {
        self.variations[variation].point.settings(&self.varied)
    }

    /// A variation's case, learner and settings in words; empty if the study has none.
    pub fn label(&self, variation: usize) -> String {
        self.variations[variation].point.label(&self.varied)
    }

    /// Those of its variations, as this release reads them.
    pub fn identities(&self) -> Vec<String> {
        let of_one = |variation: &Variation| {
            let own_learner = variation.has_own_learner.then_some(variation.point.learner.as_str());
            variation
                .parse()
                .map_or_else(|| variation.scenario.clone(), |scenario| identity(&scenario, own_learner))
        };
        self.variations.iter().map(of_one).collect()
    }

    /// The steps of an agent in each variation of a study of format 1, whose cells do not record them.
    pub fn steps(&self) -> Vec<f64> {
        let steps = |scenario: Scenario| scenario.schedule.total_steps() as f64;
        self.variations.iter().map(|variation| variation.parse().map_or(f64::NAN, steps)).collect()
    }
}
