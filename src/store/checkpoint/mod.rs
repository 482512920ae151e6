//! `FILE.h5.ckpt`: everything that a run needs to go on with the same bits.
//!
//! ```text
//! "THRONGCK"  version: u32  header length: u32  header checksum: u32  header: JSON
//! the attachment: a user's learner's bytes, with their length and checksum in the header
//! for each block of 16 agents: its fields, then a checksum that continues the header's
//! ```
//!
//! Numbers are little-endian and checksums CRC-32. The header names the fields of each cohort's blocks, with
//! their sizes. So each rank knows where its own blocks lie, and a run may resume on any number of ranks.
//! On loading, an absent field keeps the value that a new run starts with, an unknown one is passed over, and one of
//! another size is refused.

mod draft;
mod layout;
mod read;
mod records;

pub use draft::{CheckpointDraft, RunState};
pub use layout::SavedState;
pub use read::Checkpoint;
