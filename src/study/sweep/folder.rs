//! A sweep's folder: `study.json` says what it studies, and `cells/` keeps each finished cell.
//!
//! A folder's study may grow. Its cells are found by what their scenarios mean, not by how they are spelled
//! or where they stand in the study. A study of another revision of the numerics is only read: it gains no cell,
//! and lends none.

use super::cell::{Cell, CellIndex, REVISION};
use super::manifest::{CellKey, Manifest, Unreadable, text_hash};
use super::result::SweepResult;
use crate::base::{Fault, remedy};
use crate::store::{HDF5_SIGNATURE, beside, check_own, replace_file};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

const MANIFEST: &str = "study.json";
/// The names of what is gathered from the cells.
pub const DATASET: &str = "sweep.h5";
pub const TABLE: &str = "sweep.csv";
pub const PAGE: &str = "report.html";
/// How every page of throng's begins.
pub const PAGE_OPENING: &str = r#"<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="generator" content="throng">"#;

/// The study that is asked for.
pub struct Wanted<'a> {
    pub manifest: &'a Manifest,
    /// Of each variation.
    pub identities: &'a [String],
}

/// The study that a folder holds.
struct Held {
    path: PathBuf,
    manifest: Manifest,
    keys: BTreeMap<String, CellKey>,
    largest: BTreeMap<String, u64>,
}

/// The largest size at which each of a study's `identities` has cells; 0 if there is none.
fn largest_sizes(manifest: &Manifest, identities: &[String]) -> BTreeMap<String, u64> {
    let mut largest = BTreeMap::new();
    for (variation, identity) in identities.iter().enumerate() {
        let size = largest.entry(identity.clone()).or_insert(0);
        *size = manifest.sizes(variation).iter().copied().fold(*size, u64::max);
    }
    largest
}

/// What stands in the way of using a folder.
struct Obstacle {
    cause: String,
    /// What would let the study grow instead.
    growth: Option<&'static str>,
}

impl Held {
    /// `Ok(None)` if the folder has no manifest.
    fn read(path: &Path) -> Result<Option<Self>, Unreadable> {
        let Ok(text) = fs::read(path.join(MANIFEST)) else { return Ok(None) };
        let manifest = Manifest::from_json(&text)?;
        let identities = manifest.identities();
        let largest = largest_sizes(&manifest, &identities);
        let keys =
            identities.into_iter().zip(manifest.variations.iter().map(|each| each.cells.clone())).collect();
        Ok(Some(Self { path: path.into(), keys, largest, manifest }))
    }

    fn is_current(&self) -> bool {
        self.manifest.revision == REVISION
    }

    /// What the results would lose if the wanted study took this one's place.
    fn loss(&self, wanted: &Wanted) -> Option<Obstacle> {
        let largest = largest_sizes(wanted.manifest, wanted.identities);
        let capped = || self.largest.iter().find(|(identity, size)| largest[*identity] < **size);
        let dropped_size = self.manifest.agents.iter().find(|size| !wanted.manifest.agents.contains(size));
        let dropped_variation = self.keys.iter().find(|(identity, _)| !largest.contains_key(*identity));
        let (cause, growth) = match (dropped_variation, dropped_size) {
            (Some((_, key)), _) => {
                let index = self.manifest.variations.iter().position(|variation| variation.cells == *key);
                match self.manifest.label(index.unwrap_or(0)) {
                    label if label.is_empty() => ("its scenario differs".into(), None),
                    label => (
                        format!(
                            "its scenario differs: it has the variation {label:?}, and this study has none equal to it"
                        ),
                        Some("keep its cases, varied values and learners"),
                    ),
                }
            }
            (None, Some(size)) => (format!("its sizes differ: it has N = {size}"), Some("keep its sizes")),
            _ if let Some((_, size)) = capped() => (
                format!("it has N = {size} where sweep.max_agents leaves that out"),
                Some("raise sweep.max_agents"),
            ),
            _ if self.manifest.replicates > wanted.manifest.replicates => {
                (format!("it has {} replicates", self.manifest.replicates), Some("ask for at least as many"))
            }
            _ => return None,
        };
        Some(Obstacle { cause, growth })
    }

