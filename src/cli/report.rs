//! `throng report`.

use super::common::Common;
use crate::report::Report;
use crate::report::html::{run_page, sweep_page};
use crate::store::{StoreError, Stored};
use crate::study::RunError;
use crate::sweep::read_sweep;
use clap::Args;
use serde_json::json;
use std::path::PathBuf;

#[derive(Args)]
#[command(after_help = "Example:\n  throng report planar.h5 --svg figures")]
pub struct ReportArguments {
    /// A run's HDF5 file, or a sweep's folder
    #[arg(value_name = "FILE.h5|DIR")]
    pub result: PathBuf,
    /// The page [default: beside the result]
    #[arg(long, short, value_name = "FILE.html")]
    pub output: Option<PathBuf>,
    /// Also save each figure as SVG in this folder
    #[arg(long, value_name = "DIR")]
    pub svg: Option<PathBuf>,
}

pub fn report(arguments: &ReportArguments, common: &Common) -> Result<Report, RunError> {
    let result = &arguments.result;
    let (file, beside) = if result.is_dir() {
        (result.join("sweep.h5"), result.join("report.html"))
    } else {
        (result.clone(), result.with_extension("html"))
    };
    if result.is_dir() && !file.exists() {
        let remedy = "name a sweep's folder; if it was run in shards, gather them by repeating the sweep without --shard";
        return Err(
            StoreError::refuse(result, "is not a finished sweep", "it has no sweep.h5", remedy).into()
        );
    }
    let stored = Stored::open(&file)?;
    let page = if stored.is_sweep {
        read_sweep(&stored).map(|(manifest, cells)| sweep_page(&manifest, &cells))?
    } else {
        run_page(&stored)?
    };
    let path = arguments.output.as_ref().unwrap_or(&beside);
    if path.canonicalize().ok() == file.canonicalize().ok() {
        return Err(StoreError::refuse(
            path,
            "is the result itself",
            "the page would replace it",
            "choose another name with -o",
        )
        .into());
    }
    page.save(path, common.force)?;
    let mut text = format!("Wrote {}\n", path.display());
    if let Some(folder) = &arguments.svg {
        text += &format!("Wrote {} figures to {}\n", page.save_figures(folder)?, folder.display());
    }
    Ok(Report { text, json: json!({ "output": path.to_string_lossy() }) })
}
