//! What the judge finds.

use crate::base::{Field, Record, field};
use crate::exact::SolveError;
use crate::numeric::linalg::Vector;
use std::sync::Arc;

/// Regrets over the agents whose own policy is stable. They are infinite if none is, if the mean is
/// unstable, or if an agent's cost has no minimum.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct RegretSummary {
    /// The average.
    pub mean: f64,
    /// The median.
    pub median: f64,
    /// The largest: with no unstable agent, the population is an ε-Nash equilibrium for this ε.
    pub worst: f64,
    /// The least regret that 90% of the agents do not exceed.
    pub q90: f64,
    /// The least regret that 99% of the agents do not exceed.
    pub q99: f64,
}

impl RegretSummary {
    pub(crate) const INFINITE: Self = Self {
        mean: f64::INFINITY,
        median: f64::INFINITY,
        worst: f64::INFINITY,
        q90: f64::INFINITY,
        q99: f64::INFINITY,
    };
}

/// The regrets of a population, or of one type in it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct RegretStatistics {
    /// How many agents there are, stable or not.
    pub agents: u64,
    /// Those whose own loop is unstable. The summaries leave them out.
    pub unstable: u64,
    /// The largest regret of all: infinite if an agent or the mean is unstable.
    pub epsilon: f64,
    /// What agents would gain by their best responses.
    pub regret: RegretSummary,
    /// What is left to learn: the regret, less the worth of seeing the others for an agent who has no `L`.
    pub regret_own_state: RegretSummary,
    /// An estimate of the largest relative error of an agent's regret. Past 1% no ε is certified: it is infinite.
    pub approximation: f64,
}

#[rustfmt::skip]
impl Record for RegretStatistics {
    const FIELDS: &[Field<Self>] = &[
        field("epsilon", &[], "worst regret of all agents; infinite if one of them or the mean is unstable", |s: &Self| vec![s.epsilon]).by_type(),
        field("unstable", &[], "agents whose own loop is unstable", |s: &Self| vec![s.unstable as f64]).whole().by_type(),
        field("regret_mean", &[], "mean regret of the stable agents", |s: &Self| vec![s.regret.mean]).in_json("regret.mean").by_type(),
        field("regret_median", &[], "median regret of the stable agents", |s: &Self| vec![s.regret.median]).in_json("regret.median"),
        field("regret_worst", &[], "worst regret of the stable agents", |s: &Self| vec![s.regret.worst]).in_json("regret.worst"),
        field("regret_q90", &[], "regret that 90% of the stable agents do not exceed", |s: &Self| vec![s.regret.q90]).in_json("regret.q90"),
        field("regret_q99", &[], "regret that 99% of the stable agents do not exceed", |s: &Self| vec![s.regret.q99]).in_json("regret.q99"),
        field("regret_own_state_mean", &[], "mean own-state regret of the stable agents, which is what is left to learn", |s: &Self| vec![s.regret_own_state.mean])
            .in_json("regret_own_state.mean").in_sweeps("regret_own_state").by_type(),
        field("regret_own_state.median", &[], "", |s: &Self| vec![s.regret_own_state.median]).json_only(),
        field("regret_own_state.worst", &[], "", |s: &Self| vec![s.regret_own_state.worst]).json_only(),
        field("regret_own_state.q90", &[], "", |s: &Self| vec![s.regret_own_state.q90]).json_only(),
        field("regret_own_state.q99", &[], "", |s: &Self| vec![s.regret_own_state.q99]).json_only(),
    ];
}

/// Each agent's regrets, for a run of consecutive agents.
pub(crate) struct AgentRegrets {
    pub first: u64,
    pub types: Vec<f64>,
    pub regret: Vec<f64>,
    pub regret_own_state: Vec<f64>,
}

#[rustfmt::skip]
impl Record for AgentRegrets {
    const FIELDS: &[Field<Self>] = &[
        field("agent", &[], "index of the agent", |a: &Self| (a.first..).take(a.types.len()).map(|agent| agent as f64).collect()).whole(),
        field("type", &[], "index of the agent's type", |a: &Self| a.types.clone()).whole(),
        field("regret", &[], "what the agent would gain by its best response", |a: &Self| a.regret.clone()),
        field("regret_own_state", &[], "the part of the regret that is left to learn", |a: &Self| a.regret_own_state.clone()),
    ];
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct RegretTable {
    /// Of each agent of this rank, in order. An unstable agent's is infinite.
    pub regret: Arc<Vec<f64>>,
    pub regret_own_state: Arc<Vec<f64>>,
    /// This and the rest are the same on every rank.
    pub all: RegretStatistics,
    pub cohorts: Vec<RegretStatistics>,
    /// Why stable agents have infinite regret, or no agent is stable.
    pub obstacle: Option<SolveError>,
    /// Each cohort's expected mean state at every step to a horizon; or where it settles, if every agent is stable.
    pub means: Option<Vec<Vec<Vector>>>,
    /// False if the others' differing gains were replaced by one for each cohort.
    pub exact: bool,
    /// The stable agents' mean regret against the frozen mean; NaN if none was given.
    pub suboptimality: f64,
}

impl RegretTable {
    /// The sentence to print beside finite regrets that are not exact.
    pub fn caveat(&self) -> Option<&'static str> {
        (!self.exact && self.all.approximation == 0.0 && self.all.regret.worst.is_finite())
            .then_some(APPROXIMATION)
    }
}

/// The figures are those of docs/regret.md.
const APPROXIMATION: &str = "Regrets are approximate, since one gain stands for the others' differing gains: in \
    random games ε was typically within 0.2% and at worst 4% off, and one agent's regret at worst 18% off.";
