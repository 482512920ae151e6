//! What a run records of single agents, and of its start.

use crate::base::{Field, Layout, Record, Rows, field};
use crate::learn::Policies;
use crate::numeric::lanes::{F64x16, LaneMatrix};
use crate::regret::{
    AgentBlock, AgentRegrets, PoliciesView, RegretStatistics, RegretTable, SOCIAL, TWO_REGRETS,
};
use std::ops::Range;

/// Of all agents, or of one type.
pub(super) struct FirstRegrets {
    pub regrets: RegretStatistics,
    pub social_regret: f64,
    pub learning_floor: f64,
}

#[rustfmt::skip]
impl Record for FirstRegrets {
    const FIELDS: &[Field<Self>] = &[
        field("regret_start", &[], "mean regret of the first policies", |s: &Self| vec![s.regrets.regret.mean]).by_type(),
        field("regret_own_state_start", &[], "their mean own-state regret", |s: &Self| vec![s.regrets.regret_own_state.mean]),
        field("epsilon_start", &[], "their worst regret", |s: &Self| vec![s.regrets.epsilon]),
        field("regret_stationary_start", &[], "their mean regret from the stationary law", |s: &Self| vec![s.regrets.settled().mean]).by_type().only_if(TWO_REGRETS),
        field("epsilon_stationary_start", &[], "their worst regret from the stationary law", |s: &Self| Vec::from_iter(s.regrets.epsilon_stationary)).only_if(TWO_REGRETS),
        field("social_regret_start", &[], "their social regret", |s: &Self| vec![s.social_regret]).only_if(SOCIAL),
        field("learning_floor", &[], "least own-state regret that an agent's own data allow, times its steps", |s: &Self| vec![s.learning_floor]),
    ];
}

/// What the judge adds to an evaluation's row, beside the regrets.
pub(super) struct TrackedPolicies {
    K: Vec<f64>,
    b: Vec<f64>,
    suboptimality: f64,
}

#[rustfmt::skip]
impl Record for TrackedPolicies {
    const FIELDS: &[Field<Self>] = &[
        field("K_tracked", &["tracked", "action", "state"], "gain after the update", |t: &Self| t.K.clone()),
        field("b_tracked", &["tracked", "action"], "offset after the update", |t: &Self| t.b.clone()),
        field("suboptimality", &[], "mean excess cost in the game with the mean frozen", |t: &Self| vec![t.suboptimality]).only_if("nested"),
    ];
}

/// On the root. Every rank must call it.
fn gather(
    policies: &PoliciesView,
    agents: &Range<u64>,
    part: &(dyn Fn(&AgentBlock) -> LaneMatrix + Sync),
) -> Vec<f64> {
    policies.communicator.gather(policies.collect(agents.clone(), part))
}

impl TrackedPolicies {
    pub fn new(policies: &PoliciesView, tracked: u64, regrets: &RegretTable) -> Self {
        Self {
            K: gather(policies, &(0..tracked), &|block| block.policies.K.clone()),
            b: gather(policies, &(0..tracked), &|block| block.policies.b.clone()),
            suboptimality: regrets.suboptimality,
        }
    }
}

/// Of a run of consecutive agents; with a horizon, at one step.
pub(super) struct FinalPolicies([Vec<f64>; 3]);

impl Record for FinalPolicies {
    const FIELDS: &[Field<Self>] = &[
        field("K", &["action", "state"], "final gain", |a: &Self| a.0[0].clone()),
        field("L", &["action", "seen"], "final gain on the mean", |a: &Self| a.0[1].clone()),
        field("b", &["action"], "final offset", |a: &Self| a.0[2].clone()),
    ];
}

pub(super) struct FinalStates {
    d: Vec<f64>,
    x: Vec<f64>,
}

impl Record for FinalStates {
    const FIELDS: &[Field<Self>] = &[
        field("d", &["state"], "drift", |a: &Self| a.d.clone()),
        field("x_final", &["state"], "final state", |a: &Self| a.x.clone()).only_if("final states"),
    ];
}

/// `K`, `L` with `seen` columns, and `b` of these `agents`, at each of the `steps` in turn. Every rank must call it.
pub(super) fn policies_of(
    policies: &PoliciesView,
    agents: &Range<u64>,
    steps: Range<usize>,
    seen: usize,
) -> [Vec<f64>; 3] {
    let part = |which: usize, step: usize, block: &AgentBlock| {
        let shared = policies.by_step.map(|strategy| Policies::splat(&strategy.at(step)[block.cohort], seen));
        let Policies { K, L, b } = shared.as_ref().or(block.by_step.get(step)).unwrap_or(block.policies);
        if which == 1 && L.columns == 0 { LaneMatrix::zeros(L.rows, seen) } else { [K, L, b][which].clone() }
    };
    [0, 1, 2].map(|which| {
        steps.clone().flat_map(|step| gather(policies, agents, &|block| part(which, step, block))).collect()
    })
}

/// Writes the last values of these `agents`, given this rank's part of their `states`.
pub(super) fn write_agents(
    layout: &Layout,
    rows: &mut Rows,
    policies: &PoliciesView,
    regrets: &RegretTable,
    agents: Range<u64>,
    states: Vec<f64>,
) {
    let (own, communicator) = (policies.own_agents(), policies.communicator);
    let [start, end] =
        [agents.start, agents.end].map(|agent| (agent.clamp(own.start, own.end) - own.start) as usize);
    let regrets = AgentRegrets {
        first: agents.start,
        types: gather(policies, &agents, &|block| LaneMatrix::column(&[F64x16::splat(block.cohort as f64)])),
        regret: communicator.gather(regrets.regret[start..end].into()),
        regret_stationary: communicator
            .gather(regrets.regret_stationary.get(start..end).unwrap_or_default().into()),
        regret_own_state: communicator.gather(regrets.regret_own_state[start..end].into()),
    };
    layout.write(rows, &regrets, &[]);
    let (steps, seen) = (layout.len("step").max(1) as usize, layout.len("seen") as usize);
    layout.write(rows, &FinalPolicies(policies_of(policies, &agents, 0..steps, seen)), &[]);
    let states = FinalStates {
        d: gather(policies, &agents, &|block| block.drifts.clone()),
        x: communicator.gather(states),
    };
    layout.write(rows, &states, &[]);
}
