//! One policy for each agent of a population, in plain arrays.

use super::fault::{Fault, Subject};
use super::policy::Policy;
use crate::numeric::Shape;
use crate::numeric::linalg::{Matrix, Vector, row_major};

/// Each agent's policy `u = -K x - L mean + b`, and perhaps its drift. Arrays run agent by agent, then row by
/// row, as NumPy's do. With a horizon, each of `K`, `L` and `b` may have a first axis of steps.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct PolicyProfile {
    /// N.
    pub agents: usize,
    /// N × k × m.
    pub K: Vec<f64>,
    /// N × k × seen, where `seen` is m for each type; or empty, for no gain on the mean.
    pub L: Vec<f64>,
    /// N × k.
    pub b: Vec<f64>,
    /// N × m, for one step; or empty, for the drifts that the scenario gives or draws.
    pub d: Vec<f64>,
}

/// A fault in one array of the policies that came from `origin`.
pub(crate) fn unfit(origin: &str, array: &str, problem: &str, cause: impl ToString) -> Fault {
    let remedy = "give finite K (N, k, m) and b (N, k), and perhaps L (N, k, m for each type) and d (N, m)";
    Fault::new(problem, cause, remedy).of(Subject::Policies(format!("{origin}: {array}")))
}

impl PolicyProfile {
    /// Policies on the own state alone. Sizes are checked where they meet a game.
    pub fn new(agents: usize, K: Vec<f64>, b: Vec<f64>) -> Self {
        Self { agents, K, L: Vec::new(), b, d: Vec::new() }
    }

    /// One agent for each policy.
    pub fn from_policies(policies: &[Policy]) -> Self {
        let each = |part: fn(&Policy) -> Vec<f64>| policies.iter().flat_map(part).collect();
        let mut profile = Self::new(
            policies.len(),
            each(|policy| row_major(&policy.K)),
            each(|policy| policy.b.as_slice().into()),
        );
        if policies.iter().any(Policy::follows_mean) {
            profile.L = each(|policy| row_major(&policy.L));
        }
        profile
    }

    /// One agent's policy.
    ///
    /// # Panics
    /// If there is no such agent, or the arrays' sizes disagree.
    pub fn policy(&self, agent: usize) -> Policy {
        let k = self.b.len() / self.agents;
        let matrix = |array: &[f64]| {
            let len = array.len() / self.agents;
            Matrix::from_row_slice(k, len / k, &array[agent * len..][..len])
        };
        let policy = Policy::new(matrix(&self.K), Vector::from_column_slice(&self.b[agent * k..][..k]));
        if self.L.is_empty() { policy } else { policy.with_mean_gain(matrix(&self.L)) }
    }

    /// Whether any agent's action depends on the mean.
    pub fn follows_mean(&self) -> bool {
        self.L.iter().any(|&entry| entry != 0.0)
    }

    /// As [`check`](Self::check), for a population whose size is fixed.
    pub(crate) fn check_for(
        &self,
        origin: &str,
        agents: usize,
        shape: Shape,
        types: usize,
        horizon: Option<u64>,
    ) -> Result<(), Fault> {
        if self.agents != agents {
            let cause = format!("it is for {} agents, but there are {agents}", self.agents);
            return Err(unfit(origin, "K", "has the wrong shape", cause));
        }
        self.check(origin, shape, types, horizon)
    }

    /// Checks the sizes for a model with this many types, and that every entry is finite.
    pub(crate) fn check(
        &self,
        origin: &str,
        Shape { m, k }: Shape,
        types: usize,
        horizon: Option<u64>,
    ) -> Result<(), Fault> {
        let arrays = [
            ("K", &self.K, vec![k, m], true),
            ("L", &self.L, vec![k, m * types], false),
            ("b", &self.b, vec![k], true),
            ("d", &self.d, vec![m], false),
        ];
        for (array, values, axes, required) in arrays {
            let each: usize = axes.iter().product();
            let steps = horizon.filter(|_| array != "d");
            let fits = |steps: u64| self.agents.checked_mul(each * steps as usize) == Some(values.len());
            if (required || !values.is_empty()) && (self.agents == 0 || !(fits(1) || steps.is_some_and(fits)))
            {
                let by_step =
                    steps.map_or(String::new(), |steps| format!(", perhaps after an axis of {steps} steps"));
                let axes: String = axes.iter().map(|len| format!(", {len}")).collect();
                let cause = format!(
                    "it has {} entries, but must have the shape ({}{axes}){by_step}",
                    values.len(),
                    self.agents
                );
                return Err(unfit(origin, array, "has the wrong shape", cause));
            }
            if let Some(index) = values.iter().position(|value| !value.is_finite()) {
                let cause = format!("it holds {} for agent {}", values[index], index / each % self.agents);
                return Err(unfit(origin, array, "is not finite", cause));
            }
        }
        Ok(())
    }
}
