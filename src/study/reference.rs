//! The infinite population that a run is set against.

use super::solve::{mean_stands_still, no_equilibrium};
use crate::exact::{self, Equilibrium, MeanLoop, model_diagnostics};
use crate::game::Cohort;
use crate::linalg::{Matrix, Vector, stack};
use crate::scenario::{Scenario, ScenarioError};

#[derive(Debug, Clone)]
pub(crate) struct Reference {
    /// One for each type.
    pub types: Vec<Equilibrium>,
    /// Their average, by the types' agents.
    pub average: Equilibrium,
    /// What moves the types' means about their steady values, under the policy that `gap` judges by default.
    pub mean_loop: Matrix,
    /// Each type's, if it has one.
    pub learning_floors: Vec<Option<f64>>,
    pub rho_iteration: f64,
}

pub(super) fn average(types: &[Equilibrium], cohorts: &[Cohort]) -> Equilibrium {
    let agents: u64 = cohorts.iter().map(|cohort| cohort.agents).sum();
    let mut average = types[0].clone();
    // Each later type moves it by its share of its difference from the first, so one type keeps its bits.
    for (each, cohort) in types.iter().zip(cohorts).skip(1) {
        let (share, first) = (cohort.agents as f64 / agents as f64, &types[0]);
        average.policy.K += (&each.policy.K - &first.policy.K) * share;
        average.policy.b += (&each.policy.b - &first.policy.b) * share;
        average.mu += (&each.mu - &first.mu) * share;
        average.covariance += (&each.covariance - &first.covariance) * share;
        average.cost += (each.cost - first.cost) * share;
        average.spread_cost += (each.spread_cost - first.spread_cost) * share;
        average.exploration_cost += (each.exploration_cost - first.exploration_cost) * share;
    }
    average
}

impl Reference {
    pub fn new(scenario: &Scenario, cohorts: &[Cohort]) -> Result<Self, ScenarioError> {
        let (model, types) = (
            &scenario.model,
            exact::equilibria(&scenario.model).map_err(|error| no_equilibrium(scenario, error))?,
        );
        let feedback = (!mean_stands_still(model)).then(|| exact::feedback(model).ok()).flatten();
        let on_own_state = || types.iter().map(|each| each.policy.clone()).collect();
        let policies: Vec<_> = feedback.map_or_else(on_own_state, |strategy| strategy.first().into());
        let floor = |((cohort, each), settings): ((&Cohort, _), &crate::scenario::TypeSettings)| {
            settings.learns.then(|| exact::learning_floor(&cohort.game, each).ok()).flatten()
        };
        Ok(Self {
            average: average(&types, cohorts),
            mean_loop: MeanLoop::new(&model.limit(), &policies).F,
            learning_floors: cohorts.iter().zip(&types).zip(&scenario.types).map(floor).collect(),
            rho_iteration: model_diagnostics(model, &types).rho_iteration,
            types,
        })
    }

    /// Each type's steady mean, one after the other.
    pub fn mean_states(&self) -> Vector {
        stack(&self.types.iter().map(|each| &each.mu).collect::<Vec<_>>())
    }
}
