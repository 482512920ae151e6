//! How a run reports its progress.

use std::path::Path;

/// What a run tells whoever is watching it.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Notice<'a> {
    /// Something is amiss, but the run goes on.
    Warning(&'a str),
    /// The checks are passed.
    #[non_exhaustive]
    Started {
        /// The file.
        output: Option<&'a Path>,
        /// One agent's steps before this call.
        step: u64,
        /// Those of the whole run.
        steps: u64,
        /// N.
        agents: u64,
    },
    /// A stretch is done, or a batch of episodes.
    #[non_exhaustive]
    Stretch {
        /// One agent's steps so far.
        step: u64,
        /// The worst regret at the last evaluation.
        epsilon: f64,
    },
}
