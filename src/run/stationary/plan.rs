//! From a scenario to the kernel's setup.

use super::limit_path::LimitPath;
use super::play::{Concluded, KernelEngine};
use super::preflight;
use super::rates::NestedRates;
use super::recorder::Recorder;
use crate::base::{ByRound, Layout, Policy, PolicyProfile, ScenarioError, Schema};
use crate::exact::{self, Equilibrium, MeanLoop, Strategy};
use crate::game::Cohort;
use crate::input::scenario::{Scenario, Start};
use crate::learn::{ActorKind, CriticKind, Learner, Needs, Sees, Settings};
use crate::numeric::lanes::Isa;
use crate::numeric::linalg::{Matrix, Stable, lower_factor, resolvent, spectral_radius};
use crate::numeric::reduce::Communicator;
use crate::numeric::statistics::largest;
use crate::run::engine::Engine;
use crate::run::error::RunError;
use crate::run::limit::{Limit, LimitState};
use crate::run::options::RunOptions;
use crate::run::paths::{Instants, MeanPath, Milestone, TrackedPaths};
use crate::run::plan::{Blueprint, Plan};
use crate::run::refusal::no_equilibrium;
use crate::run::start::named_strategies;
use crate::sim::kernel::{CohortStart, Kernel, Learning, Population, Setup};
use crate::sim::{Method, Schedule};
use std::sync::Arc;

/// The spread is measured over this many of the mean's memories, within these bounds on the steps.
const SPREAD_MEMORIES: f64 = 300.0;
const SPREAD_STEPS: (f64, f64) = (1e4, 1e6);
const SPREAD_ROWS: u64 = 5_000;
/// The first states are not settled, so one part in this many is dropped from the start.
const SETTLING_PARTS: u64 = 20;
/// The steps of an evaluation in a run that is shortened to less than one of its own.
const SHORT_EVALUATION: u64 = 4_096;

struct Stationary {
    starts: Vec<CohortStart>,
    needs: Option<Needs>,
    /// What moves the types' means about their steady values, under the policy that `gap` judges by default.
    mean_loop: Matrix,
}

fn start_of(
    scenario: &Scenario,
    index: usize,
    limit: Option<&Equilibrium>,
    named: Option<&Strategy>,
    needs: Option<Needs>,
) -> Result<CohortStart, ScenarioError> {
    let settings = &scenario.types[index];
    let learning = match needs {
        _ if !settings.learns => Learning::Off,
        Some(Needs::Critic) => Learning::BuiltInCritic(settings.learner.clone()),
        // The exact critic's formulas are for `K` and `b`, under the `L` that the agent has.
        None if (settings.learner.actor, settings.learner.critic)
            == (ActorKind::Natural, CriticKind::Exact) =>
        {
            Learning::BuiltIn(Settings { sees: Sees::Own, ..settings.learner.clone() })
        }
        None => Learning::BuiltIn(settings.learner.clone()),
        _ => Learning::Outside,
    };
    let given = CohortStart {
        policy: settings.policy.clone(),
        x0: settings.x0.clone(),
        x0_factor: lower_factor(&settings.x0_cov),
        ..CohortStart::at_rest(scenario.game().shape(), learning)
    };
    let offset_per_drift = limit.map_or(&given.offset_per_drift, |limit| &limit.offset_per_drift).clone();
    Ok(match (settings.start, named) {
        (_, Some(strategy)) => {
            CohortStart { policy: strategy.first()[index].clone(), offset_per_drift, ..given }
        }
        (Start::Equilibrium, None) if limit.is_none() => {
            let (problem, cause) =
                ("names a policy that does not exist", "the infinite population has no steady equilibrium");
            return Err(scenario.refuse_type(
                index,
                "policy.start",
                problem,
                cause,
                "use \"nash\", that of the N players",
            ));
        }
        (Start::Equilibrium, None) => {
            let all = exact::equilibria(&scenario.model).map_err(|error| no_equilibrium(scenario, error))?;
            let Equilibrium { policy, mu, covariance, state_per_drift, .. } = all[index].clone();
            CohortStart {
                policy,
                x0: mu,
                x0_factor: lower_factor(&covariance),
                state_per_drift,
                offset_per_drift,
                ..given
            }
        }
        _ => given,
    })
}

