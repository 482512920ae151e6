//! A dataset to a file and back, all at once.

use super::draft::FileDraft;
use super::kind::FileKind;
use super::migrate;
use super::replace::prepare;
use super::stored::Stored;
use crate::base::{DataVariable, Dataset, Fault};
use std::collections::HashMap;
use std::path::Path;

/// Why the variables do not make up one file, if they do not.
fn flaw(dataset: &Dataset) -> Option<String> {
    let mut lengths = HashMap::new();
    for (index, DataVariable { variable, values }) in dataset.variables.iter().enumerate() {
        let name = &variable.name;
        let is_unfit = |name: &&String| name.is_empty() || *name == "." || name.contains(['/', '\0']);
        if let Some(unfit) = variable.dimensions.iter().chain([name]).find(is_unfit) {
            return Some(format!("{unfit:?} cannot be a name in HDF5"));
        }
        if dataset.variables[..index].iter().any(|earlier| earlier.variable.name == *name) {
            return Some(format!("two variables are called `{name}`"));
        }
        let entries = variable.shape.iter().copied().fold(1, u64::saturating_mul);
        if entries != values.len() as u64 || variable.shape.len() != variable.dimensions.len() {
            return Some(format!("`{name}` has {} values for the shape {:?}", values.len(), variable.shape));
        }
        for (dimension, len) in variable.dimensions.iter().zip(&variable.shape) {
            if *lengths.entry(dimension).or_insert(len) != len {
                return Some(format!("`{dimension}` has another length in `{name}` than before it"));
            }
            if dataset.get(dimension).is_some_and(|scale| scale.variable.dimensions != [dimension.as_str()]) {
                return Some(format!(
                    "`{dimension}` is a dimension, and a variable that is not its coordinate"
                ));
            }
        }
    }
    None
}

/// Writes HDF5 that xarray opens, and that replaces any file at `path` in one step.
///
/// The file gains whichever of the attributes `format`, `format_version`, `kind` and `throng_version`
/// the dataset lacks, as they are for a table, or for a sweep if
/// there is an attribute `study`.
///
/// # Errors
/// If the variables do not fit their shapes or each other, or the file cannot be written.
pub fn write_dataset(path: &Path, dataset: &Dataset) -> Result<(), Fault> {
    if let Some(cause) = flaw(dataset) {
        return Err(Fault::file(path, "cannot hold this dataset", cause, "mend the dataset"));
    }
    let has_study = dataset.attribute("study").is_some();
    let kind = match dataset.attribute("kind") {
        None if dataset.attribute("format").is_none() && !has_study => FileKind::Table,
        named => FileKind::of(named, has_study),
    };
    let added = kind.attributes().into_iter().filter(|(name, _)| dataset.attribute(name).is_none());
    let variables: Vec<_> = dataset.variables.iter().map(|found| (&found.variable, &found.values)).collect();
    let target = prepare(path)?;
    let write = || {
        let draft = FileDraft::create(&target, &variables)?;
        for (name, text) in added.chain(dataset.attributes.iter().cloned()) {
            draft.set_attribute(&name, &text)?;
        }
        draft.close()?.install()
    };
    write().map_err(|error| Fault::write(path, error))
}

/// Reads the whole of any HDF5 file that throng wrote. The attributes come sorted by name, with
/// `format_version` as text. Where an earlier format's regrets had another meaning, they come under today's names.
///
/// # Errors
/// If the file is unreadable, damaged, of another program or of a newer throng.
pub fn read_dataset(path: &Path) -> Result<Dataset, Fault> {
    let stored = Stored::open(path)?;
    let mut dataset = Dataset { attributes: stored.attributes()?, variables: Vec::new() };
    for name in stored.names()? {
        let (variable, values) = stored.variable(&name)?;
        dataset.insert(variable, values);
    }
    if stored.is_earlier() {
        migrate::sweep_dataset(&mut dataset);
    }
    Ok(dataset)
}
