//! A learner written in Python, behind the `Adapter` of `throng._learner`.

use crate::arrays::Array;
use crate::policies::Arrays;
use crate::scenario::Scenario;
use crate::worker::Caller;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use std::mem::take;
use std::sync::{Arc, OnceLock};
use throng::sweep::NamedLearner;
use throng::{Experience, Learner, LearnerError, Needs, PolicyProfile};

pub struct Adapter {
    object: Arc<Py<PyAny>>,
    name: String,
    needs: Needs,
    has_state: bool,
}

impl FromPyObject<'_, '_> for Adapter {
    type Error = PyErr;

    fn extract(object: Borrowed<PyAny>) -> PyResult<Self> {
        let needs = if object.getattr("needs_critic")?.extract()? { Needs::Critic } else { Needs::Paths };
        let (name, has_state) = (object.getattr("name")?.extract()?, object.getattr("has_state")?.extract()?);
        Ok(Self { object: Arc::new(object.to_owned().unbind()), name, needs, has_state })
    }
}

/// Becomes a dictionary, with flat arrays.
#[derive(IntoPyObject)]
struct Data {
    round: u64,
    evaluation: u64,
    episodes: u64,
    phases: Vec<usize>,
    steps: u64,
    settle: u64,
    gain_is_due: bool,
    offset_is_due: bool,
    types: Array,
    mu: Array,
    x: Array,
    u: Array,
    cost: Array,
    terminal_cost: Array,
    mean: Array,
    upsilon: Array,
    h: Array,
    centre: Array,
    K: Array,
    L: Array,
    b: Array,
}

impl Data {
    fn taken(experience: &mut Experience, policies: &mut PolicyProfile) -> Self {
        Self {
            round: experience.round,
            evaluation: experience.evaluation,
            episodes: experience.episodes,
            phases: experience.phases.clone(),
            steps: experience.steps,
            settle: experience.settle,
            gain_is_due: experience.gain_is_due,
            offset_is_due: experience.offset_is_due,
            types: Vec::from_iter(experience.types.iter().map(|&index| index as i64)).into(),
            mu: take(&mut experience.mean_states).into(),
            x: take(&mut experience.x).into(),
            u: take(&mut experience.u).into(),
            cost: take(&mut experience.cost).into(),
            terminal_cost: take(&mut experience.terminal_cost).into(),
            mean: take(&mut experience.mean).into(),
            upsilon: take(&mut experience.critic.upsilon).into(),
            h: take(&mut experience.critic.h).into(),
            centre: take(&mut experience.critic.centre).into(),
            K: take(&mut policies.K).into(),
            L: take(&mut policies.L).into(),
            b: take(&mut policies.b).into(),
        }
    }
}

pub struct PythonLearner {
    adapter: Adapter,
    caller: Caller,
    /// What its `save` raised, which [`Learner::save`] cannot return. It stops the run.
    pub failure: OnceLock<PyErr>,
}

impl PythonLearner {
    pub fn new(adapter: Adapter, caller: &Caller) -> Self {
        Self { adapter, caller: caller.clone(), failure: OnceLock::new() }
    }
}

impl Learner for PythonLearner {
    fn needs(&self) -> Needs {
        self.adapter.needs
    }

    fn name(&self) -> String {
        self.adapter.name.clone()
    }

    fn update(
        &mut self,
        experience: &mut Experience,
        policies: &mut PolicyProfile,
    ) -> Result<(), LearnerError> {
        let (object, data) = (self.adapter.object.clone(), Data::taken(experience, policies));
        let update = move |py: Python| object.bind(py).call_method1("update", (data,))?.extract::<Arrays>();
        *policies = self.caller.call(update)?.into();
        Ok(())
    }

    fn save(&self) -> Option<Vec<u8>> {
        let object = self.adapter.has_state.then(|| self.adapter.object.clone())?;
        let save = move |py: Python| Ok(object.bind(py).call_method0("save")?.extract::<&[u8]>()?.to_vec());
        self.caller.call(save).map_err(|exception| self.failure.get_or_init(|| exception)).ok()
    }

    fn load(&mut self, state: &[u8]) -> Result<(), LearnerError> {
        let (object, state) = (self.adapter.object.clone(), state.to_vec());
        let load = move |py: Python| object.call_method1(py, "load", (PyBytes::new(py, &state),)).map(drop);
        Ok(self.caller.call(load)?)
    }
}

/// `factory` is what `throng._learner.factories` made of the user's, or `None` for the built-in learner.
pub fn named_learner(name: String, factory: Option<Py<PyAny>>, caller: &Caller) -> NamedLearner {
    let Some(factory) = factory.map(Arc::new) else { return NamedLearner::built_in(name) };
    let caller = caller.clone();
    NamedLearner::with_overrides(name, move |scenario, seed| {
        let (factory, scenario) = (factory.clone(), Scenario(scenario.clone()));
        let make =
            move |py: Python| factory.bind(py).call1((scenario, seed))?.extract::<(Adapter, Vec<String>)>();
        let (adapter, overrides) = caller.call(make)?;
        Ok((PythonLearner::new(adapter, &caller), overrides))
    })
}
