//! What the judge finds.

use super::social::SocialRegret;
use crate::base::{Field, Record, field};
use crate::exact::SolveError;
use crate::numeric::linalg::Vector;
use std::sync::Arc;

/// Regrets over the agents whose own policy is stable. They are infinite if none is, if the mean is
/// unstable, or if an agent's cost has no minimum. They are NaN for many altruists who differ.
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
    pub(crate) const INFINITE: Self = Self::all(f64::INFINITY);

    /// Of agents who all have this `regret`.
    pub(crate) const fn all(regret: f64) -> Self {
        Self { mean: regret, median: regret, worst: regret, q90: regret, q99: regret }
    }
}

/// The regrets of a population, or of one type in it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct RegretStatistics {
    /// How many agents there are, stable or not.
    pub agents: u64,
    /// Those whose own loop is unstable. The summaries leave them out, but `regret` keeps those whose cost a discount
    /// keeps finite.
    pub unstable: u64,
    /// The largest regret of all: infinite if an agent's cost is, as when the mean is unstable.
    pub epsilon: f64,
    /// What agents would gain by their best responses, in the scenario's own objective. Under a discount or with a
    /// horizon, that is from the first states.
    pub regret: RegretSummary,
    /// Under a discount and no horizon, the largest regret of agents who start in the stationary law.
    pub epsilon_stationary: Option<f64>,
    /// Likewise, their regrets.
    pub regret_stationary: Option<RegretSummary>,
    /// What is left to learn: the regret in the stationary law, less the worth of seeing the others for an agent who
    /// has no `L`.
    pub regret_own_state: RegretSummary,
    /// An estimate of the largest relative error of an agent's regret. Past 1% no ε is certified: it is infinite.
    pub approximation: f64,
}

/// Past this relative error, the worst regret certifies nothing.
pub(super) const CERTIFIED: f64 = 0.01;
/// The switch of a layout for the fields that only a discount gives.
pub(crate) const TWO_REGRETS: &str = "two regrets";

const NO_OWN_REGRETS: &str = "An altruist's own regret is known only where all agents are alike, or on the full state: \
    up to N·m = 64, and 512 if an exact judgement is asked for.";

/// For a finite ε beside an infinite stationary one.
pub(crate) const ONLY_DISCOUNTED: &str = "An agent or the mean is unstable, so there is no stationary law. Only the discount keeps the regrets finite.";

impl RegretStatistics {
    /// The regrets that a learner meets, which bound the own-state regrets.
    pub(crate) fn settled(&self) -> RegretSummary {
        self.regret_stationary.unwrap_or(self.regret)
    }

    /// The sentence to print beside regrets that are unknown, or finite and less accurate than final ones aim to be.
    pub(crate) fn caveat(&self) -> Option<String> {
        if self.regret.worst.is_nan() {
            let error =
                format!(" The social regret has a relative error of about {:.0e}.", self.approximation);
            return Some(
                NO_OWN_REGRETS.to_owned() + if self.approximation > FINAL_TOLERANCE { &error } else { "" },
            );
        }
        let certified =
            if self.approximation > CERTIFIED { " That is too much to certify an ε." } else { "" };
        (self.approximation > FINAL_TOLERANCE && self.regret.worst.is_finite()).then(|| {
            format!(
                "The regrets are approximate, with a relative error of about {:.0e}: the judge could not compress the \
                 population more finely, or rounding grows.{certified}",
                self.approximation
            )
        })
    }

    fn stationary(&self, part: fn(RegretSummary) -> f64) -> Vec<f64> {
        Vec::from_iter(self.regret_stationary.map(part))
    }
}

/// The relative error that final regrets aim at.
pub(super) const FINAL_TOLERANCE: f64 = 1e-6;

