//! The gaps of one scenario over several N.

use super::experiment::{measured_gap, spoils_experiment};
use super::options::{GapOptions, GapPolicy};
use super::row::{Distance, GapRow};
use crate::exact::{self, FirstStates, GrowingMode, Information, Nash, SolveError, Strategy};
use crate::input::scenario::Scenario;
use crate::run::limit::{Limit, LimitState};
use crate::run::precision::Imprecision;
use rayon::prelude::*;

/// The infinite population, for players who see the mean and for those who do not. The first matters only to `nash`.
fn limits(scenario: &Scenario, nash: bool) -> [Result<Limit, SolveError>; 2] {
    let model = scenario.model();
    let steady = model.mean_stands_still().then(|| exact::equilibria(model).map(Limit::steady));
    if let (Some(steady), false) = (&steady, nash) {
        return [steady.clone(), steady.clone()];
    }
    let feedback = Limit::feedback(scenario);
    // The steady cost averages over drifts that differ, and that of N players does not.
    let is_alike = feedback.is_err() || !model.types().iter().any(|each| each.game.drifts_differ());
    [feedback.clone(), steady.filter(|_| is_alike).unwrap_or(feedback)]
}

/// The mode that has made NaN of one of the figures that a table takes from the infinite population.
fn withheld(limit: &Limit) -> Option<GrowingMode> {
    let is_spoilt = |each: &&exact::Outcome| {
        (each.cost + each.exploration_cost + each.mu.as_ref().map_or(0.0, |mu| mu.sum())).is_nan()
    };
    limit.outcomes.iter().filter(is_spoilt).find_map(|each| each.withheld)
}

/// The results for one scenario.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct GapTable {
    /// The scenario, with the `settings` applied.
    pub scenario: Scenario,
    /// Each varied key, and the text of its value here.
    pub settings: Vec<(String, String)>,
    /// The policy that was judged.
    pub policy: GapPolicy,
    /// The types' names; empty for a game without types.
    pub types: Vec<String>,
    /// One for each N.
    pub rows: Vec<GapRow>,
    /// If a tolerance was given, the N from which `full`, and `own_state`, stay within it; `None` if that is
    /// above 10¹².
    pub enough: Option<[Result<Option<u64>, SolveError>; 2]>,
    limits: [Result<Limit, SolveError>; 2],
    pub(super) imprecision: Option<Imprecision>,
}

/// One scenario's population, with the strategy that all but one keep.
pub(super) struct Incumbents {
    pub scenario: Scenario,
    pub policy: GapPolicy,
    pub strategy: Result<Strategy, SolveError>,
    first: Vec<FirstStates>,
}

impl Incumbents {
    pub fn new(scenario: Scenario, policy: Option<GapPolicy>) -> Self {
        let policy = policy.unwrap_or(GapPolicy::default_for(scenario.model()));
        Self { strategy: policy.strategy(&scenario), first: scenario.first_states(), policy, scenario }
    }

    fn strategy(&self) -> Result<&Strategy, SolveError> {
        self.strategy.as_ref().map_err(|error| *error)
    }

    fn gaps(&self, agents: u64) -> Result<Vec<exact::Gap>, SolveError> {
        exact::gaps(self.scenario.model(), agents, self.strategy()?, &self.first)
    }

    pub fn row(&self, agents: u64, options: &GapOptions) -> GapRow {
        let (model, gaps) = (self.scenario.model(), self.gaps(agents));
        let mut unmeasured = None;
        let measured = |index: usize| match (&gaps, self.strategy()) {
            (Ok(gaps), Ok(strategy)) => match spoils_experiment(&self.scenario, strategy, agents, index) {
                Some(mode) => {
                    unmeasured = Some(mode);
                    Err(format!("not simulated: {}", SolveError::GrowingMode { mode }))
                }
                None => measured_gap(&self.scenario, strategy, &gaps[index], index, &options.stop),
            },
            (&Err(error), _) | (_, Err(error)) => Err(error.to_string()),
        };
        let simulated = options.simulate.then(|| (0..model.types().len()).map(measured).collect());
        let [nash, nash_own_state] =
            both(|seen| options.nash.then(|| exact::nash_equilibria(model, agents, seen, &self.first)));
        GapRow { agents, counts: model.counts(agents), gaps, simulated, nash, nash_own_state, unmeasured }
    }

    /// The N from which every type's gap stays within the tolerance.
    fn enough(
        &self,
        tolerance: f64,
        information: Information,
        options: &GapOptions,
    ) -> Result<Option<u64>, SolveError> {
        if information == Information::OwnState && self.scenario.game().horizon().is_some() {
            return Err(SolveError::OwnStateWithHorizon);
        }
        if information == Information::OwnState && self.scenario.model().has_risk() {
            return Err(SolveError::OwnStateUnderRisk);
        }
        let within = |all: bool, gap: &exact::Gap| Ok(all && gap.is_within(information, tolerance)?);
        exact::least_agents(|agents| match (!options.stopped()).then(|| self.gaps(agents)) {
            Some(Ok(gaps)) => gaps.iter().try_fold(true, within),
            Some(Err(error)) if agents == exact::MOST_AGENTS => Err(error),
            _ => Ok(false),
        })
    }

    /// The horizon at which `mode` spoils none of the figures that were asked for.
    pub fn imprecision(
        scenario: &Scenario,
        mode: GrowingMode,
        sizes: &[u64],
        options: &GapOptions,
    ) -> Imprecision {
        Imprecision::new(scenario, mode, |shorter| {
            let table = Self::new(shorter.clone(), options.policy).figures(Vec::new(), sizes, options);
            table.growing_mode().is_none() && !options.stopped()
        })
    }

