//! A policy written in Python, behind the `Adapter` of `throng._black_box`.

use crate::arrays::{Array, Reals};
use crate::scenario::Scenario;
use crate::studies::{Answer, answer, table};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;
use throng::{BlackBoxOptions, Observations};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct BlackBoxArguments {
    policy: Py<PyAny>,
    agents: Option<u64>,
    tolerance: Option<f64>,
    budget: Option<u64>,
    output: Option<PathBuf>,
}

#[pyfunction]
pub fn judge_black_box<'py>(
    watcher: &Bound<'py, PyAny>,
    scenario: &Scenario,
    given: BlackBoxArguments,
) -> Answer<'py> {
    let (scenario, adapter) = (scenario.0.clone(), Arc::new(given.policy));
    answer(watcher, false, move |caller| {
        let mut options = BlackBoxOptions::default();
        options.agents = given.agents;
        options.tolerance = given.tolerance.unwrap_or(options.tolerance);
        options.budget = given.budget;
        options.stop = caller.stop.clone();
        let policy = |batch: &Observations| {
            let arguments =
                (batch.type_index, Array::from(&batch.x[..]), Array::from(&batch.mean[..]), batch.step);
            let adapter = adapter.clone();
            Ok(caller.call(move |py| adapter.bind(py).call1(arguments)?.extract::<Reals>())?.0)
        };
        let judgement = throng::judge_black_box(&scenario, policy, &options)?;
        Ok((judgement.to_json().to_string(), table(judgement.to_dataset(), given.output.as_deref(), caller)?))
    })
}
