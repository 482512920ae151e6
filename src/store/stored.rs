//! Reading a result, or a part of it.

use super::draft::AXES;
use super::kind::{FORMAT, FileKind, VERSION};
use super::migrate;
use crate::base::{Fault, Values, Variable};
use rust_hdf5::{DatatypeMessage, H5Dataset, H5File, Hdf5Error};
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

pub const HDF5_SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";

/// Numbers in row-major order.
#[derive(Debug, Clone)]
pub struct StoredArray {
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
}

impl StoredArray {
    /// Entry `index` of each row, where a row is everything after the first dimension.
    pub fn series(&self, index: usize) -> Vec<f64> {
        let width = self.shape.iter().skip(1).product::<usize>().max(1);
        self.values.iter().skip(index).step_by(width).copied().collect()
    }
}

/// A result that has been opened for reading, and found to be one.
pub struct Stored {
    file: H5File,
    path: PathBuf,
    pub kind: FileKind,
    version: u32,
    /// The variables that have another name today: that name, and the one in the file.
    renamed: Vec<(String, String)>,
}

const COPY_AGAIN: &str = "copy it again from where it was written, or repeat the run";

fn damaged(path: &Path, cause: impl ToString) -> Fault {
    Fault::file(path, "is truncated or damaged", cause, COPY_AGAIN)
}

fn foreign(path: &Path, cause: &str) -> Fault {
    Fault::file(
        path,
        "is not a throng result",
        cause,
        "name a file from `throng run` or a folder from `throng sweep`",
    )
}

/// Tells a foreign file from a truncated one, by its signature and the length that it claims.
fn check_superblock(path: &Path) -> Result<(), Fault> {
    let unreadable = |error| Fault::read(path, error);
    let found = std::fs::metadata(path).map_err(unreadable)?;
    if !found.is_file() {
        return Err(foreign(path, "it is not an ordinary file"));
    }
    let mut head = Vec::new();
    std::fs::File::open(path).and_then(|file| file.take(48).read_to_end(&mut head)).map_err(unreadable)?;
    if !HDF5_SIGNATURE.starts_with(&head[..head.len().min(8)]) {
        return Err(foreign(path, "it is not an HDF5 file"));
    }
    let end = if head.get(8).is_some_and(|&version| version >= 2) { 28 } else { 40 };
    let claimed =
        head.get(end..).and_then(|rest| rest.first_chunk()).map_or(48, |bytes| u64::from_le_bytes(*bytes));
    if found.len() < claimed {
        let cause = format!("it has {} bytes of at least {claimed}", found.len());
        return Err(Fault::file(path, "is truncated", cause, COPY_AGAIN));
    }
    Ok(())
}

impl Stored {
    pub fn open(path: &Path) -> Result<Self, Fault> {
        check_superblock(path)?;
        let file = H5File::options().no_locking().open(path).map_err(|error| damaged(path, error))?;
        if !file.attr_string("format").is_ok_and(|format| format == FORMAT) {
            return Err(foreign(path, "it is an HDF5 file, but another program wrote it"));
        }
        let kind = FileKind::of(file.attr_string("kind").ok().as_deref(), file.attr("study").is_ok());
        let version = file.attr(VERSION).and_then(|attribute| attribute.read_numeric_as::<u32>());
        let version = version.map_err(|error| damaged(path, error))?.first().copied().unwrap_or(1);
        if version > kind.version() {
            return Err(Fault::newer(path, version));
        }
        let mut stored = Self { file, path: path.into(), kind, version, renamed: Vec::new() };
        if stored.is_earlier()
            && kind != FileKind::Sweep
            && stored.text("scenario").is_ok_and(|text| migrate::is_discounted(&text))
        {
            let renamed =
                stored.names()?.into_iter().filter_map(|name| Some((migrate::stationary_name(&name)?, name)));
            stored.renamed = renamed.collect();
        }
        Ok(stored)
    }

    /// Whether it has an earlier format.
    pub(super) fn is_earlier(&self) -> bool {
        self.version < self.kind.version()
    }

    /// By today's name.
    fn dataset(&self, name: &str) -> Result<H5Dataset, Hdf5Error> {
        // The two names change places, so that the file lacks a variable under the old one.
        let other = self
            .renamed
            .iter()
            .find_map(|(new, old)| (name == new).then_some(old).or((name == old).then_some(new)));
        self.file.dataset(other.map_or(name, String::as_str))
    }

    pub fn damaged(&self, cause: impl ToString) -> Fault {
        damaged(&self.path, cause)
    }

    pub fn text(&self, attribute: &str) -> Result<String, Fault> {
        self.file.attr_string(attribute).map_err(|error| self.damaged(error))
    }

    /// Every attribute that is text, and the format's version, sorted by name.
    pub(super) fn attributes(&self) -> Result<Vec<(String, String)>, Fault> {
        let names = self.file.attr_names().map_err(|error| self.damaged(error))?;
        let with_text = |name: String| self.file.attr_string(&name).ok().map(|text| (name, text));
        let mut attributes: Vec<_> =
            names.into_iter().filter(|name| name != VERSION).filter_map(with_text).collect();
        attributes.push((VERSION.into(), self.version.to_string()));
        attributes.sort();
        Ok(attributes)
    }

