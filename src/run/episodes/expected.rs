//! What a strategy is expected to do over a horizon, among N agents and in the limit.

use crate::base::{Field, Record, ScenarioError, field};
use crate::exact::{self, GrowingMode, Moments, Outcome, SolveError, Strategy};
use crate::game::Cohort;
use crate::input::scenario::{Scenario, Start};
use crate::run::limit::Limit;
use crate::run::precision::Imprecision;
use crate::run::start::{named_strategies, solved_strategy};
use crate::sim::population_average;
use std::sync::Arc;

pub(super) struct Expected {
    pub strategy: Strategy,
    /// For each type, among N agents; none if the agents play given policies instead.
    pub outcomes: Vec<Outcome>,
    pub limit: Result<Arc<Limit>, SolveError>,
}

/// Each type plays what its own `start` names; `named` gives that, unless it is the type's given policy.
fn combined(scenario: &Scenario, steps: u64, named: &[Option<Strategy>]) -> Strategy {
    let policy = |step: usize, index: usize| {
        named[index].as_ref().map_or(&scenario.types[index].policy, |named| &named.at(step)[index]).clone()
    };
    Strategy::by_step(
        (0..steps as usize).map(|step| (0..named.len()).map(|index| policy(step, index)).collect()).collect(),
    )
}

/// Learners and the N-player equilibrium are set against the feedback equilibrium, and any other strategy against itself.
fn limit_of(scenario: &Scenario, steps: u64, mut named: Vec<Option<Strategy>>) -> Result<Limit, SolveError> {
    if scenario.types.iter().any(|each| each.learns || each.start == Start::Nash) {
        let feedback = exact::feedback(&scenario.model)?;
        let plays_nash = named
            .iter_mut()
            .zip(&scenario.types)
            .filter(|(_, each)| each.learns || each.start == Start::Nash);
        plays_nash.for_each(|(named, _)| *named = Some(feedback.clone()));
    }
    Limit::playing(scenario, combined(scenario, steps, &named))
}

impl Expected {
    /// A run's averages all come from the same states, so it is refused if a growing mode would spoil any.
    pub fn new(scenario: &Scenario) -> Result<Self, ScenarioError> {
        /// The advice must serve a sweep's larger sizes too, whose small gaps lose their digits first.
        const MANY_AGENTS: u64 = 100_000;
        let found = Self::unchecked(scenario);
        let Some(mode) = Self::growing_mode(scenario, &found) else { return found };
        let is_precise = |each: &Scenario| Self::growing_mode(each, &Self::unchecked(each)).is_none();
        let works = |shorter: &Scenario| {
            is_precise(shorter) && is_precise(&shorter.with_agents(shorter.agents.max(MANY_AGENTS)))
        };
        Err(Imprecision::new(scenario, mode, works).refusal(scenario))
    }

    /// For agents who each have a given policy.
    pub fn of_limit_alone(scenario: &Scenario) -> Self {
        let strategy = Strategy::stationary(scenario.types.iter().map(|each| each.policy.clone()).collect());
        Self { strategy, outcomes: Vec::new(), limit: Limit::feedback(scenario).map(Arc::new) }
    }

    /// The mode that spoils the strategy, its exact figures or its episodes.
    fn growing_mode(scenario: &Scenario, found: &Result<Self, ScenarioError>) -> Option<GrowingMode> {
        let (Ok(expected), Ok(cohorts)) = (found, scenario.cohorts()) else {
            return (0..scenario.types.len())
                .find_map(|index| solved_strategy(scenario, index).err()?.growing_mode());
        };
        let first = scenario.first_states();
        let in_gaps = || {
            let gaps = exact::gaps(&scenario.model, scenario.agents, &expected.strategy, &first);
            gaps.iter().flatten().find_map(|gap| gap.full.as_ref().err()?.growing_mode())
        };
        exact::spoils_paths(&cohorts, &expected.strategy, &first)
            .or(expected.outcomes.iter().find_map(|outcome| outcome.withheld))
            .or_else(in_gaps)
            .or(expected.limit.as_ref().map_or_else(SolveError::growing_mode, |limit| limit.withheld()))
    }

