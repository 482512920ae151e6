//! The five commands. Each returns its JSON and, but for `solve`, its dataset.

use crate::arrays;
use crate::errors::{OptionError, raised};
use crate::learner::{Adapter, PythonLearner, named_learner};
use crate::policies::Policies;
use crate::scenario::Scenario;
use crate::worker::{Caller, Progress, supervised};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use throng::sweep::{Grid, Shard, Storage, Sweep, SweepOptions, SweepProgress};
use throng::{
    Dataset, GapOptions, GapPolicy, JudgeOptions, LearnerError, Notice, Output, Run, RunError, RunOptions,
    RunSummary,
};

type Watcher<'py> = Bound<'py, PyAny>;
pub type Answer<'py> = PyResult<(String, Option<Bound<'py, PyTuple>>)>;
type Vary = Vec<(String, Vec<String>)>;

/// Does a study that gives JSON and perhaps a dataset.
pub fn answer<'py>(
    watcher: &Watcher<'py>,
    saves: bool,
    study: impl FnOnce(&Caller) -> Result<(String, Option<Dataset>), RunError> + Send + 'static,
) -> Answer<'py> {
    let (json, dataset) = supervised(watcher, saves, study)?;
    Ok((json, dataset.map(|dataset| arrays::dataset(watcher.py(), dataset)).transpose()?))
}

/// Writes a table, if there is a file to write and the caller still waits.
pub fn table(dataset: Dataset, output: Option<&Path>, caller: &Caller) -> Result<Option<Dataset>, RunError> {
    if caller.stop.load(std::sync::atomic::Ordering::Relaxed) {
        return Err(RunError::Interrupted);
    }
    output.map(|path| throng::write_dataset(path, &dataset)).transpose()?;
    Ok(Some(dataset))
}

#[pyfunction]
pub fn read_dataset(py: Python<'_>, path: PathBuf) -> PyResult<Bound<'_, PyTuple>> {
    arrays::dataset(py, py.detach(|| throng::read_dataset(&path)).map_err(raised)?)
}

#[pyfunction]
pub fn solve(watcher: &Watcher, scenario: &Scenario) -> PyResult<String> {
    let scenario = scenario.0.clone();
    supervised(watcher, false, move |_| Ok(throng::solve(&scenario)?.to_json().to_string()))
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct GapArguments {
    agents: Vec<u64>,
    policy: Option<String>,
    nash: bool,
    simulate: bool,
    tolerance: Option<f64>,
    vary: Vary,
    threads: Option<usize>,
    output: Option<PathBuf>,
}

fn gap_policy(name: &str) -> PyResult<GapPolicy> {
    name.parse().map_err(OptionError::new_err)
}

#[pyfunction]
pub fn gaps<'py>(watcher: &Watcher<'py>, scenario: &Scenario, given: GapArguments) -> Answer<'py> {
    let (scenario, mut options) = (scenario.0.clone(), GapOptions::default());
    options.agents = given.agents;
    options.policy = given.policy.as_deref().map(gap_policy).transpose()?;
    options.nash = given.nash;
    options.simulate = given.simulate;
    options.tolerance = given.tolerance;
    options.vary = given.vary;
    // Rayon's global pool would have no threads in a child of `multiprocessing`.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(given.threads.unwrap_or(0)).build();
    let pool = pool.map_err(|error| OptionError::new_err(format!("threads: {error}; ask for fewer")))?;
    answer(watcher, false, move |caller| {
        options.stop = caller.stop.clone();
        let study = pool.install(|| throng::gaps(&scenario, &options))?;
        Ok((study.to_json().to_string(), table(study.to_dataset(), given.output.as_deref(), caller)?))
    })
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct JudgeArguments {
    policies: Policies,
    exact: bool,
    threads: Option<usize>,
    output: Option<PathBuf>,
}

#[pyfunction]
pub fn judge<'py>(watcher: &Watcher<'py>, scenario: &Scenario, given: JudgeArguments) -> Answer<'py> {
    let scenario = scenario.0.clone();
    answer(watcher, false, move |caller| {
        let mut options = JudgeOptions::default();
        options.exact = given.exact;
        options.threads = given.threads;
        options.stop = caller.stop.clone();
        let judgement = throng::judge(&scenario, &given.policies.profile(&scenario)?, &options)?;
        Ok((judgement.to_json().to_string(), table(judgement.to_dataset(), given.output.as_deref(), caller)?))
    })
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct RunArguments {
    output: Option<PathBuf>,
    policies: Option<Policies>,
    learner: Option<Adapter>,
    threads: Option<usize>,
    force: bool,
    resume: bool,
    checkpoint_every: Duration,
}

