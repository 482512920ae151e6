//! The planner of a scenario, set against its equilibrium.

use crate::exact::{self, Equilibrium, GrowingMode, SolveError, Strategy};
use crate::input::scenario::Scenario;
use crate::numeric::linalg::Vector;
use crate::run::limit::Limit;

/// The least cost that an infinite population of one type can agree on.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SocialOptimum {
    /// The policy to play. The cheapest steady state can exist without one, if swinging the mean pays.
    pub strategy: Result<Strategy, SolveError>,
    /// The steady mean state, or the mean at the horizon; `None` if it does not settle.
    pub mu: Option<Vector>,
    /// An agent's average cost, or its expected sum from the first states.
    pub cost: f64,
    /// How far that is below the equilibrium's.
    pub saving: Result<f64, SolveError>,
    /// The equilibrium's cost over the planner's; `None` unless that is positive.
    pub price_of_anarchy: Option<f64>,
    /// The same with `sigma = 0`.
    pub price_of_anarchy_without_exploration: Option<f64>,
    /// The mode that puts `mu` or a cost beyond precision, if one does. Those figures are then NaN.
    pub withheld: Option<GrowingMode>,
}

/// An agent's cost, and the part that is due to exploring.
#[derive(Clone, Copy)]
struct Cost {
    whole: f64,
    exploration: f64,
}

impl Cost {
    fn of(limit: &Limit) -> Self {
        Self { whole: limit.outcomes[0].cost, exploration: limit.outcomes[0].exploration_cost }
    }

    /// Unless it is beyond precision.
    fn checked(limit: &Limit) -> Result<Self, SolveError> {
        let cost = Self::of(limit);
        limit.outcomes[0]
            .imprecision()
            .filter(|_| (cost.whole + cost.exploration).is_nan())
            .map_or(Ok(cost), Err)
    }

    /// 0 if only rounding is left.
    fn without_exploration(self) -> f64 {
        let rest = self.whole - self.exploration;
        if rest.abs() > 1e-12 * self.exploration.abs() { rest } else { 0.0 }
    }
}

impl SocialOptimum {
    pub(super) fn new(
        scenario: &Scenario,
        equilibria: &Result<Vec<Equilibrium>, SolveError>,
        feedback: &Result<Limit, SolveError>,
    ) -> Result<Self, SolveError> {
        let (model, strategy) = (scenario.model(), exact::planner_policy(scenario.model()));
        if !model.has_types() && model.mean_stands_still() {
            let equilibrium = &equilibria.as_ref().map_err(|error| *error)?[0];
            let planner = exact::planner(scenario.game(), equilibrium)?;
            let cost = |whole| Cost { whole, exploration: equilibrium.exploration_cost };
            return Ok(Self::compared(
                strategy,
                Some(planner.mu),
                cost(planner.cost),
                Ok(cost(equilibrium.cost)),
            ));
        }
        let limit = Limit::playing(scenario, strategy?)?;
        let (mu, planned) = (limit.mu(0).cloned(), Cost::of(&limit));
        let selfish =
            Cost::checked(&limit).and(feedback.as_ref().map_err(|error| *error).and_then(Cost::checked));
        let shown = planned.whole + planned.exploration + mu.as_ref().map_or(0.0, Vector::sum);
        let withheld = limit.withheld().filter(|_| shown.is_nan());
        Ok(Self { withheld, ..Self::compared(Ok(limit.strategy), mu, planned, selfish) })
    }

    fn compared(
        strategy: Result<Strategy, SolveError>,
        mu: Option<Vector>,
        planned: Cost,
        selfish: Result<Cost, SolveError>,
    ) -> Self {
        let ratio = |measure: fn(Cost) -> f64| {
            selfish.ok().filter(|_| measure(planned) > 0.0).map(|selfish| measure(selfish) / measure(planned))
        };
        Self {
            strategy,
            mu,
            cost: planned.whole,
            saving: selfish.map(|selfish| (selfish.whole - planned.whole).max(0.0)),
            price_of_anarchy: ratio(|cost| cost.whole),
            price_of_anarchy_without_exploration: ratio(Cost::without_exploration),
            withheld: None,
        }
    }

    /// Why a price of anarchy is missing.
    pub(crate) fn no_price(&self) -> String {
        match self.saving {
            Err(error @ SolveError::GrowingMode { .. }) => error.to_string(),
            Ok(_) => "the price of anarchy needs a positive planner's cost".into(),
            Err(error) => format!("the price of anarchy needs an equilibrium, and {error}"),
        }
    }
}
