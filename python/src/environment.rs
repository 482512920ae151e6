//! The game one step at a time, on flat arrays.

use crate::arrays::{Array, Reals};
use crate::errors::{raised, refused_step};
use crate::scenario::Scenario;
use pyo3::prelude::*;

#[pyclass(module = "throng._native")]
pub struct Environment(throng::environment::Environment);

#[pymethods]
impl Environment {
    #[new]
    fn new(scenario: &Scenario, explores: bool, copies: usize) -> PyResult<Self> {
        let environment =
            throng::environment::Environment::with_copies(&scenario.0, copies).map_err(raised)?;
        Ok(Self(environment.exploring(explores)))
    }

    fn reset(&mut self, py: Python, seed: u64, episode: u64) {
        py.detach(|| self.0.reset(seed, episode));
    }

    /// Returns the states, the actions as they were played, and the costs.
    fn step(&mut self, py: Python, actions: Reals) -> PyResult<[Array; 3]> {
        let step = || self.0.step(&actions.0).map(|()| self.0.to_arrays());
        Ok(py.detach(step).map_err(refused_step)?.map(Array::from))
    }

    fn steps(&self) -> u64 {
        self.0.steps()
    }

    fn counts(&self) -> Vec<u64> {
        self.0.counts()
    }

    fn states(&self) -> Array {
        self.0.states().into()
    }

    fn mean_states(&self) -> Array {
        self.0.mean_states().into()
    }

    fn drifts(&self) -> Array {
        self.0.drifts().into()
    }

    fn terminal_costs(&self) -> Array {
        self.0.terminal_costs().into()
    }

    fn save(&mut self) -> Vec<u8> {
        self.0.save()
    }

    fn load(&mut self, saved: &[u8]) -> bool {
        self.0.load(saved)
    }

    fn __deepcopy__(&self, _memo: &Bound<PyAny>) -> Self {
        Self(self.0.clone())
    }
}