#[rustfmt::skip]
impl Record for RegretStatistics {
    const FIELDS: &[Field<Self>] = &[
        field("epsilon", &[], "worst regret of all agents; infinite if a cost is, or if no ε is certified", |s: &Self| vec![s.epsilon]).by_type(),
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
        field("approximation", &[], "estimate of the largest relative error of a regret", |s: &Self| vec![s.approximation]),
        field("epsilon_stationary", &[], "worst regret of all agents, from the stationary law", |s: &Self| Vec::from_iter(s.epsilon_stationary)).by_type().only_if(TWO_REGRETS),
        field("regret_stationary_mean", &[], "mean regret of the stable agents, from the stationary law", |s: &Self| s.stationary(|regret| regret.mean))
            .in_json("regret_stationary.mean").in_sweeps("regret_stationary").by_type().only_if(TWO_REGRETS),
        field("regret_stationary_median", &[], "their median regret, from the stationary law", |s: &Self| s.stationary(|regret| regret.median)).in_json("regret_stationary.median").only_if(TWO_REGRETS),
        field("regret_stationary_worst", &[], "their worst regret, from the stationary law", |s: &Self| s.stationary(|regret| regret.worst)).in_json("regret_stationary.worst").only_if(TWO_REGRETS),
        field("regret_stationary_q90", &[], "regret that 90% of them do not exceed, from the stationary law", |s: &Self| s.stationary(|regret| regret.q90)).in_json("regret_stationary.q90").only_if(TWO_REGRETS),
        field("regret_stationary_q99", &[], "regret that 99% of them do not exceed, from the stationary law", |s: &Self| s.stationary(|regret| regret.q99)).in_json("regret_stationary.q99").only_if(TWO_REGRETS),
    ];
}

/// Each agent's regrets, for a run of consecutive agents.
pub(crate) struct AgentRegrets {
    pub first: u64,
    pub types: Vec<f64>,
    pub regret: Vec<f64>,
    pub regret_stationary: Vec<f64>,
    pub regret_own_state: Vec<f64>,
}

#[rustfmt::skip]
impl Record for AgentRegrets {
    const FIELDS: &[Field<Self>] = &[
        field("agent", &[], "index of the agent", |a: &Self| (a.first..).take(a.types.len()).map(|agent| agent as f64).collect()).whole(),
        field("type", &[], "index of the agent's type", |a: &Self| a.types.clone()).whole(),
        field("regret", &[], "what the agent would gain by its best response", |a: &Self| a.regret.clone()),
        field("regret_stationary", &[], "what it would gain from the stationary law", |a: &Self| a.regret_stationary.clone()).only_if(TWO_REGRETS),
        field("regret_own_state", &[], "the part of the regret in the stationary law that is left to learn", |a: &Self| a.regret_own_state.clone()),
    ];
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct RegretTable {
    /// Of each agent of this rank, in order. An unstable agent's is infinite.
    pub regret: Arc<Vec<f64>>,
    /// Empty unless the statistics have such regrets.
    pub regret_stationary: Arc<Vec<f64>>,
    pub regret_own_state: Arc<Vec<f64>>,
    /// This and the rest are the same on every rank.
    pub all: RegretStatistics,
    pub cohorts: Vec<RegretStatistics>,
    /// Why stable agents have infinite regret, or no agent is stable.
    pub obstacle: Option<SolveError>,
    /// The same for the regrets that a learner meets.
    pub stationary_obstacle: Option<SolveError>,
    /// Each cohort's expected mean state at every step to a horizon; or where it settles, if every agent is stable.
    pub means: Option<Vec<Vec<Vector>>>,
    /// False if the compressed population leaves something out.
    pub exact: bool,
    /// The stable agents' mean regret against the frozen mean; NaN if none was given.
    pub suboptimality: f64,
    /// For one type.
    pub social: Option<SocialRegret>,
}

impl RegretTable {
    /// What a verdict on a cohort rests on: its own-state regrets, or the social regret of a team.
    pub fn left_to_learn(&self, cohort: usize, is_team: bool) -> RegretSummary {
        let social = self.social.filter(|_| is_team);
        social.map_or(self.cohorts[cohort].regret_own_state, |social| RegretSummary::all(social.regret))
    }

    /// With the regrets from the first states of `other`.
    pub(super) fn with_objective(mut self, other: Self) -> Self {
        let approximation = self.all.approximation.max(other.all.approximation);
        let pairs = self.cohorts.iter_mut().zip(other.cohorts).chain([(&mut self.all, other.all)]);
        for (each, RegretStatistics { epsilon, regret, .. }) in pairs {
            *each = RegretStatistics { epsilon, regret, approximation, ..*each };
        }
        Self { regret: other.regret, obstacle: other.obstacle, exact: self.exact && other.exact, ..self }
    }
}
