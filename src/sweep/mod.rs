//! Studies over population sizes, replicates and varied keys.

mod cell;
mod folder;
mod grid;
mod trends;

pub(crate) use folder::{Cell, Folder, MEASURES, Manifest, Variation, read_sweep, write_sweep};
pub(crate) use grid::{Shard, Sweep};
pub(crate) use trends::{Row, SLOPES, Trends};
