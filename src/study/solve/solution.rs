//! The result of `solve`, and its JSON.

use super::optimum::SocialOptimum;
use crate::base::ScenarioError;
use crate::exact::{self, Diagnostics, Equilibrium, GrowingMode, Moments, SolveError, Strategy};
use crate::input::scenario::Scenario;
use crate::run::json::{self, explained};
use crate::run::limit::{Limit, UNSETTLED};
use crate::run::precision::Imprecision;
use crate::run::refusal::no_equilibrium;
use crate::store::resources::ExactNeed;
use serde_json::{Value, json};

/// The exact answers for a scenario's infinite population. Each list has one entry for each type.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Solution {
    /// The types' names; empty for a game without types.
    pub types: Vec<String>,
    /// The policy on the own state, at the steady state.
    pub equilibrium: Result<Vec<Equilibrium>, SolveError>,
    /// Of `equilibrium`.
    pub diagnostics: Result<Diagnostics, SolveError>,
    /// The equilibrium of agents who watch the mean.
    pub feedback: Result<Limit, SolveError>,
    /// The social optimum.
    pub planner: Result<SocialOptimum, SolveError>,
    /// The part of the equilibrium's cost that is due to `sigma`: of `feedback`'s, unless the mean stands still.
    pub exploration_cost: Vec<Result<f64, SolveError>>,
    /// See [`exact::learning_floor`].
    pub learning_floor: Vec<Result<f64, SolveError>>,
    /// With `dt`, how far the gains move, relatively, when it is halved.
    pub dt_error: Option<Result<f64, SolveError>>,
    /// A damping with which the nested method converges, if it needs one and there is one.
    pub(crate) helpful_damping: Option<f64>,
    pub(crate) drifts_differ: bool,
    pub(crate) imprecision: Option<Imprecision>,
}

/// Solves a scenario's infinite population.
///
/// ```
/// let scenario = throng::Scenario::parse("dynamics = { A = 1, B = 1 }\ncost = { Q = 1, R = 2 }", &[])?;
/// let gain = throng::solve(&scenario)?.equilibrium?[0].policy.K[(0, 0)];
/// assert!((gain - 0.5).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If it has no equilibrium in either form, or its `dt` is too long. Whatever else does not exist is an error
/// inside the result.
pub fn solve(scenario: &Scenario) -> Result<Solution, ScenarioError> {
    ExactNeed::of_solve(scenario).check(scenario, 1)?;
    scenario.check_dt()?;
    let mut found = Solution::new(scenario);
    let works = |shorter: &Scenario| Solution::new(shorter).growing_mode().is_none();
    found.imprecision = found.growing_mode().map(|mode| Imprecision::new(scenario, mode, works));
    match (&found.equilibrium, &found.feedback, &found.imprecision) {
        (_, Err(SolveError::GrowingMode { .. }), _) if found.planner.is_ok() => {}
        (_, Err(SolveError::GrowingMode { .. }), Some(imprecision)) => {
            return Err(imprecision.refusal(scenario));
        }
        (Err(steady), Err(moving), _) => {
            let error = if scenario.model().mean_stands_still() { steady } else { moving };
            return Err(no_equilibrium(scenario, *error));
        }
        _ => {}
    }
    Ok(Solution { dt_error: exact::dt_error(scenario.model(), scenario.agents()), ..found })
}

fn borrowed<T>(result: &Result<T, SolveError>) -> Result<&T, SolveError> {
    result.as_ref().map_err(|error| *error)
}

impl Solution {
    pub(crate) const NO_L0: &str = "L0 is defined only for one type, an invertible Q and an average cost without cross terms, umean, altruism or risk";
    pub(crate) const EQUAL_DRIFTS: &str =
        "the drifts differ (d_cov), but the feedback policy is that of agents who all have the drift d";

    /// Without `dt_error` and `imprecision`, which repeat the work.
    fn new(scenario: &Scenario) -> Self {
        let model = scenario.model();
        let (equilibrium, feedback) = (exact::equilibria(model), Limit::feedback(scenario));
        let (steady, types) = (borrowed(&equilibrium), 0..model.types().len());
        let exploration_cost = |i: usize| {
            if model.mean_stands_still() {
                return Ok(steady?[i].exploration_cost);
            }
            let outcome = &borrowed(&feedback)?.outcomes[i];
            outcome
                .imprecision()
                .filter(|_| outcome.exploration_cost.is_nan())
                .map_or(Ok(outcome.exploration_cost), Err)
        };
        let learning_floor = |i: usize| exact::learning_floor(&model.types()[i].game, &steady?[i]);
        let diagnostics = steady.map(|steady| exact::model_diagnostics(model, steady));
        Self {
            types: model.type_names(),
            diagnostics,
            planner: SocialOptimum::new(scenario, &equilibrium, &feedback),
            exploration_cost: types.clone().map(exploration_cost).collect(),
            learning_floor: types.map(learning_floor).collect(),
            dt_error: None,
            helpful_damping: steady
                .ok()
                .filter(|_| diagnostics.is_ok_and(|found| found.rho_iteration >= 1.0))
                .and_then(|steady| Some(exact::helpful_damping(&steady[0], 1.0).1?.0)),
            drifts_differ: model.types().iter().any(|each| each.game.drifts_differ()),
            imprecision: None,
            equilibrium,
            feedback,
        }
    }

