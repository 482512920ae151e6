//! The cells of a sweep, gathered.

use super::cell::Cell;
use super::manifest::Manifest;
use std::path::{Path, PathBuf};

/// What a sweep has found, or one shard of it.
#[derive(Debug, Clone)]
pub struct SweepResult {
    pub(crate) manifest: Manifest,
    /// In the manifest's order.
    pub(crate) cells: Vec<Cell>,
    pub(crate) kept: usize,
    pub(crate) folder: Option<PathBuf>,
    /// Why that is not the folder that was expected.
    pub(crate) notice: Option<String>,
}

impl SweepResult {
    /// How many cells it has.
    pub fn cells(&self) -> usize {
        self.cells.len()
    }

    /// How many of them were found on disk, and not run again.
    pub fn cells_kept(&self) -> usize {
        self.kept
    }

    /// How many of them failed. Each has a note that says why.
    pub fn cells_failed(&self) -> usize {
        self.cells.iter().filter(|cell| cell.failed).count()
    }

    /// Where its files are, if it has any.
    pub fn folder(&self) -> Option<&Path> {
        self.folder.as_deref()
    }

    /// The title of its first variation's scenario.
    pub fn title(&self) -> String {
        self.manifest.variations[0].parse().map(|scenario| scenario.title).unwrap_or_default()
    }

    /// The types of agent in any of its cells, in the order in which they first come.
    pub(crate) fn type_names(&self) -> Vec<&str> {
        let mut names = Vec::new();
        for (name, _) in self.cells.iter().flat_map(|cell| &cell.types) {
            if !names.contains(&name.as_str()) {
                names.push(name.as_str());
            }
        }
        names
    }
}
