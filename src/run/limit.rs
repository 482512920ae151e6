//! The infinite population, which `solve` describes and which `gap` and `run` set N agents against.
//!
//! Where it has no steady equilibrium, a run takes that of its N players in its place.

use crate::base::{Field, Policy, Record, field};
use crate::exact::{self, Equilibrium, GrowingMode, Outcome, SolveError, Strategy};
use crate::game::{Cohort, Discount, Model};
use crate::input::scenario::Scenario;
use crate::numeric::linalg::{Matrix, Vector, row_major, stack};

pub(crate) const UNSETTLED: &str = "the states do not settle, though the discount keeps the cost finite";
/// The name of what a run is set against, unless that is the equilibrium of its own players.
pub(crate) const INFINITE_POPULATION: &str = "infinite population";

/// A strategy, and what it leads to in the infinite population.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Limit {
    /// Each type's policy, by step if there is a horizon.
    pub strategy: Strategy,
    /// One for each type, from the scenario's first states. A limit has either these or `steady`.
    pub outcomes: Vec<Outcome>,
    /// One for each type, at the steady state.
    pub(crate) steady: Vec<Equilibrium>,
    /// Why the infinite population has no steady equilibrium, if this is that of N players instead.
    pub(crate) replaces: Option<SolveError>,
}

/// One type in the infinite population, or the average over all. What does not exist is NaN.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LimitState {
    /// With a horizon, the first step's. `L` is 0 unless the mean keeps moving.
    pub policy: Policy,
    /// The steady mean state, or that at the horizon.
    pub mu: Vector,
    /// The covariance of one agent's state about it.
    pub covariance: Matrix,
    /// In a run, that of a step; with a horizon, the total.
    pub cost: f64,
    /// The part of `cost` that is due to exploring.
    pub exploration_cost: f64,
}

#[rustfmt::skip]
impl Record for LimitState {
    const FIELDS: &[Field<Self>] = &[
        field("K_star", &["action", "state"], "gain of the equilibrium that the attribute `reference` names", |s: &Self| row_major(&s.policy.K)).in_json("K").by_type(),
        field("L_star", &["action", "seen"], "its gain on the mean; 0 where the mean stands still", |s: &Self| row_major(&s.policy.L)).in_json("L").by_type(),
        field("b_star", &["action"], "its offset", |s: &Self| row_major(&s.policy.b)).in_json("b").by_type(),
        field("mu_star", &["state"], "its steady mean, or that at the horizon", |s: &Self| row_major(&s.mu)).in_json("mu").by_type(),
        field("cost_star", &[], "its cost", |s: &Self| vec![s.cost]).in_json("cost").cost().by_type(),
        field("covariance", &["state", "state"], "", |s: &Self| row_major(&s.covariance)).json_only(),
    ];
}

impl LimitState {
    pub(crate) fn unknown(m: usize, k: usize, types: usize) -> Self {
        let (matrix, vector) =
            (|rows, columns| Matrix::repeat(rows, columns, f64::NAN), |len| Vector::repeat(len, f64::NAN));
        let policy = Policy::new(matrix(k, m), vector(k)).with_mean_gain(matrix(k, m * types));
        Self { policy, mu: vector(m), covariance: matrix(m, m), cost: f64::NAN, exploration_cost: f64::NAN }
    }

    /// By the types' agents.
    pub(crate) fn average(types: &[Self], cohorts: &[Cohort]) -> Self {
        let (agents, first) = (cohorts.iter().map(Cohort::size).sum::<f64>(), &types[0]);
        let mut average = first.clone();
        // Each later type moves it by its share of its difference from the first, so one type keeps its bits.
        for (each, cohort) in types.iter().zip(cohorts).skip(1) {
            let share = cohort.size() / agents;
            average.policy.K += (&each.policy.K - &first.policy.K) * share;
            average.policy.L += (&each.policy.L - &first.policy.L) * share;
            average.policy.b += (&each.policy.b - &first.policy.b) * share;
            average.mu += (&each.mu - &first.mu) * share;
            average.covariance += (&each.covariance - &first.covariance) * share;
            average.cost += (each.cost - first.cost) * share;
            average.exploration_cost += (each.exploration_cost - first.exploration_cost) * share;
        }
        average
    }

