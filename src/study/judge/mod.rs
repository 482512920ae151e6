//! Every agent's regret in a population of any policies.

mod judgement;

pub use judgement::Judgement;

use crate::base::{Argument, Fault, PolicyProfile};
use crate::game::Cohort;
use crate::input::scenario::Scenario;
use crate::numeric::lanes::Simd;
use crate::numeric::reduce::Communicator;
use crate::regret::{OwnedBlock, PoliciesView, Request, judge_of};
use crate::run::{RunError, RunOptions};
use crate::sim::drifts_of;
use crate::store::resources::ExactNeed;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// How to judge. Only `exact` changes the numbers.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct JudgeOptions {
    /// Use the full state up to N·m = 512, and refuse more. Without it, the full state is used up to N·m = 64.
    pub exact: bool,
    /// `None` uses every core.
    pub threads: Option<usize>,
    /// The instruction set.
    pub simd: Simd,
    /// Set it, from any thread, to give up.
    pub stop: Arc<AtomicBool>,
}

/// What each agent would gain by its best response to the others, in the scenario's game.
///
/// The policies set N, and the types take their agents in order. If they come without drifts, the agents have
/// those that a run of the scenario would give them. With a horizon, the policies may differ from step to step.
///
/// ```
/// use throng::{JudgeOptions, PolicyProfile, Scenario};
///
/// let text = "dynamics = { A = 0.8, B = 0.5, A_bar = 0.15, noise_cov = 0.25 }\ncost = { Q = 1, R = 0.5 }";
/// let scenario = Scenario::parse(text, &[])?;
/// let policies = PolicyProfile::new(3, vec![0.7, 0.8, 0.1], vec![0.0; 3]);
/// let judgement = throng::judge(&scenario, &policies, &JudgeOptions::default())?;
/// // The agent with the weak gain has the most to regret.
/// assert_eq!(judgement.all.epsilon, judgement.regret[2]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If the policies do not fit the game or are not finite. An unstable population is no
/// error: its ε is infinite.
pub fn judge(
    scenario: &Scenario,
    policies: &PolicyProfile,
    options: &JudgeOptions,
) -> Result<Judgement, RunError> {
    let cohorts = cohorts_of(scenario, policies)?;
    scenario.check_risk(Some(policies))?;
    let request = if options.exact { Request::EXACT } else { Request::FINAL };
    let states = policies.agents * scenario.game().states();
    if options.exact && states > request.full_state {
        let cause =
            format!("the full state has N·m = {states} entries, and the limit is {}", request.full_state);
        return Err(Fault::argument(Argument::Exact, cause, "do without it, or judge fewer agents").into());
    }
    let drifts = |cohort: &Cohort, first: u64| drifts_of(&cohort.game, scenario.seed(), first);
    let machine = RunOptions { threads: options.threads, simd: options.simd, ..RunOptions::default() };
    let threads = machine.thread_count();
    ExactNeed::of_judge(scenario, policies, threads).check(scenario, threads)?;
    scenario.check_dt()?;
    let table = machine.pool()?.install(|| {
        let owned = OwnedBlock::all(policies, &cohorts, drifts);
        let policies = PoliciesView {
            blocks: owned.iter().map(OwnedBlock::borrowed).collect(),
            by_step: None,
            communicator: &Communicator::alone(),
        };
        judge_of(scenario.model(), cohorts, scenario.first_states())
            .regrets(&policies, &Request { stop: Some(&options.stop), ..request })
    });
    if options.stop.load(Relaxed) { Err(RunError::Interrupted) } else { Ok(Judgement::new(scenario, table)) }
}

fn cohorts_of(scenario: &Scenario, policies: &PolicyProfile) -> Result<Vec<Cohort>, RunError> {
    let (game, model) = (scenario.game(), scenario.model());
    policies.check("policies", game.shape(), model.types().len(), game.horizon())?;
    let refuse = |fault: Fault| {
        Fault::argument(
            Argument::Policies,
            format!("they cannot be divided among the types: {}", fault.cause),
            fault.remedy,
        )
    };
    Ok(model.cohorts(policies.agents as u64).map_err(refuse)?)
}
