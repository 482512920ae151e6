//! The variables of a run's file.

use super::hdf::Variable;
use crate::base::Shape;
use crate::sim::Method;

/// How large a run's file will be.
#[derive(Debug, Clone, Copy)]
pub struct Sizes {
    pub shape: Shape,
    pub method: Method,
    pub tracked: u64,
    pub rows: u64,
    pub evaluations: u64,
    pub agents: u64,
}

macro_rules! variables {
    ($($kind:ident $name:literal $dimensions:tt $long_name:literal;)*) => {
        &[$(Variable { name: $name, dimensions: &$dimensions, long_name: $long_name, whole: variables!(@$kind) }),*]
    };
    (@whole) => { true };
    (@real) => { false };
}

const VARIABLES: &[Variable] = variables! {
    whole "time" ["time"] "index of the step";
    whole "evaluation" ["evaluation"] "index of the evaluation";
    whole "agent" ["agent"] "index of the agent";
    whole "tracked" ["tracked"] "index of the tracked agent";
    whole "state" ["state"] "entry of the state";
    whole "action" ["action"] "entry of the action";
    whole "z" ["z"] "entry of (x, u)";
    whole "z2" ["z2"] "entry of (x, u)";
    real "x_mean" ["time", "state"] "mean state of the population";
    real "x_variance" ["time", "state"] "variance of the state across agents";
    real "x_mean_equilibrium" ["time", "state"] "mean state of the infinite population under K*, b*, from the same start";
    real "u_mean" ["time", "action"] "mean action of the population";
    real "cost" ["time"] "cost of the step, averaged over agents";
    real "x" ["time", "tracked", "state"] "state";
    real "u" ["time", "tracked", "action"] "action";
    whole "round_index" ["evaluation"] "round, from 0";
    whole "end_step" ["evaluation"] "steps taken when the evaluation ended";
    real "regret_mean" ["evaluation"] "mean regret of the stable agents";
    real "regret_median" ["evaluation"] "median regret of the stable agents";
    real "regret_worst" ["evaluation"] "worst regret of the stable agents";
    whole "unstable" ["evaluation"] "agents whose new policy is unstable";
    real "K_error" ["evaluation"] "root mean square distance of K from K*";
    real "b_error" ["evaluation"] "root mean square distance of b from b*";
    real "mu_error" ["evaluation"] "distance of mu from mu*";
    real "cost_average" ["evaluation"] "cost, averaged over agents and the evaluation";
    whole "fallbacks" ["evaluation"] "returns to an earlier policy";
    real "suboptimality" ["evaluation"] "mean excess cost in the game with the mean frozen";
    real "mu" ["evaluation", "state"] "mean state, averaged over the evaluation";
    real "mu_frozen" ["evaluation", "state"] "frozen mean during the evaluation";
    real "K_mean" ["evaluation", "action", "state"] "gain, averaged over agents";
    real "b_mean" ["evaluation", "action"] "offset, averaged over agents";
    real "K_tracked" ["evaluation", "tracked", "action", "state"] "gain after the update";
    real "b_tracked" ["evaluation", "tracked", "action"] "offset after the update";
    real "upsilon" ["evaluation", "tracked", "z", "z2"] "critic's quadratic term";
    real "h" ["evaluation", "tracked", "z"] "critic's linear term, about the stationary mean";
    real "K" ["agent", "action", "state"] "final gain";
    real "b" ["agent", "action"] "final offset";
    real "d" ["agent", "state"] "drift";
    real "x_final" ["agent", "state"] "final state";
    real "regret" ["agent"] "final regret";
    real "regret_own_state" ["agent"] "final regret against policies that see only the agent's own state";
    real "K_star" ["action", "state"] "equilibrium gain";
    real "b_star" ["action"] "equilibrium offset";
    real "mu_star" ["state"] "equilibrium mean";
    real "cost_star" [] "equilibrium cost";
    real "regret_start" [] "mean regret of the first policies";
};

impl Sizes {
    pub(super) fn variables(self) -> impl Iterator<Item = &'static Variable<'static>> {
        VARIABLES.iter().filter(move |variable| {
            let uses = |dimension| variable.dimensions.contains(&dimension);
            let nested_only = matches!(variable.name, "suboptimality" | "mu_frozen");
            (self.tracked > 0 || !uses("tracked"))
                && (self.method != Method::Off || !(uses("z") || uses("z2")))
                && (self.method == Method::Nested || !nested_only)
        })
    }

    pub(super) fn growing(self) -> impl Iterator<Item = &'static Variable<'static>> {
        self.variables().filter(|variable| grows(variable))
    }

    /// The variable's shape at the end of the run.
    pub(super) fn of(self, variable: &Variable) -> Vec<u64> {
        let size = |dimension: &&str| match *dimension {
            "time" => self.rows,
            "evaluation" => self.evaluations,
            "agent" => self.agents,
            "tracked" => self.tracked,
            "state" => self.shape.m as u64,
            "action" => self.shape.k as u64,
            _ => self.shape.n() as u64,
        };
        variable.dimensions.iter().map(size).collect()
    }

    pub fn bytes(self) -> f64 {
        self.variables()
            .map(|variable| self.of(variable).iter().map(|&size| size as f64).product::<f64>() * 8.0)
            .sum()
    }
}

pub(super) fn grows(variable: &Variable) -> bool {
    matches!(variable.dimensions.first(), Some(&("time" | "evaluation" | "agent")))
}
