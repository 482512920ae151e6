//! How to carry out a sweep, and what it says while it runs.

use crate::run::RunOptions;
use std::path::PathBuf;

/// Where a sweep keeps its cells and its results.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Storage {
    /// Nothing is written, and no cell is reused.
    #[default]
    Memory,
    /// This folder, whose study may grow. One of a release with other numerics grows into a new folder beside it.
    Folder(PathBuf),
    /// A folder `STEM-sweep-*`: one that holds the study or a part of it, or else a new one.
    NamedAfter(PathBuf),
}

/// Every `count`th cell, from the one at `index`, so that each shard gets some of each size.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shard {
    pub(super) index: usize,
    pub(super) count: usize,
}

impl Shard {
    /// Shard `count` is shard 0, so job arrays may count from either. `None` for an index beyond that.
    pub fn new(index: usize, count: usize) -> Option<Self> {
        (count > 0 && index <= count).then(|| Self { index: index % count, count })
    }
}

/// How to carry out a sweep. None of it changes the numbers.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct SweepOptions {
    /// Where the cells and the results go.
    pub storage: Storage,
    /// Run only these cells, and gather nothing.
    pub shard: Option<Shard>,
    /// Its `threads`, `simd` and `stop` serve the whole sweep, and `force` replaces a different study.
    pub run: RunOptions,
}

/// What a sweep says after each cell that it runs.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SweepProgress {
    /// The cells run so far, without those that were kept from before.
    pub done: usize,
    /// The cells that are to be run.
    pub total: usize,
    /// The share of their agent-steps that is done, from 0 to 1.
    pub share: f64,
    /// What has just gone wrong, such as a cell that failed.
    pub warning: Option<String>,
}