    fn includes(&self, wanted: &Wanted) -> bool {
        let reaches =
            |(identity, size): (String, u64)| self.largest.get(&identity).is_some_and(|held| size <= *held);
        largest_sizes(wanted.manifest, wanted.identities).into_iter().all(reaches)
            && wanted.manifest.agents.iter().all(|size| self.manifest.agents.contains(size))
            && wanted.manifest.replicates <= self.manifest.replicates
    }
}

#[derive(Serialize, Deserialize)]
struct KeptCell<C> {
    study: u32,
    cell: C,
}

fn cell_path(folder: &Path, key: &CellKey, index: CellIndex) -> PathBuf {
    folder.join("cells").join(format!("n{}-r{}-{}.json", index.agents, index.replicate, key.name))
}

fn read_cell(folder: &Path, key: &CellKey, index: CellIndex) -> Option<Cell> {
    let KeptCell::<Cell> { study, cell } =
        serde_json::from_slice(&fs::read(cell_path(folder, key, index)).ok()?).ok()?;
    let is_it =
        study == key.stamp && (cell.index.agents, cell.index.replicate) == (index.agents, index.replicate);
    is_it.then_some(Cell { index, ..cell })
}

/// A folder that has been looked at, and not yet changed.
pub struct Folder {
    pub path: PathBuf,
    /// The wanted study, with the keys that its cells already have here.
    pub manifest: Manifest,
    /// Whether it holds another study, which is to be replaced.
    replaces: bool,
    /// Another folder that has all the wanted cells, and its key for each variation.
    lender: Option<(PathBuf, Vec<CellKey>)>,
    /// Of another revision's study: the cells in its `sweep.h5`, which has those that failed too, by their files.
    gathered: BTreeMap<PathBuf, Cell>,
    /// The folder of another revision's study, which could not grow into this one.
    predecessor: Option<PathBuf>,
}

impl Folder {
    fn new(path: &Path, wanted: &Wanted, held: Option<&Held>) -> Self {
        let mut manifest = wanted.manifest.clone();
        for (variation, identity) in manifest.variations.iter_mut().zip(wanted.identities) {
            if let Some(key) = held.and_then(|held| held.keys.get(identity)) {
                variation.cells = key.clone();
            }
        }
        Self {
            path: path.into(),
            manifest,
            replaces: false,
            lender: None,
            gathered: BTreeMap::new(),
            predecessor: None,
        }
    }

    /// The folder of a study that is part of the wanted one, unless it is another revision's and lacks a cell.
    fn continuing(held: &Held, wanted: &Wanted) -> Option<Self> {
        let mut folder = Self::new(&held.path, wanted, Some(held));
        if held.is_current() {
            return Some(folder);
        }
        folder.manifest.revision = held.manifest.revision;
        if let Ok(SweepResult { manifest, cells, .. }) = SweepResult::open(&held.path.join(DATASET)) {
            let file = |cell: &Cell| {
                cell_path(&held.path, &manifest.variations[cell.index.variation].cells, cell.index)
            };
            folder.gathered = cells.into_iter().map(|cell| (file(&cell), cell)).collect();
        }
        let is_whole = held.includes(wanted) && folder.manifest.indices().all(|index| folder.has(index));
        is_whole.then_some(folder)
    }

    /// What the user must be told if the study is not where an earlier one was.
    pub fn notice(&self) -> Option<String> {
        Some(format!(
            "{} holds a study of another release, whose numbers differ, so it is left as it is. This study is computed anew in {}.",
            self.predecessor.as_ref()?.display(),
            self.path.display()
        ))
    }

