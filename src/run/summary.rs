//! What a finished run has found.

use super::engine::{EpisodeSummary, Findings};
use super::limit::LimitState;
use super::plan::Plan;
use super::standing::Standing;
use super::verdict::Verdict;
use crate::base::{Dataset, Layout, Policy, Sink};
use crate::exact::SolveError;
use crate::numeric::lanes::{Isa, Simd};
use crate::numeric::linalg::{Matrix, Vector};
use crate::regret::{RegretStatistics, RegretSummary, RegretTable, SocialRegret};
use crate::sim::Profile;
use std::path::PathBuf;

/// A finite population at the end of a run, beside the infinite one.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct RunSummary {
    /// N.
    pub agents: u64,
    /// All of one agent's steps.
    pub steps: u64,
    /// The built-in learner's description, or the name of your own.
    pub learner: String,
    /// The wall-clock time of this call, checks and output included.
    pub seconds: f64,
    /// Of the steps taken in this call.
    pub agent_steps_per_second: f64,
    /// In each rank.
    pub threads: usize,
    /// The processes that shared the run.
    pub ranks: usize,
    /// The instruction set that was used.
    pub simd: Simd,
    /// The HDF5 file.
    pub output: Option<PathBuf>,
    /// With [`Output::Memory`](crate::Output::Memory), all that the file would hold.
    pub dataset: Option<Dataset>,
    /// What the run is set against: the "infinite population", or where that has no steady equilibrium, the
    /// "equilibrium of N players", with N as a number.
    pub reference: String,
    /// Its fixed point; with types, their average.
    pub equilibrium: LimitState,
    /// The mean state, averaged over the last round.
    pub mean: Vector,
    /// The cost of a step, averaged over the agents and the last round.
    pub cost: f64,
    /// The final gain, averaged over the agents.
    pub K: Matrix,
    /// The final gain on the mean, averaged over the agents.
    pub L: Matrix,
    /// The final offset, averaged over the agents.
    pub b: Vector,
    /// The root mean square over agents of the distance of `K` from `K*`.
    pub K_error: f64,
    /// Likewise for `b`, each against the best offset for its own drift.
    pub b_error: f64,
    /// The least ε for which the population is an ε-Nash equilibrium, in the scenario's own objective. It is infinite
    /// if a cost is, or if `approximation` is above 1%.
    pub epsilon: f64,
    /// Under a discount and no horizon, the same for agents who start in the stationary law.
    pub epsilon_stationary: Option<f64>,
    /// An estimate of the largest relative error of a final regret.
    pub approximation: f64,
    /// How the learning went. For any but the best, `remarks` has the likely cause and a remedy.
    pub verdict: Verdict,
    /// The least mean own-state regret that an agent's own data allow in these steps, to first order.
    pub learning_floor: Option<f64>,
    /// What to say beside the final regrets, if they are less accurate than 1e-6.
    pub regret_caveat: Option<String>,
    /// At the start and after each evaluation.
    pub curve: Vec<CurvePoint>,
    /// For a game with a horizon. Its policies here are then the first step's, its means those at the horizon, and
    /// its costs totals; `equilibrium` is NaN if the infinite population has none.
    pub episodes: Option<EpisodeSummary>,
    /// Empty for a game without types.
    pub types: Vec<TypeSummary>,
    /// What agents would gain by their best responses.
    pub regret: RegretSummary,
    /// Under a discount and no horizon, what they would gain from the stationary law.
    pub regret_stationary: Option<RegretSummary>,
    /// What they would gain there by best responses that see only their own state: what is left to learn.
    pub regret_own_state: RegretSummary,
    /// For one type, what the planner would save. A team's verdict rests on it.
    pub social: Option<SocialRegret>,
    /// The regret of the first policies.
    pub regret_start: RegretSummary,
    /// Why the final regrets, or the stationary ones alone, are infinite, if they are.
    pub regret_obstacle: Option<SolveError>,
    /// Agents whose final policy, which was never tried, is unstable.
    pub unstable: u64,
    /// How often an agent returned to an earlier policy.
    pub fallbacks: u64,
    /// What was known to be amiss before the run began.
    pub warnings: Vec<String>,
    /// What a reader of the figures should know.
    pub remarks: Vec<String>,
    pub(crate) profile: Option<Profile>,
    /// The records that JSON and sweeps take their fields from.
    pub(crate) layout: Layout,
    pub(crate) standing: Standing,
    pub(crate) regrets: RegretStatistics,
}