    /// Each type's `mu`, one after the other.
    pub(crate) fn means(types: &[Self]) -> Vector {
        stack(&types.iter().map(|each| &each.mu).collect::<Vec<_>>())
    }

    /// Its policy with the means held at `means`.
    pub(crate) fn on_own_state(&self, means: &Vector) -> Policy {
        let Policy { K, L, b } = &self.policy;
        Policy::new(K.clone(), if self.policy.follows_mean() { b - L * means } else { b.clone() })
    }
}

impl Limit {
    pub(crate) fn playing(scenario: &Scenario, strategy: Strategy) -> Result<Self, SolveError> {
        let outcomes = exact::outcomes(scenario.model(), None, &strategy, &scenario.first_states())?;
        Ok(Self { strategy, outcomes, steady: Vec::new(), replaces: None })
    }

    /// What a run without a horizon is set against. The error is the infinite population's.
    pub(crate) fn of_run(scenario: &Scenario) -> Result<Self, SolveError> {
        exact::limit_equilibria(&scenario.model).map(Self::steady).or_else(|error| {
            let strategy = exact::nash_policies(&scenario.model, scenario.agents).map_err(|_| error)?;
            // Without the discount, costs are those of a step, and only stable policies have one.
            let model = scenario.model.altered(|_, terms| terms.time.discount = Discount::Factor(1.0));
            let outcomes =
                exact::outcomes(&model, Some(scenario.agents), &strategy, &scenario.first_states());
            Ok(Self {
                strategy,
                outcomes: outcomes.map_err(|_| error)?,
                steady: Vec::new(),
                replaces: Some(error),
            })
        })
    }

    pub(crate) fn feedback(scenario: &Scenario) -> Result<Self, SolveError> {
        Self::playing(scenario, exact::feedback(scenario.model())?)
    }

    pub(crate) fn steady(steady: Vec<Equilibrium>) -> Self {
        let strategy = Strategy::stationary(steady.iter().map(|each| each.policy.clone()).collect());
        Self { strategy, outcomes: Vec::new(), steady, replaces: None }
    }

    /// By how much a round of best responses multiplies an error in the mean; NaN without a steady state, and for
    /// altruists, who do not take the mean as given.
    pub(crate) fn rho_iteration(&self, model: &Model) -> f64 {
        if self.steady.is_empty() || model.game().has_altruists() {
            f64::NAN
        } else {
            exact::model_diagnostics(model, &self.steady).rho_iteration
        }
    }

    /// The mode that has made some figure NaN.
    pub(crate) fn withheld(&self) -> Option<GrowingMode> {
        self.outcomes.iter().find_map(|outcome| outcome.withheld)
    }

    /// A type's steady mean state, or its mean at the horizon.
    pub(crate) fn mu(&self, index: usize) -> Option<&Vector> {
        self.outcomes[index].mu.as_ref()
    }

    /// The same as [`states`](Self::states), with the costs that a run's averages estimate: not adjusted for risk.
    pub(crate) fn expected_states(&self) -> Vec<LimitState> {
        let steady = self.steady.iter().map(|each| each.expected_cost);
        let costs = steady.chain(self.outcomes.iter().map(|each| each.expected_cost));
        self.states().into_iter().zip(costs).map(|(state, cost)| LimitState { cost, ..state }).collect()
    }

    /// One for each type.
    pub(crate) fn states(&self) -> Vec<LimitState> {
        let policies = self.strategy.first();
        let of_type = |(index, policy): (usize, &Policy)| {
            let (k, m) = policy.K.shape();
            let policy = policy.clone().with_mean_gain(policy.mean_gain(m * policies.len()));
            if let Some(Equilibrium { mu, covariance, cost, exploration_cost, .. }) =
                self.steady.get(index).cloned()
            {
                return LimitState { policy, mu, covariance, cost, exploration_cost };
            }
            let (outcome, unknown) = (&self.outcomes[index], LimitState::unknown(m, k, policies.len()));
            LimitState {
                policy,
                mu: outcome.mu.clone().unwrap_or(unknown.mu),
                covariance: outcome.last().map_or(unknown.covariance, |law| law.covariance.clone()),
                cost: outcome.cost,
                exploration_cost: outcome.exploration_cost,
            }
        };
        policies.iter().enumerate().map(of_type).collect()
    }
}
