//! What a finished run has found.

use super::RegretSummary;
use crate::exact::{self, Equilibrium, Information, SolveError};
use crate::lanes::Simd;
use crate::linalg::{Matrix, Vector};
use crate::scenario::Scenario;
use crate::sim::{Method, Population, Stage, Times};
use std::path::PathBuf;

/// A finite population at the end of a run, beside the infinite one.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct RunSummary {
    /// N.
    pub agents: u64,
    /// All of one agent's steps.
    pub steps: u64,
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
    /// The infinite population's fixed point.
    pub equilibrium: Equilibrium,
    /// The mean state, averaged over the last round.
    pub mean: Vector,
    /// The cost of a step, averaged over the agents and the last round.
    pub cost: f64,
    /// The final gain, averaged over the agents.
    pub K: Matrix,
    /// The final offset, averaged over the agents.
    pub b: Vector,
    /// The root mean square over agents of the distance of `K` from `K*`.
    pub K_error: f64,
    /// Likewise for `b`, each against the best offset for its own drift.
    pub b_error: f64,
    /// What agents would gain by their best responses.
    pub regret: RegretSummary,
    /// What they would gain by best responses that see only their own state: what is left to learn.
    pub regret_own_state: RegretSummary,
    /// The regret of the first policies.
    pub regret_start: RegretSummary,
    /// Why the final regrets are infinite, if they are.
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
}

/// Where this rank's time went.
#[derive(Debug, Clone)]
pub struct Profile {
    /// Seconds in each stage, added over threads.
    pub times: Times,
    /// The seconds among those in which one thread worked and the others waited.
    pub serial: f64,
    /// Exchanges between ranks, and the bytes that a rank received in them.
    pub traffic: (u64, u64),
}

impl Profile {
    pub(super) fn new(population: &Population, writing: f64) -> Self {
        let (parallel, serial) = (population.times(), population.serial.times);
        let mut times: Times = std::array::from_fn(|stage| parallel[stage] + serial[stage]);
        times[Stage::Output as usize] += writing;
        Self { times, serial: serial.iter().sum(), traffic: population.communicator().traffic() }
    }

    pub fn total(&self) -> f64 {
        self.times.iter().sum()
    }
}

pub(super) fn remarks(scenario: &Scenario, summary: &RunSummary) -> Vec<String> {
    let mut remarks = Vec::new();
    if summary.unstable > 0 {
        remarks.push(format!(
            "{} of {} final policies are unstable, with infinite regret; the last update is never tried. The regrets shown are the others'.",
            summary.unstable, summary.agents
        ));
    }
    if let Some(obstacle) = summary.regret_obstacle.filter(|_| summary.unstable < summary.agents) {
        remarks.push(format!("Regret is infinite, because {obstacle}."));
    }
    remarks.extend(still_moving(scenario, summary));
    remarks
}

/// Where agents mostly follow the mean, each can be near its best response long before the mean arrives.
fn still_moving(scenario: &Scenario, summary: &RunSummary) -> Option<String> {
    let (game, schedule, equilibrium) = (scenario.game(), &scenario.schedule, &summary.equilibrium);
    let held = schedule.method == Method::Off
        || (schedule.method == Method::Nested && schedule.damping.at(0) == 0.0);
    // The cost of fluctuating is a yardstick that no constant in the cost can spoil.
    let small = summary.regret_own_state.mean < 0.02 * equilibrium.spread_cost;
    if held || !small {
        return None;
    }
    // Live learners are bound for the own-state equilibrium of N players, which at small N is not mu*.
    let finite = (schedule.method == Method::Live)
        .then(|| exact::nash(game, equilibrium, summary.agents, Information::OwnState));
    let target = finite.map_or(Some(equilibrium.mu.clone()), |nash| Some(nash.ok()?.mu))?;
    let spread = equilibrium.population_covariance(game).diagonal().map(f64::sqrt);
    let drifts = if game.drifts_differ() { 4.0 } else { 1.0 };
    let noise = 0.05 + drifts / (summary.agents as f64).sqrt();
    let away = (&summary.mean - target)
        .iter()
        .zip(&spread)
        .any(|(error, spread)| *spread > 0.0 && error.abs() > noise * spread);
    away.then(|| {
        format!(
            "Regret is small, but the mean is still on its way to the fixed point, {:.3} from mu*. Each agent is near its best response to a mean that moves slowly (rho_iteration is {:.3}); raise learning.rounds.",
            (&summary.mean - &equilibrium.mu).norm(),
            exact::diagnostics(game, equilibrium).rho_iteration
        )
    })
}