fn relay(caller: &Caller) -> impl FnMut(Notice) + Send {
    let mut total = 0;
    move |notice| match notice {
        Notice::Warning(warning) => caller.warn(warning),
        Notice::Started { steps, .. } => total = steps,
        Notice::Stretch { step, epsilon, .. } => {
            caller.show(Progress { share: step as f64 / total as f64, done: step, total, epsilon });
        }
        _ => {}
    }
}

fn execute(run: Run, adapter: Option<Adapter>, caller: &Caller) -> Result<RunSummary, RunError> {
    let Some(adapter) = adapter else { return run.watch(relay(caller)).execute() };
    let mut learner = PythonLearner::new(adapter, caller);
    let outcome = run.watch(relay(caller)).learner(&mut learner).execute();
    learner.failure.into_inner().map_or(outcome, |exception| Err(LearnerError::from(exception).into()))
}

/// With an output, it returns no dataset.
#[pyfunction]
pub fn run<'py>(watcher: &Watcher<'py>, scenario: &Scenario, given: RunArguments) -> Answer<'py> {
    let scenario = scenario.0.clone();
    answer(watcher, given.output.is_some(), move |caller| {
        let mut options = RunOptions::default();
        options.output = given.output.map_or(Output::Memory, Output::File);
        options.threads = given.threads;
        options.force = given.force;
        options.resume = given.resume;
        options.checkpoint_every = given.checkpoint_every;
        options.stop = caller.stop.clone();
        if let Some(policies) = given.policies {
            options.inputs.extend(policies.file());
            options.policies = Some(Arc::new(policies.profile(&scenario)?));
        }
        let summary = execute(Run::new(&scenario, &options), given.learner, caller)?;
        Ok((summary.to_json().to_string(), summary.dataset))
    })
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct SweepArguments {
    agents: Vec<u64>,
    replicates: Option<u64>,
    vary: Vary,
    learners: Vec<(String, Option<Py<PyAny>>)>,
    output: Option<PathBuf>,
    shard: Option<(usize, usize)>,
    dry_run: bool,
    threads: Option<usize>,
    force: bool,
}

/// A dry run returns no dataset.
#[pyfunction]
pub fn sweep<'py>(watcher: &Watcher<'py>, scenario: &Scenario, given: SweepArguments) -> Answer<'py> {
    let scenario = scenario.0.clone();
    answer(watcher, given.output.is_some(), move |caller| {
        let (mut grid, mut options) = (Grid::default(), SweepOptions::default());
        grid.agents = given.agents;
        grid.replicates = given.replicates;
        grid.vary = given.vary;
        grid.learners =
            given.learners.into_iter().map(|(name, factory)| named_learner(name, factory, caller)).collect();
        options.shard = given.shard.and_then(|(index, count)| Shard::new(index, count));
        options.storage = given.output.map_or(Storage::Memory, Storage::Folder);
        options.run.threads = given.threads;
        options.run.force = given.force;
        options.run.stop = caller.stop.clone();
        let sweep = Sweep::new(&scenario, &grid, &caller.stop)?;
        sweep.warnings().iter().for_each(|warning| caller.warn(warning));
        if given.dry_run {
            return Ok((sweep.estimate(&options)?.to_json().to_string(), None));
        }
        let result = sweep.run(&options, &|progress| {
            let &SweepProgress { done, total, share, .. } = progress;
            progress.warning.iter().for_each(|warning| caller.warn(warning));
            caller.show(Progress { share, done: done as u64, total: total as u64, epsilon: f64::NAN });
        })?;
        if options.shard.is_none() {
            result.save_report()?;
        }
        Ok((result.to_json().to_string(), Some(result.dataset())))
    })
}
