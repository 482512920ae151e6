//! What stays the same through a run, in the forms that the kernels take.

use super::coupling::Coupling;
use super::plant::LanePlant;
use super::reach::Reach;
use super::setup::{Arithmetic, Setup};
use crate::base::{Policy, Shape};
use crate::game::Cohort;
use crate::learn::{
    Circumstances, EvaluationPlan, LearnerContext, Policies, Settings, Update, deviation_context,
};
use crate::numeric::lanes::Isa;
use crate::numeric::linalg::{Matrix, Vector};
use std::sync::Arc;

pub struct CohortKernel {
    pub cohort: Arc<Cohort>,
    pub plant: LanePlant<f64>,
    /// `None` if its blocks always move in `f64`.
    pub single: Option<(LanePlant<f32>, Reach)>,
    pub coupling: Coupling,
    /// `None` if none of its learning runs in the kernel.
    pub context: Option<LearnerContext>,
}

/// What a team's learner of the mean starts from.
pub struct TeamStart {
    pub environment: Circumstances,
    /// `umean = -K mean + b`.
    pub mean: Policies,
}

/// The agents' average `K + L` and `b`.
fn first_mean_policy(setup: &Setup) -> Policies {
    let (Shape { m, k }, policy) = (setup.shape(), &setup.starts[0].policy);
    let (gain, offset) = match &setup.profile {
        None => (&policy.K + policy.mean_gain(m), policy.b.clone()),
        Some(profile) => {
            let average = |array: &[f64], width: usize| {
                let total = |entry: usize| array.iter().skip(entry).step_by(width).sum::<f64>();
                Vector::from_fn(width, |entry, _| total(entry) / profile.agents as f64)
            };
            let gain = average(&profile.K, k * m) + average(&profile.L, k * m);
            (Matrix::from_row_slice(k, m, gain.as_slice()), average(&profile.b, k))
        }
    };
    Policies::splat(&Policy::new(gain, offset), 0)
}

pub struct Kernel {
    pub setup: Setup,
    pub isa: Isa,
    pub shape: Shape,
    /// The columns of every agent's `L`.
    pub seen: usize,
    /// Whether any cohort's dynamics, cost or learners depend on the mean action.
    pub feels_actions: bool,
    pub cohorts: Vec<CohortKernel>,
    /// `None` unless the built-in learners are a team.
    pub team: Option<TeamStart>,
}

impl Kernel {
    pub fn new(setup: Setup, isa: Isa) -> Self {
        let (shape, seen) = (setup.shape(), setup.seen());
        let has_own_drifts = setup.profile.as_ref().is_some_and(|profile| !profile.d.is_empty());
        // A user's learner may look at any digit.
        let may_round = setup.arithmetic == Arithmetic::Mixed && !setup.keeps_paths;
        let environment = |index: usize| {
            let (cohort, game) = (&setup.cohorts[index], &setup.cohorts[index].game);
            Circumstances {
                shape,
                seen,
                cohort: index,
                agents: cohort.agents,
                alike: !game.drifts_differ() && !has_own_drifts,
                is_deviation: false,
                sigma: game.terms().sigma,
                discount: game.discount(),
                seed: setup.seed,
            }
        };
        let team = setup
            .team_settings()
            .map(|_| TeamStart { environment: environment(0), mean: first_mean_policy(&setup) });
        let of_cohort = |index: usize| {
            let (cohort, game) = (&setup.cohorts[index], &setup.cohorts[index].game);
            let context = |settings: &Settings| match team {
                Some(_) => deviation_context(isa, environment(index), settings),
                None => LearnerContext::new(isa, environment(index), settings.clone()),
            };
            CohortKernel {
                cohort: Arc::new(cohort.clone()),
                plant: LanePlant::new(game),
                single: Reach::of(game).filter(|_| may_round).map(|reach| (LanePlant::new(game), reach)),
                coupling: Coupling::new(cohort),
                context: setup.starts[index].learning.settings().map(context),
            }
        };
        Self {
            cohorts: (0..setup.cohorts.len()).map(of_cohort).collect(),
            feels_actions: team.is_some()
                || setup.cohorts.iter().any(|cohort| cohort.game.feels_mean_action()),
            isa,
            shape,
            seen,
            team,
            setup,
        }
    }

    /// The plan as a cohort's built-in learners are to see it.
    pub fn plan_for(&self, cohort: usize, plan: EvaluationPlan) -> EvaluationPlan {
        let is_outside = self.setup.starts[cohort].learning.has_outside_actor();
        if is_outside { EvaluationPlan { update: Update::Neither, ..plan } } else { plan }
    }
}
