//! Results on disk: HDF5 written on its own thread, checkpoints, locks, and reading them back.

mod checkpoint;
mod draft;
mod error;
mod finished;
mod kind;
mod lock;
mod replace;
mod stored;
#[cfg(test)]
mod tests;
mod whole;
mod writer;

pub use checkpoint::{Checkpoint, CheckpointDraft, RunState};
pub use error::StoreError;
pub use finished::FinishedRun;
pub use kind::{FileKind, stamp};
pub use lock::{OutputLock, check_not_input};
pub use replace::{beside, check_own, replace_file};
pub use stored::{Array, HDF5_SIGNATURE, Stored};
pub use whole::{read_dataset, write_dataset, write_progress};
pub use writer::ResultWriter;
