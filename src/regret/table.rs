//! What the judge finds.

use crate::exact::SolveError;
use crate::linalg::Vector;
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
    /// Where each cohort's mean state settles, if every agent is stable by itself.
    pub steady_means: Option<Vec<Vector>>,
    /// False if the others' differing gains were replaced by one for each cohort.
    pub exact: bool,
    /// The stable agents' mean regret against the frozen mean; NaN if none was given.
    pub suboptimality: f64,
}

impl RegretTable {
    /// The sentence to print beside finite regrets that are not exact.
    pub fn caveat(&self) -> Option<&'static str> {
        (!self.exact && self.all.regret.worst.is_finite()).then_some(APPROXIMATION)
    }
}

/// The figures are those of docs/regret.md.
const APPROXIMATION: &str = "Regrets are approximate, since one gain stands for the others' differing gains: in \
    random games ε was typically within 0.2% and at worst 4% off, and one agent's regret at worst 18% off.";
