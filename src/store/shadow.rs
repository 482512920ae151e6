use super::beside;
use super::hdf::Outcome;
use std::fs;
use std::path::{Path, PathBuf};

/// Dropping it removes everything but the result.
pub struct ShadowFile {
    result: PathBuf,
    pub path: PathBuf,
    /// A second name for the old result, while the new one takes its first.
    outgoing: PathBuf,
}

impl ShadowFile {
    /// Clears what a killed run has left.
    pub fn new(result: &Path) -> Self {
        let (path, outgoing) = (beside(result, ".part"), beside(result, ".outgoing"));
        let shadow = Self { result: result.into(), path, outgoing };
        shadow.clear();
        shadow
    }

    fn clear(&self) {
        let _ = [&self.path, &self.outgoing].map(fs::remove_file);
    }

    /// The draft must be closed.
    pub fn take_over(&self) -> Outcome {
        Ok(fs::rename(&self.path, &self.result)?)
    }
}

impl Drop for ShadowFile {
    fn drop(&mut self) {
        // A failed draft stays open, so removing it would not give its space back.
        let _ = fs::File::options().write(true).open(&self.path).and_then(|file| file.set_len(0));
        self.clear();
    }
}
