//! `throng report`.

use super::common::Common;
use crate::report::Report;
use crate::report::html::{ReportOptions, write_report};
use crate::run::RunError;
use clap::Args;
use std::path::PathBuf;

#[derive(Args)]
#[command(after_help = "Examples:
  throng report planar.h5 --svg figures
  throng report lstd.h5 model.h5 -o compared.html")]
pub struct ReportArguments {
    /// A run's HDF5 file, a sweep's folder, or several runs' files to overlay
    #[arg(value_name = "FILE.h5|DIR", required = true)]
    pub results: Vec<PathBuf>,
    /// The page [default: beside the first result]
    #[arg(long, short, value_name = "FILE.html")]
    pub output: Option<PathBuf>,
    /// Also save each figure as SVG in this folder
    #[arg(long, value_name = "DIR")]
    pub svg: Option<PathBuf>,
}

pub fn report(arguments: &ReportArguments, common: &Common) -> Result<Report, RunError> {
    let options =
        ReportOptions { output: arguments.output.clone(), svg: arguments.svg.clone(), force: common.force };
    let written = write_report(&arguments.results, &options)?;
    let mut text = format!("Wrote {}\n", written.output.display());
    if let Some(folder) = &arguments.svg {
        text += &format!("Wrote {} figures to {}\n", written.figures.len(), folder.display());
    }
    Ok(Report { text, json: written.to_json() })
}