    /// Refuses a folder whose study is not part of the wanted one, unless `force` says to replace it.
    /// Another revision's study grows into the folder `PATH-revision-N` beside it.
    pub fn at(path: &Path, wanted: &Wanted, force: bool) -> Result<Self, Fault> {
        if path.exists() && !path.is_dir() {
            return Err(Fault::file(
                path,
                "cannot hold a sweep",
                "it is not a folder",
                remedy!["name a folder with ", Output],
            ));
        }
        let plain = |cause: &str| Some(Obstacle { cause: cause.into(), growth: None });
        let (obstacle, held) = match Held::read(path) {
            Ok(Some(held)) => (held.loss(wanted), Some(held)),
            Ok(None) if gathered(path).any(|file| file.exists()) => {
                (plain("it has results, but no study.json"), None)
            }
            Ok(None) => (None, None),
            Err(Unreadable::Damaged(_)) => (plain("its study.json is not one that throng can read"), None),
            Err(Unreadable::Newer(version)) => return Err(Fault::newer(&path.join(MANIFEST), version)),
        };
        if let Some(Obstacle { cause, growth }) = obstacle.as_ref().filter(|_| !force) {
            let growth =
                growth.map_or(String::new(), |growth| format!("{growth}, so that the study grows; or "));
            let remedy = remedy![
                growth,
                "choose another folder with ",
                Output,
                ", or replace that study with ",
                Force
            ];
            return Err(Fault::file(path, "holds a different study", cause, remedy));
        }
        let Some(part) = held.as_ref().filter(|_| obstacle.is_none()) else {
            let reusable = held.filter(Held::is_current);
            return Ok(Self { replaces: obstacle.is_some(), ..Self::new(path, wanted, reusable.as_ref()) });
        };
        match Self::continuing(part, wanted) {
            Some(folder) => Ok(folder),
            None => Ok(Self { predecessor: Some(path.into()), ..Self::at(&successor(path), wanted, force)? }),
        }
    }

    /// Among the folders `STEM-sweep-*`, the one with the largest study that grows into the wanted one. Failing
    /// that a new one, which copies its cells from a larger study if there is one.
    pub fn named_after(stem: &Path, wanted: &Wanted, force: bool) -> Result<Self, Fault> {
        let prefix = beside(stem, "-sweep-");
        let parent = prefix.parent().unwrap_or(Path::new(""));
        let entries = fs::read_dir(Path::new(".").join(parent)).into_iter().flatten().flatten();
        let mut siblings: Vec<_> = entries.map(|entry| parent.join(entry.file_name())).collect();
        siblings.retain(|path| {
            path.as_os_str().as_encoded_bytes().starts_with(prefix.as_os_str().as_encoded_bytes())
        });
        siblings.sort();
        let studies: Vec<_> = siblings.iter().filter_map(|path| Held::read(path).ok().flatten()).collect();
        let mut parts: Vec<_> = studies.iter().filter(|held| held.loss(wanted).is_none()).collect();
        parts.sort_by_key(|held| (held.manifest.cell_count(), held.is_current()));
        let mut folder = match parts.iter().rev().find_map(|held| Self::continuing(held, wanted)) {
            Some(folder) => folder,
            None => {
                // From the study alone, so that shards which start together agree on it.
                let Manifest { agents, replicates, .. } = wanted.manifest;
                let number =
                    text_hash(&format!("{agents:?} {replicates} {}", wanted.identities.concat())) as u32;
                let name = |attempt: u32| beside(&prefix, &format!("{:08x}", number.wrapping_add(attempt)));
                let is_free = |path: &PathBuf| studies.iter().all(|held| held.path != *path);
                let path = (0..=studies.len() as u32).map(name).find(is_free).unwrap_or_else(|| name(0));
                Self {
                    predecessor: parts.last().map(|held| held.path.clone()),
                    ..Self::at(&path, wanted, force)?
                }
            }
        };
        let lends = |held: &&Held| held.is_current() && held.path != folder.path && held.includes(wanted);
        let lender = studies.iter().find(lends).filter(|_| folder.manifest.revision == REVISION);
        let keys =
            |held: &Held| wanted.identities.iter().map(|identity| held.keys[identity].clone()).collect();
        folder.lender = lender.map(|held| (held.path.clone(), keys(held)));
        Ok(folder)
    }

