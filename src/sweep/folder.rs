//! A sweep's folder: `study.json` says what it studies, `cells/` keeps each finished cell, and `sweep.h5`
//! gathers them.

use crate::store::hdf::{Draft, Outcome, Variable};
use crate::store::shadow::ShadowFile;
use crate::store::{FORMAT_VERSION, Status, StoreError, Stored, replace_file};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

/// What a cell measures, and what each name means. The first five are exact.
pub const MEASURES: [(&str, &str); 15] = [
    ("cost", "cost of the mean-field policy among N agents"),
    ("full", "gap of the mean-field policy, for a deviator who sees the mean"),
    ("own_state", "gap of the mean-field policy, for a deviator who sees only its own state"),
    ("offset", "the part of both gaps that is due to the offset"),
    ("mean_rms", "exact spread of the mean under the mean-field policy"),
    ("mean_rms_simulated", "simulated spread of the mean under the mean-field policy"),
    ("regret_mean", "learners' mean regret"),
    ("regret_median", "learners' median regret"),
    ("regret_worst", "learners' worst regret"),
    ("regret_own_state", "learners' mean regret against policies that see only their own state"),
    ("K_error", "root mean square distance of K from K*"),
    ("b_error", "root mean square distance of b from b*"),
    ("mu_error", "distance of the last round's mean from mu*"),
    ("fallbacks", "returns to an earlier policy"),
    ("unstable", "agents whose final policy is unstable"),
];

/// One point of the grid over the varied keys.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Variation {
    /// One for each varied key, as it was typed.
    pub values: Vec<String>,
    /// Resolved, as TOML.
    pub scenario: String,
}

/// What a sweep studies. Its cells run over agents, then replicates, then variations, the last fastest.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    pub format_version: u32,
    pub agents: Vec<u64>,
    pub replicates: u64,
    /// Each key with its values.
    pub varied: Vec<(String, Vec<String>)>,
    pub variations: Vec<Variation>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Cell {
    pub agents: u64,
    pub replicate: u64,
    pub variation: usize,
    pub seed: u64,
    /// Those of [`MEASURES`] that have a finite value.
    pub values: BTreeMap<String, f64>,
    pub failed: bool,
    /// Why it failed, or why a value is missing.
    pub note: String,
}

impl Cell {
    pub fn value(&self, name: &str) -> f64 {
        self.values.get(name).copied().unwrap_or(f64::NAN)
    }
}

impl Manifest {
    /// The agents, replicate and variation of each cell.
    pub fn places(&self) -> impl Iterator<Item = (u64, u64, usize)> {
        let pairs = self
            .agents
            .iter()
            .flat_map(|&agents| (0..self.replicates).map(move |replicate| (agents, replicate)));
        pairs.flat_map(|(agents, replicate)| {
            (0..self.variations.len()).map(move |variation| (agents, replicate, variation))
        })
    }

    pub fn fingerprint(&self) -> u32 {
        crc32fast::hash(&json(self))
    }

    fn difference(&self, other: &Self) -> &'static str {
        match () {
            () if self.agents != other.agents => "its --agents differ",
            () if self.replicates != other.replicates => "its --replicates differ",
            () if self.varied != other.varied => "its --vary differs",
            () => "its scenario differs",
        }
    }
}

fn json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec_pretty(value).expect("maps have text keys")
}

#[derive(Serialize, Deserialize)]
struct KeptCell {
    study: u32,
    cell: Cell,
}

pub struct Folder {
    pub path: PathBuf,
    fingerprint: u32,
}

impl Folder {
    /// Refuses a folder that holds another study, unless `force` says to clear that away.
    pub fn open(path: &Path, manifest: &Manifest, force: bool) -> Result<Self, StoreError> {
        let record = path.join("study.json");
        let outputs = ["sweep.h5", "sweep.csv", "report.html"].map(|name| path.join(name));
        let obstacle = match fs::read(&record).map(|bytes| serde_json::from_slice::<Manifest>(&bytes)) {
            Ok(Ok(found)) if found.format_version > FORMAT_VERSION => {
                return Err(StoreError::newer(&record, found.format_version));
            }
            Ok(Ok(found)) => (found != *manifest).then(|| found.difference(manifest)),
            Ok(Err(_)) => Some("its study.json is not one that throng can read"),
            Err(_) => {
                outputs.iter().any(|output| output.exists()).then_some("it has results, but no study.json")
            }
        };
        match obstacle {
            Some(cause) if !force => {
                let remedy = "choose another folder with -o, or replace that study with --force";
                return Err(StoreError::refuse(path, "holds a different study", cause, remedy));
            }
            // The other study's cells bear its fingerprint, so they are ignored and overwritten.
            Some(_) => outputs.iter().for_each(|output| drop(fs::remove_file(output))),
            None => {}
        }
        if obstacle.is_some() || !record.exists() {
            replace_file(&record, &json(manifest))?;
        }
        Ok(Self { path: path.into(), fingerprint: manifest.fingerprint() })
    }

    fn cell_path(&self, (agents, replicate, variation): (u64, u64, usize)) -> PathBuf {
        self.path.join("cells").join(format!("n{agents}-r{replicate}-v{variation}.json"))
    }

