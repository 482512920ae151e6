//! The infinite population that a run is set against.

use super::solve::{mean_stands_still, no_equilibrium};
use crate::base::Policy;
use crate::exact::{self, Equilibrium, MeanLoop, model_diagnostics};
use crate::game::Cohort;
use crate::linalg::{Matrix, Vector, stack};
use crate::scenario::{Scenario, ScenarioError};

#[derive(Debug, Clone)]
pub(crate) struct Reference {
    /// One for each type: the feedback equilibrium if the mean keeps moving, and otherwise that on own states.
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
        average.policy.L += (&each.policy.L - &first.policy.L) * share;
        average.spread_cost += (each.spread_cost - first.spread_cost) * share;
        average.exploration_cost += (each.exploration_cost - first.exploration_cost) * share;
    }
    average
}

impl Reference {
    pub fn new(scenario: &Scenario, cohorts: &[Cohort]) -> Result<Self, ScenarioError> {
        let model = &scenario.model;
        let mut types = exact::limit_equilibria(model).map_err(|error| no_equilibrium(scenario, error))?;
        let seen = cohorts.len() * model.game().states();
        types.iter_mut().for_each(|each| each.policy.L = each.policy.mean_gain(seen));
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

    /// A type's policy with the mean held at its steady value.
    pub fn on_own_state(&self, index: usize) -> Policy {
        let Policy { K, L, b } = &self.types[index].policy;
        Policy::new(K.clone(), b - L * self.mean_states())
    }

    /// How far each type's part of `means` is from its steady mean.
    pub fn mean_errors(&self, means: &[f64]) -> Vec<f64> {
        let error =
            |(mean, each): (&[f64], &Equilibrium)| (Vector::from_column_slice(mean) - &each.mu).norm();
        means.chunks_exact(self.average.mu.len()).zip(&self.types).map(error).collect()
    }

    /// Each type's steady mean, one after the other.
    pub fn mean_states(&self) -> Vector {
        stack(&self.types.iter().map(|each| &each.mu).collect::<Vec<_>>())
    }
}
