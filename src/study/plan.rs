//! A scenario that has passed its checks, as the population that it describes.

use super::error::RunError;
use super::options::{Output, RunOptions};
use super::reference::Reference;
use super::resources::{ExactNeed, Footprint, OutputBytes, Sharing};
use super::solve::no_equilibrium;
use super::{preflight, schema};
use crate::base::{Policy, PolicyProfile};
use crate::exact::{self, MeanLoop};
use crate::game::Cohort;
use crate::learn::Sees;
use crate::linalg::{Matrix, Stable, lower_factor, resolvent};
use crate::scenario::{Scenario, ScenarioError, Start};
use crate::sim::{CohortStart, Engine, Learner, Learning, Method, Needs, Setup};
use std::sync::Arc;

/// Unless the scenario says otherwise, a run records about this many steps.
pub(super) const DEFAULT_ROWS: u64 = 10_000;

#[derive(Clone)]
pub(crate) struct Plan {
    /// With `every` fixed, and with the N of any given policies.
    pub scenario: Scenario,
    pub reference: Reference,
    pub setup: Setup,
    pub warnings: Vec<String>,
    /// The name of the caller's own learner.
    pub own_learner: Option<String>,
}

/// The scenario's cohorts, or an error that points at its N.
pub(super) fn cohorts_of(scenario: &Scenario) -> Result<Vec<Cohort>, ScenarioError> {
    scenario.model.cohorts(scenario.agents).map_err(|error| {
        let fault = &error.faults[0];
        scenario.refuse("population.agents", &fault.problem, &fault.cause, &fault.remedy)
    })
}

/// The policies, by step, that a type's `start` names, if that is one of the feedback forms.
pub(super) fn solved_strategy(
    scenario: &Scenario,
    index: usize,
) -> Result<Option<exact::Strategy>, exact::SolveError> {
    let found = match scenario.types[index].start {
        Start::Given | Start::Equilibrium => return Ok(None),
        Start::Feedback => exact::feedback(&scenario.model),
        Start::Nash => exact::nash_policies(&scenario.model, scenario.agents),
        Start::Planner => exact::planner_policy(&scenario.model),
    };
    found.map(Some)
}

/// The same, or an error that points at `start`.
pub(super) fn named_strategy(
    scenario: &Scenario,
    index: usize,
) -> Result<Option<exact::Strategy>, ScenarioError> {
    solved_strategy(scenario, index).map_err(|error| {
        scenario.refuse_type(
            index,
            "policy.start",
            "names a policy that does not exist",
            &error.to_string(),
            error.remedy(),
        )
    })
}

fn start_of(
    scenario: &Scenario,
    reference: &Reference,
    index: usize,
    needs: Option<Needs>,
) -> Result<CohortStart, ScenarioError> {
    let (settings, equilibrium) = (&scenario.types[index], &reference.types[index]);
    let learning = match needs {
        _ if !settings.learns || scenario.schedule.method == Method::Off => Learning::Off,
        Some(Needs::Critic) => Learning::BuiltInCritic(settings.learner.clone()),
        None => Learning::BuiltIn(settings.learner.clone()),
        _ => Learning::Outside,
    };
    let given = CohortStart {
        policy: settings.policy.clone(),
        x0: settings.x0.clone(),
        x0_factor: lower_factor(&settings.x0_cov),
        ..CohortStart::at_rest(scenario.game().shape(), learning)
    };
    let offset_per_drift = equilibrium.offset_per_drift.clone();
    Ok(match (settings.start, named_strategy(scenario, index)?) {
        (_, Some(strategy)) => {
            CohortStart { policy: strategy.first()[index].clone(), offset_per_drift, ..given }
        }
        (Start::Equilibrium, None) => {
            let all = exact::equilibria(&scenario.model).map_err(|error| no_equilibrium(scenario, error))?;
            CohortStart {
                policy: all[index].policy.clone(),
                x0: all[index].mu.clone(),
                x0_factor: lower_factor(&all[index].covariance),
                state_per_drift: all[index].state_per_drift.clone(),
                offset_per_drift,
                ..given
            }
        }
        _ => given,
    })
}

impl Plan {
    pub fn new(scenario: &Scenario) -> Result<Self, RunError> {
        Self::with(scenario, None, None)
    }