    /// It lacks rows if the work was stopped.
    pub fn table(self, settings: Vec<(String, String)>, sizes: &[u64], options: &GapOptions) -> GapTable {
        let table = self.figures(settings, sizes, options);
        let imprecision =
            table.growing_mode().map(|mode| Self::imprecision(&table.scenario, mode, sizes, options));
        GapTable { imprecision, ..table }
    }

    fn figures(self, settings: Vec<(String, String)>, sizes: &[u64], options: &GapOptions) -> GapTable {
        GapTable {
            rows: sizes
                .par_iter()
                .filter(|_| !options.stopped())
                .map(|&agents| self.row(agents, options))
                .collect(),
            enough: options.tolerance.map(|tolerance| both(|seen| self.enough(tolerance, seen, options))),
            limits: limits(&self.scenario, options.nash),
            types: self.scenario.model().type_names(),
            imprecision: None,
            policy: self.policy,
            scenario: self.scenario,
            settings,
        }
    }
}

fn both<T: Send>(find: impl Fn(Information) -> T + Sync) -> [T; 2] {
    rayon::join(|| find(Information::Full), || find(Information::OwnState)).into()
}

impl GapTable {
    /// The slope of log gap against log N, from the row before this one; of one type, or of the largest gap.
    pub(crate) fn slope(&self, row: usize, of_type: Option<usize>, information: Information) -> Option<f64> {
        /// A gap of this share of the cost or less is the square of a rounding error, and has no slope.
        const ROUNDING: f64 = 1e-24;
        let point = |row: &GapRow| {
            let figures = row.figures(of_type);
            let gain = figures.gain(information);
            (gain > ROUNDING * figures.cost.abs()).then(|| ((row.agents as f64).ln(), gain.ln()))
        };
        let (before, here) = (point(&self.rows[row.checked_sub(1)?])?, point(&self.rows[row])?);
        Some((here.1 - before.1) / (here.0 - before.0)).filter(|slope| slope.is_finite())
    }

    /// The mode that puts any figure beyond precision.
    fn growing_mode(&self) -> Option<GrowingMode> {
        let in_limit = self.limits[0].as_ref().map_or_else(SolveError::growing_mode, withheld);
        let in_enough = self.enough.and_then(|[full, _]| full.err()?.growing_mode());
        self.rows.iter().find_map(GapRow::growing_mode).or(in_limit).or(in_enough)
    }

    fn limit(&self, information: Information) -> Result<&Limit, SolveError> {
        self.limits[usize::from(information == Information::OwnState)].as_ref().map_err(|error| *error)
    }

    /// From a type's equilibrium in the infinite population, in the form that has the same information.
    pub(crate) fn distance(
        &self,
        nash: &Nash,
        index: usize,
        information: Information,
    ) -> Result<Distance, SolveError> {
        let limit = self.limit(information)?;
        let states = limit.states();
        let from = &states[index];
        let policy = if information == Information::Full {
            from.policy.clone()
        } else {
            from.on_own_state(&LimitState::means(&states))
        };
        Ok(Distance {
            K: (&nash.K - &policy.K).norm(),
            b: (&nash.b - &policy.b).norm(),
            mu: (&nash.mu - &from.mu).norm(),
            cost: nash.cost - from.cost,
            withheld: nash.withheld.or(withheld(limit)),
        })
    }

    /// The largest among the types.
    pub(crate) fn exploration_cost(&self) -> Result<f64, SolveError> {
        let limit = self.limit(Information::OwnState)?;
        let cost =
            crate::numeric::statistics::largest(limit.states().iter().map(|each| each.exploration_cost));
        withheld(limit)
            .filter(|_| cost.is_nan())
            .map_or(Ok(cost), |mode| Err(SolveError::GrowingMode { mode }))
    }

    /// `enough`, with a reason where there is no such N.
    pub(crate) fn enough_agents(&self) -> Option<[Result<u64, String>; 2]> {
        let explained = |found: Result<Option<u64>, SolveError>| {
            found
                .map_err(|error| error.to_string())?
                .ok_or("it is still above that at N = 1,000,000,000,000".into())
        };
        Some(self.enough?.map(explained))
    }

    /// What a reader of the figures should know.
    pub(crate) fn caveats(&self) -> Vec<String> {
        let model = self.scenario.model();
        let mut caveats = Vec::new();
        if model.types().iter().any(|each| each.game.drifts_differ()) {
            let own_state_found = |row: &GapRow| matches!(row.nash_own_state, Some(Ok(_)));
            if model.game().discount() < 1.0 && self.rows.iter().any(own_state_found) {
                caveats.push(
                    "an own-state equilibrium is one for first states from its stationary law, not from x0",
                );
            }
            caveats
                .push("the drifts differ (d_cov), but these figures are for agents who all have the drift d");
        }
        if model.game().has_altruists() {
            caveats.push(
                "cost is an agent's own, and the gaps are in that plus altruism times the sum of the others'",
            );
        }
        if self.policy == GapPolicy::Equilibrium && model.game().has_altruists() {
            caveats.push("altruists count on the others' answer to the mean, so this gap need not vanish");
        } else if self.policy == GapPolicy::Equilibrium && !model.mean_stands_still() {
            caveats.push("the mean moves at any N, so the gap of a policy that ignores it need not vanish");
        }
        caveats
            .into_iter()
            .map(String::from)
            .chain(self.imprecision.as_ref().map(Imprecision::note))
            .collect()
    }
}
