//! The regret of any policy that the agents of a type share, found by playing it.
//!
//! A trial finds how long to play and the policy's linear part. The best response to that part then guides
//! independent samples, which are drawn until their interval is narrow enough.

mod judgement;
mod linear_part;
mod plan;
mod policy;
mod populations;
mod response;
mod samples;
mod trial;

pub use judgement::{BlackBoxJudgement, RegretEstimate, RegretMethod};
pub use policy::Observations;

use crate::base::{Argument, Fault};
use crate::game::Cohort;
use crate::input::scenario::{Feature, Scenario};
use crate::learn::LearnerError;
use crate::run::RunError;
use plan::{LEAST_SAMPLES, Plan};
use policy::BlackBox;
use samples::Samples;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A few seconds for a simple policy.
const USUAL_BUDGET: u64 = 300_000_000;
/// They are all kept.
const MOST_SAMPLES: u64 = 1 << 20;
/// Of the states and actions of one population. Beyond that, the limit is as good and far cheaper.
const MOST_ENTRIES: u64 = 10_000_000;

/// Whom to judge a black box among, and for how long.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct BlackBoxOptions {
    /// N, for which there is only a lower bound. `None` is the limit.
    pub agents: Option<u64>,
    /// It stops once each 95% interval reaches no further than this share of the regret to either side.
    pub tolerance: f64,
    /// Or before it asks the policy for more actions than this. `None` is 300 million, or what one interval takes.
    pub budget: Option<u64>,
    /// Set it, from any thread, to give up.
    pub stop: Arc<AtomicBool>,
}

impl Default for BlackBoxOptions {
    fn default() -> Self {
        Self { agents: None, tolerance: 0.01, budget: None, stop: Arc::default() }
    }
}

/// What an agent would save by its best response, if all others play the `policy`.
///
/// The policy gives n × k actions, before exploration, for a batch of n agents. Each action must depend on that
/// agent's own row and the step alone. The scenario's seed fixes the noise.
///
/// ```
/// use throng::{BlackBoxOptions, Observations, Scenario};
///
/// let text = "dynamics = { A = 0.8, B = 0.5, A_bar = 0.15, noise_cov = 0.25 }\ncost = { Q = 1, R = 0.5 }";
/// let scenario = Scenario::parse(text, &[])?;
/// let clipped = |batch: &Observations| Ok(batch.x.iter().map(|x| (-0.7 * x).clamp(-0.3, 0.3)).collect());
/// let found = throng::judge_black_box(&scenario, clipped, &BlackBoxOptions::default())?.all;
/// // The mean stays at 0, so the best response costs what the equilibrium does.
/// assert!(found.regret_low > 0.02 && (found.cost - found.regret - 0.39028).abs() < 0.01);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If the policy fails, returns actions that do not fit or are not finite, or lets the population blow up; or if an
/// agent has no best response.
pub fn judge_black_box(
    scenario: &Scenario,
    mut policy: impl FnMut(&Observations) -> Result<Vec<f64>, LearnerError>,
    options: &BlackBoxOptions,
) -> Result<BlackBoxJudgement, RunError> {
    judge(scenario, &mut policy, options)
}

fn judge<'a>(
    scenario: &'a Scenario,
    function: &'a mut policy::PolicyFunction<'a>,
    options: &'a BlackBoxOptions,
) -> Result<BlackBoxJudgement, RunError> {
    scenario.refuse_features(&[Feature::Altruism, Feature::Risk], "a black-box policy")?;
    scenario.check_dt()?;
    let (tolerance, budget) = (options.tolerance, options.budget.unwrap_or(USUAL_BUDGET));
    if !(1e-6..=1.0).contains(&tolerance) {
        let remedy = "give a share of the regret from 1e-6 to 1, such as 0.01";
        return Err(Fault::argument(Argument::Tolerance, format!("it is {tolerance}"), remedy).into());
    }
    let mut black_box =
        BlackBox { function, scenario, stop: &options.stop, budget: options.budget, evaluations: 0 };
    let cohorts = cohorts_of(scenario, options.agents)?;
    let mut samples = vec![Samples::default(); cohorts.len()];
    let plan = Plan::new(cohorts, tolerance, budget, &mut black_box)?;
    let affordable = budget.saturating_sub(black_box.evaluations) / plan.evaluations_per_sample();
    let (most, batch) = (affordable.clamp(LEAST_SAMPLES, MOST_SAMPLES), plan.batch());

    let (mut drawn, mut wanted) = (0, LEAST_SAMPLES);
    loop {
        while drawn < wanted {
            let copies = batch.min(most - drawn);
            drawn += copies;
            plan.add_samples(&mut samples, drawn, copies as usize, &mut black_box)?;
        }
        let estimates =
            Vec::from_iter(samples.iter().map(|samples| RegretEstimate::new(samples, plan.is_random)));
        if options.stop.load(Relaxed) {
            return Err(RunError::Interrupted);
        }
        if drawn == most || estimates.iter().all(|estimate| estimate.precision <= tolerance) {
            return Ok(BlackBoxJudgement::new(
                scenario,
                estimates,
                options.agents,
                black_box.evaluations,
                tolerance,
            ));
        }
        // Few looks, since each is a chance to stop on an interval that is narrow by luck.
        wanted = (drawn + drawn / 2).min(most);
    }
}

fn cohorts_of(scenario: &Scenario, agents: Option<u64>) -> Result<Vec<Cohort>, Fault> {
    let refuse = |fault: Fault| Fault::argument(Argument::Agents, fault.cause, fault.remedy);
    let cohorts = match agents {
        Some(agents) => scenario.model().cohorts(agents).map_err(refuse)?,
        None => scenario.model().limit(),
    };
    let finite = cohorts.iter().map(|cohort| cohort.agents).filter(|agents| *agents != Cohort::INFINITE);
    let (finite, most) = (finite.sum::<u64>(), MOST_ENTRIES / scenario.game().shape().n() as u64);
    if finite > most {
        let problem = format!("{finite} would be played one by one, and this game may have {most}");
        return Err(Fault::argument(
            Argument::Agents,
            problem,
            "judge fewer, or the limit with a share for each large type",
        ));
    }
    Ok(cohorts)
}