    /// Refuses to gather over files that the user has put there under the same names.
    pub fn check_replaceable(&self) -> Result<(), Fault> {
        let openings =
            [(DATASET, HDF5_SIGNATURE), (TABLE, b"agents,replicate,"), (PAGE, PAGE_OPENING.as_bytes())];
        openings
            .iter()
            .try_for_each(|(name, own)| check_own(&self.path.join(name), |found| found.starts_with(own)))
    }

    /// Makes it the folder of the wanted study.
    pub fn claim(&self) -> Result<(), Fault> {
        if self.replaces {
            // The other study's cells have other keys, so they are ignored.
            gathered(&self.path).for_each(|file| drop(fs::remove_file(file)));
        }
        let (record, text) = (self.path.join(MANIFEST), self.manifest.to_json());
        if !fs::read(&record).is_ok_and(|found| found == text.as_bytes()) {
            replace_file(&record, text.as_bytes())?;
        }
        let cells = self.path.join("cells");
        fs::create_dir_all(&cells).map_err(|error| Fault::write(&cells, error))
    }

    /// `None` if it is missing or unreadable, so that it is run again.
    fn own(&self, index: CellIndex) -> Option<Cell> {
        let key = &self.manifest.variations[index.variation].cells;
        let gathered =
            || Some(Cell { index, ..self.gathered.get(&cell_path(&self.path, key, index))?.clone() });
        // An earlier release can add its cells to any study that it finds.
        let fits = |cell: &Cell| cell.revision == REVISION || self.manifest.revision != REVISION;
        read_cell(&self.path, key, index).filter(fits).or_else(gathered)
    }

    fn lent(&self, index: CellIndex) -> Option<Cell> {
        let (path, keys) = self.lender.as_ref()?;
        read_cell(path, &keys[index.variation], index).filter(|cell| cell.revision == REVISION)
    }

    /// Whether a cell need not be run.
    pub fn has(&self, index: CellIndex) -> bool {
        self.own(index).or_else(|| self.lent(index)).is_some()
    }

    /// A cell from this folder, or from the lender, which this folder then keeps too.
    pub fn fetch(&self, index: CellIndex) -> Result<Option<Cell>, Fault> {
        match self.own(index) {
            None => self.lent(index).map(|cell| self.keep(&cell).map(|()| cell)).transpose(),
            own => Ok(own),
        }
    }

    /// It does not wait for the disk, which can take longer than a small cell: a file that a crash leaves
    /// incomplete is no JSON, and its cell is run again.
    pub fn keep(&self, cell: &Cell) -> Result<(), Fault> {
        let key = &self.manifest.variations[cell.index.variation].cells;
        let path = cell_path(&self.path, key, cell.index);
        let text = serde_json::to_vec(&KeptCell { study: key.stamp, cell }).expect("its maps have text keys");
        fs::write(&path, text).map_err(|error| Fault::write(&path, error))
    }
}

fn successor(folder: &Path) -> PathBuf {
    // `.` has no name to add to, and a closing slash would put the ending inside the folder.
    let named = match folder.file_name() {
        Some(name) => folder.with_file_name(name),
        None => folder.canonicalize().unwrap_or_else(|_| folder.into()),
    };
    beside(&named, &format!("-revision-{REVISION}"))
}

fn gathered(folder: &Path) -> impl Iterator<Item = PathBuf> {
    [DATASET, TABLE, PAGE].into_iter().map(|name| folder.join(name))
}

/// All that a sweep writes into its folder, but for the cells.
pub fn written_files(folder: &Path) -> impl Iterator<Item = PathBuf> {
    gathered(folder).chain([folder.join(MANIFEST)])
}