    /// The mode that puts any figure beyond precision.
    fn growing_mode(&self) -> Option<GrowingMode> {
        let planner = self.planner.as_ref().map_or_else(SolveError::growing_mode, |optimum| optimum.withheld);
        self.feedback.as_ref().map_or_else(SolveError::growing_mode, Limit::withheld).or(planner)
    }

    pub(crate) fn no_dt_error(error: SolveError) -> String {
        format!("the gains at dt and at half of it cannot be compared, because {error}")
    }

    /// What `throng solve --json` prints.
    pub fn to_json(&self) -> Value {
        let diagnostics = self.diagnostics.map(|Diagnostics { rho_agent, rho_population, rho_iteration, L0 }| {
            let radii = json!({
                "rho_agent": rho_agent, "rho_population": rho_population, "rho_iteration": rho_iteration, "L0": L0,
            });
            json::noted(radii, Self::NO_L0)
        });
        let planner = self.planner.as_ref().map_or_else(no_planner, planner);
        let own = self.type_fields(0).map(|(name, field)| match field {
            _ if !self.types.is_empty() => (name, Err("see types".into())),
            _ => (name, field.map_err(|error| error.to_string())),
        });
        let shared =
            [("diagnostics", diagnostics.map_err(|error| error.to_string())), ("planner", Ok(planner))];
        let dt_error =
            self.dt_error.map(|found| ("dt_error", found.map(Value::from).map_err(Self::no_dt_error)));
        let mut whole = explained(own.into_iter().chain(shared).chain(dt_error));
        if let Some(imprecision) = &self.imprecision {
            json::add_note(&mut whole, &imprecision.note());
        }
        if !self.types.is_empty() {
            let of_type = |(i, name): (usize, &String)| (name.clone(), explained(self.type_fields(i)));
            whole["types"] = self.types.iter().enumerate().map(of_type).collect();
        }
        whole
    }

    fn type_fields(&self, i: usize) -> [(&'static str, Result<Value, SolveError>); 4] {
        [
            ("equilibrium", borrowed(&self.equilibrium).map(|each| json::equilibrium(&each[i]))),
            ("feedback", borrowed(&self.feedback).map(|limit| self.feedback_json(limit, i))),
            ("exploration_cost", self.exploration_cost[i].map(Value::from)),
            ("learning_floor", self.learning_floor[i].map(Value::from)),
        ]
    }

    fn feedback_json(&self, limit: &Limit, i: usize) -> Value {
        let outcome = &limit.outcomes[i];
        let law = outcome.last().ok_or(UNSETTLED);
        let mut value = json::merged(
            json::policy(&limit.strategy.first()[i]),
            explained([
                ("mu", outcome.mu.as_ref().map(json::vector).ok_or(UNSETTLED)),
                ("cost", Ok(outcome.cost.into())),
                ("covariance", law.map(|law| json::matrix(&law.covariance))),
            ]),
        );
        if !outcome.path.is_empty() {
            let by_step = |field: fn(&Moments) -> Value| outcome.path.iter().map(field).collect::<Value>();
            let laws = json!({
                "mean": by_step(|law| json::vector(&law.mean)),
                "covariance": by_step(|law| json::matrix(&law.covariance)),
                "cost": by_step(|law| law.cost.into()),
            });
            value["path"] = json::merged(policy_path(&limit.strategy, i), laws);
        }
        json::note_withheld(&mut value, outcome.withheld);
        if self.drifts_differ {
            json::add_note(&mut value, Self::EQUAL_DRIFTS);
        }
        value
    }
}

fn policy_path(strategy: &Strategy, i: usize) -> Value {
    json::policy_path(strategy.steps().iter().map(|step| &step[i]))
}

fn planner(optimum: &SocialOptimum) -> Value {
    let policy = optimum.strategy.as_ref().map(|strategy| &strategy.first()[0]).map_err(ToString::to_string);
    let price = |price: Option<f64>| price.map(Value::from).ok_or_else(|| optimum.no_price());
    let mut value = explained([
        ("K", policy.clone().map(|policy| json::matrix(&policy.K))),
        ("L", policy.clone().map(|policy| json::matrix(&policy.L))),
        ("b", policy.map(|policy| json::vector(&policy.b))),
        ("mu", optimum.mu.as_ref().map(json::vector).ok_or(UNSETTLED.into())),
        ("cost", Ok(optimum.cost.into())),
        ("price_of_anarchy", price(optimum.price_of_anarchy)),
        ("price_of_anarchy_without_exploration", price(optimum.price_of_anarchy_without_exploration)),
    ]);
    if let Some(strategy) = optimum.strategy.as_ref().ok().filter(|strategy| strategy.steps().len() > 1) {
        value["path"] = policy_path(strategy, 0);
    }
    json::note_withheld(&mut value, optimum.withheld);
    value
}

fn no_planner(error: &SolveError) -> Value {
    let fields = ["K", "L", "b", "mu", "cost", "price_of_anarchy", "price_of_anarchy_without_exploration"];
    json::undefined(&fields, error)
}