    fn unchecked(scenario: &Scenario) -> Result<Self, ScenarioError> {
        let (steps, named) = (scenario.game().horizon().unwrap_or(1), named_strategies(scenario)?);
        let strategy = combined(scenario, steps, &named);
        let outcomes =
            exact::outcomes(&scenario.model, Some(scenario.agents), &strategy, &scenario.first_states());
        let problem = "names a policy without a finite cost";
        let outcomes = outcomes
            .map_err(|error| scenario.refuse("policy.start", problem, &error.to_string(), error.remedy()))?;
        Ok(Self { strategy, outcomes, limit: limit_of(scenario, steps, named).map(Arc::new) })
    }

    /// An agent's total cost, averaged over the types.
    pub fn cost(&self, cohorts: &[Cohort]) -> f64 {
        population_average(
            cohorts,
            &Vec::from_iter(self.outcomes.iter().map(|outcome| outcome.expected_cost)),
        )[0]
    }

    /// That of all agents, and then each type's, at these steps. Only the limit's unless the strategy `is_played`.
    pub fn paths(
        &self,
        cohorts: &[Cohort],
        times: &[u64],
        is_played: bool,
    ) -> (ExpectedPath, Vec<ExpectedPath>) {
        let averaged = |outcomes: &[Outcome], part: fn(&Moments) -> &[f64]| {
            let by_type = |step: u64| {
                Vec::from_iter(
                    outcomes.iter().flat_map(|outcome| part(&outcome.path[step as usize])).copied(),
                )
            };
            times.iter().flat_map(|&step| population_average(cohorts, &by_type(step))).collect()
        };
        let of_type = |outcome: &Outcome| ExpectedPath {
            spread: times.iter().map(|&step| outcome.path[step as usize].mean_covariance.trace()).collect(),
            ..ExpectedPath::default()
        };
        let outcomes = if is_played { &self.outcomes[..] } else { &[] };
        let (types, unknown): (Vec<_>, _) =
            (outcomes.iter().map(of_type).collect(), vec![f64::NAN; times.len()]);
        let all = ExpectedPath {
            mean: averaged(outcomes, |law| law.mean.as_slice()),
            spread: if let [only] = &types[..] { only.spread.clone() } else { unknown.clone() },
            cost: averaged(outcomes, |law| std::slice::from_ref(&law.cost)),
            limit_cost: self
                .limit
                .as_ref()
                .map_or(unknown, |limit| averaged(&limit.outcomes, |law| std::slice::from_ref(&law.cost))),
        };
        (all, types)
    }
}

#[derive(Default)]
pub(super) struct ExpectedPath {
    mean: Vec<f64>,
    spread: Vec<f64>,
    cost: Vec<f64>,
    limit_cost: Vec<f64>,
}

#[rustfmt::skip]
impl Record for ExpectedPath {
    const FIELDS: &[Field<Self>] = &[
        field("x_mean_expected", &["state"], "expected mean state among N agents", |p: &Self| p.mean.clone()).only_if("expected path"),
        field("x_mean_spread_exact", &[], "expected x_mean_spread among N agents; over several types, NaN", |p: &Self| p.spread.clone()).by_type().only_if("expected path"),
        field("cost_expected", &[], "expected cost of the step among N agents", |p: &Self| p.cost.clone()).only_if("expected path"),
        field("cost_equilibrium", &[], "expected cost of the step in the infinite population", |p: &Self| p.limit_cost.clone()),
    ];
}

pub(super) struct ExpectedCost(pub f64);

impl Record for ExpectedCost {
    const FIELDS: &[Field<Self>] =
        &[field("cost_exact", &[], "expected episode_cost among N agents", |c: &Self| vec![c.0])
            .only_if("expected path")];
}
