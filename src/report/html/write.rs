//! From results on disk to a page and its figures.

use super::episodes_page::{LIMIT_COST, episodes_page};
use super::page::Page;
use super::run_file::RunFile;
use super::run_page::{overlay_page, run_page};
use super::sweep_page::sweep_page;
use crate::base::Fault;
use crate::store::{FileKind, Stored, beside, check_not_input};
use crate::study::sweep::{DATASET, PAGE, SweepResult, written_files};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

/// Where a report goes.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReportOptions {
    /// The page; by default beside the first result.
    pub output: Option<PathBuf>,
    /// A folder in which to save each figure as SVG too.
    pub svg: Option<PathBuf>,
    /// Replace a file that is not an earlier report or figure.
    pub force: bool,
}

/// The files of a report.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct WrittenReport {
    /// The page.
    pub output: PathBuf,
    /// The figures that were saved by themselves.
    pub figures: Vec<PathBuf>,
}

impl WrittenReport {
    /// What `throng report --json` prints.
    pub fn to_json(&self) -> Value {
        let figures: Vec<_> = self.figures.iter().map(|path| path.to_string_lossy()).collect();
        json!({ "output": self.output.to_string_lossy(), "figures": figures })
    }
}

/// The HDF5 file of a result, which may be a sweep's folder.
fn file_of(result: &Path) -> Result<PathBuf, Fault> {
    if !result.is_dir() {
        return Ok(result.into());
    }
    let remedy =
        "name a sweep's folder; if it was run in shards, gather them by repeating the sweep without --shard";
    let unfinished = || Fault::file(result, "is not a finished sweep", "it has no sweep.h5", remedy);
    Some(result.join(DATASET)).filter(|file| file.exists()).ok_or_else(unfinished)
}

fn open_run(file: &Path, stored: Stored) -> Result<RunFile, Fault> {
    match stored.kind {
        FileKind::Run => RunFile::new(stored),
        FileKind::Sweep => {
            let remedy = "report on it alone; to compare learners in a sweep, make them its cases";
            Err(Fault::file(file, "cannot be overlaid", "it is a sweep, and only runs can be", remedy))
        }
        FileKind::Table => {
            let remedy = "open it with xarray or h5py; reports are of runs and sweeps";
            Err(Fault::file(file, "has no report", "it is a table, such as the judge's regrets", remedy))
        }
    }
}

/// The file's stem, or its whole path where another has the same stem.
fn name_among(file: &Path, all: &[PathBuf]) -> String {
    let is_alone = all.iter().filter(|other| other.file_stem() == file.file_stem()).count() == 1;
    file.file_stem().filter(|_| is_alone).unwrap_or(file.as_os_str()).to_string_lossy().into_owned()
}

fn page_of(files: &[PathBuf]) -> Result<Page, Fault> {
    if let [file] = files {
        return match Stored::open(file)? {
            stored if stored.kind == FileKind::Sweep => Ok(sweep_page(&SweepResult::open(file)?)),
            stored if stored.has(LIMIT_COST) => episodes_page(&open_run(file, stored)?),
            stored => run_page(&open_run(file, stored)?),
        };
    }
    let named = |file: &PathBuf| match Stored::open(file)? {
        stored if stored.has(LIMIT_COST) => {
            let cause = "its game has a horizon, so it has no learning curve";
            Err(Fault::file(file, "cannot be overlaid", cause, "report on it alone"))
        }
        stored => Ok((name_among(file, files), open_run(file, stored)?)),
    };
    overlay_page(&files.iter().map(named).collect::<Result<Vec<_>, Fault>>()?)
}

/// Writes one HTML page, which needs no network: of a run's file, of a sweep's folder, or of several runs overlaid.
///
/// # Errors
/// If a result cannot be read, or a file cannot be written or would replace one of the results.
pub fn write_report(results: &[PathBuf], options: &ReportOptions) -> Result<WrittenReport, Fault> {
    let default = match results {
        [] => {
            return Err(Fault::file(
                Path::new("report"),
                "has nothing to show",
                "no result is named",
                "name one",
            ));
        }
        [folder] if folder.is_dir() => folder.join(PAGE),
        [file] => file.with_extension("html"),
        [first, ..] => beside(&first.with_extension(""), "-compared.html"),
    };
    let files = results.iter().map(|result| file_of(result)).collect::<Result<Vec<_>, _>>()?;
    let page = page_of(&files)?;
    let output = options.output.clone().unwrap_or(default);
    let figures = options.svg.as_ref().map(|folder| page.figure_paths(folder)).unwrap_or_default();

    let mut inputs = files.clone();
    inputs.extend(files.iter().map(|file| beside(file, ".ckpt")));
    let folders = results.iter().filter(|result| result.is_dir());
    inputs.extend(folders.flat_map(|folder| written_files(folder)).filter(|file| !file.ends_with(PAGE)));
    figures.iter().chain([&output]).try_for_each(|path| check_not_input(path, &inputs))?;
    if !options.force {
        Page::check_replaceable(&output, &figures)?;
    }
    page.save(&output)?;
    options.svg.iter().try_for_each(|folder| page.save_figures(folder))?;
    Ok(WrittenReport { output, figures })
}