    /// `None` if it is missing or unreadable, so that it is run again.
    pub fn load(&self, place: (u64, u64, usize)) -> Option<Cell> {
        let KeptCell { study, cell } = serde_json::from_slice(&fs::read(self.cell_path(place)).ok()?).ok()?;
        (study == self.fingerprint && (cell.agents, cell.replicate, cell.variation) == place).then_some(cell)
    }

    pub fn keep(&self, cell: &Cell) -> Result<(), StoreError> {
        let kept = KeptCell { study: self.fingerprint, cell: cell.clone() };
        replace_file(&self.cell_path((cell.agents, cell.replicate, cell.variation)), &json(&kept))
    }
}

fn write_gathered(path: &Path, manifest: &Manifest, cells: &[Cell]) -> Outcome {
    let draft = Draft::create(path)?;
    draft.set_text("status", Status::Complete.name())?;
    draft.set_text("scenario", &manifest.variations[0].scenario)?;
    draft.set_text("study", &String::from_utf8_lossy(&json(manifest)))?;
    let notes: BTreeMap<_, _> =
        cells.iter().map(|cell| &cell.note).enumerate().filter(|(_, note)| !note.is_empty()).collect();
    draft.set_text("cell_notes", &String::from_utf8_lossy(&json(&notes)))?;
    let put = |variable: Variable, shape: &[u64], values: Vec<f64>| {
        draft.define(&variable, shape, None).and_then(|()| draft.fill(&variable, &values))
    };
    let scale = |name: &str, long_name: &str, values: Vec<f64>| {
        let whole = values.iter().all(|value| value.fract() == 0.0 && value.abs() < 1e15);
        put(Variable { name, dimensions: &[name], long_name, whole }, &[values.len() as u64], values)
    };
    scale("agents", "number of agents", manifest.agents.iter().map(|&agents| agents as f64).collect())?;
    scale(
        "replicate",
        "index of the replicate",
        (0..manifest.replicates).map(|replicate| replicate as f64).collect(),
    )?;
    let (mut dimensions, mut shape) =
        (vec!["agents", "replicate"], vec![manifest.agents.len() as u64, manifest.replicates]);
    for (name, values) in &manifest.varied {
        let long_name = "value of the varied key";
        match values.iter().map(|value| value.parse().ok()).collect() {
            Some(numbers) => scale(name, long_name, numbers)?,
            None => {
                let labels: Vec<_> = values.iter().map(String::as_str).collect();
                draft.define_labels(
                    &Variable { name, dimensions: &[name], long_name, whole: false },
                    &labels,
                )?;
            }
        }
        dimensions.push(name);
        shape.push(values.len() as u64);
    }
    let column = |name, long_name, whole, value: &dyn Fn(&Cell) -> f64| {
        put(
            Variable { name, dimensions: &dimensions, long_name, whole },
            &shape,
            cells.iter().map(value).collect(),
        )
    };
    column("seed", "population.seed of the cell", true, &|cell| cell.seed as f64)?;
    column("failed", "1 where the cell failed", true, &|cell| f64::from(cell.failed))?;
    for (name, long_name) in MEASURES {
        column(name, long_name, false, &|cell| cell.value(name))?;
    }
    draft.close()
}

/// `cells` holds every cell, in the manifest's order. The caller holds the lock on `path`.
pub fn write_sweep(path: &Path, manifest: &Manifest, cells: &[Cell]) -> Result<(), StoreError> {
    let shadow = ShadowFile::new(path);
    write_gathered(&shadow.path, manifest, cells)
        .and_then(|()| shadow.take_over())
        .map_err(|error| StoreError::write(path, error))
}

pub fn read_sweep(stored: &Stored) -> Result<(Manifest, Vec<Cell>), StoreError> {
    let manifest: Manifest =
        serde_json::from_str(&stored.text("study")?).map_err(|error| stored.damaged(error))?;
    let notes = serde_json::from_str(&stored.text("cell_notes")?);
    let mut notes: BTreeMap<usize, String> = notes.map_err(|error| stored.damaged(error))?;
    let count =
        (manifest.agents.len() * manifest.variations.len()).saturating_mul(manifest.replicates as usize);
    let read = |name: &str| match stored.read_all(name)?.values {
        values if values.len() == count && count > 0 => Ok(values),
        _ => Err(stored.damaged(format!("`{name}` does not have one value for each cell"))),
    };
    let (seeds, failed) = (read("seed")?, read("failed")?);
    let columns =
        MEASURES.iter().map(|(name, _)| Ok((*name, read(name)?))).collect::<Result<Vec<_>, StoreError>>()?;
    let cell = |(index, (agents, replicate, variation)): (usize, _)| Cell {
        agents,
        replicate,
        variation,
        seed: seeds[index] as u64,
        values: columns
            .iter()
            .map(|(name, values)| (name.to_string(), values[index]))
            .filter(|(_, value)| value.is_finite())
            .collect(),
        failed: failed[index] != 0.0,
        note: notes.remove(&index).unwrap_or_default(),
    };
    let cells = manifest.places().enumerate().map(cell).collect();
    Ok((manifest, cells))
}
