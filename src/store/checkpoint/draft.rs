//! Writing a checkpoint beside the last one, on all ranks at once.

use super::layout::{
    Attachment, BlockFields, CohortLayout, FileLayout, Header, MAGIC, SavedState, VERSION, fields_of,
    is_mid_evaluation,
};
use super::read::Checkpoint;
use super::records;
use crate::base::Fault;
use crate::numeric::reduce::Communicator;
use crate::store::replace::{LONG_WAIT, Replacement, beside, sync};
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// What a checkpoint keeps beside the population. Only the root's is read.
pub struct RunState<'a> {
    pub scenario: &'a str,
    /// Whether the run computes with fused multiply-adds.
    pub fused: bool,
    pub notes: serde_json::Value,
    /// The state of a user's learner.
    pub attachment: &'a [u8],
}

/// A checkpoint that is on disk and has been read back. Dropping it leaves the last one in force.
pub struct CheckpointDraft {
    target: PathBuf,
    /// Only the root has it.
    replacement: Option<Replacement>,
}

/// On the root, the fields of each cohort, as the rank that holds its first block finds them now.
fn gather_cohorts(population: &mut SavedState) -> io::Result<Vec<CohortLayout>> {
    let (mut text, mut first) = (Vec::new(), 0);
    for count in &population.counts {
        if let Ok(index) = population.blocks.binary_search_by_key(&first, |block| block.first()) {
            serde_json::to_writer(
                &mut text,
                &fields_of(population.blocks[index], is_mid_evaluation(&population.progress)),
            )?;
        }
        first += count;
    }
    let gathered = population.communicator.gather(text.into_iter().map(f64::from).collect());
    let text: Vec<_> = gathered.into_iter().map(|byte| byte as u8).collect();
    let lists = serde_json::Deserializer::from_slice(&text).into_iter::<BlockFields>();
    let cohort = |(fields, agents): (serde_json::Result<BlockFields>, u64)| {
        let fields = fields?;
        let repeats = |index: &usize| fields[..*index].iter().any(|(name, _)| *name == fields[*index].0);
        match (0..fields.len()).find(repeats) {
            Some(index) => Err(io::Error::other(format!("two fields are called `{}`", fields[index].0))),
            None => Ok(CohortLayout { agents, fields }),
        }
    };
    lists.zip(population.counts.clone()).map(cohort).collect()
}

/// Makes the file, with all but its blocks.
fn begin(path: &Path, header: &Header, attachment: &[u8]) -> io::Result<FileLayout> {
    let text = serde_json::to_vec(header)?;
    let layout = FileLayout::new(header, text.len(), crc32fast::hash(&text));
    let length = u32::try_from(text.len()).map_err(io::Error::other)?;
    let numbers = [VERSION, length, layout.header_checksum].map(u32::to_le_bytes);
    let mut file = File::options().write(true).create_new(true).open(path)?;
    // An NFS client that writes past the end fills the rest of its page with zeros, over another rank's bytes.
    file.set_len(layout.file_bytes())?;
    file.write_all(&[MAGIC, numbers.as_flattened(), &text].concat())?;
    file.write_all(attachment)?;
    sync(&file)?;
    Ok(layout)
}

/// Makes the next reads come from the file server, which alone has what all the ranks wrote.
#[cfg(target_os = "linux")]
fn forget_cached_pages(path: &Path) {
    if let Ok(file) = File::open(path) {
        let _ = rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::DontNeed);
    }
}

#[cfg(not(target_os = "linux"))]
fn forget_cached_pages(_: &Path) {}

fn verify(path: &Path, layout: &FileLayout, population: &mut SavedState) -> io::Result<()> {
    let communicator = population.communicator.clone();
    if communicator.ranks() > 1 {
        forget_cached_pages(path);
    }
    let unsound = |cause: String| io::Error::other(format!("the new checkpoint does not read back: {cause}"));
    if communicator.is_root() {
        Checkpoint::read(path)
            .and_then(|draft| draft.attachment())
            .map_err(|error| unsound(error.cause().into()))?;
    }
    records::read(path, layout, &mut population.blocks, |_, _| Ok(()))
        .map_err(|error| unsound(error.to_string()))
}

impl CheckpointDraft {
    /// Every rank must call it. An error on one must end them all, since the others wait for it.
    pub fn write(result: &Path, state: RunState, population: &mut SavedState) -> Result<Self, Fault> {
        let target = Checkpoint::path_of(result);
        let replacement = population.communicator.is_root().then(|| Replacement::new(&target));
        let draft = Self { target, replacement };
        draft.fill(state, population).map_err(|error| Fault::write(&draft.target, error))?;
        Ok(draft)
    }

    fn fill(&self, state: RunState, population: &mut SavedState) -> io::Result<()> {
        let communicator = population.communicator.clone();
        let cohorts = gather_cohorts(population)?;
        let mut message = String::new();
        if let Some(replacement) = &self.replacement {
            let RunState { scenario, fused, notes, attachment } = state;
            let header = Header {
                scenario: scenario.into(),
                progress: population.progress.clone(),
                fused,
                notes,
                attachment: Attachment {
                    bytes: attachment.len() as u64,
                    checksum: crc32fast::hash(attachment),
                },
                cohorts,
            };
            let layout = begin(&replacement.path, &header, attachment)?;
            message = serde_json::to_string(&(&replacement.ending, layout))?;
        }
        let (ending, layout): (String, FileLayout) = serde_json::from_str(&communicator.broadcast(message))?;
        let path = beside(&self.target, &ending);
        records::write(&path, &layout, &mut population.blocks)?;
        communicator.barrier();
        verify(&path, &layout, population)?;
        communicator.barrier();
        Ok(())
    }

    /// Replaces the last checkpoint in one step. Every rank must call it, the root after it has committed the
    /// rows that the checkpoint counts.
    pub fn install(self, communicator: &Communicator) -> Result<(), Fault> {
        if let Some(replacement) = self.replacement {
            // While a reader holds the last checkpoint open, that one stands.
            replacement.try_install(LONG_WAIT).map_err(|error| Fault::write(&self.target, error))?;
        }
        // No rank may end the job while the root is still writing.
        communicator.barrier();
        Ok(())
    }
}
