//! `throng judge`.

use super::common::{Common, Input};
use crate::base::Fault;
use crate::report::{self, Report};
use crate::run::RunError;
use crate::store::{OutputLock, check_not_input, read_policies, write_dataset};
use crate::study::judge::{self, JudgeOptions};
use clap::Args;
use std::path::{Path, PathBuf};

#[derive(Args)]
#[command(after_help = "Examples:
  throng judge planar.toml --policies planar.h5
  throng judge planar.toml --policies learned.npz --exact -o regrets.h5")]
pub struct JudgeArguments {
    #[command(flatten)]
    pub input: Input,
    /// A run's result, or HDF5 or .npz with K (N, k, m) and b (N, k), and perhaps L and d (N, m); with a
    /// horizon, K, L and b may have a first axis of steps
    #[arg(long, value_name = "FILE")]
    pub policies: PathBuf,
    /// Also write each agent's regrets
    #[arg(long, short, value_name = "FILE.h5")]
    pub output: Option<PathBuf>,
    /// Use the full state, up to N·m = 512 [default: up to 64]
    #[arg(long)]
    pub exact: bool,
}

pub fn judge(arguments: &JudgeArguments, common: &Common) -> Result<Report, RunError> {
    let scenario = common.load(&arguments.input)?;
    let policies = read_policies(&arguments.policies, scenario.model())?;
    let mut inputs = scenario.input_files().to_vec();
    inputs.push(arguments.policies.clone());
    let lock = arguments.output.as_deref().map(|path| claim(path, &inputs, common)).transpose()?;

    let threads = common.options().threads;
    let options =
        JudgeOptions { exact: arguments.exact, threads, simd: common.simd, ..JudgeOptions::default() };
    let judgement = judge::judge(&scenario, &policies, &options)?;
    if let Some(lock) = &lock {
        write_dataset(&lock.path, &judgement.to_dataset())?;
    }
    Ok(report::judge::report(scenario.title(), &judgement, arguments.output.as_deref()))
}

fn claim(path: &Path, inputs: &[PathBuf], common: &Common) -> Result<OutputLock, Fault> {
    check_not_input(path, inputs)?;
    let lock = OutputLock::new(path)?;
    common.warn(lock.warning().as_slice());
    if lock.path.exists() && !common.force {
        let remedy = "choose another name with -o, or replace it with --force";
        return Err(Fault::file(path, "already exists", "a result is never replaced unasked", remedy));
    }
    Ok(lock)
}
