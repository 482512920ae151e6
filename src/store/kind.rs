//! The kinds of HDF5 file, each with a format version of its own.

use crate::base::Dataset;

pub(super) const FORMAT: &str = "throng";
/// The one attribute that is a number in a file.
pub(super) const VERSION: &str = "format_version";

/// What an HDF5 file of throng's holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum FileKind {
    /// The course of one run.
    Run,
    /// The gathered cells of a sweep.
    Sweep,
    /// Any other dataset, such as the judge's regrets.
    Table,
}

impl FileKind {
    /// As the attribute `kind` has it.
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// The version that is written. Every earlier one is still read.
    pub fn version(self) -> u32 {
        match self {
            Self::Run | Self::Sweep => 3,
            Self::Table => 2,
        }
    }

    /// Format 1 had only runs and sweeps, and no attribute `kind`.
    pub(super) fn of(kind: Option<&str>, has_study: bool) -> Self {
        match kind {
            None if has_study => Self::Sweep,
            None | Some("run") => Self::Run,
            Some("sweep") => Self::Sweep,
            Some(_) => Self::Table,
        }
    }

    pub(super) fn attributes(self) -> [(String, String); 4] {
        let version = self.version().to_string();
        let pairs = [
            ("format", FORMAT),
            (VERSION, &version),
            ("kind", self.name()),
            ("throng_version", env!("CARGO_PKG_VERSION")),
        ];
        pairs.map(|(name, text)| (name.into(), text.into()))
    }
}

/// Adds the attributes that a file of this kind has: `format`, `format_version`, `kind` and
/// `throng_version`. Sorts them all by name, as [`read_dataset`](super::read_dataset) does.
pub fn stamp(dataset: &mut Dataset, kind: FileKind) {
    for (name, text) in kind.attributes() {
        dataset.set_attribute(&name, &text);
    }
    dataset.attributes.sort();
}