    /// With given first policies, and for a learner of the caller's own.
    pub fn with(
        scenario: &Scenario,
        profile: Option<Arc<PolicyProfile>>,
        learner: Option<&(dyn Learner + '_)>,
    ) -> Result<Self, RunError> {
        let (mut scenario, needs) = (scenario.clone(), learner.map(Learner::needs));
        if let Some(profile) = &profile {
            let checked = profile.check(scenario.game().shape(), scenario.types.len());
            checked.map_err(|fault| RunError::Policies { origin: "the first policies".into(), fault })?;
            scenario.agents = profile.agents as u64;
        }
        if scenario.every == 0 {
            scenario.every = scenario.schedule.total_steps().div_ceil(DEFAULT_ROWS);
        }
        preflight::check_endless(&scenario)?;
        preflight::check_dimensions(&scenario)?;
        ExactNeed::of_runs(&scenario, 1).check(&scenario, 1)?;
        scenario.check_dt()?;
        let cohorts = cohorts_of(&scenario)?;
        let reference = Reference::new(&scenario, &cohorts)?;
        preflight::check_learners(&scenario, needs)?;
        let starts = (0..cohorts.len()).map(|index| start_of(&scenario, &reference, index, needs));
        let starts = starts.collect::<Result<Vec<_>, _>>()?;
        let policies: Vec<_> = starts.iter().map(|start| start.policy.clone()).collect();
        if profile.is_none() {
            preflight::check_first_policies(&scenario, &reference, &cohorts, &policies)?;
        }
        let starts_with_L = profile
            .as_ref()
            .map_or_else(|| policies.iter().any(Policy::follows_mean), |profile| profile.follows_mean());
        let learns_L = starts
            .iter()
            .filter_map(|start| start.learning.settings())
            .any(|settings| settings.sees == Sees::Mean);
        let setup = Setup {
            cohorts,
            starts,
            profile,
            mean_is_seen: starts_with_L || learns_L || needs.is_some(),
            keeps_paths: needs == Some(Needs::Paths),
            schedule: scenario.schedule.clone(),
            arithmetic: scenario.arithmetic,
            seed: scenario.seed,
            tracked: scenario.tracked_agents(),
            every: scenario.every,
        };
        Ok(Self {
            warnings: preflight::warnings(&scenario, &reference),
            scenario,
            reference,
            setup,
            own_learner: learner.map(Learner::name),
        })
    }

    /// The built-in learner's description, or the name of the caller's own.
    pub fn learner(&self) -> String {
        self.own_learner.clone().unwrap_or_else(|| self.scenario.learner_description())
    }

    /// The scenario's text, after a comment on whatever else it takes to repeat the run.
    pub fn stored_scenario(&self) -> String {
        let learner = self.own_learner.iter().map(|name| format!("its own learner, {name:?}"));
        let additions = learner.chain(self.setup.profile.iter().map(|_| "its given first policies".into()));
        let comments = additions.map(|addition| format!("# This repeats the run only with {addition}.\n"));
        comments.chain([self.scenario.to_toml()]).collect()
    }

    /// The same run on other random numbers.
    pub fn reseeded(&self, seed: u64) -> Self {
        let mut plan = self.clone();
        (plan.scenario.seed, plan.setup.seed) = (seed, seed);
        plan
    }

    pub(super) fn set_every(&mut self, every: u64) {
        (self.scenario.every, self.setup.every) = (every, every);
    }

    /// The average over the agents who learn, if each has one.
    pub(super) fn learning_floor(&self) -> Option<f64> {
        let (mut total, mut agents) = (0.0, 0.0);
        for (index, start) in self.setup.starts.iter().enumerate() {
            if !matches!(start.learning, Learning::Off) {
                total += self.reference.learning_floors[index]? * self.setup.cohorts[index].agents as f64;
                agents += self.setup.cohorts[index].agents as f64;
            }
        }
        (agents > 0.0).then(|| total / agents)
    }

    pub fn footprint(&self, options: &RunOptions) -> Result<Footprint, RunError> {
        let (memory_per_agent, checkpoint_per_agent) =
            Engine::new(self.setup.clone(), options.isa()?).bytes_per_agent();
        Ok(Footprint {
            memory_per_agent,
            checkpoint_per_agent,
            output: OutputBytes::of(
                schema::of_run(&self.scenario, &self.setup, &[])
                    .variables
                    .iter()
                    .map(|(variable, _)| variable),
            ),
            output_in_memory: options.output == Output::Memory,
        })
    }

    pub(super) fn check_memory(&self, options: &RunOptions, ranks: usize) -> Result<(), RunError> {
        self.footprint(options)?
            .check_memory(&self.scenario, Sharing { threads: options.thread_count(), ranks, runs: 1 })
    }

    /// States beyond this size have blown up: it is far beyond any that the start, the first policies or the
    /// equilibrium explain.
    pub(super) fn blow_up_size(&self) -> f64 {
        const MARGIN: f64 = 1e15;
        let Setup { cohorts, starts, profile, .. } = &self.setup;
        let policies: Vec<_> = starts.iter().map(|start| start.policy.clone()).collect();
        let reach = |F: &Matrix| resolvent(F).map_or(1.0, |H| H.norm().max(1.0));
        let together = reach(&MeanLoop::new(cohorts, &policies).F);
        let largest = |array: &Vec<f64>| array.iter().fold(0.0, |most: f64, entry| most.max(entry.abs()));
        let (given_offset, given_drift) =
            profile.as_ref().map_or((0.0, 0.0), |profile| (largest(&profile.b), largest(&profile.d)));
        let size = |(cohort, start): (&Cohort, &CohortStart)| {
            let (game, t, F) = (&cohort.game, cohort.game.terms(), cohort.game.closed_loop(&start.policy.K));
            let random_push = t.d_cov.trace().sqrt() + t.common_noise_cov.trace().sqrt();
            let push = (&t.B * &start.policy.b + &t.d).norm() + (&t.A_bar * &start.x0).norm() + random_push;
            let pushed = together.max(reach(&F)) * (push + t.B.norm() * given_offset + given_drift);
            let spread = Stable::new(F)
                .map_or(game.step_covariance.trace(), |F| F.covariance(&game.step_covariance).trace());
            start.x0.norm() + start.x0_factor.norm() + pushed + spread.sqrt()
        };
        MARGIN * (cohorts.iter().zip(starts).map(size).sum::<f64>() + self.reference.mean_states().norm())
    }
}