impl RunSummary {
    /// `standings` has that of all agents and then each type's. The verdict, and what concerns the call, are left open.
    pub(super) fn new(
        plan: &Plan,
        standings: &[Standing],
        [start, end]: [&RegretTable; 2],
        findings: &Findings,
        steps: u64,
    ) -> Self {
        let limit = plan.limit_states();
        let of_type = |(index, name): (usize, String)| {
            let standing = standings[1 + index].clone();
            let Policy { K, L, b } = standing.policy.policy.clone();
            let (equilibrium, start, end) = (limit[index].clone(), start.cohorts[index], end.cohorts[index]);
            TypeSummary {
                name,
                equilibrium,
                mean: standing.mean.clone(),
                cost: standing.cost,
                K,
                L,
                b,
                start,
                end,
                standing,
            }
        };
        let standing = standings[0].clone();
        let Policy { K, L, b } = standing.policy.policy.clone();
        Self {
            agents: plan.scenario.agents,
            steps,
            learner: plan.learner(),
            seconds: 0.0,
            agent_steps_per_second: 0.0,
            threads: rayon::current_num_threads(),
            ranks: 1,
            simd: Isa::of_this_thread().simd,
            output: None,
            dataset: None,
            reference: plan.reference(),
            equilibrium: LimitState::average(&limit, &plan.cohorts),
            mean: standing.mean.clone(),
            cost: standing.cost,
            K,
            L,
            b,
            K_error: standing.policy.K_error,
            b_error: standing.policy.b_error,
            epsilon: end.all.epsilon,
            epsilon_stationary: end.all.epsilon_stationary,
            approximation: end.all.approximation,
            verdict: Verdict::Unstable,
            learning_floor: plan.learning_floor().map(|floor| floor / steps as f64),
            regret_caveat: end.all.caveat(),
            curve: Vec::new(),
            episodes: findings.episodes,
            types: plan.scenario.model.type_names().into_iter().enumerate().map(of_type).collect(),
            regret: end.all.regret,
            regret_stationary: end.all.regret_stationary,
            regret_own_state: end.all.regret_own_state,
            social: end.social,
            regret_start: start.all.regret,
            regret_obstacle: end.obstacle.or(end.stationary_obstacle),
            unstable: end.all.unstable,
            fallbacks: findings.fallbacks,
            warnings: plan.warnings.clone(),
            remarks: Vec::new(),
            profile: None,
            layout: plan.layout(),
            standing,
            regrets: end.all,
        }
    }

    /// Stores what a reader of the result must not miss.
    pub(crate) fn describe<S: Sink>(&self, sink: &mut S) -> Result<(), S::Error> {
        let remarks: Vec<_> = self.remarks.iter().chain(&self.regret_caveat).map(String::as_str).collect();
        sink.describe("verdict", self.verdict.name())?;
        sink.describe("remarks", &remarks.join("\n"))
    }
}

/// The agents of one type at the end of a run.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct TypeSummary {
    /// As the scenario has it.
    pub name: String,
    /// Its part of the run's `equilibrium`.
    pub equilibrium: LimitState,
    /// Its mean state, averaged over the last round.
    pub mean: Vector,
    /// The cost of a step, averaged over its agents and the last round.
    pub cost: f64,
    /// Its average final gain.
    pub K: Matrix,
    /// Its average final gain on the means.
    pub L: Matrix,
    /// Its average final offset.
    pub b: Vector,
    /// Its first regrets.
    pub start: RegretStatistics,
    /// Its final regrets.
    pub end: RegretStatistics,
    pub(crate) standing: Standing,
}

/// One point of a learning curve.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct CurvePoint {
    /// One agent's steps so far.
    pub end_step: u64,
    /// Over the stable agents.
    pub regret_mean: f64,
    /// Their mean own-state regret; NaN for the evaluations of a file of format 1.
    pub regret_own_state: f64,
    /// Infinite if a cost is. Under a discount, this and `regret_mean` are NaN for evaluations of format 2.
    pub epsilon: f64,
    /// Under a discount and no horizon, the mean regret in the stationary law; otherwise NaN.
    pub regret_stationary: f64,
    /// Likewise, the worst.
    pub epsilon_stationary: f64,
    /// Agents whose own loop is unstable.
    pub unstable: u64,
}

impl CurvePoint {
    pub(crate) fn new(end_step: u64, regrets: &RegretStatistics) -> Self {
        Self {
            end_step,
            regret_mean: regrets.regret.mean,
            regret_own_state: regrets.regret_own_state.mean,
            epsilon: regrets.epsilon,
            regret_stationary: regrets.regret_stationary.map_or(f64::NAN, |regret| regret.mean),
            epsilon_stationary: regrets.epsilon_stationary.unwrap_or(f64::NAN),
            unstable: regrets.unstable,
        }
    }
}
