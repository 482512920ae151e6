//! The gaps of one scenario over several N.

use super::experiment::{measured_gap, spoils_experiment};
use super::options::{GapOptions, GapPolicy};
use super::row::{Distance, GapRow};
use crate::base::Policy;
use crate::exact::{self, FirstStates, GrowingMode, Information, Nash, SolveError, Strategy};
use crate::linalg::{Matrix, Vector, stack};
use crate::scenario::Scenario;
use crate::study::solve::{Imprecision, Play, first_states, mean_stands_still, type_names};
use rayon::prelude::*;

/// One type in the infinite population's equilibrium.
#[derive(Debug, Clone)]
struct Limit {
    K: Matrix,
    /// Unknown if it depends on a steady mean that does not exist.
    b: Option<Vector>,
    mu: Option<Vector>,
    cost: f64,
    exploration_cost: f64,
    /// The mode that has made one of these NaN.
    withheld: Option<GrowingMode>,
}

impl Limit {
    /// The policy on the own state, which is an equilibrium where the mean stands still.
    fn steady(scenario: &Scenario) -> Result<Vec<Self>, SolveError> {
        let of_type = |found: exact::Equilibrium| Self {
            K: found.policy.K,
            b: Some(found.policy.b),
            mu: Some(found.mu),
            cost: found.cost,
            exploration_cost: found.exploration_cost,
            withheld: None,
        };
        Ok(exact::equilibria(scenario.model())?.into_iter().map(of_type).collect())
    }

    /// The `feedback` equilibrium. Beside a policy without `L`, its offset is `b - L mu`.
    fn feedback(play: &Play, information: Information) -> Vec<Self> {
        let means: Option<Vec<_>> = (0..play.outcomes.len()).map(|i| play.mu(i)).collect();
        let of_type = |(policy, outcome): (&Policy, &exact::Outcome)| Self {
            K: policy.K.clone(),
            b: match information {
                Information::Full => Some(policy.b.clone()),
                Information::OwnState => means.as_ref().map(|means| &policy.b - &policy.L * stack(means)),
            },
            mu: outcome.mu.clone(),
            cost: outcome.cost,
            exploration_cost: outcome.exploration_cost,
            withheld: outcome.withheld.filter(|_| {
                (outcome.cost + outcome.exploration_cost + outcome.mu.as_ref().map_or(0.0, Vector::sum))
                    .is_nan()
            }),
        };
        play.strategy.first().iter().zip(&play.outcomes).map(of_type).collect()
    }

    /// For players who see the mean, and for those who do not. The first matters only to `nash`.
    fn both(scenario: &Scenario, nash: bool) -> [Result<Vec<Self>, SolveError>; 2] {
        let steady = mean_stands_still(scenario.model()).then(|| Self::steady(scenario));
        if let (Some(steady), false) = (&steady, nash) {
            return [steady.clone(), steady.clone()];
        }
        let play = Play::feedback(scenario);
        let feedback = |information| Ok(Self::feedback(play.as_ref().map_err(|error| *error)?, information));
        // The steady cost averages over drifts that differ, and that of N players does not.
        let is_alike =
            play.is_err() || !scenario.model().types().iter().any(|each| each.game.drifts_differ());
        [
            feedback(Information::Full),
            steady.filter(|_| is_alike).unwrap_or_else(|| feedback(Information::OwnState)),
        ]
    }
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
    limits: [Result<Vec<Limit>, SolveError>; 2],
    pub(super) imprecision: Option<Imprecision>,
}

/// One scenario's population, with the strategy that all but one keep.
pub(super) struct Subject {
    pub scenario: Scenario,
    pub policy: GapPolicy,
    pub strategy: Result<Strategy, SolveError>,
    first: Vec<FirstStates>,
}

impl Subject {
    pub fn new(scenario: Scenario, policy: Option<GapPolicy>) -> Self {
        let policy = policy.unwrap_or(GapPolicy::default_for(scenario.model()));
        Self { strategy: policy.strategy(&scenario), first: first_states(&scenario), policy, scenario }
    }

    fn strategy(&self) -> Result<&Strategy, SolveError> {
        self.strategy.as_ref().map_err(|error| *error)
    }

    fn gaps(&self, agents: u64) -> Result<Vec<exact::Gap>, SolveError> {
        exact::gaps(self.scenario.model(), agents, self.strategy()?, &self.first)
    }

    fn row(&self, agents: u64, options: &GapOptions) -> GapRow {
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
            limits: Limit::both(&self.scenario, options.nash),
            types: type_names(self.scenario.model()),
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
        let in_limit = match &self.limits[0] {
            Ok(limits) => limits.iter().find_map(|limit| limit.withheld),
            Err(error) => error.growing_mode(),
        };
        let in_enough = self.enough.and_then(|[full, _]| full.err()?.growing_mode());
        self.rows.iter().find_map(GapRow::growing_mode).or(in_limit).or(in_enough)
    }

    fn limit(&self, information: Information) -> Result<&[Limit], SolveError> {
        self.limits[usize::from(information == Information::OwnState)].as_deref().map_err(|error| *error)
    }

    /// From a type's equilibrium in the infinite population, in the form that has the same information.
    pub(crate) fn distance(
        &self,
        nash: &Nash,
        index: usize,
        information: Information,
    ) -> Result<Distance, SolveError> {
        let from = &self.limit(information)?[index];
        let apart = |found: &Vector, limit: &Option<Vector>| {
            limit.as_ref().map_or(f64::NAN, |limit| (found - limit).norm())
        };
        Ok(Distance {
            K: (&nash.K - &from.K).norm(),
            b: apart(&nash.b, &from.b),
            mu: apart(&nash.mu, &from.mu),
            cost: nash.cost - from.cost,
            withheld: nash.withheld.or(from.withheld),
        })
    }

    /// The largest among the types.
    pub(crate) fn exploration_cost(&self) -> Result<f64, SolveError> {
        let limits = self.limit(Information::OwnState)?;
        if let Some(mode) =
            limits.iter().find_map(|limit| limit.withheld.filter(|_| limit.exploration_cost.is_nan()))
        {
            return Err(SolveError::GrowingMode { mode });
        }
        Ok(limits.iter().map(|limit| limit.exploration_cost).fold(f64::NAN, f64::max))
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
        if self.policy == GapPolicy::Equilibrium && !mean_stands_still(model) {
            caveats.push("the mean moves at any N, so the gap of a policy that ignores it need not vanish");
        }
        caveats
            .into_iter()
            .map(String::from)
            .chain(self.imprecision.as_ref().map(Imprecision::note))
            .collect()
    }
}
