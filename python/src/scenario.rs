//! Scenarios from files, from text and from plain values.

use crate::errors::raised;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyString};
use std::path::PathBuf;
use throng::{Matrix, ScenarioValue};

#[pyclass(frozen, eq, module = "throng._native")]
#[derive(PartialEq)]
pub struct Scenario(pub throng::Scenario);

/// `object` is what `throng._values.plain` made, so its depth is bounded and its whole numbers fit.
fn value(object: &Bound<PyAny>) -> PyResult<ScenarioValue> {
    Ok(if object.is_instance_of::<PyFloat>() {
        ScenarioValue::Number(object.extract()?)
    } else if object.is_instance_of::<PyBool>() {
        ScenarioValue::Flag(object.extract()?)
    } else if object.is_instance_of::<PyInt>() {
        ScenarioValue::Integer(object.extract()?)
    } else if object.is_instance_of::<PyString>() {
        ScenarioValue::Text(object.extract()?)
    } else if let Ok(table) = object.cast::<PyDict>() {
        ScenarioValue::Table(members(table)?)
    } else {
        ScenarioValue::List(object.try_iter()?.map(|item| value(&item?)).collect::<PyResult<_>>()?)
    })
}

fn members(table: &Bound<PyDict>) -> PyResult<Vec<(String, ScenarioValue)>> {
    table.iter().map(|(key, item)| Ok((key.extract()?, value(&item)?))).collect()
}

fn object(py: Python<'_>, value: ScenarioValue) -> PyResult<Bound<'_, PyAny>> {
    match value {
        ScenarioValue::Number(number) => number.into_bound_py_any(py),
        ScenarioValue::Integer(integer) => integer.into_bound_py_any(py),
        ScenarioValue::Flag(flag) => flag.into_bound_py_any(py),
        ScenarioValue::Text(text) => text.into_bound_py_any(py),
        ScenarioValue::List(items) => items
            .into_iter()
            .map(|item| object(py, item))
            .collect::<PyResult<Vec<_>>>()?
            .into_bound_py_any(py),
        ScenarioValue::Table(members) => {
            let table = PyDict::new(py);
            members.into_iter().try_for_each(|(key, item)| table.set_item(key, object(py, item)?))?;
            Ok(table.into_any())
        }
        _ => unreachable!("this crate is released with throng, and knows all its kinds of value"),
    }
}

/// Becomes a dictionary.
#[derive(IntoPyObject)]
struct Facts<'a> {
    title: &'a str,
    states: usize,
    actions: usize,
    agents: u64,
    seed: u64,
    horizon: Option<u64>,
    discount: f64,
    sees_mean: bool,
    types: Vec<&'a str>,
    cases: Vec<&'a str>,
    warnings: &'a [String],
    files: Vec<PathBuf>,
    sweep_agents: Option<(&'a [u64], &'a [String])>,
}

/// How one type starts, under the names that `solve` has for how it settles.
#[derive(IntoPyObject)]
struct Start {
    K: Vec<Vec<f64>>,
    L: Vec<Vec<f64>>,
    b: Vec<f64>,
    mu: Vec<f64>,
    covariance: Vec<Vec<f64>>,
    sigma: f64,
    /// Of each type's mean, in the mean that it feels.
    weights: Vec<f64>,
}

fn rows(matrix: &Matrix) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}

#[pymethods]
impl Scenario {
    #[staticmethod]
    fn load(py: Python, path: PathBuf, case: Option<&str>) -> PyResult<Self> {
        let load = || match case {
            Some(case) => throng::Scenario::load_case(&path, case, &[]),
            None => throng::Scenario::load(&path, &[]),
        };
        py.detach(load).map(Self).map_err(raised)
    }

    #[staticmethod]
    fn parse(py: Python, text: &str) -> PyResult<Self> {
        py.detach(|| throng::Scenario::parse(text, &[])).map(Self).map_err(raised)
    }

    #[staticmethod]
    fn build(base: Option<PyRef<Self>>, keys: &Bound<PyDict>, keep_cases: bool) -> PyResult<Self> {
        let mut builder = base.map_or_else(throng::Scenario::builder, |base| base.0.to_builder());
        if !keep_cases {
            builder = builder.without_cases();
        }
        for (key, value) in members(keys)? {
            builder = builder.set(&key, value);
        }
        keys.py().detach(|| builder.build()).map(Self).map_err(raised)
    }

    fn case(&self, name: &str) -> PyResult<Self> {
        self.0.case(name).map(Self).map_err(raised)
    }

    fn get<'py>(&self, py: Python<'py>, key: &str) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.0.get(key).map_err(raised)?.map(|value| object(py, value)).transpose()
    }

    fn to_toml(&self) -> String {
        self.0.to_toml()
    }

    fn starts(&self) -> Vec<Start> {
        let (model, agents) = (self.0.model(), self.0.agents());
        let counts = model.counts(agents).expect("a scenario's agents divide among its types");
        let by_size = || counts.iter().map(|&count| count as f64 / agents as f64).collect();
        let starts = self.0.starts().zip(model.types()).map(|((policy, x0, x0_cov), each)| Start {
            K: rows(&policy.K),
            L: rows(&policy.L),
            b: policy.b.as_slice().into(),
            mu: x0.as_slice().into(),
            covariance: rows(x0_cov),
            sigma: each.game.terms().sigma,
            weights: each.weights.clone().unwrap_or_else(by_size),
        });
        starts.collect()
    }

    fn facts(&self) -> Facts<'_> {
        let (scenario, game, model) = (&self.0, self.0.game(), self.0.model());
        let sizes = scenario.sweep_defaults().agents.as_ref();
        Facts {
            title: scenario.title(),
            states: game.states(),
            actions: game.actions(),
            agents: scenario.agents(),
            seed: scenario.seed(),
            horizon: game.horizon(),
            discount: game.discount(),
            sees_mean: scenario.sees_mean(),
            types: model.types().iter().filter(|_| model.has_types()).map(|each| &each.name[..]).collect(),
            cases: scenario.case_names(),
            warnings: scenario.warnings(),
            files: scenario.input_files(),
            sweep_agents: sizes.map(|sizes| (&sizes.sizes[..], &sizes.remarks[..])),
        }
    }
}

/// The name and the text of each built-in scenario.
#[pyfunction]
pub fn examples() -> Vec<(&'static str, &'static str)> {
    throng::EXAMPLES.iter().map(|example| (example.name, example.text)).collect()
}
