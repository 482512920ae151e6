//! What stays the same through a run, in the forms that the kernels take.

use super::coupling::Coupling;
use super::plant::LanePlant;
use super::reach::Reach;
use super::setup::{Arithmetic, Setup};
use crate::base::Shape;
use crate::game::Cohort;
use crate::learn::{Circumstances, EvaluationPlan, LearnerContext, Update};
use crate::numeric::lanes::Isa;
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

pub struct Kernel {
    pub setup: Setup,
    pub isa: Isa,
    pub shape: Shape,
    /// The columns of every agent's `L`.
    pub seen: usize,
    /// Whether any cohort's dynamics or cost depend on the mean action.
    pub feels_actions: bool,
    pub cohorts: Vec<CohortKernel>,
}

impl Kernel {
    pub fn new(setup: Setup, isa: Isa) -> Self {
        let (shape, seen) = (setup.shape(), setup.seen());
        let has_own_drifts = setup.profile.as_ref().is_some_and(|profile| !profile.d.is_empty());
        // A mean that is seen moves far less than a state does, and a user's learner may look at any digit.
        let may_round = setup.arithmetic == Arithmetic::Mixed && seen == 0 && !setup.keeps_paths;
        let of_cohort = |index: usize| {
            let (cohort, game) = (&setup.cohorts[index], &setup.cohorts[index].game);
            let environment = Circumstances {
                shape,
                seen,
                cohort: index,
                agents: cohort.agents,
                alike: !game.drifts_differ() && !has_own_drifts,
                sigma: game.terms().sigma,
                discount: game.discount(),
                seed: setup.seed,
            };
            let settings = setup.starts[index].learning.settings();
            CohortKernel {
                cohort: Arc::new(cohort.clone()),
                plant: LanePlant::new(game),
                single: Reach::of(game).filter(|_| may_round).map(|reach| (LanePlant::new(game), reach)),
                coupling: Coupling::new(cohort),
                context: settings.map(|settings| LearnerContext::new(isa, environment, settings.clone())),
            }
        };
        Self {
            cohorts: (0..setup.cohorts.len()).map(of_cohort).collect(),
            feels_actions: setup.cohorts.iter().any(|cohort| cohort.game.feels_mean_action()),
            isa,
            shape,
            seen,
            setup,
        }
    }

    /// The plan as a cohort's built-in learners are to see it.
    pub fn plan_for(&self, cohort: usize, plan: EvaluationPlan) -> EvaluationPlan {
        let is_outside = self.setup.starts[cohort].learning.has_outside_actor();
        if is_outside { EvaluationPlan { update: Update::Neither, ..plan } } else { plan }
    }
}
