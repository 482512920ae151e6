//! What a checkpoint holds, and where.

use crate::base::{Archive, SavedBlock};
use crate::numeric::lanes::LANES;
use crate::numeric::reduce::Communicator;
use serde::{Deserialize, Serialize};

pub const MAGIC: &[u8; 8] = b"THRONGCK";
pub const VERSION: u32 = 2;
/// The bytes before the header.
pub const PREAMBLE: usize = 20;
pub const CHECKSUM_BYTES: usize = 4;

/// A population, as a checkpoint sees it.
pub struct SavedState<'a> {
    /// The agents of each cohort, on all ranks.
    pub counts: Vec<u64>,
    /// What the agents have in common. `at.within` is not 0 in the middle of an evaluation.
    pub progress: serde_json::Value,
    /// This rank's, in order.
    pub blocks: Vec<&'a mut dyn SavedBlock>,
    pub communicator: Communicator,
}

pub fn is_mid_evaluation(progress: &serde_json::Value) -> bool {
    progress["at"]["within"] != 0
}

#[derive(Serialize, Deserialize)]
pub struct Header {
    pub scenario: String,
    pub progress: serde_json::Value,
    pub fused: bool,
    pub notes: serde_json::Value,
    pub attachment: Attachment,
    pub cohorts: Vec<CohortLayout>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Attachment {
    pub bytes: u64,
    pub checksum: u32,
}

/// The name and the bytes of each field of a block, in the order of its record.
pub type BlockFields = Vec<(String, usize)>;

#[derive(Clone, Serialize, Deserialize)]
pub struct CohortLayout {
    pub agents: u64,
    pub fields: BlockFields,
}

pub fn fields_of(block: &mut dyn SavedBlock, mid_evaluation: bool) -> BlockFields {
    let mut fields = BlockFields::new();
    block.save_or_load(&mut Archive::new(mid_evaluation, &mut |name, bytes| {
        fields.push((name.into(), bytes.len()))
    }));
    fields
}

impl CohortLayout {
    pub fn record_bytes(&self) -> usize {
        self.fields.iter().map(|(_, bytes)| *bytes).fold(CHECKSUM_BYTES, usize::saturating_add)
    }

    /// Those of the records of its first `agents`.
    fn bytes_of(&self, agents: u64) -> u64 {
        agents.div_ceil(LANES as u64).saturating_mul(self.record_bytes() as u64)
    }
}

/// All that a rank needs to write or read its own blocks.
#[derive(Serialize, Deserialize)]
pub struct FileLayout {
    pub mid_evaluation: bool,
    pub header_checksum: u32,
    pub blocks_start: u64,
    pub cohorts: Vec<CohortLayout>,
}

impl FileLayout {
    /// For a header of this many bytes and this checksum.
    pub fn new(header: &Header, bytes: usize, header_checksum: u32) -> Self {
        Self {
            mid_evaluation: is_mid_evaluation(&header.progress),
            header_checksum,
            blocks_start: header.attachment.bytes.saturating_add((PREAMBLE + bytes) as u64),
            cohorts: header.cohorts.clone(),
        }
    }

    fn start_of(&self, cohort: usize) -> u64 {
        let earlier = self.cohorts[..cohort].iter();
        earlier.map(|cohort| cohort.bytes_of(cohort.agents)).fold(self.blocks_start, u64::saturating_add)
    }

    pub fn file_bytes(&self) -> u64 {
        self.start_of(self.cohorts.len())
    }

    pub fn offset_of(&self, block: &dyn SavedBlock) -> u64 {
        let earlier_agents: u64 = self.cohorts[..block.cohort()].iter().map(|cohort| cohort.agents).sum();
        self.start_of(block.cohort()) + self.cohorts[block.cohort()].bytes_of(block.first() - earlier_agents)
    }

    /// It binds the state to its header and its place, so that a record from elsewhere fails too.
    pub fn checksum(&self, block: &dyn SavedBlock, state: &[u8]) -> [u8; CHECKSUM_BYTES] {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.header_checksum);
        hasher.update(&block.first().to_le_bytes());
        hasher.update(state);
        hasher.finalize().to_le_bytes()
    }
}
