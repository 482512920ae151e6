//! Results on disk: HDF5 written on its own thread, checkpoints, locks, and reading them back.

mod checkpoint;
pub mod destination;
mod draft;
mod error;
mod finished;
mod kind;
mod lock;
pub mod migrate;
mod policies;
mod replace;
pub mod resources;
mod stored;
#[cfg(test)]
mod tests;
mod whole;
mod writer;

pub use checkpoint::{Checkpoint, CheckpointDraft, RunState, SavedState};
pub use finished::FinishedRun;
pub use kind::{FileKind, stamp};
pub use lock::{OutputLock, check_not_input};
pub use policies::read_policies;
pub use replace::{beside, check_own, replace_file};
pub use stored::{HDF5_SIGNATURE, Stored, StoredArray};
pub use whole::{read_dataset, write_dataset};
pub use writer::ResultWriter;
