//! Studies over population sizes, replicates, cases, varied keys and learners.
//!
//! ```
//! use throng::Scenario;
//! use throng::sweep::{Grid, Sweep, SweepOptions};
//!
//! let text = "
//!     dynamics = { A = 0.8, B = 0.5, A_bar = 0.15, noise_cov = 0.25 }
//!     cost = { Q = 1, R = 0.5 }
//!     policy = { sigma = 0.5 }
//!     learning = { rounds = 4 }";
//! let mut grid = Grid::default();
//! grid.agents = vec![4, 16];
//! grid.vary = vec![("learning.critic".into(), vec!["lstd".into(), "td0".into()])];
//! let options = SweepOptions::default();
//! let sweep = Sweep::new(&Scenario::parse(text, &[])?, &grid, &options.run.stop)?;
//! let dataset = sweep.run(&options, &|_| {})?.dataset();
//! assert_eq!(dataset.get("epsilon").unwrap().variable.shape, [2, 4, 2]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A [`NamedLearner`] in `grid.learners` puts a learner of your own beside the scenario's; `examples/own_actor.rs`
//! does so.

mod cell;
mod checked;
mod estimate;
mod folder;
mod gathered;
mod manifest;
mod measure;
mod measuring;
mod options;
mod result;
mod running;
mod table;
mod trends;

pub use super::grid::Grid;
pub use super::named_learner::NamedLearner;
pub use checked::Sweep;
pub use estimate::Estimate;
pub use options::{Shard, Storage, SweepOptions, SweepProgress};
pub use result::SweepResult;

pub(crate) use cell::{REVISION, curve_places};
pub(crate) use checked::can_run;
pub(crate) use folder::{DATASET, PAGE, PAGE_OPENING, written_files};
pub(crate) use measure::{ByMeasure, Measure, MeasureKind};
pub(crate) use table::{TableEntry, record};
pub(crate) use trends::{SizeRow, Slope, Trends};
