//! The planner of a scenario, set against its equilibrium.

use super::limit::{Play, mean_stands_still};
use crate::exact::{self, Equilibrium, GrowingMode, SolveError, Strategy};
use crate::linalg::Vector;
use crate::scenario::Scenario;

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
    fn of(play: &Play) -> Self {
        Self { whole: play.outcomes[0].cost, exploration: play.outcomes[0].exploration_cost }
    }

    /// Unless it is beyond precision.
    fn checked(play: &Play) -> Result<Self, SolveError> {
        let cost = Self::of(play);
        play.outcomes[0]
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
        feedback: &Result<Play, SolveError>,
    ) -> Result<Self, SolveError> {
        let (model, strategy) = (scenario.model(), exact::planner_policy(scenario.model()));
        if !model.has_types() && mean_stands_still(model) {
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
        let play = Play::new(scenario, strategy?)?;
        let (mu, planned) = (play.mu(0).cloned(), Cost::of(&play));
        let selfish =
            Cost::checked(&play).and(feedback.as_ref().map_err(|error| *error).and_then(Cost::checked));
        let shown = planned.whole + planned.exploration + mu.as_ref().map_or(0.0, Vector::sum);
        let withheld = play.withheld().filter(|_| shown.is_nan());
        Ok(Self { withheld, ..Self::compared(Ok(play.strategy), mu, planned, selfish) })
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
