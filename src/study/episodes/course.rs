//! What a strategy is expected to do over a horizon, among N agents and in the limit.

use crate::exact::{self, FirstStates, Gap, GrowingMode, MeanLoop, Outcome, SolveError, Strategy};
use crate::game::Cohort;
use crate::linalg::Matrix;
use crate::scenario::{Scenario, ScenarioError, Start};
use crate::sim::population_average;
use crate::study::plan::{DEFAULT_ROWS, cohorts_of, named_strategy, solved_strategy};
use crate::study::solve::{Imprecision, first_states};

/// The infinite population.
pub struct Limit {
    pub strategy: Strategy,
    pub outcomes: Vec<Outcome>,
    /// Under common noise, what moves its means about their expected path at each step.
    pub mean_loops: Vec<Matrix>,
}

pub struct Course {
    /// With `every` fixed.
    pub scenario: Scenario,
    pub cohorts: Vec<Cohort>,
    /// The horizon.
    pub steps: u64,
    /// The steps that are recorded, which end with the horizon.
    pub times: Vec<usize>,
    pub strategy: Strategy,
    /// For each type, among N agents.
    pub outcomes: Vec<Outcome>,
    pub gaps: Result<Vec<Gap>, SolveError>,
    pub limit: Result<Limit, SolveError>,
}

/// Each type plays what its own `start` names; `of_type` gives that, unless it is the type's given policy.
fn combined(scenario: &Scenario, steps: u64, of_type: &[Option<Strategy>]) -> Strategy {
    let policy = |step: usize, index: usize| {
        of_type[index].as_ref().map_or(&scenario.types[index].policy, |named| &named.at(step)[index]).clone()
    };
    Strategy::by_step(
        (0..steps as usize)
            .map(|step| (0..of_type.len()).map(|index| policy(step, index)).collect())
            .collect(),
    )
}

impl Limit {
    /// The N-player equilibrium is set against the feedback one, and any other strategy against itself.
    fn new(
        scenario: &Scenario,
        steps: u64,
        mut named: Vec<Option<Strategy>>,
        first: &[FirstStates],
    ) -> Result<Self, SolveError> {
        let model = &scenario.model;
        if scenario.types.iter().any(|each| each.start == Start::Nash) {
            let feedback = exact::feedback(model)?;
            let plays_nash =
                named.iter_mut().zip(&scenario.types).filter(|(_, each)| each.start == Start::Nash);
            plays_nash.for_each(|(named, _)| *named = Some(feedback.clone()));
        }
        let (strategy, cohorts) = (combined(scenario, steps, &named), model.limit());
        let shocked_steps = strategy.steps().iter().filter(|_| model.game().has_common_noise());
        Ok(Self {
            mean_loops: shocked_steps.map(|policies| MeanLoop::new(&cohorts, policies).F).collect(),
            outcomes: exact::outcomes(model, None, &strategy, first)?,
            strategy,
        })
    }
}

impl Course {
    /// A run's averages all come from the same states, so it is refused if a growing mode would spoil any.
    pub fn new(scenario: &Scenario) -> Result<Self, ScenarioError> {
        /// The advice must serve a sweep's larger sizes too, whose small gaps lose their digits first.
        const MANY_AGENTS: u64 = 100_000;
        scenario.check_dt()?;
        let found = Self::unchecked(scenario);
        let Some(mode) = Self::growing_mode(scenario, &found) else { return found };
        let works = |shorter: &Scenario| {
            let mut larger = shorter.clone();
            larger.agents = shorter.agents.max(MANY_AGENTS);
            [shorter, &larger]
                .into_iter()
                .all(|each| Self::growing_mode(each, &Self::unchecked(each)).is_none())
        };
        Err(Imprecision::new(scenario, mode, works).refusal(scenario))
    }

    /// The mode that spoils the strategy, its exact course or its episodes.
    fn growing_mode(scenario: &Scenario, found: &Result<Self, ScenarioError>) -> Option<GrowingMode> {
        let Ok(course) = found else {
            return (0..scenario.types.len())
                .find_map(|index| solved_strategy(scenario, index).err()?.growing_mode());
        };
        let in_gaps = course.gaps.iter().flatten().find_map(|gap| gap.full.as_ref().err()?.growing_mode());
        let in_limit = course.limit.as_ref().map_or_else(SolveError::growing_mode, |limit| {
            limit.outcomes.iter().find_map(|outcome| outcome.withheld)
        });
        let in_outcomes = course.outcomes.iter().find_map(|outcome| outcome.withheld);
        exact::spoils_paths(&course.cohorts, &course.strategy, &first_states(scenario))
            .or(in_outcomes)
            .or(in_gaps)
            .or(in_limit)
    }

    fn unchecked(scenario: &Scenario) -> Result<Self, ScenarioError> {
        let (mut scenario, steps) = (scenario.clone(), scenario.game().horizon().unwrap_or(1));
        if scenario.every == 0 {
            scenario.every = steps.div_ceil(DEFAULT_ROWS);
        }
        let cohorts = cohorts_of(&scenario)?;
        let mut named: Vec<Option<Strategy>> = Vec::new();
        for (index, each) in scenario.types.iter().enumerate() {
            if each.start == Start::Equilibrium {
                let (cause, remedy) =
                    ("a game with a horizon has no steady state", "use \"feedback\" or \"nash\"");
                return Err(scenario.refuse_type(
                    index,
                    "policy.start",
                    "cannot be \"equilibrium\"",
                    cause,
                    remedy,
                ));
            }
            let solved = scenario.types[..index].iter().position(|earlier| earlier.start == each.start);
            named.push(
                solved
                    .map_or_else(|| named_strategy(&scenario, index), |earlier| Ok(named[earlier].clone()))?,
            );
        }
        let first = first_states(&scenario);
        let (model, agents, strategy) =
            (&scenario.model, scenario.agents, combined(&scenario, steps, &named));
        let outcomes = exact::outcomes(model, Some(agents), &strategy, &first).map_err(|error| {
            scenario.refuse(
                "policy.start",
                "names a policy without a finite cost",
                &error.to_string(),
                error.remedy(),
            )
        })?;
        Ok(Self {
            times: (0..steps as usize)
                .step_by(scenario.every.min(steps) as usize)
                .chain([steps as usize])
                .collect(),
            gaps: exact::gaps(model, agents, &strategy, &first),
            limit: Limit::new(&scenario, steps, named, &first),
            outcomes,
            strategy,
            steps,
            cohorts,
            scenario,
        })
    }

    /// What an agent of each type gains by its best response: infinite without one, and NaN if that is not known.
    pub fn regrets(&self) -> Vec<f64> {
        let of_type = |gap: &Gap| gap.full.as_ref().map_or(f64::INFINITY, |best| best.gain);
        self.gaps
            .as_ref()
            .map_or(vec![f64::NAN; self.cohorts.len()], |gaps| gaps.iter().map(of_type).collect())
    }

    pub fn epsilon(&self) -> f64 {
        self.regrets().into_iter().reduce(f64::max).unwrap_or(f64::NAN)
    }

    /// The population's average of something that each type has its own average of, one after the other.
    pub fn average(&self, by_type: &[f64]) -> Vec<f64> {
        population_average(&self.cohorts, by_type)
    }
}