    /// The variables in the order of their writing, without the scales of dimensions that have no coordinate.
    pub(super) fn names(&self) -> Result<Vec<String>, Fault> {
        let mut names = self.file.dataset_names().map_err(|error| self.damaged(error))?;
        for (new, old) in &self.renamed {
            names.iter_mut().filter(|name| *name == old).for_each(|name| name.clone_from(new));
        }
        names.retain(|name| !self.is_scale(name) || self.text_of(name, "long_name").is_some());
        Ok(names)
    }

    fn is_scale(&self, name: &str) -> bool {
        self.dataset(name).and_then(|dataset| dataset.attr("CLASS")).is_ok()
    }

    fn text_of(&self, name: &str, attribute: &str) -> Option<String> {
        self.dataset(name).ok()?.attr(attribute).ok()?.read_string().ok()
    }

    fn dimensions(&self, name: &str) -> Option<Vec<String>> {
        match self.text_of(name, AXES) {
            Some(axes) => serde_json::from_str(&axes).ok(),
            None if self.is_scale(name) => Some(vec![name.into()]),
            // Each measure of format 1 runs over all the coordinates.
            None if self.kind == FileKind::Sweep => {
                Some(self.names().ok()?.into_iter().filter(|name| self.is_scale(name)).collect())
            }
            None => migrate::axes_of(name),
        }
    }

    /// The whole of a variable, in its own type.
    pub(super) fn variable(&self, name: &str) -> Result<(Variable, Values), Fault> {
        let shape = self.shape(name)?;
        let dimensions = self.dimensions(name).filter(|dimensions| dimensions.len() == shape.len());
        let dimensions =
            dimensions.ok_or_else(|| self.damaged(format!("`{name}` has no named dimensions")))?;
        let mut long_name = self.text_of(name, "long_name").unwrap_or_default();
        if self.renamed.iter().any(|(new, _)| new == name) {
            long_name += migrate::IN_STATIONARY_LAW;
        }
        let read = || -> Result<Values, Hdf5Error> {
            let dataset = self.dataset(name)?;
            Ok(match dataset.datatype()? {
                DatatypeMessage::FixedPoint { .. } => Values::Whole(dataset.read_numeric_as()?),
                DatatypeMessage::FloatingPoint { .. } => Values::Real(dataset.read_numeric_as()?),
                _ => Values::Text(dataset.read_strings()?),
            })
        };
        let values = read().map_err(|error| self.damaged(error))?;
        Ok((Variable { name: name.into(), dimensions, shape, long_name }, values))
    }

    pub fn has(&self, name: &str) -> bool {
        self.dataset(name).is_ok()
    }

    pub fn shape(&self, name: &str) -> Result<Vec<u64>, Fault> {
        self.dataset(name).and_then(|dataset| dataset.shape()).map_err(|error| self.damaged(error))
    }

    /// The length of a variable's first dimension.
    pub fn rows(&self, name: &str) -> Result<u64, Fault> {
        Ok(self.shape(name)?.first().copied().unwrap_or(0))
    }

    /// A variable's `rows`, or those of them that it has, with at most `columns` of its second dimension.
    pub fn read(&self, name: &str, rows: Range<u64>, columns: u64) -> Result<StoredArray, Fault> {
        let mut counts = self.shape(name)?;
        let mut starts = vec![0; counts.len()];
        if let Some(first) = counts.first_mut() {
            starts[0] = rows.start.min(*first);
            *first = rows.end.min(*first) - starts[0];
        }
        if let Some(second) = counts.get_mut(1) {
            *second = columns.min(*second);
        }
        let read = |dataset: H5Dataset| match counts.iter().product::<u64>() {
            0 => Ok(Vec::new()),
            _ if counts.is_empty() => dataset.read_numeric_as::<f64>(),
            _ if matches!(dataset.datatype()?, DatatypeMessage::FixedPoint { .. }) => Ok(dataset
                .read_numeric_slice_as::<i64>(&starts, &counts)?
                .into_iter()
                .map(|whole| whole as f64)
                .collect()),
            _ => dataset.read_numeric_slice_as::<f64>(&starts, &counts),
        };
        let values = self.dataset(name).and_then(read).map_err(|error| self.damaged(error))?;
        Ok(StoredArray { shape: counts.iter().map(|&count| count as usize).collect(), values })
    }

    pub fn read_all(&self, name: &str) -> Result<StoredArray, Fault> {
        self.read(name, 0..u64::MAX, u64::MAX)
    }

    /// As [`read`](Self::read). A variable that an earlier format neither has nor implies reads as if it had this
    /// `shape` and were NaN throughout.
    pub fn read_or_nan(&self, name: &str, rows: Range<u64>, shape: &[u64]) -> Result<StoredArray, Fault> {
        if self.has(name) {
            return self.read(name, rows, u64::MAX);
        }
        if let Some((names, combine)) = migrate::implied(name).filter(|(names, _)| self.has(names[0])) {
            let (mut first, second) =
                (self.read(names[0], rows.clone(), u64::MAX)?, self.read(names[1], rows, u64::MAX)?);
            first
                .values
                .iter_mut()
                .zip(second.values)
                .for_each(|(first, second)| *first = combine(*first, second));
            return Ok(first);
        }
        let mut shape: Vec<_> = shape.iter().map(|&len| len as usize).collect();
        if let Some(first) = shape.first_mut() {
            *first = rows.end.min(*first as u64).saturating_sub(rows.start) as usize;
        }
        Ok(StoredArray { values: vec![f64::NAN; shape.iter().product()], shape })
    }
}