pub(in crate::run) fn plan(
    scenario: Scenario,
    policies: Option<Arc<PolicyProfile>>,
    learner: Option<&(dyn Learner + '_)>,
) -> Result<Plan, ScenarioError> {
    let (model, needs) = (&scenario.model, learner.map(Learner::needs));
    preflight::check_altruists(&scenario, needs)?;
    preflight::check_dimensions(&scenario)?;
    scenario.check_dt()?;
    scenario.check_length()?;
    let cohorts = scenario.cohorts()?;
    let limit = Limit::of_run(&scenario).map_err(|error| preflight::no_reference(&scenario, error))?;
    preflight::check_method(&scenario, &limit)?;
    preflight::check_learners(&scenario, needs)?;
    let named = named_strategies(&scenario)?;
    let start =
        |index: usize| start_of(&scenario, index, limit.steady.get(index), named[index].as_ref(), needs);
    let starts = (0..cohorts.len()).map(start).collect::<Result<Vec<_>, _>>()?;
    if policies.is_none() {
        let first: Vec<_> = starts.iter().map(|start| start.policy.clone()).collect();
        preflight::check_first_policies(&scenario, limit.strategy.first(), &cohorts, &first)?;
    }
    let mean_loop = if limit.replaces.is_some() {
        MeanLoop::new(&cohorts, limit.strategy.first()).F
    } else {
        let feedback = (!model.mean_stands_still()).then(|| exact::feedback(model).ok()).flatten();
        MeanLoop::new(&model.limit(), feedback.as_ref().unwrap_or(&limit.strategy).first()).F
    };
    let floor = |index: usize| {
        scenario.types[index]
            .learns
            .then(|| exact::learning_floor(&cohorts[index].game, limit.steady.get(index)?).ok())?
    };
    Ok(Plan {
        learning_floors: (0..cohorts.len()).map(floor).collect(),
        warnings: preflight::warnings(&scenario, &limit),
        limit: Ok(Arc::new(limit)),
        own_learner: learner.map(Learner::name),
        blueprint: Arc::new(Stationary { starts, needs, mean_loop }),
        scenario,
        cohorts,
        policies,
    })
}

impl Stationary {
    fn setup(&self, plan: &Plan) -> Setup {
        let starts_with_L = || self.starts.iter().any(|start| start.policy.follows_mean());
        let learns_L = self
            .starts
            .iter()
            .filter_map(|start| start.learning.settings())
            .any(|settings| settings.sees == Sees::Mean);
        Setup {
            cohorts: plan.cohorts.clone(),
            starts: self.starts.clone(),
            profile: plan.policies.clone(),
            mean_is_seen: learns_L
                || self.needs.is_some()
                || plan.policies.as_deref().map_or_else(starts_with_L, PolicyProfile::follows_mean),
            keeps_paths: self.needs == Some(Needs::Paths),
            schedule: plan.scenario.schedule.clone(),
            arithmetic: plan.scenario.arithmetic,
            seed: plan.scenario.seed,
            tracked: plan.scenario.tracked_agents(),
            every: plan.every(),
        }
    }
}

/// Far beyond any size of the states that the start and the first policies explain, or a steady mean of this length.
fn blow_up_size(Setup { cohorts, starts, profile, .. }: &Setup, steady_mean: f64) -> f64 {
    const MARGIN: f64 = 1e15;
    let policies: Vec<Policy> = starts.iter().map(|start| start.policy.clone()).collect();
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
    MARGIN * (cohorts.iter().zip(starts).map(size).sum::<f64>() + steady_mean)
}

impl Blueprint for Stationary {
    fn total_steps(&self, scenario: &Scenario) -> u64 {
        scenario.schedule.total_steps()
    }

    fn shortened(&self, scenario: &Scenario, budget: u64) -> Scenario {
        let mut schedule = scenario.schedule.clone();
        if schedule.total_steps() > budget {
            if schedule.steps_in(0) > budget {
                (schedule.steps, schedule.settle) = (ByRound(vec![SHORT_EVALUATION]), None);
            } else {
                schedule.steps.0 =
                    (0..schedule.steps.0.len() as u64).map(|round| schedule.steps_in(round)).collect();
            }
            (schedule.budget, schedule.steps_per_agent) = (Some(budget), 0);
        }
        scenario.with_schedule(schedule, scenario.episodes)
    }

    fn lay_out(&self, plan: &Plan, layout: Layout) -> Layout {
        let (setup, schedule) = (self.setup(plan), &plan.scenario.schedule);
        let z = if schedule.method == Method::Off { 0 } else { setup.critic_width() as u64 };
        let rows = schedule.total_steps().div_ceil(setup.every);
        let axes = [
            ("time", rows),
            ("evaluation", schedule.evaluations()),
            ("agent", setup.agents()),
            ("z", z),
            ("z2", z),
        ];
        layout
            .with_axes(axes)
            .with_switch("nested", schedule.method == Method::Nested)
            .with_switch("final states", true)
            .with_cost_unit("a step")
    }

    fn declare(&self, layout: &Layout, schema: &mut Schema) {
        layout.declare::<Instants>(schema, &["time"]);
        layout.declare::<MeanPath>(schema, &["time"]);
        layout.declare::<TrackedPaths>(schema, &["time"]);
        layout.declare::<Milestone>(schema, &["evaluation"]);
        layout.declare::<Concluded>(schema, &["evaluation"]);
        layout.declare::<NestedRates>(schema, &[]);
    }

    fn bytes_per_agent(&self, plan: &Plan, isa: Isa) -> (f64, f64) {
        Kernel::new(self.setup(plan), isa).bytes_per_agent()
    }

    fn start(&self, plan: &Plan, isa: Isa, communicator: &Communicator, is_timed: bool) -> Box<dyn Engine> {
        let (setup, means) = (self.setup(plan), LimitState::means(&plan.limit_states()));
        Box::new(KernelEngine {
            layout: plan.layout(),
            rates: NestedRates::new(plan),
            blow_up_size: blow_up_size(&setup, means.norm()),
            recorder: Recorder::new(plan, LimitPath::new(&setup, means, &self.mean_loop)),
            population: Population::new(setup, isa, communicator, is_timed),
        })
    }

    fn spread_trial(&self, plan: &Plan) -> Scenario {
        let memory = 1.0 / (1.0 - spectral_radius(&self.mean_loop));
        let steps = (SPREAD_MEMORIES * memory).clamp(SPREAD_STEPS.0, SPREAD_STEPS.1) as u64;
        let schedule = Schedule {
            rounds: 1,
            budget: None,
            steps: ByRound(vec![steps]),
            steps_per_agent: 0,
            ..plan.scenario.schedule.clone()
        };
        plan.scenario.with_schedule(schedule, plan.scenario.episodes).with_every(steps / SPREAD_ROWS)
    }

    fn spread(&self, plan: &Plan, options: &RunOptions) -> Result<f64, RunError> {
        let (m, settled) = (plan.scenario.game().states(), plan.total_steps() / SETTLING_PARTS);
        let mut paths = vec![Vec::new(); plan.cohorts.len()];
        let mut population = Population::new(self.setup(plan), options.isa()?, &Communicator::alone(), false);
        while !population.evaluation_is_over() {
            options.check_stop()?;
            let (rows, _) = population.advance();
            if population.progress.at.step > settled {
                paths.iter_mut().zip(rows.cohorts).for_each(|(path, averages)| path.extend(averages.x_mean));
            }
        }
        let spread =
            |path: Vec<f64>| Matrix::from_vec(m, path.len() / m, path).column_variance().sum().sqrt();
        Ok(largest(paths.into_iter().map(spread)))
    }
}
